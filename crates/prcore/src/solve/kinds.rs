//! The kinds of object, and the choice among those that a problem leaves open.

use std::cell::{OnceCell, RefCell};

use prframes::detect::SMALLEST_SIDE;
use primage::fit::typical;
use primage::search::{self as image, Patterns, Sought};
use prmodel::base::filter::{inner, smoothed};
use prmodel::measurement::model::Model;
use prmodel::starts::{holds, serve};
use prmodel::{Answer, Complex64, Error, LinearOperator, Observer, Problem, Settings};
use prpoints::data::statistics::Statistics;
use prpoints::search as points;
use rayon::prelude::*;

use super::Run;
use super::exact::make_exact;
use super::hypotheses::{Nonnegative, OtherKind, weigh};

/// The share of a time limit that the starts on an image may take. The rest is for its final fit.
pub const SEARCH_SHARE: f64 = 0.6;
/// Fewer values than this are fitted as a list of points, by Gauss-Newton, even if none is zero.
const MANY_VALUES: usize = 100;
/// Where several kinds are open, each first gets this share of the effort.
pub const FIRST_EFFORT: f64 = 0.02;
/// An object fills a region if its bright points have this share of bright ones around them.
const FILLED: f64 = 0.8;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Points,
    Image(Sought),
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
    let is_determined = !model.is_far_field() && model.measured.len() >= unknowns;
    let is_sparse = problem.sparse || settings.sparsity.is_some_and(|count| count < room);
    match is_compact(problem) {
        true => &[Kind::Image(Sought::Compact)],
        false if is_determined && !is_sparse && room >= MANY_VALUES => {
            &[Kind::Image(Sought::Field), Kind::Points]
        }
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

/// The method for each kind, on one model.
pub struct Methods<'a> {
    pub model: &'a Model<'a>,
    statistics: OnceCell<Statistics<'a>>,
}

impl<'a> Methods<'a> {
    pub fn statistics(&self) -> &Statistics<'a> {
        self.statistics.get_or_init(|| Statistics::new(self.model))
    }

    pub fn solve(&self, kind: Kind, settings: &Settings, run: Run) -> Result<Answer, Error> {
        let Kind::Image(sought) = kind else {
            return run.spend(settings, |settings| {
                points::solve(self.statistics(), settings, run.executor())
            });
        };
        let hurried = run.deadline.share(SEARCH_SHARE);
        let solve = |patterns: &Patterns| {
            let first = run.spend(settings, |settings| {
                patterns.solve(sought, settings, run.executor(), &hurried)
            })?;
            weigh(first, &mut [&mut Nonnegative { patterns, settings }], run)
        };
        let mut answer = image::with_patterns(self.model, settings, solve)??;
        make_exact(self.model, &mut answer, &run.deadline);
        Ok(answer)
    }
}

/// The automatic method's answer, in the model's units.
pub fn solve(model: &Model, settings: &Settings, run: Run) -> Result<Answer, Error> {
    let run = run.limited(settings.restarts);
    if let Some(space) = model.free_space.as_ref().filter(|_| is_wave(model.problem)) {
        let hurried = run.deadline.share(SEARCH_SHARE);
        return run.spend(settings, |settings| {
            prwave::solve(model, space, settings, &run.deadline, &hurried)
        });
    }
    let methods = &Methods {
        model,
        statistics: OnceCell::new(),
    };
    let kinds = open_kinds(model, settings);
    let &[one, other] = kinds else {
        return methods.solve(kinds[0], settings, run);
    };
    let handed = &RefCell::default();
    let turns = [
        (one, FIRST_EFFORT),
        (other, FIRST_EFFORT),
        (one, 1.0),
        (other, 1.0),
    ];
    let [first, second, third, last] = &mut turns.map(|(kind, share)| OtherKind {
        methods,
        settings,
        kind,
        share,
        handed,
    });
    weigh(first.solve(run)?, &mut [second, third, last], run)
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
