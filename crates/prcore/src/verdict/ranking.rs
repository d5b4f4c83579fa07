//! Choose: keep the fits with the most evidence, and say whether the best can be believed.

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
/// A sparse fit this close, with data to spare, needs no second start to confirm it.
const CLOSE: f64 = 0.03;
/// A fit that leaves more of the data than this unexplained is not a solution.
const LOOSE: f64 = 0.3;
/// Fits nearer than this are the same answer.
const SAME: f64 = 0.25;

/// The starts that look for a sparser fit before an exact one that may have one is accepted.
const SPARSER_TRIES: usize = 16;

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
    Chance,
    Weak,
    Aliased,
    Rival,
    Unrepeated,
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
}

impl<'a> Ranking<'a> {
    pub fn new(stats: &'a Statistics) -> Self {
        Self {
            stats,
            entries: Vec::new(),
            checks: Checks::default(),
            doubt: Some(Doubt::Chance),
            agreeing: 0,
            seen: 0,
            improved_at: 0,
        }
    }

    pub fn best(&self) -> Option<&Fit> {
        self.entries.first().map(|entry| &entry.fit)
    }

    pub fn consider(&mut self, fit: Fit, independent: bool) {
        self.seen += 1;
        if self
            .best()
            .is_none_or(|best| fit.merit > best.merit + 3.0 + 0.01 * best.evidence.abs())
        {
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
        // Descendants of the best must not crowd out the independent starts.
        let descendants: Vec<_> = (1..self.entries.len())
            .filter(|&i| !self.entries[i].independent)
            .collect();
        if let Some(&spare) = descendants.get(2) {
            self.entries.remove(spare);
        }
        self.entries.truncate(KEPT + 3);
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

    fn is_exact(&self) -> bool {
        self.checks.relative_residual < EXACT
    }

    /// Whether the best fit is exact, but an object of fewer points may be exact too.
    pub fn may_be_sparser(&self) -> bool {
        self.is_exact() && self.checks.cancels && !self.stats.model.is_compact()
    }

    fn is_close(&self) -> bool {
        let sparse = !self.stats.model.is_compact()
            && self.entries[0].fit.evidence > 3.0 * self.entries[0].fit.parameters();
        sparse && self.checks.relative_residual < CLOSE
    }

    fn find_doubt(&mut self) -> Option<Doubt> {
        let Fit {
            evidence, merit, ..
        } = self.entries[0].fit;
        if evidence < ABOVE_CHANCE {
            return Some(Doubt::Chance);
        }
        let mut likeness = None;
        for i in 1..self.entries.len() {
            if self.entries[i].distance.is_none() && self.entries[i].fit.evidence > 0.6 * evidence {
                let likeness =
                    likeness.get_or_insert_with(|| Likeness::new(self.stats, &self.entries[0].fit));
                self.entries[i].distance = Some(likeness.distance(&self.entries[i].fit));
            }
        }
        // Exact fits of one answer coincide, and their evidence differs only by rounding.
        let (same, margin) = if self.is_exact() {
            (0.01, 0.1 * evidence)
        } else {
            (SAME, 5.0)
        };
        let differs = |entry: &Entry| entry.distance.is_none_or(|distance| distance > same);
        let points = self.entries[0].fit.x.support.len();
        let outdone = |entry: &Entry| self.is_exact() && entry.fit.x.support.len() > points;
        let rival = self
            .entries
            .iter()
            .any(|entry| differs(entry) && entry.fit.merit > merit - margin && !outdone(entry));
        self.agreeing = self
            .entries
            .iter()
            .filter(|entry| entry.independent && !differs(entry))
            .count();
        let needed = match (self.checks.overdetermined, self.is_exact()) {
            (true, true) => 0,
            (true, false) if self.is_close() => 0,
            (true, false) => 3,
            (false, _) => 6,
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
        let few = self.stats.len() < 1024;
        match self.doubt {
            _ if self.may_be_sparser() && self.seen < self.improved_at * 2 + SPARSER_TRIES => false,
            Some(Doubt::Rival) => self.is_exact() && self.seen >= self.improved_at + 16,
            // With few measurements, a wrong fit can be exact on most and call the rest outliers.
            None if few && self.checks.outlier_share > 0.17 => {
                self.seen >= self.improved_at * 2 + 32
            }
            None if self.is_exact() => !few || self.seen >= self.improved_at + 4,
            // What looks like noise may be a nearly right answer's misfit, so the search goes on
            // for a while, and longer the looser the fit and the cheaper a start.
            None if self.is_close() => self.seen >= self.improved_at * 5 / 4 + 6,
            None => self.seen >= self.improved_at * 2 + (200_000 / self.stats.len()).clamp(4, 48),
            Some(Doubt::Weak) => self.agreeing >= KEPT && self.seen >= self.improved_at * 4 + 256,
            Some(Doubt::Structured) => self.agreeing >= KEPT,
            Some(_) => false,
        }
    }
}
