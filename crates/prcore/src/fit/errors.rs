//! Random errors of the size that the data and the priors have. A fit with them is a draw from the posterior.

use rand::RngExt;

use crate::Complex32;
use crate::base::random::{self, Purpose};
use crate::measurement::likelihood::Likelihood;

/// Other data, and a further force on each point.
pub struct Errors {
    pub data: Vec<f32>,
    pull: Vec<Complex32>,
}

impl Errors {
    /// Those of the data and of the support's `variance`, times `sign`. The force of the `damping` comes
    /// apart, as a spectrum, to be carried back and added.
    pub fn draw(
        likelihood: &Likelihood,
        counts: &[f32],
        (variance, damping): (&[f32], &[f32]),
        (sign, seed): (f32, u64),
    ) -> (Self, Vec<Complex32>) {
        let mut rng = random::stream(seed, Purpose::Probe, 3);
        let mut draw = || if rng.random() { sign } else { -sign };
        let other = |(bin, &count): (usize, &f32)| {
            likelihood.pattern.y[bin] + draw() * likelihood.deviation(bin, count)
        };
        let data = counts.iter().enumerate().map(other).collect();
        let mut pair = |precision: f32| Complex32::new(draw(), draw()) * precision.sqrt();
        let spectrum = damping.iter().map(|damping| pair(2.0 * damping)).collect();
        let of_point = |&variance: &f32| {
            if variance > 0.0 {
                pair(variance.recip())
            } else {
                Complex32::ZERO
            }
        };
        let pull = variance.iter().map(of_point).collect();
        (Self { data, pull }, spectrum)
    }

    pub fn add(&mut self, force: &[Complex32]) {
        self.pull
            .iter_mut()
            .zip(force)
            .for_each(|(pull, force)| *pull += force);
    }

    /// Adds the force to the `slopes` of the misfit.
    pub fn push(&self, slopes: &mut [Complex32]) {
        slopes
            .iter_mut()
            .zip(&self.pull)
            .for_each(|(slope, pull)| *slope += pull);
    }
}
