//! Chooses among models of one image: which kind of values, whether it fills its frame, and which
//! effects of the instrument.

use std::f64::consts::TAU;

use prmodel::base::real::{narrow, widen};
use prmodel::base::vector::{add, single_energy};
use prmodel::measurement::canonical::turn_to_real;
use prmodel::measurement::offset::tilt;
use prmodel::{Complex64, ObjectKind, Observer};
use properators::shape::axes;

use super::{Image, Schedule, Scorer, project, refined, support};
use crate::data::pattern::Pattern;

/// A rival model is refitted this far before it is compared.
const TRIAL: Schedule = Schedule::loose(2, 20);
/// A simpler kind is tried if it keeps this share of the energy.
const NEARLY: f64 = 0.98;
/// Refitting wins back most of what dropping an effect loses at first, but not over this many
/// nats for each free value.
const BEYOND_REPAIR: f64 = 10.0;

/// `image` with the kind and the effects that describe the data most briefly.
pub fn simplify(pattern: &Pattern, image: Image, observer: &dyn Observer) -> Image {
    if observer.cancelled() {
        return image;
    }
    let mut scorer = Scorer::new(pattern, &image);
    let mut length = scorer.length(&image);
    let mut best = image;
    let curvature = scorer.0.curvature;
    let mut offer = |best: &mut Image, rival: Image, forced: bool| {
        let hopeless = length + BEYOND_REPAIR * scorer.0.image.effective_dof;
        let same_kind = rival.kind == best.kind;
        if observer.cancelled() || (same_kind && !forced && scorer.length(&rival) > hopeless) {
            return false;
        }
        let rival = refined(pattern, rival, TRIAL, observer);
        let rival_length = scorer.length(&rival);

        let wins = forced || rival_length < length;
        if wins {
            *best = rival;
            length = rival_length;
        }
        wins
    };
    let constraints = &pattern.model.problem.constraints;
    if best.kind != ObjectKind::Complex && !constraints.nonnegative {
        let kind = if constraints.real {
            ObjectKind::Real
        } else {
            ObjectKind::Complex
        };
        let freer = Image {
            kind,
            ..best.clone()
        };
        offer(&mut best, freer, false);
    }
    while let Some(narrower) = narrowed(pattern, &best).filter(|_| !pattern.model.problem.complex) {
        if !offer(&mut best, narrower, false) {
            break;
        }
    }
    if best.is_field && support::is_mostly_empty(&best.scene.x, best.kind, curvature) {
        let compact = Image {
            is_field: false,
            ..best.clone()
        };
        offer(&mut best, compact, false);
    }
    for effect in 0..pattern.instrument.effect_count() {
        while let Some(parameters) = pattern.instrument.simpler(&best.scene.parameters, effect) {
            let forced = !pattern
                .instrument
                .is_physical(&best.scene.parameters, effect);
            let mut rival = best.clone();
            rival.scene.parameters = parameters;
            if !offer(&mut best, rival, forced) {
                break;
            }
        }
    }
    best
}

/// The image as the narrowest kind that it nearly is, if that is narrower than its own.
fn narrowed(pattern: &Pattern, image: &Image) -> Option<Image> {
    let mut image = image.clone();
    let scene = &mut image.scene;
    if image.kind == ObjectKind::Complex && pattern.model.problem.detector.offset_is_rough {
        // A tilt of the phase is the mark of a wrong offset. Squares have it twice, whatever the signs.
        let squares: Vec<_> = scene.x.iter().map(|&x| widen(x).powi(2)).collect();
        let slope = |((_, stride), &side): ((usize, usize), &usize)| {
            let turn: Complex64 = squares[stride..]
                .iter()
                .zip(&squares)
                .map(|(next, this)| next * this.conj())
                .sum();
            turn.arg() / 2.0 * side as f64 / TAU
        };
        let excess: Vec<_> = axes(&scene.shape).zip(pattern.grid()).map(slope).collect();
        scene
            .x
            .iter_mut()
            .zip(tilt::<f32>(&scene.shape, pattern.grid(), &excess))
            .for_each(|(x, tilt)| *x *= tilt);
        add(&mut scene.geometry, -1.0, &excess);
    }
    let turn = narrow(turn_to_real(
        &scene.x.iter().map(|&x| widen(x)).collect::<Vec<_>>(),
    ));
    let projected = |kind| Vec::from_iter(scene.x.iter().map(|x| project(kind, x * turn)));
    let energy = |kind| single_energy(&projected(kind));
    let mut narrower = [ObjectKind::Nonnegative, ObjectKind::Real]
        .into_iter()
        .take_while(|&kind| kind != image.kind);
    let kind = narrower.find(|&kind| energy(kind) > NEARLY * energy(ObjectKind::Complex))?;
    scene.x = projected(kind);
    Some(Image { kind, ..image })
}
