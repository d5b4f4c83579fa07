//! What the user measured beforehand: each pixel's gain, and a background frame.

use super::Effect;
use crate::base::filter::for_bands;
use crate::base::real::Real;
use crate::measurement::model::Model;

/// Either array is empty if it was not given.
pub struct KnownResponse<T> {
    gain: Vec<T>,
    background: Vec<T>,
}

impl<T: Real> KnownResponse<T> {
    pub fn new(model: &Model, unit: f64) -> Option<Self> {
        let (gain, background) = model.calibration();
        (gain.len() + background.len() > 0).then(|| Self {
            gain: gain.iter().map(|&gain| T::of(gain)).collect(),
            background: background.iter().map(|level| T::of(level / unit)).collect(),
        })
    }
}

fn combine<T: Real>(values: &mut [T], others: &[T], combine: impl Fn(T, T) -> T + Sync) {
    for_bands(&mut values[..others.len()], |start, band| {
        for (value, &other) in band.iter_mut().zip(&others[start..]) {
            *value = combine(*value, other);
        }
    });
}

impl<T: Real> Effect<T> for KnownResponse<T> {
    fn scale(&self, _: &[f64], values: &mut Vec<T>, _: &mut Vec<T>) {
        combine(values, &self.gain, |value, gain| value * gain);
    }

    fn add(&self, _: &[f64], values: &mut [T]) {
        combine(values, &self.background, |value, level| value + level);
    }

    fn pull_back(
        &self,
        theta: &[f64],
        slope: &mut Vec<T>,
        spare: &mut Vec<T>,
        _: &[T],
    ) -> Vec<f64> {
        self.scale(theta, slope, spare);
        Vec::new()
    }
}
