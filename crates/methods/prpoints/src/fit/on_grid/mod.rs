//! The refit of points on pixels, behind any operator.

mod edits;
mod gauss_newton;
mod gram;
mod posterior;
mod prior;

use prmodel::Observer;

use self::gauss_newton::{Accuracy, LeastSquares};
pub use self::posterior::Posterior;
pub use self::prior::with_prior;
use super::candidate::Fit;
use super::refit::{Edit, Refit};
use super::rows::Rows;
use crate::data::statistics::Statistics;

/// The work allowed for the chosen fit: ten to fifteen times that of an early start.
const FINAL_WORK: usize = 1500;
/// Its last steps go on while each leaves less than this share of the misfit.
const FINAL_STEPS: usize = 20;
const FINAL_PROGRESS: f64 = 0.9;
/// Conjugate gradient iterations and tolerances. Accuracy pays only once the model fits closely.
const ROUGH: Accuracy = (4, 0.1);
const FINE: Accuracy = (20, 0.02);
const FINAL: Accuracy = (100, 0.01);
/// A large support gets this many fine iterations for the root of its size.
const FINE_ITERATIONS_PER_ROOT: usize = 3;

/// How far a refit may go.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The support may shrink but not grow.
    pub frozen: bool,
    /// Applications of the operator after which only a fit that is closing in fast goes on.
    pub work: usize,
}

impl Limits {
    /// As much work as an early start gets.
    pub const BRIEF: Self = Self {
        frozen: false,
        work: 200,
    };
}

/// The best fit near a `rough` one.
pub fn refit(stats: &Statistics, rough: Fit, limits: Limits, observer: &dyn Observer) -> Fit {
    let mut solver = LeastSquares::new(stats, rough, observer);
    solver.limits = limits;
    solver.begin();
    let settled = solver.settle(None);
    solver.improve(settled)
}

/// Refits the chosen fit with more patience, then steps until rounding stops it.
pub fn converge(stats: &Statistics, fit: &Fit, frozen: bool, observer: &dyn Observer) -> Fit {
    let mut solver = LeastSquares::new(stats, Fit::default(), observer);
    solver.limits = Limits {
        frozen,
        work: FINAL_WORK,
    };
    solver.load(fit);
    let settled = solver.settle(None);
    let improved = solver.improve(settled);
    let fit = if improved.evidence >= fit.evidence {
        &improved
    } else {
        fit
    };
    solver.load(fit);
    for _ in 0..FINAL_STEPS {
        let before = solver.rows.misfit();
        solver.step(FINAL);
        if solver.rows.misfit() > FINAL_PROGRESS * before || observer.cancelled() {
            break;
        }
    }
    Fit {
        noise: fit.noise,
        ..solver.rows.fit
    }
}

impl<'a> Refit<'a> for LeastSquares<'a> {
    const GRACE: usize = 0;

    fn rows(&mut self) -> &mut Rows<'a> {
        &mut self.rows
    }

    fn predict(&mut self) {
        self.update();
    }

    fn advance(&mut self) {
        let needed = FINE_ITERATIONS_PER_ROOT * self.rows.fit.x.support.len().isqrt();
        self.step(if self.rows.is_close() {
            (FINE.0.max(needed), FINE.1)
        } else {
            ROUGH
        });
    }

    fn worths(&self) -> Vec<f64> {
        let Rows { stats, fit, .. } = &self.rows;
        let curvature = self.rows.curvature() * stats.independence;
        let points = fit.x.support.iter().zip(&fit.x.values);
        points
            .map(|(&j, value)| 0.5 * curvature * stats.column_energy(j) * value.norm_sqr())
            .collect()
    }

    fn edits(&self) -> Vec<Edit<Self>> {
        let all = [
            Self::grow,
            Self::drop_weakest,
            Self::switch_realness,
            Self::symmetrise,
        ];
        all[usize::from(self.limits.frozen)..].to_vec()
    }

    fn is_spent(&self) -> bool {
        self.work > self.limits.work
    }
}
