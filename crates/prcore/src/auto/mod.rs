//! The automatic method: search from many guesses, refit each result, choose by evidence.

mod background;
mod choose;
mod neighbours;
mod plan;
mod refit;
mod search;
mod smooth;
mod survey;

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

pub use self::choose::{Judge, Likeness};
pub use self::plan::Plan;
use self::plan::Planner;
pub use self::refit::{Fit, Limits, Sparse, refit};
pub use self::survey::Survey;
use crate::schedule::{Executor, Task};
use crate::{Complex64, Error, Event, Observer, Report, Settings, Stop, Verdict};

/// The most starts planned at once. Plans learn from earlier rounds only.
const LARGEST_ROUND: usize = 1024;

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    fit: Fit,
    independent: bool,
    steps: usize,
}

fn area_is_given(survey: &Survey, settings: &Settings) -> bool {
    survey.model.problem.shrinkwrap && settings.sparsity.is_some()
}

/// One start: search, then refit.
pub fn run(survey: &Survey, settings: &Settings, plan: &Plan, observer: &dyn Observer) -> Outcome {
    let (x, support, steps) = search::search(survey, plan, settings.seed, observer);

    let fit = refit(
        survey,
        Sparse::on(support, &x),
        plan.real,
        Limits {
            frozen: area_is_given(survey, settings),
            work: plan.steps,
        },
        observer,
    );
    Outcome {
        fit,
        independent: plan.from.is_none() || plan.index == 0,
        steps,
    }
}

/// The answer in the model's units, and its report.
pub fn solve(
    survey: &Survey,
    settings: &Settings,
    executor: Executor,
) -> Result<(Vec<Complex64>, Report), Error> {
    let planner = Planner { survey, settings };
    let observer = executor.observer;
    let budget = planner.budget().max(1);
    let most_starts = settings.restarts.unwrap_or(usize::MAX);
    let mut judge = Judge::new(survey);
    let mut starts = 0_usize;
    let mut iterations = 0;
    let mut stop = None;
    while stop.is_none() {
        let first = starts;
        let lead = planner.lead(judge.best(), judge.may_be_sparser());
        let count = (starts / 2)
            .next_multiple_of(2)
            .clamp(4, LARGEST_ROUND)
            .min(most_starts - starts);
        let plans = (
            |i| planner.plan(first + i, lead.as_ref()),
            Task::Search as fn(_) -> _,
        );
        let work = |plan: &Plan, observer: &dyn Observer| run(survey, settings, plan, observer);
        executor.run(count, plans, work, |outcome: Outcome| {
            starts = starts + 1;
            iterations = iterations + outcome.steps as u64;
            judge.consider(outcome.fit, outcome.independent);
            let fraction =
                (iterations as f64 / budget as f64).max(starts as f64 / most_starts as f64);
            observer.notify(Event::Progress {
                fraction: fraction.min(1.0),
            });
            let reasons = [
                (observer.cancelled(), Stop::Interrupted),
                (judge.is_sure(), Stop::Converged),
                (fraction >= 1.0, Stop::Budget),
            ];
            stop = reasons
                .into_iter()
                .find_map(|(holds, stop)| holds.then_some(stop));
            stop.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
        })?;
    }
    let mut best = judge.best().cloned().unwrap_or_default();
    if judge.verdict() != Verdict::Failed {
        best = refit::converge(survey, &best, area_is_given(survey, settings), observer);
        judge.replace_best(best.clone());
    }
    let x = match survey.model.problem.prior {
        Some(_) => smooth::smooth(survey, &best, observer),
        None => best.x.dense(survey.model.len()),
    };
    let report = Report {
        stop: stop.unwrap_or(Stop::Budget),
        starts,
        iterations,
        ..judge.report(&x)
    };
    Ok((x, report))
}
