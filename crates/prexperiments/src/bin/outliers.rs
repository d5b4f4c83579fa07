//! Monte Carlo over the numbers of outliers and of measurements.

use prexperiments::methods::Method;
use prexperiments::protocol::{Case, Conditions, MEASUREMENTS, PSNR_CEILING, summarise};
use prexperiments::{grid, plot::Maps, tuning::Betas};

/// Gives `auto` about the time that the others get.
const EFFORT: f64 = 0.01;

fn main() -> std::process::ExitCode {
    prexperiments::run("outliers", |study| {
        let counts = study.sized((1..=10).collect(), vec![1, 5, 10]);
        let measurements = study.sized(MEASUREMENTS.to_vec(), vec![32, 64, 128]);

        let table = study.table("summary", || {
            let betas = Betas::sweep(study)?;
            let cases = grid![
                k in [3, 5], method in Method::ALL, outliers in counts, m in measurements
                => betas.case(method, Conditions::paper(k, m, outliers), EFFORT)
            ];
            Ok(summarise(
                &cases,
                &study.trials(&cases, study.sized(50, 3), Case::trial)?,
            ))
        })?;

        let panel = "{method}, K = {k}";
        let x = ("m", "measurements M");
        let y = ("outliers", "outliers");
        let correct = Maps {
            panel,
            columns: Method::ALL.len(),
            x,
            y,
            value: ("correct", "% correct"),
            range: (0.0, 100.0),
        };
        correct.draw(&study.path("correct.svg"), &table)?;
        Maps {
            value: ("psnr", "mean PSNR (dB)"),
            range: (10.0, PSNR_CEILING),
            ..correct
        }
        .draw(&study.path("psnr.svg"), &table)
    })
}
