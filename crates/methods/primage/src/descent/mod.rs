//! The descent that images, fields and waves share, behind any propagator:
//!
//! ```text
//! minimise  ℓ(expected counts) + Σⱼ |xⱼ|²/2vⱼ + Σₖ dₖ·|spectrum|ₖ²
//! ```
//!
//! over the object x, the propagator's geometry and the instrument. ℓ is `data::likelihood`.
//! The variances v are a soft support, and the damping d keeps noise out of frequencies that the data
//! hardly sees. Each kind of object learns v and d in its own way, between descents.

pub mod quasi_newton;

use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::real::smaller;
use prmodel::base::vector::{add, dot, single_energy};
use prmodel::optimise::directions::{combined, orthonormal};
use prmodel::{Complex32, ObjectKind, Observer};
use rand::RngExt;

use self::quasi_newton::{Ending, minimise};
use crate::data::likelihood::Likelihood;
use crate::data::pattern::Pattern;
use crate::data::prediction::{Differentiable, Gradient, Prediction};
use crate::data::propagator::Tilted;
use crate::fit::Image;

/// A value of the wrong sign, or a parameter out of its range, meets a spring this many times as stiff as the data.
const STIFFNESS: f32 = 2.0;
/// The floor under the noise falls by this factor at a time.
const FLOOR_REDUCTION: f64 = 5.0;
/// Far above the data the likelihood is nearly flat, so slopes alone can accept a wild step. A descent
/// is undone if it ends with this many times the energy of its start and of the data.
const RUNAWAY: f64 = 100.0;
/// The mean squared gradient at which a descent ends. One standard error along every coordinate would
/// make it 1.
const CONVERGED: f64 = 1e-3;
/// The past steps that shape the next. More cost time on a volume and gain little.
const MEMORY: usize = 8;
/// The counts' derivatives come from differences over this step, on at most this many bins.
const NUDGE: f64 = 0.01;
const MOST_BINS: usize = 1 << 14;

pub struct Refiner<'a, P = Tilted<'a>> {
    pub pattern: &'a Pattern<'a>,
    pub image: Image,
    pub prediction: Prediction<'a, P>,
    pub likelihood: Likelihood<'a>,
    /// The likelihood's curvature h along a typical coordinate of x.
    pub curvature: f32,
    /// How many times the noise the empty points show.
    pub inflation: f32,
    /// v, which is 0 outside the support, and d.
    pub variance: Vec<f32>,
    pub damping: Vec<f32>,
    /// The signs that the real and the imaginary parts are held to; 0 leaves one open.
    pub signs: [f32; 2],
    /// Changes of the geometry and the parameters, along each of which the curvature is about 1.
    pub directions: Vec<Vec<f64>>,
    /// How many past steps shape the next.
    pub memory: usize,
    /// The parameters that the directions leave at the end of their range.
    held: Vec<bool>,
}

/// Further coordinates of a descent, which multiply the field. `()` has none.
pub trait Factor {
    fn len(&self) -> usize {
        0
    }

    /// Multiplies `x` by the factor at this `point`.
    fn apply(&mut self, _point: &[f32], _x: &mut [Complex32]) {}

    /// The derivatives along the coordinates, from the `slopes` with respect to that product. Those become
    /// the slopes with respect to what was multiplied.
    fn pull_back(&mut self, _product: &[Complex32], _slopes: &mut [Complex32]) -> Vec<f32> {
        Vec::new()
    }
}

impl Factor for () {}

/// Other data, and a further force on each point.
pub struct Errors(Vec<f32>, Vec<Complex32>);

impl<'a, P: Differentiable> Refiner<'a, P> {
    pub fn behind(propagator: P, pattern: &'a Pattern, image: Image) -> Self {
        Self {
            pattern,
            damping: vec![0.0; propagator.spectrum_len()],
            prediction: Prediction::new(pattern, propagator),
            likelihood: Likelihood::new(pattern, image.noise),
            signs: [f32::from(image.kind == ObjectKind::Nonnegative), 0.0],
            image,
            curvature: 1.0,
            inflation: 1.0,
            variance: Vec::new(),
            directions: Vec::new(),
            memory: MEMORY,
            held: Vec::new(),
        }
    }

    /// Leaves the counts of the present scene in `prediction`.
    pub fn predict(&mut self) {
        self.prediction.update(&self.image.scene);
    }

    /// The same, and refits the noise and the trust to them.
    pub fn weigh(&mut self) {
        self.pattern
            .instrument
            .mend(&mut self.image.scene.parameters);
        self.predict();
        let Self {
            image, likelihood, ..
        } = self;
        likelihood.sharpness = FLOOR_REDUCTION.powi(image.floor_reductions);
        likelihood.update(
            &self.prediction.counts,
            &image.scene.parameters,
            image.effective_dof,
        );
        image.noise = likelihood.noise;
    }

    /// The gradient of the misfit and the damping. It uses the counts up.
    pub fn gradient(&mut self) -> Gradient {
        self.likelihood
            .differentiate(&mut self.prediction.counts, &self.pattern.y);
        self.prediction.pull_back(&self.image.scene, &self.damping)
    }

    /// Finds the `directions`, with the first so many `rough` values of the geometry. Those from before will do unless
    /// they `are_stale`, or the `slopes` press other parameters against the end of their range.
    pub fn steer(&mut self, slopes: &[f64], rough: usize, are_stale: bool) {
        let Self {
            image: Image { scene, .. },
            prediction,
            likelihood,
            pattern,
            ..
        } = self;
        let rank = scene.geometry.len();
        let held = pattern
            .instrument
            .pressed(&scene.parameters, &slopes[rank..]);
        if held == self.held && !are_stale {
            return;
        }
        prediction.update(scene);
        let counts = prediction.counts.clone();
        // An odd stride visits every column of an even grid.
        let stride = (counts.len() / MOST_BINS) | 1;
        let bins = (0..counts.len()).step_by(stride);
        let precision = |bin: usize| f64::from(likelihood.precision(bin, counts[bin]));
        let information = |bin: usize| precision(bin) * f64::from(counts[bin]).powi(2);
        let moves = pattern.instrument.moves(&scene.parameters, &information);
        let is_nudged = |&index: &usize| match index.checked_sub(rank) {
            Some(own) => !held[own] && moves.iter().all(|change| change[own] == 0.0),
            None => index < rough,
        };
        let mut columns = vec![Vec::new(); slopes.len()];
        // The geometry comes last, since it changes the intensities.
        for index in (0..slopes.len()).rev().filter(is_nudged) {
            let nudged = scene.moved(&[vec![0.0; index], vec![NUDGE]].concat());
            match index < rank {
                true => prediction.update(&nudged),
                false => prediction.update_instrument(&nudged.parameters),
            }
            let slope = |bin: usize| f64::from(prediction.counts[bin] - counts[bin]) / NUDGE;
            columns[index] = bins.clone().map(slope).collect();
        }
        let weight: Vec<_> = bins.map(|bin| precision(bin) * stride as f64).collect();
        let found = orthonormal(columns, &weight)
            .into_iter()
            .map(|own| own.change);
        let own = moves
            .into_iter()
            .map(|change| [vec![0.0; rank], change].concat());
        (self.directions, self.held) = (found.chain(own).collect(), held);
    }

    /// Random errors of the size that the data and the two priors have, times `sign`. A descent with
    /// them is a draw from the posterior.
    pub fn errors(&mut self, sign: f32, seed: u64) -> Errors {
        self.predict();
        let mut rng = random::stream(seed, Purpose::Probe, 3);
        let mut draw = || if rng.random() { sign } else { -sign };
        let other =
            |(bin, &count)| self.pattern.y[bin] + draw() * self.likelihood.deviation(bin, count);
        let data = self
            .prediction
            .counts
            .iter()
            .enumerate()
            .map(other)
            .collect();
        let mut pair = |precision: f32| Complex32::new(draw(), draw()) * precision.sqrt();
        let mut spectrum: Vec<_> = self.damping.iter().map(|own| pair(2.0 * own)).collect();
        let mut force = self.prediction.propagator.of_spectrum(&mut spectrum);
        for (force, variance) in force
            .iter_mut()
            .zip(&self.variance)
            .filter(|(_, own)| **own > 0.0)
        {
            *force += pair(variance.recip());
        }
        Errors(data, force)
    }

    /// Takes steps with the weights and the priors held.
    pub fn descend(
        &mut self,
        steps: usize,
        errors: Option<&Errors>,
        observer: &dyn Observer,
    ) -> Ending {
        self.descend_with(&mut (), steps, errors, observer)
    }

    /// The same along a `factor` too, which is last applied at the point that is reached.
    pub fn descend_with(
        &mut self,
        factor: &mut dyn Factor,
        steps: usize,
        errors: Option<&Errors>,
        observer: &dyn Observer,
    ) -> Ending {
        let Self {
            prediction,
            likelihood,
            directions,
            variance,
            ..
        } = self;
        let (origin, is_complex) = (&self.image.scene, self.image.kind == ObjectKind::Complex);
        let (y, force) = errors.map_or((&self.pattern.y, &[][..]), |own| (&own.0, &own.1));
        // Each free real number: its place among the floats of x, its prior's precision, its scale.
        let is_free =
            |slot: &usize| variance[slot / 2] > 0.0 && (is_complex || slot.is_multiple_of(2));
        let coordinate = |slot: usize| {
            let precision = variance[slot / 2].recip();
            (
                slot as u32,
                precision,
                (self.curvature + precision).sqrt().recip(),
            )
        };
        let free: Vec<_> = (0..2 * variance.len())
            .filter(is_free)
            .map(coordinate)
            .collect();
        let unmultiplied = free.len() + directions.len();
        let scene_at = |point: &[f32], factor: &mut dyn Factor| {
            let mut scene =
                origin.moved(&combined(&*directions, point[free.len()..].iter().copied()));
            let floats: &mut [f32] = bytemuck::cast_slice_mut(&mut scene.x);
            for (&(slot, _, scale), distance) in free.iter().zip(point) {
                floats[slot as usize] += distance * scale;
            }
            factor.apply(&point[unmultiplied..], &mut scene.x);
            scene
        };
        let len = unmultiplied + factor.len();
        let (signs, spring) = (self.signs, STIFFNESS * self.curvature);
        let gradient_at = |point: &[f32]| {
            let scene = scene_at(point, factor);
            prediction.update(&scene);
            likelihood.differentiate(&mut prediction.counts, y);
            let Gradient {
                x: mut slopes,
                mut rest,
            } = prediction.pull_back(&scene, &self.damping);
            // Without dark fringes the background trades against the object, and would stray far.
            if !self.pattern.model.is_far_field() {
                let excess = self.pattern.instrument.excess(&scene.parameters);
                restrain(&mut rest, &excess, directions);
            }
            add(&mut slopes, 1.0, force);
            let of_factor = factor.pull_back(&scene.x, &mut slopes);
            let [floats, slopes] =
                [&origin.x, &slopes].map(|own| bytemuck::cast_slice::<_, f32>(own));
            let of_x = free
                .iter()
                .zip(point)
                .map(|(&(slot, precision, scale), distance)| {
                    let value = floats[slot as usize] + distance * scale;
                    let sign = signs[slot as usize % 2];
                    scale
                        * (slopes[slot as usize]
                            + precision * value
                            + spring * sign * smaller(sign * value, 0.0))
                });
            let of_rest = directions.iter().map(|change| dot(change, &rest) as f32);
            let mut gradient = Vec::with_capacity(len);
            gradient.extend(of_x.chain(of_rest));
            gradient.extend(of_factor);
            gradient
        };
        // The far field is so ill-conditioned that a small gradient does not mean a small error, and so
        // is the smooth part of a logarithm.
        let tolerance = CONVERGED * f64::from(!self.pattern.symmetries.moves && !free.is_empty());
        let (point, ending) = minimise(
            (len, self.memory),
            (steps, tolerance),
            observer,
            gradient_at,
        );
        let mut reached = scene_at(&point, factor);
        // A bound within the descent would be a kink, at which L-BFGS stalls.
        self.pattern.instrument.confine(&mut reached.parameters);
        let after = single_energy(&reached.x) / RUNAWAY;
        if after <= single_energy(&origin.x)
            || after <= y.iter().map(|&y| f64::from(y.max(0.0))).sum()
        {
            self.image.scene = reached;
            return ending;
        }
        Ending::Stuck
    }
}

/// Adds to the last `slopes` the pull of a spring on each parameter with an `excess` over its range.
fn restrain(slopes: &mut [f64], excess: &[f64], directions: &[Vec<f64>]) {
    let first = slopes.len() - excess.len();
    for (index, excess) in (first..).zip(excess).filter(|(_, own)| **own != 0.0) {
        let variance: f64 = directions.iter().map(|change| change[index].powi(2)).sum();
        slopes[index] += f64::from(STIFFNESS) * excess / variance.max(f64::MIN_POSITIVE);
    }
}
