//! The coordinates of a wave beside its points, each scaled to a curvature of about 1.

use std::f64::consts::TAU;

use primage::fit::typical;
use prmodel::Complex32;
use prmodel::base::grid::tabulate;
use prmodel::base::real::phasor;
use prmodel::base::vector::{add, squares};
use prmodel::optimise::directions::{Direction, orthonormal};
use properators::fft::vectorised;

use super::exponent::{Exponent, Symmetric};
use super::{Scenery, WaveFit, brightness};
use crate::near_field::{NearField, Pose, poses};

/// The smooth phase has the frequencies that the planes see with less than this squared contrast. None
/// counts as fainter than the second, which bounds its steps.
const FAINT: f32 = 0.1;
const FAINTEST: f32 = 4e-4;

/// Changes of every third of `len` parameters from the `first` on, which are one part of each plane's pose and
/// have this `curvature`. They leave alone what the `shared` columns stand for.
pub fn departures(
    mut shared: Vec<Vec<f64>>,
    curvature: f64,
    [first, len]: [usize; 2],
) -> Vec<Vec<f64>> {
    let count = shared[0].len();
    let weight = vec![curvature; count];
    let left_out = orthonormal(shared.clone(), &weight).len();
    shared.extend((0..count).map(|plane| (0..count).map(|own| f64::from(own == plane)).collect()));
    let spread = |direction: &Direction| {
        let mut change = vec![0.0; len];
        for (plane, value) in direction.column.iter().enumerate() {
            change[first + 3 * plane] = *value;
        }
        change
    };
    orthonormal(shared, &weight)[left_out..]
        .iter()
        .map(spread)
        .collect()
}

impl WaveFit<'_> {
    /// Finds them all, with the poses if those `may_move`. `slopes` are those beside the points.
    pub(super) fn steer(&mut self, slopes: &[f64], may_move: bool) {
        self.refiner.steer(slopes, 0, true);
        // What the pictures hardly show stays as it is.
        self.refiner
            .directions
            .retain(|change| change.iter().all(|own| own.abs() < 1.0));
        if may_move {
            let moves = self.of_poses(slopes.len());
            self.refiner.directions.extend(moves);
        }
        if self.scenery == Scenery::Sample {
            let pixels = self.space.camera().iter().product::<usize>() as f32;
            let mut of_beam = vec![0.0; slopes.len()];
            of_beam[0] = (2.0 * self.refiner.curvature * pixels)
                .sqrt()
                .recip()
                .into();
            self.refiner.directions.push(of_beam);
        }
    }

    /// A change that all planes share is one of the field, and so is left out. For a beam, so is a drift
    /// that grows with the distance, which is the same as a tilt.
    fn of_poses(&self, len: usize) -> Vec<Vec<f64>> {
        let NearField {
            rays,
            spectrum,
            slack,
            ..
        } = self.planes();
        let (stated, optics) = (self.space.distances(), self.space.optics());
        let count = stated.len();
        let mut curvatures = [0.0; 3];
        for bin in (0..spectrum.len()).filter(|&bin| rays.range[bin] >= 0.0) {
            let [down, across] = rays.frequency(bin);
            let weight =
                f64::from(spectrum[bin].norm_sqr() * self.refiner.curvature) / count as f64;
            let rates = [rays.rate[bin], down, across].map(|rate| (TAU * f64::from(rate)).powi(2));
            add(&mut curvatures, weight, &rates);
        }
        // However little shows, one step moves the light by no more than a pixel.
        let least = [optics.spread(0, 1.0).min(1.0 / optics.pixel()[0]), 1.0, 1.0];
        curvatures[0] += slack.powi(-2);
        let detector = &self.refiner.pattern.model.problem.detector;
        let of_part = |part: usize| {
            let mut shared = vec![vec![1.0; count]];
            shared.extend((part > 0 && !self.scenery.is_lit()).then(|| stated.to_vec()));
            departures(
                shared,
                curvatures[part] + least[part].powi(2),
                [1 + part, len],
            )
        };
        let first = usize::from(detector.has_fixed_distances || *slack == 0.0);
        (first..3).flat_map(of_part).collect()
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
    pub(super) fn exponent<'e>(&self) -> Option<Exponent<'e>> {
        let (NearField { grid, rays, .. }, poses) = (self.planes(), poses(self.scene()));
        let count = poses.len() as f32;
        if let (Scenery::Field, Some(logarithm)) = (self.scenery, &self.logarithm) {
            let of_priors = logarithm.curvature();
            let data = self.refiner.curvature * brightness(&self.refiner) / count;
            let mut seen = vec![Complex32::ZERO; rays.rate.len()];
            vectorised!(for pose in poses {
                for (seen, rate) in seen.iter_mut().zip(&rays.rate) {
                    *seen += phasor(-2.0 * pose[0] as f32 * rate) * data;
                }
            });
            let bend =
                |axis: usize, at: usize| 2.0 - 2.0 * phasor(rays.frequencies[1 - axis][at]).re;
            let roughness = tabulate(&rays.shape(), bend, 0.0, |a, b| a + b);
            let step = |bin: usize| {
                let Symmetric(alpha, beta) = of_priors(roughness[bin]);
                let curvature =
                    Symmetric(alpha + (1.0 + FAINTEST) * data * count, beta + seen[bin]);
                Some(curvature.map(|own| own.sqrt().recip()))
            };
            return Some(Exponent::new(*grid, step));
        }
        let middle = poses.iter().map(|pose| pose[0]).sum::<f64>() / poses.len() as f64;
        let stiffness = 2.0 * self.refiner.curvature * typical(&squares(&self.scene().x)).powi(2);
        let step = |bin: usize| {
            let angle = |pose: &Pose| (TAU * (pose[0] - middle)) as f32 * rays.rate[bin];
            let contrast = poses
                .iter()
                .map(|pose| angle(pose).powi(2).min(1.0))
                .sum::<f32>()
                / count;
            let step = 0.5 / (stiffness * (contrast + FAINTEST)).sqrt();
            let [down, across] = rays.frequency(bin);
            (bin > 0 && contrast < FAINT && down.hypot(across) < 0.25)
                .then_some(Symmetric(step, Complex32::from(-step)))
        };
        (self.scenery == Scenery::Beam).then(|| Exponent::new(*grid, step))
    }
}
