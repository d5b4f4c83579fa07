//! The entry points.

mod checks;
mod exact;
pub mod hypotheses;
mod kinds;
mod listing;
mod run;
mod solution;

use std::borrow::Cow;
use std::sync::OnceLock;
use std::time::Instant;

use prmodel::base::error::require;
use prmodel::base::vector::finite;
use prmodel::measurement::canonical::{canonical, is_free_to_move};
use prmodel::measurement::model::{Form, Model};
use prmodel::measurement::offset;
use prmodel::starts::serve;
use prmodel::{
    Amend, Answer, Background, Blur, Error, Method, Observer, Placement, Problem, Scheduler,
    Settings, Start, XUpdate,
};
use prpoints::data::statistics::Statistics;
use prpoints::fit::off_grid;
use prwave::Cutout;

use crate::mm;
use crate::paper::objective;

use self::hypotheses::{Compact, Widened, weigh};
use self::kinds::{SEARCH_SHARE, is_compact, is_wave};
pub use self::run::Run;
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
    let work = |run: Run| answer(problem, settings, run);
    let answer = Run::closed(Instant::now(), settings, observer, scheduler, work)?;
    Ok(Solution {
        x: answer.x,
        report: answer.report,
        comparison: answer.comparison,
    })
}

/// The answer with its findings, in the data's units and its canonical form.
pub fn answer(problem: &Problem, settings: &Settings, run: Run) -> Result<Answer, Error> {
    if settings.method == Method::Auto
        && is_wave(problem)
        && let Some(cutout) = Cutout::of(problem)?
    {
        // The fit of a lens makes its own start.
        settings.check_against(problem.operator.input_len())?;
        let settings = settings.amended(|own| own.start = Start::Random);
        return Ok(cutout.in_frame(as_posed(&cutout.problem, &settings, run)?));
    }
    let widened = &mut Widened::new(problem, settings);
    if !problem.may_be_points || run.starts_left() < 2 {
        return weigh(as_posed(problem, settings, run)?, &mut [widened], run);
    }
    let compact = &mut Compact { problem, settings };
    weigh(compact.first_answer(run)?, &mut [compact, widened], run)
}

/// The same, for the kind of object that the problem states.
fn as_posed(problem: &Problem, settings: &Settings, run: Run) -> Result<Answer, Error> {
    let posed = Posed::new(problem, settings)?;
    let mut answer = solve(&posed.problem, &posed.settings, run)?;
    let x = std::mem::take(&mut answer.x);
    require!(
        x.iter().all(|x| x.is_finite()),
        Data,
        "the estimate is not finite: the operator gives NaN, or the scale overflows"
    );
    // Moving x would change Ψ under a prior that cares where things are.
    let may_move = problem.prior.is_none() || settings.method == Method::Auto;
    let is_off_grid = answer.report.is_off_grid();
    let x = match posed.problem {
        _ if is_off_grid => listing::settle(&mut answer.report.points, problem),

        _ if settings.method == Method::Auto && is_wave(problem) => x,
        Cow::Borrowed(_) => canonical(problem, x, may_move),
        Cow::Owned(_) => canonical(
            problem,
            offset::untilted(problem, x, may_move && is_free_to_move(problem)),
            false,
        ),
    };
    if !is_off_grid {
        listing::follow(&mut answer.report.points, &x, problem.shape());
    }
    answer.x = x;
    answer.report.sparsity = answer.nonzeros();
    if let Some(width) = answer.report.instrument.point_width {
        answer.x = listing::widened(&answer.x, problem.shape(), width)?;
    }
    let beta = answer.report.beta.unwrap_or(0.0);
    answer.report.objective = finite(objective::psi(problem, settings.loss, beta, &answer.x)?);
    Ok(answer)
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
fn solve(problem: &Problem, settings: &Settings, run: Run) -> Result<Answer, Error> {
    let (model, literal) = models(problem, settings)?;
    require!(
        problem.placement != Placement::OffGrid
            || (settings.method == Method::Auto && off_grid::is_possible(&model)),
        Setting,
        "points between pixels need the method auto and a Fourier pattern of 1 to 3 axes, with no prior and no padding"
    );
    let answer = match settings.method {
        Method::Mm => {
            // Ψ has no term for compactness, so with shrinkwrap the automatic method supplies the support.
            let search = settings.amended(|own| own.restarts = None);
            let mut hurried = run;
            hurried.deadline = run.deadline.share(SEARCH_SHARE);
            let learned = problem
                .shrinkwrap
                .then(|| kinds::solve(&model, &search, hurried));
            let learned = learned.transpose()?.map(|answer| answer.x);
            let solver = mm::Solver::new(literal.as_ref().unwrap_or(&model), settings);
            mm::solve(
                &solver,
                &Statistics::new(&model),
                settings,
                learned,
                run.executor(),
                &run.deadline.share(mm::EXPLORING_SHARE),
            )?
        }
        _ => kinds::solve(&model, settings, run)?,
    };
    checks::checked(&model, settings, answer.in_units(model.unit), run)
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
    kinds::run_tasks(&model, settings, (tasks, of_mm), observer)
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
