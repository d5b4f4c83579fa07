//! The entry points.

mod advice;
mod foreign;
mod listing;
mod rivals;
mod solution;

use std::borrow::Cow;
use std::sync::OnceLock;
use std::time::Instant;

use prmodel::base::deadline::Deadline;
use prmodel::base::error::require;
use prmodel::base::vector::finite;
use prmodel::measurement::canonical::{canonical, is_free_to_move};
use prmodel::measurement::model::{Form, Model};
use prmodel::measurement::offset;
use prmodel::starts::{Executor, serve};
use prmodel::{
    Amend, Answer, Background, Blur, Error, Method, Observer, Placement, Problem, Report,
    Scheduler, Settings, Start, Stop, Verdict, XUpdate,
};
use prpoints::data::statistics::Statistics;
use prpoints::fit::between;

use crate::auto::{SEARCH_SHARE, is_compact};
use crate::paper::objective;
use crate::{auto, mm};

pub use self::solution::Solution;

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
    let answer = reconstruct_since(Instant::now(), problem, settings, observer, scheduler)?;
    Ok(Solution {
        x: answer.x,
        report: answer.report,
        comparison: answer.comparison,
    })
}

/// The same, with any time limit counted from when the work `began`.
pub(crate) fn reconstruct_since(
    began: Instant,
    problem: &Problem,
    settings: &Settings,
    observer: &dyn Observer,
    scheduler: Option<&dyn Scheduler>,
) -> Result<Answer, Error> {
    // Where both leave only noise, a list of points is a far shorter description than an image.
    for share in [auto::FIRST_EFFORT, 1.0]
        .into_iter()
        .filter(|_| problem.may_be_points)
    {
        let scattered = problem.amended(|own| (own.shrinkwrap, own.may_be_points) = (false, false));
        let shared = settings.amended(|own| own.effort *= share);
        let answer = reconstruct_since(began, &scattered, &shared, observer, None)?;
        let Report {
            verdict,
            stop,
            relative_error,
            ..
        } = answer.report;
        let is_scattered =
            answer.report.is_off_grid() || !auto::is_filled(&answer.x, problem.shape());
        if (verdict == Verdict::Solved && is_scattered)
            || (verdict != Verdict::Failed && stop == Stop::TimeLimit)
        {
            return Ok(answer);
        } else if !answer.report.is_off_grid() || relative_error.is_none() {
            break;
        }
    }
    let deadline = Deadline::new(observer, began, settings.time_limit);
    let posed = Posed::new(problem, settings)?;
    let mut solution = solve(&posed.problem, &posed.settings, deadline, scheduler)?;
    let x = std::mem::take(&mut solution.x);
    require!(
        x.iter().all(|x| x.is_finite()),
        Data,
        "the estimate is not finite: the operator gives NaN, or the scale overflows"
    );
    // Moving x would change Ψ under a prior that cares where things are.
    let may_move = problem.prior.is_none() || settings.method == Method::Auto;
    let is_off_grid = solution.report.is_off_grid();
    let x = match posed.problem {
        _ if is_off_grid => listing::settle(&mut solution.report.points, problem),

        _ if settings.method == Method::Auto && auto::is_wave(problem) => x,
        Cow::Borrowed(_) => canonical(problem, x, may_move),
        Cow::Owned(_) => canonical(
            problem,
            offset::untilted(problem, x, may_move && is_free_to_move(problem)),
            false,
        ),
    };
    let report = &mut solution.report;
    if !is_off_grid {
        listing::follow(&mut report.points, &x, problem.shape());
    }
    report.objective = finite(objective::psi(
        problem,
        settings.loss,
        report.beta.unwrap_or(0.0),
        &x,
    )?);

    if observer.cancelled() {
        report.interrupted = true;
        report.stop = Stop::Interrupted;
    } else if report.stop == Stop::Interrupted || deadline.has_passed() {
        report.stop = Stop::TimeLimit;
    }
    solution.x = x;
    solution.report.sparsity = solution.nonzeros();
    Ok(solution)
}

/// A problem as the solvers get it. Only the fit of an image takes an offset itself; the others
/// look for the object with its phase tilted.
struct Posed<'a> {
    problem: Cow<'a, Problem>,
    settings: Settings,
}

impl<'a> Posed<'a> {
    fn new(problem: &'a Problem, settings: &Settings) -> Result<Self, Error> {
        settings.check_against(problem.operator.input_len())?;
        let detector = &problem.detector;
        let plain = matches!(detector.blur, Blur::Auto | Blur::None)
            && matches!(detector.background, Background::Auto | Background::None);
        require!(
            plain || settings.method == Method::Auto,
            Setting,
            "the method mm takes no blur and fits no background; give the background, or use auto"
        );
        let mut settings = settings.clone();
        if !offset::has_offset(problem) || (settings.method == Method::Auto && is_compact(problem))
        {
            return Ok(Self {
                problem: Cow::Borrowed(problem),
                settings,
            });
        }
        if let Start::Given(x) = &mut settings.amend().start {
            *x = offset::tilted(problem, x).into_owned();
        }
        Ok(Self {
            problem: Cow::Owned(offset::of_tilted(problem)),
            settings,
        })
    }
}

/// The answer of the chosen method, in the data's units.
fn solve(
    problem: &Problem,
    settings: &Settings,
    deadline: Deadline,
    scheduler: Option<&dyn Scheduler>,
) -> Result<Answer, Error> {
    let (model, literal) = models(problem, settings)?;
    require!(
        problem.placement != Placement::OffGrid
            || (settings.method == Method::Auto && between::is_possible(&model)),
        Setting,
        "points between pixels need the method auto and a Fourier pattern of 1 to 3 axes, with no prior and no padding"
    );
    let solution = match settings.method {
        Method::Mm => {
            // Ψ has no term for compactness, so with shrinkwrap the automatic method supplies the support.
            let search = settings.amended(|own| own.restarts = None);
            let learned = problem
                .shrinkwrap
                .then(|| auto::solve(&model, &search, deadline.share(SEARCH_SHARE), scheduler));
            let learned = learned.transpose()?.map(|solution| solution.x);
            let solver = mm::Solver::new(literal.as_ref().unwrap_or(&model), settings);
            let executor = Executor {
                observer: &deadline,
                scheduler,
            };
            mm::solve(
                &solver,
                &Statistics::new(&model),
                settings,
                learned,
                executor,
            )?
        }
        _ => auto::solve(&model, settings, deadline, scheduler)?,
    };
    let answer = solution.in_units(model.unit);
    Ok(advice::advised(&model, settings, answer, &deadline))
}

/// A worker's side of a [`Scheduler`]: runs tasks for the same problem and settings that the
/// client was given.
pub fn run_tasks(
    problem: &Problem,
    settings: &Settings,
    tasks: &[Vec<u8>],
    observer: &dyn Observer,
) -> Result<Vec<Vec<u8>>, Error> {
    let Posed { problem, settings } = &Posed::new(problem, settings)?;
    let (model, literal) = models(problem, settings)?;
    let solver = OnceLock::new();
    let solver =
        || solver.get_or_init(|| mm::Solver::new(literal.as_ref().unwrap_or(&model), settings));
    let of_mm = |task: &[u8]| {
        serve(task, |restart| solver().run(restart, observer)).unwrap_or_else(|| {
            Err(Error::Execution(
                "a task is damaged, or is for another problem".into(),
            ))
        })
    };
    auto::run_tasks(&model, settings, (tasks, of_mm), observer)
}

/// The lifted model, and the paper's literal one if the settings ask for it.
fn models<'a>(
    problem: &'a Problem,
    settings: &Settings,
) -> Result<(Model<'a>, Option<Model<'a>>), Error> {
    let literal =
        (settings.x_update == XUpdate::Fista).then(|| Model::new(problem, Form::Measured));
    Ok((Model::new(problem, Form::Lifted)?, literal.transpose()?))
}
