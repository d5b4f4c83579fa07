//! The last look at an answer: other accounts of the data, the slips that it shows, and what to say.

use prmodel::base::sparse::Sparse;
use prmodel::base::text::short;
use prmodel::measurement::model::Model;
use prmodel::verdict::causes;
use prmodel::verdict::causes::Cause;
use prmodel::verdict::judgement::Doubt;
use prmodel::{Answer, Background, Method, Observer, Settings, Unresolved, Verdict};
use prpoints::data::statistics::Statistics;
use prpoints::findings::Likeness;
use prpoints::fit::Fit;

use super::rivals::Rival;
use super::{foreign, rivals};
use crate::auto::is_compact;

/// More suspects than this would be guessing.
const MOST_CAUSES: usize = 2;

/// `answer` with its advice. A rival takes its place only in what the problem left open.
pub fn advised(
    model: &Model,
    settings: &Settings,
    mut answer: Answer,
    observer: &dyn Observer,
) -> Answer {
    let problem = model.problem;
    let is_solved = |answer: &Answer| answer.report.verdict == Verdict::Solved;
    if settings.method == Method::Mm && is_solved(&answer) && !is_compact(problem) {
        cross_examine(model, settings, &mut answer, observer);
    }
    let may_be_mixed =
        model.fourier && answer.report.object.is_some() && !problem.detector.is_single;
    if may_be_mixed && !observer.cancelled() {
        foreign::challenge(model, settings, &mut answer, observer);
    }
    let mut found = Vec::new();
    // The slips below are those of far fields and lists of points.
    if !observer.cancelled() && model.free_space.is_none() {
        found = causes::misreadings(model, &answer);
        if found.is_empty() {
            found.extend(try_rivals(model, settings, &mut answer, observer));
        }
        if found.is_empty() && !is_solved(&answer) {
            found = causes::shortcomings(model, &answer.report);
        }
    }
    let report = &mut answer.report;
    for cause in found.iter().take(MOST_CAUSES) {
        let advice = cause.advice(problem);
        report.advice.retain(|line| *line != advice);
        match cause {
            Cause::Photons(_) | Cause::Haze(_) => report.doubt(advice),
            _ => report.disown(advice),
        }
    }
    if report.advice == [Doubt::Chance.advice()]
        && model.free_space.is_none()
        && !observer.cancelled()
    {
        report.advice.push(
            "The data shows no fault. The object may have too many points for these measurements. A larger effort may help, as may saying what is known: its sparsity or support, or that it is real.".into(),
        );
    }
    let notices = report
        .ambiguities
        .iter()
        .map(|ambiguity| ambiguity.notice().to_owned());
    report.notices.extend(notices);
    answer
}

/// The restarts with the lowest Ψ tend to be one answer, so a search looks for others that fit.
fn cross_examine(model: &Model, settings: &Settings, answer: &mut Answer, observer: &dyn Observer) {
    let Some(other) = rivals::second_opinion(model.problem, settings, answer, observer) else {
        return;
    };
    answer.is_plainly_exact = other.is_plainly_exact;
    let reference = Fit {
        x: Sparse::nonzeros(&other.x),
        ..Fit::default()
    };
    let apart = Likeness::plain(&Statistics::new(model), &reference).distance(&answer.x);
    let report = &mut answer.report;
    let is_better = other.report.evidence > report.evidence;
    if other.report.ambiguities.contains(&Unresolved::Rival)
        || (is_better && apart > settings.largest_error)
    {
        report.relative_error = other.report.relative_error.map(|error| error.max(apart));
        report.ambiguities.push(Unresolved::Rival);
        report.doubt("The method auto finds a different object that fits at least as well.");
    }
}

/// The cause behind the strongest rival, unless that could be put in the answer's place.
fn try_rivals(
    model: &Model,
    settings: &Settings,
    answer: &mut Answer,
    observer: &dyn Observer,
) -> Option<Cause> {
    let detector = &model.problem.detector;
    let is_open = detector.background == Background::Auto && settings.method == Method::Auto;
    match rivals::strongest(model, settings, answer, observer)? {
        Rival {
            cause: Cause::Background(level),
            solution,
            is_decisive: true,
        } if is_open => {
            answer.replace(solution);
            let level = short(level / detector.pixels_per_bin());
            answer.report.notices.push(format!(
                "a background of {level} lies under every value, and was fitted"
            ));
            None
        }
        Rival {
            cause: Cause::Response(_),
            solution,
            is_decisive: true,
        } if settings.method == Method::Auto => {
            answer.replace(solution);
            None
        }
        rival => Some(rival.cause),
    }
}
