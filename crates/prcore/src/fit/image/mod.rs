//! The most probable image or field near a rough one, matrix-free at any size.
//!
//! ```text
//! minimise  ℓ(expected counts) + Σⱼ |xⱼ|²/2vⱼ + (P/N)·Σₖ |Ax|ₖ²/Sₖ
//! ```
//!
//! over the object x and the instrument. ℓ is `measurement::likelihood`. The variances vⱼ are a
//! soft support, and Sₖ is the mean intensity around bin k, which keeps noise out of frequencies
//! that the data hardly sees; P is the number of free values and N that of bins. Rounds of L-BFGS
//! alternate with new estimates of the noise, v and S.

mod descent;
mod enrich;
mod evidence;
mod prior;
mod simplify;
mod smoothest;
mod support;

use serde::{Deserialize, Serialize};

pub use self::descent::{CONVERGED, Refiner, STIFFNESS};
pub use self::enrich::enriched;
pub use self::evidence::Scorer;
pub use self::prior::with_prior;
pub use self::simplify::simplify;
pub use self::smoothest::smoothest;
pub use self::support::{learn as learn_support, typical};
use super::quasi_newton::Ending;
use crate::base::real::{larger, narrow, widen};
use crate::measurement::noise::Noise;
use crate::measurement::pattern::Pattern;
use crate::measurement::prediction::Scene;
use crate::measurement::window::Window;
use crate::{Complex32, Complex64, ObjectKind, Observer};

/// Each round lets in points this much fainter than the last did, down to the noise.
const LOOSENING: f32 = 0.6;
/// A fit has converged when a schedule raises its curvature by less than this factor. This many
/// take noiseless data down to single precision.
const STILL_SHARPENING: f32 = 1.2;
const MOST_REPEATS: usize = 30;

/// A round that converges within this many steps ends its schedule.
const SETTLED_STEPS: usize = 3;

/// A candidate, in the pattern's units.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Image {
    pub scene: Scene,
    pub kind: ObjectKind,
    /// Whether it fills its frame. Its points then share one variance, in place of a soft support.
    pub is_field: bool,
    pub noise: Noise,
    /// The number of values that the data rather than the prior decides, Σ hv/(1 + hv).
    pub freedom: f64,
    /// How often the floor under the noise has been lowered.
    pub lowerings: i32,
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
            offset: model.offset(),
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
        ObjectKind::Complex => value,
        ObjectKind::Real => value.re.into(),
        ObjectKind::Nonnegative => larger(value.re, 0.0).into(),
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

impl Refiner<'_> {
    /// Runs the schedule again and again while the noise keeps falling, as it does for a long time
    /// when the data has little: each fall lets in fainter points.
    pub fn converge(&mut self, schedule: Schedule, observer: &dyn Observer) {
        self.reweigh();
        for _ in 0..MOST_REPEATS {
            let before = self.curvature;
            self.image.lowerings += 1;
            self.refine(schedule, observer);
            if self.curvature < STILL_SHARPENING * before {
                break;
            }
        }
    }

    /// Runs the rounds of a schedule.
    pub fn refine(&mut self, schedule: Schedule, observer: &dyn Observer) {
        let mut tightness = schedule.tightness;
        for round in (0..schedule.rounds).take_while(|_| !observer.cancelled()) {
            self.relearn(tightness, round);
            let ending = self.descend(schedule.steps, None, observer);
            // New weights that hardly move the fit would not change either.
            let is_settled = matches!(ending, Ending::Converged(..=SETTLED_STEPS));
            if is_settled && (self.image.is_field || tightness == 0.0) {
                break;
            }

            tightness *= LOOSENING;
        }
    }
}
