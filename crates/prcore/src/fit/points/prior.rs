//! The misfit of a list of points as the last stage with the problem's own prior needs it.

use crate::fit::regularised::{Misfit, regularise};
use crate::fit::{Fit, LeastSquares};
use crate::measurement::statistics::Statistics;
use crate::paper::prior::constraints::Constraints;
use crate::{Complex64, Observer};

struct PointsMisfit<'a> {
    solver: LeastSquares<'a>,
    fit: &'a Fit,
    /// The weights and the curvature at the fit itself.
    scoring: Vec<f64>,
    curvature: f64,
}

/// The x near the fit that also obeys the problem's prior.
pub fn with_prior(stats: &Statistics, fit: &Fit, observer: &dyn Observer) -> Vec<Complex64> {
    let model = stats.model;
    let constraints = Constraints {
        real: fit.real,
        ..model.problem.constraints.clone()
    };
    let mut solver = LeastSquares::new(stats, observer);
    solver.support = (0..model.len()).collect();
    solver.real = fit.real;
    solver.instrument.clone_from(&fit.instrument);
    let x = fit.x.dense(model.len());
    let mut misfit = PointsMisfit {
        solver,
        fit,
        scoring: Vec::new(),
        curvature: 0.0,
    };
    misfit.weigh(&x, &[]);
    misfit.scoring = misfit.solver.weight.clone();
    misfit.curvature = misfit.solver.curvature();
    regularise(model, &mut misfit, x, &constraints, observer)
}

impl PointsMisfit<'_> {
    fn predict(&mut self, x: &[Complex64]) {
        x.clone_into(&mut self.solver.values);
        self.solver.predict();
    }
}

impl Misfit for PointsMisfit<'_> {
    fn gradient_noise(&self) -> f64 {
        self.curvature.sqrt()
    }

    fn weigh(&mut self, x: &[Complex64], held: &[usize]) -> f64 {
        self.predict(x);
        let LeastSquares {
            stats,
            predicted,
            weight,
            ..
        } = &mut self.solver;
        { self.fit.noise }.update(stats, predicted, 0.0, weight);
        held.iter().for_each(|&i| weight[i] = 0.0);
        let bend =
            |i: usize| 4.0 * weight[i] * stats.gain[i] * predicted[i].max(stats.intensity[i]);
        1.0 / (0..stats.len()).map(bend).fold(f64::MIN_POSITIVE, f64::max)
    }

    fn descent(&mut self, x: &[Complex64]) -> Vec<Complex64> {
        self.predict(x);
        self.solver.descent().to_vec()
    }

    fn error(&mut self, x: &[Complex64], held: &[usize]) -> f64 {
        self.predict(x);
        let LeastSquares {
            stats, predicted, ..
        } = &self.solver;
        held.iter()
            .map(|&i| self.scoring[i] * (stats.intensity[i] - predicted[i]).powi(2))
            .sum()
    }
}
