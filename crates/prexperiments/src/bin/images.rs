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

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    phantom: Phantom,
    /// The share of hot and dead pixels.
    faulty: f64,
    method: &'static str,
    prior: Option<PriorKind>,
    /// The median filter's factor.
    filter: Option<f64>,
    #[serde(serialize_with = "describe")]
    hio: Option<Hio>,
}

fn describe<S: serde::Serializer>(hio: &Option<Hio>, out: S) -> Result<S::Ok, S::Error> {
    let text = |hio: Hio| {
        let Hio {
            threshold,
            blur,
            starts,
            averaged,
        } = hio;
        format!("threshold {threshold}; blur {blur}; best {averaged} of {starts}")
    };
    out.serialize_str(&hio.map_or(String::new(), text))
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
    let x = if let Some(hio) = case.hio {
        let filtered = case
            .filter
            .map(|factor| median_filter(&counts, SIDE, factor));
        hio.solve(filtered.as_ref().unwrap_or(&counts), SIDE, seed)?
    } else {
        let recipe = Recipe::builder()
            .nonnegative(true)
            .shrinkwrap(true)
            .prior(case.prior.unwrap_or_default());
        let recipe = recipe
            .solver(Settings::builder().seed(seed).build()?)
            .build()?;
        Pipeline::new(&shape, recipe, Arrays::new())?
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

/// For each scene, the two baselines at their best, and `auto` without and with a prior.
fn cases(study: &Study) -> Outcome<Vec<Case>> {
    let settings = grid![
        threshold in study.sized(vec![0.025, 0.05, 0.1, 0.15, 0.22], vec![0.05, 0.12]),
        blur in study.sized(vec![0.3, 0.6, 1.2, 2.0], vec![1.0])
        => Hio { threshold, blur, starts: 4, averaged: 2 }
    ];
    let candidates = grid![
        phantom in [Phantom::Piecewise, Phantom::Smooth],
        faulty in study.sized(vec![0.01, 0.0], vec![0.01]),
        (method, filter) in [(PLAIN, None), (FILTERED, Some(3.0)), (FILTERED, Some(8.0))],
        hio in settings
        => Case { phantom, faulty, method, prior: None, filter, hio: Some(hio) }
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
    for hio in tuned.iter_mut().filter_map(|case| case.hio.as_mut()) {
        hio.starts = study.sized(12, 4);
        hio.averaged = 4;
    }

    let with_auto = |baselines: &[Case]| {
        let auto = Case {
            method: "auto",
            filter: None,
            hio: None,
            ..baselines[0]
        };
        let prior = match auto.phantom {
            Phantom::Piecewise => Some(PriorKind::Tv),
            Phantom::Smooth => Some(PriorKind::Undecimated),
        };
        [
            baselines[0],
            baselines[1],
            auto,
            Case {
                method: "auto with prior",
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
            5,
            256,
        )
    })
}
