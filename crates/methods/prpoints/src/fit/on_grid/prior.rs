//! The misfit of a list of points as the last stage with the problem's own prior needs it.

use prmodel::base::sparse::Sparse;
use prmodel::measurement::noise::Noise;
use prmodel::optimise::regularised::{Misfit, regularise};
use prmodel::prior::constraints::Constraints;
use prmodel::{Complex64, Observer};

use super::gauss_newton::LeastSquares;
use crate::data::statistics::Statistics;
use crate::fit::candidate::Fit;

struct PointsMisfit<'a> {
    solver: LeastSquares<'a>,
    noise: Noise,
    /// The weights at the fit itself.
    scoring: Vec<f64>,
}

/// The x near the fit that also obeys the problem's prior.
pub fn with_prior(stats: &Statistics, fit: &Fit, observer: &dyn Observer) -> Vec<Complex64> {
    let model = stats.model;
    let constraints = Constraints {
        real: fit.real,
        ..model.problem.constraints.clone()
    };
    let x = fit.dense(model);
    let whole = Fit {
        x: Sparse::on((0..x.len()).collect(), &x),
        ..fit.clone()
    };
    let mut misfit = PointsMisfit {
        solver: LeastSquares::new(stats, whole, observer),
        noise: fit.noise,
        scoring: Vec::new(),
    };
    misfit.weigh(&x, &[]);
    misfit.scoring = misfit.solver.rows.weight.clone();
    let curvature = misfit.solver.rows.curvature();
    regularise(model, (&mut misfit, curvature), x, &constraints, observer)
}

impl Misfit for PointsMisfit<'_> {
    fn predict(&mut self, x: &[Complex64]) {
        x.clone_into(&mut self.solver.rows.fit.x.values);
        self.solver.update();
    }

    fn weigh(&mut self, x: &[Complex64], held: &[usize]) -> f64 {
        self.predict(x);
        let (stats, rows) = (self.solver.rows.stats, &mut self.solver.rows);
        rows.fit.noise = self.noise;
        rows.weigh(0.0);
        held.iter().for_each(|&i| rows.weight[i] = 0.0);
        let bend = |i: usize| {
            4.0 * rows.weight[i] * stats.gain[i] * rows.expected[i].max(stats.intensity[i])
        };
        1.0 / (0..stats.len()).map(bend).fold(f64::MIN_POSITIVE, f64::max)
    }

    fn descent(&mut self) -> Vec<Complex64> {
        self.solver.descent().to_vec()
    }

    fn square(&self, i: usize) -> f64 {
        self.scoring[i]
            * (self.solver.rows.stats.intensity[i] - self.solver.rows.expected[i]).powi(2)
    }
}
