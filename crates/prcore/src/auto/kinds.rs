//! The kinds of object, and the choice among those that a problem leaves open.

use std::cell::LazyCell;

use primage::fit::typical;
use primage::search as image;
use primage::search::Patterns;
use prmodel::base::deadline::Deadline;
use prmodel::base::filter::{inner, smoothed};
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::scaled;
use prmodel::measurement::model::Model;
use prmodel::starts::{Executor, holds, serve};
use prmodel::verdict::judgement::{ABOVE_CHANCE, Doubt};
use prmodel::{
    Amend, Answer, Complex64, Error, LinearOperator, ObjectKind, Observer, Problem, Report,
    Scheduler, Settings, Start, Stop, Verdict,
};
use prpoints::data::statistics::Statistics;
use prpoints::fit::on_grid::refit;
use prpoints::fit::{Fit, Limits};
use prpoints::search as points;
use rayon::prelude::*;

use super::exact::make_exact;

/// The share of a time limit that the starts on an image may take. The rest is for its final fit.
pub const SEARCH_SHARE: f64 = 0.6;
/// An image with a shorter side is too few points to have an outline.
const SMALLEST_SIDE: usize = 16;
/// Fewer values than this are fitted as a list of points, by Gauss-Newton, even if none is zero.
const MANY_VALUES: usize = 100;
/// Where several kinds are open, each first gets this share of the effort.
pub const FIRST_EFFORT: f64 = 0.02;
/// An object fills a region if its bright points have this share of bright ones around them.
const FILLED: f64 = 0.8;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    /// A list of points.
    Points,
    /// An image that fills a region of its frame.
    Compact,
    /// A field that fills all of it.
    Field,
}

/// Whether the problem says that x is an image or a volume that fills a region.
pub fn is_compact(problem: &Problem) -> bool {
    let structure = problem.operator.structure();
    let is_large =
        |shape: &[usize]| shape.len() > 1 && shape.iter().all(|&side| side >= SMALLEST_SIDE);
    let is_stated = problem.shrinkwrap || problem.constraints.support.is_some();
    !problem.sparse
        && match structure.fourier() {
            Some(form) => {
                let dft = form.dft();
                (is_stated || dft.is_padded())
                    && form.transfer().is_none()
                    && is_large(dft.output_shape())
            }
            None => {
                is_stated
                    && problem.shape().len() > 1
                    && problem.operator.input_len() >= MANY_VALUES
            }
        }
}

/// Whether x is a field in free space of which nothing more is stated.
pub fn is_wave(problem: &Problem) -> bool {
    let constraints = &problem.constraints;
    let is_stated = problem.sparse
        || problem.shrinkwrap
        || problem.prior.is_some()
        || constraints.is_real()
        || constraints.support.is_some();
    !is_stated && problem.operator.structure().free_space().is_some()
}

/// The kinds that the problem leaves open, in the order in which they are tried.
fn open_kinds(model: &Model, settings: &Settings) -> &'static [Kind] {
    let problem = model.problem;
    let room = model.room();
    let unknowns = room * if problem.constraints.is_real() { 1 } else { 2 };
    // No single far field determines an object that fills its frame.
    let is_determined = !model.fourier && model.measured.len() >= unknowns;
    let is_sparse = problem.sparse || settings.sparsity.is_some_and(|count| count < room);
    match is_compact(problem) {
        true => &[Kind::Compact],
        false if is_determined && !is_sparse && room >= MANY_VALUES => &[Kind::Field, Kind::Points],
        false => &[Kind::Points],
    }
}

/// Whether the points of `x` with over a tenth of the typical amplitude lie together.
pub fn is_filled(x: &[Complex64], shape: &[usize]) -> bool {
    let energy: Vec<_> = x.iter().map(|x| x.norm_sqr() as f32).collect();
    let faint = (typical(&energy) / 10.0).powi(2);
    let bright: Vec<_> = energy.iter().map(|&own| f32::from(own > faint)).collect();
    let around = smoothed(bright.clone(), shape, 1);
    inner(&bright, &around) > FILLED * inner(&bright, &bright)
}

/// The answer in the model's units. Where several kinds are open they take turns, first briefly and
/// then in full, until the starts on one agree. Otherwise the shortest description wins.
pub fn solve(
    model: &Model,
    settings: &Settings,
    deadline: Deadline,
    scheduler: Option<&dyn Scheduler>,
) -> Result<Answer, Error> {
    let executor = Executor {
        observer: &deadline,
        scheduler,
    };
    if let Some(space) = model.free_space.as_ref().filter(|_| is_wave(model.problem)) {
        return Ok(prwave::solve(
            model,
            space,
            settings,
            &deadline,
            &deadline.share(SEARCH_SHARE),
        ));
    }
    let stats = LazyCell::new(|| Statistics::new(model));
    let run = |kind: Kind, settings: &Settings| {
        if kind == Kind::Points {
            return points::solve(&stats, settings, executor);
        }
        let hurried = deadline.share(SEARCH_SHARE);
        let solve =
            |patterns: &Patterns| patterns.solve(kind == Kind::Field, settings, executor, &hurried);
        let mut solution = image::with_patterns(model, settings, solve)??;
        make_exact(model, &mut solution, &deadline);
        Ok(solution)
    };
    let kinds = open_kinds(model, settings);
    if let &[only] = kinds {
        return run(only, settings);
    }
    let mut best: Option<Answer> = None;
    let (mut starts, mut iterations) = (0, 0);
    let mut start = settings.start.clone();
    for (share, &kind) in [FIRST_EFFORT, 1.0]
        .into_iter()
        .flat_map(|share| kinds.iter().map(move |kind| (share, kind)))
    {
        let restarts = settings
            .restarts
            .map(|most| most.saturating_sub(starts).max(1));
        let start_here = std::mem::replace(&mut start, settings.start.clone());
        let mut answer = run(
            kind,
            &settings.amended(|own| {
                (own.effort, own.restarts, own.start) = (own.effort * share, restarts, start_here)
            }),
        )?;
        let report = &mut answer.report;
        (starts, iterations) = (starts + report.starts, iterations + report.iterations);
        let is_agreed = report.stop == Stop::Converged && report.verdict != Verdict::Failed;
        let is_scattered = is_agreed && kind == Kind::Field && !is_filled(&answer.x, model.shape());
        if is_scattered {
            start = Start::Given(scaled(&answer.x, model.unit));
        } else if is_agreed || (deadline.cancelled() && best.is_none()) {
            best = Some(answer);
            break;
        }
        if kind == Kind::Field && !deadline.cancelled() {
            // Its evidence is put on the scale of a list of points, which also shows an overfit.
            let x = Sparse::nonzeros(&answer.x);
            let is_real = report.object != Some(ObjectKind::Complex);
            let limits = Limits {
                frozen: true,
                work: 0,
            };
            let fit = refit(&stats, Fit::rough(x, is_real), limits, &deadline);
            report.evidence = Some(fit.evidence);
            if fit.evidence < ABOVE_CHANCE && report.verdict != Verdict::Solved {
                (report.verdict, report.advice) =
                    (Verdict::Failed, vec![Doubt::Chance.advice().into()]);
            }
        }
        let is_comparable = kind == Kind::Points || !deadline.cancelled();
        if best
            .as_ref()
            .is_none_or(|best| is_comparable && answer.report.evidence > best.report.evidence)
        {
            best = Some(answer);
        }
        if deadline.cancelled()
            || (!is_scattered && settings.restarts.is_some_and(|most| starts >= most))
        {
            break;
        }
    }
    let mut best = best.unwrap_or_else(|| Answer::new(Vec::new(), Report::default()));
    (best.report.starts, best.report.iterations) = (starts, iterations);
    Ok(best)
}

/// Runs the tasks that are starts of this method, and leaves the rest to `other`.
pub fn run_tasks(
    model: &Model,
    settings: &Settings,
    (tasks, other): (&[Vec<u8>], impl Fn(&[u8]) -> Result<Vec<u8>, Error> + Sync),
    observer: &dyn Observer,
) -> Result<Vec<Vec<u8>>, Error> {
    let stats = tasks
        .iter()
        .any(|task| holds::<points::Plan>(task))
        .then(|| Statistics::new(model));
    let all = |patterns: Option<&Patterns>| {
        let run = |task: &Vec<u8>| {
            let of_image =
                patterns.and_then(|own| serve(task, |plan| own.run(settings, plan, observer)));
            of_image
                .or_else(|| {
                    stats.as_ref().and_then(|stats| {
                        serve(task, |plan| points::run(stats, settings, plan, observer))
                    })
                })
                .unwrap_or_else(|| other(task))
        };
        tasks.par_iter().map(run).collect()
    };
    if tasks.iter().any(|task| holds::<image::Plan>(task))
        && open_kinds(model, settings) != [Kind::Points]
    {
        image::with_patterns(model, settings, |patterns| all(Some(patterns)))?
    } else {
        all(None)
    }
}
