//! Points that are all Gaussians of one width σ. Along each axis their spectrum has the envelope
//!
//! ```text
//! G(f) + a·(G(f − 1) + G(f + 1)),   G(f) = exp(−2π²σ²f²)
//! ```
//!
//! over its value at f = 0. a is 0 for real Gaussians, and 1 for those that were drawn on pixels. The
//! model's gain holds a first guess of σ. θ is the change in σ², and a.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use properators::shape::signed;

use super::Effect;
use crate::base::grid::tabulate;
use crate::base::real::Real;
use crate::measurement::model::Model;
use crate::{InstrumentReport, PointWidth};

/// The envelope on a `grid` whose bin k lies at the frequency k + `offset`, for σ² and a.
pub fn envelope(grid: &[usize], offset: &[f64], [variance, aliasing]: [f64; 2]) -> Vec<f64> {
    let gaussian = |f: f64| (-2.0 * PI * PI * variance * f * f).exp();
    let folded = |f: f64| gaussian(f) + aliasing * (gaussian(f - 1.0) + gaussian(f + 1.0));
    let along = |axis: usize, at: usize| {
        let bins = signed(at, grid[axis]) + offset.get(axis).unwrap_or(&0.0);
        folded(bins / grid[axis] as f64) / folded(0.0)
    };
    tabulate(grid, along, 1.0, |a, b| a * b)
}

pub struct Width {
    grid: Vec<usize>,
    offset: Vec<f64>,
    /// The guess of σ², and its envelope.
    variance: f64,
    guessed: Vec<f64>,
}

impl Width {
    pub fn new(model: &Model) -> Option<Self> {
        let (variance, offset) = model.problem.widening.clone()?;
        let grid = model.grid().to_vec();
        let guessed = envelope(&grid, &offset, [variance, 0.0]);
        Some(Self {
            grid,
            offset,
            variance,
            guessed,
        })
    }

    fn fitted(&self, theta: &[f64]) -> [f64; 2] {
        let [change, aliasing] = [0, 1].map(|at| theta.get(at).copied().unwrap_or(0.0));
        [self.variance + change, aliasing]
    }
}

impl<T: Real> Effect<T> for Width {
    fn sizes(&self) -> Vec<usize> {
        vec![1, 2]
    }

    fn scale(&self, theta: &[f64], values: &mut Vec<T>, _: &mut Vec<T>) {
        let fitted = envelope(&self.grid, &self.offset, self.fitted(theta));
        for ((value, own), guessed) in values.iter_mut().zip(fitted).zip(&self.guessed) {
            *value *= T::of((own / guessed.max(f64::EPSILON)).powi(2));
        }
    }

    /// Only lists of points have a width, and they find its slopes by differences.
    fn pull_back(
        &self,
        theta: &[f64],
        slope: &mut Vec<T>,
        spare: &mut Vec<T>,
        _: &[T],
    ) -> Vec<f64> {
        self.scale(theta, slope, spare);
        Vec::new()
    }

    fn range(&self, index: usize) -> RangeInclusive<f64> {
        if index == 0 {
            -self.variance..=self.variance
        } else {
            0.0..=1.0
        }
    }

    fn describe(&self, theta: &[f64], _: f64, report: &mut InstrumentReport) {
        let [variance, aliasing] = self.fitted(theta);
        report.point_width = Some(PointWidth {
            pixels: variance.sqrt(),
            error: 0.0,
            aliasing,
        });
    }
}
