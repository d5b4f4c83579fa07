//! The objective Ψ and its convex surrogate Φ, in the data's own units.

pub use prmodel::Loss;
use prmodel::base::error::require;
use prmodel::measurement::offset;
use prmodel::{Complex64, Error, Problem};

use super::loss::Majorized;
use super::majorizer::Majorizer;

/// Ψ(x) = Σ f(|y − |Ax|^q|) + βR(x), over the measured values. R is the problem's prior.
/// A given gain and background count, and saturated values do not.
pub fn psi(problem: &Problem, loss: Loss, beta: f64, x: &[Complex64]) -> Result<f64, Error> {
    total(problem, loss, beta, x, |_, t, y, background| {
        loss.at(t, y, background, problem.power)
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
    total(problem, loss, beta, x, |m, t, y, background| {
        loss.majorized(
            &Majorizer::new(s[m], y, problem.power).with_background(background),
            t,
        )
    })
}

fn total(
    problem: &Problem,
    loss: Loss,
    beta: f64,
    x: &[Complex64],
    term: impl Fn(usize, Complex64, f64, f64) -> f64,
) -> Result<f64, Error> {
    let ax = problem.operator.apply(&offset::tilted(problem, x))?;
    let detector = &problem.detector;
    let is_used =
        |&m: &usize| !problem.y[m].is_nan() && !detector.is_saturated(m) && detector.gain(m) > 0.0;
    let cost = |m: usize| {
        let gain = detector.gain(m);
        let background = detector.known_background(m) / gain;
        loss.of(gain)
            * term(
                m,
                ax[m],
                problem.y[m] / gain - background,
                background.max(0.0),
            )
    };
    let data: f64 = (0..ax.len()).filter(is_used).map(cost).sum();
    Ok(data + beta * prmodel::prior::value(problem.prior.as_deref(), x))
}
