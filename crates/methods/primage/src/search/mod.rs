//! The automatic method for an image, a volume or a field, behind any propagator.
//!
//! Rounds of starts run until three of them agree. Those are finished, blended and fitted, and the
//! simplest instrument and kind of values that explain the data are kept.

mod campaign;
mod coarse;
mod plan;
mod spectral;
mod walk;

use prmodel::base::observer::send;
use prmodel::measurement::model::Model;
use prmodel::starts::ranking::REPEATS;
use prmodel::starts::rounds::{ROUND, Rounds};
use prmodel::starts::{Executor, Task, rounds};
use prmodel::{Answer, Error, ObjectKind, Observer, Settings, Stage, Start, Stop};
use rayon::prelude::*;

use self::campaign::Campaign;
pub use self::plan::Plan;
use self::plan::{Origin, Planner};
use crate::data::pattern::Pattern;
use crate::descent::Refiner;
use crate::findings::{Shortlist, answer, preview};
use crate::fit::{Image, Schedule, Scorer, refined, simplify, smoothest, with_prior};

/// The fit after a search from random phases, which must only tell good starts from bad.
const QUICK: Schedule = Schedule {
    rounds: 6,
    steps: 12,
    tightness: 0.15,
};
/// The fit that finishes a promising start, or the user's own.
const FINISHING: Schedule = Schedule::loose(6, 25);
/// The fit of the blend, and again once its model is chosen.
const FINAL: Schedule = Schedule::loose(3, 30);

/// The user's start is fitted with no floor under the noise, or an exact one would drift.
const GIVEN_FLOOR_REDUCTIONS: i32 = 12;

/// The nats for each free value by which fits of one soft object differ.
const SOFT_MARGIN: f64 = 0.5;

impl Task for Plan {
    const KIND: &str = "image";
    type Outcome = Image;
}

impl rounds::Start for Plan {
    /// A field's search is so short that its fit counts too.
    fn work(&self, image: &Image) -> (usize, usize) {
        (
            image.steps,
            image.steps + usize::from(self.image.is_field) * QUICK.rounds * QUICK.steps,
        )
    }
}

/// Calls `work` with the pattern of `model` and, if that is large, its low frequencies.
pub fn with_patterns<T>(
    model: &Model,
    settings: &Settings,
    work: impl FnOnce(&Patterns) -> T,
) -> Result<T, Error> {
    let fine = Pattern::new(model);
    let free = settings.sparsity.is_none() && settings.start == Start::Random;
    let cropped = if free { coarse::cropped(&fine)? } else { None };
    let cropped = cropped.filter(|model| !model.measured.is_empty());
    let coarse = cropped
        .as_ref()
        .map(|model| Pattern::with_unit(model, fine.unit));
    Ok(work(&Patterns {
        fine: &fine,
        coarse: coarse.as_ref(),
    }))
}

/// What a search looks for.
#[derive(Clone, Copy, PartialEq)]
pub enum Sought {
    /// An image that fills a region of its frame.
    Compact,
    /// The same, with no other values than nonnegative ones.
    Nonnegative,
    /// A field that fills all of it.
    Field,
}

pub struct Patterns<'a> {
    fine: &'a Pattern<'a>,
    coarse: Option<&'a Pattern<'a>>,
}

impl Patterns<'_> {
    /// One start: search, then refit.
    pub fn run(&self, settings: &Settings, plan: &Plan, observer: &dyn Observer) -> Image {
        let pattern = self
            .coarse
            .filter(|coarse| coarse.grid() == plan.grid)
            .unwrap_or(self.fine);
        let is_fresh = matches!(plan.origin, Origin::Random | Origin::Spectral);
        let mut image = match plan.origin {
            Origin::Rough(_) if observer.cancelled() => return plan.image.clone(),
            Origin::Given => Image {
                floor_reductions: GIVEN_FLOOR_REDUCTIONS,
                ..plan.image.clone()
            },
            _ => walk::search(pattern, plan, settings.seed, observer),
        };
        // A field has no support to mend, so its first fit is its last.
        image.finished = !is_fresh || image.is_field;
        // The first fields go without, since an instrument triples the cost of their steps.
        if !image.is_field || plan.index >= REPEATS {
            image.scene.parameters = pattern.instrument.richest(&image.scene.parameters);
        }
        refined(
            pattern,
            image,
            if is_fresh { QUICK } else { FINISHING },
            observer,
        )
    }

    fn planner<'a>(&'a self, settings: &'a Settings, sought: Sought) -> Planner<'a> {
        Planner {
            pattern: self.coarse.unwrap_or(self.fine),
            settings,
            is_field: sought == Sought::Field,
            is_nonnegative: sought == Sought::Nonnegative
                || self.fine.model.problem.constraints.nonnegative,
        }
    }

    /// Whether the pattern is a far field that a real image could give, and the problem allows one.
    pub fn may_be_real(&self, settings: &Settings) -> bool {
        self.fine.model.is_far_field() && !self.planner(settings, Sought::Compact).must_be_complex()
    }

    /// The answer, with x in the model's units. The starts end early if `hurried` is cancelled.
    pub fn solve(
        &self,
        sought: Sought,
        settings: &Settings,
        executor: Executor,
        hurried: &dyn Observer,
    ) -> Result<Answer, Error> {
        let (pattern, observer) = (self.fine, executor.observer);
        let planner = self.planner(settings, sought);
        let rounds = Rounds::new(
            Executor {
                observer: hurried,
                ..executor
            },
            settings,
            planner.budget(),
        );
        let mut search = Campaign {
            patterns: self,
            planner,
            rounds,
            given: None,
        };
        let around_start = search.around_given()?;
        let start_confirms = around_start.is_some();
        let (mut shortlist, stop) = match around_start {
            Some(shortlist) => (shortlist, Stop::Converged),
            None => search.until_repeated()?,
        };
        send::stage(observer, Stage::Refining);
        if let Some(coarse) = self.coarse {
            let wanted = if observer.cancelled() { 1 } else { ROUND };
            let best: Vec<_> = shortlist.near().take(wanted).collect();
            let lifted: Vec<_> = best
                .par_iter()
                .map(|(_, image)| coarse::lifted(image, coarse, pattern))
                .collect();
            search.rounds.executor = executor;
            let confirmed = shortlist.is_repeated();
            shortlist = Shortlist::of(pattern, search.finish(pattern, lifted.iter())?, observer);
            shortlist.confirmed = confirmed;
        }
        let mut image = shortlist.blend(pattern, observer);
        image.scene.parameters = pattern.instrument.richest(&image.scene.parameters);
        let image = refined(pattern, image, FINAL, observer);
        search.rounds.executor.observer = hurried;
        // The best fits of a soft object lie at the rim of those that the data allows, and their
        // blend is nearer its middle.
        let is_soft = image.softness(pattern) > 0.5;
        preview(pattern, &image, observer);
        let image = if is_soft || start_confirms || !pattern.symmetries.moves {
            image
        } else {
            search.improve(pattern, image)?
        };
        let settle = |image: Image| {
            let image = simplify(pattern, image, observer);
            if observer.cancelled() {
                return image;
            }
            let mut refiner = Refiner::new(pattern, image);
            refiner.converge(FINAL, observer);
            refiner.image
        };
        let mut image = settle(image);
        if is_soft && image.kind == ObjectKind::Nonnegative && pattern.support.is_none() {
            image = refined(pattern, smoothest(image, observer), FINAL, observer);
        }
        if let Some(given) = search
            .given
            .take()
            .filter(|_| !observer.cancelled() && (is_soft || !start_confirms))
            .map(settle)
        {
            // Soft objects fit about alike, so the search must do plainly better to be preferred.
            let mut scorer = if is_soft {
                Scorer::coarse(pattern, &given)
            } else {
                Scorer::new(pattern, &given)
            };
            let margin = f64::from(is_soft) * SOFT_MARGIN * scorer.0.image.effective_dof;
            if scorer.length(&given) < scorer.length(&image) + margin * scorer.inflation() {
                image = given;
            }
        }
        if pattern.model.problem.prior.is_some() && !observer.cancelled() {
            image = with_prior(pattern, image, observer);
        }
        preview(pattern, &image, observer);
        send::stage(observer, Stage::Checking);
        let mut answer = answer(pattern, &image, &shortlist, settings, observer);
        search.rounds.sum_up(stop, &mut answer.report);
        Ok(answer)
    }
}
