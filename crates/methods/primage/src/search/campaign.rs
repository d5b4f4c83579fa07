//! The rounds of starts on one image: until it is repeated, and then to improve it.

use prmodel::starts::ranking::REPEATS;
use prmodel::starts::rounds::{ROUND, Rounds};
use prmodel::{Error, Observer, Start, Stop};

use super::plan::{Plan, Planner};
use super::{FINAL, Patterns};
use crate::data::pattern::Pattern;
use crate::findings::{Shortlist, preview};
use crate::fit::{Image, Scorer, enriched, refined};

/// No fit of a real measurement leaves only noise, so agreement is enough after this share of the budget.
const PATIENCE: f64 = 0.5;
/// Passes of improvement may cover this many bins in all, which takes a few seconds. They end once
/// so many have gained less than a wrong speckle costs, or one has and only noise is left.
const IMPROVING_BINS: f64 = 4.5e5;
const MOST_PASSES: usize = 6;
const MOST_MISSES: usize = 2;
const WORTHWHILE_NATS: f64 = 20.0;

pub struct Campaign<'a> {
    pub patterns: &'a Patterns<'a>,
    pub planner: Planner<'a>,
    pub rounds: Rounds<'a>,
    /// The fit from the user's start.
    pub given: Option<Image>,
}

impl Campaign<'_> {
    /// Fits the user's start, if there is one, and searches from it in several ways. If those agree
    /// and leave only noise, they stand in for independent starts, where the propagator is known.
    pub fn around_given(&mut self) -> Result<Option<Shortlist>, Error> {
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
        if !settings.leans_on_start()
            || observer.cancelled()
            || !pattern.model.has_known_symmetries()
        {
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

    pub fn until_repeated(&mut self) -> Result<(Shortlist, Stop), Error> {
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
    pub fn improve(&mut self, pattern: &Pattern, mut image: Image) -> Result<Image, Error> {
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
            if misses == MOST_MISSES || (misses > 0 && scorer.is_white(&image)) {
                break;
            }
        }
        Ok(image)
    }

    pub fn finish<'i>(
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
