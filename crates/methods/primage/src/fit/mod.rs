//! The most probable image or field near a rough one, matrix-free at any size.
//!
//! Descents by `descent` alternate with new estimates of the noise, the soft support and the
//! damping. That is P/(N·Sₖ), for P free values, N bins and the mean intensity Sₖ around bin k.

mod enrich;
mod evidence;
mod prior;
mod rounds;
mod simplify;
mod smoothest;
mod support;

use prmodel::base::real::{larger, narrow, widen};
use prmodel::measurement::noise::Noise;
use prmodel::measurement::window::Window;
use prmodel::{Complex32, Complex64, ObjectKind, Observer};
use serde::{Deserialize, Serialize};

pub use self::enrich::enriched;
pub use self::evidence::Scorer;
pub use self::prior::with_prior;
pub use self::simplify::simplify;
pub use self::smoothest::smoothest;
pub use self::support::{skirt, typical};
use crate::data::pattern::Pattern;
use crate::data::prediction::Scene;
use crate::descent::Refiner;

/// A candidate, in the pattern's units.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Image {
    pub scene: Scene,
    pub kind: ObjectKind,
    /// Whether it fills its frame. Its points then share one variance, in place of a soft support.
    pub is_field: bool,
    pub noise: Noise,
    /// The effective degrees of freedom: the values that the data rather than the prior decides,
    /// Σ hv/(1 + hv).
    pub effective_dof: f64,
    /// How often the floor under the noise has been lowered.
    pub floor_reductions: i32,
    /// Whether it has had its full fit, rather than one that only tells good starts from bad.
    pub finished: bool,
    /// The shrinkwrap threshold that found it, if one did.
    pub threshold: Option<f64>,
    /// The steps of the search that led to it.
    pub steps: usize,
}

/// How far a refinement goes.
#[derive(Clone, Copy)]
pub struct Schedule {
    pub rounds: usize,
    /// Evaluations of the gradient in each round.
    pub steps: usize,
    /// The first round drops points below this share of the typical amplitude. A support must grow
    /// from tight to loose: haze that the data hardly sees would never leave it again.
    pub tightness: f32,
}

impl Schedule {
    /// One for an image whose support is about right already.
    pub const fn loose(rounds: usize, steps: usize) -> Self {
        Self {
            rounds,
            steps,
            tightness: 0.0,
        }
    }
}

impl Image {
    /// The image of `x`, which is in the model's units and shape.
    pub fn of(pattern: &Pattern, x: &[Complex64], kind: ObjectKind) -> Self {
        let model = pattern.model;
        let x: Vec<Complex32> = x.iter().map(|x| narrow(x / pattern.unit.sqrt())).collect();
        let window = pattern.support.as_ref().map_or_else(
            || support::around(&x, model.shape()),
            |(window, _)| window.clone(),
        );
        let x = window.cut(&x, model.shape(), true);
        let scene = Scene {
            shape: window.shape,
            x,
            geometry: model.offset(),
            parameters: Default::default(),
        };
        Self {
            scene,
            kind,
            ..Self::default()
        }
    }

    /// Where its box lies in the model's x: in the middle, unless a support says where.
    fn window(&self, pattern: &Pattern) -> Window {
        let whole = Window::corner(pattern.model.shape());
        pattern.support.as_ref().map_or_else(
            || whole.resized(self.scene.shape.clone()),
            |(window, _)| window.clone(),
        )
    }

    /// From 0 to 1 for an object without edges, whose shape only the far field leaves open.
    pub fn softness(&self, pattern: &Pattern) -> f32 {
        if pattern.symmetries.moves {
            support::softness(&self.scene.x, &self.scene.shape)
        } else {
            0.0
        }
    }

    /// x in the model's units and shape.
    pub fn dense(&self, pattern: &Pattern) -> Vec<Complex64> {
        let value = |&x: &Complex32| widen(project(self.kind, x)) * pattern.unit.sqrt();
        self.window(pattern).paste(
            &self.scene.x.iter().map(value).collect::<Vec<_>>(),
            pattern.model.shape(),
        )
    }
}

/// The nearest value of this kind.
#[inline(always)]
pub fn project(kind: ObjectKind, value: Complex32) -> Complex32 {
    match kind {
        ObjectKind::Real => value.re.into(),
        ObjectKind::Nonnegative => larger(value.re, 0.0).into(),
        _ => value,
    }
}

/// The real numbers in one value of this kind.
fn components(kind: ObjectKind) -> f32 {
    if kind == ObjectKind::Complex {
        2.0
    } else {
        1.0
    }
}

/// `image` after the rounds of a schedule.
pub fn refined(
    pattern: &Pattern,
    image: Image,
    schedule: Schedule,
    observer: &dyn Observer,
) -> Image {
    if observer.cancelled() {
        return image;
    }
    let mut refiner = Refiner::new(pattern, image);
    refiner.refine(schedule, observer);
    refiner.image
}
