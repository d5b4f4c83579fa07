//! The automatic method for an object that is a list of points, behind any operator.

mod likeliest;
mod plan;
mod walk;

use std::ops::Range;

use prmodel::base::observer::send;
use prmodel::base::real::RESOLUTION;
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::energy;
use prmodel::measurement::align::{Ambiguity, align, support};
use prmodel::measurement::canonical::{centred, is_free_to_move};
use prmodel::measurement::sources::Source;
use prmodel::starts::rounds::{ROUND, Rounds};
use prmodel::starts::{Executor, Task, rounds};
use prmodel::verdict::{ABOVE_CHANCE, Advice};
use prmodel::{Answer, Error, Observer, Placement, Settings, Stage, Start};
use properators::fft::lanes::LANES;

use self::likeliest::likeliest;
pub use self::plan::Plan;
use self::plan::Planner;
use crate::data::statistics::Statistics;
use crate::findings::Candidates;
use crate::fit::on_grid::{converge, refit, with_prior};
use crate::fit::{Fit, Limits, off_grid, summed_on_pixels};

/// The work of refitting a start that the user gave: as much as a late start gets.
const GIVEN_WORK: usize = 1000;
/// A step of a crowd takes as long as six lone ones. The budget counts it as this many, since the
/// problems that crowds are for repay a longer search.
const CROWD_CHARGE: usize = 3;
/// Setting a point free of its pixel takes as long as this many steps.
const RELEASE_CHARGE: usize = 50;
/// These starts are set free of their pixels even if they do not beat chance on them. Points that do lie
/// on pixels are mostly found before.
const HOPEFUL_STARTS: Range<usize> = 12..128;
/// Points this near to pixels are tried on them. Below the second, as a distance or as an R factor,
/// only rounding keeps them off.
const NEAR_PIXEL: f64 = 0.25;
/// Aligning x leaves less than this share of it in place of its zeros.
const ROUNDING: f64 = 1e-12;
/// Behind an operator of at most this many entries, starts after the first round may grow from one of
/// the likeliest points. So many of those are tried.
const MOST_ENTRIES: usize = 1 << 23;
const LIKELIEST: usize = 24;

impl Task for Plan {
    const KIND: &str = "search";
    type Outcome = Fit;
}

impl rounds::Start for Plan {
    fn work(&self, fit: &Fit) -> (usize, usize) {
        match self.is_crowd {
            true => (self.steps * LANES, self.steps * CROWD_CHARGE),
            false => (self.steps, self.steps + RELEASE_CHARGE * fit.off_grid.len()),
        }
    }
}

/// One start: search, then refit.
pub fn run(stats: &Statistics, settings: &Settings, plan: &Plan, observer: &dyn Observer) -> Fit {
    let (x, work) = match &plan.from {
        Some(x) if plan.steps == 0 => (x.clone(), GIVEN_WORK),
        _ if plan.is_crowd => (walk::crowd::search(stats, plan, settings.seed), plan.steps),
        _ => (
            walk::search(stats, plan, settings.seed, observer),
            plan.steps,
        ),
    };
    let limits = Limits {
        frozen: false,
        work,
    };
    let rough = |x, real| Fit {
        instrument: plan.instrument.clone(),
        ..Fit::rough(x, real)
    };
    let fit = match plan.is_on_grid {
        true => refit(stats, rough(x, plan.real), limits, observer),
        false => rough(x, plan.real),
    };
    let is_hopeful = !plan.is_on_grid
        || fit.evidence > stats.blank()
        || (HOPEFUL_STARTS.contains(&plan.index) && !plan.is_crowd);
    if !plan.is_released
        || !is_hopeful
        || (plan.is_on_grid && fit.residuals(stats).r_factor(stats) < RESOLUTION)
    {
        return fit;
    }
    let Some(free) =
        off_grid::released(stats, &fit, observer).filter(|free| free.evidence > fit.evidence)
    else {
        return fit;
    };
    match plan.is_on_grid || free.off_grid.len() == 1 {
        true => pinned(stats, &free, limits, observer).unwrap_or(free),
        false => free,
    }
}

/// The `free` points on their pixels, if they turn out to lie there after all.
fn pinned(stats: &Statistics, free: &Fit, limits: Limits, observer: &dyn Observer) -> Option<Fit> {
    let first = free.off_grid.first()?;
    let moved = |source: &Source| Source {
        at: std::array::from_fn(|axis| source.at[axis] - first.at[axis] + first.at[axis].round()),
        ..*source
    };
    let offsets = free
        .off_grid
        .iter()
        .flat_map(|source| moved(source).at)
        .map(|at| (at - at.round()).abs());
    let furthest = Some(offsets.fold(0.0, f64::max)).filter(|&own| own <= NEAR_PIXEL)?;
    let x = summed_on_pixels(free.off_grid.iter().map(moved), stats.model);
    let rough = Fit {
        instrument: free.instrument.clone(),
        ..Fit::rough(x, free.real)
    };
    Some(refit(stats, rough, limits, observer))
        .filter(|own| furthest < RESOLUTION || own.evidence > free.evidence)
}

/// The answer in the model's units, and its report.
pub fn solve(stats: &Statistics, settings: &Settings, executor: Executor) -> Result<Answer, Error> {
    let mut candidates = Candidates::new(stats);
    let mut planner = Planner {
        stats,
        settings,
        likeliest: Vec::new(),
    };
    let observer = executor.observer;
    let mut rounds = Rounds::new(executor, settings, planner.budget());
    candidates.first_is_given = settings.leans_on_start();
    let stop = loop {
        let entries = stats.model.len() * stats.model.y.len();
        if rounds.starts == ROUND && !stats.model.has_fft() && entries <= MOST_ENTRIES {
            planner.likeliest = likeliest(stats, observer);
            planner.likeliest.truncate(LIKELIEST);
        }
        let incumbent = planner.incumbent(&candidates);
        let round = rounds.next((rounds.starts / 2).next_multiple_of(2).max(ROUND));
        let plans: Vec<_> = round
            .map(|index| planner.plan(index, incumbent.as_ref(), !candidates.is_convincing()))
            .collect();
        let work = |plan: &Plan, observer: &dyn Observer| run(stats, settings, plan, observer);
        rounds.run((&plans, true), work, |plan, fit, rounds| {
            candidates.consider(fit, plan.from.is_none() || plan.index == 0);
            candidates.preview(observer);
            rounds.stop(candidates.is_sure()).is_none()
        })?;
        if rounds.stop(candidates.is_sure()).is_some() {
            candidates.challenge(observer);
        }
        if let Some(stop) = rounds.stop(candidates.is_sure()) {
            break stop;
        }
    };

    send::stage(observer, Stage::Refining);
    // The last faint point between pixels may only have gone in a challenge.
    let may_pin = |_: &&Fit| stats.model.problem.placement == Placement::Auto;
    let pin = |best| pinned(stats, best, Limits::BRIEF, observer);
    if let Some(fit) = candidates.best().filter(may_pin).and_then(pin) {
        candidates.consider(fit, false);
    }
    if let Some(best) = candidates.best().filter(|_| candidates.beats_chance()) {
        if best.off_grid.is_empty() {
            candidates.replace_best(converge(stats, best, false, observer));
        }
        candidates.challenge(observer);
    }
    let best = candidates.best().cloned().unwrap_or_default();
    let x = match stats.model.problem.prior {
        Some(_) => with_prior(stats, &placed(stats, settings, best.clone()), observer),
        None => best.dense(stats.model),
    };
    send::stage(observer, Stage::Checking);
    let mut answer = candidates.answer(x, settings, observer);
    answer.is_plainly_exact = candidates.is_plainly_exact();
    rounds.sum_up(stop, &mut answer.report);
    // Many pixels can mimic a few points between them, and pass every other check.
    let is_held =
        stats.model.problem.placement == Placement::OnGrid && off_grid::is_possible(stats.model);
    if is_held
        && answer.is_solved()
        && answer.report.r_factor > Some(RESOLUTION)
        && off_grid::released(stats, &best, observer)
            .is_some_and(|free| free.evidence > best.evidence + ABOVE_CHANCE)
    {
        answer.findings.objections.push(Advice::OffGrid);
    }
    Ok(answer)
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
