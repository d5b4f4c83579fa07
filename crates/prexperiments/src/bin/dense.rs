//! Beyond the paper: a dense signal, dense Gaussian measurements, and in-range outliers.

use prcore::align::{Ambiguity, align};
use prcore::simulate::{Detector, Fault};
use prcore::{Complex64, Matrix, Problem, Settings};
use prexperiments::baselines::median_amplitude_flow;
use prexperiments::{Outcome, Study, grid, plot::Curves, table::Row, tuning::best_of};
use rand::{RngExt, SeedableRng};

const N: usize = 48;
/// A trial succeeds below this relative error.
const TOLERANCE: f64 = 1e-4;

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    method: &'static str,
    oversampling: usize,
    percent_outliers: usize,
    /// The amplitude flow's truncation; `auto` has none.
    cutoff: Option<f64>,
}

fn trial(case: &Case, seed: u64) -> Outcome<bool> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let m = case.oversampling * N;
    let mut normal = || rng.sample::<f64, _>(rand_distr::StandardNormal) / 2_f64.sqrt();
    let mut draw = |len: usize| {
        (0..len)
            .map(|_| Complex64::new(normal(), normal()))
            .collect::<Vec<_>>()
    };
    let truth = draw(N);
    let matrix = Matrix::new(m, N, &draw(m * N))?;
    let (y, _) = Detector::new()
        .outliers(m * case.percent_outliers / 100, Fault::InRange)
        .measure(&matrix, &truth, seed)?;
    let problem = Problem::new(matrix, y)?;
    let x = match case.cutoff {
        Some(cutoff) => median_amplitude_flow(&problem, cutoff, seed)?,
        None => {
            prcore::reconstruct(
                &problem,
                &Settings::builder().seed(seed).effort(0.2).build()?,
            )?
            .x
        }
    };
    let error: f64 = align(&x, &truth, &[N], Ambiguity::Phase)?
        .iter()
        .zip(&truth)
        .map(|(a, b)| (a - b).norm_sqr())
        .sum();
    Ok(error < TOLERANCE.powi(2) * truth.iter().map(Complex64::norm_sqr).sum::<f64>())
}

fn rows(study: &Study) -> Outcome<Vec<Row>> {
    let method = "median-truncated amplitude flow";
    let candidates = grid![
        oversampling in study.sized(vec![4, 6, 8], vec![6]),
        percent_outliers in study.sized(vec![0, 5, 10, 15, 20, 25, 30], vec![0, 10, 20]),
        cutoff in study.sized(vec![2.2, 3.0, 4.0, 6.0, 10.0], vec![4.0, 6.0])
        => Case { method, oversampling, percent_outliers, cutoff: Some(cutoff) }
    ];
    let group = |case: &Case| (case.oversampling, case.percent_outliers);
    let score = |case: &Case, seed| Ok(trial(case, seed)?.into());
    let flow = best_of(
        study,
        "dense-tuning",
        (&candidates, study.sized(8, 2)),
        group,
        score,
    )?;

    let auto = |&case| Case {
        method: "auto (not the paper's)",
        cutoff: None,
        ..case
    };
    let cases: Vec<_> = flow.iter().copied().chain(flow.iter().map(auto)).collect();
    let results = study.trials(&cases, study.sized(30, 4), trial)?;
    let row = |(case, hits): (&Case, Vec<bool>)| {
        Row::of(case)
            .with("trials", hits.len())
            .with_rate("recovered", hits.into_iter())
    };
    Ok(cases.iter().zip(results).map(row).collect())
}

fn main() -> std::process::ExitCode {
    prexperiments::run("dense", |study| {
        let table = study.table("summary", || rows(study))?;
        let x = ("percent_outliers", "% outliers");
        let y = ("recovered", "% recovered");
        let panel = "M = {oversampling}N";
        let series = "{method}";
        Curves {
            panel,
            series,
            columns: 3,
            x,
            y,
            ..Curves::default()
        }
        .draw(&study.path("recovered.svg"), &table)
    })
}
