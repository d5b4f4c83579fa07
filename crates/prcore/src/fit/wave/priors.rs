//! The soft support and the spectrum of a wave, and the length of its description.

use super::{ROUGH_ROUNDS, Scenery, WaveFit};
use crate::base::filter::smoothed;
use crate::fit::image::learn_support;
use crate::measurement::pattern::SPECKLE_REACH;
use crate::{Complex32, ObjectKind};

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
        f32::from(self.wave.scenery == Scenery::Sample)
            * FIRST_TIGHTNESS
            * LOOSENING.powi(self.wave.rounds as i32)
    }

    /// S, for the field last predicted. The plane wave of a full beam is no part of it.
    fn power(&self) -> Vec<f32> {
        let mut power: Vec<_> = self
            .planes
            .spectrum
            .iter()
            .map(Complex32::norm_sqr)
            .collect();
        power[0] = power[usize::from(self.wave.scenery.is_lit())];
        smoothed(power, &self.planes.grid, SPECKLE_REACH + 1)
    }

    /// Learns v and S from the present wave, whose `counts` are used up.
    pub(super) fn learn_priors(&mut self) {
        let (rays, power) = (self.planes.rays.clone(), self.power());
        let (scenery, rounds) = (self.wave.scenery, self.wave.rounds);
        if scenery == Scenery::Field || (scenery == Scenery::Beam && rounds < ROUGH_ROUNDS) {
            (self.variance, self.fill) = (vec![f32::INFINITY; power.len()], 1.0);
        } else {
            // Behind an aperture, only the noise within it reaches a point.
            self.learn_support(
                self.curvature * power.len() as f32 / rays.share.iter().sum::<f32>(),
            );
        }
        let strength = match scenery {
            // A lens fills its aperture, so its spectrum has no faint part to keep noise out of.
            Scenery::Focus => 0.0,
            // A beam's spectrum follows its phase, which must first find its way.
            Scenery::Beam => (rounds as f32 / (2 * ROUGH_ROUNDS) as f32).min(1.0).powi(2),
            _ => 1.0,
        };
        self.freedom = 0.0;
        for ((damping, power), share) in self.damping.iter_mut().zip(power).zip(&rays.share) {
            *damping = (self.fill / power).min(strength * STIFFEST * self.curvature);
            let signal = self.curvature * power / (2.0 * self.fill);
            self.freedom += f64::from(share * 2.0 * self.fill * signal / (1.0 + signal));
        }
        self.damping[0] *= f32::from(!scenery.is_lit());
    }

    fn learn_support(&mut self, curvature: f32) {
        let (poses, parameters) = (self.wave.poses.clone(), self.wave.parameters.clone());
        let (slopes, ..) = self.pull_back(&self.pattern.y, &poses, &parameters);
        let (x, grid, camera) = (&self.wave.x, self.planes.grid, self.planes.camera);
        let seen: Vec<_> = x
            .iter()
            .zip(slopes)
            .map(|(x, slope)| x - slope / self.curvature)
            .collect();
        let learned = learn_support(
            &seen,
            x,
            &grid,
            ObjectKind::Complex,
            curvature,
            [
                self.tightness(),
                f32::from(self.wave.scenery == Scenery::Beam),
            ],
        );
        self.variance = learned.variance;
        self.fill = self
            .variance
            .iter()
            .filter(|&&variance| variance > 0.0)
            .count()
            .max(1) as f32
            / x.len() as f32;
        // The camera sees too little of the margin to learn it, so a sample goes on there as it is inside.
        let inside = self.space.on_camera(&self.variance);
        let outside = f32::from(self.wave.scenery == Scenery::Sample) * inside.iter().sum::<f32>()
            / inside.len() as f32;
        for (j, (x, variance)) in self.wave.x.iter_mut().zip(&mut self.variance).enumerate() {
            if j / grid[1] >= camera[0] || j % grid[1] >= camera[1] {
                *variance = variance.max(outside);
            }
            *variance /= learned.inflation;
            if *variance == 0.0 {
                *x = Complex32::ZERO;
            }
        }
    }

    /// The share of the camera that is inside the support.
    pub fn cover(&self) -> f32 {
        let inside = self.space.on_camera(&self.variance);
        inside.iter().filter(|&&variance| variance > 0.0).count() as f32 / inside.len() as f32
    }

    /// The nats that describe the data with this wave, under the noise that `judge` has found:
    ///
    /// ```text
    /// L = misfit + fill·Σₖ ln(1 + h·Sₖ/2·fill)
    /// ```
    ///
    /// The starts on a hologram have about one spectrum and differ in their rings, so there the sum
    /// runs over the points: Σⱼ ln(1 + h·|xⱼ|²/2).
    pub fn length(&self, judge: &Self) -> f64 {
        let misfit = judge.likelihood.misfit(&self.counts);
        if self.wave.delay != 0.0 {
            let cost = |x: &Complex32| f64::from((judge.curvature * x.norm_sqr() / 2.0).ln_1p());
            return misfit
                + self
                    .space
                    .on_camera(&self.wave.x)
                    .iter()
                    .map(cost)
                    .sum::<f64>();
        }
        let bins = self.power().into_iter().zip(&self.planes.rays.range);
        let cost = |(power, _): (f32, _)| {
            f64::from(self.fill * (judge.curvature * power / (2.0 * self.fill)).ln_1p())
        };
        misfit
            + bins
                .filter(|(_, range)| **range >= 0.0)
                .map(cost)
                .sum::<f64>()
    }
}
