//! A response that bends, as a counter's does from dead time and a camera's below its full well.
//! A pixel that reads the share u of the brightest value has lost
//!
//! ```text
//! brightest · (θ₀·(u² − u⁵) + θ₁·u⁵)
//! ```
//!
//! The loss is counted from the reading rather than from the light, which keeps the effect affine.

use std::ops::RangeInclusive;

use super::Effect;
use crate::InstrumentReport;
use crate::base::filter::{for_bands, sum_bands};
use crate::base::real::Real;
use crate::measurement::model::Model;

/// The first is dead time to first order, and the second a knee near the top.
const POWERS: [i32; 2] = [2, 5];
/// A pixel that has lost more than this many times its reading is saturated rather than bent.
const MOST_LOSS: f64 = 3.0;
/// A loss under this share of the reading changes an image by less than 0.01.
pub const LEAST_LOSS: f64 = 0.05;

pub struct Response<T> {
    shares: Vec<T>,
    brightest: f64,
    is_dormant: bool,
}

impl<T: Real> Response<T> {
    /// `sound` holds the values that are believed, and NaN elsewhere.
    pub fn new(model: &Model, sound: &[f32]) -> Option<Self> {
        let brightest = sound.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
        let share = |y: &f32| T::of(f64::from(y.max(0.0) / brightest));
        (model.problem.detector_rank() > 0 && !model.problem.detector.is_linear).then(|| Self {
            shares: sound.iter().map(share).collect(),
            brightest: brightest.into(),
            is_dormant: !model.problem.detector.is_bent,
        })
    }
}

impl<T: Real> Effect<T> for Response<T> {
    fn sizes(&self) -> Vec<usize> {
        vec![0, POWERS.len()]
    }

    fn is_dormant(&self) -> bool {
        self.is_dormant
    }

    fn bend(&self, theta: &[f64], values: &mut [T]) {
        let before = std::iter::once(&0.0).chain(theta);
        for ((theta, before), power) in theta.iter().zip(before).zip(POWERS) {
            let loss = T::of((theta - before) * self.brightest);
            for_bands(values, |start, band| {
                for (value, share) in band.iter_mut().zip(&self.shares[start..]) {
                    *value -= loss * share.powi(power);
                }
            });
        }
    }

    fn pull_back(&self, theta: &[f64], slope: &mut Vec<T>, _: &mut Vec<T>, _: &[T]) -> Vec<f64> {
        if theta.is_empty() {
            return Vec::new();
        }
        let [dead, knee] = POWERS.map(|power| {
            -self.brightest
                * sum_bands(slope, |start, band| {
                    let terms = band.iter().zip(&self.shares[start..]);
                    terms
                        .map(|(&slope, share)| (slope * share.powi(power)).into())
                        .sum()
                })
        });
        vec![dead - knee, knee]
    }

    /// With a gain in place of a loss, a fit could predict each reading from itself, and so explain noise.
    fn range(&self, _: usize) -> RangeInclusive<f64> {
        0.0..=MOST_LOSS
    }

    /// A slight loss is the misfit of something else.
    fn is_physical(&self, theta: &[f64]) -> bool {
        theta
            .last()
            .is_some_and(|lost| (LEAST_LOSS..MOST_LOSS).contains(lost))
    }

    fn describe(&self, theta: &[f64], _: f64, report: &mut InstrumentReport) {
        report.lost_at_peak = theta.last().map(|lost| lost / (1.0 + lost));
    }
}
