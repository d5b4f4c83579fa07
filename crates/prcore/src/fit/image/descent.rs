//! One round of an image's fit: new weights and priors, then steps downhill.

use super::{Image, components, support};
use crate::base::filter::{for_bands, smoothed};
use crate::base::real::larger;
use crate::base::vector::dot;
use crate::fit::directions::{self, Direction, combined};
use crate::fit::errors::Errors;
use crate::fit::quasi_newton::{Ending, minimise};

use crate::measurement::likelihood::Likelihood;
use crate::measurement::pattern::{Pattern, SPECKLE_REACH};
use crate::measurement::prediction::{Prediction, Scene};
use crate::{Complex32, ObjectKind, Observer};

/// Negative values of a nonnegative object meet a spring this many times as stiff as the data.
pub const STIFFNESS: f32 = 2.0;
/// The instrument's coordinates change slowly, and are renewed only in every so many rounds.
const RENEW_EVERY: usize = 3;

/// The floor under the noise falls by this factor at a time.
const LOWERING: f64 = 5.0;
/// Far above the data the likelihood is nearly flat, so slopes alone can accept a wild step. A
/// descent is undone if it ends with this many times the energy of its start and of the data.
const RUNAWAY: f64 = 100.0;

/// A hollow in an image is at most about this many times narrower than its box.
const HOLLOWS_ACROSS: usize = 5;
/// The mean squared gradient at which a descent ends. One standard error along every coordinate
/// would make it 1.
pub const CONVERGED: f64 = 1e-3;

pub struct Refiner<'a> {
    pub pattern: &'a Pattern<'a>,
    pub image: Image,
    pub prediction: Prediction<'a>,
    pub likelihood: Likelihood<'a>,
    /// The likelihood's curvature h along a typical coordinate of x.
    pub curvature: f32,
    pub(super) inflation: f32,
    variance: Vec<f32>,
    /// P/NSₖ.
    damping: Vec<f32>,
    /// For the offset and the instrument's parameters, in that order.
    directions: Vec<Direction>,
}

impl<'a> Refiner<'a> {
    pub fn new(pattern: &'a Pattern, image: Image) -> Self {
        Self {
            pattern,
            prediction: Prediction::new(pattern),
            likelihood: Likelihood::new(pattern, image.noise),
            image,
            curvature: 1.0,
            inflation: 1.0,

            variance: Vec::new(),
            damping: vec![0.0; pattern.y.len()],
            directions: Vec::new(),
        }
    }

    /// Refits the noise and the trust to the present image, and leaves its counts in `prediction`.
    pub fn reweigh(&mut self) {
        self.prediction.update(&self.image.scene);
        self.likelihood.sharpness = LOWERING.powi(self.image.lowerings);
        self.likelihood.update(
            &self.prediction.counts,
            &self.image.scene.parameters,
            self.image.freedom,
        );
        self.image.noise = self.likelihood.noise;
        self.curvature = self.likelihood.curvature(&self.prediction) as f32;
    }

    /// Renews all that a descent holds fixed.
    pub fn relearn(&mut self, tightness: f32, round: usize) {
        let pattern = self.pattern;
        let scene = &mut self.image.scene;
        pattern.instrument.mend(&mut scene.parameters);
        if pattern.support.is_none() {
            let window = support::roomy(&scene.x, &scene.shape, pattern.grid());
            scene.x = window.cut(&scene.x, &scene.shape, false);
            scene.shape = window.shape;
        }
        self.reweigh();
        self.learn_support(tightness);
        self.learn_spectrum();
        let is_fitted = self.refines_offset() || self.image.scene.parameters.len() > 0;
        if !is_fitted {
            self.directions.clear();
        } else if round.is_multiple_of(RENEW_EVERY) {
            self.renew_directions();
        }
    }

    fn learn_support(&mut self, tightness: f32) {
        let softness = self.image.softness(self.pattern);
        let Image {
            scene,
            kind,
            is_field,
            freedom,
            ..
        } = &mut self.image;
        let learned = if *is_field {
            support::uniform(&scene.x, *kind)
        } else {
            self.likelihood
                .differentiate(&mut self.prediction.counts, &self.pattern.y);
            let gradient = self.prediction.pull_back(scene, &self.damping);
            let seen = |j: usize| scene.x[j] - gradient.x[j] / self.curvature;
            let seen: Vec<_> = (0..scene.x.len()).map(seen).collect();
            support::learn(
                &seen,
                &scene.x,
                &scene.shape,
                *kind,
                self.curvature,
                [tightness, softness],
            )
        };
        self.variance = learned.variance;
        self.inflation = learned.inflation;
        *freedom = 0.0;
        for (j, (x, variance)) in scene.x.iter_mut().zip(&mut self.variance).enumerate() {
            if *variance == 0.0 || !self.pattern.allows(j) {
                *variance = 0.0;
                *x = Complex32::ZERO;
            }
            *variance /= self.inflation;
            *freedom +=
                f64::from(components(*kind) * (1.0 - 1.0 / (1.0 + self.curvature * *variance)));
        }
    }

    /// Gives the points that lie mostly among the support's at least the variance around them, so that the
    /// prior does not keep a hollow empty. Returns which points are free.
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
        let pattern = self.pattern;
        let intensity = &self.prediction.intensity;
        let envelope = pattern.shells.profile(intensity.iter().copied());
        let local = smoothed(intensity.clone(), pattern.grid(), SPECKLE_REACH);
        let share = (self.image.freedom / intensity.len() as f64) as f32;
        // A stiffer spring would gain nothing, and slow the descent.
        let stiffest = self.curvature;
        for_bands(&mut self.damping, |start, band| {
            for (bin, damping) in (start..).zip(band) {
                *damping =
                    (share / larger(envelope[pattern.shells.of(bin)], local[bin])).min(stiffest);
            }
        });
    }

    /// A complex object absorbs any offset as a tilt of its phase, so only a real one can refine it.
    fn refines_offset(&self) -> bool {
        self.pattern.model.problem.detector.offset_is_rough
            && self.image.kind != ObjectKind::Complex
    }

    fn renew_directions(&mut self) {
        let (scene, refines_offset) = (&self.image.scene, self.refines_offset());
        let prediction = &mut self.prediction;
        prediction.update(scene);
        let (counts, rank) = (prediction.counts.clone(), scene.offset.len());
        self.directions = directions::of_instrument(
            &self.likelihood,
            self.pattern,
            (&counts, &scene.parameters),
            (rank, refines_offset),
            |change, sample| {
                let nudged = moved(scene, change);
                if nudged.offset == scene.offset {
                    prediction.update_instrument(&nudged.parameters);
                } else {
                    prediction.update(&nudged);
                }
                sample(&prediction.counts)
            },
        );
    }

    /// The nats that a step of the instrument's parameters alone would gain.
    pub fn promise(&mut self) -> f64 {
        self.relearn(0.0, 0);
        self.prediction.update(&self.image.scene);
        self.likelihood
            .differentiate(&mut self.prediction.counts, &self.pattern.y);
        let gradient = self.prediction.pull_back(&self.image.scene, &self.damping);
        let slopes = [gradient.offset, gradient.parameters].concat();
        let nats = |direction: &Direction| dot(&direction.change, &slopes).powi(2) / 2.0;
        self.directions.iter().map(nats).sum()
    }

    /// Random errors of the size that the data and the two priors have, times `sign`.
    pub fn errors(&mut self, sign: f32, seed: u64) -> Errors {
        self.prediction.update(&self.image.scene);
        let (mut errors, mut field) = Errors::draw(
            &self.likelihood,
            &self.prediction.counts,
            (&self.variance, &self.damping),
            (sign, seed),
        );
        errors.add(&self.prediction.back_project(&mut field));
        errors
    }

    /// Takes steps with everything else held.
    pub fn descend(
        &mut self,
        steps: usize,
        errors: Option<&Errors>,
        observer: &dyn Observer,
    ) -> Ending {
        let Self {
            prediction,
            likelihood,
            directions,
            damping,
            variance,
            ..
        } = self;
        let kind = self.image.kind;
        let origin = self.image.scene.clone();
        let y = errors.map_or(&self.pattern.y, |errors| &errors.data);
        let spring = if kind == ObjectKind::Nonnegative {
            STIFFNESS * self.curvature
        } else {
            0.0
        };
        // Each free real number: its place among the floats of x, its prior's precision, its scale.
        let places = (0..2 * variance.len()).filter(|slot| {
            variance[slot / 2] > 0.0 && (kind == ObjectKind::Complex || slot % 2 == 0)
        });
        let free: Vec<_> = places
            .map(|slot| {
                (
                    slot,
                    variance[slot / 2].recip(),
                    (self.curvature + variance[slot / 2].recip()).sqrt().recip(),
                )
            })
            .collect();

        let scene_at = |point: &[f32]| {
            let distances = point[free.len()..]
                .iter()
                .map(|&distance| f64::from(distance));
            let mut scene = moved(
                &origin,
                &combined(
                    directions,
                    distances,
                    origin.offset.len() + origin.parameters.len(),
                ),
            );
            let floats: &mut [f32] = bytemuck::cast_slice_mut(&mut scene.x);
            free.iter()
                .zip(point)
                .for_each(|(&(slot, _, scale), distance)| floats[slot] += distance * scale);
            scene
        };
        let gradient_at = |point: &[f32]| {
            let scene = scene_at(point);
            prediction.update(&scene);
            likelihood.differentiate(&mut prediction.counts, y);
            let mut gradient = prediction.pull_back(&scene, damping);
            errors.inspect(|errors| errors.push(&mut gradient.x));
            let floats: &[f32] = bytemuck::cast_slice(&scene.x);
            let slopes: &[f32] = bytemuck::cast_slice(&gradient.x);
            let of_x = free.iter().map(|&(slot, precision, scale)| {
                scale * (slopes[slot] + precision * floats[slot] + spring * floats[slot].min(0.0))
            });
            let rest = [gradient.offset, gradient.parameters].concat();
            let along = |direction: &Direction| dot(&direction.change, &rest) as f32;
            of_x.chain(directions.iter().map(along)).collect()
        };
        // The far field is so ill-conditioned that a small gradient does not mean a small error.
        let tolerance = if self.pattern.symmetries.moves {
            0.0
        } else {
            CONVERGED
        };
        let (point, ending) = minimise(
            free.len() + directions.len(),
            (steps, tolerance),
            observer,
            gradient_at,
        );
        let reached = scene_at(&point);
        let energy = |scene: &Scene| scene.x.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>();
        let measured = || y.iter().map(|&y| f64::from(y.max(0.0))).sum::<f64>();
        let after = energy(&reached) / RUNAWAY;
        if after <= energy(&origin) || after <= measured() {
            self.image.scene = reached;
        }
        ending
    }
}

/// The scene with `change` added to its offset and then its parameters.
fn moved(scene: &Scene, change: &[f64]) -> Scene {
    let offset = scene
        .offset
        .iter()
        .zip(change)
        .map(|(offset, change)| offset + change)
        .collect();
    Scene {
        shape: scene.shape.clone(),
        x: scene.x.clone(),
        offset,
        parameters: scene.parameters.moved(&change[scene.offset.len()..]),
    }
}
