//! Other accounts of the data than the one that an answer rests on, and the one loop that tries them.
//!
//! | Hypothesis | The data may show |
//! | --- | --- |
//! | [`Compact`] | An image, although its pattern is as flat as that of points. |
//! | [`Widened`] | Points of one width. |
//! | [`OtherKind`] | Points rather than a field, or the reverse. |
//! | [`Nonnegative`] | An image with no other values. |
//! | [`OtherObject`] | Another object than the paper's method found. |
//! | [`SecondSource`] | Light that is not the object's. |
//! | [`OtherModel`] | A background, a bending response or another power. |
//!
//! The pipeline adds two: that a full well which it guessed is not there, and that a frame is not a raw one.

mod compact;
mod nonnegative;
mod other_kind;
mod other_model;
mod other_object;
mod second_opinion;
mod second_source;
mod widened;

use prmodel::verdict::Advice;
use prmodel::{Answer, Error, Observer};

pub use self::compact::Compact;
pub use self::nonnegative::Nonnegative;
pub use self::other_kind::OtherKind;
pub use self::other_model::OtherModel;
pub use self::other_object::OtherObject;
pub use self::second_source::SecondSource;
pub use self::widened::Widened;
use super::Run;

pub enum Ruling {
    Keep,
    Adopt(Box<Answer>),
    /// Keep the answer, but not as `solved`.
    Warn(Advice),
}

pub trait Hypothesis {
    /// Whether the `best` answer so far leaves it worth a trial.
    fn is_open(&mut self, best: &Answer) -> bool;

    /// Whether it can be tried by refitting an earlier answer, which takes no fresh start.
    fn has_start(&self, _best: &Answer) -> bool {
        false
    }

    /// Solves under it, and rules on the outcome. It may add to the findings of `best`.
    fn trial(&mut self, best: &mut Answer, run: Run) -> Result<Ruling, Error>;
}

/// The best answer after each of the `hypotheses`.
/// One that is open and cannot be tried in full forbids `solved`.
pub fn weigh(
    mut best: Answer,
    hypotheses: &mut [&mut dyn Hypothesis],
    run: Run,
) -> Result<Answer, Error> {
    for hypothesis in hypotheses {
        if !hypothesis.is_open(&best) {
            continue;
        }
        if run.starts_left() == 0 && !hypothesis.has_start(&best) {
            best.findings.not_run = Some(Advice::FewStarts);
        } else if !run.deadline.cancelled() {
            match hypothesis.trial(&mut best, run)? {
                Ruling::Keep => {}
                Ruling::Adopt(rival) => best = *rival,
                Ruling::Warn(advice) => best.findings.objections.push(advice),
            }
        }
        if run.deadline.cancelled() {
            best.findings.not_run = Some(Advice::CutShort);
        }
    }
    Ok(best)
}
