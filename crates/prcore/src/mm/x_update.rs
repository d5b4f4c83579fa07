//! ADMM's x-update: argmin τR(x) + ½‖Ax − v‖², with τ = β/μ.

use prmodel::base::vector::{add, distance_sqr, energy, zeros};
use prmodel::optimise::momentum::Momentum;
use prmodel::optimise::penalty::Penalty;
use prmodel::{Complex64, LinearOperator};

const FISTA_STEPS: usize = 25;
const FISTA_TOLERANCE: f64 = 1e-6;

/// The paper's Algorithm 3: accelerated proximal gradient steps of length 1/σ²ₘₐₓ.
pub struct XStep<'a> {
    operator: &'a dyn LinearOperator,
    step: f64,
    /// For A′A = cI the minimiser is one proximal step: x = prox_{τ/c}(A′v/c).
    is_exact: bool,
    ahead: Vec<Complex64>,
    next: Vec<Complex64>,
    residual: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl<'a> XStep<'a> {
    /// For an operator whose σ²ₘₐₓ is `gram`.
    pub fn new(operator: &'a dyn LinearOperator, gram: f64, is_exact: bool) -> Self {
        Self {
            operator,
            step: gram.recip(),
            is_exact,
            ahead: zeros(operator.input_len()),
            next: zeros(operator.input_len()),
            residual: zeros(operator.output_len()),
            scratch: zeros(operator.scratch_len()),
        }
    }

    /// Updates `x`, whose present value is the warm start.
    pub fn solve(&mut self, x: &mut [Complex64], v: &[Complex64], tau: f64, penalty: &mut Penalty) {
        let (operator, step, scratch) = (self.operator, self.step, &mut self.scratch);
        if self.is_exact {
            operator.adjoint(v, x, scratch);
            x.iter_mut().for_each(|x| *x *= step);
            return penalty.prox(x, tau * step);
        }
        let (ahead, next) = (&mut self.ahead, &mut self.next);
        ahead.copy_from_slice(x);
        let mut momentum = Momentum::default();
        for _ in 0..FISTA_STEPS {
            operator.forward(ahead, &mut self.residual, scratch);
            add(&mut self.residual, -1.0, v);
            operator.adjoint(&self.residual, next, scratch);
            for (next, ahead) in next.iter_mut().zip(&*ahead) {
                *next = ahead - step * *next;
            }
            penalty.prox(next, tau * step);
            let settled = distance_sqr(next, x) <= FISTA_TOLERANCE.powi(2) * energy(next);
            momentum.extrapolate(next, x, ahead);
            if settled {
                break;
            }
        }
    }
}
