//! The misfit h and its majorizer φ along the real line, for y = 1 and q = 2.

use prcore::majorizer::{Majorizer, misfit};
use prexperiments::{grid, plot::Curves, table::Row};

fn point(s: f64, region: &str, curve: &str, t: f64) -> Row {
    let value = match curve {
        "misfit h" => misfit(t.into(), 1.0, 2.0),
        _ => Majorizer::new(s.into(), 1.0, 2.0).value(t.into()),
    };
    let row = Row::default()
        .with("s", s)
        .with("region", region)
        .with("curve", curve);
    row.with("t", t).with("value", value)
}

fn main() -> std::process::ExitCode {
    prexperiments::run("majorizer", |study| {
        let points = grid![
            (s, region) in [(0.5, "concave"), (1.5, "convex")],
            curve in ["majorizer φ", "misfit h"],
            step in -20..=20
            => point(s, region, curve, f64::from(step) / 10.0)
        ];
        let table = study.table("summary", || Ok(points))?;
        let panel = "s = {s}, in the {region} region";
        let series = "{curve}";
        let x = ("t", "t");
        let y = ("value", "value");
        Curves {
            panel,
            series,
            columns: 2,
            x,
            y,
            ..Curves::default()
        }
        .draw(&study.path("majorizer.svg"), &table)
    })
}
