//! `cargo xtask bench growth`: the time and the memory of whole reconstructions with no options, at a
//! usual size and at about ten times that. It stands apart since counting memory slows allocation.

use std::f64::consts::TAU;
use std::time::Instant;

use prcore::pipeline::{Arrays, Pipeline, Planes, Recipe};
use prcore::simulate::{
    Detector, Exposure, Fault, Noise, Subject, render, scattered_points, series, sparse_signal,
};
use prcore::{Complex64, Dft, LinearOperator, Matrix, Verdict, coded_diffraction, with_threads};
use prexperiments::{Outcome, table::median};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[global_allocator]
static HEAP: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

const SEEDS: u64 = 3;
/// For each measured value, so that a larger problem is no noisier.
const PHOTONS: f64 = 1000.0;
const MASKS: usize = 6;

/// The shape of the data, the data, and what the solver is told of it.
type Posed = (Vec<usize>, Vec<f64>, Recipe, Arrays);

fn len(shape: &[usize]) -> usize {
    shape.iter().product()
}

fn phases(len: usize, rng: &mut ChaCha8Rng) -> Vec<Complex64> {
    Vec::from_iter((0..len).map(|_| Complex64::cis(TAU * rng.random::<f64>())))
}

fn counted(operator: &impl LinearOperator, x: &[Complex64], seed: u64) -> Outcome<Vec<f64>> {
    let detector = Detector::new()
        .outliers(5, Fault::Spike)
        .noise(Noise::Poisson(PHOTONS));
    Ok(detector.measure(operator, x, seed)?.0)
}

fn far_field(shape: &[usize], x: &[Complex64], seed: u64) -> Outcome<Posed> {
    let y = counted(&Dft::new(shape)?, x, seed)?;
    Ok((shape.to_vec(), y, Recipe::default(), Arrays::new()))
}

fn behind(operator: impl LinearOperator + 'static, x: &[Complex64], seed: u64) -> Outcome<Posed> {
    let y = counted(&operator, x, seed)?;
    let arrays = Arrays::new().operator(operator);
    Ok((vec![y.len()], y, Recipe::default(), arrays))
}

fn on_pixels(shape: &[usize], seed: u64) -> Outcome<Posed> {
    far_field(shape, &sparse_signal(len(shape), 12, seed)?, seed)
}

fn between_pixels(shape: &[usize], seed: u64) -> Outcome<Posed> {
    let x = render(&scattered_points(shape, 8, seed)?, shape)?;
    far_field(shape, &x, seed)
}

fn compact(shape: &[usize], seed: u64) -> Outcome<Posed> {
    let exposure = Exposure::builder().photons(PHOTONS * len(shape) as f64);
    let y = exposure.build()?.record(shape, seed)?.counts;
    Ok((shape.to_vec(), y, Recipe::default(), Arrays::new()))
}

fn masked(shape: &[usize], seed: u64) -> Outcome<Posed> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let masks = (0..MASKS).map(|_| phases(len(shape), &mut rng)).collect();
    let operator = coded_diffraction(&Dft::new(shape)?, masks)?;
    behind(operator, &phases(len(shape), &mut rng), seed)
}

/// A wide matrix measures a few points, and a tall one a dense signal.
fn mixed(shape: &[usize], seed: u64) -> Outcome<Posed> {
    let (mut rng, rows, columns) = (ChaCha8Rng::seed_from_u64(seed), shape[0], shape[1]);
    let matrix = Matrix::new(rows, columns, &phases(len(shape), &mut rng))?;
    let x = match rows < columns {
        true => sparse_signal(columns, 6, seed)?,
        false => phases(columns, &mut rng),
    };
    behind(matrix, &x, seed)
}

fn planes(shape: &[usize], seed: u64) -> Outcome<Posed> {
    let distances = Vec::from_iter((0..shape[0]).map(|plane| 3e-4 * 1.28_f64.powi(plane as i32)));
    let recipe = Recipe::builder()
        .wavelength(532e-9)
        .pixel(2.2e-6)
        .planes(Planes::Given(distances.clone()))
        .build()?;
    let (picture, optics) = ([shape[1], shape[2]], recipe.optics()?);
    let y = series(
        Subject::Sample,
        picture,
        optics,
        &distances,
        (PHOTONS, seed),
    )?
    .counts;
    Ok((shape.to_vec(), y, recipe, Arrays::new()))
}

/// The seconds, the peak bytes beyond the problem's own, and whether it was solved.
fn cost((shape, y, recipe, arrays): Posed) -> Outcome<(f64, f64, bool)> {
    HEAP.reset_peak_usage();
    let (before, began) = (HEAP.current_usage(), Instant::now());
    let frame = with_threads(Some(1), || {
        Pipeline::for_frames(&shape, &y, recipe, arrays)?.run(&y, &(), None)
    })??;
    Ok((
        began.elapsed().as_secs_f64(),
        (HEAP.peak_usage() - before) as f64,
        frame.report.verdict == Verdict::Solved,
    ))
}

fn main() -> Outcome {
    type Kind = (
        &'static str,
        fn(&[usize], u64) -> Outcome<Posed>,
        [&'static [usize]; 2],
    );
    let kinds: [Kind; 8] = [
        ("points on pixels", on_pixels, [&[128, 128], &[400, 400]]),
        (
            "points between pixels",
            between_pixels,
            [&[64, 64], &[200, 200]],
        ),
        ("an image", compact, [&[192, 192], &[600, 600]]),
        ("a volume", compact, [&[48, 48, 48], &[100, 100, 108]]),
        ("a field behind masks", masked, [&[64, 64], &[200, 200]]),
        (
            "a field behind a matrix",
            mixed,
            [&[1792, 256], &[5670, 810]],
        ),
        ("points behind a matrix", mixed, [&[128, 256], &[405, 810]]),
        (
            "a sample on planes",
            planes,
            [&[5, 192, 192], &[5, 600, 600]],
        ),
    ];
    println!("Medians of {SEEDS} seeds, on one thread");
    for (label, pose, shapes) in kinds {
        let mut medians = Vec::new();
        for shape in shapes {
            let costs = (0..SEEDS).map(|seed| cost(pose(shape, seed)?));
            let costs = costs.collect::<Outcome<Vec<_>>>()?;
            let seconds = median(costs.iter().map(|cost| cost.0));
            let bytes = median(costs.iter().map(|cost| cost.1));
            let solved = costs.iter().filter(|cost| cost.2).count();
            println!(
                "{label}, {shape:?}: {seconds:.3} s, {:.1} MB, {solved} solved",
                bytes / 1e6
            );
            let n = len(shape) as f64;
            medians.push([seconds / (n * n.ln()), bytes / n]);
        }
        let [time, memory] = [0, 1].map(|part| medians[1][part] / medians[0][part]);
        println!("  time / N log N grows {time:.2}x, and memory / N {memory:.2}x");
    }
    Ok(())
}
