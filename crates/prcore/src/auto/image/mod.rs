//! The automatic method for an image, a volume or a field, behind any propagator.
//!
//! Rounds of starts run until three of them agree. Those are finished, blended and fitted, and the
//! simplest instrument and kind of values that explain the data are kept.

mod coarse;
mod plan;
mod search;
mod spectral;

use rayon::prelude::*;

pub use self::plan::Plan;
use self::plan::{Origin, Planner};
use crate::fit::image::{
    Image, Refiner, Schedule, Scorer, enriched, refined, simplify, smoothest, with_prior,
};

use super::rounds::{self, ROUND, Rounds};
use crate::measurement::model::Model;
use crate::measurement::pattern::Pattern;
use crate::starts::{Executor, Task};
use crate::verdict::REPEATS;
use crate::verdict::image::{Shortlist, preview, solution};
use crate::{Error, Event, ObjectKind, Observer, Settings, Solution, Stage, Start, Stop, Verdict};

/// No fit of a real measurement leaves only noise, so agreement is enough after this share of the budget.
const PATIENCE: f64 = 0.5;
/// The fit after a search from random phases, which must only tell good starts from bad.
const QUICK: Schedule = Schedule {
    rounds: 6,
    steps: 12,
    tightness: 0.15,
};
/// The fit that finishes a promising start, or the user's own.
const FINISHING: Schedule = Schedule {
    rounds: 6,
    steps: 25,
    tightness: 0.0,
};
/// The fit of the blend, and again once its model is chosen.
const FINAL: Schedule = Schedule {
    rounds: 3,
    steps: 30,
    tightness: 0.0,
};

/// The user's start is fitted with no floor under the noise, or an exact one would drift.
const GIVEN_LOWERINGS: i32 = 12;

/// The nats for each free value by which fits of one soft object differ.
const SOFT_MARGIN: f64 = 0.5;

/// Passes of improvement may cover this many bins in all, which takes a few seconds. They end once
/// so many have gained less than a wrong speckle costs.
const IMPROVING_BINS: f64 = 4.5e5;
const MOST_PASSES: usize = 6;
const MOST_MISSES: usize = 2;
const WORTHWHILE_NATS: f64 = 20.0;

impl Task for Plan {
    const KIND: &str = "image";
    type Outcome = Image;
}

impl rounds::Start for Plan {
    /// A field's search is so short that its fit counts too.
    fn work(&self, image: &Image) -> (usize, usize) {
        (
            image.steps,
            image.steps + usize::from(self.is_field) * QUICK.rounds * QUICK.steps,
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
        let search = || search::search(pattern, plan, settings.seed, observer);
        let (mut image, schedule) = match &plan.origin {
            Origin::Rough { image, .. } if observer.cancelled() => return image.clone(),
            // A field has no support to mend, so its first fit is its last.
            Origin::Random | Origin::Spectral => (
                Image {
                    finished: plan.is_field,
                    ..search()
                },
                QUICK,
            ),
            Origin::Rough { image, .. } => (
                Image {
                    finished: true,
                    threshold: image.threshold,
                    ..search()
                },
                FINISHING,
            ),
            Origin::Given(image) => (
                Image {
                    finished: true,
                    lowerings: GIVEN_LOWERINGS,
                    ..image.clone()
                },
                FINISHING,
            ),
        };
        // The first fields go without, since an instrument triples the cost of their steps.
        if !plan.is_field || plan.index >= REPEATS {
            image.scene.parameters = pattern.instrument.richest(&plan.parameters);
        }
        refined(pattern, image, schedule, observer)
    }

    /// The answer, with x in the model's units. The starts end early if `hurried` is cancelled.
    pub fn solve(
        &self,
        is_field: bool,
        settings: &Settings,
        executor: Executor,
        hurried: &dyn Observer,
    ) -> Result<Solution, Error> {
        let planner = Planner {
            pattern: self.coarse.unwrap_or(self.fine),
            settings,
            is_field,
            is_nonnegative: self.fine.model.problem.constraints.nonnegative,
        };
        let mut answer = self.follow(planner, executor, hurried)?;
        // Freer values can follow the errors of a model so closely that they crowd out the right
        // answer. Their starts then disagree, and nonnegative ones get a search of their own.
        let report = &answer.report;
        let is_loose = report.stop == Stop::Budget
            && report.verdict != Verdict::Solved
            && report.object != Some(ObjectKind::Nonnegative);
        if is_loose
            && self.fine.model.fourier
            && !planner.must_be_complex()
            && settings.restarts.is_none()
        {
            let mut rival = self.follow(
                Planner {
                    is_nonnegative: true,
                    ..planner
                },
                executor,
                hurried,
            )?;
            if rival.report.is_surer_than(&answer.report) {
                rival.report.doubt("Only nonnegative objects made the starts agree. Use --nonnegative if that is right, and otherwise --complex.");
                answer.replace(rival);
            }
        }
        Ok(answer)
    }

    fn follow(
        &self,
        planner: Planner,
        executor: Executor,
        hurried: &dyn Observer,
    ) -> Result<Solution, Error> {
        let (pattern, settings, observer) = (self.fine, planner.settings, executor.observer);
        let rounds = Rounds::new(
            Executor {
                observer: hurried,
                ..executor
            },
            settings,
            planner.budget(),
        );
        let mut search = Search {
            patterns: self,
            planner,
            rounds,
            given: None,
        };
        let vouched = search.around_given()?;
        let is_vouched = vouched.is_some();
        let (mut shortlist, stop) = match vouched {
            Some(shortlist) => (shortlist, Stop::Converged),
            None => search.until_repeated()?,
        };
        observer.notify(Event::Stage {
            stage: Stage::Refining,
        });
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
        let image = if is_soft || is_vouched || !pattern.symmetries.moves {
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
            .filter(|_| !observer.cancelled() && (is_soft || !is_vouched))
            .map(settle)
        {
            // Soft objects fit about alike, so the search must do plainly better to be preferred.
            let mut scorer = if is_soft {
                Scorer::coarse(pattern, &given)
            } else {
                Scorer::new(pattern, &given)
            };
            let margin = f64::from(is_soft) * SOFT_MARGIN * scorer.0.image.freedom;
            if scorer.length(&given) < scorer.length(&image) + margin * scorer.inflation() {
                image = given;
            }
        }
        if pattern.model.problem.prior.is_some() && !observer.cancelled() {
            image = with_prior(pattern, image, observer);
        }
        preview(pattern, &image, observer);
        observer.notify(Event::Stage {
            stage: Stage::Checking,
        });
        let mut answer = solution(pattern, &image, &shortlist, settings, observer);
        answer.report = search.rounds.summed_up(stop, answer.report);
        Ok(answer)
    }
}

struct Search<'a> {
    patterns: &'a Patterns<'a>,
    planner: Planner<'a>,
    rounds: Rounds<'a>,
    /// The fit from the user's start.
    given: Option<Image>,
}

impl Search<'_> {
    /// Fits the user's start, if there is one, and searches from it in several ways. If those agree
    /// and leave only noise, they stand in for independent starts, where the propagator is known.
    fn around_given(&mut self) -> Result<Option<Shortlist>, Error> {
        let Planner {
            pattern, settings, ..
        } = self.planner;
        if !matches!(settings.start, Start::Given(_)) {
            return Ok(None);
        }
        let given = self
            .run(vec![self.planner.plan(0, None)], true)?
            .swap_remove(0);
        self.given = Some(given.clone());
        let observer = self.rounds.executor.observer;
        if !settings.leans_on_start() || observer.cancelled() || !pattern.model.fourier {
            return Ok(None);
        }
        let family = self.family(pattern, &given, 0)?;
        Ok(Some(family).filter(|family| family.is_sure(pattern)))
    }

    /// `image` and variations of it.
    fn family(
        &mut self,
        pattern: &Pattern,
        image: &Image,
        pass: usize,
    ) -> Result<Shortlist, Error> {
        let vary = |index| {
            Plan::variation(
                pattern,
                image,
                self.planner.settings.seed,
                pass * ROUND + index,
            )
        };
        let mut family = self.run((0..ROUND).map(vary).collect(), false)?;
        family.push(image.clone());
        Ok(Shortlist::of(
            pattern,
            family,
            self.rounds.executor.observer,
        ))
    }

    fn until_repeated(&mut self) -> Result<(Shortlist, Stop), Error> {
        let observer = self.rounds.executor.observer;
        let Planner {
            pattern,
            settings,
            is_field,
            ..
        } = self.planner;
        // A larger effort or more starts widen the rounds, so that more cores can help.
        let least = if is_field { REPEATS } else { ROUND };
        let count = ((least as f64 * settings.effort) as usize)
            .max(settings.restarts.unwrap_or(0) / ROUND)
            .max(least);
        let mut shortlist = Shortlist::of(pattern, Vec::new(), observer);
        let mut may_enrich = true;
        loop {
            let plans = self
                .rounds
                .next(count)
                .map(|index| self.planner.plan(index, shortlist.best()));
            let mut fresh = self.run(plans.collect(), true)?;
            fresh.splice(
                ..0,
                self.given.clone().filter(|_| shortlist.best().is_none()),
            );
            shortlist.extend(pattern, fresh, observer);
            shortlist
                .best()
                .into_iter()
                .for_each(|best| preview(pattern, best, observer));
            let (places, rough): (Vec<_>, Vec<_>) =
                shortlist.promising(self.rounds.spent() >= 1.0).unzip();
            if !rough.is_empty() && !observer.cancelled() {
                let finished = self.finish(pattern, rough.into_iter())?;
                shortlist.replace(pattern, &places, finished, observer);
            }
            // Once the best start is near the answer, it can show what the instrument lacks. The starts
            // so far have all bent to make up for that, so new ones must confirm it.
            if may_enrich && (shortlist.is_repeated() || self.rounds.spent() >= PATIENCE / 2.0) {
                may_enrich = false;
                if let Some(richer) = shortlist
                    .best()
                    .and_then(|best| enriched(pattern, best, observer))
                {
                    shortlist = Shortlist::of(pattern, vec![richer], observer);
                }
            }
            let is_sure = shortlist.is_sure(pattern)
                || (shortlist.is_repeated() && self.rounds.spent() >= PATIENCE);
            if let Some(stop) = self.rounds.stop(is_sure) {
                return Ok((shortlist, stop));
            }
        }
    }

    /// Blends `image` with variations of itself, for as long as that helps and is cheap.
    fn improve(&mut self, pattern: &Pattern, mut image: Image) -> Result<Image, Error> {
        let observer = self.rounds.executor.observer;
        let affordable =
            (IMPROVING_BINS * self.planner.settings.effort / pattern.y.len() as f64) as usize;
        let mut misses = 0;
        for pass in (0..affordable.min(MOST_PASSES)).take_while(|_| !observer.cancelled()) {
            let shortlist = self.family(pattern, &image, pass)?;
            let blend = refined(pattern, shortlist.blend(pattern, observer), FINAL, observer);
            let mut scorer = Scorer::new(pattern, &image);
            let before = scorer.length(&image);
            let scored = [blend, shortlist.best().cloned().unwrap_or_default()]
                .map(|rival| (before - scorer.length(&rival), rival));
            let [first, second] = scored;
            let (gain, rival) = if first.0 > second.0 { first } else { second };
            if gain > 0.0 {
                image = rival;
            }
            preview(pattern, &image, observer);
            misses += usize::from(gain < WORTHWHILE_NATS * scorer.inflation());
            if misses == MOST_MISSES {
                break;
            }
        }
        Ok(image)
    }

    fn finish<'i>(
        &mut self,
        pattern: &Pattern,
        images: impl Iterator<Item = &'i Image>,
    ) -> Result<Vec<Image>, Error> {
        self.run(
            images
                .map(|image| Plan::finishing(pattern, image))
                .collect(),
            false,
        )
    }

    /// The results of the plans, in order: all of them, or once cancelled at least the first.
    fn run(&mut self, plans: Vec<Plan>, are_fresh: bool) -> Result<Vec<Image>, Error> {
        let (patterns, settings) = (self.patterns, self.planner.settings);
        let mut images = Vec::new();
        let work = |plan: &Plan, observer: &dyn Observer| patterns.run(settings, plan, observer);
        self.rounds.run((&plans, are_fresh), work, |_, image, _| {
            images.push(image);
            true
        })?;
        Ok(images)
    }
}
