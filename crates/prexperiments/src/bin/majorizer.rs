//! The misfit h and its majorizer φ along the real line, for y = 1 and q = 2.

use prcore::majorizer::{Majorizer, misfit};
use prexperiments::{grid, plot::Curves, table::Row};

fn main() -> std::process::ExitCode {
    prexperiments::run("majorizer", |study| {
        let table = study.table("summary", || {
            Ok(grid![(s, region) in [(0.5, "concave"), (1.5, "convex")], curve in ["majorizer φ", "misfit h"], step in -100..=100 => {
                let t = f64::from(step) / 50.0;
                let phi = Majorizer::new(s.into(), 1.0, 2.0);
                let value = if curve == "misfit h" { misfit(t.into(), 1.0, 2.0) } else { phi.value(t.into()) };
                Row::default().with("s", s).with("region", region).with("curve", curve).with("t", t).with("value", value)
            }])
        })?;
        let (panel, series) = ("s = {s}, in the {region} region", "{curve}");
        let figure = Curves {
            panel,
            series,
            columns: 2,
            x: ("t", "t"),
            y: ("value", "value"),
            ..Curves::default()
        };
        figure.draw(&study.path("majorizer.svg"), &table)
    })
}
