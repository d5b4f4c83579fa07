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
