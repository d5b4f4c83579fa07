//! The most probable wave behind pictures taken at several distances.
//!
//! The descent is that of `primage::descent`, in which the planes move too. The soft support lies about a
//! plane wave, where there is one. The damping is fill/Sₖ, for the local mean Sₖ of the wave's spectrum
//! and the share `fill` of the grid that is inside the support. A fit of the field's `logarithm` has neither,
//! and takes all its steps in the `exponent`.

mod exponent;
mod logarithm;
mod moves;
mod part;
mod priors;
mod trades;
mod wave;

use primage::data::pattern::{Pattern, Status};
use primage::data::prediction::{Prediction, Scene};
use primage::descent::quasi_newton::Ending;
use primage::descent::{Factor, Refiner};
use primage::fit::Image;
use prmodel::base::vector::{add, single_energy};
use prmodel::measurement::noise::Noise;
use prmodel::{Complex32, Observer};
use properators::FreeSpace;
use rayon::prelude::*;

use self::logarithm::Logarithm;
pub use self::moves::departures;
pub use self::wave::{Scenery, Wave};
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
/// The past steps that shape a logarithm's next. Its steps are so well scaled that more gain nothing, and each
/// takes two fields of memory.
const MEMORY: usize = 4;

/// The factor on the limit of trust after so many rounds.
pub fn leniency(rounds: usize) -> f32 {
    (FIRST_LENIENCY * STERNER.powi(rounds as i32)).max(1.0)
}

/// The mean intensity on the camera.
pub fn brightness<P>(refiner: &Refiner<P>) -> f32 {
    let intensity = &refiner.prediction.intensity;
    (intensity.iter().copied().map(f64::from).sum::<f64>() / intensity.len() as f64) as f32
}

/// What the pictures would be with this intensity on every `plane`, or with one value all over.
pub fn counts_of<P>(refiner: &Refiner<P>, plane: &[f32]) -> Vec<f32> {
    let Refiner { pattern, image, .. } = refiner;
    let mut counts = plane.repeat(pattern.y.len() / plane.len());
    pattern
        .instrument
        .apply(&image.scene.parameters, &mut counts, &mut Vec::new());
    counts
}

pub struct WaveFit<'a> {
    pub refiner: Refiner<'a, NearField>,
    pub space: &'a FreeSpace,
    pub scenery: Scenery,
    pub delay: f32,
    /// The rounds that it and its forerunner have had, and its own evaluations of the gradient.
    pub rounds: usize,
    pub evaluations: u64,
    /// What a fit to the other planes expects on the one that was left out.
    pub predicted: Vec<f32>,
    fill: f32,
    /// That of the field. A sample only hands it on.
    logarithm: Option<Logarithm>,
    /// How far the last round that could move has moved the field, relative to its size or its contrast.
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
        if wave.scenery == Scenery::Field {
            refiner.memory = MEMORY;
        }
        Self {
            refiner,
            space,
            scenery: wave.scenery,
            delay: wave.delay,
            rounds: 0,
            evaluations: 0,
            predicted: Vec::new(),
            fill: 1.0,
            logarithm: None,
            change: 1.0,
        }
    }

    /// A fit of the other kind in a full beam, which goes on from this one.
    pub fn successor(&self) -> Self {
        let (mut scene, clear) = (self.scene().clone(), self.clear_beam());
        let (turn, before) = (clear.conj() / clear.norm(), self.plane_wave());
        scene.x.iter_mut().for_each(|x| *x = (*x + before) * turn);
        let mut logarithm = self
            .logarithm
            .clone()
            .unwrap_or_else(|| Logarithm::of(&scene.x, self.planes().grid));
        logarithm.straighten();
        logarithm.follow(&scene.x, &[]);
        let (scenery, beam) = match self.scenery {
            Scenery::Field => (Scenery::Sample, clear.norm()),
            _ => (Scenery::Field, 0.0),
        };
        scene.x.iter_mut().for_each(|x| *x -= beam);
        scene.geometry[0] = beam.into();
        let (wave, pattern) = (
            Wave {
                scenery,
                scene,
                delay: 0.0,
            },
            self.refiner.pattern,
        );
        let mut fit = Self::new(pattern, self.space, self.planes().clone(), wave);
        (fit.logarithm, fit.rounds) = (Some(logarithm), self.rounds);
        fit.refiner.likelihood.noise = self.refiner.likelihood.noise;
        fit.reweigh();
        fit
    }

    /// The field beside a sample.
    pub fn clear_beam(&self) -> Complex32 {
        match (self.scenery, &self.logarithm) {
            (Scenery::Field, Some(logarithm)) => logarithm.clear.exp(),
            _ => self.plane_wave().into(),
        }
    }

    /// A fit of this sample's logarithm for draws from the posterior. The force against thinning has not
    /// shaped the sample, so they do not doubt it.
    pub fn by_logarithm(&self) -> Self {
        let mut fit = self.successor();
        fit.prepare();
        fit.reweigh();
        fit.logarithm.iter_mut().for_each(|own| own.doubt = 0.0);
        fit
    }

    /// Whether all that was measured lies at one distance.
    pub fn is_single(&self) -> bool {
        let model = self.refiner.pattern.model;
        let distance =
            |bin: &usize| self.space.distances()[bin / (model.y.len() / model.grid()[0])];
        let mut distances = model.measured.iter().map(distance);
        distances
            .next()
            .is_none_or(|first| distances.all(|own| own == first))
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
        refiner.likelihood.leniency = leniency(self.rounds);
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
        // A fit may now wait for others, and its fields are the largest thing that it holds.
        refiner.prediction.field = Vec::new();
    }

    /// Prepares the first round. A sample's plane wave gains the pictures' contrast, carried back. That holds
    /// the twin image too.
    pub fn begin(&mut self) {
        self.reweigh();
        if self.scenery != Scenery::Sample {
            let (is_field, grid) = (self.scenery == Scenery::Field, self.planes().grid);
            self.logarithm = is_field.then(|| Logarithm::of(&self.scene().x, grid));
            return;
        }
        let scale = self.plane_wave() / self.space.distances().len() as f32;
        let Refiner {
            pattern,
            prediction,
            image,
            ..
        } = &mut self.refiner;
        let contrast = |(bin, &count): (usize, &f32)| {
            let is_seen =
                count > 0.0 && matches!(pattern.status[bin], Status::Good | Status::Saturated);
            let departure = (pattern.y[bin] / count).max(0.0).sqrt() - 1.0;
            Complex32::from(if is_seen { scale * departure } else { 0.0 })
        };
        let fields = Vec::from_iter(prediction.counts.iter().enumerate().map(contrast));
        let planes = &mut prediction.propagator;
        let contrast = planes.back_project(&fields, poses(&image.scene), [&[]; 2]);
        for (x, contrast) in image.scene.x.iter_mut().zip(contrast.x) {
            // What absorbs light mostly delays it too.
            *x += contrast - Complex32::I * self.delay * contrast.re.min(0.0);
        }
        self.refiner.likelihood.noise = Noise::default();
        self.reweigh();
    }

    /// Whether more rounds would change little.
    pub fn is_settled(&self) -> bool {
        self.change < self.scenery.settled() && self.tightness() < priors::LOOSE
    }

    /// What the pictures would be if the camera had never moved.
    pub fn counts_of_one_place(&self) -> Vec<f32> {
        let mut mean = vec![0.0; self.space.camera().iter().product()];
        let count = self.space.distances().len();
        for plane in self.refiner.prediction.intensity.chunks(mean.len()) {
            add(&mut mean, (count as f32).recip(), plane);
        }
        counts_of(&self.refiner, &mean)
    }

    /// Steps downhill with the priors held. With a sign and a seed they lead to a draw from the posterior.
    fn descend(
        &mut self,
        steps: usize,
        draw: Option<(f32, u64)>,
        observer: &dyn Observer,
    ) -> Ending {
        let errors = draw.map(|(sign, seed)| self.refiner.errors(sign, seed));
        let mut exponent = self.exponent();
        if let (Scenery::Field, Some(exponent), Some(prior)) =
            (self.scenery, &mut exponent, &mut self.logarithm)
        {
            draw.inspect(|&(sign, seed)| prior.shake(sign, seed));
            exponent.prior = Some(prior);
        }
        let factor: &mut dyn Factor = match &mut exponent {
            Some(exponent) => exponent,
            None => &mut (),
        };
        self.evaluations += steps as u64;
        let ending = self
            .refiner
            .descend_with(factor, steps, errors.as_ref(), observer);
        let change = exponent
            .map(|own| own.change)
            .filter(|_| ending != Ending::Stuck);
        if let Some((change, logarithm)) = change.zip(self.logarithm.as_mut()) {
            logarithm.follow(&self.refiner.image.scene.x, &change);
        }
        ending
    }

    /// Where such steps would lead from `start`. The fit itself stays as it is, but for its counts.
    pub fn excursion(
        &mut self,
        start: Scene,
        steps: usize,
        draw: Option<(f32, u64)>,
        observer: &dyn Observer,
    ) -> (Scene, Ending) {
        let logarithm = self.logarithm.clone();
        let scene = std::mem::replace(&mut self.refiner.image.scene, start);
        let ending = self.descend(steps, draw, observer);
        self.refiner.predict();
        self.logarithm = logarithm;
        let reached = std::mem::replace(&mut self.refiner.image.scene, scene);
        (reached, ending)
    }

    /// Prepares a descent: the moves, and new priors.
    pub fn prepare(&mut self) {
        self.refiner.predict();
        let gradient = self.refiner.gradient();
        self.steer(
            &gradient.rest,
            self.scenery.is_lit() || self.rounds >= ROUGH_ROUNDS,
        );
        self.learn_priors(gradient.x);
    }

    /// One round: new priors, steps downhill, and new weights.
    pub fn advance(&mut self, observer: &dyn Observer) {
        self.prepare();
        let mut steps = self.scenery.budget().1;
        if self.scenery == Scenery::Field && self.rounds == 0 {
            // A smooth start shows neither a pose nor a blur.
            self.refiner.directions.clear();
            steps /= 2;
        }
        let mut change = self.measured_part(self.scene());
        let ending = self.descend(steps, None, observer);
        self.confine_planes();
        self.rounds += 1;
        self.reweigh();
        if ending == Ending::Stuck {
            return;
        }
        let after = &self.measured_part(self.scene());
        add(&mut change, -1.0, after);
        self.change = (single_energy(&change) / single_energy(after).max(f64::MIN_POSITIVE)).sqrt();
    }
}

/// Each of the `fits`, side by side if they are small. A large one keeps every thread busy alone, and its
/// descent takes as much memory again.
pub fn side_by_side<'a, 'b>(
    fits: &'a mut [WaveFit<'b>],
) -> impl IndexedParallelIterator<Item = &'a mut WaveFit<'b>> {
    let is_large = fits.iter().any(|fit| fit.scene().x.len() > 1 << 18);
    let together = if is_large { fits.len() } else { 1 };
    fits.par_iter_mut().with_min_len(together)
}
