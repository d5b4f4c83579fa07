//! The least-squares problem of `gauss_newton` behind an instrument, or with saturated values.
//!
//! It works on the whole grid, since a blur mixes measured bins with the others. The instrument's
//! few parameters are eliminated by variable projection (Golub and Pereyra 1973).

use super::directions::{Direction, combined, orthonormal};
use super::gram::Gram;
use crate::Complex64;
use crate::measurement::instrument::Parameters;
use crate::measurement::noise::Noise;
use crate::measurement::statistics::Statistics;

/// The step of the differences that give the parameters' columns.
pub const NUDGE: f64 = 1e-3;

pub struct Instrumented<'a> {
    stats: &'a Statistics<'a>,
    /// One value for each bin: Ax, and the intensity expected.
    field: Vec<Complex64>,
    expected: Vec<f64>,
    /// The bin, the intensity and the weight of each saturated value.
    bounds: Vec<(usize, f64, f64)>,
    /// On the measurements, for the step in hand.
    directions: Vec<Direction>,
}

impl<'a> Instrumented<'a> {
    /// `None` if the measurements are the intensities themselves.
    pub fn new(stats: &'a Statistics) -> Option<Self> {
        let model = stats.model;
        let bounds: Vec<_> = model
            .bounds
            .iter()
            .map(|bound| (bound.bin, model.intensity(bound.y), 0.0))
            .collect();
        let needed = !stats.instrument.is_ideal() || !bounds.is_empty();
        needed.then(|| Self {
            stats,
            field: Vec::new(),
            expected: Vec::new(),
            bounds,
            directions: Vec::new(),
        })
    }

    fn expect(&self, parameters: &Parameters) -> Vec<f64> {
        let gains = &self.stats.model.gain;
        let mut values = self
            .field
            .iter()
            .zip(gains)
            .map(|(u, gain)| gain * u.norm_sqr())
            .collect();
        self.stats
            .instrument
            .apply(parameters, &mut values, &mut Vec::new());
        values
    }

    fn measured(&self, values: &[f64]) -> Vec<f64> {
        self.stats
            .model
            .measured
            .iter()
            .map(|&m| values[m])
            .collect()
    }

    pub fn predict(&mut self, field: &[Complex64], parameters: &Parameters, predicted: &mut [f64]) {
        self.field = field.to_vec();
        self.update(parameters, predicted);
    }

    fn update(&mut self, parameters: &Parameters, predicted: &mut [f64]) {
        self.expected = self.expect(parameters);
        for (predicted, &m) in predicted.iter_mut().zip(&self.stats.model.measured) {
            *predicted = self.expected[m].max(0.0);
        }
    }

    pub fn weigh_bounds(&mut self, noise: &Noise) -> f64 {
        let share = self.bounds.len() as f64 / (self.bounds.len() + self.stats.len()) as f64;
        let weigh = |(bin, bound, weight): &mut (usize, f64, f64)| {
            let gain;
            (*weight, gain) = noise.bound(bound.max(0.0), self.expected[*bin].max(0.0), share);
            gain
        };
        self.bounds.iter_mut().map(weigh).sum()
    }

    /// The bounds that the prediction falls short of.
    fn violated(&self) -> impl Iterator<Item = &(usize, f64, f64)> + Clone {
        self.bounds
            .iter()
            .filter(|(bin, bound, _)| self.expected[*bin] < *bound)
    }

    /// Their part of the misfit.
    pub fn shortfall(&self) -> f64 {
        self.violated()
            .map(|(bin, bound, weight)| weight * (bound - self.expected[*bin]).powi(2))
            .sum()
    }

    /// J′WJ as a small matrix, if saturation is all that the instrument adds.
    pub fn gram(&self, support: &[usize], weight: &[f64]) -> Option<Gram> {
        if !self.stats.instrument.is_ideal() {
            return None;
        }
        let model = self.stats.model;
        let measured = model.measured.iter().zip(weight);
        let bounds = self.violated().map(|(bin, _, weight)| (bin, weight));
        let values = measured
            .chain(bounds)
            .map(|(&m, &weight)| (m, self.field[m], weight));
        Gram::new(model, support, values)
    }

    /// Finds what the parameters can do to the measurements, for the next step.
    pub fn linearise(&mut self, parameters: &Parameters, weight: &[f64]) {
        let column = |index: usize| {
            let nudged = |step: f64| {
                self.measured(
                    &self.expect(&parameters.moved(&[vec![0.0; index], vec![step]].concat())),
                )
            };
            nudged(NUDGE)
                .iter()
                .zip(nudged(-NUDGE))
                .map(|(up, down)| (up - down) / (2.0 * NUDGE))
                .collect()
        };
        self.directions = orthonormal((0..parameters.len()).map(column).collect(), weight);
    }

    fn overlaps(&self, change: &[f64], weight: &[f64]) -> Vec<f64> {
        let overlap = |direction: &Direction| {
            direction
                .column
                .iter()
                .zip(change)
                .zip(weight)
                .map(|((a, b), weight)| a * b * weight)
                .sum()
        };
        self.directions.iter().map(overlap).collect()
    }

    fn residual(&self) -> Vec<f64> {
        let fitted = self.measured(&self.expected);
        self.stats
            .intensity
            .iter()
            .zip(fitted)
            .map(|(y, fitted)| y - fitted)
            .collect()
    }

    /// Moves the parameters to where they fit best.
    pub fn adjust(&mut self, parameters: &mut Parameters, weight: &[f64], predicted: &mut [f64]) {
        let distances = self.overlaps(&self.residual(), weight);
        *parameters = parameters.moved(&combined(
            &self.directions,
            distances.into_iter(),
            parameters.len(),
        ));
        self.update(parameters, predicted);
    }

    /// Forgets the step in hand.
    pub fn end_step(&mut self) {
        self.directions.clear();
    }

    /// Writes J′W·residual to `grid`, but for the operator's adjoint.
    pub fn descent(&self, parameters: &Parameters, weight: &[f64], grid: &mut [Complex64]) {
        self.pull_back(
            parameters,
            weight,
            self.residual(),
            |bin, bound| bound - self.expected[bin],
            grid,
        );
    }

    /// Replaces a change of Ax in `grid` by J′W·(J·change − `shift`), but for the operator's adjoint.
    pub fn curve(
        &self,
        parameters: &Parameters,
        weight: &[f64],
        shift: &[f64],
        grid: &mut [Complex64],
    ) {
        let gains = &self.stats.model.gain;
        let mut change = (0..grid.len())
            .map(|m| 2.0 * gains[m] * (self.field[m].conj() * grid[m]).re)
            .collect();
        self.stats
            .instrument
            .push_forward(parameters, &mut change, &mut Vec::new());
        let mut measured = self.measured(&change);
        measured
            .iter_mut()
            .zip(shift)
            .for_each(|(change, shift)| *change -= shift);
        self.pull_back(parameters, weight, measured, |bin, _| change[bin], grid);
    }

    fn pull_back(
        &self,
        parameters: &Parameters,
        weight: &[f64],
        mut change: Vec<f64>,
        at_bound: impl Fn(usize, f64) -> f64,
        grid: &mut [Complex64],
    ) {
        let model = self.stats.model;
        for (direction, overlap) in self.directions.iter().zip(self.overlaps(&change, weight)) {
            change
                .iter_mut()
                .zip(&direction.column)
                .for_each(|(change, column)| *change -= overlap * column);
        }
        let mut slope = vec![0.0; grid.len()];
        for ((&m, change), weight) in model.measured.iter().zip(change).zip(weight) {
            slope[m] = weight * change;
        }
        for &(bin, bound, weight) in self.violated() {
            slope[bin] = weight * at_bound(bin, bound);
        }
        self.stats
            .instrument
            .pull_back(parameters, &mut slope, &mut Vec::new(), &[]);
        for (m, value) in grid.iter_mut().enumerate() {
            *value = self.field[m] * (2.0 * model.gain[m] * slope[m]);
        }
    }
}
