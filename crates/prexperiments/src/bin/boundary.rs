//! Beyond the paper: the largest sparsity that each method recovers half the time, at equal
//! processor time.

use prexperiments::methods::Method;
use prexperiments::plot::{Curves, Maps};
use prexperiments::protocol::{Conditions, summarise};
use prexperiments::{grid, race::Entry, table::Row, tuning::Betas};

/// The time that each method gets.
const MILLISECONDS: f64 = 100.0;

/// The largest K that was run and recovered half the time.
fn halfway(sparsities: &[f64], rates: &[f64]) -> Option<f64> {
    Some(sparsities[rates.iter().rposition(|&rate| rate >= 50.0)?])
}

fn main() -> std::process::ExitCode {
    prexperiments::run("boundary", |study| {
        let sparsities = study.sized(
            vec![2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28],
            vec![4, 12, 32],
        );
        let measurements = study.sized(vec![32, 64, 96, 128], vec![64, 128]);

        let table = study.table("summary", || {
            let betas = Betas::sweep(study)?;
            let cases = grid![
                method in [Method::Laplace, Method::Auto], m in measurements, k in sparsities
                => Entry::timed(betas.case(method, Conditions::paper(k, m, 5), 1.0), study.sized(MILLISECONDS, 20.0))
            ];
            Ok(summarise(
                &cases,
                &study.trials(&cases, study.sized(20, 4), Entry::trial)?,
            ))
        })?;
        let boundary = study.table("boundary", || {
            let row = |(_, rows): &(String, prexperiments::table::Table)| {
                let row = Row::default()
                    .with("method", rows.text("method")?[0])
                    .with("m", rows.numbers("m")?[0]);
                Ok(row.with("k", halfway(&rows.numbers("k")?, &rows.numbers("correct")?)))
            };
            table.split("{method} {m}")?.iter().map(row).collect()
        })?;

        let x = ("m", "measurements M");
        let y = ("k", "sparsity K");
        Maps {
            panel: "{method}",
            columns: 2,
            x,
            y,
            value: ("correct", "% correct"),
            range: (0.0, 100.0),
        }
        .draw(&study.path("correct.svg"), &table)?;
        let figure = Curves {
            panel: "50% boundary, N = 128, 5 outliers",
            series: "{method}",
            columns: 1,
            x,
            y,
            ..Curves::default()
        };
        figure.draw(&study.path("boundary.svg"), &boundary)
    })
}
