use serde::{Deserialize, Serialize};

use super::majorizer::{Majorizer, misfit};
use crate::Complex64;
use crate::base::vector::magnitude_power;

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
    /// μ − y + y·ln(y/μ) for y photons where μ are expected. Unlike the others it depends on more
    /// than their difference, and outliers sway it.
    Poisson,
}

impl Loss {
    /// f(r) for r ≥ 0. For `Poisson` it is the loss where no photon came.
    pub fn of(self, r: f64) -> f64 {
        match self {
            Self::Laplace | Self::Poisson => r,
            Self::Gaussian => r * r,
        }
    }

    /// The loss at t of a measurement that is `y` above its `background`.
    pub(crate) fn at(self, t: Complex64, y: f64, background: f64, q: f64) -> f64 {
        match self {
            Self::Poisson => {
                let mean = magnitude_power(t, q) + background;
                deviance(y + background, mean, mean)
            }
            _ => self.of(misfit(t, y, q)),
        }
    }

    /// Its convex majorizer at t. For `Poisson`, the μ inside the logarithm is replaced by its
    /// tangent plane at s, which lies below it.
    pub(crate) fn majorized(self, phi: &Majorizer, t: Complex64) -> f64 {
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

    /// f′(r), taking f as flat below zero.
    pub(crate) fn slope(self, r: f64) -> f64 {
        match self {
            Self::Laplace => 1.0,
            Self::Gaussian => 2.0 * r.max(0.0),
            // Where about 1 is expected.
            Self::Poisson => r.max(0.0),
        }
    }

    /// The p in f(r) = r^p.
    pub(crate) fn degree(self) -> f64 {
        match self {
            Self::Laplace | Self::Poisson => 1.0,
            Self::Gaussian => 2.0,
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
