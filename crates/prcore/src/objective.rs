//! The objective Ψ and its convex surrogate Φ, in the data's own units.

use serde::{Deserialize, Serialize};

use crate::majorizer::{Majorizer, misfit};
use crate::{Complex64, Error, Problem, error::require};

/// The penalty f on each measurement's misfit.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Loss {
    /// f(r) = r, which outliers sway little.
    #[default]
    Laplace,
    /// f(r) = r², least squares.
    Gaussian,
}

impl Loss {
    /// f(r) for r ≥ 0.
    pub fn of(self, r: f64) -> f64 {
        match self {
            Self::Laplace => r,
            Self::Gaussian => r * r,
        }
    }

    /// f′(r), taking f as flat below zero.
    pub(crate) fn slope(self, r: f64) -> f64 {
        match self {
            Self::Laplace => 1.0,
            Self::Gaussian => 2.0 * r.max(0.0),
        }
    }

    /// The p in f(r) = r^p.
    pub(crate) fn degree(self) -> f64 {
        match self {
            Self::Laplace => 1.0,
            Self::Gaussian => 2.0,
        }
    }
}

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
    Ok(data + beta * crate::prior::value(problem.prior.as_deref(), x))
}
