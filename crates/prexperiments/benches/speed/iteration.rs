//! Timing one iteration of the paper's method inside a real solve.

use prcore::simulate::{Detector, Fault, sparse_signal};
use prcore::{Dft, Event, Loss, Method, Problem, Settings, with_threads};
use prexperiments::{Outcome, table::median};

use crate::timing::{Clock, Timer, seconds};

/// A sparse object as dense as the star's or the paper's, half measured, with a β that suits it.
pub fn sparse_problem(shape: &[usize]) -> Outcome<(Problem, f64)> {
    problem_of(shape, if shape.len() == 1 { 5 } else { 30 })
}

fn problem_of(shape: &[usize], points: usize) -> Outcome<(Problem, f64)> {
    let len: usize = shape.iter().product();
    let truth = sparse_signal(len, points, 1)?;
    let (y, _) = Detector::new()
        .measurements(len / 2)
        .outliers(5, Fault::Spike)
        .measure(&Dft::new(shape)?, &truth, 1)?;
    let problem = Problem::fourier(shape, y)?;
    let scale =
        prexperiments::methods::Method::Laplace.beta_unit(&problem, 0, 5) / (len as f64).sqrt();
    Ok((problem, scale))
}

/// Tolerances that select each precision.
pub const SINGLE: f64 = 1e-5;
pub const DOUBLE: f64 = 0.0;
/// The default number of ADMM iterations in a later MM iteration.
const INNER: usize = 30;

/// One ADMM iteration of a real solve, its share of the residual checks and of MM included.
pub fn iteration(
    shape: &[usize],
    (loss, tolerance): (Loss, f64),
    threads: usize,
) -> Outcome<Timer<'static>> {
    timer(sparse_problem(shape)?, (loss, tolerance), threads)
}

/// The same for an object that fills the grid, so that no row's transform is skipped.
pub fn dense_iteration(shape: &[usize]) -> Outcome<Timer<'static>> {
    let problem = problem_of(shape, shape.iter().product())?;
    timer(problem, (Loss::Laplace, SINGLE), 1)
}

fn timer(
    (problem, scale): (Problem, f64),
    (loss, tolerance): (Loss, f64),
    threads: usize,
) -> Outcome<Timer<'static>> {
    let shape = problem.shape();
    let len = shape.iter().product::<usize>();
    let typical = median(
        problem
            .measurements()
            .iter()
            .copied()
            .filter(|y| !y.is_nan()),
    );
    let beta = 1.2 * scale * if loss == Loss::Gaussian { typical } else { 1.0 };
    let settings = Settings::builder()
        .method(Method::Mm)
        .loss(loss)
        .beta(beta)
        .tolerance(tolerance);
    if shape.len() == 1 {
        let settings = settings.restarts(200).build()?;
        return Ok(Box::new(move || {
            let (time, solution) = with_threads(Some(threads), || {
                seconds(|| prcore::reconstruct(&problem, &settings))
            })?;
            Ok(time / solution?.report.iterations as f64)
        }));
    }
    // A whole solve would take minutes, so the first few MM iterations stand for it.
    let outer = if len > 1 << 19 { 3 } else { 6 };
    let settings = settings
        .restarts(1)
        .mm_iterations(outer)
        .admm_iterations(INNER)
        .build()?;
    Ok(Box::new(move || {
        let clock = Clock::new(outer, |event| matches!(event, Event::Mm { .. }));
        let solution = with_threads(Some(threads), || {
            prcore::reconstruct_with(&problem, &settings, &clock, None)
        })??;
        let times = clock.times();
        if solution.report.iterations != (outer * INNER) as u64 {
            return Err("the solve ended before it could be timed".into());
        }
        Ok((times[outer - 1] - times[0]).as_secs_f64() / ((outer - 1) * INNER) as f64)
    }))
}
