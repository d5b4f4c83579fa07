use serde::{Deserialize, Serialize};

use crate::base::sparse::Sparse;
use crate::measurement::noise::Noise;

/// A refitted candidate.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Fit {
    pub x: Sparse,
    pub real: bool,
    pub noise: Noise,
    /// The nats saved by describing the data with this fit rather than as chance.
    pub evidence: f64,
    /// What fits are ranked by: the evidence, less a surcharge on parameters if the residual is
    /// not noise, since spare parameters then earn evidence by bending to the model's errors.
    pub merit: f64,
}

impl Fit {
    pub fn parameters(&self) -> f64 {
        self.x.support.len() as f64 * if self.real { 1.0 } else { 2.0 }
    }
}
