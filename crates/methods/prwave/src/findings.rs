//! The findings on a wave: how far the noise moves it, and what else the planes would allow.

use primage::data::pattern::Status;
use primage::data::prediction::Scene;
use primage::descent::quasi_newton::Ending;
use primage::findings::{Halves, Overlay, describe_fit};
use primage::fit::Image;
use prmodel::base::filter::{SPECKLE_REACH, inner, smoothed, triangle};
use prmodel::base::real::{narrow, widen};
use prmodel::base::vector::{direction, finite, lowest};
use prmodel::measurement::residuals::MANY_OUTLIERS;
use prmodel::starts::ranking::SAME;
use prmodel::verdict::{ABOVE_CHANCE, Advice, Findings, REDUNDANCY, Rival, credence};
use prmodel::{Answer, Complex32, Complex64, Observer, Report, Settings, Unresolved};

use crate::fit::{Scenery, WaveFit};
use crate::near_field::poses;

/// The fit to each half of the data has the steps of this many rounds.
const HALF_ROUNDS: usize = 2;
/// The halves cannot differ in what the support leaves out or the margin hides. Without a clear
/// background to pin those down, the true error is about this many times theirs.
const UNPINNED: f64 = 1.8;
/// The margin of a start, in nats for each free value.
const COMPARABLE: f64 = 0.1;
/// The planes may hardly see a delay that follows a sample's contrast. The halves begin with this many
/// radians more and less of it, and what their fits do not undo is error.
const SMOOTH_DELAY: f32 = 0.5;
/// A sample leaves at least this share of the camera clear, or it is a field like any other.
const CLEAR: f32 = 0.25;
/// A sample that leaves one plane with a residual so clumped has missed a part that is not sparse.
const PLAINLY_CLUMPED: f64 = 3.0;

/// A fit that is cut off has about this many times its last change still to go.
const STILL_TO_COME: f64 = 3.0;
/// A distance that was found is off by up to half the depth of focus, which changes a sample this much.
const FOCUS_ERROR: f64 = 0.04;

/// The field itself, without what an aperture stops.
fn passed(fit: &mut WaveFit, scene: &Scene) -> Vec<Complex32> {
    let field: Vec<_> = scene
        .x
        .iter()
        .map(|x| x + scene.geometry[0] as f32)
        .collect();
    if fit.space.optics().cutoff().is_none() {
        return field;
    }
    let (rays, planes) = (
        fit.planes().rays.clone(),
        &mut fit.refiner.prediction.propagator,
    );
    planes.filtered(&field, |bin| rays.share[bin].into())
}

/// What an error is measured on. In a full beam that is the contrast, and it fades toward the
/// camera's edges over the width of a fringe, since the light from there has left.
fn measured_part(fit: &mut WaveFit, scene: &Scene) -> Image {
    let (space, camera) = (fit.space, fit.space.camera());
    let mut x = space.on_camera(&passed(fit, scene));
    if fit.scenery.is_lit() {
        let furthest = space
            .distances()
            .iter()
            .fold(0.0, |most, z| z.abs().max(most));
        let fade = |axis: usize, at: usize| {
            let fringe = (2.0 * space.optics().spread(axis, furthest))
                .sqrt()
                .clamp(1.0, 1.0 + camera[axis] as f64 / 8.0);
            ((at + 1).min(camera[axis] - at) as f64 / fringe - 1.0).clamp(0.0, 1.0) as f32
        };
        let window: Vec<_> = (0..x.len())
            .map(|j| fade(0, j / camera[1]) * fade(1, j % camera[1]))
            .collect();
        let weighted = x.iter().zip(&window).map(|(x, weight)| widen(x * weight));
        let total: f64 = window.iter().copied().map(f64::from).sum();
        let mean = narrow::<f32>(weighted.sum::<Complex64>() / total.max(1.0));
        for (x, weight) in x.iter_mut().zip(window) {
            *x = (*x - mean) * weight;
        }
    }
    let mut image = Image::default();
    (image.scene.shape, image.scene.geometry, image.scene.x) = (camera.to_vec(), vec![0.0; 2], x);
    image
}

/// How many times the residual exceeds white noise once it is smoothed over a few pixels. The
/// errors of a model gather like that, and move the field further than noise of their size would.
fn clumping(fit: &WaveFit) -> f64 {
    let (likelihood, camera) = (&fit.refiner.likelihood, fit.space.camera());
    let residual = |bin: usize| match fit.refiner.pattern.status[bin] {
        Status::Good => {
            likelihood.trust[bin] * likelihood.residual(bin, fit.refiner.prediction.counts[bin])
        }
        _ => 0.0,
    };
    let len = camera[0] * camera[1];
    let [mut clumped, mut whole] = [0.0, f64::MIN_POSITIVE];
    for first in (0..fit.refiner.pattern.y.len()).step_by(len) {
        // Where there is no light, a residual says nothing of the field.
        let own: Vec<_> = (first..first + len)
            .map(|bin| residual(bin) * likelihood.level[bin].max(0.0).sqrt())
            .collect();
        whole += inner(&own, &own);
        let local = smoothed(own, &camera, SPECKLE_REACH);
        clumped += inner(&local, &local);
    }
    let taps = triangle(SPECKLE_REACH);
    (clumped / whole / (2.0 * inner(&taps, &taps) - f64::from(taps[0] * taps[0])).powi(2)).max(1.0)
}

fn is_crowded(fit: &WaveFit) -> bool {
    fit.scenery == Scenery::Sample && fit.cover() > 1.0 - CLEAR
}

/// How fits that hold their counts stand against the best of them.
pub struct Contest {
    pub best: usize,
    pub distances: Vec<f64>,
    /// How much longer each description is, in nats for each free value.
    pub excesses: Vec<f64>,
}

impl Contest {
    pub fn new(fits: &mut [WaveFit]) -> Self {
        if fits.len() == 1 {
            return Self {
                best: 0,
                distances: vec![0.0],
                excesses: vec![0.0],
            };
        }
        let variance = |fit: &WaveFit| fit.refiner.likelihood.noise.law(1.0).variance(1.0);
        let judge = &lowest(&*fits, |fit| variance(fit))
            .unwrap_or(&fits[0])
            .refiner;
        let length = |fit: &WaveFit| {
            if is_crowded(fit) {
                f64::MAX
            } else {
                fit.length(judge)
            }
        };
        let lengths: Vec<_> = fits.iter().map(length).collect();
        let best = lowest(0..fits.len(), |&at| lengths[at]).unwrap_or(0);
        let excesses: Vec<_> = lengths
            .iter()
            .map(|length| {
                (length - lengths[best]) / fits[best].refiner.image.effective_dof.max(1.0)
            })
            .collect();
        let images: Vec<_> = fits
            .iter_mut()
            .map(|fit| measured_part(fit, &fit.scene().clone()))
            .collect();
        let distances = Overlay::new(fits[0].refiner.pattern, &images[best], &images).distances();
        Self {
            best,
            distances,
            excesses,
        }
    }
}

/// The best of the `fits`, each of which holds its counts, with its findings.
pub fn answer(mut fits: Vec<WaveFit>, settings: &Settings, observer: &dyn Observer) -> Answer {
    let contest = Contest::new(&mut fits);
    let mut fit = fits.swap_remove(contest.best);
    drop(fits);
    let (pattern, scene) = (fit.refiner.pattern, fit.scene().clone());
    let mut answer = describe_fit(&fit.refiner, settings);
    let Answer {
        report, findings, ..
    } = &mut answer;
    describe_poses(&fit, report);
    let evidence =
        fit.refiner.likelihood.misfit(&fit.counts_without_object()) - fit.length(&fit.refiner);
    report.evidence = finite(evidence);

    let mut draws = Vec::new();
    let clumping = clumping(&fit);
    let is_missed = fit.scenery == Scenery::Sample && clumping > PLAINLY_CLUMPED;
    if is_single(&fit) && (is_dense(&fit) || is_missed) {
        findings
            .ambiguities
            .extend([Unresolved::Twin, Unresolved::Unseen]);
        findings.remarks.push(Advice::OnePlane);
        findings.doubt = Some(Advice::Underdetermined);
    } else if evidence < ABOVE_CHANCE || evidence.is_nan() {
        findings.doubt = Some(Advice::Chance);
    } else if !observer.cancelled() {
        let pair = halves(&mut fit, settings.seed, observer);
        examine(&mut fit, &pair, (contest, clumping), report, findings);
        findings.noise = findings.noise.filter(|_| !observer.cancelled());
        draws = pair.map(|(half, _)| half).into();
    }
    // So many free values find some evidence in noise alone, but another draw of it leaves nothing of them.
    if answer.error() >= Some(1.0) {
        answer.findings.doubt = Some(Advice::Chance);
    }

    let model = pattern.model;
    let mut in_units = |scene: &Scene| {
        let field: Vec<_> = passed(&mut fit, scene).into_iter().map(widen).collect();
        let turn = direction(field.iter().map(|x| x * x.norm()).sum()).conj();
        field
            .iter()
            .map(|x| x * turn * (pattern.unit.sqrt() * model.amplitude / model.unit))
            .collect()
    };
    Answer {
        draws: draws.iter().map(&mut in_units).collect(),
        x: in_units(&scene),
        ..answer
    }
}

/// The fits to two halves of the data, as for an image.
fn halves(fit: &mut WaveFit, seed: u64, observer: &dyn Observer) -> [(Scene, Ending); 2] {
    let (scene, beam) = (fit.scene().clone(), fit.plane_wave());
    let (steps, refiner) = (HALF_ROUNDS * fit.scenery.budget().1, &mut fit.refiner);
    [1.0, -1.0].map(|sign| {
        let errors = refiner.errors(sign, seed);
        for x in refiner.image.scene.x.iter_mut().filter(|_| beam > 0.0) {
            *x = (*x + beam) * Complex32::cis(sign * SMOOTH_DELAY * x.norm() / beam) - beam;
        }
        let ending = refiner.descend(steps, Some(&errors), observer);
        (
            std::mem::replace(&mut refiner.image.scene, scene.clone()),
            ending,
        )
    })
}

/// How far the wave may be off, from the fits to the halves, its residual and the other starts.
fn examine(
    fit: &mut WaveFit,
    pair: &[(Scene, Ending); 2],
    (contest, clumping): (Contest, f64),
    report: &mut Report,
    findings: &mut Findings,
) {
    let image = measured_part(fit, &fit.scene().clone());
    let pair = pair
        .each_ref()
        .map(|(half, ending)| (measured_part(fit, half), *ending));
    let halves = Halves::between(fit.refiner.pattern, &image, pair, (&image, 0.0));
    findings
        .objections
        .extend(halves.is_stuck.then_some(Advice::Stuck));
    // Beyond an aperture the halves agree only in having nothing.
    let optics = fit.space.optics();
    let rim = optics
        .cutoff()
        .map_or(f64::INFINITY, |cutoff| cutoff * optics.pixel()[1]);
    report.resolution = halves.resolution.map(|mut resolution| {
        resolution
            .correlation
            .retain(|&(frequency, _)| frequency <= rim);
        resolution.pixels = resolution.pixels.max(0.5 / rim);
        resolution
    });
    let noise = halves.error
        * if fit.scenery == Scenery::Sample {
            1.0
        } else {
            UNPINNED
        };
    let is_found = fit.refiner.pattern.model.problem.detector.is_focus_rough;
    let own = [
        (noise * (clumping - 1.0).sqrt(), Advice::Clumped),
        (STILL_TO_COME * fit.change, Advice::StillMoving),
        (f64::from(is_found) * FOCUS_ERROR, Advice::RoughDistance),
    ];
    let of_start = |(distance, excess)| match distance * credence(excess, COMPARABLE * clumping) {
        far if far > SAME => Rival::new(far, Some(Unresolved::Rival), Advice::RivalField),
        near => Rival::new(near, None, Advice::Scattered),
    };
    let own = own
        .into_iter()
        .map(|(distance, advice)| Rival::new(distance, None, advice));
    let starts = contest.distances.into_iter().zip(contest.excesses);
    findings.rivals.extend(own.chain(starts.map(of_start)));
    (findings.doubt, findings.noise) = (doubt(fit, report), Some(noise));
}

fn is_single(fit: &WaveFit) -> bool {
    let distances = fit.space.distances();
    distances.iter().all(|&distance| distance == distances[0])
}

/// Whether neither a clear background nor an aperture confines the field.
fn is_dense(fit: &WaveFit) -> bool {
    is_crowded(fit) || matches!(fit.scenery, Scenery::Field | Scenery::Beam)
}

/// What speaks against the fit, whatever its error.
fn doubt(fit: &WaveFit, report: &Report) -> Option<Advice> {
    let measured = fit.refiner.pattern.model.measured.len() as f64;
    let on_camera =
        fit.space.camera().iter().product::<usize>() as f64 / fit.scene().x.len() as f64;
    let dismisses_much = report.outliers.len() as f64 > MANY_OUTLIERS * measured;
    (fit.refiner.pattern.model.distinct()
        < REDUNDANCY * fit.refiner.image.effective_dof * on_camera)
        .then_some(Advice::Underdetermined)
        .or(dismisses_much.then_some(Advice::PatternedOutliers))
}

fn describe_poses(fit: &WaveFit, report: &mut Report) {
    let poses = poses(fit.scene());
    report.instrument.distances = Some(poses.iter().map(|pose| pose[0]).collect());
    report.instrument.drift = Some(poses.iter().map(|pose| [-pose[1], -pose[2]]).collect());
    report.decisions.push(match fit.scenery {
        Scenery::Sample => format!(
            "field: a sample in a full beam, covering {:.0}% of the frame",
            100.0 * fit.cover()
        ),
        Scenery::Field => "field: it fills the frame".into(),
        Scenery::Beam => "field: a beam that ends inside the frame".into(),
        Scenery::Focus => "field: the focus of a lens".into(),
    });
}
