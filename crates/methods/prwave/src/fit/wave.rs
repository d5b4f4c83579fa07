//! The kinds of wave, and where a fit of one starts.

use primage::data::prediction::Scene;
use prmodel::Complex32;
use prmodel::base::vector::{quantile_of, single_energy};
use properators::FreeSpace;

/// What the camera looks at.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scenery {
    /// Objects on a clear background, in a beam that fills the frame.
    Sample,
    /// Anything in such a beam, by the logarithm of its field.
    Field,
    /// A beam that ends inside the frame.
    Beam,
}

impl Scenery {
    /// Whether the light fills the frame.
    pub fn is_lit(self) -> bool {
        matches!(self, Self::Sample | Self::Field)
    }

    /// A round that moves the field by less than this share leaves it settled. New weights keep a
    /// logarithm astir.
    pub fn settled(self) -> f64 {
        if self == Self::Field { 0.009 } else { 0.003 }
    }

    /// The most rounds, and the evaluations of the gradient in each.
    pub fn budget(self) -> (usize, usize) {
        match self {
            Self::Field | Self::Sample => (16, 20),
            Self::Beam => (20, 16),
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

impl Wave {
    /// This start with another `field` on the camera, which is made as bright.
    pub fn with_field(&self, space: &FreeSpace, field: &[Complex32]) -> Self {
        let (mut wave, beam) = (self.clone(), self.scene.geometry[0] as f32);
        let median = |part: fn(&Complex32) -> f32| quantile_of(field.iter().map(part), 0.5) as f32;
        let scale = match self.scenery.is_lit() {
            true => beam / Complex32::new(median(|x| x.re), median(|x| x.im)),
            false => ((single_energy(&self.scene.x) / single_energy(field)).sqrt() as f32).into(),
        };
        if scale.is_finite() {
            let x = Vec::from_iter(field.iter().map(|x| x * scale - beam));
            (wave.scene.x, wave.delay) = (space.with_margin(&x, Complex32::ZERO), 0.0);
        }
        wave
    }
}
