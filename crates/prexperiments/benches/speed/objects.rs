//! Whole reconstructions with no options, on two threads.

use prcore::pipeline::{Arrays, Pipeline, Planes, Recipe};
use prcore::simulate::{Detector, Fault, Noise, Subject, render, scattered_points, series};
use prcore::{Dft, Event, LinearOperator, Settings, with_threads};
use prexperiments::Outcome;

use crate::name;
use crate::timing::{Clock, bare_ffts, compare, duration, seconds};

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

/// The wavelength and the pixel of a camera without a lens, and its distances.
const LENSLESS: ([f64; 2], &[f64]) = ([532e-9, 2.2e-6], &[3e-4, 3.8e-4, 4.8e-4, 6.2e-4, 8e-4]);

fn timed_series(
    label: &str,
    (subject, side): (Subject, usize),
    ([wavelength, pixel], distances): ([f64; 2], &[f64]),
    aperture: Option<f64>,
) -> Outcome {
    let recipe = Recipe::builder()
        .wavelength(wavelength)
        .pixel(pixel)
        .aperture(aperture)
        .planes(Planes::Given(distances.to_vec()))
        .build()?;
    let counts = series(subject, [side; 2], recipe.optics()?, distances, (1e4, 1))?.counts;
    timed(label, &[distances.len(), side, side], &counts, recipe)
}

/// The evaluations of the gradient in one round of a wave's fit.
const GRADIENTS: f64 = 20.0;

/// A gradient with its share of the round's new weights and priors, beside a pair of FFTs for each
/// plane and one for the field.
fn gradient() -> Outcome {
    let (([wavelength, pixel], distances), side) = (LENSLESS, 192);
    let recipe = Recipe::builder()
        .wavelength(wavelength)
        .pixel(pixel)
        .planes(Planes::Given(distances.to_vec()));
    let recipe = recipe
        .solver(Settings::builder().restarts(1).build()?)
        .build()?;
    let counts = series(
        Subject::Sample,
        [side; 2],
        recipe.optics()?,
        distances,
        (1e4, 1),
    )?
    .counts;
    let pipeline = Pipeline::for_frames(
        &[distances.len(), side, side],
        &counts,
        recipe,
        Arrays::new(),
    )?;
    let mut pair = bare_ffts::<f32>(
        pipeline
            .planes()
            .ok_or("there are no planes")?
            .input_shape(),
    );
    let work = Box::new(|| {
        let rounds = Clock::new(2, |event| matches!(event, Event::Progress { .. }));
        with_threads(Some(1), || pipeline.run(&counts, &rounds, None))??;
        let times = rounds.times();
        Ok((times[1] - times[0]).as_secs_f64() / GRADIENTS)
    });
    let bare = Box::new(move || Ok(pair()? * (distances.len() + 1) as f64));
    compare(
        "Gradient, 5 planes of 192 x 192 / bare f32 FFTs",
        (work, bare),
        Some(3),
        "≤ 2.5",
    )
}

pub fn planes() -> Outcome {
    gradient()?;
    timed_series(
        "a beam",
        (Subject::Beam, 128),
        ([633e-9, 5e-6], &[0.0, 2e-3, 4e-3, 7e-3]),
        None,
    )?;
    // The second is the box that the fit cuts from the third.
    for (side, count) in [(64, 13), (164, 13), (1024, 13)] {
        let distances: Vec<_> = (0..count)
            .map(|plane| f64::from(plane - count / 2) * 6e-7)
            .collect();
        timed_series(
            "a focus",
            (Subject::Beam, side),
            ([520e-9, 130e-9], &distances),
            Some(0.85),
        )?;
    }
    timed_series(
        "a hologram",
        (Subject::Sample, 192),
        (LENSLESS.0, &[6e-4]),
        None,
    )?;
    [192, 608]
        .into_iter()
        .try_for_each(|side| timed_series("a sample", (Subject::Sample, side), LENSLESS, None))
}

pub fn large_planes() -> Outcome {
    timed_series("a sample", (Subject::Sample, 2048), LENSLESS, None)
}
