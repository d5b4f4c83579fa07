//! A fitted background: a constant θ₀ and Gaussians about the beam, none of them negative.
//!
//! ```text
//! background(r) = θ₀ + Σₖ θₖ·exp(−r²/2sₖ²)
//! ```
//!
//! Power laws, Lorentzians and exponentials are all mixtures of Gaussians, and a Gaussian is a
//! product over the axes, which makes it cheap. Pictures at several distances have an offset each in
//! their place, unless a smooth background is asked for.

use std::ops::RangeInclusive;

use properators::fft::{in_bands, vectorised};
use properators::shape::{axes, signed};

use super::Effect;
use crate::base::filter::BAND;
use crate::base::grid::{centroid, profile, tabulate, wrapped};
use crate::base::real::{Real, lane_sum};
use crate::base::vector::{add, finite};
use crate::measurement::model::Model;
use crate::{Background, InstrumentReport};

/// The widths sₖ as shares of the grid. Anything narrower could stand in for the object's own peak.
const WIDTHS: [f64; 4] = [0.4, 0.2, 0.1, 0.05];

/// One term, as its factor on each row of the grid times its factor along a row.
struct Term<T> {
    across: Vec<f64>,
    along: Vec<T>,
}

pub struct FittedBackground<T> {
    terms: Vec<Term<T>>,
    /// The least that the constant can be. That is below zero only if values are, from too large a
    /// subtraction.
    lowest: f64,
    /// Whether the further terms are the offsets of the planes after the first.
    has_offsets: bool,
}

/// Where the beam lies along an axis. Behind an unknown operator that is the data's circular centroid.
fn beam(model: &Model, axis: (usize, usize)) -> usize {
    if model.is_far_field() {
        return 0;
    }
    let light: Vec<_> = model.y.iter().map(|&y| finite(y).unwrap_or(0.0)).collect();
    wrapped(centroid(&profile(&light, axis), 1, axis.0), axis.0)
}

impl<T: Real> FittedBackground<T> {
    pub fn new(model: &Model, unit: f64, tries_all: bool) -> Option<Self> {
        let detector = &model.problem.detector;
        let count = match detector.background {
            Background::Constant => 1,
            Background::Smooth => 1 + WIDTHS.len(),
            Background::Auto if tries_all && detector.known_background.is_empty() => {
                1 + WIDTHS.len()
            }
            _ => return None,
        };
        let grid = model.grid();
        // Any earlier axes count the frames.
        let first = grid.len() - model.problem.detector_rank();
        let count = if first < grid.len() { count } else { 1 };
        let beams: Vec<_> = axes(grid).map(|axis| beam(model, axis)).collect();
        let pixels = |axis: usize| (model.whole_grid[axis] * detector.bin(axis)) as f64;
        let side = (first..grid.len()).map(pixels).fold(1.0, f64::max);
        let term = |width: f64| {
            let factor = |axis: usize, at: usize| {
                let from_beam = signed((at + grid[axis] - beams[axis]) % grid[axis], grid[axis]);
                let pixels = from_beam * f64::from(axis >= first) * detector.bin(axis) as f64;
                // The floor keeps products clear of subnormal numbers, which are slow.
                (-0.5 * (pixels / (width * side)).powi(2)).exp().max(1e-8)
            };
            let last = grid.len() - 1;
            Term {
                across: tabulate(&grid[..last], factor, 1.0, |a, b| a * b),
                along: (0..grid[last]).map(|at| T::of(factor(last, at))).collect(),
            }
        };
        let widths = [f64::INFINITY].into_iter().chain(WIDTHS);
        let mut terms: Vec<_> = widths.take(count).map(term).collect();
        let has_offsets = model.free_space.is_some() && detector.background == Background::Auto;
        if has_offsets {
            let rows = 0..grid[0] * grid[1];
            let offset = |plane| Term {
                across: rows
                    .clone()
                    .map(|row| f64::from(row / grid[1] == plane))
                    .collect(),
                along: vec![T::one(); grid[2]],
            };
            terms.splice(1.., (1..grid[0]).map(offset));
        }
        Some(Self {
            terms,
            has_offsets,
            lowest: model.intensity(model.y.iter().copied().fold(0.0, f64::min)) / unit,
        })
    }

    fn in_rows<R: Send>(
        &self,
        values: &mut [T],
        visit: impl Fn(usize, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        let width = self.terms[0].along.len();
        in_bands(
            values,
            BAND.next_multiple_of(width),
            values.len(),
            |start, band| visit(start / width, band),
        )
    }
}

impl<T: Real> Effect<T> for FittedBackground<T> {
    fn sizes(&self) -> Vec<usize> {
        vec![0, 1, self.terms.len()]
    }

    fn guess(&self, floors: &[f64]) -> Vec<f64> {
        let offsets = floors[1..].iter().filter(|_| self.has_offsets);
        floors[..1]
            .iter()
            .copied()
            .chain(offsets.map(|own| own - floors[0]))
            .collect()
    }

    fn add(&self, theta: &[f64], values: &mut [T]) {
        self.in_rows(values, |first, band| {
            let terms = self
                .terms
                .iter()
                .zip(theta)
                .filter(|(_, level)| **level != 0.0);
            vectorised!(for (term, level) in terms {
                for (row, across) in band
                    .chunks_exact_mut(term.along.len())
                    .zip(&term.across[first..])
                    .filter(|(_, across)| **across != 0.0)
                {
                    add(row, T::of(level * across), &term.along);
                }
            });
        });
    }

    fn pull_back(
        &self,
        theta: &[f64],
        slope: &mut Vec<T>,
        _: &mut Vec<T>,
        intensity: &[T],
    ) -> Vec<f64> {
        let terms = &self.terms[..if intensity.is_empty() { 0 } else { theta.len() }];
        let parts = self.in_rows(slope, |first, band| {
            let mut sums = vec![0.0; terms.len()];
            let mut columns = self.terms[0].along.clone();
            vectorised!(for (term, sum) in terms.iter().zip(&mut sums) {
                columns.fill(T::zero());
                for (row, &across) in band
                    .chunks_exact(term.along.len())
                    .zip(&term.across[first..])
                    .filter(|(_, across)| **across != 0.0)
                {
                    add(&mut columns, T::of(across), row);
                }
                *sum = lane_sum(&columns, &term.along, |a, b| a * b);
            });
            sums
        });
        let along = |k: usize| parts.iter().filter_map(|sums| sums.get(k)).sum::<f64>();
        (0..terms.len()).map(along).collect()
    }

    fn range(&self, index: usize) -> RangeInclusive<f64> {
        let further = if self.has_offsets { f64::MIN } else { 0.0 };
        (if index == 0 { self.lowest } else { further })..=f64::MAX
    }

    fn describe(&self, theta: &[f64], unit: f64, report: &mut InstrumentReport) {
        let mean = |term: &Term<T>| {
            let sum = term.across.iter().sum::<f64>()
                * term.along.iter().map(|&along| along.into()).sum::<f64>();
            sum / (term.across.len() * term.along.len()) as f64
        };
        let levels = self
            .terms
            .iter()
            .zip(theta)
            .map(|(term, level)| level * mean(term) * unit);
        report.background = levels.reduce(|a, b| a + b);
        if let [first, further @ ..] = theta
            && !further.is_empty()
        {
            let offsets = [0.0].iter().chain(further).map(|own| (first + own) * unit);
            match self.has_offsets {
                true => report.offsets = Some(offsets.collect()),
                false => report.background_at_beam = Some(theta.iter().sum::<f64>() * unit),
            }
        }
    }
}
