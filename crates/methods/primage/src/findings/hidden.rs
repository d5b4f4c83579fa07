//! The rival that bright fringes propose when the detector has not seen them: the same image with
//! another field there. A support bridges a few such speckles, and a refit then undoes the change.

use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::real::narrow;
use prmodel::verdict::{Advice, Obstacle, Rival, credence};
use prmodel::{Complex32, Observer};

use super::Overlay;
use crate::data::pattern::{Pattern, Status};
use crate::data::prediction::Differentiable;
use crate::descent::Refiner;
use crate::fit::{Image, Scorer, project};

/// Less than this many hidden speckles leave no smooth change of the image unseen.
const FEWEST_SPECKLES: f64 = 2.0;
/// A fit tends to hollow the object out. So half of this times the image's own field is added and taken
/// away there, beside a random one.
const OWN_FIELD: f32 = 1.5;
/// A rival's margin, in nats for each free value. To fill a hollow costs about half of that.
const FILLING_NATS: f64 = 2.0;

/// `refiner` holds the counts of the image, and the rival is refitted for so many `steps`.
pub fn rival(
    pattern: &Pattern,
    refiner: &Refiner,
    steps: usize,
    observer: &dyn Observer,
) -> Option<Rival> {
    let (image, intensity) = (&refiner.image, &refiner.prediction.intensity);
    let len = intensity.len() as f64;
    let mean = intensity.iter().map(|&value| f64::from(value)).sum::<f64>() / len;
    let share = image.scene.x.iter().filter(|x| x.norm_sqr() > 0.0).count() as f64 / len;
    let is_unseen = |bin: usize| {
        pattern.status[bin] == Status::Saturated || refiner.likelihood.trust[bin] < 0.5
    };
    // Behind a beamstop the fit may be too faint, but the truth is as bright as around it.
    let seen = |bin: usize| {
        if is_unseen(bin) {
            f32::NAN
        } else {
            intensity[bin]
        }
    };
    let profile = pattern.shells.profile((0..intensity.len()).map(seen));
    let level = |bin: usize| intensity[bin].max(profile[pattern.shells.of(bin)]);
    let hidden: Vec<_> = (0..intensity.len())
        .filter(|&bin| is_unseen(bin) && f64::from(level(bin)) > mean)
        .collect();
    let speckles = hidden.len() as f64 * share;
    if speckles < FEWEST_SPECKLES || !pattern.model.is_far_field() {
        return None;
    }

    let mut rng = random::stream(0, Purpose::Probe, 6);
    let mut field = vec![Complex32::ZERO; intensity.len()];
    for &bin in &hidden {
        // The support keeps its `share` of the energy of a random field.
        field[bin] = narrow(random::phase(&mut rng) * (f64::from(level(bin)) / share).sqrt());
        field[bin] += refiner.prediction.field[bin] * OWN_FIELD;
    }
    let refit = |sign: f32| {
        let mut other = Refiner::new(pattern, image.clone());
        other.prepare(0.0, 0);
        let change = other.prediction.propagator.of_spectrum(&mut field.clone());
        let is_free = other.fill_hollows();
        let points = other.image.scene.x.iter_mut().zip(change).zip(is_free);
        for ((x, change), _) in points.filter(|(_, is_free)| *is_free) {
            *x = project(image.kind, *x + change * sign / 2.0);
        }
        other.descend(steps, None, observer);
        other.image
    };
    let pair: [Image; 2] = rayon::join(|| refit(1.0), || refit(-1.0)).into();
    let mut scorer = Scorer::coarse(pattern, image);
    let length = scorer.length(image);
    let margin = FILLING_NATS * image.effective_dof * scorer.inflation();
    let distances = Overlay::new(pattern, image, &pair).distances();
    let counted = |(other, distance)| distance * credence(scorer.length(other) - length, margin);
    let distance = pair.iter().zip(distances).map(counted).fold(0.0, f64::max);

    let count = |status| {
        2 * hidden
            .iter()
            .filter(|&&bin| pattern.status[bin] == status)
            .count()
    };
    let [is_distrusted, is_saturated] =
        [Status::Good, Status::Saturated].map(|status| count(status) > hidden.len());
    let advice = match [is_distrusted, is_saturated] {
        // Bins that a poor fit distrusts are not behind anything.
        [true, _] => Advice::UnexplainedFringes,
        [_, true] => Advice::Hidden(Obstacle::Saturation, speckles),
        _ if is_unseen(0) => Advice::Hidden(Obstacle::Beamstop, speckles),
        _ => Advice::Hidden(Obstacle::Gap, speckles),
    };
    Some(Rival::new(distance, None, advice))
}
