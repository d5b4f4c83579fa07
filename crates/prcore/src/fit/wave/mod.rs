//! The most probable wave behind pictures taken at several distances.
//!
//! ```text
//! minimise  ℓ(expected counts) + Σⱼ |uⱼ − a|²/2vⱼ + fill·Σₖ |Fu|ₖ²/Sₖ
//! ```
//!
//! over the field u, the instrument and the pose of each plane. The likelihood and both priors are
//! those of an image: v is a soft support, here about a plane wave a, and Sₖ the local mean of the
//! spectrum. `fill` is the share of the grid inside the support.

mod descent;
mod moves;
mod priors;

use properators::FreeSpace;

use self::moves::Moves;
use crate::base::filter::inner;
use crate::measurement::instrument::Parameters;
use crate::measurement::likelihood::Likelihood;
use crate::measurement::near_field::{NearField, Pose};
use crate::measurement::noise::Noise;
use crate::measurement::pattern::{Pattern, Status};
use crate::{Complex32, Observer};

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

/// A candidate, in the pattern's units.
#[derive(Clone)]
pub struct Wave {
    pub scenery: Scenery,
    /// The field on the whole grid, less the plane wave.
    pub x: Vec<Complex32>,
    /// The amplitude a of the plane wave; 0 but for a sample.
    pub plane_wave: f32,
    /// A sample whose phase has this sign all over is sought first; 0 leaves the sign open.
    pub delay: f32,
    pub poses: Vec<Pose>,
    pub parameters: Parameters,
    /// The rounds that it has had.
    pub rounds: usize,
}

impl Wave {
    pub fn field(&self) -> Vec<Complex32> {
        self.x.iter().map(|x| x + self.plane_wave).collect()
    }
}

pub struct WaveFit<'a> {
    pub pattern: &'a Pattern<'a>,
    pub space: &'a FreeSpace,
    pub wave: Wave,
    pub planes: NearField,
    pub likelihood: Likelihood<'a>,
    intensity: Vec<f32>,
    pub counts: Vec<f32>,
    spare: Vec<f32>,
    /// The likelihood's curvature h along a typical coordinate of the lit field.
    curvature: f32,
    /// v, which is 0 outside the support, and fill/S.
    variance: Vec<f32>,
    damping: Vec<f32>,
    pub fill: f32,
    /// The number of real values that the data rather than the priors decide.
    pub freedom: f64,
    /// How far the last round moved the field, relative to its size or its contrast.
    pub change: f64,
    moves: Moves,
}

impl<'a> WaveFit<'a> {
    pub fn new(pattern: &'a Pattern, space: &'a FreeSpace, planes: NearField, wave: Wave) -> Self {
        Self {
            pattern,
            space,
            planes,
            likelihood: Likelihood::new(pattern, Noise::default()),
            intensity: Vec::new(),
            counts: Vec::new(),
            spare: Vec::new(),
            curvature: 1.0,
            variance: Vec::new(),
            damping: vec![0.0; wave.x.len()],
            fill: 1.0,
            freedom: 0.0,
            change: 1.0,
            moves: Moves::default(),
            wave,
        }
    }

    /// Leaves the expected counts of this field in `counts`.
    pub fn predict(&mut self, field: &[Complex32], poses: &[Pose], parameters: &Parameters) {
        self.planes.forward(field, poses);
        self.planes.intensities(&mut self.intensity);
        self.counts.clone_from(&self.intensity);
        self.pattern
            .instrument
            .apply(parameters, &mut self.counts, &mut self.spare);
    }

    /// Refits the noise and the trust to the present wave, and leaves its `counts`.
    pub fn reweigh(&mut self) {
        self.likelihood.leniency =
            (FIRST_LENIENCY * STERNER.powi(self.wave.rounds as i32)).max(1.0);
        self.likelihood.unevenness = UNEVENNESS;
        self.pattern.instrument.mend(&mut self.wave.parameters);
        self.predict(
            &self.wave.field(),
            &self.wave.poses.clone(),
            &self.wave.parameters.clone(),
        );
        self.likelihood
            .update(&self.counts, &self.wave.parameters, self.freedom);
        let (mut weighted, mut total) = (0.0, f64::MIN_POSITIVE);
        for &bin in &self.pattern.sample {
            let own = self.intensity[bin];
            weighted +=
                f64::from(2.0 * self.likelihood.precision(bin, self.counts[bin]) * own * own);
            total += f64::from(own);
        }
        self.curvature = (weighted / total * self.wave.poses.len() as f64).max(1e-30) as f32;
    }

    /// Prepares the first round. A plane wave is fitted to the light as a whole, and then gains the
    /// pictures' contrast, carried back. That holds the twin image too.
    pub fn begin(&mut self, observer: &dyn Observer) {
        self.reweigh();
        if self.wave.scenery == Scenery::Sample {
            self.moves = Moves {
                poses: Vec::new(),
                ..Moves::new(self)
            };
            self.descend(LIGHTING_STEPS, None, observer);
            self.predict(
                &self.wave.field(),
                &self.wave.poses.clone(),
                &self.wave.parameters.clone(),
            );
        }
        if self.wave.scenery.is_lit() {
            let pattern = self.pattern;
            let scale = (self.wave.plane_wave + self.wave.x[0].re) / self.wave.poses.len() as f32;
            let departure = |(bin, count): (usize, &f32)| match pattern.status[bin] {
                Status::Good | Status::Saturated if *count > 0.0 => {
                    (scale * ((pattern.y[bin] / count).max(0.0).sqrt() - 1.0)).into()
                }
                _ => Complex32::ZERO,
            };
            let contrast = self.planes.back_project(
                self.counts.iter().enumerate().map(departure).collect(),
                &self.wave.poses,
            );
            // What absorbs light mostly delays it too.
            let delay = -Complex32::I * self.wave.delay;
            self.wave
                .x
                .iter_mut()
                .zip(contrast)
                .for_each(|(x, contrast)| *x += contrast + delay * contrast.re.min(0.0));
            self.likelihood.noise = Noise::default();
            self.reweigh();
        }
    }

    /// Gives the pupil one amplitude all over. A rough fit would otherwise darken the parts whose phase
    /// is wrong, rather than mend it.
    fn even_pupil(&mut self) {
        let (spectrum, rays) = (self.planes.spectrum.clone(), self.planes.rays.clone());
        let energy = self
            .planes
            .fields
            .iter()
            .map(Complex32::norm_sqr)
            .sum::<f32>()
            / self.wave.poses.len() as f32;
        let amplitude = (energy / rays.share.iter().sum::<f32>()).sqrt();
        let gain = |bin: usize| {
            (rays.share[bin] * amplitude
                / spectrum[bin]
                    .norm()
                    .max(f32::EPSILON * amplitude)
                    .max(f32::MIN_POSITIVE))
            .into()
        };
        self.wave.x = self.planes.filtered(&self.wave.x, gain);
        self.reweigh();
    }

    /// Whether more rounds would change little.
    pub fn is_settled(&self) -> bool {
        self.change < SETTLED && self.tightness() < priors::LOOSE
    }

    /// What the pictures would be if the field were even.
    pub fn counts_without_object(&self) -> Vec<f32> {
        let mean = self
            .intensity
            .iter()
            .map(|&own| f64::from(own))
            .sum::<f64>()
            / self.intensity.len() as f64;
        let mut counts = vec![mean as f32; self.intensity.len()];
        self.pattern
            .instrument
            .apply(&self.wave.parameters, &mut counts, &mut Vec::new());
        counts
    }

    /// One round of a fit that holds its counts: new priors, steps downhill, and new weights.
    pub fn advance(&mut self, observer: &dyn Observer) {
        if self.wave.scenery == Scenery::Focus && self.wave.rounds < ROUGH_ROUNDS {
            self.even_pupil();
        }
        self.moves = Moves::new(self);
        self.learn_priors();
        let before = self.planes.spectrum.clone();
        self.descend(self.wave.scenery.budget().1, None, observer);
        self.wave.rounds += 1;
        self.reweigh();
        // In a full beam the mean of the field is no part of its contrast.
        let first = usize::from(self.wave.scenery.is_lit());
        let [before, after] = [&before, &self.planes.spectrum]
            .map(|spectrum| bytemuck::cast_slice::<_, f32>(&spectrum[first..]));
        let size = inner(after, after).max(f64::MIN_POSITIVE);
        self.change =
            ((size + inner(before, before) - 2.0 * inner(before, after)).max(0.0) / size).sqrt();
    }
}
