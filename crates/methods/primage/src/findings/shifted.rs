//! The rival that a pattern proposes when it is still bright at the edge of the grid: the same image
//! half a pixel away.
//!
//! A model on pixels is periodic and a real pattern is not, so the outermost speckles are bent to meet.
//! How they bend depends on where the object lies among its pixels. Only an object that was made on
//! pixels fits plainly worse between them.

use prmodel::verdict::{Advice, Rival};
use prmodel::{ObjectKind, Observer};

use super::{COMPARABLE, Overlay};
use crate::data::pattern::Pattern;
use crate::fit::{Image, Schedule, Scorer, refined};

const REFIT: Schedule = Schedule::loose(4, 15);
/// Where the light is faint, a rival is plainly worse by this share of the χ² that an arbitrary change of
/// its size would cause. Real objects mostly stay under half of that. The second is for complex
/// values, which follow a shift more easily.
const PLAINLY_WORSE: [f64; 2] = [0.025, 0.01];

/// The error is about the relative amplitude of those speckles, `at_nyquist`. The rival's own distance is of
/// that size too, but varies with where the object lies.
pub fn rival(pattern: &Pattern, image: &Image, at_nyquist: f64, observer: &dyn Observer) -> Rival {
    let other = refined(
        pattern,
        Overlay::new(pattern, image, &[]).shifted(),
        REFIT,
        observer,
    );
    let mut scorer = Scorer::coarse(pattern, image);
    let excess = (scorer.length(&other) - scorer.length(image)) / scorer.inflation();
    let distance = Overlay::new(pattern, image, &[other]).distances()[0];
    let size: f32 = image.scene.x.iter().map(|x| x.norm_sqr()).sum();
    let arbitrary = f64::from(scorer.0.curvature * size) * distance * distance;
    let share = PLAINLY_WORSE[usize::from(image.kind == ObjectKind::Complex)];
    let allowed = (share * arbitrary).min(COMPARABLE[1] * image.effective_dof);
    Rival::new(
        at_nyquist / (1.0 + (excess / allowed).max(0.0).powi(4)),
        None,
        Advice::BrightEdge,
    )
}
