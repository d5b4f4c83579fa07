use serde::{Deserialize, Serialize};

use crate::Complex64;
use crate::base::sparse::Sparse;
use crate::measurement::instrument::Parameters;
use crate::measurement::model::Model;
use crate::measurement::noise::Noise;
use crate::measurement::residuals::Residuals;
use crate::measurement::sources::{Source, rendered};
use crate::measurement::statistics::Statistics;

/// A refitted candidate.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Fit {
    pub x: Sparse,
    /// The points, if they lie between pixels. `x` then holds each on its nearest pixel.
    pub between: Vec<Source>,

    /// The axes along which those are free.
    pub rank: usize,
    pub real: bool,
    pub noise: Noise,
    pub instrument: Parameters,
    /// The nats saved by describing the data with this fit rather than as chance.
    pub evidence: f64,
}

impl Fit {
    /// The object as an array.
    pub fn dense(&self, model: &Model) -> Vec<Complex64> {
        match self.between.is_empty() {
            true => self.x.dense(model.len()),
            false => rendered(&self.between, model.grid()),
        }
    }

    /// The object as a list of points.
    pub fn sources(&self, model: &Model) -> Vec<Source> {
        let pixels = self.x.support.iter().zip(&self.x.values);
        match self.between.is_empty() {
            true => pixels
                .map(|(&j, &value)| Source::on_pixel(j, value, model.grid()))
                .collect(),
            false => self.between.clone(),
        }
    }

    /// The fit held against the data, with `x` in place of its own.
    pub fn residuals_of(&self, stats: &Statistics, x: &[Complex64]) -> Residuals {
        Residuals::of(stats, stats.expected(x, &self.instrument), &self.noise)
    }

    pub fn residuals(&self, stats: &Statistics) -> Residuals {
        self.residuals_of(stats, &self.dense(stats.model))
    }

    pub fn parameters(&self) -> f64 {
        let points = if self.between.is_empty() {
            self.x.support.len()
        } else {
            self.between.len()
        };
        let coordinates = self.between.len().saturating_sub(1) * self.rank;
        (points * if self.real { 1 } else { 2 } + coordinates + self.instrument.len()) as f64
    }
}
