//! A raw detector frame, with no options: `cargo run --release -p prcore --example frame`.

use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::Exposure;

fn main() -> Result<(), prcore::Error> {
    // It has an off-centre beam, a beamstop and bad pixels. Put your own counts here, row by row.
    let shape = [96, 96];
    let counts = Exposure::default().record(&shape, 1)?.counts;

    let pipeline = Pipeline::for_frames(&shape, &counts, Recipe::default(), Arrays::new())?;
    let report = pipeline.run(&counts, &(), None)?.report;
    for line in report.decisions.iter().chain(&report.advice) {
        println!("{line}");
    }
    println!("{:?}, error {:.3?}", report.verdict, report.relative_error);
    Ok(())
}
