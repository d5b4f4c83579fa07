//! Which objects fit about as well as a given one. Draws from a posterior are refitted until they do.

use super::refit::Refit;
use super::rows::Rows;

/// Noise is taken as at least this relative variance, which keeps the solves short on exact data.
/// Estimates then stop at about 10⁻⁵.
const LEAST_NOISE: f64 = 1e-8;
/// A draw is cut to this share of x: plainly too far, yet near enough for a refit to find its way.
pub const FURTHEST: f64 = 0.5;
/// A draw raises χ² by about 1 for each parameter. It may raise it by twice that, plus this.
const SPARE_SQUARES: f64 = 20.0;

#[derive(Clone, Copy)]
pub struct Tolerance {
    /// By how much χ² may exceed that of the fit, and the χ² that makes.
    allowance: f64,
    acceptable: f64,
}

impl Tolerance {
    /// Also weighs the `rows` for drawing. They hold a fit with so many `parameters`.
    pub fn new(rows: &mut Rows, parameters: f64) -> Self {
        rows.fit.noise.terms[2] = rows.fit.noise.terms[2].max(LEAST_NOISE);
        rows.weigh(0.0);
        let allowance = (2.0 * parameters + SPARE_SQUARES) / rows.stats.independence;
        Self {
            allowance,
            acceptable: rows.misfit() + allowance,
        }
    }

    /// Takes at most so many `steps` from a draw, until it fits. Returns the factor by which one that has
    /// not arrived is too far, as if χ² rose with the fourth power.
    pub fn refit<'a, S: Refit<'a>>(self, draw: &mut S, steps: usize, step: impl Fn(&mut S)) -> f64 {
        for _ in 0..steps {
            if draw.rows().misfit() <= self.acceptable || draw.rows().observer.cancelled() {
                break;
            }
            step(draw);
        }
        (1.0 + (draw.rows().misfit() - self.acceptable).max(0.0) / self.allowance).powf(0.25)
    }
}
