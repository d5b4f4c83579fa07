//! Beyond the paper: the error of a lens's wavefront against the photon count, beside the Cramér-Rao bound.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use prcore::pipeline::{Arrays, Pipeline, Planes, Recipe};
use prcore::{Complex64, Dft, LinearOperator, Verdict, zernike};
use prexperiments::plot::Curves;
use prexperiments::table::{Row, median};
use prexperiments::{Outcome, Study, geometric, grid};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Poisson, StandardNormal};

const WAVELENGTH: f64 = 520e-9;
/// The pixels in λ/NA, along a picture, and along the grid on which it is computed.
const SAMPLING: f64 = 4.2;
const SIDE: usize = 48;
const GRID: usize = 96;
const PLANES: usize = 5;
/// The photons of background in each pixel.
const BACKGROUND: f64 = 10.0;
/// The lens has Z₅ to Z₂₂, with this many waves in each.
const TERMS: usize = 18;
const WAVES: f64 = 0.02;
/// The unknowns that come before the terms: the focus, and the spot's row and column.
const PLACING: usize = 3;

#[derive(Clone, Copy, serde::Serialize)]
struct Case {
    aperture: f64,
    index: f64,
    /// The photons of the bead in all the pictures.
    photons: f64,
}

impl Case {
    fn axial(&self, radius: f64) -> f64 {
        (self.index.powi(2) - (self.aperture * radius).powi(2))
            .max(0.0)
            .sqrt()
            / WAVELENGTH
    }

    fn depth(&self) -> f64 {
        (self.axial(0.0) - self.axial(1.0)).recip()
    }

    fn distances(&self) -> Vec<f64> {
        Vec::from_iter(
            (0..PLANES).map(|at| self.depth() * (2.0 * at as f64 / (PLANES - 1) as f64 - 1.0)),
        )
    }

    /// The share of the photons in each pixel, from dipoles that point every way.
    fn light(&self, unknowns: &[f64]) -> Outcome<DVector<f64>> {
        let (dft, rim) = (Dft::new(&[GRID; 2])?, GRID as f64 / SAMPLING);
        let bins = (0..GRID * GRID).map(|j| {
            [j / GRID, j % GRID].map(|at| ((at + GRID / 2) % GRID) as f64 - GRID as f64 / 2.0)
        });
        let ray = |[down, across]: [f64; 2]| {
            let (radius, (s, c)) = (down.hypot(across) / rim, down.atan2(across).sin_cos());
            let open = ((1.0 - radius) * rim + 0.5).clamp(0.0, 1.0);
            let terms = (5..).zip(&unknowns[PLACING..]).filter(|_| open > 0.0);
            let front: f64 = terms
                .map(|(noll, waves)| waves * zernike::value(noll, [across / rim, down / rim]))
                .sum();
            let shift = (down * unknowns[1] + across * unknowns[2]) / GRID as f64;
            let sine = (radius * self.aperture / self.index).min(0.99);
            let cosine = (1.0 - sine * sine).sqrt();
            let fields = [
                cosine * c * c + s * s,
                cosine * s * s + c * c,
                2_f64.sqrt() * (cosine - 1.0) * s * c,
                sine * c,
                sine * s,
            ];
            (
                fields.map(|own| own * open / cosine.sqrt()),
                front - shift,
                self.axial(radius),
            )
        };
        let (rays, mut light) = (
            Vec::from_iter(bins.map(ray)),
            vec![0.0; PLANES * SIDE * SIDE],
        );
        for (plane, z) in light.chunks_mut(SIDE * SIDE).zip(self.distances()) {
            let beyond = z - unknowns[0] * self.depth();
            let phases = Vec::from_iter(
                rays.iter()
                    .map(|(_, turns, axial)| Complex64::cis(TAU * (turns + beyond * axial))),
            );
            for mode in 0..5 {
                let field = dft.apply_adjoint(&Vec::from_iter(
                    rays.iter()
                        .zip(&phases)
                        .map(|(ray, phase)| phase * ray.0[mode]),
                ))?;
                plane
                    .iter_mut()
                    .enumerate()
                    .for_each(|(j, own)| *own += field[j / SIDE * GRID + j % SIDE].norm_sqr());
            }
        }
        let light = DVector::from_vec(light);
        Ok(&light / light.sum())
    }

    /// The least root mean square error of the terms in radians, for a fit that knows all but the `unknowns`.
    fn bound(&self, unknowns: &[f64], light: &DVector<f64>) -> Outcome<f64> {
        const NUDGE: f64 = 1e-4;
        let deviations = light.map(|own| (self.photons * own + BACKGROUND).sqrt());
        let column =
            |at: usize| -> Outcome<DVector<f64>> {
                let mut nudged = unknowns.to_vec();
                nudged[at] += NUDGE;
                Ok(((self.light(&nudged)? - light) * (self.photons / NUDGE))
                    .component_div(&deviations))
            };
        let slopes = DMatrix::from_columns(
            &(0..unknowns.len())
                .map(column)
                .collect::<Outcome<Vec<_>>>()?,
        );
        let covariance = slopes
            .tr_mul(&slopes)
            .try_inverse()
            .ok_or("the pictures do not fix the terms")?;
        Ok(TAU * covariance.diagonal().rows(PLACING, TERMS).sum().sqrt())
    }
}

/// The error, the stated one and the bound in radians, and whether it was called solved.
fn trial(case: &Case, seed: u64) -> Outcome<([f64; 3], bool)> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut unknowns = vec![0.0, 23.7, 24.4];
    unknowns.extend((0..TERMS).map(|_| WAVES * rng.sample::<f64, _>(StandardNormal)));
    let light = case.light(&unknowns)?;
    let count =
        |own: &f64| Poisson::new(case.photons * own + BACKGROUND).map(|law| rng.sample(law));
    let counts = light.iter().map(count).collect::<Result<Vec<f64>, _>>()?;

    let recipe = Recipe::builder()
        .wavelength(WAVELENGTH)
        .pixel(WAVELENGTH / case.aperture / SAMPLING);
    let recipe = recipe
        .aperture(case.aperture)
        .index(case.index)
        .planes(Planes::Given(case.distances()));
    let pipeline = Pipeline::for_frames(
        &[PLANES, SIDE, SIDE],
        &counts,
        recipe.build()?,
        Arrays::new(),
    )?;
    let report = pipeline.run(&counts, &(), None)?.report;
    let found = report
        .wave
        .and_then(|wave| wave.lens)
        .unwrap_or_default()
        .zernike;
    let miss = |at: usize| {
        found.get(at).map_or(0.0, |own| own[0]) - unknowns.get(PLACING + at).unwrap_or(&0.0)
    };
    let error = TAU
        * (0..found.len().max(TERMS))
            .map(|at| miss(at).powi(2))
            .sum::<f64>()
            .sqrt();
    let errors = [
        error,
        report.relative_error.unwrap_or(1.0),
        case.bound(&unknowns, &light)?,
    ];
    Ok((errors, report.verdict == Verdict::Solved))
}

fn rows(study: &Study) -> Outcome<Vec<Row>> {
    let cases = grid![
        (aperture, index) in [(0.1, 1.0), (1.4, 1.518)],
        photons in study.sized(geometric(3e4, 3e7, 7), vec![1e5, 1e7])
        => Case { aperture, index, photons }
    ];
    let results = study.trials(&cases, study.sized(8, 1), trial)?;
    let mut rows = Vec::new();
    for (case, trials) in cases.iter().zip(results) {
        for (at, curve) in ["true error", "stated error", "Cramér-Rao bound"]
            .into_iter()
            .enumerate()
        {
            let row = Row::of(case)
                .with("curve", curve)
                .with("trials", trials.len());
            let row = row.with("solved", trials.iter().filter(|own| own.1).count());
            rows.push(row.with("median_radians", median(trials.iter().map(|own| own.0[at]))));
        }
    }
    Ok(rows)
}

fn main() -> std::process::ExitCode {
    prexperiments::run("wavefront", |study| {
        let table = study.table("summary", || rows(study))?;
        Curves {
            panel: "Numerical aperture {aperture}",
            series: "{curve}",
            columns: 2,
            x: ("photons", "photons in all the pictures"),
            y: ("median_radians", "median error of the wavefront, radians"),
            log_x: true,
            log_y: true,
        }
        .draw(&study.path("errors.svg"), &table)
    })
}
