//! Beyond the paper: raw detector frames, given to `auto` with no options.

use prcore::align::{Ambiguity, align};
use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::{Exposure, RawFrame};
use prcore::{Complex64, Grid, Settings, Start, Verdict};
use prexperiments::baselines::Hio;
use prexperiments::plot::{Picture, images};
use prexperiments::table::{Row, median};
use prexperiments::{Outcome, Study, grid, tuning::best_of};

const SIDE: usize = 128;
const SHAPE: [usize; 2] = [SIDE; 2];
/// The true support is where the truth has this share of its peak.
const VISIBLE: f64 = 0.01;
/// The side of the square that the pictures show, in pixels of the frame's own grid.
const SHOWN: usize = 48;

const SCENES: [&str; 5] = ["everything", "plain", "dim", "background", "blurred"];
const HIO: &str = "HIO, with hints";
const AUTO: &str = "auto";
const LIMIT: &str = "from the truth";

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    scene: &'static str,
    method: &'static str,
    /// HIO's shrinkwrap, and its number of starts.
    threshold: Option<f64>,
    blur: Option<f64>,
    starts: Option<usize>,
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Score {
    error: f64,
    solved: bool,
    estimate: Option<f64>,
}

fn record(scene: &str, seed: u64) -> Outcome<RawFrame> {
    let plain = Exposure::builder().share(0.33).beamstop(2.5);
    let exposure = match scene {
        "everything" => plain.background(3.0).blur(0.6).streak(true),
        "dim" => plain.photons(2e5),
        "background" => plain.background(20.0),
        "blurred" => plain.blur(0.8),
        _ => plain,
    };
    Ok(exposure.build()?.record(&SHAPE, seed)?)
}

/// HIO gets the exact centre, a mask of the bad pixels, and the true background taken off.
fn hio(frame: &RawFrame, hio: Hio, seed: u64) -> Outcome<Vec<Complex64>> {
    let nearest = [0, 1].map(|axis| frame.center[axis].round());
    let place = |axis: usize, bin: usize| {
        (nearest[axis] as usize + (bin + SIDE / 2) % SIDE)
            .checked_sub(SIDE / 2)
            .filter(|&at| at < SIDE)
    };
    let count = |bin: usize| {
        let pixel = place(0, bin / SIDE)? * SIDE + place(1, bin % SIDE)?;
        frame
            .bad
            .binary_search(&pixel)
            .is_err()
            .then(|| frame.counts[pixel] - frame.background[pixel])
    };
    let y: Vec<_> = (0..SIDE * SIDE)
        .map(|bin| count(bin).unwrap_or(f64::NAN))
        .collect();
    hio.solve_between(
        &y,
        SIDE,
        [0, 1].map(|axis| nearest[axis] - frame.center[axis]),
        seed,
    )
}

/// The image with its shape and grid, and its score.
fn solve(
    case: &Case,
    frame: &RawFrame,
    seed: u64,
) -> Outcome<(Vec<Complex64>, Vec<usize>, Grid, Score)> {
    if let (Some(threshold), Some(blur), Some(starts)) = (case.threshold, case.blur, case.starts) {
        let x = hio(
            frame,
            Hio {
                threshold,
                blur,
                starts,
                averaged: starts.div_ceil(3),
            },
            seed,
        )?;
        let error = frame.error(&x, &SHAPE, &frame.grid())?;
        return Ok((
            x,
            SHAPE.to_vec(),
            frame.grid(),
            Score {
                error,
                solved: false,
                estimate: None,
            },
        ));
    }
    let mut recipe = Recipe::builder();
    let mut arrays = Arrays::new();
    if case.method == LIMIT {
        let truth = frame.truth(&SHAPE, &frame.grid())?;
        let peak = peak(&truth);
        arrays = arrays.support(
            &SHAPE,
            truth.iter().map(|x| x.norm() > VISIBLE * peak).collect(),
        );
        let solver = Settings::builder().start(Start::Given(truth)).restarts(1);
        recipe = recipe
            .center(frame.center.clone())
            .real(true)
            .solver(solver.build()?);
    }
    let pipeline = Pipeline::for_frames(&SHAPE, &frame.counts, recipe.build()?, arrays)?;
    let result = pipeline.run(&frame.counts, &(), None)?;
    let grid = result.report.grid.ok_or("the report has no grid")?;
    let score = Score {
        error: frame.error(&result.image, pipeline.shape(), &grid)?,
        solved: result.report.verdict == Verdict::Solved,
        estimate: result.report.relative_error,
    };
    Ok((result.image, pipeline.shape().to_vec(), grid, score))
}

fn trial(case: &Case, seed: u64) -> Outcome<(Score, u64)> {
    Ok((solve(case, &record(case.scene, seed)?, seed)?.3, seed))
}

fn peak(image: &[Complex64]) -> f64 {
    image.iter().map(|value| value.norm()).fold(0.0, f64::max)
}

/// The middle of an image, on a square grid whatever its own.
fn zoomed(image: &[Complex64], shape: &[usize], grid: &Grid, peak: f64) -> Picture {
    let source = |axis: usize, at: usize| {
        let scale = (shape[axis] * grid.bin[axis]) as f64 / SIDE as f64;
        ((shape[axis] / 2) as f64 + (at as f64 - SHOWN as f64 / 2.0) * scale).round() as usize
            % shape[axis]
    };
    let pixels = grid![row in 0..SHOWN, column in 0..SHOWN => image[source(0, row) * shape[1] + source(1, column)]];
    Picture::new(&pixels, peak)
}

/// One frame, the images that two `cases` make of it, and its truth.
fn pictures(cases: [&Case; 2], seed: u64) -> Outcome<Vec<Row>> {
    let frame = record(cases[0].scene, seed)?;
    let logs: Vec<Complex64> = frame
        .counts
        .iter()
        .map(|count| count.max(0.0).ln_1p().into())
        .collect();
    let mut panels = vec![(
        Picture::new(&logs, peak(&logs)),
        "raw frame, logarithmic".to_owned(),
    )];
    for case in cases {
        let (x, shape, grid, score) = solve(case, &frame, seed)?;
        let truth = frame.truth(&shape, &grid)?;
        let aligned = align(&x, &truth, &shape, Ambiguity::Subpixel)?;
        panels.push((
            zoomed(&aligned, &shape, &grid, peak(&truth)),
            format!("{}: error {:.3}", case.method, score.error),
        ));
    }
    let truth = frame.truth(&SHAPE, &frame.grid())?;
    panels.insert(
        2,
        (
            zoomed(&truth, &SHAPE, &frame.grid(), peak(&truth)),
            "truth".into(),
        ),
    );
    Ok((0..)
        .zip(panels)
        .flat_map(|(panel, (picture, title))| picture.rows(panel, &title))
        .collect())
}

/// Writes the summary, and returns the pictures of the first trial.
fn run(study: &Study) -> Outcome<Vec<Row>> {
    let candidates = grid![
        scene in study.sized(SCENES.to_vec(), SCENES[..1].to_vec()),
        threshold in study.sized(vec![0.025, 0.05, 0.1, 0.2, 0.35], vec![0.1]),
        blur in study.sized(vec![0.0, 0.6, 1.2, 2.4, 4.5], vec![1.0])
        => Case { scene, method: HIO, threshold: Some(threshold), blur: Some(blur), starts: Some(2) }
    ];
    let score = |case: &Case, seed| Ok(-trial(case, seed)?.0.error.log10());
    let tuned = best_of(
        study,
        "frames-tuning",
        (&candidates, study.sized(3, 1)),
        |case| case.scene,
        score,
    )?;
    let methods = |hio: &Case| {
        let ours = |method| Case {
            scene: hio.scene,
            method,
            threshold: None,
            blur: None,
            starts: None,
        };
        [
            ours(AUTO),
            Case {
                starts: Some(study.sized(12, 3)),
                ..*hio
            },
            ours(LIMIT),
        ]
    };
    let cases: Vec<_> = tuned.iter().flat_map(methods).collect();
    let results = study.trials(&cases, study.sized(10, 1), trial)?;
    let row = |(case, trials): (&Case, &Vec<(Score, u64)>)| {
        let scores = trials.iter().map(|(score, _)| score);
        let errors = scores.clone().map(|score| score.error);
        let solved = scores.clone().filter(|score| score.solved);
        let ratios = scores.filter_map(|score| Some(score.estimate? / score.error));
        let is_auto = case.method == AUTO;
        Row::of(case)
            .with("trials", trials.len())
            .with("median_error", median(errors.clone()))
            .with("worst_error", errors.fold(0.0, f64::max))
            .with("solved", is_auto.then(|| solved.clone().count()))
            .with(
                "worst_solved_error",
                solved.map(|score| score.error).reduce(f64::max),
            )
            .with(
                "median_estimate_over_error",
                is_auto.then(|| median(ratios)),
            )
    };
    study.table("summary", || {
        Ok(cases.iter().zip(&results).map(row).collect())
    })?;
    pictures([&cases[0], &cases[1]], results[0][0].1)
}

fn main() -> std::process::ExitCode {
    prexperiments::run("frames", |study| {
        images(
            &study.path("frames.png"),
            &study.table("pictures", || run(study))?,
            4,
            256,
        )
    })
}
