//! Runs of the automatic method beside the one that was asked for. The observer is told nothing of them.

use prmodel::base::observer::Muted;
use prmodel::measurement::model::{Form, Model};
use prmodel::{Amend, Answer, Observer, Problem, Settings, Start, Verdict};

use crate::solve::Run;
use crate::solve::kinds::{self, is_compact};

/// A second opinion's share of the budget.
const EFFORT: f64 = 0.05;
/// It gets as many starts as the answer took, within these counts.
const STARTS: (usize, usize) = (8, 200);
/// Starts on this many values in all take about a second. Beyond that, one is earned by every so
/// many iterations of the run itself, which keeps the verdict to about a quarter of its time.
const CHEAP_VALUES: usize = 1 << 17;
const ITERATIONS_PER_START: usize = 8000;

/// Whether a second opinion starts from this answer.
pub fn starts_from(answer: &Answer, problem: &Problem) -> bool {
    answer.verdict() != Verdict::Failed && !is_compact(problem)
}

/// A short run on `problem`. It and the `answer` so far have x in the data's units.
pub fn second_opinion(
    problem: &Problem,
    settings: &Settings,
    answer: &Answer,
    run: Run,
) -> Option<Answer> {
    let earned = answer.report.iterations as usize / ITERATIONS_PER_START;
    let affordable = (CHEAP_VALUES / problem.y.len()).max(earned);
    // An answer in doubt can only gain advice here, but one that is called solved must be tested.
    let least = if answer.is_solved() { 2 } else { 0 };
    let starts = answer
        .report
        .starts
        .clamp(STARTS.0, STARTS.1)
        .min(affordable.max(least));
    let brief = Settings::builder()
        .seed(settings.seed)
        .largest_error(settings.largest_error);
    let mut brief = brief
        .effort(settings.effort * EFFORT)
        .restarts(starts)
        .build()
        .ok()?;
    if starts_from(answer, problem) {
        brief.amend().start = Start::Given(answer.x.clone());
    } else if run.starts_left() == 0 {
        return None;
    }
    aside(&Model::new(problem, Form::Lifted).ok()?, &brief, run)
}

/// The answer in the data's units, unless the run is cancelled.
pub fn aside(model: &Model, settings: &Settings, run: Run) -> Option<Answer> {
    let muted = Some(Muted(&run.deadline)).filter(|own| !own.cancelled())?;
    let answer = kinds::solve(model, settings, run.aside(&muted)).ok()?;
    (!muted.cancelled()).then(|| answer.in_units(model.unit))
}
