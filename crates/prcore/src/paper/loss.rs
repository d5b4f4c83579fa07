use prmodel::base::vector::magnitude_power;
use prmodel::{Complex64, Loss};

use super::majorizer::{Majorizer, misfit};

/// What MM needs of a loss.
pub trait Majorized {
    /// The loss at t of a measurement that is `y` above its `background`.
    fn at(self, t: Complex64, y: f64, background: f64, q: f64) -> f64;

    /// Its convex majorizer at t. For `Poisson`, the μ inside the logarithm is replaced by its
    /// tangent plane at s, which lies below it.
    fn majorized(self, phi: &Majorizer, t: Complex64) -> f64;
}

impl Majorized for Loss {
    fn at(self, t: Complex64, y: f64, background: f64, q: f64) -> f64 {
        match self {
            Self::Poisson => {
                let mean = magnitude_power(t, q) + background;
                deviance(y + background, mean, mean)
            }
            _ => self.of(misfit(t, y, q)),
        }
    }

    fn majorized(self, phi: &Majorizer, t: Complex64) -> f64 {
        match self {
            Self::Poisson => {
                let (level, slope) = phi.tangent_of_mean();
                let mean = magnitude_power(t, phi.q) + phi.background;
                deviance(
                    phi.y + phi.background,
                    mean,
                    level + slope * (t * phi.axis.conj()).re,
                )
            }
            _ => self.of(phi.value(t)),
        }
    }
}

/// mean − count + count·ln(count/`inside`). A negative count is taken as none.
fn deviance(count: f64, mean: f64, inside: f64) -> f64 {
    if count > 0.0 {
        mean - count + count * (count / inside.max(0.0)).ln()
    } else {
        mean
    }
}
