//! The counts that an image, a field or a wave is expected to give, and their derivatives.

use prmodel::Complex32;
use prmodel::base::filter::for_bands;
use prmodel::base::vector::add;
use prmodel::measurement::instrument::Parameters;
use properators::fft::vectorised;
use serde::{Deserialize, Serialize};

use super::pattern::Pattern;
use super::propagator::Tilted;

/// All that the expected counts depend on.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Scene {
    /// The shape of the box that holds the object. Where that lies makes no difference.
    pub shape: Vec<usize>,
    pub x: Vec<Complex32>,
    /// The propagator's own parameters. In the far field, bin k is measured at frequency k plus these.
    pub geometry: Vec<f64>,
    pub parameters: Parameters,
}

impl Scene {
    /// This scene with `change` added to its geometry and then its parameters.
    pub fn moved(&self, change: &[f64]) -> Self {
        let mut moved = self.clone();
        add(&mut moved.geometry, 1.0, change);
        moved.parameters = self
            .parameters
            .moved(change.get(self.geometry.len()..).unwrap_or_default());
        moved
    }
}

/// The derivatives of some function of the counts with respect to a scene.
#[derive(Default)]
pub struct Gradient {
    pub x: Vec<Complex32>,
    /// Those along the geometry, and then the parameters.
    pub rest: Vec<f64>,
}

/// What a fit needs of a propagator. Its spectrum is where a prior keeps the noise out: the field at
/// the detector itself, unless the propagator has a better place.
pub trait Differentiable {
    fn spectrum_len(&self) -> usize;

    /// The number of fields that do not interfere. The detector sees the sum of their intensities.
    fn modes(&self) -> usize {
        1
    }

    /// Writes the fields at the detector, one after another.
    fn forward(&mut self, scene: &Scene, field: &mut [Complex32]);

    /// The gradient of Σ a·|field|² + Σ b·|spectrum|² with the `factors` a and b, for the
    /// scene last seen and without its parameters. The field may be used up.
    fn pull_back(
        &mut self,
        scene: &Scene,
        field: &mut [Complex32],
        factors: [&[f32]; 2],
    ) -> Gradient;

    /// The adjoint of the way from the object to its spectrum, for the scene last seen.
    fn of_spectrum(&mut self, spectrum: &mut [Complex32]) -> Vec<Complex32>;
}

pub struct Prediction<'a, P = Tilted<'a>> {
    pattern: &'a Pattern<'a>,
    pub propagator: P,
    pub field: Vec<Complex32>,
    /// |Ax|².
    pub intensity: Vec<f32>,
    /// The expected counts, until `pull_back` uses them up.
    pub counts: Vec<f32>,
    spare: Vec<f32>,
}

impl<'a, P: Differentiable> Prediction<'a, P> {
    pub fn new(pattern: &'a Pattern, propagator: P) -> Self {
        let len = pattern.y.len();
        Self {
            pattern,
            field: Vec::new(),
            propagator,
            intensity: vec![0.0; len],
            counts: vec![0.0; len],
            spare: Vec::new(),
        }
    }

    pub fn update(&mut self, scene: &Scene) {
        let len = self.intensity.len() * self.propagator.modes();
        self.field.resize(len, Complex32::ZERO);
        self.propagator.forward(scene, &mut self.field);
        let modes = self.field.chunks(self.intensity.len());
        for_bands(&mut self.intensity, |start, band| {
            band.fill(0.0);
            vectorised!(for field in modes.clone() {
                band.iter_mut()
                    .zip(&field[start..])
                    .for_each(|(out, u)| *out += u.norm_sqr());
            });
        });
        self.update_instrument(&scene.parameters);
    }

    /// The same for a scene in which only the parameters have changed.
    pub fn update_instrument(&mut self, parameters: &Parameters) {
        self.counts.copy_from_slice(&self.intensity);
        self.pattern
            .instrument
            .apply(parameters, &mut self.counts, &mut self.spare);
    }

    /// The relative amplitude of the outermost speckles, where opposite edges of the grid meet.
    pub fn at_nyquist(&self) -> f64 {
        let bins = self.intensity.iter().zip(&self.pattern.nyquist_edge);
        let outermost: f32 = bins.map(|(own, &near)| own * f32::from(near)).sum();
        f64::from(outermost / self.intensity.iter().sum::<f32>().max(f32::MIN_POSITIVE)).sqrt()
    }

    /// The gradient of f(counts) + Σ `damping`·|spectrum|², once `counts` has been overwritten by the
    /// derivatives of f.
    pub fn pull_back(&mut self, scene: &Scene, damping: &[f32]) -> Gradient {
        let Self {
            pattern,
            counts,
            spare,
            ..
        } = self;
        let parameters =
            pattern
                .instrument
                .pull_back(&scene.parameters, counts, spare, &self.intensity);
        let mut gradient = self
            .propagator
            .pull_back(scene, &mut self.field, [counts, damping]);
        gradient.rest.extend(parameters);
        gradient
    }
}
