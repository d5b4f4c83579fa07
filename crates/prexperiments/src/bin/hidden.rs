//! Beyond the paper: outliers that hide inside the data's range, with Gaussian noise at 40 dB.

use prcore::simulate::Fault;
use prexperiments::methods::Method;
use prexperiments::protocol::{Case, Conditions, Noise, summarise};
use prexperiments::{grid, plot::Curves, tuning::Betas};

fn main() -> std::process::ExitCode {
    prexperiments::run("hidden", |study| {
        let noisy = Conditions {
            noise: Noise::Gaussian,
            snr_db: Some(40.0),
            ..Conditions::paper(5, 64, 0)
        };
        let with = |counts: Vec<usize>| {
            grid![fault in [Fault::Dead, Fault::InRange], outliers in counts
                => Conditions { fault, outliers, ..noisy }]
        };
        let problems = with(study.sized(vec![0, 4, 8, 12, 16, 20], vec![0, 8, 16]));
        let tuned = with(study.sized(vec![0, 4, 8, 16], vec![4]));

        let table = study.table("summary", || {
            let betas = Betas::sweep_own(study, "hidden-tuning", &tuned)?;
            let cases = grid![method in Method::ALL, problem in problems
                => betas.case(method, problem, study.sized(0.1, 0.03))];
            Ok(summarise(
                &cases,
                &study.trials(&cases, study.sized(50, 4), Case::trial)?,
            ))
        })?;

        let panel = "{fault} values, K = {k}, M = {m}";
        let x = ("outliers", "outliers");
        let y = ("correct", "% correct");
        Curves {
            panel,
            series: "{method}",
            columns: 2,
            x,
            y,
            ..Curves::default()
        }
        .draw(&study.path("correct.svg"), &table)
    })
}
