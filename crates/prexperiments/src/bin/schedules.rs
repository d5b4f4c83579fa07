//! Beyond the paper: recovery against iterations and against time, for three schedules of its method.

use std::time::Instant;

use prcore::{Loss, Settings};
use prexperiments::baselines::{Schedule, plain_mm};
use prexperiments::methods::Method;
use prexperiments::protocol::{Conditions, Score};
use prexperiments::table::Row;
use prexperiments::{Outcome, Study, geometric, grid, plot::Curves, tuning::best_of};

/// Each schedule in one plain program, and two of them as `mm` runs them.
const RUNNERS: [(&str, Schedule, bool); 5] = [
    ("nested", Schedule::Nested, true),
    ("with momentum", Schedule::Momentum, true),
    ("renewed", Schedule::Renewed, true),
    ("nested, in mm", Schedule::Nested, false),
    ("renewed, in mm", Schedule::Renewed, false),
];

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    schedule: &'static str,
    #[serde(skip)]
    how: (Schedule, bool),
    conditions: Conditions,
    relative_beta: f64,
    starts: usize,
}

/// Whether the support is right, and the iterations and the milliseconds on one thread.
fn trial(case: &Case, seed: u64) -> Outcome<(bool, f64, f64)> {
    let Conditions { k, outliers, .. } = case.conditions;
    let (truth, problem) = case.conditions.draw(seed)?;
    let beta = case.relative_beta * Method::Laplace.beta_unit(&problem, k, outliers);
    let settings = Settings::builder()
        .method(prcore::Method::Mm)
        .loss(Loss::Laplace)
        .beta(beta)
        .restarts(case.starts)
        .seed(seed);
    let settings = match case.how.0 {
        Schedule::Renewed => settings.build()?,
        _ => settings.adapt_mu(true).build()?,
    };
    prcore::with_threads(Some(1), || {
        let began = Instant::now();
        let (x, iterations) = match case.how {
            (schedule, true) => plain_mm(&problem, (schedule, beta), case.starts, seed),
            _ => prcore::reconstruct(&problem, &settings)
                .map(|solution| (solution.x, solution.report.iterations))?,
        };
        let milliseconds = 1e3 * began.elapsed().as_secs_f64();
        let score = Score::of(&x, &truth, Method::Laplace.support_threshold(), None)?;
        Ok((score.correct, iterations as f64, milliseconds))
    })?
}

fn rows(study: &Study) -> Outcome<Vec<Row>> {
    let candidates = grid![
        (k, m) in study.sized(vec![(5, 64), (8, 96), (12, 128)], vec![(5, 64)]),
        (schedule, kind, is_plain) in RUNNERS,
        relative_beta in geometric(0.07, 0.2, study.sized(9, 3))
        => Case {
            schedule,
            how: (kind, is_plain),
            conditions: Conditions::paper(k, m, 5),
            relative_beta,
            starts: study.sized(8, 1),
        }
    ];
    let tuned = best_of(
        study,
        "schedules-tuning",
        (&candidates, study.sized(24, 2)),
        |case| (case.schedule, case.conditions),
        |case, seed| Ok(trial(case, seed)?.0.into()),
    )?;
    let cases = grid![case in tuned, starts in study.sized(vec![1, 4, 16, 64], vec![1, 4])
        => Case { starts, ..case }];
    let results = study.trials(&cases, study.sized(50, 3), trial)?;
    let row = |(case, trials): (&Case, Vec<(bool, f64, f64)>)| {
        let mean = |part: fn(&(bool, f64, f64)) -> f64| {
            prexperiments::table::mean(trials.iter().map(part))
        };
        Row::of(case)
            .with("trials", trials.len())
            .with_rate("correct", trials.iter().map(|trial| trial.0))
            .with("iterations", mean(|trial| trial.1))
            .with("milliseconds", mean(|trial| trial.2))
    };
    Ok(cases.iter().zip(results).map(row).collect())
}

fn main() -> std::process::ExitCode {
    prexperiments::run("schedules", |study| {
        let table = study.table("summary", || rows(study))?;
        let by_iterations = Curves {
            panel: "K = {k}, M = {m}",
            series: "{schedule}",
            columns: 3,
            x: ("iterations", "mean ADMM iterations"),
            y: ("correct", "% correct"),
            log_x: true,
            log_y: false,
        };
        by_iterations.draw(&study.path("iterations.svg"), &table)?;
        Curves {
            x: ("milliseconds", "mean time on one thread (ms)"),
            ..by_iterations
        }
        .draw(&study.path("time.svg"), &table)
    })
}
