//! Weighted least squares on the positions and values of a few points, by Levenberg-Marquardt.
//!
//! The gradient is exact and costs K passes over the bins. The curvature is taken from a sample of
//! the bins, so that its cost does not grow with their number.

use std::sync::Arc;

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use prmodel::Observer;
use prmodel::base::vector::{add, dot};
use prmodel::measurement::sources::Waves;

use crate::data::statistics::Statistics;
use crate::fit::candidate::Fit;
use crate::fit::rows::Rows;

/// The curvature comes from at most this many values for each parameter, which gives it to a sixth.
const ROWS_PER_PARAMETER: usize = 36;
/// The damping, as a share of each parameter's curvature: its least, its first and its most.
pub const DAMPINGS: [f64; 3] = [1e-9, 1e-3, 1e3];
/// It falls by this factor after a step that lowers the misfit, and otherwise rises by it.
const DAMPING_FACTOR: f64 = 8.0;
/// The data sees neither a shift of all points nor their common phase. A spring this many times as
/// stiff as the data holds their centroid and their mean phase.
const ANCHOR: f64 = 1e4;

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

/// A fit in progress. The parameters are each point's real part, its imaginary part unless the fit is
/// real, its position along the fit's free axes, and then the instrument's.
#[derive(Clone)]
pub struct Solver<'a> {
    pub rows: Rows<'a>,
    waves: Arc<Waves>,
    pub damping: f64,
    /// Those of the last step's equations.
    pub scales: Vec<f64>,
    pub work: usize,
}

impl<'a> Solver<'a> {
    pub fn new(stats: &'a Statistics, fit: Fit, observer: &'a dyn Observer) -> Self {
        Self {
            rows: Rows::new(stats, fit, observer),
            waves: Arc::new(Waves::new(stats.model.grid(), stats.needed.iter().copied())),
            damping: DAMPINGS[1],
            scales: Vec::new(),
            work: 0,
        }
    }

    pub fn per_point(&self) -> usize {
        self.rows.fit.parts() + self.rows.fit.rank
    }

    /// Follows a change to the fit.
    pub fn update(&mut self) {
        let rows = &mut self.rows;
        rows.fit.x = super::nearest_pixels(&rows.fit.off_grid, rows.stats.model.grid());
        rows.field = self.waves.field(&rows.fit.off_grid);
        rows.update();
    }

    /// Calls `take` with the derivative of the rows along each parameter in turn.
    fn columns(&self, mut take: impl FnMut(Vec<f64>)) {
        let (rows, fit) = (&self.rows, &self.rows.fit);
        for source in &fit.off_grid {
            let waves = self.waves.of(source.at).zip(rows.bins());
            let beat: Vec<_> = waves
                .map(|(wave, (_, u, gain))| u.conj() * wave * (2.0 * gain))
                .collect();
            take(rows.push_forward(beat.iter().map(|beat| beat.re).collect()));
            if !fit.real {
                take(rows.push_forward(beat.iter().map(|beat| -beat.im).collect()));
            }
            for frequencies in &self.waves.frequencies[..fit.rank] {
                let pairs = beat.iter().zip(frequencies);
                take(
                    rows.push_forward(
                        pairs
                            .map(|(beat, f)| f * (beat * source.value).im)
                            .collect(),
                    ),
                );
            }
        }
        rows.columns().into_iter().for_each(take);
    }

    pub fn linearise(&self) -> Normal {
        let (rows, fit) = (&self.rows, &self.rows.fit);
        let count = fit.off_grid.len() * self.per_point() + fit.instrument.len();
        // An odd stride visits every column of an even grid.
        let stride = (rows.weight.len() / (ROWS_PER_PARAMETER * count.max(1))) | 1;
        let pull = rows.weighted(rows.residuals());
        let sampled = rows.weights().step_by(stride);
        let roots: Vec<_> = sampled
            .map(|weight| (weight * stride as f64).sqrt())
            .collect();
        let (mut entries, mut slope) = (Vec::with_capacity(roots.len() * count), Vec::new());
        self.columns(|column| {
            slope.push(dot(&column, &pull));
            let sampled = column.iter().step_by(stride).zip(&roots);
            entries.extend(sampled.map(|(entry, root)| entry * root));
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
        let (parts, step) = (self.rows.fit.parts(), self.per_point());
        let mut anchors = vec![DVector::zeros(count); 1 + step - parts];
        for (first, source) in (0..).step_by(step).zip(&self.rows.fit.off_grid) {
            if parts == 2 {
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
        let Rows { stats, fit, .. } = &mut moved.rows;
        let least = if stats.model.problem.constraints.nonnegative {
            0.0
        } else {
            f64::MIN
        };
        let (of_points, of_instrument) = change
            .as_slice()
            .split_at(fit.off_grid.len() * self.per_point());
        for (source, change) in fit
            .off_grid
            .iter_mut()
            .zip(of_points.chunks(self.per_point()))
        {
            let (value, at) = change.split_at(self.rows.fit.parts());
            source.value.re = (source.value.re + value[0]).max(least);
            source.value.im += value.get(1).unwrap_or(&0.0);
            add(&mut source.at, 1.0, at);
        }
        moved.rows.move_instrument(of_instrument);
        moved.update();
        moved
    }

    /// One step, damped until it lowers the misfit.
    pub fn step(&mut self) {
        let (normal, misfit) = (self.linearise(), self.rows.misfit());
        while self.damping < DAMPINGS[2] {
            let change = normal
                .factor(self.damping)
                .map(|own| own.solve(&normal.slope));
            let moved = change.map(|change| self.moved(&change.component_mul(&normal.scales)));
            if let Some(moved) = moved.filter(|moved| moved.rows.misfit() <= misfit) {
                *self = moved;
                break;
            }
            self.damping *= DAMPING_FACTOR;
        }
        self.damping = (self.damping / DAMPING_FACTOR).clamp(DAMPINGS[0], 1.0);
        self.scales = normal.scales.data.into();
    }
}
