//! Keeps the fits with the most evidence, and say whether the best can be believed.

use super::checks::Checks;
use super::likeness::Likeness;
use crate::Verdict;
use crate::fit::Fit;
use crate::measurement::statistics::Statistics;

/// How many of the best fits are kept.
pub const KEPT: usize = 8;
/// The evidence, in nats, below which a fit is put down to chance.
const ABOVE_CHANCE: f64 = 10.0;
/// The evidence that `solved` needs.
const CONVINCING: f64 = 25.0;
/// A relative residual below this leaves no room for a better fit.
const EXACT: f64 = 1e-6;
/// An all-pass filter with its faint tail cut off leaves up to this.
const NEARLY_EXACT: f64 = 1e-3;
/// A sparse fit this close, with data to spare, needs no second start to confirm it.
const CLOSE: f64 = 0.03;
/// A fit that leaves more of the data than this unexplained is not a solution.
const LOOSE: f64 = 0.3;
/// Fits nearer than this are the same answer.
const SAME: f64 = 0.25;

/// The same for exact fits, which coincide if they are one answer.
const SAME_IF_EXACT: f64 = 0.01;
/// Fits that continue the best are kept up to this number, so that they cannot crowd out the
/// independent starts.
const KEPT_DESCENDANTS: usize = 2;
/// A rise in merit counts as an improvement from this many nats plus this share of the evidence.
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
/// The independent starts that must find an answer. Where the data may leave several, more must
/// agree before none is presumed to have been missed.
pub const REPEATS: usize = 3;
const REPEATS_IF_UNDERDETERMINED: usize = 6;
/// With few measurements, a wrong fit can be exact on most and call this share outliers.
const SUSPECT_OUTLIERS: f64 = 0.17;
/// A loose fit is confirmed by starts on about this many measurements in all, within these counts.
const CONFIRMING_WORK: usize = 200_000;
const CONFIRMING_STARTS: (usize, usize) = (4, 48);

/// How long the search goes on after the best fit last improved: until the number of starts is
/// this factor times what it was then, plus this many.
struct Patience(f64, usize);

/// Exact on few measurements, where one of the next starts often finds a sparser fit.
const AFTER_EXACT: Patience = Patience(1.0, 4);
/// The rest of the first round, which includes a search from the user's start.
const AFTER_GIVEN: Patience = Patience(1.0, 3);
/// Two exact answers, of which both may yet be outdone.
const AFTER_EXACT_RIVALS: Patience = Patience(1.0, 16);
/// What looks like noise may be a nearly right answer's misfit.
const AFTER_CLOSE: Patience = Patience(1.25, 6);
/// The right answer is about as hard to find as the suspect one was.
const AFTER_SUSPECT: Patience = Patience(2.0, 32);
/// Starts agree on a weak fit, and only a long search could find more.
const AFTER_WEAK: Patience = Patience(4.0, 256);
/// A fit that may have a sparser version, which these starts look for.
const AFTER_CANCELLING: Patience = Patience(2.0, 16);

pub struct Entry {
    pub fit: Fit,
    /// Whether it came from a fresh start, rather than from an earlier fit.
    pub independent: bool,
    /// The distance from the best, once needed.
    distance: Option<f64>,
}

/// Why the best fit is not called solved.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Doubt {
    /// It has no more evidence than a fit to noise would.
    Chance,
    /// It has little evidence, or leaves much unexplained.
    Weak,
    /// Its inliers lie on a sublattice.
    Aliased,
    /// Its points are too regularly spaced.
    Regular,
    /// It looks like fewer points behind an all-pass filter.
    Filtered,
    /// Some of its points are closer than the data resolves.
    Merged,
    /// Its outliers may be sound.
    Excused,
    /// Another answer fits about as well.
    Rival,
    /// Too few independent starts found it.
    Unrepeated,
    /// Its residual is not noise.
    Structured,
}

pub struct Ranking<'a> {
    pub(super) stats: &'a Statistics<'a>,
    /// By falling merit.
    pub(super) entries: Vec<Entry>,
    checks: Checks,
    pub(super) doubt: Option<Doubt>,
    agreeing: usize,
    /// The fits considered, and their number when the best last improved markedly.
    seen: usize,
    improved_at: usize,
    /// Whether the first fit comes from the user's start.
    pub first_is_given: bool,
}

impl<'a> Ranking<'a> {
    pub fn new(stats: &'a Statistics) -> Self {
        Self {
            stats,
            entries: Vec::new(),
            // Fits that do not beat chance are never checked, and must not pass for exact.
            checks: Checks {
                relative_residual: f64::INFINITY,
                ..Checks::default()
            },
            doubt: Some(Doubt::Chance),
            agreeing: 0,
            seen: 0,
            improved_at: 0,
            first_is_given: false,
        }
    }

    pub fn best(&self) -> Option<&Fit> {
        self.entries.first().map(|entry| &entry.fit)
    }

    pub fn consider(&mut self, fit: Fit, independent: bool) {
        self.seen += 1;
        let marked = |best: &Fit| best.merit + MARKED_NATS + MARKED_SHARE * best.evidence.abs();
        if self.best().is_none_or(|best| fit.merit > marked(best)) {
            self.improved_at = self.seen;
        }
        let mut rank = self
            .entries
            .partition_point(|entry| entry.fit.merit >= fit.merit);
        if let Some(sparser) = self.compare_exact(&fit) {
            rank = if sparser { 0 } else { rank.max(1) };
            if sparser {
                self.improved_at = self.seen;
            }
        }
        if rank > 0 && !independent && fit.merit < self.entries[0].fit.merit - ABOVE_CHANCE {
            return;
        }
        if rank == 0 {
            self.entries
                .iter_mut()
                .for_each(|entry| entry.distance = None);
            if fit.evidence >= ABOVE_CHANCE {
                self.checks = Checks::new(self.stats, &fit);
            }
        }
        self.entries.insert(
            rank,
            Entry {
                fit,
                independent,
                distance: (rank == 0).then_some(0.0),
            },
        );

        let descendants: Vec<_> = (1..self.entries.len())
            .filter(|&i| !self.entries[i].independent)
            .collect();
        if let Some(&spare) = descendants.get(KEPT_DESCENDANTS) {
            self.entries.remove(spare);
        }
        self.entries.truncate(KEPT + KEPT_DESCENDANTS + 1);
        self.doubt = self.find_doubt();
    }

    /// If this fit and the best are both exact and differ in size, whether this is the sparser.
    /// Their evidence cannot tell, since it then depends on rounding.
    fn compare_exact(&self, fit: &Fit) -> Option<bool> {
        let best = self.best().filter(|_| self.is_exact())?;
        let order = fit.x.support.len().cmp(&best.x.support.len());
        if order.is_eq() || fit.evidence < best.evidence / 2.0 {
            return None;
        }
        let checks = Checks::new(self.stats, fit);
        let exact = checks.relative_residual < EXACT;
        (exact && checks.outlier_share == self.checks.outlier_share).then_some(order.is_lt())
    }

    /// Puts a refinement of the best fit in its place. It can win a verdict but not lose one.
    pub fn replace_best(&mut self, fit: Fit) {
        if self.doubt.is_none() {
            self.entries[0].fit = fit;
        } else {
            let independent = self.entries.remove(0).independent;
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
        (matches!(self.doubt, None | Some(Doubt::Filtered))
            || self.checks.relative_residual < NEARLY_EXACT)
            && self.checks.cancels
            && !self.stats.model.is_compact()
    }

    /// Whether it is exact, and nothing hints at another account of the data.
    pub fn is_plainly_exact(&self) -> bool {
        self.is_exact() && !self.checks.cancels && self.checks.overdetermined
    }

    fn is_suspect(&self) -> bool {
        self.checks.outlier_share > SUSPECT_OUTLIERS || !self.checks.overdetermined
    }

    fn has_data_to_spare(&self) -> bool {
        let best = &self.entries[0].fit;
        best.evidence > SPARE_NATS * best.parameters()
    }

    fn is_close(&self) -> bool {
        !self.stats.model.is_compact()
            && self.has_data_to_spare()
            && self.checks.relative_residual < CLOSE
    }

    /// Whether the user's start led straight to a fit with data to spare, which no search has
    /// bettered. A wrong start would not, so it stands in for independent ones.
    fn is_vouched(&self) -> bool {
        self.first_is_given
            && self.improved_at == 1
            && self.has_data_to_spare()
            && !self.is_suspect()
    }

    /// The other fits that explain the data about as well as the best.
    pub(super) fn contenders(&self) -> impl Iterator<Item = &Entry> {
        let best = &self.entries[0].fit;
        let margin = if self.is_exact() {
            RIVAL_SHARE_IF_EXACT * best.evidence
        } else {
            RIVAL_NATS
        };
        self.entries[1..].iter().filter(move |Entry { fit, .. }| {
            let outdone = self.is_exact() && fit.x.support.len() > best.x.support.len();
            fit.merit > best.merit - margin && !outdone
        })
    }

    fn find_doubt(&mut self) -> Option<Doubt> {
        let evidence = self.entries[0].fit.evidence;
        if evidence < ABOVE_CHANCE {
            return Some(Doubt::Chance);
        }
        let mut likeness = None;
        for i in 1..self.entries.len() {
            if self.entries[i].distance.is_none()
                && self.entries[i].fit.evidence > COMPARABLE * evidence
            {
                let likeness = likeness
                    .get_or_insert_with(|| Likeness::whitened(self.stats, &self.entries[0].fit));
                let x = self.entries[i].fit.x.dense(self.stats.model.len());
                self.entries[i].distance = Some(likeness.distance(&x));
            }
        }

        let same = if self.is_exact() { SAME_IF_EXACT } else { SAME };
        let differs = |entry: &Entry| entry.distance.is_none_or(|distance| distance > same);
        let rival = self.contenders().any(differs);
        self.agreeing = self
            .entries
            .iter()
            .filter(|entry| entry.independent && !differs(entry))
            .count();
        let needed = match (self.checks.overdetermined, self.is_exact()) {
            (true, true) => 0,
            (true, false) if self.is_vouched() => 0,
            (true, false) if self.is_close() && self.stats.model.fourier => 0,
            (true, false) => REPEATS,
            (false, _) => REPEATS_IF_UNDERDETERMINED,
        };
        [
            (self.checks.aliased, Doubt::Aliased),
            (
                evidence < CONVINCING
                    || self.checks.relative_residual.is_nan()
                    || self.checks.relative_residual > LOOSE,
                Doubt::Weak,
            ),
            (rival, Doubt::Rival),
            (self.checks.regular, Doubt::Regular),
            (self.checks.filtered, Doubt::Filtered),
            (self.checks.merges && !self.is_exact(), Doubt::Merged),
            (self.checks.excuses && !self.is_exact(), Doubt::Excused),
            (self.agreeing < needed, Doubt::Unrepeated),
            (!self.checks.white && !self.is_exact(), Doubt::Structured),
        ]
        .into_iter()
        .find_map(|(holds, doubt)| holds.then_some(doubt))
    }

    pub fn verdict(&self) -> Verdict {
        match self.doubt {
            None => Verdict::Solved,
            Some(Doubt::Chance) => Verdict::Failed,
            Some(_) => Verdict::Uncertain,
        }
    }

    /// Whether more starts would not change the verdict.
    pub fn is_sure(&self) -> bool {
        let few = self.stats.are_few();
        let waited = |Patience(factor, extra)| {
            self.seen >= (self.improved_at as f64 * factor) as usize + extra
        };
        match self.doubt {
            _ if self.may_be_sparser() && !waited(AFTER_CANCELLING) => false,
            None if few && self.is_suspect() => waited(AFTER_SUSPECT),

            // Only further starts show the symmetries of an unknown operator.
            None if self.is_exact() => (!few && self.stats.model.fourier) || waited(AFTER_EXACT),
            None if self.is_vouched() => waited(AFTER_GIVEN),
            None if self.is_close() && self.stats.model.fourier => waited(AFTER_CLOSE),
            // Wavelets of different scales hardly interfere, so noise hides many near misses.
            None if self.stats.model.problem.is_spectrum => waited(AFTER_WEAK),
            None if self.is_close() => waited(AFTER_SUSPECT),
            None => {
                let (least, most) = CONFIRMING_STARTS;
                waited(Patience(
                    2.0,
                    (CONFIRMING_WORK / self.stats.len()).clamp(least, most),
                ))
            }
            Some(Doubt::Rival) => self.is_exact() && waited(AFTER_EXACT_RIVALS),
            Some(Doubt::Regular) => waited(AFTER_SUSPECT),
            Some(Doubt::Merged | Doubt::Filtered) => waited(AFTER_WEAK),
            Some(Doubt::Weak) => self.agreeing >= KEPT && waited(AFTER_WEAK),
            Some(Doubt::Structured) => self.agreeing >= KEPT,
            Some(_) => false,
        }
    }
}
