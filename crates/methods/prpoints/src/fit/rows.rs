//! A list of points held against the data, in double precision: weighted least squares on the
//! intensities, with a row for each measurement and then for each saturated value.

use prmodel::base::vector::{dot, zeros};
use prmodel::measurement::instrument::Parameters;
use prmodel::{Complex64, Observer};

use super::candidate::Fit;
use crate::data::mixture::{self, Agreement};
use crate::data::statistics::Statistics;

/// The step of the differences that give the instrument's columns.
const NUDGE: f64 = 1e-3;

#[derive(Clone)]
pub struct Rows<'a> {
    pub stats: &'a Statistics<'a>,
    pub observer: &'a dyn Observer,
    pub fit: Fit,
    /// Ax on the needed bins.
    pub field: Vec<Complex64>,
    pub expected: Vec<f64>,
    pub weight: Vec<f64>,
    pub agreement: Agreement,
}

impl<'a> Rows<'a> {
    pub fn new(stats: &'a Statistics, fit: Fit, observer: &'a dyn Observer) -> Self {
        Self {
            stats,
            observer,
            fit,
            field: zeros(stats.needed.len()),
            expected: Vec::new(),
            weight: vec![0.0; stats.rows.len()],
            agreement: Agreement::default(),
        }
    }

    /// The needed bins, each with the field there and its gain.
    pub fn bins(&self) -> impl Iterator<Item = (usize, Complex64, f64)> + Clone {
        let gain = &self.stats.model.gain;
        self.stats
            .needed
            .iter()
            .zip(&self.field)
            .map(|(&bin, &u)| (bin, u, gain[bin]))
    }

    fn on_rows(&self, values: Vec<f64>) -> Vec<f64> {
        if self.stats.instrument.is_ideal() {
            return values;
        }
        self.stats
            .rows
            .iter()
            .map(|&(bin, _)| values[bin])
            .collect()
    }

    /// The values that the field gives with these parameters of the instrument.
    fn expect(&self, parameters: &Parameters) -> Vec<f64> {
        let mut values = self
            .bins()
            .map(|(_, u, gain)| gain * u.norm_sqr())
            .collect();
        self.stats
            .instrument
            .apply(parameters, &mut values, &mut Vec::new());
        self.on_rows(values)
    }

    /// Follows a change to the field or the instrument.
    pub fn update(&mut self) {
        self.expected = self.expect(&self.fit.instrument);
    }

    /// Renews the weights, and takes one step toward the noise that a fit with so many `parameters` shows.
    pub fn weigh(&mut self, parameters: f64) {
        let (stats, noise) = (self.stats, &mut self.fit.noise);
        let share = 1.0 - stats.len() as f64 / stats.rows.len() as f64;
        let (measured, saturated) = self.weight.split_at_mut(stats.len());
        self.agreement = mixture::update(noise, stats, &self.expected, parameters, measured);
        for (row, weight) in (stats.len()..).zip(saturated) {
            let gain;
            (*weight, gain) = mixture::bound(
                noise,
                stats.rows[row].1.max(0.0),
                self.expected[row].max(0.0),
                share,
            );
            self.agreement.gain += gain;
        }
    }

    /// A saturated value loses its weight once the fit reaches it.
    pub fn weights(&self) -> impl Iterator<Item = f64> + Clone {
        let (measured, saturated) = self.weight.split_at(self.stats.len());
        let is_short = (measured.len()..).map(|row| self.expected[row] < self.stats.rows[row].1);
        let saturated = saturated
            .iter()
            .zip(is_short)
            .map(|(weight, is_short)| weight * f64::from(is_short));
        measured.iter().copied().chain(saturated)
    }

    pub fn residuals(&self) -> Vec<f64> {
        let pairs = self.stats.rows.iter().zip(&self.expected);
        pairs.map(|((_, y), expected)| y - expected).collect()
    }

    pub fn weighted(&self, mut values: Vec<f64>) -> Vec<f64> {
        self.weights()
            .enumerate()
            .for_each(|(row, weight)| values[row] *= weight);
        values
    }

    pub fn misfit(&self) -> f64 {
        let residuals = self.residuals();
        dot(&self.weighted(residuals.clone()), &residuals)
    }

    /// The second derivative of half the misfit along a typical coordinate of x.
    pub fn curvature(&self) -> f64 {
        let terms = self
            .stats
            .row_energy
            .iter()
            .zip(&self.expected)
            .zip(&self.weight);
        let sum: f64 = terms
            .map(|((row, expected), weight)| 2.0 * weight * expected.max(0.0) * row)
            .sum();
        sum.max(f64::MIN_POSITIVE)
    }

    /// The change of the rows for a `change` of the intensities on the needed bins.
    pub fn push_forward(&self, mut change: Vec<f64>) -> Vec<f64> {
        self.stats
            .instrument
            .push_forward(&self.fit.instrument, &mut change, &mut Vec::new());
        self.on_rows(change)
    }

    /// Writes J′W·`change` to the whole `grid`, but for the operator's adjoint.
    pub fn pull_back(&self, change: Vec<f64>, grid: &mut [Complex64]) {
        let (instrument, mut slopes) = (&self.stats.instrument, self.weighted(change));
        if !instrument.is_ideal() {
            let of_rows = std::mem::replace(&mut slopes, vec![0.0; grid.len()]);
            for (&(bin, _), slope) in self.stats.rows.iter().zip(of_rows) {
                slopes[bin] = slope;
            }
            instrument.pull_back(&self.fit.instrument, &mut slopes, &mut Vec::new(), &[]);
        }
        grid.fill(Complex64::ZERO);
        for ((bin, u, gain), slope) in self.bins().zip(slopes) {
            grid[bin] = u * (2.0 * gain * slope);
        }
    }

    /// The derivative of the rows along each of the instrument's parameters. It is zero for those that
    /// the data presses against the end of their range, which holds them there.
    pub fn columns(&self) -> Vec<Vec<f64>> {
        let parameters = &self.fit.instrument;
        let column = |index: usize| {
            let nudged = self.expect(&parameters.moved(&[vec![0.0; index], vec![NUDGE]].concat()));
            let pairs = nudged.iter().zip(&self.expected);
            Vec::from_iter(pairs.map(|(a, b)| (a - b) / NUDGE))
        };
        let mut columns: Vec<_> = (0..parameters.len()).map(column).collect();
        let slope = |column: &Vec<f64>| -dot(column, &self.weighted(self.residuals()));
        let slopes: Vec<_> = columns.iter().map(slope).collect();
        let pressed = self.stats.instrument.pressed(parameters, &slopes);
        for (column, _) in columns.iter_mut().zip(pressed).filter(|(_, own)| *own) {
            column.fill(0.0);
        }
        columns
    }

    /// Adds `change` to the instrument's parameters, as far as their ranges allow.
    pub fn move_instrument(&mut self, change: &[f64]) {
        self.fit.instrument = self.fit.instrument.moved(change);
        self.stats.instrument.confine(&mut self.fit.instrument);
    }
}
