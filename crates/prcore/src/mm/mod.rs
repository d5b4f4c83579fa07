//! The paper's method: many restarts of majorize-minimize, of which the lowest Ψ is kept.

mod admm;
mod band;
mod data;
mod fused;
mod kernels;
mod restart;
mod splitting;
mod start;
mod x_update;

use std::ops::ControlFlow;

use self::restart::Outcome;
pub use self::restart::{Restart, Solver};
pub use self::start::spectral;
pub use self::x_update::Momentum;
use crate::auto::{self, Fit, Judge, Likeness, Limits, Sparse, Survey};
use crate::schedule::{Executor, Task};
use crate::vector::{finite, scaled};
use crate::{Complex64, Error, Event, Loss, Method, Report, Settings, Stop, Verdict};

/// The β to try when none is given, in units of `Solver::typical_pull`. The window for short
/// sparse signals is narrow and lies near the first; images want less.
const BETA_LADDER: [f64; 10] = [1.25, 1.1, 1.4, 0.95, 0.33, 1.6, 0.75, 0.55, 0.15, 0.05];
/// An answer further than this from its own refit is not called solved.
const FAITHFUL: f64 = 0.05;
/// How many of the best restarts are refitted to reach a verdict.
const JUDGED: usize = 6;

/// The answer in the units of `survey`'s model, and its report.
pub fn solve(
    solver: &Solver,
    survey: &Survey,
    settings: &Settings,
    executor: Executor,
) -> Result<(Vec<Complex64>, Report), Error> {
    let observer = executor.observer;
    let to_survey = solver.model.unit / survey.model.unit;
    let restarts = settings
        .restarts
        .unwrap_or(if solver.model.len() > 4096 { 8 } else { 50 });
    let learned = learn_support(survey, settings, executor)?.map(|x| scaled(&x, 1.0 / to_survey));
    let betas = match settings.beta {
        Some(beta) => vec![beta / solver.beta_unit],
        None => BETA_LADDER
            .map(|factor| factor * solver.typical_pull())
            .to_vec(),
    };
    let mut starts = 0;
    let mut iterations = 0;
    let mut chosen: Option<(f64, Vec<Complex64>, Report)> = None;
    for &beta in &betas {
        let mut lowest: Vec<Outcome> = Vec::new();
        let plans = (
            |index| Restart {
                index,
                beta,
                learned: learned.clone(),
            },
            Task::Restart as fn(_) -> _,
        );
        executor.run(
            restarts,
            plans,
            |restart, observer| solver.run(restart, observer),
            |outcome| {
                starts = starts + 1;
                iterations = iterations + outcome.iterations;
                lowest.insert(
                    lowest.partition_point(|kept| kept.objective <= outcome.objective),
                    outcome,
                );
                lowest.truncate(JUDGED);
                observer.notify(Event::Progress {
                    fraction: starts as f64 / (restarts * betas.len()) as f64,
                });
                if observer.cancelled() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            },
        )?;
        let estimates = lowest
            .iter()
            .map(|outcome| scaled(&outcome.x(solver.model), to_survey));
        let (x, merit, mut report) = assess(survey, estimates, executor);
        report.stop = lowest[0].stop;

        report.beta = settings.beta.or(finite(beta * solver.beta_unit));
        if report.stop == Stop::Collapsed {
            report.advice =
                vec!["The estimate collapsed to zero: beta is too large for this data.".into()];
        }
        let solved = report.verdict == Verdict::Solved;
        if solved || chosen.as_ref().is_none_or(|best| merit > best.0) {
            chosen = Some((merit, x, report));
        }
        if solved || observer.cancelled() {
            break;
        }
    }
    let (_, x, report) = chosen.unwrap_or_default();
    Ok((
        x,
        Report {
            starts,
            iterations,
            ..report
        },
    ))
}

/// Ψ has no term for compactness, so with shrinkwrap the search supplies the support.
fn learn_support(
    survey: &Survey,
    settings: &Settings,
    executor: Executor,
) -> Result<Option<Vec<Complex64>>, Error> {
    if !survey.model.problem.shrinkwrap {
        return Ok(None);
    }
    let search = Settings {
        method: Method::Auto,
        loss: Loss::Laplace,
        restarts: None,
        ..settings.clone()
    };
    Ok(Some(auto::solve(survey, &search, executor)?.0))
}

/// Judges the first estimate by refitting it and the next best, but returns it unchanged. Its
/// merit is the refit's evidence, discounted by how far the refit had to move.
fn assess(
    survey: &Survey,
    estimates: impl Iterator<Item = Vec<Complex64>>,
    executor: Executor,
) -> (Vec<Complex64>, f64, Report) {
    let mut judge = Judge::new(survey);
    let mut first = None;
    let real = survey.model.problem.constraints.is_real();
    for x in estimates {
        judge.consider(
            auto::refit(
                survey,
                Sparse::nonzeros(&x),
                real,
                Limits {
                    frozen: false,
                    work: 200,
                },
                executor.observer,
            ),
            true,
        );
        first.get_or_insert(x);
        if judge.verdict() != Verdict::Uncertain || executor.observer.cancelled() {
            break;
        }
    }
    let x = first.unwrap_or_default();
    let best = judge.best().cloned().unwrap_or_default();
    let mut report = judge.report(&best.x.dense(x.len()));
    let distance = Likeness::new(survey, &best).distance(&Fit {
        x: Sparse::nonzeros(&x),
        ..Fit::default()
    });
    if report.verdict == Verdict::Solved && !(..=FAITHFUL).contains(&distance) {
        report.verdict = Verdict::Uncertain;
        report.advice = vec![
            "A refit of this answer fits far better. Try another beta, or the method auto.".into(),
        ];
    }
    (
        x,
        best.evidence - best.evidence.abs() * distance.min(1.0),
        report,
    )
}
