//! The star of 30 discs from half its Fourier intensities, 10 of them outliers.

use prcore::align::{Ambiguity, align, psnr};
use prcore::simulate::{Detector, Fault, star};
use prcore::{Composition, Convolution, Dft, LinearOperator, Problem};
use prexperiments::methods::{Given, Method};
use prexperiments::plot::{Picture, images};
use prexperiments::protocol::PSNR_CEILING;
use prexperiments::{Outcome, Study, grid, table::Row, tuning::best_of};

/// The starts of every method but `auto`, which stops by itself.
const STARTS: usize = 16;

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    method: Method,
    side: usize,
    /// For the Gaussian loss, in units of the largest measurement, which sets that loss's pull.
    beta: Option<f64>,
    starts: Option<usize>,
}

fn trial(
    &Case {
        method,
        side,
        beta,
        starts,
    }: &Case,
    seed: u64,
) -> Outcome<(f64, Picture)> {
    let star = star(side)?;
    let shape = [side, side];
    let detector = Detector::new()
        .measurements(side * side / 2)
        .outliers(10, Fault::Spike);
    let (y, _) = detector.measure(&Dft::new(&shape)?, &star.image, seed)?;
    let unit = if method == Method::Gaussian {
        y.iter().copied().fold(0.0, f64::max)
    } else {
        1.0
    };
    let beta = beta.map(|beta| beta * unit);
    let discs = Convolution::new(&shape, &star.atom, &[star.atom_side; 2])?;
    let problem = Problem::new(Composition::new(Dft::new(&shape)?, discs.clone())?, y)?;
    let (centres, _) = method.solve(
        &problem,
        &Given {
            beta,
            starts,
            seed,
            ..Given::default()
        },
    )?;
    let image = align(
        &discs.apply(&centres)?,
        &star.image,
        &shape,
        Ambiguity::Fourier,
    )?;
    Ok((psnr(&image, &star.image, 1.0)?, Picture::new(&image, 1.0)))
}

/// Writes the summary, and returns the pictures of the first trial.
fn pictures(study: &Study) -> Outcome<Vec<Row>> {
    let side = study.sized(512, 96);
    let sweeps = [
        (
            Method::Fienup,
            study.sized(vec![24.0, 30.0, 38.0, 48.0], vec![24.0, 30.0]),
        ),
        (
            Method::Gaussian,
            study.sized(vec![2.1, 3.0, 4.2, 6.0], vec![0.01, 0.05]),
        ),
        (
            Method::Laplace,
            study.sized(vec![2.0, 7.0, 22.0, 70.0], vec![0.55, 0.8, 1.1]),
        ),
    ];
    let candidates = grid![(method, betas) in sweeps, beta in betas
        => Case { method, side, beta: Some(beta), starts: Some(3) }];
    let score = |case: &Case, seed| Ok(trial(case, seed)?.0.min(PSNR_CEILING));
    let best = best_of(
        study,
        "star-tuning",
        (&candidates, 1),
        |case| case.method,
        score,
    )?;

    let mut cases: Vec<_> = best
        .iter()
        .map(|&case| Case {
            starts: Some(study.sized(STARTS, 6)),
            ..case
        })
        .collect();
    cases.push(Case {
        method: Method::Auto,
        side,
        beta: None,
        starts: None,
    });
    // The rule that picks β was settled with the first problem in view, so that one is left out.
    let results = study.trials(&cases, study.sized(5, 1), |case, seed| {
        trial(case, seed + 1)
    })?;

    let mut summary = Vec::new();
    let mut pictures = Picture::new(&star(side)?.image, 1.0).rows(0, "truth");
    for (panel, (case, trials)) in (1..).zip(cases.iter().zip(&results)) {
        let scores = trials.iter().map(|trial| trial.0);
        summary.push(
            Row::of(case)
                .with("trials", trials.len())
                .with_mean("psnr", scores.clone())
                .with("worst_psnr", scores.clone().reduce(f64::min))
                .with("best_psnr", scores.reduce(f64::max)),
        );
        let name = serde_json::json!(case.method);
        let (decibels, picture) = &trials[0];
        let title = format!("{}: {decibels:.1} dB", name.as_str().unwrap_or_default());
        pictures.extend(picture.rows(panel, &title));
    }
    study.table("summary", || Ok(summary))?;
    Ok(pictures)
}

fn main() -> std::process::ExitCode {
    prexperiments::run("star", |study| {
        images(
            &study.path("star.png"),
            &study.table("pictures", || pictures(study))?,
            3,
            512,
        )
    })
}
