//! The coordinates of a wave beside its points, each scaled to a curvature of about 1.

use std::f64::consts::TAU;

use primage::descent::smooth_phase::SmoothPhase;
use primage::fit::typical;
use prmodel::base::vector::{add, squares};
use prmodel::optimise::directions::orthonormal;

use super::{Scenery, WaveFit};
use crate::near_field::{NearField, Pose, poses};

/// The smooth phase has the frequencies that the planes see with less than this squared contrast. None
/// counts as fainter than the second, which bounds its steps.
const FAINT: f32 = 0.1;
const FAINTEST: f32 = 1e-4;

impl WaveFit<'_> {
    /// Finds them all, with the poses if those `may_move`. `slopes` are those beside the points.
    pub(super) fn steer(&mut self, slopes: &[f64], may_move: bool) {
        self.refiner.steer(slopes, false, true);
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
        let has_phase = matches!(self.scenery, Scenery::Field | Scenery::Beam);
        self.refiner.phase = has_phase.then(|| self.smooth_phase());
    }

    /// A change that all planes share is one of the field, and so is left out. For a beam, so is a drift
    /// that grows with the distance, which is the same as a tilt.
    fn of_poses(&self) -> Vec<Vec<f64>> {
        let NearField {
            rays,
            grid,
            spectrum,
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
        let mut moves = Vec::new();
        for part in 0..3 {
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

    fn smooth_phase(&self) -> SmoothPhase {
        let (NearField { grid, rays, .. }, poses) = (self.planes(), poses(self.scene()));
        let mean = poses.iter().map(|pose| pose[0]).sum::<f64>() / poses.len() as f64;
        let contrast = |bin: usize| {
            let angle = |pose: &Pose| TAU * (pose[0] - mean) * f64::from(rays.rate[bin]);
            let squares = poses.iter().map(|pose| angle(pose).powi(2).min(1.0));
            (squares.sum::<f64>() / poses.len() as f64) as f32
        };
        let faint = |(len, stride): (usize, usize)| {
            1 + (1..len / 4)
                .take_while(|at| contrast(at * stride) < FAINT)
                .count()
        };
        let energy = squares(&self.scene().x);
        let stiffness =
            2.0 * self.refiner.curvature * typical(&energy).powi(2) * energy.len() as f32;
        let scale =
            |bin: usize| f32::from(bin > 0) / (stiffness * (contrast(bin) + FAINTEST)).sqrt();
        SmoothPhase::new(*grid, [(grid[0], grid[1]), (grid[1], 1)].map(faint), scale)
    }
}
