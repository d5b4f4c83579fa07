//! Lenses whose pictures are summed here, ray by ray.

use std::f64::consts::TAU;

use prcore::pipeline::{Arrays, Pipeline, Planes, Recipe, RecipeBuilder};
use prcore::{Complex64, Dft, LensReport, LinearOperator, Report, Verdict, with_threads};
use prtesting::normals;

const SIDE: usize = 48;
const GRID: usize = 128;
const WAVELENGTH: f64 = 520e-9;
/// The waves of Z₆, Z₈ and Z₁₁.
const TERMS: [(usize, f64); 3] = [(6, 0.06), (8, -0.05), (11, 0.04)];

#[derive(Clone, Copy)]
struct Lens {
    aperture: f64,
    index: f64,
    has_dipoles: bool,
    /// A factor on the pupil at x + iy.
    mask: fn(Complex64) -> Complex64,
    /// The spot's row and column.
    place: [f64; 2],
}

const OIL: Lens = Lens {
    aperture: 1.4,
    index: 1.518,
    has_dipoles: true,
    mask: |_| Complex64::ONE,
    place: [23.3, 25.6],
};
const TELESCOPE: Lens = Lens {
    aperture: 0.05,
    index: 1.0,
    has_dipoles: false,
    ..OIL
};

impl Lens {
    fn pixel(&self) -> f64 {
        WAVELENGTH / self.aperture / 4.2
    }

    /// So many distances, up to a depth of focus either way.
    fn distances(&self, count: usize) -> Vec<f64> {
        let depth = WAVELENGTH / (self.index - (self.index.powi(2) - self.aperture.powi(2)).sqrt());
        Vec::from_iter((0..count).map(|at| depth * (2.0 * at as f64 / (count - 1) as f64 - 1.0)))
    }

    /// The field along x, y and z of a dipole along each, as two transverse components in the pupil.
    fn polarisations(&self, at: Complex64) -> Vec<f64> {
        let sine = (at.norm() * self.aperture / self.index).min(0.99);
        let (cosine, (s, c)) = ((1.0 - sine * sine).sqrt(), at.arg().sin_cos());
        let (radial, around) = ([cosine * c, cosine * s, -sine], [-s, c, 0.0]);
        let both = (0..3).flat_map(|axis| {
            [
                radial[axis] * c - around[axis] * s,
                radial[axis] * s + around[axis] * c,
            ]
        });
        if self.has_dipoles {
            both.map(|own| own / cosine.sqrt()).collect()
        } else {
            vec![1.0]
        }
    }

    /// The mean counts, with 20,000 at the peak.
    fn light(&self, distances: &[f64]) -> Vec<f64> {
        let (dft, rim) = (Dft::new(&[GRID; 2]).unwrap(), GRID as f64 / 4.2);
        let bin = |j: usize| {
            [j / GRID, j % GRID].map(|at| ((at + GRID / 2) % GRID) as f64 - GRID as f64 / 2.0)
        };
        let mut light = vec![0.0; distances.len() * SIDE * SIDE];
        for (plane, z) in light.chunks_mut(SIDE * SIDE).zip(distances) {
            for part in 0..self.polarisations(Complex64::ZERO).len() {
                let value = |j: usize| {
                    let (at, [down, across]) = (Complex64::new(bin(j)[1], bin(j)[0]) / rim, bin(j));
                    let (square, open) = (
                        at.norm_sqr(),
                        ((1.0 - at.norm()) * rim + 0.5).clamp(0.0, 1.0),
                    );
                    let terms = [
                        6_f64.sqrt() * (at * at).re,
                        8_f64.sqrt() * (3.0 * square - 2.0) * at.re,
                        5_f64.sqrt() * (6.0 * square * (square - 1.0) + 1.0),
                    ];
                    let front: f64 = TERMS
                        .iter()
                        .zip(terms)
                        .map(|((_, waves), term)| waves * term)
                        .sum();
                    let axial = (self.index.powi(2) - self.aperture.powi(2) * square)
                        .max(0.0)
                        .sqrt()
                        / WAVELENGTH;
                    let shift = (down * self.place[0] + across * self.place[1]) / GRID as f64;
                    (self.mask)(at)
                        * open
                        * self.polarisations(at)[part]
                        * Complex64::cis(TAU * (front + z * axial - shift))
                };
                let field = dft
                    .apply_adjoint(&Vec::from_iter((0..GRID * GRID).map(value)))
                    .unwrap();
                plane
                    .iter_mut()
                    .enumerate()
                    .for_each(|(j, own)| *own += field[j / SIDE * GRID + j % SIDE].norm_sqr());
            }
        }
        let peak = light.iter().copied().fold(0.0, f64::max);
        light.iter().map(|own| 2e4 * own / peak).collect()
    }

    fn recipe(&self, distances: &[f64]) -> RecipeBuilder {
        let recipe = Recipe::builder().wavelength(WAVELENGTH).pixel(self.pixel());
        recipe
            .aperture(self.aperture)
            .index(self.index)
            .planes(Planes::Given(distances.to_vec()))
    }
}

fn run(light: &[f64], recipe: RecipeBuilder) -> Report {
    let noisy =
        |(mean, noise): (&f64, Complex64)| (100.0 + mean + (mean + 4.0).sqrt() * noise.re).round();
    let counts = Vec::from_iter(light.iter().zip(normals(light.len(), 3)).map(noisy));
    let shape = [counts.len() / (SIDE * SIDE), SIDE, SIDE];
    let pipeline = Pipeline::for_frames(&shape, &counts, recipe.build().unwrap(), Arrays::new());
    pipeline.unwrap().run(&counts, &(), None).unwrap().report
}

fn lens(report: &Report) -> &LensReport {
    report.wave.as_ref().unwrap().lens.as_ref().unwrap()
}

fn assert_terms(report: &Report, radians: f64) {
    let truth = |noll: usize| {
        TERMS
            .iter()
            .find(|own| own.0 == noll)
            .map_or(0.0, |own| own.1)
    };
    let misses = (5..)
        .zip(&lens(report).zernike)
        .map(|(noll, [waves, _])| (waves - truth(noll)).powi(2));
    let error = TAU * misses.sum::<f64>().sqrt();
    assert_eq!(
        (report.verdict, lens(report).zernike.len()),
        (Verdict::Solved, 32),
        "{:?}",
        report.advice
    );
    assert!(
        error < radians && Some(error / 1.5) < report.relative_error,
        "{error} {:?}",
        report.relative_error
    );
}

#[test]
fn an_oil_lens_has_its_terms_wherever_the_distances_are_counted_from() {
    let distances = OIL.distances(7);
    let light = OIL.light(&distances);
    let [one, other] = [(0.0, 1), (5e-3, 2)].map(|(origin, threads)| {
        let stated = Vec::from_iter(distances.iter().map(|z| z + origin));
        with_threads(Some(threads), || run(&light, OIL.recipe(&stated))).unwrap()
    });
    assert_terms(&one, 0.015);
    let [one, other] = [&one, &other].map(lens);
    assert!(
        one.has_dipoles && !one.is_free && one.obstruction < 0.05 && one.focus.abs() < 3e-9,
        "{one:?}"
    );
    assert!((one.centre[0] - 23.3).abs() < 0.02 && (one.centre[1] - 25.6).abs() < 0.02);
    assert!((other.focus - one.focus - 5e-3).abs() < 1e-11);
    assert!(
        one.zernike
            .iter()
            .zip(&other.zernike)
            .all(|(a, b)| (a[0] - b[0]).abs() < 1e-4)
    );
}

#[test]
fn a_focused_beam_is_coherent_and_a_fading_glow_is_measured() {
    let (laser, distances) = (
        Lens {
            has_dipoles: false,
            ..OIL
        },
        OIL.distances(5),
    );
    let mut light = laser.light(&distances);
    for (at, plane) in light.chunks_mut(SIDE * SIDE).enumerate() {
        plane
            .iter_mut()
            .for_each(|own| *own = (*own + 200.0) * 0.9_f64.powi(at as i32));
    }
    let report = run(&light, laser.recipe(&distances));
    assert_terms(&report, 0.025);
    let (flux, offsets) = (
        report.instrument.flux.clone().unwrap(),
        report.instrument.offsets.clone().unwrap(),
    );
    assert!(
        !lens(&report).has_dipoles
            && (flux[4] / flux[0] - 0.656).abs() < 0.01
            && (offsets[4] - 231.2).abs() < 2.0
    );
}

#[test]
fn two_pictures_of_a_star_give_the_obstruction() {
    let mask = |at: Complex64| {
        ((at.norm() - 0.35) * GRID as f64 / 4.2 + 0.5)
            .clamp(0.0, 1.0)
            .into()
    };
    let (telescope, distances) = (Lens { mask, ..TELESCOPE }, TELESCOPE.distances(2));
    let light = telescope.light(&distances);
    let report = run(&light, telescope.recipe(&distances));
    assert_terms(&report, 0.03);
    assert!((lens(&report).obstruction - 0.35).abs() < 0.01);
    let told = run(
        &light,
        telescope.recipe(&distances).obstruction(0.35).bead(1e-9),
    );
    assert!(lens(&told).obstruction == 0.35 && lens(&told).bead < 1e-8);
    assert!(
        telescope
            .recipe(&distances)
            .obstruction(1.0)
            .build()
            .is_err()
    );
}

#[test]
fn a_pupil_with_a_bar_across_it_is_set_free() {
    let barred = Lens {
        mask: |at| f64::from((at.re - 0.3).abs() > 0.12).into(),
        ..TELESCOPE
    };
    let distances = barred.distances(6);
    let report = run(&barred.light(&distances), barred.recipe(&distances));
    assert!(lens(&report).is_free);
    assert_terms(&report, 0.08);
}

#[test]
fn a_vortex_has_no_terms() {
    let (vortex, distances) = (
        Lens {
            mask: |at| Complex64::cis(at.arg()),
            ..TELESCOPE
        },
        TELESCOPE.distances(5),
    );
    let report = run(&vortex.light(&distances), vortex.recipe(&distances));
    assert!(
        report.verdict == Verdict::Uncertain && lens(&report).zernike.is_empty(),
        "{report:?}"
    );
    assert!(report.advice[0].contains("vortices"));
}

#[test]
fn a_second_bead_is_named() {
    let distances = OIL.distances(7);
    let [first, second] =
        [OIL.place, [9.0, 12.0]].map(|place| Lens { place, ..OIL }.light(&distances));
    let light = Vec::from_iter(first.iter().zip(second).map(|(a, b)| a + 0.4 * b));
    let report = run(&light, OIL.recipe(&distances));
    assert!(
        report.verdict == Verdict::Uncertain && report.advice.concat().contains("second bead"),
        "{:?}",
        report.advice
    );
}
