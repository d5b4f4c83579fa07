//! Simple other accounts of the data: a constant background, a bending response, or another power.
//! Each gets a short run of the automatic method, and the one with the most evidence is preferred.

use prframes::causes::{are_counts, floor_is_raised};
use prmodel::Error;
use prmodel::base::text::short;
use prmodel::base::vector::{finite, robust_mean};
use prmodel::measurement::model::{Form, Model};
use prmodel::verdict::Advice;
use prmodel::{Amend, Answer, Background, Method, Point, Problem, Settings, Verdict};
use prpoints::data::statistics::Statistics;
use prpoints::findings::{CONVINCING, EXACT};

use super::second_opinion::{second_opinion, starts_from};
use super::{Hypothesis, Ruling};
use crate::solve::Run;
use crate::solve::kinds::is_compact;

/// The nats by which a rival must lead.
const DECISIVE_NATS: f64 = 8.0;
/// A wrong model leaves an R factor above this, unless it has taken many extra points.
const LOOSE: f64 = 0.05;
/// The evidence of images is only roughly comparable, so a rival must also have this share of the misfit.
const CLOSER: f64 = 0.6;

/// A background under this share of the mean does no harm.
const FAINTEST_BACKGROUND: f64 = 0.01;

/// A list of points mimics a bending response with further points under this share of its brightest.
const GHOSTLY: f64 = 0.35;

pub struct OtherModel<'a> {
    pub model: &'a Model<'a>,
    pub settings: &'a Settings,
}

/// The answer under one of them.
struct Account {
    cause: Advice,
    /// With x in the data's units.
    own: Answer,
    /// Whether it fits plainly better, rather than about as well with fewer points.
    is_decisive: bool,
}

impl Hypothesis for OtherModel<'_> {
    fn is_open(&mut self, best: &Answer) -> bool {
        !candidates(self.model, self.settings, best).is_empty()
    }

    fn has_start(&self, best: &Answer) -> bool {
        starts_from(best, self.model.problem)
    }

    /// An account takes the answer's place only in what the problem left open.
    fn trial(&mut self, best: &mut Answer, run: Run) -> Result<Ruling, Error> {
        let Some(mut account) = strongest(self.model, self.settings, best, run) else {
            return Ok(Ruling::Keep);
        };
        let may_adopt = account.is_decisive && self.settings.method == Method::Auto;
        match account.cause {
            Advice::Background(level)
                if may_adopt && self.model.problem.detector.background == Background::Auto =>
            {
                let notice = format!(
                    "a background of {} lies under every value, and was fitted",
                    short(level)
                );
                account.own.report.notices.push(notice);
            }
            Advice::Response(_) if may_adopt => {}
            cause => return Ok(Ruling::Warn(cause)),
        }
        Ok(Ruling::Adopt(account.own.after(best).into()))
    }
}

/// The other problems that the data may pose.
fn candidates(model: &Model, settings: &Settings, answer: &Answer) -> Vec<Problem> {
    let problem = model.problem;
    let report = &answer.report;
    let image = is_compact(problem) || report.object.is_some();
    let raised = match answer.verdict() {
        Verdict::Solved if image && model.is_far_field() => return Vec::new(),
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

/// The rival that explains the data best, if that is at least as well as `answer`.
fn strongest(model: &Model, settings: &Settings, answer: &Answer, run: Run) -> Option<Account> {
    let stated = model.problem;
    let values = model.origin.iter().map(|&m| stated.y[m]);
    let mean = robust_mean(&mut values.clone().collect::<Vec<_>>());
    let rival = |problem: Problem| {
        let mut own = second_opinion(&problem, settings, answer, run)?;
        let report = &mut own.report;
        let cause = if problem.detector.is_bent {
            Advice::Response(report.instrument.lost_at_peak.filter(|&lost| lost > 0.0)?)
        } else if problem.power == stated.power {
            // Only too large a subtraction leaves a negative one, and that shows.
            let possible = |&level: &f64| {
                level.abs() > FAINTEST_BACKGROUND * mean
                    && (level > 0.0 || values.clone().any(|y| y < 0.0))
            };
            Advice::Background(
                report.instrument.background.filter(possible)? / stated.detector.pixels_per_bin(),
            )
        } else {
            if report.object.is_none() {
                // Each evidence is against chance as its own power has it.
                let lead = chance(&problem)? - chance(stated)?;
                report.evidence = report
                    .evidence
                    .filter(|&own| own > CONVINCING)
                    .map(|own| own + lead);
            }
            Advice::Power(problem.power)
        };
        let is_decisive = outdoes(stated, &own, answer);
        let is_simpler = own.nonzeros() < answer.nonzeros()
            && own.is_solved()
            && own.report.evidence > answer.report.evidence.map(|nats| nats - DECISIVE_NATS);
        (is_decisive || is_simpler && own.report.object.is_none()).then_some(Account {
            cause,
            own,
            is_decisive,
        })
    };
    let rivals = candidates(model, settings, answer)
        .into_iter()
        .filter_map(rival);
    let best = rivals.reduce(|best, other| {
        if outdoes(stated, &other.own, &best.own) {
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
    let plain = second_opinion(&plain, settings, answer, run)?;
    outdoes(stated, &best.own, &plain).then_some(best)
}

/// The log-likelihood of the values that are not zero, if there were no object behind them.
fn chance(problem: &Problem) -> Option<f64> {
    let model = Model::new(problem, Form::Lifted).ok()?;
    let stats = Statistics::new(&model);
    let term = |(i, &m): (usize, &usize)| {
        let stretch = 2.0 / problem.power * stats.intensity[i] / model.y[m];
        finite((stats.null.density[i] * stretch).ln())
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
    let [own, other] = [rival, answer].map(|own| &own.report);
    let [r_factor, other_r_factor] = [own, other].map(|report| report.r_factor.unwrap_or(1.0));
    if is_compact(problem) || own.object.or(other.object).is_some() {
        return own.evidence > other.evidence.map(|nats| nats.max(0.0))
            && r_factor < CLOSER * other_r_factor;
    }
    if r_factor.max(other_r_factor) < EXACT && own.outliers.len() == other.outliers.len() {
        return rival.nonzeros() < answer.nonzeros();
    }
    let needed = (other.evidence.unwrap_or(0.0) + DECISIVE_NATS).max(CONVINCING);
    own.evidence > Some(needed)
}
