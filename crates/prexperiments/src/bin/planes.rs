//! Beyond the paper: pictures at several distances, beside Gerchberg-Saxton.

use prcore::pipeline::{Arrays, Pipeline, Planes, Recipe, RecipeBuilder};
use prcore::simulate::{Subject, series};
use prcore::{FreeSpace, Settings, Verdict};
use prexperiments::baselines::gerchberg_saxton;
use prexperiments::plot::Curves;
use prexperiments::table::{Row, median};
use prexperiments::waves::{Kind, Series, error};
use prexperiments::{Outcome, Study, grid, tuning::best_of};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

const GS: &str = "Gerchberg-Saxton, told the offset and the bad pixels";
const AUTO: &str = "auto (not the paper's)";
const KINDS: [&str; 6] = [
    "beam",
    "vortex",
    "focus",
    "sample",
    "thick sample",
    "hologram",
];

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    kind: &'static str,
    method: &'static str,
    side: usize,
    /// The photons in the brightest pixel.
    peak: f64,
    /// Those of Gerchberg-Saxton.
    rounds: Option<usize>,
    momentum: Option<f64>,
}

/// The error, the stated one, and whether it was called solved.
type Score = (f64, Option<f64>, bool);

/// The pictures, their optics, and whether the light fills the frame.
fn drawn(case: &Case, seed: u64) -> Outcome<(Series, RecipeBuilder, bool)> {
    let random = [("vortex", Kind::Vortex), ("thick sample", Kind::Thick)];
    if let Some(&(_, kind)) = random.iter().find(|own| own.0 == case.kind) {
        let series = Series::draw(
            kind,
            case.side,
            case.peak,
            &mut ChaCha8Rng::seed_from_u64(seed),
        )?;
        let recipe = series.recipe();
        return Ok((series, recipe, kind.is_lit()));
    }
    let (subject, [wavelength, pixel], distances, aperture) = match case.kind {
        "beam" => (
            Subject::Beam,
            [633e-9, 5e-6],
            vec![0.0, 1e-3, 2.5e-3, 4e-3],
            None,
        ),
        "focus" => (
            Subject::Beam,
            [520e-9, 130e-9],
            vec![-1e-6, -5e-7, 0.0, 5e-7, 1e-6],
            Some(0.8),
        ),
        "sample" => (
            Subject::Sample,
            [532e-9, 2.2e-6],
            vec![2e-4, 3e-4, 4.5e-4],
            None,
        ),
        _ => (Subject::Sample, [532e-9, 2.2e-6], vec![4e-4], None),
    };
    let recipe = Recipe::builder()
        .wavelength(wavelength)
        .pixel(pixel)
        .aperture(aperture);
    let recipe = recipe.planes(Planes::Given(distances.clone()));
    let optics = recipe.clone().build()?.optics()?;
    let own = series(
        subject,
        [case.side; 2],
        optics,
        &distances,
        (case.peak, seed),
    )?;
    let series = Series {
        counts: own.counts,
        truth: own.truth,
        bad: own.bad,
        offset: own.offset,
        distances,
    };
    Ok((series, recipe, subject == Subject::Sample))
}

fn trial(case: &Case, seed: u64) -> Outcome<Score> {
    let (
        Series {
            counts,
            truth,
            bad,
            offset,
            distances,
        },
        recipe,
        is_full,
    ) = drawn(case, seed)?;
    let recipe = recipe
        .solver(Settings::builder().seed(seed).build()?)
        .build()?;
    if let Some(tuning) = case.rounds.zip(case.momentum) {
        let known = |(at, y): (usize, &f64)| {
            if bad.contains(&(at % truth.len())) {
                f64::NAN
            } else {
                y - offset
            }
        };
        let space = FreeSpace::new([case.side; 2], recipe.optics()?, &distances)?;
        let field = gerchberg_saxton(
            &space,
            &counts.iter().enumerate().map(known).collect::<Vec<_>>(),
            is_full,
            tuning,
        )?;
        return Ok((error(&field, &truth, is_full), None, false));
    }
    let shape = [distances.len(), case.side, case.side];
    let frame =
        Pipeline::for_frames(&shape, &counts, recipe, Arrays::new())?.run(&counts, &(), None)?;
    Ok((
        error(&frame.image, &truth, is_full),
        frame.report.relative_error,
        frame.report.verdict == Verdict::Solved,
    ))
}

fn rows(study: &Study) -> Outcome<Vec<Row>> {
    let candidates = grid![
        kind in KINDS,
        peak in study.sized(vec![3e2, 3e3, 3e4], vec![3e3, 3e4]),
        rounds in study.sized(vec![100, 1000], vec![20]),
        momentum in study.sized(vec![0.0, 0.9], vec![0.9])
        => Case { kind, method: GS, side: study.sized(96, 48), peak, rounds: Some(rounds), momentum: Some(momentum) }
    ];
    let score = |case: &Case, seed| Ok(-trial(case, seed)?.0);
    let tuned = best_of(
        study,
        "planes-tuning",
        (&candidates, study.sized(2, 1)),
        |case| (case.kind, case.peak),
        score,
    )?;
    let auto = tuned.iter().map(|&case| Case {
        method: AUTO,
        rounds: None,
        momentum: None,
        ..case
    });
    let cases: Vec<_> = tuned.iter().copied().chain(auto).collect();
    let results = study.trials(&cases, study.sized(8, 1), trial)?;
    let row = |(case, trials): (&Case, Vec<Score>)| {
        let of_auto = |value: f64| Some(value).filter(|_| case.method == AUTO);
        let solved = trials.iter().filter(|trial| trial.2).map(|trial| trial.0);
        Row::of(case)
            .with("trials", trials.len())
            .with("median_error", median(trials.iter().map(|trial| trial.0)))
            .with(
                "median_stated_error",
                of_auto(median(trials.iter().map(|trial| trial.1.unwrap_or(1.0)))),
            )
            .with("solved", of_auto(solved.clone().count() as f64))
            .with("largest_solved_error", solved.reduce(f64::max))
    };
    Ok(cases.iter().zip(results).map(row).collect())
}

fn main() -> std::process::ExitCode {
    prexperiments::run("planes", |study| {
        let table = study.table("summary", || rows(study))?;
        Curves {
            panel: "{kind}",
            series: "{method}",
            columns: 3,
            x: ("peak", "photons in the brightest pixel"),
            y: ("median_error", "median relative error"),
            log_x: true,
            log_y: true,
        }
        .draw(&study.path("errors.svg"), &table)
    })
}
