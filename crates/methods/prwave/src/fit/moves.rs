//! The coordinates of a wave beside its points, each scaled to a curvature of about 1.

use std::f64::consts::TAU;

use primage::fit::typical;
use prmodel::base::vector::{add, squares};
use prmodel::optimise::directions::orthonormal;

use super::exponent::{Exponent, Symmetric};
use super::{Scenery, WaveFit};
use crate::near_field::{NearField, Pose, poses};
use prmodel::Complex32;
use prmodel::base::real::phasor;

/// The smooth phase has the frequencies that the planes see with less than this squared contrast. None
/// counts as fainter than the second, which bounds its steps.
const FAINT: f32 = 0.1;
const FAINTEST: f32 = 4e-4;

impl WaveFit<'_> {
    /// Finds them all, with the poses if those `may_move`. `slopes` are those beside the points.
    pub(super) fn steer(&mut self, slopes: &[f64], may_move: bool) {
        self.refiner.steer(slopes, 0, true);
        // What the pictures hardly show stays as it is.
        self.refiner
            .directions
            .retain(|change| change.iter().all(|own| own.abs() < 1.0));
        let mut moves = if may_move {
            self.of_poses()
        } else {
            Vec::new()
        };
        if self.scenery == Scenery::Sample {
            let pixels = self.space.camera().iter().product::<usize>() as f32;
            moves.push(vec![
                (2.0 * self.refiner.curvature * pixels)
                    .sqrt()
                    .recip()
                    .into(),
            ]);
        }
        moves
            .iter_mut()
            .for_each(|change| change.resize(slopes.len(), 0.0));
        self.refiner.directions.extend(moves);
    }

    /// A change that all planes share is one of the field, and so is left out. For a beam, so is a drift
    /// that grows with the distance, which is the same as a tilt.
    fn of_poses(&self) -> Vec<Vec<f64>> {
        let NearField {
            rays,
            grid,
            spectrum,
            slack,
            ..
        } = self.planes();
        let (stated, optics) = (self.space.distances(), self.space.optics());
        let count = stated.len();
        let mut curvatures = [0.0; 3];
        for bin in (0..spectrum.len()).filter(|&bin| rays.range[bin] >= 0.0) {
            let rates = [
                rays.rate[bin],
                rays.frequencies[0][bin / grid[1]],
                rays.frequencies[1][bin % grid[1]],
            ];
            let weight =
                f64::from(spectrum[bin].norm_sqr() * self.refiner.curvature) / count as f64;
            add(
                &mut curvatures,
                weight,
                &rates.map(|rate| (TAU * f64::from(rate)).powi(2)),
            );
        }
        // However little shows, one step moves the light by no more than a pixel.
        let least = [optics.spread(0, 1.0).min(1.0 / optics.pixel()[0]), 1.0, 1.0];
        curvatures[0] += slack.powi(-2);
        let is_fixed = self
            .refiner
            .pattern
            .model
            .problem
            .detector
            .has_fixed_distances;
        let mut moves = Vec::new();
        for part in usize::from(is_fixed || *slack == 0.0)..3 {
            let mut columns = vec![vec![1.0; count]];
            columns.extend((part > 0 && !self.scenery.is_lit()).then(|| stated.to_vec()));
            let left_out = orthonormal(columns.clone(), &vec![1.0; count]).len();
            let alone = |plane| (0..count).map(|other| f64::from(other == plane)).collect();
            columns.extend((0..count).map(alone));
            let weight = vec![curvatures[part] + least[part].powi(2); count];
            for direction in orthonormal(columns, &weight).iter().skip(left_out) {
                let poses =
                    (0..3 * count).map(|at| direction.column[at / 3] * f64::from(at % 3 == part));
                moves.push(std::iter::once(0.0).chain(poses).collect());
            }
        }
        moves
    }

    /// Holds each plane nearer to its stated distance than to any other, and returns those that press on.
    pub fn confine_planes(&mut self) -> Vec<usize> {
        let (stated, mut pressed) = (self.space.distances(), Vec::new());
        for (plane, &own) in stated.iter().enumerate() {
            let gaps = stated
                .iter()
                .map(|other| (other - own).abs())
                .filter(|&gap| gap > 0.0);
            let reach = gaps.fold(f64::MAX, f64::min) / 2.0;
            let distance = &mut self.refiner.image.scene.geometry[1 + 3 * plane];
            *distance = distance.clamp(own - reach, own + reach);
            pressed.extend(
                [own - reach, own + reach]
                    .contains(distance)
                    .then_some(plane),
            );
        }
        pressed
    }

    /// The steps in the logarithm: all of it for a field in a full beam, and the smooth phase of a beam.
    pub(super) fn exponent(&self) -> Option<Exponent> {
        let (NearField { grid, rays, .. }, poses) = (self.planes(), poses(self.scene()));
        let (count, energy) = (poses.len() as f32, squares(&self.scene().x));
        if let (Scenery::Field, Some(logarithm)) = (self.scenery, &self.logarithm) {
            let of_priors = logarithm.curvature();
            let data = self.refiner.curvature * self.brightness() / count;
            let bends = rays
                .frequencies
                .each_ref()
                .map(|axis| Vec::from_iter(axis.iter().map(|&f| 2.0 - 2.0 * phasor(f).re)));
            let step = |bin: usize| {
                let Symmetric(mut alpha, mut beta) =
                    of_priors(bends[0][bin / grid[1]] + bends[1][bin % grid[1]]);
                alpha += FAINTEST * data * count;
                for distance in poses.iter().map(|pose| pose[0] as f32) {
                    (alpha, beta) = (
                        alpha + data,
                        beta + phasor(-2.0 * distance * rays.rate[bin]) * data,
                    );
                }
                Some(Symmetric(alpha, beta).power(-0.5))
            };
            let mut exponent = Exponent::new(*grid, step);
            exponent.prior = Some(logarithm.clone());
            return Some(exponent);
        }
        let middle = poses.iter().map(|pose| pose[0]).sum::<f64>() / poses.len() as f64;
        let stiffness = 2.0 * self.refiner.curvature * typical(&energy).powi(2);
        let step = |bin: usize| {
            let angle = |pose: &Pose| (TAU * (pose[0] - middle)) as f32 * rays.rate[bin];
            let contrast = poses
                .iter()
                .map(|pose| angle(pose).powi(2).min(1.0))
                .sum::<f32>()
                / count;
            let step = 0.5 / (stiffness * (contrast + FAINTEST)).sqrt();
            let is_smooth =
                rays.frequencies[0][bin / grid[1]].hypot(rays.frequencies[1][bin % grid[1]]) < 0.25;
            (bin > 0 && contrast < FAINT && is_smooth)
                .then_some(Symmetric(step, Complex32::from(-step)))
        };
        (self.scenery == Scenery::Beam).then(|| Exponent::new(*grid, step))
    }
}
