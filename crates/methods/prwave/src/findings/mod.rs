//! The findings on a wave: how far the noise moves it, how well it predicts, and what else the planes allow.

mod contest;

use primage::data::prediction::Scene;
use primage::descent::quasi_newton::Ending;
use primage::findings::{Halves, Overlay, describe_fit};
use prmodel::base::real::widen;
use prmodel::base::vector::{direction, finite, highest};
use prmodel::measurement::residuals::MANY_OUTLIERS;
use prmodel::starts::ranking::SAME;
use prmodel::verdict::{ABOVE_CHANCE, Advice, Findings, REDUNDANCY, Rival, credence};
use prmodel::{Answer, Complex32, Observer, Report, Settings, Unresolved, WaveReport};

pub use self::contest::{Contest, PLAINLY_CLUMPED, prediction_error, smoothed_residual};
use self::contest::{as_image, bins, clumps, is_crowded};
use crate::fit::{Scenery, WaveFit, brightness, counts_of};
use crate::near_field::poses;

/// The fit to each half of the data has the steps of this many rounds.
const HALF_ROUNDS: usize = 2;
/// Halves that are fitted on a support cannot differ in what it leaves out. The true error of a beam or of one
/// hologram is about this many times theirs.
const UNPINNED: f64 = 1.5;
/// The margin of a start, in the unit of its excess.
pub const COMPARABLE: f64 = 0.15;
/// One plane may hardly see a delay that follows a sample's contrast. The halves begin with this many
/// radians more and less of it, and what their fits do not undo is error.
const SMOOTH_DELAY: f32 = 0.5;
/// Pictures show something if their smoothed contrast is this many times that of white noise.
const FAINTEST_FRINGES: f64 = 1.25;
/// A sample whose residual clumps is wrong in its smooth phase, of which a plane shows little. In simulations its
/// error is that of the prediction times about this power of the clumping.
const HIDDEN_POWER: f64 = 1.5;
/// Whole turns in the wrong places cost about this much. More clumping comes from the instrument.
const MOST_HIDDEN: f64 = 0.4;
/// A fit that is cut off has about this many times its last change still to go.
const STILL_TO_COME: f64 = 4.0;

/// The plane that a fit has predicted; and the distance and the excess of the best independent start, and
/// of the fit that it went on from or to.
pub type Standing = (Option<usize>, [Option<[f64; 2]>; 2]);

/// A fit that holds its counts, with its findings.
pub fn answer(
    mut fit: WaveFit,
    (left_out, others): Standing,
    settings: &Settings,
    observer: &dyn Observer,
) -> Answer {
    let (pattern, scene) = (fit.refiner.pattern, fit.scene().clone());
    let mut answer = describe_fit(&fit.refiner, settings);
    let Answer {
        report, findings, ..
    } = &mut answer;
    describe_poses(&mut fit, report, findings);
    let blank = counts_of(&fit.refiner, &[brightness(&fit.refiner)]);
    let evidence = fit.refiner.likelihood.misfit(&blank) - fit.length(&fit.refiner);
    let scale = pattern.unit.sqrt() * pattern.model.amplitude;
    let clear = fit.scenery.is_lit().then(|| widen(fit.clear_beam()));
    let prediction_error = left_out.and_then(|plane| {
        let first = bins(&fit, plane).start;
        finite(prediction_error(
            &fit.refiner.likelihood,
            first,
            [&fit.predicted, &blank],
        ))
    });
    // So many free values find some evidence in noise alone, but that has no fringes and predicts nothing.
    let [fringes, white] = smoothed_residual(&fit.refiner.likelihood, 0, &blank, f32::MAX);
    let is_shown = evidence >= ABOVE_CHANCE && fringes >= FAINTEST_FRINGES * white;
    let beats_detector =
        is_shown || prediction_error.is_some_and(|own| own < 1.0 && fringes > white);
    drop(blank);
    report.evidence = finite(evidence);
    let wave = report.wave.insert(WaveReport::default());
    wave.distances = fit.space.distances().to_vec();
    wave.clear_beam = clear.map(|own| own.norm() * scale);
    (wave.left_out, wave.prediction_error) = (left_out, prediction_error);
    wave.start_distance = others[0].and_then(|[distance, _]| finite(distance));

    let (mut draws, is_single) = (Vec::new(), fit.is_single());
    if is_single && (is_crowded(&fit) || fit.scenery == Scenery::Beam) {
        findings
            .ambiguities
            .extend([Unresolved::Twin, Unresolved::Unseen]);
        findings.remarks.push(Advice::OnePlane);
        findings.doubt = Some(Advice::Underdetermined);
    } else if !beats_detector {
        findings.doubt = Some(Advice::Chance);
    } else if !observer.cancelled() {
        let [clumped, white] = clumps(&fit, &fit.refiner.prediction.counts);
        findings.doubt = doubt(&fit, report, [clumped, white]);
        findings
            .rivals
            .extend(rivals(&fit, others, prediction_error, clumped / white));
        // The steps of a logarithm reach the smooth phase, which is where a sample's error lies.
        let mut support = Vec::new();
        if fit.scenery == Scenery::Sample && !is_single {
            support = std::mem::take(&mut fit.refiner.variance);
            fit = fit.by_logarithm();
        }
        findings.rivals.extend(of_trades(&fit));
        let pair = halves(&mut fit, &support, settings.seed, observer);
        let noise = examine(&fit, &pair, report, findings);
        let of_clumps = noise * (clumped / white - 1.0).max(0.0).sqrt();
        findings
            .rivals
            .push(Rival::new(of_clumps, None, Advice::Clumped));
        findings.noise = Some(noise).filter(|_| !observer.cancelled());
        draws = pair.map(|(half, _)| half).into();
    }

    let in_units = |scene: &Scene| {
        let field = Vec::from_iter(scene.x.iter().map(|&x| widen(x) + scene.geometry[0]));
        let reference = clear.unwrap_or_else(|| field.iter().map(|x| x * x.norm()).sum());
        let factor = direction(reference).conj() * scale / pattern.model.unit;
        Vec::from_iter(field.iter().map(|x| x * factor))
    };
    Answer {
        draws: draws.iter().map(in_units).collect(),
        x: in_units(&scene),
        ..answer
    }
}

/// What the other fits, the plane that was left out and the last round say of the error.
fn rivals(
    fit: &WaveFit,
    others: [Option<[f64; 2]>; 2],
    prediction_error: Option<f64>,
    clumping: f64,
) -> Vec<Rival> {
    let missed = prediction_error.unwrap_or(0.0);
    let hidden = match fit.scenery.is_lit() {
        true => (missed * clumping.powf(HIDDEN_POWER)).min(MOST_HIDDEN),
        false => 0.0,
    };
    let own = [
        (missed.max(hidden), Advice::Unpredicted),
        (STILL_TO_COME * fit.change, Advice::StillMoving),
    ];
    let of_other = |[distance, excess]: [f64; 2]| match distance * credence(excess, COMPARABLE) {
        far if far > SAME => Rival::new(far, Some(Unresolved::Rival), Advice::RivalField),
        near => Rival::new(near, None, Advice::Scattered),
    };
    let own = own.map(|(distance, advice)| Rival::new(distance, None, advice));
    let furthest = highest(others.into_iter().flatten().map(of_other), |own| {
        own.distance
    });
    own.into_iter().chain(furthest).collect()
}

/// What other samples that would give nearly these pictures say of the error.
fn of_trades(fit: &WaveFit) -> Vec<Rival> {
    let others = [
        (
            fit.unstretched().filter(|_| !fit.is_single()),
            Advice::Stretched,
        ),
        (fit.without_added_light(), Advice::Brighter),
    ];
    let rival = |(other, advice): (Option<Scene>, Advice)| {
        let images = [fit.scene(), &other?].map(|scene| as_image(fit, scene));
        let distances = Overlay::new(fit.refiner.pattern, &images[0], &images).distances();
        Some(Rival::new(distances[1], None, advice))
    };
    others.into_iter().filter_map(rival).collect()
}

/// The fits to two halves of the data, as for an image. Where a `support` is zero they stay as the fit is.
fn halves(
    fit: &mut WaveFit,
    support: &[f32],
    seed: u64,
    observer: &dyn Observer,
) -> [(Scene, Ending); 2] {
    let beam = fit.plane_wave();
    [1.0, -1.0].map(|sign| {
        let mut start = fit.scene().clone();
        for x in start.x.iter_mut().filter(|_| beam > 0.0) {
            *x = (*x + beam) * Complex32::cis(sign * SMOOTH_DELAY * x.norm() / beam) - beam;
        }
        let steps = HALF_ROUNDS * fit.scenery.budget().1;
        let (mut half, ending) = fit.excursion(start, steps, Some((sign, seed)), observer);
        let outside = (0..support.len()).filter(|&j| support[j] == 0.0);
        outside.for_each(|j| half.x[j] = fit.scene().x[j]);
        (half, ending)
    })
}

/// The error that noise causes, from the fits to the halves. They give the resolution too.
fn examine(
    fit: &WaveFit,
    pair: &[(Scene, Ending); 2],
    report: &mut Report,
    findings: &mut Findings,
) -> f64 {
    let image = as_image(fit, fit.scene());
    let pair = pair
        .each_ref()
        .map(|(half, ending)| (as_image(fit, half), *ending));
    let halves = Halves::between(fit.refiner.pattern, &image, pair, (&image, 0.0));
    findings
        .objections
        .extend(halves.is_stuck.then_some(Advice::Stuck));
    report.resolution = halves.resolution;
    halves.error
        * if fit.scenery == Scenery::Field {
            1.0
        } else {
            UNPINNED
        }
}

/// What speaks against a fit with these `clumps`, whatever its error.
fn doubt(fit: &WaveFit, report: &Report, [clumped, white]: [f64; 2]) -> Option<Advice> {
    let model = fit.refiner.pattern.model;
    if model.distinct() < REDUNDANCY * fit.refiner.image.effective_dof {
        Some(Advice::Underdetermined)
    } else if report.outliers.len() as f64 > MANY_OUTLIERS * model.measured.len() as f64 {
        Some(Advice::PatternedOutliers)
    } else if clumped > PLAINLY_CLUMPED * white {
        // A thick sample that is off by a whole turn somewhere leaves little misfit, but that lies together.
        Some(Advice::Clumped)
    } else {
        let [unmoved, _] = clumps(fit, &fit.counts_of_one_place());
        (!fit.is_single() && unmoved < PLAINLY_CLUMPED * clumped).then_some(Advice::Unchanging)
    }
}

fn describe_poses(fit: &mut WaveFit, report: &mut Report, findings: &mut Findings) {
    let (misplaced, poses) = (fit.confine_planes(), poses(fit.scene()));
    let miss = |plane: usize| (poses[plane][0] - fit.space.distances()[plane]).abs();
    // That is about a tenth of a step.
    let is_moved = |&plane: &usize| poses.len() > 1 && 0.3 * miss(plane) > fit.planes().slack;
    let moved = Vec::from_iter((0..poses.len()).filter(is_moved));
    if !misplaced.is_empty() {
        findings.objections.push(Advice::Misplaced(misplaced));
    } else if !moved.is_empty() {
        findings.remarks.push(Advice::Moved(moved));
    }
    report.instrument.distances = Some(poses.iter().map(|pose| pose[0]).collect());
    report.instrument.drift = Some(poses.iter().map(|pose| [-pose[1], -pose[2]]).collect());
    report.decisions.push(match fit.scenery {
        Scenery::Sample => format!(
            "field: a sample in a full beam, covering {:.0}% of the frame",
            100.0 * fit.cover()
        ),
        Scenery::Field => "field: a sample in a full beam, fitted by its logarithm".into(),
        Scenery::Beam => "field: a beam that ends inside the frame".into(),
    });
}
