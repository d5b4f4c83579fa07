//! The entry points.

use rayon::prelude::*;

use crate::auto::{self, Survey};
use crate::model::{Form, Model};
use crate::schedule::{Executor, Task, decode, encode};
use crate::vector::{finite, scaled};
use crate::{
    Complex64, Error, Method, Observer, Problem, Scheduler, Settings, Solution, Stop, XUpdate,
};
use crate::{canonical::canonical, error::require, mm, objective};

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
    let survey = Survey::new(&model);
    let executor = Executor {
        observer,
        scheduler,
    };
    let (x, mut report) = match settings.method {
        Method::Auto => auto::solve(&survey, settings, executor)?,
        Method::Mm => {
            let solver = mm::Solver::new(literal.as_ref().unwrap_or(&model), settings);
            mm::solve(&solver, &survey, settings, executor)?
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
    let survey = Survey::new(&model);
    let solver = std::sync::OnceLock::new();
    let run = |task: &Vec<u8>| match decode(task)? {
        Task::Search(plan) => encode(&auto::run(&survey, settings, &plan, observer)),
        Task::Restart(restart) => {
            let solver = solver
                .get_or_init(|| mm::Solver::new(literal.as_ref().unwrap_or(&model), settings));
            encode(&solver.run(&restart, observer))
        }
    };
    tasks.par_iter().map(run).collect()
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
