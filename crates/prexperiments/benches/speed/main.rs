//! `cargo xtask bench`: each speed figure beside its baseline from the same run.

mod timing;

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::{Detector, Fault, Noise, sparse_signal, star};
use prcore::{
    Complex64, Dft, Event, Loss, Method, Observer, Problem, Settings, Verdict, with_threads,
};
use prexperiments::Outcome;
use prexperiments::protocol::{self, Conditions};
use prexperiments::table::{mean, median};
use timing::{Timer, bare_ffts, compare, duration, seconds};

/// Notes the time of each MM iteration's end.
#[derive(Default)]
struct Clock(Mutex<Vec<Instant>>, usize);

impl Observer for Clock {
    fn notify(&self, event: Event) {
        if matches!(event, Event::Mm { .. }) {
            self.0.lock().unwrap_or_else(PoisonError::into_inner).push(Instant::now());
        }
    }

    /// The verdict that follows the iterations is not being timed.
    fn cancelled(&self) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).len() >= self.1
    }
}

/// A sparse object as dense as the star's or the paper's, half measured, with a β that suits it.
fn sparse_problem(shape: &[usize]) -> Outcome<(Problem, f64)> {
    let len: usize = shape.iter().product();
    let truth = sparse_signal(len, if shape.len() == 1 { 5 } else { 30 }, 1)?;
    let (y, _) = Detector::new().measurements(len / 2).outliers(5, Fault::Spike).measure(
        &Dft::new(shape)?,
        &truth,
        1,
    )?;
    let problem = Problem::fourier(shape, y)?;
    let scale =
        prexperiments::methods::Method::Laplace.beta_unit(&problem, 0, 5) / (len as f64).sqrt();
    Ok((problem, scale))
}

/// Tolerances that select each precision.
const SINGLE: f64 = 1e-5;
const DOUBLE: f64 = 0.0;
/// The default number of ADMM iterations in a later MM iteration.
const INNER: usize = 30;

/// One ADMM iteration of a real solve, its share of the residual checks and of MM included.
fn iteration(
    shape: &[usize],
    (loss, tolerance): (Loss, f64),
    threads: usize,
) -> Outcome<Timer<'static>> {
    let ((problem, scale), len) = (sparse_problem(shape)?, shape.iter().product::<usize>());
    let typical = median(problem.measurements().iter().copied().filter(|y| !y.is_nan()));
    let beta = 1.2 * scale * if loss == Loss::Gaussian { typical } else { 1.0 };
    let settings =
        Settings::builder().method(Method::Mm).loss(loss).beta(beta).tolerance(tolerance);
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
    let settings = settings.restarts(1).mm_iterations(outer).admm_iterations(INNER).build()?;
    Ok(Box::new(move || {
        let clock = Clock(Mutex::default(), outer);
        let solution = with_threads(Some(threads), || {
            prcore::reconstruct_with(&problem, &settings, &clock, None)
        })??;
        let times = clock.0.into_inner()?;
        if solution.report.iterations != (outer * INNER) as u64 {
            return Err("the solve ended before it could be timed".into());
        }
        Ok((times[outer - 1] - times[0]).as_secs_f64() / ((outer - 1) * INNER) as f64)
    }))
}

fn name(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}

fn iterations() -> Outcome {
    let laplace = |shape: &[usize]| iteration(shape, (Loss::Laplace, SINGLE), 1);
    let sizes: [(&[usize], _); 7] = [
        (&[128], 1.5),
        (&[512, 512], 1.5),
        (&[98], 2.0),
        (&[243], 2.0),
        (&[98, 98], 2.0),
        (&[243, 243], 2.0),
        (&[1000, 1000], 2.0),
    ];
    for (shape, limit) in sizes {
        compare(
            &format!("Laplace iteration, {} / bare FFTs", name(shape)),
            (laplace(shape)?, bare_ffts(shape)),
            None,
            &format!("≤ {limit}"),
        )?;
    }
    for (shape, _) in &sizes[..2] {
        let double = iteration(shape, (Loss::Laplace, DOUBLE), 1)?;
        compare(
            &format!("Laplace iteration in f64, {} / bare FFTs", name(shape)),
            (double, bare_ffts(shape)),
            None,
            "≤ 2.5",
        )?;
        compare(
            &format!("Gaussian / Laplace iteration, {}", name(shape)),
            (iteration(shape, (Loss::Gaussian, SINGLE), 1)?, laplace(shape)?),
            None,
            "≤ 2.5",
        )?;
    }
    Ok(())
}

fn scaling() -> Outcome {
    let per_n_log_n = |shape: &[usize]| -> Outcome<Timer> {
        let (mut timer, len) =
            (iteration(shape, (Loss::Laplace, SINGLE), 1)?, shape.iter().product::<usize>() as f64);
        Ok(Box::new(move || Ok(timer()? / (len * len.log2()))))
    };
    for shape in [&[2048, 2048][..], &[128, 128, 128]] {
        compare(
            &format!("Iteration per N log N, {} / 512 x 512", name(shape)),
            (per_n_log_n(shape)?, per_n_log_n(&[512, 512])?),
            Some(3),
            "≤ 2",
        )?;
    }
    Ok(())
}

/// A search step, with its share of the refits, on a crystal too large for the steps allowed.
fn search() -> Outcome {
    let (shape, atoms) = ([128, 128], 400);
    let centres: Vec<Complex64> =
        sparse_signal(128 * 128, atoms, 1)?.iter().map(|value| value.norm().into()).collect();
    let atom = [0.3, 0.55, 0.3, 0.55, 1.0, 0.55, 0.3, 0.55, 0.3].map(Complex64::from);
    let crystal = prcore::LinearOperator::apply(
        &prcore::Convolution::new(&shape, &atom, &[3, 3])?,
        &centres,
    )?;
    let (y, _) =
        Detector::new().noise(Noise::Poisson(20.0)).measure(&Dft::new(&shape)?, &crystal, 1)?;
    let (problem, settings) = (
        Problem::fourier(&shape, y)?.with_nonnegative(true),
        Settings::builder().sparsity(8 * atoms).effort(0.2).build()?,
    );
    let step = Box::new(move || {
        let (time, solution) =
            seconds(|| with_threads(Some(1), || prcore::reconstruct(&problem, &settings)));
        Ok(time / solution??.report.iterations as f64)
    });
    compare(
        "Search step, real 128 x 128 / bare complex FFTs",
        (step, bare_ffts(&shape)),
        Some(3),
        "≤ 1",
    )
}

fn threads() -> Outcome {
    fn pair<'a>(work: &'a (dyn Fn() -> Outcome + Sync)) -> (Timer<'a>, Timer<'a>) {
        let timer = |threads| -> Timer {
            Box::new(move || {
                let (time, outcome) = seconds(|| with_threads(Some(threads), work));
                outcome?.map(|()| time)
            })
        };
        (timer(1), timer(2))
    }
    let (problem, scale) = sparse_problem(&[128])?;
    let settings =
        Settings::builder().method(Method::Mm).beta(1.2 * scale).restarts(2000).build()?;
    compare(
        "1 / 2 threads, 2000 restarts",
        pair(&|| Ok(prcore::reconstruct(&problem, &settings).map(drop)?)),
        None,
        "≥ 1.8",
    )?;

    let mut frames = Vec::new();
    for seed in 0..1000 {
        frames.extend_from_slice(Conditions::paper(5, 64, 5).draw(seed)?.1.measurements());
    }
    let pipeline = Pipeline::new(&[protocol::N], Recipe::default(), Arrays::new())?;
    compare(
        "1 / 2 threads, 1000 frames",
        pair(&|| Ok(pipeline.run_stack(&frames, &(), drop)?)),
        None,
        "≥ 1.8",
    )?;

    let [one, two] =
        [1, 2].map(|threads| iteration(&[2048, 2048], (Loss::Laplace, SINGLE), threads));
    compare("1 / 2 threads, one start of 2048 x 2048", (one?, two?), Some(3), "≥ 1.5")
}

/// The time, rate and outlier lists of `auto` at its default effort.
fn auto() -> Outcome {
    let spikes = [(3, 32), (5, 48), (5, 64), (8, 64), (8, 96), (12, 96), (16, 128), (20, 128)]
        .map(|(k, m)| (k, m, 5, Fault::Spike, None));
    let hidden = [(5, 64, 8, 40.0), (8, 96, 10, 40.0), (12, 128, 12, 40.0), (5, 128, 32, 30.0)]
        .map(|(k, m, count, db)| (k, m, count, Fault::InRange, Some(db)));
    println!(
        "\nauto, one thread, 100 frames               median       mean  solved  plain outliers listed  good bins listed"
    );
    for (k, m, count, fault, snr) in spikes.into_iter().chain(hidden) {
        let (dft, mut times, mut tally) = (Dft::new(&[128])?, Vec::new(), [0; 5]);
        for seed in 0..100 {
            let truth = sparse_signal(128, k, seed)?;
            let clean = Detector::new().measurements(m).measure(&dft, &truth, seed)?.0;
            let detector = Detector::new()
                .measurements(m)
                .outliers(count, fault)
                .noise(snr.map_or(Noise::None, Noise::Gaussian));
            let (y, bad) = detector.measure(&dft, &truth, seed)?;
            let rms = (clean.iter().filter(|y| !y.is_nan()).map(|y| y * y).sum::<f64>() / m as f64)
                .sqrt();
            let deviation = snr.map_or(0.0, |db: f64| rms * 10_f64.powf(-db / 20.0));
            let plain: Vec<_> =
                bad.iter().filter(|&&bin| (y[bin] - clean[bin]).abs() > 10.0 * deviation).collect();
            let problem = Problem::fourier(&[128], y.clone())?;
            let (time, solution) = with_threads(Some(1), || {
                seconds(|| prcore::reconstruct(&problem, &Settings::default()))
            })?;
            let report = solution?.report;
            times.push(time);
            if report.verdict == Verdict::Solved {
                let listed = plain.iter().filter(|bin| report.outliers.contains(bin)).count();
                let accused = report.outliers.iter().filter(|bin| !bad.contains(bin)).count();
                tally
                    .iter_mut()
                    .zip([1, listed, plain.len(), accused, m - count])
                    .for_each(|(sum, term)| *sum += term);
            }
        }
        let label = format!(
            "K = {k}, M = {m}, {count} {fault:?}{}",
            snr.map_or(String::new(), |db| format!(", {db} dB"))
        );
        let [median, mean] =
            [median(times.iter().copied()), mean(times.iter().copied())].map(duration);
        let percent = |part: usize, whole: usize| 100.0 * part as f64 / whole as f64;
        println!(
            "{label:38} {median:>10} {mean:>10} {:>6}% {:>21.1}% {:>16.2}%",
            tally[0],
            percent(tally[1], tally[2]),
            percent(tally[3], tally[4])
        );
    }
    let (star, shape) = (star(512)?, [512, 512]);
    let pipeline = Pipeline::new(
        &shape,
        Recipe::default(),
        Arrays::new().atom(&[star.atom_side; 2], star.atom),
    )?;
    for seed in 0..3 {
        let (y, _) = Detector::new().measurements(512 * 256).outliers(10, Fault::Spike).measure(
            &Dft::new(&shape)?,
            &star.image,
            seed,
        )?;
        let (time, frame) = with_threads(Some(2), || seconds(|| pipeline.run(&y, &(), None)))?;
        println!(
            "The star, two threads, seed {seed}: {} ({:?}; target ≤ 5 s)",
            duration(time),
            frame?.report.verdict
        );
    }
    Ok(())
}

fn main() -> Outcome {
    let groups = [
        ("iterations", iterations as fn() -> Outcome),
        ("scaling", scaling),
        ("search", search),
        ("threads", threads),
        ("auto", auto),
    ];
    let chosen: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    if let Some(word) = chosen.iter().find(|word| groups.iter().all(|group| group.0 != *word)) {
        return Err(format!(
            "no group is called {word}; the groups are {}",
            groups.map(|group| group.0).join(", ")
        )
        .into());
    }
    println!("{:58} {:>10} {:>10} {:>7}  target", "work / baseline", "work", "baseline", "ratio");
    groups
        .iter()
        .filter(|group| chosen.is_empty() || chosen.contains(&group.0.to_owned()))
        .try_for_each(|group| group.1())
}
