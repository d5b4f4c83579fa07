//! Beyond the paper: points between pixels. How well their positions are found, beside the
//! Cramér-Rao bound, and how close two of them may be.

use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;
use prcore::align::{Ambiguity, align};
use prcore::simulate::{Detector, Noise, render, scattered_points, star};
use prcore::{
    Complex64, Composition, Convolution, Dft, LinearOperator, Point, Problem, Settings, reconstruct,
};
use prexperiments::plot::{Curves, Picture, images};
use prexperiments::table::{Row, mean};
use prexperiments::{Outcome, Study, grid};

const SIDE: usize = 32;
const SHAPE: [usize; 2] = [SIDE; 2];
const POINTS: usize = 6;
/// A pair is measured up to this frequency, in cycles per pixel. Rayleigh's limit is 0.61 over it.
const CUTOFF: f64 = 0.2;
/// The star's side, and the frequency up to which it is measured. Its discs are 5 pixels across.
const STAR: (usize, f64) = (128, 0.15);

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    photons: f64,
    /// Of a pair, in units of Rayleigh's limit.
    separation: Option<f64>,
}

fn frequency(bin: usize, side: usize) -> [f64; 2] {
    [bin / side, bin % side].map(|at| ((at + side / 2) % side) as f64 / side as f64 - 0.5)
}

/// Counts of `x` up to a frequency, with so many photons on the whole grid.
fn counts(
    x: &[Complex64],
    side: usize,
    (photons, cutoff): (f64, f64),
    seed: u64,
) -> Outcome<Vec<f64>> {
    let detector = Detector::new().noise(Noise::Poisson(photons / x.len() as f64));
    let (mut y, _) = detector.measure(&Dft::new(&[side; 2])?, x, seed)?;
    for (bin, y) in y.iter_mut().enumerate() {
        let [down, across] = frequency(bin, side);
        *y = if down.hypot(across) > cutoff {
            f64::NAN
        } else {
            *y
        };
    }
    Ok(y)
}

/// Takes the centroid of the true points' energy out of a change of their positions.
fn centring(truth: &[Point]) -> DMatrix<f64> {
    let total: f64 = truth.iter().map(|point| point.amplitude.norm_sqr()).sum();
    DMatrix::from_fn(truth.len(), truth.len(), |j, k| {
        f64::from(j == k) - truth[k].amplitude.norm_sqr() / total
    })
}

/// The least mean squared error of a coordinate, from the Fisher information of Poisson counts. It
/// uses direct sums and finite differences, and so shares nothing with the solver.
fn bound(truth: &[Point], photons: f64) -> Outcome<f64> {
    let count = truth.len();
    let parts: [fn(&Point) -> f64; 3] = [
        |point| point.position[0],
        |point| point.position[1],
        |point| point.amplitude.re,
    ];
    let theta: Vec<_> = parts
        .iter()
        .flat_map(|part| truth.iter().map(part))
        .collect();
    let intensity = |theta: &[f64], bin: usize| {
        let [down, across] = frequency(bin, SIDE);
        let wave = |k: usize| {
            theta[2 * count + k]
                * Complex64::cis(-TAU * (down * theta[k] + across * theta[count + k]))
        };
        (0..count).map(wave).sum::<Complex64>().norm_sqr()
    };
    let scale = photons
        / (0..SIDE * SIDE)
            .map(|bin| intensity(&theta, bin))
            .sum::<f64>();
    let slopes = DMatrix::from_fn(SIDE * SIDE, theta.len(), |bin, j| {
        let nudged = |step: f64| {
            let mut theta = theta.clone();
            theta[j] += step;
            intensity(&theta, bin)
        };
        (nudged(1e-5) - nudged(-1e-5)) / 2e-5 * (scale / intensity(&theta, bin)).sqrt()
    });
    let information = slopes.transpose() * slopes;
    let covariance = information
        .clone()
        .pseudo_inverse(1e-9 * information.norm())?;
    let centring = centring(truth);
    let along = |first: usize| {
        (&centring * covariance.view((first, first), (count, count)) * centring.transpose()).trace()
    };
    Ok((along(0) + along(count)) / (2 * count) as f64)
}

/// The mean squared error of a coordinate, for the shift and twin that make it least.
fn squared_error(truth: &[Point], found: &[Point]) -> f64 {
    let place = |point: &Point| Complex64::new(point.position[0], point.position[1]);
    let error = |(sign, anchor): (f64, &Point)| {
        let miss = |point: &Point| {
            let misses = found.iter().map(|other| {
                sign * (place(other) - place(anchor)) - (place(point) - place(&truth[0]))
            });
            misses
                .min_by(|a, b| a.norm().total_cmp(&b.norm()))
                .unwrap_or_default()
        };
        let misses: Vec<_> = truth.iter().map(miss).collect();
        let misses = DMatrix::from_fn(truth.len(), 2, |k, axis| [misses[k].re, misses[k].im][axis]);
        (centring(truth) * misses).norm_squared() / (2 * truth.len()) as f64
    };
    grid![sign in [1.0, -1.0], anchor in found.iter() => error((sign, anchor))]
        .into_iter()
        .fold(f64::MAX, f64::min)
}

/// Whether every point was found, and the squared error: as found, as stated, and at the bound.
fn trial(case: &Case, seed: u64) -> Outcome<(bool, [f64; 3])> {
    let mut truth = scattered_points(&SHAPE, POINTS, seed)?;
    let apart = case.separation.map(|separation| separation * 0.61 / CUTOFF);
    if let Some(apart) = apart {
        let way = Complex64::from_polar(apart, (seed % 360) as f64);
        truth[1].position = vec![truth[0].position[0] + way.re, truth[0].position[1] + way.im];
    }
    let y = counts(
        &render(&truth, &SHAPE)?,
        SIDE,
        (case.photons, apart.map_or(1.0, |_| CUTOFF)),
        seed,
    )?;
    let settings = Settings::builder().seed(seed).effort(0.1).build()?;
    let found = reconstruct(
        &Problem::fourier(&SHAPE, y)?.with_nonnegative(true),
        &settings,
    )?
    .report
    .points;
    let error = squared_error(&truth, &found);
    let stated = mean(
        found
            .iter()
            .map(|point| mean(point.position_error.iter().map(|error| error * error))),
    );
    let is_found = found.len() == POINTS && error.sqrt() < apart.unwrap_or(1.0) / 5.0;
    Ok((
        is_found,
        if is_found {
            [error, stated, bound(&truth, case.photons)?]
        } else {
            [0.0; 3]
        },
    ))
}

fn rows(study: &Study) -> Outcome<Vec<Row>> {
    let alone = grid![photons in study.sized(vec![1e4, 1e5, 1e6, 1e7, 1e8], vec![1e5, 1e7]) => Case { photons, separation: None }];
    let pairs = grid![
        photons in study.sized(vec![1e6, 1e8], vec![1e8]),
        separation in study.sized(vec![0.05, 0.1, 0.2, 0.35, 0.6, 1.0], vec![0.35, 1.0])
        => Case { photons, separation: Some(separation) }
    ];
    let cases = [alone, pairs].concat();
    let mut rows = Vec::new();
    for (case, trials) in cases
        .iter()
        .zip(study.trials(&cases, study.sized(20, 2), trial)?)
    {
        let row = |panel: &str, series: &str| {
            let row = Row::of(case).with("panel", panel).with("series", series);
            row.with("trials", trials.len())
                .with_rate("found", trials.iter().map(|trial| trial.0))
        };
        if case.separation.is_some() {
            rows.push(
                row("pair", &format!("{:e} photons", case.photons)).with("error", None::<f64>),
            );
            continue;
        }
        let found: Vec<_> = trials.iter().filter(|trial| trial.0).collect();
        for (part, series) in ["error", "stated error", "Cramér-Rao bound"]
            .into_iter()
            .enumerate()
        {
            rows.push(row("positions", series).with(
                "error",
                mean(found.iter().map(|trial| trial.1[part])).sqrt(),
            ));
        }
    }
    Ok(rows)
}

/// The star with its discs between pixels: the truth, what a lens of that aperture would show, and
/// the answer from the intensities that pass it.
fn pictures() -> Outcome<Vec<Row>> {
    let (side, cutoff) = STAR;
    let (shape, disc) = ([side; 2], star(side)?);
    let corner = |k: usize| Complex64::from_polar(0.27 * side as f64, PI * k as f64 / 3.0 + 0.1);
    let places = grid![k in 0..6, step in [0.0, 1.0, 2.0, 3.0, 5.0] => corner(k) + (corner(k + 2) - corner(k)) * step / 6.0];
    let middle = (side / 2) as f64;
    let points: Vec<_> = places
        .iter()
        .map(|at| Point::new(vec![middle + at.re, middle + at.im], Complex64::ONE))
        .collect();
    let (dft, discs) = (
        Dft::new(&shape)?,
        Convolution::new(&shape, &disc.atom, &[disc.atom_side; 2])?,
    );
    let truth = discs.apply(&render(&points, &shape)?)?;
    let y = counts(&truth, side, (1e8, cutoff), 1)?;
    let passed = dft
        .apply(&truth)?
        .into_iter()
        .zip(&y)
        .map(|(u, y)| u * f64::from(!y.is_nan()));
    let blurred = dft.apply_adjoint(&passed.collect::<Vec<_>>())?;
    let problem = Problem::new(Composition::new(dft, discs.clone())?, y)?.with_nonnegative(true);
    let answer = reconstruct(&problem, &Settings::default())?;
    let image = align(
        &discs.apply(&answer.x)?,
        &truth,
        &shape,
        Ambiguity::Subpixel,
    )?;
    let size = |values: &mut dyn Iterator<Item = Complex64>| {
        values.map(|value| value.norm_sqr()).sum::<f64>()
    };
    let error = (size(&mut image.iter().zip(&truth).map(|(a, b)| a - b))
        / size(&mut truth.iter().copied()))
    .sqrt();
    let title = format!("auto: error {error:.3}, {:?}", answer.report.verdict).to_lowercase();
    let panels = [
        (&truth, "truth"),
        (&blurred, "its low frequencies, with their phases"),
        (&image, &title),
    ];
    Ok((0..)
        .zip(panels)
        .flat_map(|(panel, (image, title))| Picture::new(image, 1.0).rows(panel, title))
        .collect())
}

fn main() -> std::process::ExitCode {
    prexperiments::run("sources", |study| {
        for (panel, table) in study.table("summary", || rows(study))?.split("{panel}")? {
            let (title, x, y) = match panel.as_str() {
                "pair" => (
                    "Two of six points are close",
                    ("separation", "separation / Rayleigh's limit"),
                    ("found", "% resolved"),
                ),
                _ => (
                    "Six points in 32 x 32",
                    ("photons", "photons"),
                    ("error", "error of a coordinate (pixels)"),
                ),
            };
            let curves = Curves {
                panel: title,
                series: "{series}",
                columns: 1,
                x,
                y,
                log_x: true,
                log_y: panel != "pair",
            };
            curves.draw(
                &study.path(if panel == "pair" {
                    "pair.svg"
                } else {
                    "positions.svg"
                }),
                &table,
            )?;
        }
        images(
            &study.path("star.png"),
            &study.table("pictures", pictures)?,
            3,
            512,
        )
    })
}
