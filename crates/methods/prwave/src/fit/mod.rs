//! The most probable wave behind pictures taken at several distances.
//!
//! The descent is that of `primage::descent`, in which the planes move too. The soft support lies about a
//! plane wave, where there is one. The damping is fill/Sₖ, for the local mean Sₖ of the wave's spectrum
//! and the share `fill` of the grid that is inside the support.

mod moves;
mod priors;

use primage::data::pattern::{Pattern, Status};
use primage::data::prediction::{Prediction, Scene};
use primage::descent::Refiner;
use primage::fit::Image;
use prmodel::base::vector::{add, single_energy};
use prmodel::measurement::noise::Noise;
use prmodel::{Complex32, Observer};
use properators::FreeSpace;

use crate::near_field::{NearField, poses};

/// The rounds in which a start is rough. Its support and its planes would then follow its faults.
const ROUGH_ROUNDS: usize = 3;
/// A start misses whole fringes, which must not pass for faults of the camera. The limit of trust is
/// at first this many times as wide, and that shrinks by this factor in each round.
const FIRST_LENIENCY: f32 = 100.0;
const STERNER: f32 = 0.3;
/// The noise stays within this share of that of counting, which weighs all amplitudes alike. A poor
/// fit would otherwise put its misfit down to noise where the light is bright, and stay poor.
const UNEVENNESS: f64 = 0.1;
/// One plane hardly sees a smooth phase, so a fit can leave it out and put a ring of the opposite sign
/// round each object. Holding the sign for so many rounds brings that phase back.
pub const HELD_ROUNDS: usize = 6;
/// The steps that fit the light before there is a sample. Its few parameters are well scaled.
const LIGHTING_STEPS: usize = 6;
/// A round that moves the field by less than this leaves it settled.
const SETTLED: f64 = 0.003;

/// What the camera looks at.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scenery {
    /// Objects on a clear background, in a beam that fills the frame.
    Sample,
    /// A field that departs from a plane wave all over the frame.
    Field,
    /// A beam that ends inside the frame.
    Beam,
    /// The focus of a lens.
    Focus,
}

impl Scenery {
    /// Whether the light fills the frame.
    pub fn is_lit(self) -> bool {
        matches!(self, Self::Sample | Self::Field)
    }

    /// The most rounds, and the evaluations of the gradient in each. Every plane sees all of a pupil,
    /// so that needs few.
    pub fn budget(self) -> (usize, usize) {
        if self == Self::Focus {
            (8, 12)
        } else {
            (20, 24)
        }
    }
}

/// Where a fit starts, in the pattern's units.
#[derive(Clone)]
pub struct Wave {
    pub scenery: Scenery,
    /// Its x is the field on the whole grid less the plane wave, which only a sample has.
    pub scene: Scene,
    /// A sample whose phase has this sign all over is sought first; 0 leaves the sign open.
    pub delay: f32,
}

pub struct WaveFit<'a> {
    pub refiner: Refiner<'a, NearField>,
    pub space: &'a FreeSpace,
    pub scenery: Scenery,
    pub delay: f32,
    /// The rounds that it has had.
    pub rounds: usize,
    fill: f32,
    /// How far the last round moved the field, relative to its size or its contrast.
    pub change: f64,
}

impl<'a> WaveFit<'a> {
    pub fn new(pattern: &'a Pattern, space: &'a FreeSpace, planes: NearField, wave: Wave) -> Self {
        let image = Image {
            scene: wave.scene,
            ..Image::default()
        };
        let mut refiner = Refiner::behind(planes, pattern, image);
        refiner.likelihood.unevenness = UNEVENNESS;
        Self {
            refiner,
            space,
            scenery: wave.scenery,
            delay: wave.delay,
            rounds: 0,
            fill: 1.0,
            change: 1.0,
        }
    }

    pub fn scene(&self) -> &Scene {
        &self.refiner.image.scene
    }

    pub fn planes(&self) -> &NearField {
        &self.refiner.prediction.propagator
    }

    pub fn plane_wave(&self) -> f32 {
        self.scene().geometry[0] as f32
    }

    /// Refits the noise and the trust to the present wave, and leaves its counts.
    pub fn reweigh(&mut self) {
        let refiner = &mut self.refiner;
        refiner.likelihood.leniency = (FIRST_LENIENCY * STERNER.powi(self.rounds as i32)).max(1.0);
        refiner.weigh();
        // The curvature is that of the lit part of the field.
        let Prediction {
            intensity, counts, ..
        } = &refiner.prediction;
        let (mut weighted, mut total) = (0.0, f64::MIN_POSITIVE);
        for &bin in &refiner.pattern.sample {
            let precision = refiner.likelihood.precision(bin, counts[bin]);
            weighted += f64::from(2.0 * precision * intensity[bin] * intensity[bin]);
            total += f64::from(intensity[bin]);
        }
        refiner.curvature =
            (weighted / total * self.space.distances().len() as f64).max(1e-30) as f32;
        // A thin sample adds no light either.
        let is_held = self.delay != 0.0 && self.rounds < HELD_ROUNDS;
        refiner.signs = [-1.0, self.delay].map(|sign| sign * f32::from(is_held));
    }

    /// Prepares the first round. A plane wave is fitted to the light as a whole, and then gains the
    /// pictures' contrast, carried back. That holds the twin image too.
    pub fn begin(&mut self, observer: &dyn Observer) {
        self.reweigh();
        if self.scenery == Scenery::Sample {
            let slopes = self.refiner.gradient().rest;
            self.steer(&slopes, false);
            self.refiner.descend(LIGHTING_STEPS, None, observer);
            self.refiner.predict();
        }
        if !self.scenery.is_lit() {
            return;
        }
        let scale =
            (self.plane_wave() + self.scene().x[0].re) / self.space.distances().len() as f32;
        let Refiner {
            pattern,
            prediction,
            image,
            ..
        } = &mut self.refiner;
        for (bin, (field, &count)) in prediction
            .field
            .iter_mut()
            .zip(&prediction.counts)
            .enumerate()
        {
            let is_seen =
                count > 0.0 && matches!(pattern.status[bin], Status::Good | Status::Saturated);
            let departure = (pattern.y[bin] / count).max(0.0).sqrt() - 1.0;
            *field = if is_seen { scale * departure } else { 0.0 }.into();
        }
        let contrast =
            prediction
                .propagator
                .back_project(&prediction.field, poses(&image.scene), &[]);
        for (x, contrast) in image.scene.x.iter_mut().zip(contrast.x) {
            // What absorbs light mostly delays it too.
            *x += contrast - Complex32::I * self.delay * contrast.re.min(0.0);
        }
        self.refiner.likelihood.noise = Noise::default();
        self.reweigh();
    }

    /// The mean intensity on the camera.
    fn brightness(&self) -> f32 {
        let field = &self.refiner.prediction.field;
        (single_energy(field) / field.len() as f64) as f32
    }

    /// Gives the pupil one amplitude all over. A rough fit would otherwise darken the parts whose phase
    /// is wrong, rather than mend it.
    fn even_pupil(&mut self) {
        let (spectrum, rays) = (self.planes().spectrum.clone(), self.planes().rays.clone());
        let energy = self.brightness() * self.space.camera().iter().product::<usize>() as f32;
        let amplitude = (energy / rays.share.iter().sum::<f32>()).sqrt();
        let least = (f32::EPSILON * amplitude).max(f32::MIN_POSITIVE);
        let gain =
            |bin: usize| (rays.share[bin] * amplitude / spectrum[bin].norm().max(least)).into();
        let Refiner {
            image, prediction, ..
        } = &mut self.refiner;
        image.scene.x = prediction.propagator.filtered(&image.scene.x, gain);
        self.reweigh();
    }

    /// Whether more rounds would change little.
    pub fn is_settled(&self) -> bool {
        self.change < SETTLED && self.tightness() < priors::LOOSE
    }

    /// What the pictures would be if the field were even.
    pub fn counts_without_object(&self) -> Vec<f32> {
        let pattern = self.refiner.pattern;
        let mut counts = vec![self.brightness(); pattern.y.len()];
        pattern
            .instrument
            .apply(&self.scene().parameters, &mut counts, &mut Vec::new());
        counts
    }

    /// One round of a fit that holds its counts: new priors, steps downhill, and new weights.
    pub fn advance(&mut self, observer: &dyn Observer) {
        if self.scenery == Scenery::Focus && self.rounds < ROUGH_ROUNDS {
            self.even_pupil();
        }
        let gradient = self.refiner.gradient();
        self.steer(
            &gradient.rest,
            self.scenery.is_lit() || self.rounds >= ROUGH_ROUNDS,
        );
        self.learn_priors(gradient.x);
        // In a full beam the mean of the field is no part of its contrast.
        let first = usize::from(self.scenery.is_lit());
        let mut change = self.planes().spectrum[first..].to_vec();
        self.refiner
            .descend(self.scenery.budget().1, None, observer);
        self.rounds += 1;
        self.reweigh();
        let after = &self.planes().spectrum[first..];
        add(&mut change, -1.0, after);
        self.change = (single_energy(&change) / single_energy(after).max(f64::MIN_POSITIVE)).sqrt();
    }
}
