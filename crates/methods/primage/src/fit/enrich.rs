//! Tries the effects of the instrument that are left out until the data asks for them.

use prmodel::Observer;

use super::{Image, Schedule, Scorer, refined};
use crate::data::pattern::Pattern;
use crate::descent::Refiner;

/// The object has bent to make up for a missing effect, and takes this long to let go.
const TRIAL: Schedule = Schedule::loose(4, 25);
/// A new effect costs all the starts so far. It must gain this many nats for each free value, which is
/// about what fits of one answer differ by.
const WORTH_RESTARTING: f64 = 0.1;

/// `image` with every such effect that describes the data more briefly, if one does.
pub fn enriched(pattern: &Pattern, image: &Image, observer: &dyn Observer) -> Option<Image> {
    let instrument = &pattern.instrument;
    let promise = |image: &Image| Refiner::new(pattern, image.clone()).promise();
    let mut best: Option<Image> = None;
    for effect in (0..instrument.effect_count()).take_while(|_| !observer.cancelled()) {
        let plain = best.as_ref().unwrap_or(image);
        let Some(parameters) = instrument.woken(&plain.scene.parameters, effect) else {
            continue;
        };
        let added = parameters.len() - plain.scene.parameters.len();
        let mut richer = plain.clone();
        richer.scene.parameters = parameters;
        // Noise alone promises each parameter half a nat.
        let (with, without) = rayon::join(|| promise(&richer), || promise(plain));
        if with - without < added as f64 {
            continue;
        }
        // More steps alone would shorten the description, so both get them.
        let refit = |image: &Image| refined(pattern, image.clone(), TRIAL, observer);
        let (richer, plain) = rayon::join(|| refit(&richer), || refit(plain));
        let mut scorer = Scorer::new(pattern, &richer);
        let is_physical = instrument.is_physical(&richer.scene.parameters, effect);
        let needed = WORTH_RESTARTING * plain.effective_dof * scorer.inflation();
        if is_physical && scorer.length(&richer) + needed < scorer.length(&plain) {
            best = Some(richer);
        }
    }
    best
}
