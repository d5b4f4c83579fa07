//! ADMM's x-update: argmin τR(x) + ½‖Ax − v‖², with τ = β/μ.

use prmodel::base::vector::{distance_sqr, energy, zeros};
use prmodel::optimise::momentum::Momentum;
use prmodel::optimise::penalty::Penalty;
use prmodel::{Complex64, LinearOperator};

const FISTA_STEPS: usize = 25;
const FISTA_TOLERANCE: f64 = 1e-6;

pub trait XStep {
    /// Updates `x`, whose present value is the warm start.
    fn solve(&mut self, x: &mut [Complex64], v: &[Complex64], tau: f64, penalty: &mut Penalty);
}

/// For A′A = cI the minimiser is one proximal step: x = prox_{τ/c}(A′v/c).
pub struct Exact<'a> {
    operator: &'a dyn LinearOperator,
    gram: f64,
    scratch: Vec<Complex64>,
}

impl<'a> Exact<'a> {
    pub fn new(operator: &'a dyn LinearOperator, gram: f64) -> Self {
        Self {
            operator,
            gram,
            scratch: zeros(operator.scratch_len()),
        }
    }
}

impl XStep for Exact<'_> {
    fn solve(&mut self, x: &mut [Complex64], v: &[Complex64], tau: f64, penalty: &mut Penalty) {
        self.operator.adjoint(v, x, &mut self.scratch);
        x.iter_mut().for_each(|x| *x /= self.gram);
        penalty.prox(x, tau / self.gram);
    }
}

/// The paper's Algorithm 3: accelerated proximal gradient steps of length 1/σ²ₘₐₓ.
pub struct Fista<'a> {
    operator: &'a dyn LinearOperator,
    step: f64,
    ahead: Vec<Complex64>,
    next: Vec<Complex64>,
    residual: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl<'a> Fista<'a> {
    pub fn new(operator: &'a dyn LinearOperator, norm: f64) -> Self {
        Self {
            operator,
            step: 1.0 / (norm * norm),
            ahead: zeros(operator.input_len()),
            next: zeros(operator.input_len()),
            residual: zeros(operator.output_len()),
            scratch: zeros(operator.scratch_len()),
        }
    }
}

impl XStep for Fista<'_> {
    fn solve(&mut self, x: &mut [Complex64], v: &[Complex64], tau: f64, penalty: &mut Penalty) {
        let Self {
            operator,
            step,
            ahead,
            next,
            residual,
            scratch,
        } = self;
        ahead.copy_from_slice(x);
        let mut momentum = Momentum::default();
        for _ in 0..FISTA_STEPS {
            operator.forward(ahead, residual, scratch);
            residual
                .iter_mut()
                .zip(v)
                .for_each(|(residual, v)| *residual -= v);
            operator.adjoint(residual, next, scratch);
            next.iter_mut()
                .zip(&*ahead)
                .for_each(|(next, ahead)| *next = ahead - *step * *next);
            penalty.prox(next, tau * *step);
            let settled = distance_sqr(next, x) <= FISTA_TOLERANCE.powi(2) * energy(next);
            momentum.extrapolate(next, x, ahead);
            if settled {
                break;
            }
        }
    }
}
