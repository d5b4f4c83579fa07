//! `cargo xtask bench`: each speed figure beside its baseline from the same run.

mod frames;
mod iteration;
mod objects;
mod recovery;
mod timing;

use iteration::{DOUBLE, SINGLE, dense_iteration, iteration, sparse_problem};
use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::{Detector, Noise, sparse_signal};
use prcore::{Complex64, Dft, Loss, Method, Problem, Settings, with_threads};
use prexperiments::Outcome;
use prexperiments::protocol::{self, Conditions};
use timing::{Timer, bare_ffts, compare, seconds};

fn name(shape: &[usize]) -> String {
    shape
        .iter()
        .map(usize::to_string)
        .collect::<Vec<_>>()
        .join(" x ")
}

fn iterations() -> Outcome {
    let laplace = |shape: &[usize]| iteration(shape, (Loss::Laplace, SINGLE), 1);
    let sizes: [&[usize]; 7] = [
        &[128],
        &[512, 512],
        &[98],
        &[243],
        &[98, 98],
        &[243, 243],
        &[1000, 1000],
    ];
    for (place, shape) in sizes.into_iter().enumerate() {
        compare(
            &format!("Laplace iteration, {} / bare f32 FFTs", name(shape)),
            (laplace(shape)?, bare_ffts::<f32>(shape)),
            None,
            ["≤ 1.5", "≤ 2.5"].get(place).unwrap_or(&""),
        )?;
    }
    compare(
        "Laplace iteration, dense 512 x 512 / bare f32 FFTs",
        (dense_iteration(sizes[1])?, bare_ffts::<f32>(sizes[1])),
        None,
        "",
    )?;
    for shape in &sizes[..2] {
        let double = iteration(shape, (Loss::Laplace, DOUBLE), 1)?;
        compare(
            &format!("Laplace iteration in f64, {} / bare f64 FFTs", name(shape)),
            (double, bare_ffts::<f64>(shape)),
            None,
            "≤ 2.5",
        )?;
        compare(
            &format!("Gaussian / Laplace iteration, {}", name(shape)),
            (
                iteration(shape, (Loss::Gaussian, SINGLE), 1)?,
                laplace(shape)?,
            ),
            None,
            "≤ 2.5",
        )?;
    }
    Ok(())
}

fn scaling() -> Outcome {
    let per_n_log_n = |shape: &[usize]| -> Outcome<Timer> {
        let mut timer = iteration(shape, (Loss::Laplace, SINGLE), 1)?;
        let len = shape.iter().product::<usize>() as f64;
        Ok(Box::new(move || Ok(timer()? / (len * len.log2()))))
    };
    for shape in [&[2048, 2048][..], &[128, 128, 128]] {
        compare(
            &format!("Iteration per N log N, {} / 512 x 512", name(shape)),
            (per_n_log_n(shape)?, per_n_log_n(&[512, 512])?),
            Some(3),
            "≤ 2",
        )?;
    }
    Ok(())
}

/// A search step, with its share of the refits, on a crystal too large for the steps allowed.
fn search() -> Outcome {
    let shape = [128, 128];
    let atoms = 400;
    let centres: Vec<Complex64> = sparse_signal(128 * 128, atoms, 1)?
        .iter()
        .map(|value| value.norm().into())
        .collect();
    let atom = [0.3, 0.55, 0.3, 0.55, 1.0, 0.55, 0.3, 0.55, 0.3].map(Complex64::from);
    let crystal = prcore::LinearOperator::apply(
        &prcore::Convolution::new(&shape, &atom, &[3, 3])?,
        &centres,
    )?;
    let (y, _) =
        Detector::new()
            .noise(Noise::Poisson(20.0))
            .measure(&Dft::new(&shape)?, &crystal, 1)?;
    let problem = Problem::fourier(&shape, y)?.with_nonnegative(true);
    let settings = Settings::builder()
        .sparsity(8 * atoms)
        .effort(0.2)
        .build()?;
    let step = Box::new(move || {
        let (time, solution) =
            seconds(|| with_threads(Some(1), || prcore::reconstruct(&problem, &settings)));
        Ok(time / solution??.report.iterations as f64)
    });
    compare(
        "Search step, real 128 x 128 / bare complex f32 FFTs",
        (step, bare_ffts::<f32>(&shape)),
        Some(3),
        "",
    )
}

fn threads() -> Outcome {
    fn pair<'a>(work: &'a (dyn Fn() -> Outcome + Sync)) -> (Timer<'a>, Timer<'a>) {
        let timer = |threads| -> Timer {
            Box::new(move || {
                let (time, outcome) = seconds(|| with_threads(Some(threads), work));
                outcome?.map(|()| time)
            })
        };
        (timer(1), timer(2))
    }
    let (problem, scale) = sparse_problem(&[128])?;
    let settings = Settings::builder()
        .method(Method::Mm)
        .beta(1.2 * scale)
        .restarts(2000)
        .build()?;
    compare(
        "1 / 2 threads, 2000 restarts",
        pair(&|| Ok(prcore::reconstruct(&problem, &settings).map(drop)?)),
        None,
        "≥ 1.8",
    )?;

    let mut frames = Vec::new();
    for seed in 0..1000 {
        frames.extend_from_slice(Conditions::paper(5, 64, 5).draw(seed)?.1.measurements());
    }
    let pipeline = Pipeline::new(&[protocol::N], Recipe::default(), Arrays::new())?;
    compare(
        "1 / 2 threads, 1000 frames",
        pair(&|| Ok(pipeline.run_stack(&frames, &(), drop)?)),
        None,
        "≥ 1.8",
    )?;

    let [one, two] =
        [1, 2].map(|threads| iteration(&[2048, 2048], (Loss::Laplace, SINGLE), threads));
    compare(
        "1 / 2 threads, one start of 2048 x 2048",
        (one?, two?),
        Some(3),
        "≥ 1.5",
    )
}

fn main() -> Outcome {
    let groups = [
        ("iterations", iterations as fn() -> Outcome),
        ("scaling", scaling),
        ("search", search),
        ("threads", threads),
        ("auto", recovery::auto),
        ("reach", recovery::reach),
        ("frames", frames::frames),
        ("points", objects::points),
        ("planes", objects::planes),
        ("large-planes", objects::large_planes),
    ];
    let chosen: Vec<_> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    if let Some(word) = chosen
        .iter()
        .find(|word| groups.iter().all(|group| group.0 != *word))
    {
        return Err(format!(
            "no group is called {word}; the groups are {}",
            groups.map(|group| group.0).join(", ")
        )
        .into());
    }
    println!(
        "{:58} {:>10} {:>10} {:>7}  target",
        "work / baseline", "work", "baseline", "ratio"
    );
    groups
        .iter()
        .filter(|group| chosen.is_empty() || chosen.contains(&group.0.to_owned()))
        .try_for_each(|group| group.1())
}
