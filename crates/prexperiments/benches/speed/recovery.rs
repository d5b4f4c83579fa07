//! Whole reconstructions by the automatic method.

use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::{Detector, Fault, Noise, sparse_signal, star};
use prcore::{Dft, Problem, Settings, Verdict, with_threads};
use prexperiments::Outcome;
use prexperiments::methods::Method;
use prexperiments::protocol::{Case, Conditions};
use prexperiments::table::{mean, median};

use crate::timing::{duration, seconds};

const REACH_TRIALS: u64 = 50;

/// The time, rate and outlier lists of `auto` at its default effort.
pub fn auto() -> Outcome {
    let spikes = [
        (3, 32),
        (5, 48),
        (5, 64),
        (8, 64),
        (8, 96),
        (12, 96),
        (16, 128),
        (20, 128),
    ]
    .map(|(k, m)| (k, m, 5, Fault::Spike, None));
    let hidden = [
        (5, 64, 8, 40.0),
        (8, 96, 10, 40.0),
        (12, 128, 12, 40.0),
        (5, 128, 32, 30.0),
    ]
    .map(|(k, m, count, db)| (k, m, count, Fault::InRange, Some(db)));
    println!(
        "\nauto, one thread, 100 frames               median       mean  solved  plain outliers listed  good bins listed"
    );
    for (k, m, count, fault, snr) in spikes.into_iter().chain(hidden) {
        let dft = Dft::new(&[128])?;
        let mut times = Vec::new();
        let mut tally = [0; 5];
        for seed in 0..100 {
            let truth = sparse_signal(128, k, seed)?;
            let clean = Detector::new()
                .measurements(m)
                .measure(&dft, &truth, seed)?
                .0;
            let detector = Detector::new()
                .measurements(m)
                .outliers(count, fault)
                .noise(snr.map_or(Noise::None, Noise::Gaussian));
            let (y, bad) = detector.measure(&dft, &truth, seed)?;
            let rms = (clean
                .iter()
                .filter(|y| !y.is_nan())
                .map(|y| y * y)
                .sum::<f64>()
                / m as f64)
                .sqrt();
            let deviation = snr.map_or(0.0, |db: f64| rms * 10_f64.powf(-db / 20.0));
            let plain: Vec<_> = bad
                .iter()
                .filter(|&&bin| (y[bin] - clean[bin]).abs() > 10.0 * deviation)
                .collect();
            let problem = Problem::fourier(&[128], y.clone())?;
            let (time, solution) = with_threads(Some(1), || {
                seconds(|| prcore::reconstruct(&problem, &Settings::default()))
            })?;
            let report = solution?.report;
            times.push(time);
            if report.verdict == Verdict::Solved {
                let listed = plain
                    .iter()
                    .filter(|bin| report.outliers.contains(bin))
                    .count();
                let accused = report
                    .outliers
                    .iter()
                    .filter(|bin| !bad.contains(bin))
                    .count();
                tally
                    .iter_mut()
                    .zip([1, listed, plain.len(), accused, m - count])
                    .for_each(|(sum, term)| *sum += term);
            }
        }
        let label = format!(
            "K = {k}, M = {m}, {count} {fault:?}{}",
            snr.map_or(String::new(), |db| format!(", {db} dB"))
        );
        let [median, mean] =
            [median(times.iter().copied()), mean(times.iter().copied())].map(duration);
        let percent = |part: usize, whole: usize| 100.0 * part as f64 / whole as f64;
        println!(
            "{label:38} {median:>10} {mean:>10} {:>6}% {:>21.1}% {:>16.2}%",
            tally[0],
            percent(tally[1], tally[2]),
            percent(tally[3], tally[4])
        );
    }
    let star = star(512)?;
    let shape = [512, 512];
    let pipeline = Pipeline::new(
        &shape,
        Recipe::default(),
        Arrays::new().atom(&[star.atom_side; 2], star.atom),
    )?;
    for seed in 0..3 {
        let (y, _) = Detector::new()
            .measurements(512 * 256)
            .outliers(10, Fault::Spike)
            .measure(&Dft::new(&shape)?, &star.image, seed)?;
        let (time, frame) = with_threads(Some(2), || seconds(|| pipeline.run(&y, &(), None)))?;
        println!(
            "The star, two threads, seed {seed}: {} ({:?}; target ≤ 1 s)",
            duration(time),
            frame?.report.verdict
        );
    }
    Ok(())
}

/// How often `auto` at its default effort recovers the hardest signals, and how long it takes.
pub fn reach() -> Outcome {
    for (k, m) in [(24, 128), (13, 64), (9, 48), (10, 48), (7, 32)] {
        let case = Case {
            method: Method::Auto,
            conditions: Conditions::paper(k, m, 5),
            relative_beta: None,
            effort: None,
        };
        let mut times = Vec::new();
        let mut correct = 0;
        for seed in 0..REACH_TRIALS {
            let (time, score) = with_threads(Some(1), || seconds(|| case.trial(seed)))?;
            times.push(time);
            correct += u64::from(score?.correct);
        }
        println!(
            "K = {k}, M = {m}, 5 spikes, one thread: {correct} of {REACH_TRIALS} recovered, in a mean of {}",
            duration(mean(times.into_iter()))
        );
    }
    Ok(())
}
