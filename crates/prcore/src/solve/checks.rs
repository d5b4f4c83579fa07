//! The last look at an answer: other accounts of the data, and the slips that it shows.

use prframes::causes;
use prmodel::measurement::model::Model;
use prmodel::verdict::Advice;
use prmodel::{Answer, Error, Observer, Settings};

use super::Run;
use super::hypotheses::{OtherModel, OtherObject, SecondSource, weigh};

/// More suspects than this would be guessing.
const MOST_CAUSES: usize = 2;

/// `answer`, or a better one, with what the checks have found.
pub fn checked(
    model: &Model,
    settings: &Settings,
    answer: Answer,
    run: Run,
) -> Result<Answer, Error> {
    let other_object = &mut OtherObject { model, settings };
    let mut answer = weigh(
        answer,
        &mut [other_object, &mut SecondSource::new(model, settings)],
        run,
    )?;
    // The slips below are those of far fields and lists of points.
    if model.free_space.is_some() {
        return Ok(answer);
    } else if run.deadline.cancelled() {
        answer.findings.not_run = Some(Advice::CutShort);
        return Ok(answer);
    }
    let known = answer.findings.objections.len();
    let mut found = causes::misreadings(model, &answer);
    if found.is_empty() {
        answer = weigh(answer, &mut [&mut OtherModel { model, settings }], run)?;
        if answer.findings.objections.len() <= known && answer.findings.is_in_doubt() {
            found = causes::shortcomings(model, &answer);
        }
    }
    let findings = &mut answer.findings;
    findings
        .objections
        .extend(found.into_iter().take(MOST_CAUSES));
    if findings.conclude().advice == [Advice::Chance] && findings.not_run.is_none() {
        findings.remarks.push(Advice::NoFault);
    }
    Ok(answer)
}
