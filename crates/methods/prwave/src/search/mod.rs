//! The automatic method for pictures taken at several distances.
//!
//! Two starts are fitted side by side. In a full beam they are the logarithm of the field, which finds thick
//! and wide samples, and the field itself on a soft support, which is sharper on small and opaque ones.
//! The better of them then starts a fit of the other kind. In the dark they are the winners of a race.

mod beams;
mod focus;
mod pictures;

use primage::data::pattern::Pattern;
use prmodel::base::observer::send;
use prmodel::base::real::narrow;
use prmodel::measurement::model::Model;
use prmodel::starts::ranking::SAME;
use prmodel::verdict::Advice;
use prmodel::{Answer, Complex64, Error, LinearOperator, Observer, Settings, Stage, Start, Stop};
use properators::FreeSpace;
use rayon::prelude::*;

pub use self::focus::focus;
use self::pictures::Pictures;
use crate::findings::{Contest, answer};
use crate::fit::{HELD_ROUNDS, Scenery, WaveFit, side_by_side};
use crate::near_field::NearField;
use crate::{lens, light};

/// Before this round, how a start stands says little of how it will end.
const FIRST_COMPARISON: usize = 3;
/// A start with this excess over the best is far behind, on several planes and on one.
const FAR_BEHIND: [f64; 2] = [2.0, 0.5];
/// A rough distance is mended after every other round: at least up to the first of these, and up to the
/// second while it keeps moving.
const REFOCUS_ROUNDS: [usize; 2] = [14, 50];
/// The rounds in which a fit settles on a new distance, or on the field that another has handed it.
const SETTLING_ROUNDS: usize = 6;

/// The answer, with x in the model's units. The fits end early if `hurried` is cancelled.
pub fn solve(
    model: &Model,
    stated: &FreeSpace,
    settings: &Settings,
    observer: &dyn Observer,
    hurried: &dyn Observer,
) -> Result<Answer, Error> {
    if let Some(cutoff) = stated.optics().cutoff() {
        return Ok(lens::solve(
            model,
            (stated, cutoff),
            settings,
            [observer, hurried],
        ));
    }
    let mut pattern = Pattern::new(model);
    let is_lit = Pictures::new(&pattern, stated.clone()).is_lit();
    if is_lit {
        light::add_to(&mut pattern, stated.camera());
    }
    let mut pictures = Pictures::new(&pattern, stated.clone());
    let mut waves = match is_lit {
        true => pictures.lit(),
        false => beams::starts(&mut pictures, hurried)?,
    };
    if let Start::Given(x) = &settings.start {
        let field = Vec::from_iter(stated.on_camera(x).into_iter().map(narrow));
        waves.insert(
            0,
            waves[waves.len() - 1].with_field(&pictures.space, &field),
        );
    }
    let left_out = pictures.to_leave_out();
    let space = &pictures.into_space();
    let is_rough = model.problem.detector.is_focus_rough;
    if is_rough {
        waves = focus::candidates(waves.swap_remove(0), space.optics());
    }
    let most = settings.restarts.unwrap_or(usize::MAX);
    let planes = NearField::new(space);
    let fit = |wave| WaveFit::new(&pattern, space, planes.clone(), wave);
    let mut fits: Vec<_> = waves.into_iter().take(most).map(fit).collect();
    drop(planes);
    side_by_side(&mut fits).for_each(WaveFit::begin);

    let scaled = |rounds: usize| (rounds as f64 * settings.effort).ceil() as usize;
    let is_found = !is_rough || find_distance(&mut fits, hurried);
    let rounds = if is_rough {
        SETTLING_ROUNDS
    } else {
        fits[0].scenery.budget().0
    };
    let mut is_settled = race(&mut fits, scaled(rounds), observer, hurried);
    let mut contest = Contest::of_predictions(&mut fits, left_out, hurried);
    let (mut starts, mut iterations) = (fits.len(), fits.iter().map(|fit| fit.evaluations).sum());
    let mut rivals = [contest.runner_up(), None];
    if is_lit && !fits[0].is_single() && starts < most && !hurried.cancelled() {
        fits = vec![fits.swap_remove(contest.best)];
        fits.push(fits[0].successor());
        is_settled = race(&mut fits[1..], scaled(SETTLING_ROUNDS), &(), hurried);
        // Only the steps of a logarithm move a smooth phase, so that is as unsettled as they left it.
        if fits[0].scenery == Scenery::Field {
            fits[1].change = fits[1].change.max(fits[0].change);
        }
        contest = Contest::of_predictions(&mut fits, left_out, hurried);
        rivals[1] = contest.runner_up();
        (starts, iterations) = (starts + 1, iterations + fits[1].evaluations);
    }

    send::stage(observer, Stage::Checking);
    let best = fits.swap_remove(contest.best);
    drop(fits);
    let not_run = hurried.cancelled().then_some(Advice::CutShort);
    let mut answer = answer(best, (contest.left_out, rivals), settings, observer);
    for x in answer
        .draws
        .iter_mut()
        .chain([&mut answer.x])
        .filter(|_| space.input_len() != stated.input_len())
    {
        *x = stated.with_margin(&space.on_camera(x), Complex64::ZERO);
    }
    if is_rough {
        focus::judge(is_found, stated.distances()[0], &mut answer);
    }
    answer.findings.not_run = not_run;
    let report = &mut answer.report;
    (report.starts, report.iterations) = (starts, iterations);
    report.stop = match (hurried.cancelled(), is_settled) {
        (true, _) => Stop::Interrupted,
        (_, true) => Stop::Converged,
        _ => Stop::Budget,
    };
    Ok(answer)
}

/// Gives the `fits` up to so many `rounds`, and returns whether they have settled.
fn race(
    fits: &mut [WaveFit],
    rounds: usize,
    observer: &dyn Observer,
    hurried: &dyn Observer,
) -> bool {
    let (mut is_running, is_single) = (vec![true; fits.len()], fits[0].is_single());
    for round in (1..=rounds).take_while(|&round| round == 1 || !hurried.cancelled()) {
        let running = side_by_side(fits).zip(&is_running).filter(|(_, own)| **own);
        running.for_each(|(fit, _)| fit.advance(hurried));
        send::progress(observer, round as f64 / rounds as f64);
        if fits[0].rounds < FIRST_COMPARISON + HELD_ROUNDS * usize::from(fits[0].delay != 0.0) {
            continue;
        }
        // A start that has come to the same field, or is far behind a calm one that leaves only noise, rests.
        let Contest {
            best,
            distances,
            excesses,
            is_clumped,
            ..
        } = Contest::of_fits(fits);
        let is_unsure = is_clumped || (!is_single && fits[best].change > SAME / 2.0);
        let is_hopeful = |at: usize| {
            excesses[at] < FAR_BEHIND[usize::from(is_single)]
                || (is_unsure && fits[at].scenery.is_lit())
        };
        let is_same = |at: usize| distances[at] <= SAME && fits[at].scenery == fits[best].scenery;
        let is_open = |at: usize| at == best || (!is_same(at) && is_hopeful(at));
        is_running =
            Vec::from_iter((0..fits.len()).map(|at| is_open(at) && !fits[at].is_settled()));
        if !is_running.contains(&true) {
            return true;
        }
    }
    false
}

/// Moves the `fits` of a hologram toward its distance, and returns whether the best has come to rest.
fn find_distance(fits: &mut [WaveFit], hurried: &dyn Observer) -> bool {
    let mut rounds = (2..=REFOCUS_ROUNDS[1])
        .step_by(2)
        .take_while(|_| !hurried.cancelled());
    rounds.any(|round| {
        let refocused = |fit: &mut WaveFit| {
            fit.advance(hurried);
            fit.advance(hurried);
            focus::refocus(fit, hurried)
        };
        let has_moved: Vec<_> = fits.par_iter_mut().map(refocused).collect();
        round >= REFOCUS_ROUNDS[0] && !has_moved[Contest::of_fits(fits).best]
    })
}
