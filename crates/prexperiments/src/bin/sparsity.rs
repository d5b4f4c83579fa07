//! Monte Carlo over sparsity and the number of measurements, with 5 outliers.

use prexperiments::methods::Method;
use prexperiments::protocol::{Case, Conditions, MEASUREMENTS, PSNR_CEILING, summarise};
use prexperiments::{grid, plot::Maps, tuning::Betas};

/// Gives `auto` about the time that the others get.
const EFFORT: f64 = 0.01;

fn main() -> std::process::ExitCode {
    prexperiments::run("sparsity", |study| {
        let sparsities = study.sized(vec![3, 4, 5, 6, 7, 8], vec![3, 5, 8]);
        let measurements = study.sized(MEASUREMENTS.to_vec(), vec![32, 64, 128]);

        let table = study.table("summary", || {
            let betas = Betas::sweep(study)?;
            let cases = grid![method in Method::ALL, k in sparsities, m in measurements
                => betas.case(method, Conditions::paper(k, m, 5), EFFORT)];
            Ok(summarise(
                &cases,
                &study.trials(&cases, study.sized(50, 5), Case::trial)?,
            ))
        })?;

        let x = ("m", "measurements M");
        let y = ("k", "sparsity K");
        let correct = Maps {
            panel: "{method}",
            columns: 5,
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
