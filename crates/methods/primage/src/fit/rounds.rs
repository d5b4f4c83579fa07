//! The rounds of an image's fit: new weights and priors, then steps downhill.

use prmodel::base::filter::{SPECKLE_REACH, for_bands, smoothed};
use prmodel::base::real::larger;
use prmodel::base::vector::{dot, single_energy};
use prmodel::{Complex32, ObjectKind, Observer};

use super::{Image, Schedule, components, support};
use crate::data::pattern::Pattern;
use crate::data::prediction::{Gradient, Prediction};
use crate::data::propagator::Tilted;
use crate::descent::Refiner;
use crate::descent::quasi_newton::Ending;

/// The instrument's coordinates change slowly, and are renewed only in every so many rounds.
const RENEW_EVERY: usize = 3;
/// A hollow in an image is at most about this many times narrower than its box.
const HOLLOWS_ACROSS: usize = 5;
/// Each round lets in points this much fainter than the last did, down to the noise.
const LOOSENING: f32 = 0.6;
/// A fit has converged when a schedule raises its curvature by less than this factor. This many take
/// noiseless data down to single precision.
const STILL_SHARPENING: f32 = 1.2;
const MOST_REPEATS: usize = 30;
/// A round that converges within this many steps ends its schedule.
const SETTLED_STEPS: usize = 3;

impl<'a> Refiner<'a> {
    pub fn new(pattern: &'a Pattern, image: Image) -> Self {
        Self::behind(Tilted::new(pattern), pattern, image)
    }

    /// Refits the noise and the trust to the present image, and leaves its counts in `prediction`.
    pub fn reweigh(&mut self) {
        self.weigh();
        let Prediction {
            intensity, counts, ..
        } = &self.prediction;
        self.curvature = self.likelihood.curvature(intensity, counts) as f32;
    }

    /// Renews the weights and the priors. Returns the slopes along the geometry and the parameters.
    pub fn relearn(&mut self, tightness: f32) -> Vec<f64> {
        let (pattern, scene) = (self.pattern, &mut self.image.scene);
        if pattern.support.is_none() {
            let window = support::roomy(&scene.x, &scene.shape, pattern.grid());
            scene.x = window.cut(&scene.x, &scene.shape, false);
            scene.shape = window.shape;
        }
        self.reweigh();
        let is_plain_field = self.image.is_field && self.image.scene.parameters.len() == 0;
        let gradient = match is_plain_field {
            true => Gradient::default(),
            false => self.gradient(),
        };
        let (kind, curvature) = (self.image.kind, self.curvature);
        if self.image.is_field {
            let x = &self.image.scene.x;
            self.variance =
                vec![(single_energy(x) / x.len() as f64) as f32 / components(kind); x.len()];
        } else {
            self.learn_support(
                &gradient.x,
                curvature,
                [tightness, self.image.softness(pattern)],
            );
        }
        self.image.effective_dof = 0.0;
        for (j, (x, variance)) in self
            .image
            .scene
            .x
            .iter_mut()
            .zip(&mut self.variance)
            .enumerate()
        {
            if *variance == 0.0 || !pattern.allows(j) {
                (*x, *variance) = (Complex32::ZERO, 0.0);
            }
            self.image.effective_dof +=
                f64::from(components(kind) * (1.0 - 1.0 / (1.0 + curvature * *variance)));
        }
        self.learn_spectrum();
        gradient.rest
    }

    /// The same, with the directions for this round.
    pub fn prepare(&mut self, tightness: f32, round: usize) {
        let slopes = self.relearn(tightness);
        // A complex object absorbs any offset as a tilt of its phase, so only a real one can refine it.
        let is_rough = self.pattern.model.problem.detector.offset_is_rough
            && self.image.kind != ObjectKind::Complex;
        if is_rough || self.image.scene.parameters.len() > 0 {
            self.steer(
                &slopes,
                if is_rough { usize::MAX } else { 0 },
                round.is_multiple_of(RENEW_EVERY),
            );
        }
    }

    /// Gives the points that lie mostly among the support's at least the variance around them, so that
    /// the prior does not keep a hollow empty. Returns which points are free.
    pub fn fill_hollows(&mut self) -> Vec<bool> {
        let shape = &self.image.scene.shape;
        let reach = shape.iter().min().map_or(1, |side| side / HOLLOWS_ACROSS);
        let inside = self.variance.iter().map(|&own| f32::from(own > 0.0));
        let [inside, around] =
            [inside.collect(), self.variance.clone()].map(|own| smoothed(own, shape, reach));
        for (j, own) in self.variance.iter_mut().enumerate() {
            if inside[j] > 0.5 && self.pattern.allows(j) {
                *own = own.max(around[j]);
            }
        }
        self.variance.iter().map(|&own| own > 0.0).collect()
    }

    fn learn_spectrum(&mut self) {
        let (pattern, intensity) = (self.pattern, &self.prediction.intensity);
        let envelope = pattern.shells.profile(intensity.iter().copied());
        let local = smoothed(intensity.clone(), pattern.grid(), SPECKLE_REACH);
        let share = (self.image.effective_dof / intensity.len() as f64) as f32;
        // A stiffer spring would gain nothing, and slow the descent.
        let stiffest = self.curvature;
        for_bands(&mut self.damping, |start, band| {
            for (bin, damping) in (start..).zip(band) {
                *damping =
                    (share / larger(envelope[pattern.shells.of(bin)], local[bin])).min(stiffest);
            }
        });
    }

    /// The nats that a step of the instrument's parameters alone would gain.
    pub fn promise(&mut self) -> f64 {
        self.prepare(0.0, 0);
        self.predict();
        let slopes = self.gradient().rest;
        self.directions
            .iter()
            .map(|change| dot(change, &slopes).powi(2) / 2.0)
            .sum()
    }

    /// Runs the rounds of a schedule.
    pub fn refine(&mut self, schedule: Schedule, observer: &dyn Observer) {
        let mut tightness = schedule.tightness;
        for round in (0..schedule.rounds).take_while(|_| !observer.cancelled()) {
            self.prepare(tightness, round);
            let ending = self.descend(schedule.steps, None, observer);
            // New weights that hardly move the fit would not change either.
            let is_settled = matches!(ending, Ending::Converged(..=SETTLED_STEPS));
            if is_settled && (self.image.is_field || tightness == 0.0) {
                break;
            }
            tightness *= LOOSENING;
        }
    }

    /// Runs the schedule again and again while the noise keeps falling, as it does for a long time when
    /// the data has little: each fall lets in fainter points.
    pub fn converge(&mut self, schedule: Schedule, observer: &dyn Observer) {
        self.reweigh();
        for _ in 0..MOST_REPEATS {
            let before = self.curvature;
            self.image.floor_reductions += 1;
            self.refine(schedule, observer);
            if self.curvature < STILL_SHARPENING * before {
                break;
            }
        }
    }
}
