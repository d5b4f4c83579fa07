//! Other values on a fit's support that explain the data about as well.
//!
//! With H = J′WJ the curvature, e drawn from the noise and ξ from a prior of precision λ,
//!
//! ```text
//! d = ξ + (H + λ)⁻¹·(J′We − Hξ)
//! ```
//!
//! has covariance (H + λ)⁻¹ (Papandreou and Yuille 2010). Conjugate gradients give it without
//! forming H, and what they leave unconverged only makes d larger. The prior lets every direction
//! go as far as x is long, so one that the data does not see takes over the draw.
//!
//! H is also singular where x is its own twin, although the data holds x there to second order.
//! So x + d is refitted, just until it fits about as well as x.

use prmodel::base::random;
use prmodel::base::random::Stream;
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::{add, energy, scaled};
use prmodel::{Complex64, Observer};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::gauss_newton::{Accuracy, LeastSquares};
use crate::data::statistics::Statistics;
use crate::fit::candidate::Fit;
use crate::fit::rows::Rows;
use crate::fit::tolerance::{FURTHEST, Tolerance};

/// Conjugate gradients end within as many iterations as there are unknowns, but for rounding.
const ITERATIONS_PER_UNKNOWN: usize = 4;
const MOST_ITERATIONS: usize = 400;
/// The refit's steps are rough, so that they leave the weak directions as they were drawn.
const ROUGH: Accuracy = (12, 0.1);
const MOST_STEPS: usize = 24;

pub struct Posterior<'a> {
    solver: LeastSquares<'a>,
    fit: &'a Fit,
    tolerance: Tolerance,
    /// For each draw, how the noise that it leaves pulls on every point. The covariance of that is
    /// the curvature, less what the support could stand in for.
    pub pulls: Vec<Vec<Complex64>>,
    /// The curvature along a typical coordinate.
    pub typical_curvature: f64,
}

impl<'a> Posterior<'a> {
    pub fn new(stats: &'a Statistics, fit: &'a Fit, observer: &'a dyn Observer) -> Self {
        let mut solver = LeastSquares::new(stats, fit.clone(), observer);
        solver.update();
        Self {
            tolerance: Tolerance::new(&mut solver.rows, fit.parameters()),
            typical_curvature: solver.rows.curvature() * stats.independence,
            solver,
            fit,
            pulls: Vec::new(),
        }
    }

    /// Puts the solver at the fit plus `change`.
    fn move_by(&mut self, change: &[Complex64]) {
        let Rows { stats, fit, .. } = &mut self.solver.rows;
        fit.clone_from(self.fit);
        add(&mut fit.x.values, 1.0, change);
        if stats.model.problem.constraints.nonnegative {
            fit.x.values.iter_mut().for_each(|x| x.re = x.re.abs());
        }
        self.solver.update();
    }

    /// The d of the equation above, and its e.
    fn linear_draw(&mut self, rng: &mut Stream) -> (Vec<Complex64>, Vec<f64>) {
        let solver = &mut self.solver;
        let stats = solver.rows.stats;
        let support = &self.fit.x.support;
        let size = energy(&self.fit.x.values).sqrt();
        let mut normal = || rng.sample::<f64, _>(StandardNormal);
        // Mirror images may share their errors.
        let deviation = |weight: f64| {
            (weight * stats.independence)
                .max(f64::MIN_POSITIVE)
                .sqrt()
                .recip()
        };
        let errors: Vec<_> = solver
            .rows
            .weight
            .iter()
            .map(|&weight| normal() * deviation(weight))
            .collect();
        let imaginary = f64::from(!self.fit.real);
        let mut draw: Vec<_> = support
            .iter()
            .map(|_| Complex64::new(normal(), imaginary * normal()) * size)
            .collect();
        solver.linearise();
        let slope = solver.curve(&draw, &errors);
        let residual: Vec<_> = support.iter().map(|&j| -slope[j]).collect();
        let scales: Vec<_> = support
            .iter()
            .map(|&j| stats.column_energy(j).recip())
            .collect();
        let iterations =
            (ITERATIONS_PER_UNKNOWN * self.fit.parameters() as usize).min(MOST_ITERATIONS);
        // The prior's own pull is 1/size, and a residual below it moves nothing that matters.
        let tolerance = (size * energy(&residual).sqrt()).recip();
        let change = solver.solve(residual, &scales, size.powi(-2), (iterations, tolerance));
        add(&mut draw, 1.0, &change);
        (draw, errors)
    }

    /// An object that fits about as well.
    pub fn draw(&mut self, rng: &mut Stream) -> Sparse {
        let x = &self.fit.x.values;
        let stats = self.solver.rows.stats;
        self.move_by(&[]);
        let (mut change, errors) = self.linear_draw(rng);
        let probe = if stats.model.sees_points_alike() || x.len() == stats.room {
            (change.clone(), errors)
        } else {
            // Where the field is dark a new point has no slope, yet shows by its own light.
            for (u, row) in self.solver.rows.field.iter_mut().zip(&stats.row_energy) {
                *u += random::phase(rng) * (energy(x) / x.len() as f64 * row).sqrt();
            }
            self.linear_draw(rng)
        };
        self.pulls.push(scaled(
            self.solver.curve(&probe.0, &probe.1),
            stats.independence,
        ));
        // The global phase is no part of the error.
        let overlap: Complex64 = x.iter().zip(&change).map(|(x, d)| x.conj() * d).sum();
        let turn = Complex64::I * overlap.im / energy(x);
        change.iter_mut().zip(x).for_each(|(d, x)| *d -= turn * x);
        let shortening = FURTHEST * (energy(x) / energy(&change)).sqrt();
        self.move_by(&scaled(&change, shortening.min(1.0)));
        let excess = self
            .tolerance
            .refit(&mut self.solver, MOST_STEPS, |own| own.step(ROUGH));
        let values = x.iter().zip(&self.solver.rows.fit.x.values);
        Sparse {
            support: self.fit.x.support.clone(),
            values: values.map(|(x, moved)| x + (moved - x) / excess).collect(),
        }
    }
}
