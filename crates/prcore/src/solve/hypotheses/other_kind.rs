//! Behind an operator that determines any object, a field and a list of points take turns: first briefly
//! and then in full, until the starts on one agree. Otherwise the shortest description wins.

use std::cell::RefCell;

use prmodel::base::sparse::Sparse;
use prmodel::base::vector::scaled;
use prmodel::verdict::{ABOVE_CHANCE, Advice};
use prmodel::{
    Amend, Answer, Complex64, Error, ObjectKind, Observer, Settings, Start, Stop, Verdict,
};
use prpoints::fit::on_grid::refit;
use prpoints::fit::{Fit, Limits};

use super::{Hypothesis, Ruling};
use crate::solve::Run;
use crate::solve::kinds::{Kind, Methods, is_filled};

/// One turn.
pub struct OtherKind<'a> {
    pub methods: &'a Methods<'a>,
    pub settings: &'a Settings,
    pub kind: Kind,
    /// Its share of the effort.
    pub share: f64,
    /// A field of scattered points that the turn before has found, for this one to start from.
    pub handed: &'a RefCell<Option<Vec<Complex64>>>,
}

fn is_agreed(answer: &Answer) -> bool {
    answer.report.stop == Stop::Converged && answer.verdict() != Verdict::Failed
}

impl OtherKind<'_> {
    /// Whether its starts agree, and it is no field that a list of points would describe better.
    fn is_settled(&self, answer: &Answer) -> bool {
        let is_field = answer.report.object.is_some();
        is_agreed(answer) && (!is_field || is_filled(&answer.x, self.methods.model.shape()))
    }

    pub fn solve(&self, run: Run) -> Result<Answer, Error> {
        let mut settings = self.settings.amended(|own| own.effort *= self.share);
        if let Some(x) = self.handed.take() {
            settings.amend().start = Start::Given(x);
        }
        let mut answer = self.methods.solve(self.kind, &settings, run)?;
        if self.kind == Kind::Points || self.is_settled(&answer) || run.deadline.cancelled() {
            return Ok(answer);
        }
        self.handed
            .replace(is_agreed(&answer).then(|| scaled(&answer.x, self.methods.model.unit)));
        // Its evidence is put on the scale of a list of points, which also shows an overfit.
        let is_real = answer.report.object != Some(ObjectKind::Complex);
        let rough = Fit::rough(Sparse::nonzeros(&answer.x), is_real);
        let limits = Limits {
            frozen: true,
            work: 0,
        };
        let evidence = refit(self.methods.statistics(), rough, limits, &run.deadline).evidence;
        answer.report.evidence = Some(evidence);
        if evidence < ABOVE_CHANCE && !answer.is_solved() {
            answer.findings.noise = answer.error().and(answer.findings.noise);
            answer.findings.doubt = Some(Advice::Chance);
        }
        Ok(answer)
    }
}

impl Hypothesis for OtherKind<'_> {
    fn is_open(&mut self, best: &Answer) -> bool {
        !self.is_settled(best)
    }

    fn has_start(&self, _: &Answer) -> bool {
        self.handed.borrow().is_some()
    }

    fn trial(&mut self, best: &mut Answer, run: Run) -> Result<Ruling, Error> {
        let rival = self.solve(run)?.after(best);
        let is_comparable = self.kind == Kind::Points || !run.deadline.cancelled();
        if self.is_settled(&rival)
            || (is_comparable && rival.report.evidence > best.report.evidence)
        {
            return Ok(Ruling::Adopt(rival.into()));
        }
        (best.report.starts, best.report.iterations) =
            (rival.report.starts, rival.report.iterations);
        Ok(Ruling::Keep)
    }
}
