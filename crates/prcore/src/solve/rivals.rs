//! Simple other accounts of the data: a constant background, a bending response, or another power.
//! Each gets a short run of the automatic method, and the one with the most evidence is preferred.

use prmodel::base::deadline::Deadline;
use prmodel::base::observer::Muted;
use prmodel::base::vector::{finite, robust_mean};
use prmodel::measurement::model::{Form, Model};
use prmodel::verdict::causes::{Cause, are_counts, floor_is_raised};
use prmodel::{
    Amend, Answer, Background, Method, Observer, Point, Problem, Report, Settings, Start, Verdict,
};
use prpoints::data::statistics::Statistics;

use crate::auto;
use crate::auto::is_compact;

/// A rival's share of the budget.
const EFFORT: f64 = 0.05;
/// It gets as many starts as the answer took, within these counts.
const STARTS: (usize, usize) = (8, 200);
/// Starts on this many values in all take about a second. Beyond that, one is earned by every so
/// many iterations of the run itself, which keeps the verdict to about a quarter of its time.
const CHEAP_VALUES: usize = 1 << 17;
const ITERATIONS_PER_START: usize = 8000;
/// The nats by which it must lead, and that it needs in any case.
const DECISIVE_NATS: f64 = 8.0;
const LEAST_NATS: f64 = 25.0;
/// The evidence of fits with an R factor below this depends on rounding.
const EXACT: f64 = 1e-6;
/// A wrong model leaves an R factor above this, unless it has taken many extra points.
const LOOSE: f64 = 0.05;
/// The evidence of images is only roughly comparable, so a rival must also have this share of the misfit.
const CLOSER: f64 = 0.6;

/// A background under this share of the mean does no harm.
const FAINTEST_BACKGROUND: f64 = 0.01;

/// A list of points mimics a bending response with further points under this share of its brightest.
const GHOSTLY: f64 = 0.35;

pub struct Rival {
    pub cause: Cause,
    /// With x in the data's units.
    pub solution: Answer,
    /// Whether it fits plainly better, rather than about as well with fewer points.
    pub is_decisive: bool,
}

/// The other problems that the data may pose.
fn candidates(model: &Model, settings: &Settings, answer: &Answer) -> Vec<Problem> {
    let problem = model.problem;
    let report = &answer.report;
    let image = is_compact(problem) || report.object.is_some();
    let raised = match report.verdict {
        Verdict::Solved if image && model.fourier => return Vec::new(),
        Verdict::Solved if answer.is_plainly_exact => false,
        Verdict::Solved => {
            report.r_factor > Some(LOOSE) || floor_is_raised(model, &report.outliers)
        }
        Verdict::Uncertain => true,
        _ => image || floor_is_raised(model, &[]),
    };
    let background = problem.detector.background;
    let is_fitted = settings.method == Method::Auto
        && (background != Background::None && (image || background != Background::Auto));
    let faint = |x: &Point| x.amplitude.norm() < GHOSTLY * report.points[0].amplitude.norm();
    let may_bend =
        !answer.is_plainly_exact && !problem.detector.is_linear && report.points.iter().any(faint);
    let bent = || {
        let mut bent = problem.clone();
        bent.amend().detector.is_bent = true;
        Ok(bent)
    };
    let rivals = [
        (raised && !is_fitted).then(|| problem.clone().with_background(Background::Constant)),
        may_bend.then(bent),
        (raised && !are_counts(model)).then(|| problem.clone().with_power(problem.power / 2.0)),
        // The squares of a few points' intensities are exactly those of more points.
        (problem.power < 2.0).then(|| problem.clone().with_power(2.0 * problem.power)),
    ];
    rivals.into_iter().flatten().flatten().collect()
}

/// A short run of the automatic method on `problem`, which starts from `answer`. Both have x in
/// the data's units.
pub fn second_opinion(
    problem: &Problem,
    settings: &Settings,
    answer: &Answer,
    observer: &dyn Observer,
) -> Option<Answer> {
    let Report {
        verdict,
        iterations,
        starts,
        ..
    } = answer.report;
    let affordable =
        (CHEAP_VALUES / problem.y.len()).max(iterations as usize / ITERATIONS_PER_START);
    // An answer in doubt can only gain advice here, but one that is called solved must be tested.
    let least = if verdict == Verdict::Solved { 2 } else { 0 };
    let starts = starts.clamp(STARTS.0, STARTS.1).min(affordable.max(least));
    let brief = Settings::builder()
        .seed(settings.seed)
        .largest_error(settings.largest_error);
    let mut brief = brief
        .effort(settings.effort * EFFORT)
        .restarts(starts)
        .build()
        .ok()?;
    if answer.report.verdict != Verdict::Failed && !is_compact(problem) {
        brief.amend().start = Start::Given(answer.x.clone());
    }
    aside(&Model::new(problem, Form::Lifted).ok()?, &brief, observer)
}

/// The automatic method's answer in the data's units, of which the observer is told nothing.
pub fn aside(model: &Model, settings: &Settings, observer: &dyn Observer) -> Option<Answer> {
    let muted = Some(Muted(observer)).filter(|own| !own.cancelled())?;
    let solution = auto::solve(model, settings, Deadline::until(&muted, None), None).ok()?;
    (!observer.cancelled()).then(|| solution.in_units(model.unit))
}

/// The rival that explains the data best, if that is at least as well as `answer`.
pub fn strongest(
    model: &Model,
    settings: &Settings,
    answer: &Answer,
    observer: &dyn Observer,
) -> Option<Rival> {
    let stated = model.problem;
    let values = model.origin.iter().map(|&m| stated.y[m]);
    let mean = robust_mean(&mut values.clone().collect::<Vec<_>>());
    let rival = |problem: Problem| {
        let mut solution = second_opinion(&problem, settings, answer, observer)?;
        let report = &mut solution.report;
        let cause = if problem.detector.is_bent {
            Cause::Response(report.instrument.lost_at_peak.filter(|&lost| lost > 0.0)?)
        } else if problem.power == stated.power {
            // Only too large a subtraction leaves a negative one, and that shows.
            let possible = |&level: &f64| {
                level.abs() > FAINTEST_BACKGROUND * mean
                    && (level > 0.0 || values.clone().any(|y| y < 0.0))
            };
            Cause::Background(report.instrument.background.filter(possible)?)
        } else {
            if report.object.is_none() {
                // Each evidence is against chance as its own power has it.
                let lead = chance(&problem)? - chance(stated)?;
                report.evidence = report
                    .evidence
                    .filter(|&own| own > LEAST_NATS)
                    .map(|own| own + lead);
            }
            Cause::Power(problem.power)
        };
        let is_decisive = outdoes(stated, &solution, answer);
        let is_simpler = solution.nonzeros() < answer.nonzeros()
            && solution.report.verdict == Verdict::Solved
            && solution.report.evidence > answer.report.evidence.map(|nats| nats - DECISIVE_NATS);
        (is_decisive || is_simpler && solution.report.object.is_none()).then_some(Rival {
            cause,
            solution,
            is_decisive,
        })
    };
    let rivals = candidates(model, settings, answer)
        .into_iter()
        .filter_map(rival);
    let best = rivals.reduce(|best, other| {
        if outdoes(stated, &other.solution, &best.solution) {
            other
        } else {
            best
        }
    })?;
    if settings.method == Method::Auto {
        return Some(best);
    }
    // A rival of the paper's method may owe its lead to the search alone.
    let mut plain = stated.clone();
    plain.amend().detector.background = Background::None;
    let plain = second_opinion(&plain, settings, answer, observer)?;
    outdoes(stated, &best.solution, &plain).then_some(best)
}

/// The log-likelihood of the values that are not zero, if there were no object behind them.
fn chance(problem: &Problem) -> Option<f64> {
    let model = Model::new(problem, Form::Lifted).ok()?;
    let stats = Statistics::new(&model);
    let term = |(i, &m): (usize, &usize)| {
        let stretch = 2.0 / problem.power * stats.intensity[i] / model.y[m];
        finite((stats.null_density[i] * stretch).ln())
    };
    Some(
        stats.independence
            * model
                .measured
                .iter()
                .enumerate()
                .filter_map(term)
                .sum::<f64>(),
    )
}

fn outdoes(problem: &Problem, rival: &Answer, answer: &Answer) -> bool {
    let [own, other] = [rival, answer].map(|solution| &solution.report);
    let [r_factor, other_r_factor] = [own, other].map(|report| report.r_factor.unwrap_or(1.0));
    if is_compact(problem) || own.object.or(other.object).is_some() {
        return own.evidence > other.evidence.map(|nats| nats.max(0.0))
            && r_factor < CLOSER * other_r_factor;
    }
    if r_factor.max(other_r_factor) < EXACT && own.outliers.len() == other.outliers.len() {
        return rival.nonzeros() < answer.nonzeros();
    }
    let needed = (other.evidence.unwrap_or(0.0) + DECISIVE_NATS).max(LEAST_NATS);
    own.evidence > Some(needed)
}
