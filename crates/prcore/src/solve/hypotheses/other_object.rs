//! The restarts with the lowest Ψ tend to be one answer, so a search looks for other objects that fit.

use prmodel::base::sparse::Sparse;
use prmodel::measurement::model::Model;
use prmodel::verdict::Advice;
use prmodel::{Answer, Error, Method, Settings, Unresolved};
use prpoints::data::statistics::Statistics;
use prpoints::findings::Likeness;
use prpoints::fit::Fit;

use super::second_opinion::second_opinion;
use super::{Hypothesis, Ruling};
use crate::solve::Run;
use crate::solve::kinds::is_compact;

pub struct OtherObject<'a> {
    pub model: &'a Model<'a>,
    pub settings: &'a Settings,
}

impl Hypothesis for OtherObject<'_> {
    fn is_open(&mut self, best: &Answer) -> bool {
        self.settings.method == Method::Mm && best.is_solved() && !is_compact(self.model.problem)
    }

    fn trial(&mut self, best: &mut Answer, run: Run) -> Result<Ruling, Error> {
        let Some(other) = second_opinion(self.model.problem, self.settings, best, run) else {
            return Ok(Ruling::Keep);
        };
        best.is_plainly_exact = other.is_plainly_exact;
        let reference = Fit::rough(Sparse::nonzeros(&other.x), false);
        let apart = Likeness::plain(&Statistics::new(self.model), &reference).distance(&best.x);
        let is_better = other.report.evidence > best.report.evidence;
        let is_ambiguous = other
            .findings
            .conclude()
            .ambiguities
            .contains(&Unresolved::Rival);
        if !(is_ambiguous || is_better && apart > self.settings.largest_error) {
            return Ok(Ruling::Keep);
        }
        best.findings.bias = Some((apart.max(other.error().unwrap_or(1.0)), Advice::AutoDiffers));
        best.findings.ambiguities.push(Unresolved::Rival);
        Ok(Ruling::Warn(Advice::AutoDiffers))
    }
}
