//! The findings on a list of points: the fits with the most evidence, and what is still in doubt.

mod checks;
mod likeness;
mod repetition;
mod rivals;
mod summary;
mod symmetries;
mod uncertainty;

use prmodel::Observer;
use prmodel::starts::ranking::{Entry, KEPT, REPEATS, Ranking, SAME};
use prmodel::verdict::{ABOVE_CHANCE, Advice, Rival};

use self::checks::Checks;
pub use self::likeness::Likeness;
use crate::data::statistics::Statistics;
use crate::fit::Fit;

/// The evidence that `solved` needs.
pub const CONVINCING: f64 = 25.0;
/// A relative residual below this leaves no room for a better fit.
pub const EXACT: f64 = 1e-6;
/// An all-pass filter with its faint tail cut off leaves up to this.
const NEARLY_EXACT: f64 = 1e-3;
/// A sparse fit this close, with data to spare, needs no second start to confirm it.
const CLOSE: f64 = 0.03;
/// A fit that leaves more of the data than this unexplained is not a solution.
const LOOSE: f64 = 0.3;
/// Exact fits nearer than this are the same answer.
const SAME_IF_EXACT: f64 = 0.01;
/// Fits that continue the best are kept up to this number, so that they cannot crowd out the
/// independent starts.
const KEPT_DESCENDANTS: usize = 2;
/// A rise in evidence counts as an improvement from this many nats plus this share of the evidence.
/// Less is one answer, converged a little further.
const MARKED_NATS: f64 = 3.0;
const MARKED_SHARE: f64 = 0.01;
/// A close fit has data to spare when it earns this many nats for each parameter.
const SPARE_NATS: f64 = 3.0;
/// A fit with less than this share of the best evidence is another answer without comparing.
const COMPARABLE: f64 = 0.6;
/// Another answer within this many nats is a rival: odds of 150 to 1.
const RIVAL_NATS: f64 = 5.0;
/// The evidence of exact fits depends on rounding, so their margin is this share of it.
const RIVAL_SHARE_IF_EXACT: f64 = 0.1;
/// With few measurements, a wrong fit can be exact on most and call this share outliers.
const SUSPECT_OUTLIERS: f64 = 0.17;
/// A start behind an operator of at most this many entries takes a few milliseconds.
const CHEAP_ENTRIES: usize = 1 << 16;

/// How long the search goes on after the best fit last improved: until the number of starts is
/// this factor times what it was then, plus this many.
struct Patience(f64, usize);

/// After an exact fit to few measurements, one of the next starts often finds a sparser one.
const AFTER_EXACT: Patience = Patience(1.0, 4);
/// What looks like noise may be a nearly right answer's misfit.
const AFTER_CLOSE: Patience = Patience(1.25, 6);
/// The right answer is about as hard to find as the suspect one was.
const AFTER_SUSPECT: Patience = Patience(2.0, 32);
/// Starts agree on a weak fit, and only a long search could find more.
const AFTER_WEAK: Patience = Patience(4.0, 256);

pub struct Candidates<'a> {
    stats: &'a Statistics<'a>,
    ranking: Ranking<Fit>,
    checks: Checks,
    doubt: Option<Advice>,
    /// The proposed rivals that fit as well as the best, once they have been tried.
    proposed: Option<Vec<Rival>>,
    /// The fits considered, and their number when the best last improved markedly.
    seen: usize,
    improved_at: usize,
    /// Whether the first fit comes from the user's start.
    pub first_is_given: bool,
}

impl<'a> Candidates<'a> {
    pub fn new(stats: &'a Statistics) -> Self {
        Self {
            stats,
            ranking: Ranking(Vec::new()),
            // Fits that do not beat chance are never checked, and must not pass for exact.
            checks: Checks {
                relative_residual: f64::INFINITY,
                ..Checks::default()
            },
            doubt: Some(Advice::Chance),

            proposed: None,
            seen: 0,
            improved_at: 0,
            first_is_given: false,
        }
    }

    pub fn best(&self) -> Option<&Fit> {
        self.ranking.best()
    }

    /// Whether `fit` is markedly better than the best, or else markedly worse. The evidence of two
    /// exact fits depends on rounding, so there the one with fewer parameters wins.
    fn compare(&self, fit: &Fit) -> Option<bool> {
        let Some(best) = self.best() else {
            return Some(true);
        };
        let fewer = fit.parameters().total_cmp(&best.parameters());
        if self.is_exact() && fewer.is_ne() && fit.evidence >= best.evidence / 2.0 {
            let checks = Checks::new(self.stats, fit);
            if checks.relative_residual < EXACT && checks.outlier_share == self.checks.outlier_share
            {
                return Some(fewer.is_lt());
            }
        }
        (fit.evidence > best.evidence + MARKED_NATS + MARKED_SHARE * best.evidence.abs())
            .then_some(true)
    }

    pub fn consider(&mut self, fit: Fit, independent: bool) {
        self.seen += 1;
        let is_better = self.compare(&fit);
        let entries = &mut self.ranking.0;
        let mut rank = entries.partition_point(|entry| entry.evidence >= fit.evidence);
        match is_better {
            Some(true) => (rank, self.improved_at, self.proposed) = (0, self.seen, None),
            Some(false) => rank = rank.max(1),
            None => {}
        }
        if rank > 0 && !independent && fit.evidence < entries[0].evidence - ABOVE_CHANCE {
            return;
        }
        if rank == 0 {
            entries
                .iter_mut()
                .for_each(|entry| entry.distance = f64::NAN);
            if fit.evidence >= ABOVE_CHANCE {
                self.checks = Checks::new(self.stats, &fit);
            }
        }
        let distance = if rank == 0 { 0.0 } else { f64::NAN };
        entries.insert(
            rank,
            Entry {
                evidence: fit.evidence,
                fit,
                distance,
                confirms: independent,
            },
        );
        let mut descendants = (1..entries.len()).filter(|&i| !entries[i].confirms);
        if let Some(spare) = descendants.nth(KEPT_DESCENDANTS) {
            entries.remove(spare);
        }
        entries.truncate(KEPT + KEPT_DESCENDANTS + 1);
        self.doubt = self.find_doubt();
    }

    /// Refits what the best fit's geometry proposes, unless that has been done. A proposal that
    /// does better takes its place, and is challenged in turn.
    pub fn challenge(&mut self, observer: &dyn Observer) {
        while self.proposed.is_none()
            && !matches!(
                self.doubt,
                Some(Advice::Chance | Advice::Blank | Advice::Weak)
            )
        {
            let (stats, best) = (self.stats, self.ranking.0[0].fit.clone());
            let goal = best.evidence - self.margin();
            let mut fits = rivals::refitted(stats, &best, &self.checks, goal, observer);
            if observer.cancelled() && !fits.is_empty() {
                return;
            }
            fits.retain(|(fit, _)| fit.evidence > goal && self.compare(fit) != Some(false));
            if let Some(place) = fits
                .iter()
                .position(|(fit, _)| self.compare(fit) == Some(true))
            {
                self.consider(fits.swap_remove(place).0, false);
                continue;
            }
            let likeness = std::cell::LazyCell::new(|| Likeness::plain(stats, &best));
            let rival = |(fit, advice): (Fit, Advice)| {
                Rival::new(likeness.distance(&fit.dense(stats.model)), None, advice)
            };
            self.proposed = Some(fits.into_iter().map(rival).collect());
            self.doubt = self.find_doubt();
        }
    }

    /// Puts a refinement of the best fit in its place. It can win a verdict but not lose one.
    pub fn replace_best(&mut self, fit: Fit) {
        if self.doubt.is_none() {
            self.ranking.0[0].fit = fit;
        } else {
            let independent = self.ranking.0.remove(0).confirms;
            self.consider(fit, independent);
        }
    }

    /// Whether the best fit has the evidence that `solved` needs.
    pub fn is_convincing(&self) -> bool {
        self.best().is_some_and(|best| best.evidence >= CONVINCING)
    }

    fn is_exact(&self) -> bool {
        self.checks.relative_residual < EXACT
    }

    /// Whether the best fit would do, but an object of fewer points may fit as well.
    pub fn may_be_sparser(&self) -> bool {
        let would_do = matches!(self.doubt, None | Some(Advice::Rival))
            || self.checks.relative_residual < NEARLY_EXACT;
        would_do && self.checks.uncancelled.is_some() && !self.stats.model.is_compact()
    }

    /// Whether it is exact, and nothing hints at another account of the data.
    pub fn is_plainly_exact(&self) -> bool {
        self.is_exact() && self.checks.uncancelled.is_none() && self.checks.overdetermined
    }

    fn is_suspect(&self) -> bool {
        self.checks.outlier_share > SUSPECT_OUTLIERS || !self.checks.overdetermined
    }

    fn has_data_to_spare(&self) -> bool {
        self.best()
            .is_some_and(|best| best.evidence > SPARE_NATS * best.parameters())
    }

    /// Whether the fit is so close that no second start need confirm it. Behind an unknown operator
    /// they are still asked for while they are cheap, since they show its symmetries.
    fn proves_itself(&self) -> bool {
        let model = self.stats.model;
        let is_known = model.has_known_symmetries()
            || (!model.problem.is_spectrum && model.len() * self.stats.len() > CHEAP_ENTRIES);
        is_known
            && !model.is_compact()
            && self.has_data_to_spare()
            && self.checks.relative_residual < CLOSE
    }

    /// Whether the user's start led straight to a fit with data to spare, which no search has
    /// bettered. A wrong start would not, so it stands in for independent ones.
    fn start_confirms(&self) -> bool {
        self.first_is_given
            && self.improved_at == 1
            && self.has_data_to_spare()
            && !self.is_suspect()
    }

    /// The nats within which another fit explains the data about as well as the best.
    fn margin(&self) -> f64 {
        if self.is_exact() {
            RIVAL_SHARE_IF_EXACT * self.ranking.0[0].evidence
        } else {
            RIVAL_NATS
        }
    }

    fn contenders(&self) -> impl Iterator<Item = &Entry<Fit>> {
        let most = self
            .best()
            .filter(|_| self.is_exact())
            .map_or(f64::MAX, Fit::parameters);
        self.ranking
            .contenders(self.margin())
            .filter(move |entry| entry.fit.parameters() <= most)
    }

    fn same(&self) -> f64 {
        if self.is_exact() { SAME_IF_EXACT } else { SAME }
    }

    fn find_doubt(&mut self) -> Option<Advice> {
        let (stats, (best, others)) = (self.stats, self.ranking.0.split_first_mut()?);
        let evidence = best.evidence;
        if evidence < stats.blank() + ABOVE_CHANCE {
            return Some(if stats.blank() < CONVINCING {
                Advice::Chance
            } else {
                Advice::Blank
            });
        }
        let likeness = std::cell::LazyCell::new(|| Likeness::whitened(stats, &best.fit));
        for entry in others
            .iter_mut()
            .filter(|entry| entry.distance.is_nan() && entry.evidence > COMPARABLE * evidence)
        {
            entry.distance = likeness.distance(&entry.fit.dense(stats.model));
        }
        let proposed = self.proposed.iter().flatten().map(|rival| rival.distance);
        let mut distances = self
            .contenders()
            .map(|entry| entry.distance)
            .chain(proposed);
        let needed = match self.checks.overdetermined {
            true if self.is_exact() || self.start_confirms() || self.proves_itself() => 0,
            true => REPEATS,
            // The data may leave several answers, so more must agree before none is presumed missed.
            false => 2 * REPEATS,
        };
        let Checks {
            relative_residual,
            has_patterned_outliers,
            ..
        } = self.checks;
        let doubts = [
            (
                evidence < stats.blank() + CONVINCING || !(..=LOOSE).contains(&relative_residual),
                Advice::Weak,
            ),
            (
                distances.any(|distance| !(..=self.same()).contains(&distance)),
                Advice::Rival,
            ),
            (
                has_patterned_outliers && (stats.model.is_far_field() || !self.is_exact()),
                Advice::PatternedOutliers,
            ),
            (
                self.ranking.agreeing(self.same()).count() < needed,
                Advice::Unrepeated,
            ),
            (self.checks.is_structured(), Advice::Structured),
        ];
        doubts
            .into_iter()
            .find_map(|(holds, doubt)| holds.then_some(doubt))
    }

    /// Whether the search has nothing against the best fit.
    pub fn is_undoubted(&self) -> bool {
        self.doubt.is_none()
    }

    pub fn beats_chance(&self) -> bool {
        !self.doubt.as_ref().is_some_and(Advice::is_failure)
    }

    /// Whether more starts would not change the verdict.
    pub fn is_sure(&self) -> bool {
        let few = self.stats.are_few();
        let model = self.stats.model;
        let waited = |Patience(factor, extra)| {
            self.seen >= (self.improved_at as f64 * factor) as usize + extra
        };
        let are_all_alike = || self.ranking.agreeing(self.same()).count() >= KEPT;
        match self.doubt {
            _ if self.may_be_sparser() && !waited(AFTER_SUSPECT) => false,
            None if few && self.is_suspect() => waited(AFTER_SUSPECT),
            None if self.is_exact() || self.start_confirms() => {
                (!few && model.has_known_symmetries()) || waited(AFTER_EXACT)
            }
            None if self.proves_itself() => waited(AFTER_CLOSE),
            // Wavelets of different scales hardly interfere, so noise hides many near misses.
            None if model.problem.is_spectrum => waited(AFTER_WEAK),
            None => waited(if few { AFTER_SUSPECT } else { AFTER_CLOSE }),
            Some(Advice::Rival) => {
                waited(if self.is_exact() {
                    AFTER_SUSPECT
                } else {
                    AFTER_WEAK
                }) && (self.is_exact() || self.has_data_to_spare())
            }
            Some(Advice::Blank) => waited(if few { AFTER_SUSPECT } else { AFTER_CLOSE }),
            Some(Advice::Weak) => are_all_alike() && waited(AFTER_WEAK),
            Some(Advice::Structured) => are_all_alike(),
            Some(_) => false,
        }
    }
}
