//! The findings on an image, in the data's units.

use prmodel::base::observer::send;
use prmodel::base::vector::{conjugate, distance_sqr, energy, finite, highest};
use prmodel::measurement::registration::in_phase;
use prmodel::measurement::residuals::OUTLIER_DEVIATIONS;
use prmodel::starts::ranking::SAME;
use prmodel::verdict::Comparison;
use prmodel::verdict::describe;
use prmodel::verdict::{Advice, REDUNDANCY, Rival, credence};
use prmodel::{Answer, ObjectKind, Observer, Settings, Unresolved};

use super::halves::{Halves, STEPS};
use super::{COMPARABLE, Overlay, RIVAL_NATS, Shortlist, hidden, r_factor, shifted};
use crate::data::pattern::{Pattern, Status};
use crate::data::prediction::Prediction;
use crate::data::propagator::Tilted;
use crate::descent::Refiner;
use crate::fit::{Image, Scorer, skirt};

/// An object without edges takes on a smooth change of its spectrum's phase without a trace in the
/// data. Every start makes about the same one, which leaves sums of Gaussians off by up to this.
const SOFT_ERROR: f64 = 0.1;
/// A fit can hide such a change, or a fault of the instrument, in a skirt around the object. The image is
/// then off by about this many times the skirt, unless it is nonnegative and leaves only noise.
const SKIRT_ERROR: f64 = 4.0;
/// An image with edges and an R factor below this needs no second start to confirm it.
const EXACT: f64 = 3e-5;
/// Nor does one that leaves only noise, if that noise moves it by less than this.
const PRECISE: f64 = 0.01;
/// The faintest misfit that makes an outlier, as a share of the peak: for counts and for pixels that
/// looked faulty from the start, and for other values, which may be more exact than the fit.
const RESOLVED: [f64; 2] = [1e-8, 1e-4];

/// `image`, which was refined from the best of the `starts`, with its findings.
pub fn answer(
    pattern: &Pattern,
    image: &Image,
    starts: &Shortlist,
    settings: &Settings,
    observer: &dyn Observer,
) -> Answer {
    let mut scorer = Scorer::coarse(pattern, image);
    let lengths = starts.images().take_while(|_| !observer.cancelled());
    let lengths: Vec<_> = lengths.map(|start| scorer.length(start)).collect();
    let evidence = scorer.evidence(image);
    // This comes last, so that the refiner is left with the image's own counts.
    let length = scorer.length(image);
    let margin = COMPARABLE[usize::from(!starts.is_repeated())]
        * scorer.inflation()
        * scorer.0.image.effective_dof.max(1.0);
    let shares: Vec<_> = lengths
        .iter()
        .map(|own| credence(own - length, margin))
        .collect();
    let Scorer(refiner) = scorer;
    let mut sharp = (image.floor_reductions > 0 && pattern.photon.is_none())
        .then(|| Refiner::new(pattern, image.clone()));
    sharp.iter_mut().for_each(Refiner::reweigh);
    let own = sharp.as_ref().unwrap_or(&refiner);
    let mut answer = describe_fit(own, settings);
    answer.x = image.dense(pattern);
    let Answer {
        report, findings, ..
    } = &mut answer;
    report.object = Some(image.kind);
    let center = own.image.scene.geometry.iter().map(|offset| 0.0 - offset);
    let whole_bins = vec![1; pattern.grid().len()];
    report.grid = pattern
        .model
        .is_far_field()
        .then(|| prmodel::report::grid(center.collect(), whole_bins));
    report.evidence = finite(evidence);

    let is_confined = pattern.support.is_some()
        || pattern
            .autocorrelation
            .as_ref()
            .is_some_and(|own| own.is_oversampled());
    let is_determined =
        is_confined && pattern.model.distinct() >= REDUNDANCY * refiner.image.effective_dof;
    if pattern.model.is_far_field() && !is_determined && !observer.cancelled() {
        findings.remarks.push(Advice::Sampling);
    }
    if evidence > 0.0 && !observer.cancelled() {
        examine(&refiner, (starts, &shares), settings, &mut answer, observer);
        if !is_determined {
            answer.findings.doubt = Some(Advice::Underdetermined);
        }
    } else if evidence <= 0.0 || evidence.is_nan() {
        findings.doubt = Some(Advice::Chance);
    }
    answer
}

/// How far the image may be off. Each start's distance from it counts by one of the `shares`.
/// The fits to the halves of the data come with that.
fn examine(
    refiner: &Refiner,
    (starts, shares): (&Shortlist, &[f64]),
    settings: &Settings,
    answer: &mut Answer,
    observer: &dyn Observer,
) {
    let Answer {
        report, findings, ..
    } = answer;
    let Refiner { pattern, image, .. } = refiner;
    let overlay = Overlay::new(
        pattern,
        image,
        &starts.images().cloned().collect::<Vec<_>>(),
    );
    let distances = overlay.distances();
    if distances.len() > 1 && pattern.model.is_far_field() {
        report.prtf = overlay.transfer_function();
    }
    let soft = SOFT_ERROR * f64::from(image.softness(pattern));
    let exact = soft == 0.0
        && pattern.model.has_known_symmetries()
        && report.outliers.is_empty()
        && report.r_factor.is_some_and(|misfit| misfit < EXACT);
    // The image leans on the nearest start, so the next one shows better what is open.
    let mut counted: Vec<_> = starts.images().zip(distances).zip(shares).collect();
    counted.sort_by(|((_, a), of_a), ((_, b), of_b)| (a * *of_a).total_cmp(&(b * *of_b)));
    let ((start, distance), share) = counted
        .into_iter()
        .take(2)
        .next_back()
        .unwrap_or(((image, 0.0), &0.0));
    let contenders = starts
        .ranking
        .contenders(RIVAL_NATS)
        .map(|entry| entry.distance);
    let spread = contenders.fold(0.0, f64::max) * shares.first().unwrap_or(&1.0);
    let [share, spread] = [*share, spread].map(|value| value * f64::from(!exact));
    let scatter = (share * distance).max(spread / 2.0);
    let halves = Halves::new(pattern, image, (start, share), settings.seed, observer);
    let hidden = hidden::rival(pattern, refiner, STEPS, observer);
    let is_ambiguous = spread > SAME;
    let of_starts = match is_ambiguous {
        true => Rival::new(scatter, Some(Unresolved::Rival), Advice::Rival),
        false => Rival::new(scatter, None, Advice::Scattered),
    };
    let of_softness = Rival::new(soft, Some(Unresolved::Unseen), Advice::NoEdge);
    let is_white = refiner.likelihood.is_white(&refiner.prediction.counts);
    let is_pinned = exact
        || pattern.support.is_some()
        || !pattern.symmetries.moves
        || (is_white && image.kind == ObjectKind::Nonnegative);
    let of_skirt = (!is_pinned && soft < SOFT_ERROR).then(|| {
        Rival::new(
            SKIRT_ERROR * skirt(&image.scene.x, &image.scene.shape),
            None,
            Advice::Skirt,
        )
    });
    // The cause of a large error is worth telling, whatever else is in doubt.
    let cause = hidden
        .iter()
        .filter(|rival| rival.distance.max(scatter) > settings.largest_error / 2.0);
    findings
        .remarks
        .extend(cause.map(|rival| rival.advice.clone()));
    findings.ambiguities = symmetries(pattern, image, settings.largest_error / 2.0);
    // Elsewhere the edge cannot add to the error.
    let at_nyquist = refiner.prediction.at_nyquist();
    let of_edge = (at_nyquist > halves.error.max(scatter) && !exact)
        .then(|| shifted::rival(pattern, image, at_nyquist, observer));
    // A bright edge makes the image ring, which is a skirt too.
    let of_outline = highest(of_edge.into_iter().chain(of_skirt), |rival| rival.distance);
    let is_cut_short = observer.cancelled();
    report.resolution = halves
        .resolution
        .filter(|_| !is_cut_short && image.scene.shape.len() > 1);
    let is_precise = soft == 0.0 && halves.error < PRECISE && is_white;
    let is_unrepeated =
        !(starts.is_repeated() || exact || (is_precise && pattern.model.has_known_symmetries()));
    findings.doubt = is_ambiguous
        .then_some(Advice::Rival)
        .or(is_unrepeated.then_some(Advice::Unrepeated));
    findings.noise = Some(halves.error).filter(|_| !is_cut_short);
    findings
        .objections
        .extend(halves.is_stuck.then_some(Advice::Stuck));
    findings.rivals.extend([of_starts, of_softness]);
    findings.rivals.extend(of_outline.into_iter().chain(hidden));
    answer.draws = halves.draws.map(|half| half.dense(pattern)).into();
}

/// What an unknown operator was found not to see, if that changes the image by more than `slight`.
fn symmetries(pattern: &Pattern, image: &Image, slight: f64) -> Vec<Unresolved> {
    if pattern.model.has_known_symmetries() {
        return Vec::new();
    }
    let x = image.dense(pattern);
    let is_complex = distance_sqr(&in_phase(conjugate(&x), &x), &x) > slight * slight * energy(&x);
    let found = [
        (
            pattern.symmetries.conjugates && is_complex,
            Unresolved::Conjugate,
        ),
        (pattern.symmetries.moves, Unresolved::Twin),
        (pattern.symmetries.moves, Unresolved::Shift),
    ];
    found
        .into_iter()
        .filter_map(|(holds, kind)| holds.then_some(kind))
        .collect()
}

/// Shows `image` to an observer that wants it.
pub fn preview(pattern: &Pattern, image: &Image, observer: &dyn Observer) {
    if !observer.cancelled() && observer.wants_preview() {
        send::preview(
            observer,
            image.dense(pattern),
            pattern.model.shape(),
            r_factor(
                &mut Prediction::new(pattern, Tilted::new(pattern)),
                pattern,
                image,
            ),
        );
    }
}

/// The outliers, the noise and the instrument of a fit that holds its counts.
pub fn describe_fit<P>(refiner: &Refiner<P>, settings: &Settings) -> Answer {
    let Refiner {
        pattern,
        likelihood,
        image,
        ..
    } = refiner;
    let counts = &refiner.prediction.counts;
    let unit = pattern.data_unit();
    let deviation = |bin: usize| {
        let is_measured = matches!(pattern.status[bin], Status::Good | Status::Suspect);
        Some(likelihood.residual(bin, counts[bin]))
            .filter(|residual| is_measured && residual.is_finite())
    };
    let mut answer = Answer::new(settings);
    answer.comparison = Comparison {
        expected: counts
            .iter()
            .map(|&count| f64::from(count) * unit)
            .collect(),
        deviations: (0..counts.len()).map(deviation).collect(),
    };
    let [additive, counting, relative] = likelihood.noise.terms;
    // No model of a bright fringe is exact, so its error is allowed for in the dark bins beside it.
    let tolerance = (OUTLIER_DEVIATIONS * relative.sqrt()).min(0.5) as f32;
    let resolved = |bin: usize| match pattern.status[bin] {
        Status::Suspect => RESOLVED[0],
        _ if (pattern.y[bin] - counts[bin]).abs() <= tolerance * likelihood.level[bin] => {
            f64::INFINITY
        }
        _ => RESOLVED[usize::from(pattern.photon.is_none())],
    };
    describe(pattern.model, image.effective_dof, resolved, &mut answer);
    let report = &mut answer.report;
    report.instrument = pattern.instrument.describe(&image.scene.parameters);
    report.instrument.photon_scale = finite(pattern.photon.unwrap_or(counting) * unit);
    report.instrument.read_noise = finite(additive.sqrt() * unit);
    answer
}
