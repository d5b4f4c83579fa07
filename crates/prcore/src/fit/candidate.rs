use serde::{Deserialize, Serialize};

use crate::Complex64;
use crate::base::sparse::Sparse;
use crate::measurement::instrument::Parameters;
use crate::measurement::noise::Noise;
use crate::measurement::residuals::Residuals;
use crate::measurement::statistics::Statistics;

/// A refitted candidate.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Fit {
    pub x: Sparse,
    pub real: bool,
    pub noise: Noise,
    pub instrument: Parameters,
    /// The nats saved by describing the data with this fit rather than as chance.
    pub evidence: f64,
}

impl Fit {
    /// The fit held against the data, with `x` in place of its own.
    pub fn residuals_of(&self, stats: &Statistics, x: &[Complex64]) -> Residuals {
        Residuals::of(stats, stats.expected(x, &self.instrument), &self.noise)
    }

    pub fn residuals(&self, stats: &Statistics) -> Residuals {
        self.residuals_of(stats, &self.x.dense(stats.model.len()))
    }

    pub fn parameters(&self) -> f64 {
        self.x.support.len() as f64 * if self.real { 1.0 } else { 2.0 }
            + self.instrument.len() as f64
    }
}
