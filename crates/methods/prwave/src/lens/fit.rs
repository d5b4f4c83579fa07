//! The fit of a pupil. Its few parameters take Gauss-Newton's directions, whose lengths are their errors.

use std::ops::Range;

use primage::data::likelihood::DOUBTFUL;
use primage::data::pattern::Pattern;
use primage::data::prediction::Scene;
use primage::descent::Refiner;
use primage::fit::Image;
use prmodel::base::vector::{single_energy, squares};
use prmodel::verdict::PRICE;
use prmodel::{Complex32, Observer};

use super::pupil::{FOCUS, OBSTRUCTION, Pupil, TERMS};
use crate::findings::smoothed_residual;
use crate::fit::{departures, leniency};

/// The evaluations of the gradient in a round.
pub const STEPS: usize = 12;
/// The variance of each part of x when a pupil is first set free.
const FIRST_VARIANCE: f32 = 0.05;

pub struct LensFit<'a> {
    pub refiner: Refiner<'a, Pupil>,
    pub rounds: usize,
}

impl<'a> LensFit<'a> {
    /// One that goes on from an `image` after so many `rounds`. Its pupil is free if it is given a free part.
    pub fn new(pattern: &'a Pattern, pupil: Pupil, image: Image, rounds: usize) -> Self {
        let mut refiner = Refiner::behind(pupil, pattern, image);
        refiner.variance = vec![0.0; refiner.image.scene.x.len()];
        let mut fit = Self { refiner, rounds };
        fit.reweigh();
        fit
    }

    /// The same for another pupil, with the directions of this one.
    pub fn with(&self, pupil: Pupil, change: impl FnOnce(&mut Scene)) -> Self {
        let mut image = self.refiner.image.clone();
        change(&mut image.scene);
        let mut fit = Self::new(self.refiner.pattern, pupil, image, self.rounds);
        fit.refiner.directions.clone_from(&self.refiner.directions);
        fit
    }

    pub fn scene(&self) -> &Scene {
        &self.refiner.image.scene
    }

    pub fn pupil(&self) -> &Pupil {
        &self.refiner.prediction.propagator
    }

    pub fn is_free(&self) -> bool {
        self.refiner.variance.first() > Some(&0.0)
    }

    fn reweigh(&mut self) {
        self.refiner.likelihood.leniency = leniency(self.rounds);
        self.refiner.weigh();
    }

    /// Finds the directions for the first so many values of the geometry, and with all of them for each
    /// plane's own pose.
    pub fn steer(&mut self, count: usize) {
        let detector = &self.refiner.pattern.model.problem.detector;
        let slopes = self.refiner.gradient().rest;
        self.refiner.steer(&slopes, count, true);
        if detector.obstruction.is_some() {
            self.refiner
                .directions
                .iter_mut()
                .for_each(|own| own[OBSTRUCTION] = 0.0);
        }
        // What the pictures hardly show stays as it is.
        self.refiner
            .directions
            .retain(|own| own.iter().all(|value| value.abs() < 1.0));
        let distances = self.pupil().distances.clone();
        for part in (usize::from(detector.has_fixed_distances)..3).filter(|_| count == TERMS.end) {
            // The focus and the shear stand for what all planes share, and for what grows evenly.
            let shared = vec![vec![1.0; distances.len()], distances.clone()];
            let directions = &mut self.refiner.directions;
            let mut of_all = directions.iter().map(|own| own[FOCUS + part].abs());
            let curvature =
                of_all.find(|&own| own > 0.0).unwrap_or(1.0).powi(-2) / distances.len() as f64;
            directions.extend(departures(
                shared,
                curvature,
                [TERMS.end + part, slopes.len()],
            ));
        }
        self.refiner.predict();
    }

    /// Sets the pupil free, or renews the variance of its free part.
    pub fn free(&mut self) {
        let (pupil, refiner) = (self.pupil(), &self.refiner);
        let counts = refiner
            .prediction
            .counts
            .iter()
            .zip(&refiner.prediction.intensity)
            .enumerate();
        let seen: f32 = counts
            .map(|(bin, (&count, own))| refiner.likelihood.precision(bin, count) * own)
            .sum();
        let each = squares(&pupil.smooth(self.scene()));
        let (len, x) = (each.len() as f32, &self.scene().x);
        let curvature = 2.0 * seen * each.iter().sum::<f32>() / len;
        let learned = single_energy(x) as f32 / (2.0 * len) + curvature.recip();
        let variance = if self.is_free() {
            learned
        } else {
            FIRST_VARIANCE
        };
        (self.refiner.variance, self.refiner.curvature) = (vec![variance; x.len()], curvature);
    }

    /// How many times its smoothed residual exceeds that of white noise.
    pub fn clumping(&self) -> f64 {
        let Refiner {
            likelihood,
            prediction,
            ..
        } = &self.refiner;
        let [clumped, white] =
            smoothed_residual(likelihood, 0, &prediction.counts, DOUBTFUL.sqrt());
        clumped / white
    }

    /// The same, or the brightest value's deviation over that of counting, if the noise has taken up its misfit.
    pub fn excess(&self) -> f64 {
        let likelihood = &self.refiner.likelihood;
        let ([_, counting, relative], peak) = (
            likelihood.noise.terms,
            likelihood.level.iter().copied().fold(0.0, f32::max),
        );
        self.clumping()
            .max((relative * f64::from(peak) / counting).sqrt())
    }

    /// The nats by which it fits better than these `counts`.
    pub fn gain_over(&self, counts: &[f32]) -> f64 {
        let likelihood = &self.refiner.likelihood;
        likelihood.misfit(counts) - likelihood.misfit(&self.refiner.prediction.counts)
    }

    /// Steps downhill, and new weights. Returns the nats that it has gained.
    pub fn advance(&mut self, observer: &dyn Observer) -> f64 {
        let before = self.refiner.prediction.counts.clone();
        let free = if self.is_free() {
            self.scene().x.len()
        } else {
            0
        };
        let scene = self.scene().clone();
        // Far from the answer a step can overshoot onto a plateau, which slopes alone do not show.
        for steps in [self.steps(), 4, 2, 0] {
            self.refiner.image.scene.clone_from(&scene);
            self.refiner.descend(steps, None, observer);
            self.refiner.predict();
            if self.gain_over(&before) > -PRICE {
                break;
            }
        }
        self.refiner.image.effective_dof = (self.refiner.directions.len() + free) as f64;
        self.rounds += 1;
        self.reweigh();
        self.gain_over(&before)
    }

    fn steps(&self) -> usize {
        STEPS * (1 + usize::from(self.is_free()))
    }

    /// The bins of every other plane from the `first` on.
    pub fn every_other(&self, first: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let count = self.pupil().distances.len();
        let len = self.refiner.pattern.y.len() / count;
        (first..count)
            .step_by(2)
            .map(move |plane| plane * len..(plane + 1) * len)
    }

    /// The fits without the even planes and without the odd ones, each with its counts. One plane fixes no
    /// wavefront, so with fewer than four these are fits to halves of the noise.
    pub fn halves(&mut self, seed: u64, observer: &dyn Observer) -> [(Scene, Vec<f32>); 2] {
        let (scene, is_split) = (self.scene().clone(), self.pupil().distances.len() >= 4);
        [0, 1].map(|first| {
            let errors = (!is_split).then(|| self.refiner.errors([1.0, -1.0][first], seed));
            self.every_other(first)
                .filter(|_| is_split)
                .for_each(|bins| self.refiner.likelihood.leave_out(bins));
            self.refiner
                .descend(self.steps(), errors.as_ref(), observer);
            self.refiner.predict();
            let counts = self.refiner.prediction.counts.clone();
            let half = std::mem::replace(&mut self.refiner.image.scene, scene.clone());
            self.reweigh();
            (half, counts)
        })
    }

    /// How far the free part keeps to one phase: 1 if the terms hold all of the wavefront, and 0 for a vortex.
    pub fn coherence(&self) -> f32 {
        let points = self.scene().x.iter().zip(self.pupil().open(self.scene()));
        let values = points.map(|(x, open)| (1.0 + x) * (1.0 + x).norm() * open);
        values.clone().sum::<Complex32>().norm() / values.map(Complex32::norm).sum::<f32>()
    }
}
