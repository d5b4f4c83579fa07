use serde::{Deserialize, Serialize};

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

    /// f′(r), taking f as flat below zero.
    #[doc(hidden)]
    pub fn slope(self, r: f64) -> f64 {
        match self {
            Self::Laplace => 1.0,
            Self::Gaussian => 2.0 * r.max(0.0),
            // Where about 1 is expected.
            Self::Poisson => r.max(0.0),
        }
    }

    /// The p in f(r) = r^p.
    #[doc(hidden)]
    pub fn degree(self) -> f64 {
        match self {
            Self::Laplace | Self::Poisson => 1.0,
            Self::Gaussian => 2.0,
        }
    }
}
