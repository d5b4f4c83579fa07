//! The paper's method: many restarts of majorize-minimize, of which the lowest Ψ is kept.
//!
//! The starts `explore`, and the best few are finished on the paper's own `nested` schedule. Both drive a
//! `splitting`: the plain `admm`, or for Fourier intensities the `fused` one, whose short starts run `abreast`.

mod abreast;
mod admm;
mod band;
mod data;
mod explore;
mod fused;
mod kernels;
mod nested;
mod restart;
mod splitting;
mod x_update;

use std::ops::ControlFlow;

use prmodel::base::observer::send;
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::{finite, scaled};
use prmodel::measurement::instrument::Parameters;
use prmodel::measurement::residuals::r_factor;
use prmodel::starts::Executor;
use prmodel::verdict::Advice;
use prmodel::{Answer, Complex64, Error, Observer, Settings, Stop};
use prpoints::data::statistics::Statistics;
use prpoints::findings::{Candidates, Likeness};
use prpoints::fit::on_grid::refit;
use prpoints::fit::{Fit, Limits};

pub use self::restart::Solver;
use self::restart::{Outcome, Restarts};

/// The β to try when none is given, in units of `Solver::typical_pull`. The window for short
/// sparse signals is narrow and lies near the first; images want less.
const BETA_LADDER: [f64; 10] = [1.25, 1.1, 1.4, 0.95, 0.33, 1.6, 0.75, 0.55, 0.15, 0.05];
/// An answer further than this from its own refit is not called solved.
const FAITHFUL: f64 = 0.05;
/// How many of the best restarts are refitted to reach a verdict.
const JUDGED: usize = 6;
/// The share of a time limit in which starts explore. The rest is for finishing the best.
pub const EXPLORING_SHARE: f64 = 0.8;
/// How many of the best starts are finished after exploring, which ranks them only roughly.
const FINISHED: usize = 2;
/// The paper's number of restarts, and the number for images, whose restarts mostly agree.
const RESTARTS: usize = 50;
const IMAGE_RESTARTS: usize = 8;
const IMAGE_ABOVE: usize = 4096;

/// The answer and its report. The nonzeros of `learned` are the support, and the first restart
/// begins there. Both are in the units of the model behind `stats`. Exploring ends early if `hurried` is cancelled.
pub fn solve(
    solver: &Solver,
    stats: &Statistics,
    settings: &Settings,
    learned: Option<Vec<Complex64>>,
    executor: Executor,
    hurried: &dyn Observer,
) -> Result<Answer, Error> {
    let observer = executor.observer;
    let to_lifted = solver.model.unit / stats.model.unit;
    let restarts = settings
        .restarts
        .unwrap_or(if solver.model.len() > IMAGE_ABOVE {
            IMAGE_RESTARTS
        } else {
            RESTARTS
        });
    let learned = learned.map(|x| scaled(&x, 1.0 / to_lifted));
    let betas = match settings.beta {
        Some(beta) => vec![beta / solver.beta_unit],
        None => BETA_LADDER
            .map(|factor| factor * solver.typical_pull())
            .to_vec(),
    };
    let estimate = |own: &Outcome| scaled(&own.x.dense(solver.model.len()), to_lifted);
    let searching = Executor {
        observer: solver.amplitude.map_or(observer, |_| hurried),
        ..executor
    };
    let mut starts = 0;
    let mut iterations = 0;
    let mut chosen: Option<(f64, Answer)> = None;
    for &beta in &betas {
        let mut lowest: Vec<Outcome> = Vec::new();
        let batch = |index: usize| Restarts {
            starts: index * solver.batch()..restarts.min((index + 1) * solver.batch()),
            beta,
            learned: learned.clone(),
            explored: None,
        };
        let work = |restarts: &Restarts, observer: &dyn Observer| solver.run(restarts, observer);
        let mut take = |outcome: Outcome| {
            starts += 1;
            iterations += outcome.iterations;
            lowest.push(outcome);
            lowest.sort_by(|a, b| a.objective.total_cmp(&b.objective));
            lowest.truncate(JUDGED);
            send::progress(observer, starts as f64 / (restarts * betas.len()) as f64);
            if observer.wants_preview() {
                preview(stats, estimate(&lowest[0]), observer);
            }
            if searching.observer.cancelled() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let take = |outcomes: Vec<Outcome>| outcomes.into_iter().try_for_each(&mut take);
        searching.run(restarts.div_ceil(solver.batch()), batch, work, take)?;
        let is_hurried = searching.observer.cancelled();
        if solver.amplitude.is_some() && !observer.cancelled() {
            let mut finished = Vec::new();
            let finishing = |rank: usize| Restarts {
                starts: lowest[rank].start..lowest[rank].start + 1,
                explored: Some(lowest[rank].x.clone()),
                ..batch(0)
            };
            executor.run(FINISHED.min(lowest.len()), finishing, work, |outcomes| {
                finished.extend(outcomes);
                ControlFlow::Continue(())
            })?;
            iterations += finished.iter().map(|own| own.iterations).sum::<u64>();
            finished.sort_by(|a, b| a.objective.total_cmp(&b.objective));
            lowest.splice(..finished.len(), finished);
        }
        let (merit, mut answer) = assess(stats, lowest.iter().map(estimate), settings, observer);
        let report = &mut answer.report;
        report.stop = if is_hurried {
            Stop::Interrupted
        } else {
            lowest[0].stop
        };

        report.beta = settings.beta.or(finite(beta * solver.beta_unit));
        if report.stop == Stop::Collapsed {
            answer.findings.doubt = Some(Advice::Collapsed);
            answer.findings.objections.clear();
        }
        let solved = answer.is_solved();
        if solved || chosen.as_ref().is_none_or(|best| merit > best.0) {
            chosen = Some((merit, answer));
        }
        if solved || is_hurried || observer.cancelled() {
            break;
        }
    }
    let mut answer = chosen.map_or_else(|| Answer::new(settings), |(_, answer)| answer);
    answer.report.starts = starts;
    answer.report.iterations = iterations;
    Ok(answer)
}

fn preview(stats: &Statistics, x: Vec<Complex64>, observer: &dyn Observer) {
    let pairs = stats
        .intensity
        .iter()
        .zip(stats.expected(&x, &Parameters::default()));
    let r_factor = r_factor(pairs.map(|(&measured, fitted)| [measured, fitted]));
    send::preview(observer, x, stats.model.shape(), r_factor);
}

/// Judges the first estimate by refitting it and the next best, but returns it unchanged. Its
/// merit is the refit's evidence, discounted by how far the refit had to move.
fn assess(
    stats: &Statistics,
    estimates: impl Iterator<Item = Vec<Complex64>>,
    settings: &Settings,
    observer: &dyn Observer,
) -> (f64, Answer) {
    let mut candidates = Candidates::new(stats);
    let mut first = None;
    let real = stats.model.problem.constraints.is_real();
    for x in estimates {
        let rough = Fit::rough(Sparse::nonzeros(&x), real);
        candidates.consider(refit(stats, rough, Limits::BRIEF, observer), true);
        first.get_or_insert(x);
        if candidates.is_undoubted() || !candidates.beats_chance() || observer.cancelled() {
            break;
        }
    }
    candidates.challenge(observer);
    let x = first.unwrap_or_default();
    let best = candidates.best().cloned().unwrap_or_default();
    let mut answer = candidates.answer(best.x.dense(x.len()), settings, observer);
    let distance = Likeness::whitened(stats, &best).distance(&x);
    answer.findings.from_fit = Likeness::plain(stats, &best).distance(&x);
    if answer.is_solved() && !(..=FAITHFUL).contains(&distance) {
        answer.findings.objections.push(Advice::Unfaithful);
    }
    (answer.comparison, answer.x) = (candidates.comparison(&x), x);
    (
        best.evidence - best.evidence.abs() * distance.min(1.0),
        answer,
    )
}
