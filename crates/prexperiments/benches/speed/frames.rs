//! Raw frames: one step of the search, and whole reconstructions with no options.

use std::sync::Mutex;

use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::Exposure;
use prcore::{Error, Scheduler, Settings, with_threads};
use prexperiments::Outcome;

use crate::name;
use crate::objects::timed;
use crate::timing::{bare_ffts, compare, seconds};

/// The search steps in each start of the first round.
const STEPS: f64 = 300.0;

/// Times the first start, with its refit and without the set-up that all starts share.
struct FirstStart<'a> {
    pipeline: &'a Pipeline,
    frame: &'a [f64],
    step: Mutex<f64>,
}

impl Scheduler for FirstStart<'_> {
    fn run(&self, tasks: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, Error> {
        let [setup, whole] = [0, 1]
            .map(|count| seconds(|| self.pipeline.run_tasks(self.frame, &tasks[..count], &())).0);
        if let Ok(mut step) = self.step.lock() {
            *step = (whole - setup) / STEPS;
        }
        Err(Error::Execution("timed".into()))
    }
}

pub fn frames() -> Outcome {
    for shape in [&[256, 256][..], &[128, 128, 128]] {
        let frame = Exposure::builder().photons(1e9).build()?.record(shape, 1)?;
        // A given area keeps the search on the whole grid.
        let area = shape.iter().map(|side| side / 5).product::<usize>();
        let solver = Settings::builder().sparsity(area).restarts(4).build()?;
        let recipe = Recipe::builder()
            .center(frame.center.clone())
            .shrinkwrap(true)
            .complex(true)
            .solver(solver);
        let pipeline = Pipeline::new(shape, recipe.build()?, Arrays::new())?;
        let step = Box::new(|| {
            let timer = FirstStart {
                pipeline: &pipeline,
                frame: &frame.counts,
                step: Mutex::new(0.0),
            };
            // The timer ends the run with an error once it has what it needs.
            with_threads(Some(1), || {
                pipeline.run(&frame.counts, &(), Some(&timer)).ok()
            })?;
            Ok(timer.step.into_inner()?)
        });
        compare(
            &format!("Compact step, {} / bare f32 FFTs", name(shape)),
            (step, bare_ffts::<f32>(shape)),
            Some(3),
            "≤ 1.5",
        )?;
    }
    let hard = Exposure::builder().photons(3e7).background(1.0).blur(0.6);
    for (shape, exposure) in [
        (&[192, 192][..], hard.clone().beamstop(3.0).streak(true)),
        (&[64, 80, 80], hard.strain(0.6)),
    ] {
        for seed in 0..2 {
            let frame = exposure.clone().build()?.record(shape, seed)?;
            timed("A raw frame", shape, &frame.counts, Recipe::default())?;
        }
    }
    Ok(())
}
