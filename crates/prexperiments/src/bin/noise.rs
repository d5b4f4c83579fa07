//! Beyond the paper: additive noise on every measurement, on top of 5 spikes.

use prexperiments::methods::Method;
use prexperiments::protocol::{Case, Conditions, Noise, summarise};
use prexperiments::{grid, plot::Curves, tuning::Betas};

fn main() -> std::process::ExitCode {
    prexperiments::run("noise", |study| {
        let levels = study.sized(vec![20.0, 30.0, 40.0, 50.0, 60.0], vec![20.0, 40.0, 60.0]);

        let table = study.table("summary", || {
            let betas = Betas::sweep(study)?;
            let problems = grid![
                k in [3, 5], noise in [Noise::Gaussian, Noise::Laplace], db in levels
                => Conditions { noise, snr_db: Some(db), ..Conditions::paper(k, 64, 5) }
            ];
            let cases = grid![method in Method::ALL, problem in problems
                => betas.case(method, problem, 1.0)];
            Ok(summarise(
                &cases,
                &study.trials(&cases, study.sized(50, 4), Case::trial)?,
            ))
        })?;

        let panel = "{noise} noise, K = {k}, M = {m}";
        let x = ("snr_db", "SNR (dB)");
        let correct = Curves {
            panel,
            series: "{method}",
            columns: 2,
            x,
            y: ("correct", "% correct"),
            ..Curves::default()
        };
        correct.draw(&study.path("correct.svg"), &table)?;
        Curves {
            y: ("psnr", "mean PSNR (dB)"),
            ..correct
        }
        .draw(&study.path("psnr.svg"), &table)
    })
}
