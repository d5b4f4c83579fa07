//! Beyond the paper: dense and sparse signals behind Gaussian matrices.

use prcore::align::{Ambiguity, align};
use prcore::simulate::{Detector, Fault, sparse_signal};
use prcore::{Complex64, Matrix, Problem, Settings};
use prexperiments::baselines::{median_amplitude_flow, pr_gamp};
use prexperiments::{Outcome, Study, grid, plot::Curves, table::Row, tuning::best_of};
use rand::{RngExt, SeedableRng};

const FLOW: &str = "median-truncated amplitude flow";
const GAMP: &str = "PR-GAMP";
const AUTO: &str = "auto (not the paper's)";
/// A dense signal is recovered below this relative error, and a sparse one below the second, since
/// PR-GAMP always allows for some noise.
const TOLERANCES: [f64; 2] = [1e-4, 0.05];
/// PR-GAMP's damping, as its authors chose it, and its starts.
const DAMPING: f64 = 0.75;
const GAMP_STARTS: usize = 20;

/// Beyond this size, a trial in which the flow fails takes a minute.
const LARGEST_BASELINE: usize = 256;

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    /// The figure that it belongs to.
    sweep: &'static str,
    method: &'static str,
    n: usize,
    /// Absent for a dense signal.
    nonzeros: Option<usize>,
    oversampling: f64,
    percent_outliers: usize,
    /// The amplitude flow's truncation.
    cutoff: Option<f64>,
}

fn trial(case: &Case, seed: u64) -> Outcome<bool> {
    let Case { n, nonzeros, .. } = *case;
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let m = (case.oversampling * n as f64) as usize;
    // The flow expects entries of variance 1, and PR-GAMP of variance 1/N.
    let variance = nonzeros.map_or(1.0, |_| (n as f64).recip());
    let mut normal = || rng.sample::<f64, _>(rand_distr::StandardNormal) * (variance / 2.0).sqrt();
    let mut draw =
        |len: usize| Vec::from_iter((0..len).map(|_| Complex64::new(normal(), normal())));
    let truth = nonzeros.map_or_else(|| Ok(draw(n)), |k| sparse_signal(n, k, seed))?;
    let matrix = Matrix::new(m, n, &draw(m * n))?;
    let detector = Detector::new().outliers(m * case.percent_outliers / 100, Fault::InRange);
    let (y, _) = detector.measure(&matrix, &truth, seed)?;
    let problem = Problem::new(matrix, y)?;
    let effort = if case.sweep == "sizes" { 0.05 } else { 0.2 };
    let x = match (case.method, case.cutoff, nonzeros) {
        (FLOW, Some(cutoff), _) => median_amplitude_flow(&problem, cutoff, seed)?,
        (GAMP, _, Some(k)) => pr_gamp(&problem, k, DAMPING, GAMP_STARTS, seed),
        _ => {
            prcore::reconstruct(
                &problem,
                &Settings::builder().seed(seed).effort(effort).build()?,
            )?
            .x
        }
    };
    let aligned = align(&x, &truth, &[n], Ambiguity::Phase)?;
    let error: f64 = aligned
        .iter()
        .zip(&truth)
        .map(|(a, b)| (a - b).norm_sqr())
        .sum();
    let tolerance = TOLERANCES[usize::from(nonzeros.is_some())];
    Ok(error < tolerance.powi(2) * truth.iter().map(Complex64::norm_sqr).sum::<f64>())
}

fn rows(study: &Study) -> Outcome<Vec<Row>> {
    let base = Case {
        sweep: "recovered",
        method: FLOW,
        n: 48,
        nonzeros: None,
        oversampling: 0.0,
        percent_outliers: 0,
        cutoff: None,
    };
    let candidates = grid![
        oversampling in study.sized(vec![4.0, 6.0, 8.0], vec![6.0]),
        percent_outliers in study.sized(vec![0, 5, 10, 15, 20, 25, 30], vec![0, 10, 20]),
        cutoff in study.sized(vec![2.2, 3.0, 4.0, 6.0, 10.0], vec![4.0, 6.0])
        => Case { oversampling, percent_outliers, cutoff: Some(cutoff), ..base }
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
        method: AUTO,
        cutoff: None,
        ..case
    };
    // Without outliers the flow does best with the least truncation.
    let sizes = grid![
        n in study.sized(vec![64, 256, 1024], vec![16]),
        oversampling in study.sized(vec![2.0, 2.5, 3.0, 3.5, 4.0], vec![3.0, 4.0])
        => Case { sweep: "sizes", n, oversampling, cutoff: Some(10.0), ..base }
    ];
    let sparse = grid![
        n in study.sized(vec![256], vec![32]),
        percent_outliers in study.sized(vec![0, 5], vec![0]),
        k in study.sized(vec![4, 8, 12, 16, 20], vec![1, 2])
        => Case { sweep: "sparse", method: GAMP, n, nonzeros: Some(k), oversampling: 0.5, percent_outliers, ..base }
    ];
    let others = [flow, sizes, sparse].concat();
    let baselines = others
        .iter()
        .copied()
        .filter(|case| case.n <= LARGEST_BASELINE);
    let cases: Vec<_> = baselines.chain(others.iter().map(auto)).collect();
    let results = study.trials(&cases, study.sized(10, 4), trial)?;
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
        // A table without sweeps holds the first alone.
        let whole = |_| vec![("recovered".to_owned(), table.clone())];
        for (sweep, table) in table.split("{sweep}").unwrap_or_else(whole) {
            let (panel, x, columns) = match sweep.as_str() {
                "sizes" => ("N = {n}", ("oversampling", "M / N"), 3),
                "sparse" => ("{percent_outliers}% outliers", ("nonzeros", "K"), 2),
                "recovered" => ("M = {oversampling}N", ("percent_outliers", "% outliers"), 3),
                other => return Err(format!("the table has the unknown sweep {other:?}").into()),
            };
            Curves {
                panel,
                series: "{method}",
                columns,
                x,
                y: ("recovered", "% recovered"),
                ..Curves::default()
            }
            .draw(&study.path(format!("{sweep}.svg")), &table)?;
        }
        Ok(())
    })
}
