//! A raw frame whose pattern is flat may show points or an image. Where both leave only noise, a list
//! of points is a far shorter description, so that is tried first.

use prmodel::{Amend, Answer, Error, Problem, Settings};

use super::{Hypothesis, Ruling};
use crate::solve::kinds::{FIRST_EFFORT, is_filled};
use crate::solve::{Run, as_posed};

/// The image, after a brief search for points, and a full one if that was promising.
pub struct Compact<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
}

impl Compact<'_> {
    /// The search for points at this share of the effort. It leaves the image half of the starts.
    fn as_points(&self, share: f64, run: Run) -> Result<Answer, Error> {
        let scattered = self.problem.amended(|own| own.shrinkwrap = false);
        let settings = self.settings.amended(|own| own.effort *= share);
        as_posed(
            &scattered,
            &settings,
            run.local().limited(Some(run.starts_left() / 2)),
        )
    }

    pub fn first_answer(&self, run: Run) -> Result<Answer, Error> {
        self.as_points(FIRST_EFFORT, run)
    }
}

impl Hypothesis for Compact<'_> {
    fn is_open(&mut self, best: &Answer) -> bool {
        let is_scattered = best.report.is_off_grid() || !is_filled(&best.x, self.problem.shape());
        !(best.is_solved() && is_scattered)
    }

    fn trial(&mut self, best: &mut Answer, run: Run) -> Result<Ruling, Error> {
        if best.report.is_off_grid() && best.error().is_some() && run.starts_left() > 1 {
            let points = self.as_points(1.0, run)?;
            if !self.is_open(&points) || run.deadline.has_passed() {
                return Ok(Ruling::Adopt(points.into()));
            }
        }
        Ok(Ruling::Adopt(
            as_posed(self.problem, self.settings, run)?.into(),
        ))
    }
}
