//! The objective Ψ and its convex surrogate Φ, in the data's own units.

use crate::base::error::require;
pub use crate::paper::loss::Loss;
use crate::paper::majorizer::{Majorizer, misfit};
use crate::{Complex64, Error, Problem};

/// Ψ(x) = Σ f(|y − |Ax|^q|) + βR(x), over the measured values. R is the problem's prior.
pub fn psi(problem: &Problem, loss: Loss, beta: f64, x: &[Complex64]) -> Result<f64, Error> {
    total(problem, loss, beta, x, |_, t, y| {
        misfit(t, y, problem.power)
    })
}

/// Φ(x; s) = Σ f(φ(Ax; s, y)) + βR(x). It is convex, at least Ψ(x), and equal to it where Ax = s.
pub fn phi(
    problem: &Problem,
    loss: Loss,
    beta: f64,
    x: &[Complex64],
    s: &[Complex64],
) -> Result<f64, Error> {
    let found = s.len();
    let needed = problem.y.len();
    require!(
        found == needed,
        Data,
        "s has {found} values, but {needed} are needed"
    );
    total(problem, loss, beta, x, |m, t, y| {
        Majorizer::new(s[m], y, problem.power).value(t)
    })
}

fn total(
    problem: &Problem,
    loss: Loss,
    beta: f64,
    x: &[Complex64],
    residual: impl Fn(usize, Complex64, f64) -> f64,
) -> Result<f64, Error> {
    let ax = problem.operator.apply(x)?;
    let measured = problem.y.iter().enumerate().filter(|(_, y)| !y.is_nan());
    let data: f64 = measured.map(|(m, &y)| loss.of(residual(m, ax[m], y))).sum();
    Ok(data + beta * crate::paper::prior::value(problem.prior.as_deref(), x))
}
