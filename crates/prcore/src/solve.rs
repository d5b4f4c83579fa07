//! The entry points.

use rayon::prelude::*;

use crate::base::error::require;
use crate::base::vector::{finite, scaled};
use crate::measurement::canonical::canonical;
use crate::measurement::model::{Form, Model};
use crate::measurement::objective;
use crate::measurement::statistics::Statistics;
use crate::starts::{Executor, serve};
use crate::{
    Complex64, Error, Method, Observer, Problem, Scheduler, Settings, Solution, Stop, XUpdate,
    auto, mm,
};

/// Recovers x from the problem's measurements, in a canonical form: centred, and with the global
/// phase that makes a real object real.
///
/// The same problem and settings give the same answer at any thread count.
pub fn reconstruct(problem: &Problem, settings: &Settings) -> Result<Solution, Error> {
    reconstruct_with(problem, settings, &(), None)
}

/// [`reconstruct`] with an observer, and optionally with the starts run by a scheduler.
pub fn reconstruct_with(
    problem: &Problem,
    settings: &Settings,
    observer: &dyn Observer,
    scheduler: Option<&dyn Scheduler>,
) -> Result<Solution, Error> {
    let (model, literal) = models(problem, settings)?;
    let stats = Statistics::new(&model);
    let executor = Executor {
        observer,
        scheduler,
    };
    let (x, mut report) = match settings.method {
        Method::Auto => auto::solve(&stats, settings, executor)?,
        Method::Mm => {
            let solver = mm::Solver::new(literal.as_ref().unwrap_or(&model), settings);
            let learned = learn_support(&stats, settings, executor)?;
            mm::solve(&solver, &stats, settings, learned, executor)?
        }
    };
    let mut x = scaled(&x, model.unit);
    require!(
        x.iter().all(|x| x.is_finite()),
        Data,
        "the estimate is not finite: the operator gives NaN, or the scale overflows"
    );
    // Moving x would change Ψ under a prior that cares where things are.
    x = canonical(
        problem,
        x,
        problem.prior.is_none() || settings.method == Method::Auto,
    );
    report.objective = finite(objective::psi(
        problem,
        settings.loss,
        report.beta.unwrap_or(0.0),
        &x,
    )?);
    report.sparsity = x.iter().filter(|&&x| x != Complex64::ZERO).count();
    if observer.cancelled() {
        report.interrupted = true;
        report.stop = Stop::Interrupted;
    }
    Ok(Solution { x, report })
}

/// A worker's side of a [`Scheduler`]: runs tasks for the same problem and settings that the
/// client was given.
pub fn run_tasks(
    problem: &Problem,
    settings: &Settings,
    tasks: &[Vec<u8>],
    observer: &dyn Observer,
) -> Result<Vec<Vec<u8>>, Error> {
    let (model, literal) = models(problem, settings)?;
    let stats = Statistics::new(&model);
    let solver = std::sync::OnceLock::new();
    let solver =
        || solver.get_or_init(|| mm::Solver::new(literal.as_ref().unwrap_or(&model), settings));
    let run = |task: &Vec<u8>| {
        serve(task, |plan| auto::run(&stats, settings, plan, observer))
            .or_else(|| serve(task, |restart| solver().run(restart, observer)))
            .unwrap_or_else(|| {
                Err(Error::Execution(
                    "a task is damaged: its kind is unknown".into(),
                ))
            })
    };
    tasks.par_iter().map(run).collect()
}

/// Ψ has no term for compactness, so with shrinkwrap the automatic method supplies the support.
fn learn_support(
    stats: &Statistics,
    settings: &Settings,
    executor: Executor,
) -> Result<Option<Vec<Complex64>>, Error> {
    if !stats.model.problem.shrinkwrap {
        return Ok(None);
    }
    let search = Settings {
        method: Method::Auto,
        restarts: None,
        ..settings.clone()
    };
    Ok(Some(auto::solve(stats, &search, executor)?.0))
}

/// The lifted model, and the paper's literal one if the settings ask for it.
fn models<'a>(
    problem: &'a Problem,
    settings: &Settings,
) -> Result<(Model<'a>, Option<Model<'a>>), Error> {
    settings.check_against(problem.operator.input_len())?;
    let literal =
        (settings.x_update == XUpdate::Fista).then(|| Model::new(problem, Form::Measured));
    Ok((Model::new(problem, Form::Lifted)?, literal.transpose()?))
}
