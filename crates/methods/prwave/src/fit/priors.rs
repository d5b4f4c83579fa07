//! The soft support and the spectrum of a wave, and the length of its description.

use primage::descent::Refiner;
use prmodel::Complex32;
use prmodel::base::filter::{SPECKLE_REACH, smoothed};
use prmodel::base::vector::squares;

use super::{ROUGH_ROUNDS, Scenery, WaveFit, brightness};
use crate::near_field::NearField;

/// A sample's first support leaves out what is under this share of its typical amplitude, which
/// removes the twin image. Each round lets in points this much fainter, and under the third share the
/// noise decides.
const FIRST_TIGHTNESS: f32 = 0.3;
const LOOSENING: f32 = 0.7;
pub const LOOSE: f32 = 0.01;
/// The spectrum's prior is at most this many times as stiff as the data, so that it can still give way.
const STIFFEST: f32 = 3.0;

impl WaveFit<'_> {
    pub(super) fn tightness(&self) -> f32 {
        f32::from(self.scenery == Scenery::Sample)
            * FIRST_TIGHTNESS
            * LOOSENING.powi(self.rounds as i32)
    }

    /// S, for the field last predicted. The plane wave of a full beam is no part of it.
    fn power(&self) -> Vec<f32> {
        let mut power = squares(&self.planes().spectrum);
        power[0] = power[usize::from(self.scenery.is_lit())];
        smoothed(power, &self.planes().rays.shape(), SPECKLE_REACH + 1)
    }

    /// Learns v and S from the present wave and its `slopes`.
    pub(super) fn learn_priors(&mut self, slopes: Vec<Complex32>) {
        let (rays, power) = (self.planes().rays.clone(), self.power());
        let (scenery, curvature) = (self.scenery, self.refiner.curvature);
        if let (Scenery::Field, Some(logarithm)) = (scenery, &mut self.logarithm) {
            logarithm.learn(
                self.space,
                self.rounds,
                curvature * brightness(&self.refiner),
            );
            self.refiner.variance = vec![0.0; power.len()];
        } else if scenery == Scenery::Beam && self.rounds < ROUGH_ROUNDS {
            self.refiner.variance = vec![f32::INFINITY; power.len()];
        } else {
            let style = [self.tightness(), f32::from(scenery == Scenery::Beam)];
            self.refiner.learn_support(&slopes, curvature, style);
            self.fill = share_inside(&self.refiner.variance).max(1.0 / power.len() as f32);
            self.continue_support();
        }
        let strength = match scenery {
            // A logarithm has its own priors.
            Scenery::Field => 0.0,
            // A beam's spectrum follows its phase, which must first find its way.
            Scenery::Beam => (self.rounds as f32 / (2 * ROUGH_ROUNDS) as f32)
                .min(1.0)
                .powi(2),
            Scenery::Sample => 1.0,
        };
        let Refiner { damping, image, .. } = &mut self.refiner;
        image.effective_dof = 0.0;
        for ((damping, power), &range) in damping.iter_mut().zip(power).zip(&rays.range) {
            *damping = (self.fill / power).min(strength * STIFFEST * curvature);
            let signal = curvature * power / (2.0 * self.fill);
            image.effective_dof +=
                f64::from(f32::from(range >= 0.0) * 2.0 * self.fill * signal / (1.0 + signal));
        }
        if scenery.is_lit() {
            // Most of the margin is never seen.
            image.effective_dof *=
                self.space.camera().iter().product::<usize>() as f64 / damping.len() as f64;
        }
        damping[0] *= f32::from(!scenery.is_lit());
    }

    /// The camera sees too little of the margin to learn it, so a sample goes on there as it is inside.
    fn continue_support(&mut self) {
        let (width, camera) = (self.planes().grid[1], self.space.camera());
        let Refiner {
            variance, image, ..
        } = &mut self.refiner;
        let inside = self.space.on_camera(variance);
        let outside = f32::from(self.scenery == Scenery::Sample) * inside.iter().sum::<f32>()
            / inside.len() as f32;
        for (j, (x, variance)) in image.scene.x.iter_mut().zip(variance).enumerate() {
            if j / width >= camera[0] || j % width >= camera[1] {
                *variance = variance.max(outside);
            }
            *x *= f32::from(*variance > 0.0);
        }
    }

    /// The share of the camera that is inside the support.
    pub fn cover(&self) -> f32 {
        share_inside(&self.space.on_camera(&self.refiner.variance))
    }

    /// The nats that describe the data with this wave, under the noise that `judge` has found:
    ///
    /// ```text
    /// L = misfit + fill·Σₖ ln(1 + h·Sₖ/2·fill)
    /// ```
    ///
    /// The starts on a hologram have about one spectrum and differ in their rings, so there the sum runs
    /// over the points: Σⱼ ln(1 + h·|xⱼ|²/2).
    pub fn length(&self, judge: &Refiner<NearField>) -> f64 {
        let (powers, fill) = if self.delay == 0.0 {
            let bins = self.power().into_iter().zip(&self.planes().rays.range);
            (
                bins.map(|(power, &range)| power * f32::from(range >= 0.0))
                    .collect(),
                self.fill,
            )
        } else {
            (squares(&self.space.on_camera(&self.scene().x)), 1.0)
        };
        let cost = |power: &f32| f64::from(fill * (judge.curvature * power / (2.0 * fill)).ln_1p());
        judge.likelihood.misfit(&self.refiner.prediction.counts)
            + powers.iter().map(cost).sum::<f64>()
    }
}

fn share_inside(variance: &[f32]) -> f32 {
    variance.iter().filter(|&&own| own > 0.0).count() as f32 / variance.len() as f32
}
