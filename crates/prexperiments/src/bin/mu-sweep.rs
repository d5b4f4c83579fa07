//! How fast ADMM lowers Φ for each μ, early and late in MM, with the paper's own splitting.

use std::sync::{Mutex, PoisonError};

use prcore::{Event, Loss, Observer, Problem, Settings, SettingsBuilder, Start, XUpdate};
use prexperiments::methods::Method;
use prexperiments::protocol::{Case, Conditions};
use prexperiments::table::{Row, median};
use prexperiments::{Outcome, grid, plot::Curves, tuning::Betas};

/// `None` is the adaptive μ.
const MUS: [Option<f64>; 6] = [
    Some(0.01),
    Some(0.1),
    Some(1.0),
    Some(10.0),
    Some(100.0),
    None,
];
const SHOWN: usize = 50;
/// Φ* is the lowest Φ that any μ reaches in this many iterations.
const CONVERGED: usize = 200;
/// MM runs 10 iterations, so the next-to-last follows this many.
const BEFORE_NEXT_TO_LAST: usize = 8;

#[derive(Default)]
struct Trace(Mutex<Vec<f64>>);

impl Observer for Trace {
    fn notify(&self, event: Event) {
        if let Event::Admm { surrogate, .. } = event {
            self.0
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push(surrogate);
        }
    }

    fn traces_admm(&self) -> bool {
        true
    }
}

/// Φ − Φ* for each μ and iteration, all from the same s.
fn gaps(problem: &Problem, settings: &SettingsBuilder) -> Outcome<Vec<Vec<f64>>> {
    let mut traces = Vec::new();
    for mu in MUS {
        let trace = Trace::default();
        let settings = settings
            .clone()
            .mu(mu)
            .mm_iterations(1)
            .admm_iterations(CONVERGED)
            .tolerance(0.0);
        prcore::reconstruct_with(problem, &settings.build()?, &trace, None)?;
        traces.push(trace.0.into_inner()?);
    }
    let lowest = traces.iter().flatten().copied().fold(f64::MAX, f64::min);
    Ok(traces
        .iter()
        .map(|trace| {
            trace[..SHOWN]
                .iter()
                .map(|phi| (phi - lowest).max(1e-12))
                .collect()
        })
        .collect())
}

fn trial((case, stage): &(Case, &str), seed: u64) -> Outcome<Vec<Vec<f64>>> {
    let (_, problem) = case.conditions.draw(seed)?;
    let beta = case
        .relative_beta
        .map(|beta| beta * case.method.beta_unit(&problem, case.conditions.k, 0));
    let loss = if case.method == Method::Laplace {
        Loss::Laplace
    } else {
        Loss::Gaussian
    };
    let settings = Settings::builder()
        .method(prcore::Method::Mm)
        .loss(loss)
        .beta(beta)
        .x_update(XUpdate::Fista)
        .restarts(1)
        .seed(seed);
    if *stage == "first" {
        return gaps(&problem, &settings);
    }
    let earlier = settings
        .clone()
        .mm_iterations(BEFORE_NEXT_TO_LAST)
        .admm_iterations(SHOWN)
        .build()?;
    gaps(
        &problem,
        &settings.start(Start::Given(prcore::reconstruct(&problem, &earlier)?.x)),
    )
}

fn main() -> std::process::ExitCode {
    prexperiments::run("mu-sweep", |study| {
        let table = study.table("summary", || {
            let betas = Betas::sweep(study)?;
            let cases = grid![
                method in [Method::Laplace, Method::Gaussian],
                (k, m) in [(6, 64), (8, 128)],
                stage in ["first", "next-to-last"]
                => (betas.case(method, Conditions::paper(k, m, 0), 1.0), stage)
            ];
            let trials = study.trials(&cases, study.sized(15, 1), trial)?;
            Ok(grid![i in 0..cases.len(), mu in 0..MUS.len(), iteration in 0..SHOWN => {
                let (case, stage) = cases[i];
                Row::default()
                    .with("method", case.method)
                    .with("k", case.conditions.k)
                    .with("m", case.conditions.m)
                    .with("mm_iteration", stage)
                    .with("mu", MUS[mu].map_or("adaptive".into(), |mu| mu.to_string()))
                    .with("iteration", iteration + 1)
                    .with("median_gap", median(trials[i].iter().map(|gaps| gaps[mu][iteration])))
            }])
        })?;
        let panel = "{method}, K = {k}, M = {m}, {mm_iteration}";
        let series = "μ = {mu}";
        let x = ("iteration", "ADMM iteration");
        let y = ("median_gap", "median Φ − Φ*");
        Curves {
            panel,
            series,
            columns: 4,
            x,
            y,
            log_x: false,
            log_y: true,
        }
        .draw(&study.path("mu-sweep.svg"), &table)
    })
}
