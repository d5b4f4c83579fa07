//! Freer values can follow the errors of a model so closely that they crowd out the right image.
//! Their starts then disagree, and nonnegative ones get a search of their own.

use primage::search::{Patterns, Sought};
use prmodel::verdict::Advice;
use prmodel::{Answer, Error, ObjectKind, Settings, Stop};

use super::{Hypothesis, Ruling};
use crate::solve::Run;
use crate::solve::kinds::SEARCH_SHARE;

pub struct Nonnegative<'a> {
    pub patterns: &'a Patterns<'a>,
    pub settings: &'a Settings,
}

impl Hypothesis for Nonnegative<'_> {
    fn is_open(&mut self, best: &Answer) -> bool {
        let is_loose = best.report.stop == Stop::Budget && !best.is_solved();
        is_loose
            && best.report.object != Some(ObjectKind::Nonnegative)
            && self.patterns.may_be_real(self.settings)
            && self.settings.restarts.is_none()
    }

    fn trial(&mut self, best: &mut Answer, run: Run) -> Result<Ruling, Error> {
        let hurried = run.deadline.share(SEARCH_SHARE);
        let mut rival =
            self.patterns
                .solve(Sought::Nonnegative, self.settings, run.executor(), &hurried)?;
        if !rival.is_surer_than(best) {
            return Ok(Ruling::Keep);
        }
        rival.findings.objections.push(Advice::Nonnegative);
        Ok(Ruling::Adopt(rival.after(best).into()))
    }
}
