//! A fitted background: a constant, plus Gaussians about the beam.
//!
//! ```text
//! background(r) = θ₀ + Σₖ θₖ·exp(−r²/2sₖ²)
//! ```
//!
//! Power laws, Lorentzians and exponentials are all mixtures of Gaussians, and a Gaussian is a
//! product over the axes, which makes it cheap.

use std::f64::consts::TAU;

use properators::fft::{in_bands, vectorised};
use properators::shape::{axes, outer, signed};

use super::Effect;
use crate::base::filter::BAND;
use crate::base::real::{Real, lane_sum};
use crate::measurement::model::Model;
use crate::{Background, Complex64, InstrumentReport};

/// The widths sₖ as shares of the grid. Anything narrower could stand in for the object's own peak.
const WIDTHS: [f64; 4] = [0.4, 0.2, 0.1, 0.05];

/// One term, as its factor on each row of the grid times its factor along a row.
struct Term<T> {
    across: Vec<f64>,
    along: Vec<T>,
}

pub struct FittedBackground<T> {
    terms: Vec<Term<T>>,
    /// The least that an image's can be. That is below zero only if values are, from too large a
    /// subtraction.
    lowest: f64,
}

/// Where the beam lies along an axis. Behind an unknown operator that is the data's circular centroid.
fn beam(model: &Model, (len, stride): (usize, usize)) -> usize {
    let mut sums = vec![0.0; len];
    for &bin in model.measured.iter().filter(|_| !model.fourier) {
        sums[bin / stride % len] += model.y[bin];
    }
    let turned = (0..)
        .zip(sums)
        .map(|(at, sum)| sum * Complex64::cis(TAU * f64::from(at) / len as f64));
    (turned.sum::<Complex64>().arg().rem_euclid(TAU) / TAU * len as f64).round() as usize % len
}

impl<T: Real> FittedBackground<T> {
    pub fn new(model: &Model, unit: f64, curious: bool) -> Option<Self> {
        let detector = &model.problem.detector;
        let count = match detector.background {
            Background::Constant => 1,
            Background::Smooth => 1 + WIDTHS.len(),
            Background::Auto if curious && detector.known_background.is_empty() => 1 + WIDTHS.len(),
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
            let factors = |axis: usize| {
                let radius = |at| {
                    signed((at + grid[axis] - beams[axis]) % grid[axis], grid[axis])
                        * f64::from(axis >= first)
                        * detector.bin(axis) as f64
                        / (width * side)
                };
                // The floor keeps products clear of subnormal numbers, which are slow.
                (0..grid[axis])
                    .map(|at| (-0.5 * radius(at).powi(2)).exp().max(1e-8))
                    .collect()
            };
            let mut tables: Vec<Vec<f64>> = (0..grid.len()).map(factors).collect();
            let along = tables
                .pop()
                .unwrap_or_default()
                .into_iter()
                .map(T::of)
                .collect();
            Term {
                across: outer(&tables, 1.0, |a, b| a * b),
                along,
            }
        };
        let widths = [f64::INFINITY].into_iter().chain(WIDTHS);
        Some(Self {
            terms: widths.take(count).map(term).collect(),
            lowest: if curious {
                model.intensity(model.y.iter().copied().fold(0.0, f64::min)) / unit
            } else {
                f64::MIN
            },
        })
    }

    /// The levels that count. Each term lies under the one before, so the background is nowhere too
    /// low if no partial sum of them is.
    fn levels(&self, theta: &[f64]) -> Vec<f64> {
        let sum = |count: usize| theta[..count].iter().sum::<f64>().max(self.lowest);
        (0..theta.len()).map(|k| sum(k + 1) - sum(k)).collect()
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

    fn guess(&self, floor: f64) -> Vec<f64> {
        vec![floor]
    }

    fn add(&self, theta: &[f64], values: &mut [T]) {
        let theta = &self.levels(theta);
        self.in_rows(values, |first, band| {
            vectorised!(for (term, level) in self.terms.iter().zip(theta) {
                for (row, across) in band
                    .chunks_exact_mut(term.along.len())
                    .zip(&term.across[first..])
                {
                    let level = T::of(level * across);
                    row.iter_mut()
                        .zip(&term.along)
                        .for_each(|(value, &along)| *value += level * along);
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
                {
                    columns
                        .iter_mut()
                        .zip(row)
                        .for_each(|(column, &slope)| *column += T::of(across) * slope);
                }
                *sum = lane_sum(&columns, &term.along, |a, b| a * b);
            });
            sums
        });
        let along = |k: usize| parts.iter().filter_map(|sums| sums.get(k)).sum::<f64>();
        let is_free = |&k: &usize| theta[..=k].iter().sum::<f64>() >= self.lowest;
        let of_sums = |first: usize| {
            (first..terms.len())
                .filter(is_free)
                .map(|k| along(k) - along(k + 1))
                .sum()
        };
        (0..terms.len()).map(of_sums).collect()
    }

    fn mend(&self, theta: &mut [f64]) {
        theta.copy_from_slice(&self.levels(theta));
    }

    fn describe(&self, theta: &[f64], unit: f64, report: &mut InstrumentReport) {
        let theta = &self.levels(theta);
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
        report.background_at_beam = (theta.len() > 1).then(|| theta.iter().sum::<f64>() * unit);
    }
}
