//! Beyond the paper: compact images behind a beamstop, with photon noise and bad pixels.

use prcore::align::{Ambiguity, align, psnr};
use prcore::pipeline::{Arrays, Pipeline, PriorKind, Recipe};
use prcore::{Complex64, Settings};
use prexperiments::baselines::{Hio, median_filter};
use prexperiments::phantoms::{Phantom, expose};
use prexperiments::plot::{Picture, images};
use prexperiments::table::{Row, median};
use prexperiments::{Outcome, Study, grid, tuning::best_of};

const SIDE: usize = 64;

const PLAIN: &str = "HIO + ER";
const FILTERED: &str = "median, HIO + ER";
const NO_OPTIONS: &str = "auto, no options";
/// The median filter's factor. Any from 3 to 8 does as well.
const FILTER: f64 = 5.0;

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    phantom: Phantom,
    /// The share of hot and dead pixels.
    faulty: f64,
    method: &'static str,
    prior: Option<PriorKind>,
    /// HIO's shrinkwrap, and its number of starts.
    threshold: Option<f64>,
    blur: Option<f64>,
    starts: Option<usize>,
}

fn peak(image: &[Complex64]) -> f64 {
    image.iter().map(|value| value.re).fold(0.0, f64::max)
}

/// The middle half of each axis, where the object is.
fn cropped(image: &[Complex64]) -> Vec<Complex64> {
    let middle = SIDE / 4..SIDE * 3 / 4;
    grid![row in middle, column in middle => image[row * SIDE + column]]
}

/// The PSNR over the whole grid, the picture, and the truth's picture.
fn trial(case: &Case, seed: u64) -> Outcome<(f64, Picture, Picture)> {
    let truth = case.phantom.draw(SIDE, seed);
    let shape = [SIDE, SIDE];
    let counts = expose(&truth, SIDE, case.faulty, seed)?;
    let x = if let (Some(threshold), Some(blur), Some(starts)) =
        (case.threshold, case.blur, case.starts)
    {
        let hio = Hio {
            threshold,
            blur,
            starts,
            averaged: starts.div_ceil(3),
        };
        let filtered = (case.method == FILTERED).then(|| median_filter(&counts, SIDE, FILTER));
        hio.solve(filtered.as_ref().unwrap_or(&counts), SIDE, seed)?
    } else {
        let mut recipe = Recipe::builder().prior(case.prior.unwrap_or_default());
        if case.method != NO_OPTIONS {
            recipe = recipe.nonnegative(true).shrinkwrap(true);
        }
        let recipe = recipe
            .solver(Settings::builder().seed(seed).build()?)
            .build()?;
        Pipeline::for_frames(&shape, &counts, recipe, Arrays::new())?
            .run(&counts, &(), None)?
            .image
    };
    let aligned = align(&x, &truth, &shape, Ambiguity::Subpixel)?;
    let peak = peak(&truth);
    Ok((
        psnr(&aligned, &truth, peak)?,
        Picture::new(&cropped(&aligned), peak),
        Picture::new(&cropped(&truth), peak),
    ))
}

/// For each scene, the two baselines at their best, and `auto` with more and more hints.
fn cases(study: &Study) -> Outcome<Vec<Case>> {
    let candidates = grid![
        phantom in [Phantom::Piecewise, Phantom::Smooth],
        faulty in study.sized(vec![0.01, 0.0], vec![0.01]),
        method in [PLAIN, FILTERED],
        threshold in study.sized(vec![0.012, 0.025, 0.06, 0.12, 0.18, 0.25, 0.42, 0.7], vec![0.05, 0.12]),
        blur in study.sized(vec![0.0, 0.6, 2.0, 3.2, 5.0, 8.0, 13.0], vec![1.0])
        => Case { phantom, faulty, method, prior: None, threshold: Some(threshold), blur: Some(blur), starts: Some(4) }
    ];
    let group = |case: &Case| (case.phantom, case.faulty, case.method);
    let score = |case: &Case, seed| Ok(trial(case, seed)?.0);
    let mut tuned = best_of(
        study,
        "images-tuning",
        (&candidates, study.sized(3, 1)),
        group,
        score,
    )?;
    // The sweep only ranks settings, so it gets fewer starts than the reported trials.
    for case in &mut tuned {
        case.starts = Some(study.sized(12, 4));
    }

    let with_auto = |baselines: &[Case]| {
        let auto = Case {
            method: "auto, hints",
            threshold: None,
            blur: None,
            starts: None,
            ..baselines[0]
        };
        let prior = match auto.phantom {
            Phantom::Piecewise => Some(PriorKind::Tv),
            Phantom::Smooth => Some(PriorKind::Undecimated),
        };
        [
            baselines[0],
            baselines[1],
            Case {
                method: NO_OPTIONS,
                ..auto
            },
            auto,
            Case {
                method: "auto, prior",
                prior,
                ..auto
            },
        ]
    };
    Ok(tuned.chunks(2).flat_map(with_auto).collect())
}

/// Writes the summary, and returns the pictures of the first trial.
fn pictures(study: &Study) -> Outcome<Vec<Row>> {
    let cases = cases(study)?;
    let results = study.trials(&cases, study.sized(16, 1), trial)?;
    let mut summary = Vec::new();
    let mut panels = Vec::new();
    for (case, trials) in cases.iter().zip(&results) {
        let scores = trials.iter().map(|trial| trial.0);
        let row = Row::of(case)
            .with("trials", trials.len())
            .with_mean("psnr", scores.clone());
        summary.push(row.with("median_psnr", median(scores)));

        let (decibels, picture, truth) = &trials[0];
        if case.method == PLAIN {
            panels.push((truth, format!("truth; {}% bad pixels", 100.0 * case.faulty)));
        }
        panels.push((picture, format!("{}: {decibels:.1} dB", case.method)));
    }
    study.table("summary", || Ok(summary))?;
    Ok((0..)
        .zip(panels)
        .flat_map(|(panel, (picture, title))| picture.rows(panel, &title))
        .collect())
}

fn main() -> std::process::ExitCode {
    prexperiments::run("images", |study| {
        images(
            &study.path("images.png"),
            &study.table("pictures", || pictures(study))?,
            6,
            256,
        )
    })
}
