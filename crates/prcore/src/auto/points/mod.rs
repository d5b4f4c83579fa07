//! The automatic method for an object that is a list of points, behind any operator.

mod plan;
mod search;

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

pub use self::plan::Plan;
use self::plan::Planner;
use crate::base::sparse::Sparse;
use crate::base::vector::energy;
use crate::fit::points::{converge, refit, with_prior};
use crate::fit::{Fit, Limits};
use crate::measurement::align::{Ambiguity, align, support};
use crate::measurement::canonical::{centred, is_free_to_move};
use crate::measurement::statistics::Statistics;
use crate::starts::{Executor, Task};
use crate::verdict::Ranking;
use crate::{Error, Event, Observer, Report, Settings, Solution, Stage, Start, Stop, Verdict};

/// The most starts planned at once. Plans learn from earlier rounds only.
const LARGEST_ROUND: usize = 1024;
/// The work of refitting a start that the user gave: as much as a late start gets.
const GIVEN_WORK: usize = 1000;
/// A step of a crowd takes as long as six lone ones. The budget counts it as this many, since the
/// problems that crowds are for repay a longer search.
const CROWD_CHARGE: usize = 3;
/// Aligning x leaves less than this share of it in place of its zeros.
const ROUNDING: f64 = 1e-12;

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    fit: Fit,
    independent: bool,
    steps: usize,
    /// Its share of the budget.
    charge: usize,
}

impl Task for Plan {
    const KIND: &str = "search";
    type Outcome = Outcome;
}

fn area_is_given(stats: &Statistics, settings: &Settings) -> bool {
    stats.model.problem.shrinkwrap && settings.sparsity.is_some()
}

/// One start: search, then refit.
pub fn run(
    stats: &Statistics,
    settings: &Settings,
    plan: &Plan,
    observer: &dyn Observer,
) -> Outcome {
    let (x, steps) = match &plan.from {
        Some(x) if plan.steps == 0 => (x.clone(), 0),
        _ if plan.is_crowd => (
            search::crowd::search(stats, plan, settings.seed),
            plan.steps * search::crowd::WALKERS,
        ),
        _ => {
            let (x, support, steps) = search::search(stats, plan, settings.seed, observer);
            (Sparse::on(support, &x), steps)
        }
    };

    let fit = refit(
        stats,
        x,
        plan.real,
        &plan.instrument,
        Limits {
            frozen: area_is_given(stats, settings),
            work: if steps == 0 { GIVEN_WORK } else { plan.steps },
        },
        observer,
    );
    Outcome {
        fit,
        independent: plan.from.is_none() || plan.index == 0,
        steps,
        charge: if plan.is_crowd {
            CROWD_CHARGE * plan.steps
        } else {
            steps
        },
    }
}

/// The answer in the model's units, and its report.
pub fn solve(
    stats: &Statistics,
    settings: &Settings,
    executor: Executor,
) -> Result<Solution, Error> {
    let planner = Planner { stats, settings };
    let observer = executor.observer;
    let budget = planner.budget().max(1);
    let most_starts = settings.restarts.unwrap_or(usize::MAX);
    let mut ranking = Ranking::new(stats);
    ranking.first_is_given = settings.leans_on_start();
    let mut starts = 0_usize;
    let mut iterations = 0;
    let mut spent = 0;
    let mut stop = None;
    while stop.is_none() {
        let first = starts;
        let incumbent = planner.incumbent(ranking.best(), ranking.may_be_sparser());
        let count = (starts / 2)
            .next_multiple_of(2)
            .clamp(4, LARGEST_ROUND)
            .min(most_starts - starts);
        let is_stuck = !ranking.is_convincing();
        let plans = |i| planner.plan(first + i, incumbent.as_ref(), is_stuck);
        let work = |plan: &Plan, observer: &dyn Observer| run(stats, settings, plan, observer);
        executor.run(count, plans, work, |outcome: Outcome| {
            starts += 1;
            iterations += outcome.steps as u64;
            spent += outcome.charge as u64;
            ranking.consider(outcome.fit, outcome.independent);
            let fraction = (spent as f64 / budget as f64).max(starts as f64 / most_starts as f64);
            observer.notify(Event::Progress {
                fraction: fraction.min(1.0),
            });
            ranking.preview(observer);
            let reasons = [
                (observer.cancelled(), Stop::Interrupted),
                (ranking.is_sure(), Stop::Converged),
                (fraction >= 1.0, Stop::Budget),
            ];
            stop = reasons
                .into_iter()
                .find_map(|(holds, stop)| holds.then_some(stop));
            stop.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
        })?;
    }
    observer.notify(Event::Stage {
        stage: Stage::Refining,
    });
    let mut best = ranking.best().cloned().unwrap_or_default();
    if ranking.verdict() != Verdict::Failed {
        best = converge(stats, &best, area_is_given(stats, settings), observer);
        ranking.replace_best(best.clone());
    }
    let x = match stats.model.problem.prior {
        Some(_) => with_prior(stats, &placed(stats, settings, best), observer),
        None => best.x.dense(stats.model.len()),
    };
    observer.notify(Event::Stage {
        stage: Stage::Checking,
    });
    let report = Report {
        stop: stop.unwrap_or(Stop::Budget),
        starts,
        iterations,
        ..ranking.report(&x, observer)
    };
    Ok(Solution {
        is_plainly_exact: ranking.is_plainly_exact(),
        comparison: ranking.comparison(&x),
        ..Solution::new(x, report)
    })
}

/// A prior may pin x where it lies, so it first goes over the user's start, or to the middle.
fn placed(stats: &Statistics, settings: &Settings, mut fit: Fit) -> Fit {
    let model = stats.model;
    let x = fit.x.dense(model.len());
    let is_free = is_free_to_move(model.problem);
    let x = match &settings.start {
        Start::Given(start) if !fit.real || start.iter().all(|x| x.im == 0.0) => {
            let ambiguity = if is_free {
                Ambiguity::Fourier
            } else {
                Ambiguity::Phase
            };
            align(&x, start, model.shape(), ambiguity).unwrap_or(x)
        }
        _ if is_free => centred(&x, model.shape()),
        _ => x,
    };
    fit.x = Sparse::on(support(&x, ROUNDING * energy(&x).sqrt()), &x);
    fit
}
