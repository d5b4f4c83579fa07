//! Weighted least squares on the positions and values of a few points, by Levenberg-Marquardt.
//!
//! The gradient is exact and costs K passes over the bins. The curvature is taken from a sample of
//! the bins, so that its cost does not grow with their number.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use crate::Complex64;
use crate::base::vector::dot;
use crate::fit::Fit;
use crate::fit::instrumented::NUDGE;
use crate::measurement::instrument::Parameters;
use crate::measurement::mixture::Agreement;
use crate::measurement::sources::Waves;
use crate::measurement::statistics::Statistics;

/// The curvature comes from at most this many values for each parameter, which gives it to a sixth.
const ROWS_PER_PARAMETER: usize = 36;
/// The damping, as a share of each parameter's curvature: its least, its first and its most.
pub const DAMPINGS: [f64; 3] = [1e-9, 1e-3, 1e3];
/// It falls by this factor after a step that lowers the misfit, and otherwise rises by it.
const DAMPING_FACTOR: f64 = 8.0;
/// The data sees neither a shift of all points nor their common phase. A spring this many times as
/// stiff as the data holds their centroid and their mean phase.
const ANCHOR: f64 = 1e4;

/// What every fit of one problem shares.
pub struct Rows<'a> {
    pub stats: &'a Statistics<'a>,
    /// On the bins that the values depend on: all of them behind an instrument.
    pub waves: Waves,
    gain: Vec<f64>,
    /// The bin and the intensity of each measurement, and then of each saturated value.
    pub bins: Vec<usize>,
    data: Vec<f64>,
}

impl<'a> Rows<'a> {
    pub fn new(stats: &'a Statistics) -> Self {
        let model = stats.model;
        let bounds = model.bounds.iter();
        let bins: Vec<_> = model
            .measured
            .iter()
            .copied()
            .chain(bounds.clone().map(|bound| bound.bin))
            .collect();
        let needed = match stats.instrument.is_ideal() {
            true => bins.clone(),
            false => (0..model.y.len()).collect(),
        };
        Self {
            stats,
            gain: needed.iter().map(|&bin| model.gain[bin]).collect(),
            waves: Waves::new(model.grid(), needed.into_iter()),
            data: stats
                .intensity
                .iter()
                .copied()
                .chain(bounds.map(|bound| model.intensity(bound.y)))
                .collect(),
            bins,
        }
    }

    /// From the needed bins to the rows, through `effect`.
    fn through(&self, mut values: Vec<f64>, effect: impl FnOnce(&mut Vec<f64>)) -> Vec<f64> {
        if self.stats.instrument.is_ideal() {
            return values;
        }
        effect(&mut values);
        self.bins.iter().map(|&bin| values[bin]).collect()
    }
}

/// J′WJ and J′W·residual, in coordinates with unit curvature.
pub struct Normal {
    curvature: DMatrix<f64>,
    slope: DVector<f64>,
    /// Each parameter's change for a unit of its coordinate.
    pub scales: DVector<f64>,
}

impl Normal {
    pub fn factor(&self, damping: f64) -> Option<Cholesky<f64, Dyn>> {
        let count = self.slope.len();
        (&self.curvature + DMatrix::identity(count, count) * damping).cholesky()
    }
}

/// A fit in progress. The parameters are each point's real part, its imaginary part unless the fit
/// is real, its position unless that is pinned, and then the instrument's.
#[derive(Clone)]
pub struct Solver<'a> {
    pub rows: &'a Rows<'a>,
    pub fit: Fit,
    pub is_pinned: bool,
    pub field: Vec<Complex64>,
    pub expected: Vec<f64>,
    pub weight: Vec<f64>,
    pub damping: f64,
}

impl<'a> Solver<'a> {
    pub fn new(rows: &'a Rows, fit: Fit) -> Self {
        let mut solver = Self {
            rows,
            fit,
            is_pinned: false,
            field: Vec::new(),
            expected: Vec::new(),
            weight: vec![0.0; rows.data.len()],
            damping: DAMPINGS[1],
        };
        solver.predict();
        solver
    }

    pub fn parts(&self) -> usize {
        if self.fit.real { 1 } else { 2 }
    }

    pub fn per_point(&self) -> usize {
        self.parts() + self.rows.waves.frequencies.len() * usize::from(!self.is_pinned)
    }

    fn expect(&self, parameters: &Parameters) -> Vec<f64> {
        let rows = self.rows;
        let intensity = self
            .field
            .iter()
            .zip(&rows.gain)
            .map(|(u, gain)| gain * u.norm_sqr());
        rows.through(intensity.collect(), |values| {
            rows.stats
                .instrument
                .apply(parameters, values, &mut Vec::new())
        })
    }

    pub fn predict(&mut self) {
        self.field = self.rows.waves.field(&self.fit.between);
        self.expected = self.expect(&self.fit.instrument);
    }

    /// The intensities expected of the measurements.
    pub fn predicted(&self) -> Vec<f64> {
        self.expected[..self.rows.stats.len()]
            .iter()
            .map(|value| value.max(0.0))
            .collect()
    }

    /// Renews the weights, and takes one step toward the noise that a fit with so many
    /// `parameters` shows.
    pub fn weigh(&mut self, parameters: f64) -> Agreement {
        let (stats, predicted) = (self.rows.stats, self.predicted());
        let share = 1.0 - stats.len() as f64 / self.weight.len() as f64;
        let (measured, saturated) = self.weight.split_at_mut(stats.len());
        let mut agreement = self
            .fit
            .noise
            .update(stats, &predicted, parameters, measured);
        for (row, weight) in (stats.len()..).zip(saturated) {
            let (own, gain) = self.fit.noise.bound(
                self.rows.data[row].max(0.0),
                self.expected[row].max(0.0),
                share,
            );
            *weight = own;
            agreement.gain += gain;
        }
        agreement
    }

    /// A saturated value has no residual once the fit reaches it.
    pub fn residual(&self, row: usize) -> f64 {
        let residual = self.rows.data[row] - self.expected[row];
        if row < self.rows.stats.len() {
            residual
        } else {
            residual.max(0.0)
        }
    }

    pub fn misfit(&self) -> f64 {
        (0..)
            .zip(&self.weight)
            .map(|(row, weight)| weight * self.residual(row).powi(2))
            .sum()
    }

    /// Calls `take` with the derivative of the expected values along each parameter in turn.
    fn columns(&self, mut take: impl FnMut(Vec<f64>)) {
        let (rows, parameters) = (self.rows, &self.fit.instrument);
        let through = |change| {
            rows.through(change, |change| {
                rows.stats
                    .instrument
                    .push_forward(parameters, change, &mut Vec::new())
            })
        };
        for source in &self.fit.between {
            let waves = rows.waves.of(source.at).zip(&self.field).zip(&rows.gain);
            let beat: Vec<_> = waves
                .map(|((wave, u), gain)| u.conj() * wave * (2.0 * gain))
                .collect();
            take(through(beat.iter().map(|beat| beat.re).collect()));
            if !self.fit.real {
                take(through(beat.iter().map(|beat| -beat.im).collect()));
            }
            for frequencies in rows.waves.frequencies.iter().filter(|_| !self.is_pinned) {
                take(through(
                    beat.iter()
                        .zip(frequencies)
                        .map(|(beat, f)| f * (beat * source.value).im)
                        .collect(),
                ));
            }
        }
        for index in 0..parameters.len() {
            let nudged = self.expect(&parameters.moved(&[vec![0.0; index], vec![NUDGE]].concat()));
            take(
                nudged
                    .iter()
                    .zip(&self.expected)
                    .map(|(a, b)| (a - b) / NUDGE)
                    .collect(),
            );
        }
    }

    pub fn linearise(&self) -> Normal {
        let (stats, len) = (self.rows.stats, self.weight.len());
        let count = self.fit.between.len() * self.per_point() + self.fit.instrument.len();
        // An odd stride visits every column of an even grid.
        let stride = (len / (ROWS_PER_PARAMETER * count.max(1))) | 1;
        let pull: Vec<_> = (0..len)
            .map(|row| self.weight[row] * self.residual(row))
            .collect();
        let counted = |row: usize| f64::from(row < stats.len() || pull[row] != 0.0);
        let roots = (0..len)
            .step_by(stride)
            .map(|row| (counted(row) * self.weight[row] * stride as f64).sqrt());
        let roots: Vec<_> = roots.collect();
        let (mut entries, mut slope) = (Vec::with_capacity(roots.len() * count), Vec::new());
        self.columns(|column| {
            slope.push(dot(&column, &pull));
            entries.extend(
                column
                    .iter()
                    .step_by(stride)
                    .zip(&roots)
                    .map(|(entry, root)| entry * root),
            );
        });
        let jacobian = DMatrix::from_vec(roots.len(), count, entries);
        let curvature = jacobian.transpose() * jacobian;
        let scales = curvature.diagonal().map(|own| {
            if own.is_normal() {
                own.sqrt().recip()
            } else {
                0.0
            }
        });
        let mut curvature = curvature.component_mul(&(&scales * scales.transpose()));
        for anchor in self.anchors(count) {
            if let Some(anchor) = anchor.component_mul(&scales).try_normalize(0.0) {
                curvature.ger(ANCHOR, &anchor, &anchor, 1.0);
            }
        }
        Normal {
            curvature,
            slope: DVector::from_vec(slope).component_mul(&scales),
            scales,
        }
    }

    /// The gradients of the points' mean phase and of their centroid.
    fn anchors(&self, count: usize) -> Vec<DVector<f64>> {
        let (parts, step) = (self.parts(), self.per_point());
        let mut anchors = vec![DVector::zeros(count); 1 + step - parts];
        for (first, source) in (0..).step_by(step).zip(&self.fit.between) {
            if !self.fit.real {
                (anchors[0][first], anchors[0][first + 1]) = (-source.value.im, source.value.re);
            }
            for (axis, anchor) in anchors[1..].iter_mut().enumerate() {
                anchor[first + parts + axis] = source.value.norm_sqr();
            }
        }
        anchors
    }

    /// This solver with `change` added to its parameters.
    pub fn moved(&self, change: &DVector<f64>) -> Self {
        let mut moved = self.clone();
        let least = if self.rows.stats.model.problem.constraints.nonnegative {
            0.0
        } else {
            f64::MIN
        };
        let (of_points, of_instrument) = change
            .as_slice()
            .split_at(self.fit.between.len() * self.per_point());
        for (source, change) in moved
            .fit
            .between
            .iter_mut()
            .zip(of_points.chunks(self.per_point()))
        {
            let (value, at) = change.split_at(self.parts());
            source.value.re = (source.value.re + value[0]).max(least);
            source.value.im += value.get(1).unwrap_or(&0.0);
            source
                .at
                .iter_mut()
                .zip(at)
                .for_each(|(at, change)| *at += change);
        }
        moved.fit.instrument = self.fit.instrument.moved(of_instrument);
        moved.predict();
        moved
    }

    /// One step, damped until it lowers the misfit. Returns the equations that it came from.
    pub fn step(&mut self) -> Normal {
        let (normal, misfit) = (self.linearise(), self.misfit());
        while self.damping < DAMPINGS[2] {
            let change = normal
                .factor(self.damping)
                .map(|factor| factor.solve(&normal.slope).component_mul(&normal.scales));
            if let Some(moved) = change
                .map(|change| self.moved(&change))
                .filter(|moved| moved.misfit() <= misfit)
            {
                *self = moved;
                break;
            }
            self.damping *= DAMPING_FACTOR;
        }
        self.damping = (self.damping / DAMPING_FACTOR).clamp(DAMPINGS[0], 1.0);
        normal
    }
}
