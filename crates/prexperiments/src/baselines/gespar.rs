//! GESPAR (Shechtman, Beck and Eldar, IEEE Trans. Signal Process. 62, 2014) for complex signals.

use nalgebra::{DMatrix, DVector};
use prcore::{Complex64, Problem};
use rand::{RngExt, seq::index::sample};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::{Budget, stream, sum};
use crate::Outcome;

const MAX_STEPS: usize = 100;
/// Gauss-Newton ends when a step lowers the error by less than this share.
const STALLED: f64 = 1e-3;
/// The search ends when the squared error falls below this share of the data's.
const DISCREPANCY: f64 = 1e-10;

struct Search {
    /// The measured rows of each column of A.
    columns: Vec<Vec<Complex64>>,
    y: Vec<f64>,
    weights: Vec<f64>,
    rng: ChaCha8Rng,
}

#[derive(Clone)]
struct Point {
    support: Vec<usize>,
    values: Vec<Complex64>,
    ax: Vec<Complex64>,
    error: f64,
}

/// Looks for a `sparsity`-sparse x by 2-opt local search from random supports, until the data
/// is matched or `swaps` supports have been tried.
pub fn gespar(
    problem: &Problem,
    sparsity: usize,
    swaps: usize,
    seed: u64,
) -> Outcome<Vec<Complex64>> {
    gespar_within(problem, sparsity, Budget::Count(swaps), seed)
}

pub(crate) fn gespar_within(
    problem: &Problem,
    sparsity: usize,
    swaps: Budget,
    seed: u64,
) -> Outcome<Vec<Complex64>> {
    let operator = problem.operator();
    let y = problem.measurements();
    let (len, measured): (_, Vec<_>) = (
        operator.input_len(),
        (0..y.len()).filter(|&m| !y[m].is_nan()).collect(),
    );
    if !(1..len).contains(&sparsity) {
        return Err(format!(
            "GESPAR needs a sparsity from 1 to {}, not {sparsity}",
            len - 1
        )
        .into());
    }
    let column = |j: usize| -> Outcome<_> {
        let image = operator.apply(
            &(0..len)
                .map(|i| f64::from(i == j).into())
                .collect::<Vec<_>>(),
        )?;
        Ok(measured.iter().map(|&m| image[m]).collect())
    };
    let (columns, y): (_, Vec<_>) = (
        (0..len).map(column).collect::<Outcome<_>>()?,
        measured.iter().map(|&m| y[m]).collect(),
    );
    let enough = DISCREPANCY * y.iter().map(|y| y * y).sum::<f64>();
    let mut search = Search {
        columns,
        weights: vec![1.0; y.len()],
        y,
        rng: stream(seed, 0),
    };

    let mut best = search.evaluate(Vec::new(), Vec::new());
    let mut used = 0;
    while swaps.allows(used) && best.error > enough {
        let support = sample(&mut search.rng, len, sparsity).into_vec();
        let mut current = search.fit(support, None);
        loop {
            used += 1;
            let (support, values) = search.swap(&current);
            let next = search.fit(support, Some(values));
            if next.error >= current.error || !swaps.allows(used) {
                best = [best, current, next]
                    .into_iter()
                    .min_by(|a, b| a.error.total_cmp(&b.error))
                    .ok_or("no candidate")?;
                break;
            }
            current = next;
        }
    }
    let mut x = vec![Complex64::ZERO; len];
    best.support
        .iter()
        .zip(best.values)
        .for_each(|(&j, value)| x[j] = value);
    Ok(x)
}

impl Search {
    fn evaluate(&self, support: Vec<usize>, values: Vec<Complex64>) -> Point {
        let mut ax = vec![Complex64::ZERO; self.y.len()];
        for (&j, value) in support.iter().zip(&values) {
            ax.iter_mut()
                .zip(&self.columns[j])
                .for_each(|(ax, entry)| *ax += entry * value);
        }
        let terms = ax.iter().zip(&self.y).zip(&self.weights);
        let error = terms
            .map(|((ax, y), weight)| weight * (ax.norm_sqr() - y).powi(2))
            .sum();
        Point {
            support,
            values,
            ax,
            error,
        }
    }

    /// Damped Gauss-Newton under fresh random weights of 1 or 2, which shake it out of local
    /// minima. The error returned is unweighted.
    fn fit(&mut self, support: Vec<usize>, start: Option<Vec<Complex64>>) -> Point {
        let size = (crate::table::median(self.y.iter().copied()).abs() * self.columns.len() as f64
            / support.len() as f64)
            .sqrt();
        let mut normal = || size * self.rng.sample::<f64, _>(StandardNormal);
        let values = start.unwrap_or_else(|| {
            support
                .iter()
                .map(|_| Complex64::new(normal(), normal()))
                .collect()
        });
        self.weights
            .iter_mut()
            .for_each(|weight| *weight = f64::from(self.rng.random_range(1..=2)));
        let mut point = self.evaluate(support, values);
        for _ in 0..MAX_STEPS {
            let Some(direction) = self.gauss_newton_direction(&point) else {
                break;
            };
            let moved = |halvings: i32| {
                let step = |(i, value): (usize, &Complex64)| {
                    value
                        + Complex64::new(direction[2 * i], direction[2 * i + 1])
                            * 0.5_f64.powi(halvings)
                };
                self.evaluate(
                    point.support.clone(),
                    point.values.iter().enumerate().map(step).collect(),
                )
            };
            let Some(next) = (0..12).map(moved).find(|next| next.error < point.error) else {
                break;
            };
            if std::mem::replace(&mut point, next).error * (1.0 - STALLED) < point.error {
                break;
            }
        }
        self.weights.fill(1.0);
        self.evaluate(point.support, point.values)
    }

    fn gauss_newton_direction(&self, point: &Point) -> Option<DVector<f64>> {
        let rows = self.y.len();
        let unknowns = 2 * point.support.len();
        let roots: Vec<_> = self.weights.iter().map(|weight| weight.sqrt()).collect();
        let mut entries = Vec::with_capacity(rows * unknowns);
        for &j in &point.support {
            let slopes = || {
                self.columns[j]
                    .iter()
                    .zip(&point.ax)
                    .zip(&roots)
                    .map(|((entry, ax), root)| 2.0 * root * ax * entry.conj())
            };
            entries.extend(slopes().map(|slope| slope.re));
            entries.extend(slopes().map(|slope| slope.im));
        }
        let jacobian = DMatrix::from_vec(rows, unknowns, entries);
        let residual =
            DVector::from_fn(rows, |m, _| roots[m] * (self.y[m] - point.ax[m].norm_sqr()));
        let column = |i: usize| &jacobian.as_slice()[i * rows..][..rows];
        let lower = |i, j| {
            if j <= i {
                sum(column(i), column(j), |a, b| a * b)
            } else {
                0.0
            }
        };
        let mut normal = DMatrix::from_fn(unknowns, unknowns, lower);
        // The global phase is free, so the normal matrix is singular without a ridge.
        normal.set_diagonal(&normal.diagonal().add_scalar(1e-9 * normal.trace()));
        Some(normal.cholesky()?.solve(&jacobian.tr_mul(&residual)))
    }

    /// Replaces the smallest value by the point outside the support with the steepest gradient.
    fn swap(&self, point: &Point) -> (Vec<usize>, Vec<Complex64>) {
        let pull: Vec<_> = point
            .ax
            .iter()
            .zip(&self.y)
            .map(|(ax, y)| ax * (y - ax.norm_sqr()))
            .collect();
        let slope = |j: usize| {
            (
                j,
                self.columns[j]
                    .iter()
                    .zip(&pull)
                    .map(|(entry, pull)| entry.conj() * pull)
                    .sum::<Complex64>(),
            )
        };
        let outside = (0..self.columns.len())
            .filter(|j| !point.support.contains(j))
            .map(slope);
        let steepest = outside.max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()));
        let mut support = point.support.clone();
        let mut values = point.values.clone();
        let smallest = (0..values.len())
            .min_by(|&a, &b| values[a].norm_sqr().total_cmp(&values[b].norm_sqr()));
        if let (Some(place), Some((j, slope))) = (smallest, steepest) {
            support[place] = j;
            values[place] = Complex64::from_polar(values[place].norm(), slope.arg());
        }
        (support, values)
    }
}
