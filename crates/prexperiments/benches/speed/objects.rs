//! Whole reconstructions with no options, on two threads.

use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::{Detector, Fault, Noise, render, scattered_points};
use prcore::{Dft, with_threads};
use prexperiments::Outcome;

use crate::name;
use crate::timing::{duration, seconds};

pub fn timed(label: &str, shape: &[usize], y: &[f64], recipe: Recipe) -> Outcome {
    let solve = || -> Outcome<_> {
        let pipeline = Pipeline::for_frames(shape, y, recipe, Arrays::new())?;
        Ok(pipeline.run(y, &(), None)?.report.verdict)
    };
    let (time, verdict) = with_threads(Some(2), || seconds(solve))?;
    println!(
        "{label} of {}, two threads: {} ({:?})",
        name(shape),
        duration(time),
        verdict?
    );
    Ok(())
}

pub fn points() -> Outcome {
    for (side, count, share) in [(64, 8, 1), (96, 30, 2), (202, 8, 1)] {
        let (shape, len) = ([side; 2], side * side);
        let detector = Detector::new()
            .measurements(len / share)
            .outliers(5, Fault::Spike)
            .noise(Noise::Poisson(1e7 / len as f64));
        for seed in 0..3 {
            let x = render(&scattered_points(&shape, count, seed)?, &shape)?;
            let (y, _) = detector.measure(&Dft::new(&shape)?, &x, seed)?;
            timed(
                &format!("{count} points between the pixels"),
                &shape,
                &y,
                Recipe::default(),
            )?;
        }
    }
    Ok(())
}
