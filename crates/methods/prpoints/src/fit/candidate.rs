use prmodel::Complex64;
use prmodel::base::sparse::Sparse;
use prmodel::measurement::instrument::Parameters;
use prmodel::measurement::model::Model;
use prmodel::measurement::noise::Noise;
use prmodel::measurement::sources::{Source, rendered};
use serde::{Deserialize, Serialize};

use super::residuals::Residuals;
use crate::data::statistics::Statistics;

/// A refitted candidate.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Fit {
    pub x: Sparse,
    /// The points, if they lie between pixels. `x` then holds each on its nearest pixel.
    pub off_grid: Vec<Source>,

    /// The number of axes along which those are free; 0 on pixels.
    pub rank: usize,
    pub real: bool,
    pub noise: Noise,
    pub instrument: Parameters,
    /// The nats saved by describing the data with this fit rather than as chance.
    pub evidence: f64,
}

impl Fit {
    /// Points on pixels that have not been held against the data yet.
    pub fn rough(x: Sparse, real: bool) -> Self {
        Self {
            x,
            real,
            evidence: f64::MIN,
            ..Self::default()
        }
    }

    /// The object as an array.
    pub fn dense(&self, model: &Model) -> Vec<Complex64> {
        match self.off_grid.is_empty() {
            true => self.x.dense(model.len()),
            false => rendered(&self.off_grid, model.grid()),
        }
    }

    /// The object as a list of points.
    pub fn sources(&self, model: &Model) -> Vec<Source> {
        let pixels = self.x.support.iter().zip(&self.x.values);
        match self.off_grid.is_empty() {
            true => pixels
                .map(|(&j, &value)| Source::on_pixel(j, value, model.grid()))
                .collect(),
            false => self.off_grid.clone(),
        }
    }

    /// The fit held against the data, with `x` in place of its own.
    pub fn residuals_of(&self, stats: &Statistics, x: &[Complex64]) -> Residuals {
        Residuals::of(stats, stats.expected(x, &self.instrument), &self.noise)
    }

    pub fn residuals(&self, stats: &Statistics) -> Residuals {
        self.residuals_of(stats, &self.dense(stats.model))
    }

    pub fn parts(&self) -> usize {
        if self.real { 1 } else { 2 }
    }

    pub fn parameters(&self) -> f64 {
        // A shift of all the points changes nothing.
        (self.x.support.len() * (self.parts() + self.rank) - self.rank + self.instrument.len())
            as f64
    }

    pub fn set_values(&mut self, values: Vec<Complex64>) {
        for (source, &value) in self.off_grid.iter_mut().zip(&values) {
            source.value = value;
        }
        self.x.values = values;
    }

    /// Keeps the marked points, unless that is all of them or none. Returns how many went.
    pub fn retain(&mut self, keep: &[bool]) -> usize {
        fn kept<T: Copy>(values: &[T], keep: &[bool]) -> Vec<T> {
            let marked = values.iter().zip(keep).filter(|(_, keep)| **keep);
            marked.map(|(&value, _)| value).collect()
        }
        if keep.contains(&true) {
            self.x.support = kept(&self.x.support, keep);
            self.x.values = kept(&self.x.values, keep);
            self.off_grid = kept(&self.off_grid, keep);
        }
        keep.len() - self.x.support.len()
    }
}

/// The object that has each point on its nearest pixel. Points on one pixel add up.
pub fn summed_on_pixels(points: impl IntoIterator<Item = Source>, model: &Model) -> Sparse {
    let mut x = vec![Complex64::ZERO; model.len()];
    for point in points {
        x[point.nearest_pixel(model.grid())] += point.value;
    }
    Sparse::nonzeros(&x)
}
