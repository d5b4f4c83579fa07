//! The wavefront of a lens, from pictures of a point about its focus.
//!
//! The terms themselves are fitted first, the coarse ones before the fine. At a high aperture the light of
//! dipoles is then tried in place of a coherent beam. If the residual is not noise, the pupil is set free, and
//! stays so if it predicts the planes that it has not seen better.

mod cutout;
mod findings;
mod fit;
mod pupil;
mod spot;
pub mod zernike;

use primage::data::pattern::Pattern;
use primage::data::prediction::Scene;
use primage::fit::Image;
use prmodel::base::observer::send;
use prmodel::base::vector::quantile_of;
use prmodel::measurement::model::Model;
use prmodel::verdict::{Advice, PRICE};
use prmodel::{Answer, Complex32, Observer, Settings, Stage, Stop};
use properators::FreeSpace;

pub use self::cutout::Cutout;
use self::findings::Tested;
use self::fit::{LensFit, STEPS};
use self::pupil::{FOCUS, OBSTRUCTION, Pupil, TERMS};
use self::spot::Spot;
use crate::findings::{COMPARABLE, PLAINLY_CLUMPED};

/// How much of the geometry each round of the search fits: the focus, then the terms up to Z₁₁, then to Z₂₂.
const STAGES: [usize; 4] = [
    OBSTRUCTION,
    TERMS.start + 7,
    TERMS.start + 18,
    TERMS.start + 18,
];
/// The most rounds in which those then settle, which they have once a round gains fewer nats than a parameter costs.
const MOST_ROUNDS: usize = 6;
/// An obstruction that is not given is sought from the first of these radii, since none at all has no slope.
/// Its edge makes fringes, so the second is tried too unless the residual is within this factor of white noise.
const FIRST_OBSTRUCTIONS: [f64; 2] = [0.15, 0.33];
const NEARLY_WHITE: f64 = 1.3;
/// Under this NA/index, dipoles change a picture by less than a percent.
const VECTORIAL: f64 = 0.15;

/// The answer, with x in the model's units. The fits end early if `hurried` is cancelled.
pub fn solve(
    model: &Model,
    (space, cutoff): (&FreeSpace, f64),
    settings: &Settings,
    [observer, hurried]: [&dyn Observer; 2],
) -> Answer {
    let (problem, pattern) = (model.problem, Pattern::new(model));
    let Spot { focus, pixel, .. } = Spot::find(problem, space, cutoff);
    let pupil = Pupil::new(space, cutoff, focus);
    // Alone, the focus can run away to mimic a large aberration. So the second search skips that stage.
    let search = |index: usize, observer: &dyn Observer| {
        let fit = start(&pattern, pupil.clone(), pixel, FIRST_OBSTRUCTIONS[index]);
        fit_terms(fit, (&STAGES[index..], settings.effort), observer, hurried)
    };
    let fit = search(0, observer);
    let most = settings.restarts.unwrap_or(usize::MAX);
    let (mut starts, mut iterations, mut rival) = (1, 0, None);
    send::stage(observer, Stage::Checking);
    let mut best = Tested::new(fit, settings.seed, observer);
    let is_open = problem.detector.obstruction.is_none() && best.fit.excess() > NEARLY_WHITE;
    if is_open && starts < most && !hurried.cancelled() {
        let mut other = Tested::new(search(1, &()), settings.seed, observer);
        // Where they predict about alike, the first stands.
        if other.excess_over(&best) < -COMPARABLE {
            std::mem::swap(&mut best, &mut other);
        }
        (starts, iterations, rival) = (2, other.fit.rounds * STEPS, Some(other));
    }
    // A free pupil could mimic a second bead.
    let second = best.second_bead(space);
    let terms = best.fit.with(best.fit.pupil().clone(), |_| {});
    iterations += terms.rounds * STEPS;
    // No descent makes a vortex, so a pupil that is still not explained is given one.
    for charge in [0.0, 1.0, -1.0] {
        if best.fit.excess() < PLAINLY_CLUMPED || hurried.cancelled() || starts >= most {
            break;
        }
        let azimuth = &terms.pupil().points.azimuth;
        let mut free = terms.with(terms.pupil().clone(), |scene| {
            scene.x = azimuth
                .iter()
                .map(|own| Complex32::cis(charge * own) - 1.0)
                .collect();
            scene.geometry[TERMS]
                .iter_mut()
                .for_each(|own| *own *= f64::from(charge == 0.0));
        });
        for _ in 0..(MOST_ROUNDS as f64 * settings.effort).ceil() as usize {
            free.free();
            free.advance(hurried);
        }
        (starts, iterations) = (starts + 1, iterations + 2 * MOST_ROUNDS * STEPS);
        let free = Tested::new(free, settings.seed, observer);
        if free.excess_over(&best) < 0.0 {
            best = free;
        }
    }
    let rival = rival.map(|own| own.rival_of(&best));
    let not_run = hurried.cancelled().then_some(Advice::CutShort);
    let mut answer = findings::answer((best, second), (space, focus), settings, observer);
    answer.findings.not_run = not_run;
    answer.findings.rivals.extend(rival);
    let report = &mut answer.report;
    (report.starts, report.iterations) = (starts, iterations as u64);
    report.stop = if hurried.cancelled() {
        Stop::Interrupted
    } else {
        Stop::Converged
    };
    answer
}

/// The fit of the terms from a `fit` that has none.
fn fit_terms<'a>(
    mut fit: LensFit<'a>,
    (stages, effort): (&[usize], f64),
    observer: &dyn Observer,
    hurried: &dyn Observer,
) -> LensFit<'a> {
    for (stage, &count) in stages
        .iter()
        .enumerate()
        .take_while(|_| !hurried.cancelled())
    {
        fit.steer(count);
        fit.advance(hurried);
        send::progress(observer, (stage + 1) as f64 / (STAGES.len() + 2) as f64);
    }
    if fit.pupil().sine > VECTORIAL && !hurried.cancelled() {
        let mut dipoles = fit.with(fit.pupil().of_dipoles(), |_| {});
        dipoles.advance(hurried);
        dipoles.advance(hurried);
        if dipoles.gain_over(&fit.refiner.prediction.counts) > 0.0 {
            fit = dipoles;
        }
    }
    let coarse = STAGES[STAGES.len() - 1];
    for _ in (0..(MOST_ROUNDS as f64 * effort).ceil() as usize).take_while(|_| !hurried.cancelled())
    {
        fit.steer(coarse);
        if fit.advance(hurried) < PRICE {
            break;
        }
    }
    // The finer terms stay zero unless they earn twice what noise gives them, though they count in the errors.
    let (before, count) = (fit.scene().clone(), fit.refiner.directions.len());
    fit.steer(TERMS.end);
    if fit.advance(hurried) < fit.refiner.directions.len().saturating_sub(count) as f64 {
        fit = fit.with(fit.pupil().clone(), |scene| *scene = before);
    }
    fit
}

/// A perfect lens with its spot on this `pixel`, and as much light as the pictures have.
fn start<'a>(
    pattern: &'a Pattern,
    pupil: Pupil,
    pixel: [usize; 2],
    obstruction: f64,
) -> LensFit<'a> {
    let count = pupil.distances.len();
    let planes = pattern.y.chunks(pattern.y.len() / count);
    let floors = Vec::from_iter(planes.map(|own| quantile_of(own.iter().copied(), 0.25)));
    let light = pattern.y.iter().map(|&y| f64::from(y)).sum::<f64>()
        - floors.iter().sum::<f64>() * (pattern.y.len() / count) as f64;
    let len = pupil.points.radius.len();
    let mut geometry = vec![0.0; TERMS.end + 3 * count];
    geometry[0] =
        (light.max(1.0) / (count * len * pupil.grid[0] * pupil.grid[1]) as f64).ln() / 2.0;
    let stated = pattern.model.problem.detector.obstruction;
    geometry[OBSTRUCTION] = stated.unwrap_or(obstruction);
    geometry[FOCUS + 1..][..2].copy_from_slice(&pixel.map(|at| at as f64 + 0.5));
    let parameters = pattern.instrument.for_planes(&floors);
    let scene = Scene {
        shape: vec![len],
        x: vec![Complex32::ZERO; len],
        geometry,
        parameters,
    };
    LensFit::new(
        pattern,
        pupil,
        Image {
            scene,
            ..Image::default()
        },
        0,
    )
}
