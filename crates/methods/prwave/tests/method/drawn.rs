//! Waves that are drawn here, with one difficulty each.

use prcore::pipeline::{Arrays, Frame, Pipeline, Planes, Recipe, RecipeBuilder};
use prcore::{Complex64, FreeSpace, LinearOperator, Optics, Settings, Start, Verdict};
use prtesting::normals;

const SIDE: usize = 64;
const WIDE: usize = 2 * SIDE;
const PHOTONS: f64 = 2e4;
const AROUND: [f64; 4] = [-1.5e-3, -0.4e-3, 0.6e-3, 1.6e-3];

/// Pictures of a field, and that field on the camera.
struct Taken {
    counts: Vec<f64>,
    truth: Vec<Complex64>,
}

/// `field` is given the place x + iy in pixels from the middle. Each picture has jumped by whole pixels.
fn taken(field: impl Fn(Complex64) -> Complex64, distances: &[f64], jumps: &[[isize; 2]]) -> Taken {
    let space = FreeSpace::new(
        [WIDE; 2],
        Optics::new(633e-9, 5e-6),
        &[&[0.0], distances].concat(),
    )
    .unwrap();
    let width = space.input_shape()[1];
    let value = |j: usize| {
        field(Complex64::new(
            (j % width) as f64 - 64.0,
            (j / width) as f64 - 64.0,
        ))
    };
    let fields = space
        .apply(&Vec::from_iter((0..space.input_len()).map(value)))
        .unwrap();
    let cut = |plane: usize, [down, across]: [isize; 2]| {
        let place = move |j: usize| {
            [(j / SIDE, down), (j % SIDE, across)].map(|(at, by)| (at as isize + 32 - by) as usize)
        };
        Vec::from_iter(
            (0..SIDE * SIDE)
                .map(place)
                .map(|[row, column]| fields[(plane * WIDE + row) * WIDE + column]),
        )
    };
    let pictures =
        (0..distances.len()).flat_map(|at| cut(at + 1, jumps.get(at).copied().unwrap_or_default()));
    let noisy = |(u, noise): (Complex64, Complex64)| {
        let mean = PHOTONS * u.norm_sqr();
        (50.0 + mean + (mean + 4.0).sqrt() * noise.re).round()
    };
    let noise = normals(distances.len() * SIDE * SIDE, 7);
    Taken {
        counts: pictures.zip(noise).map(noisy).collect(),
        truth: cut(0, [0; 2]),
    }
}

fn recipe(distances: &[f64]) -> RecipeBuilder {
    Recipe::builder()
        .wavelength(633e-9)
        .pixel(5e-6)
        .planes(Planes::Given(distances.to_vec()))
}

fn run(counts: &[f64], recipe: RecipeBuilder) -> Frame {
    let shape = [counts.len() / (SIDE * SIDE), SIDE, SIDE];
    let pipeline = Pipeline::for_frames(&shape, counts, recipe.build().unwrap(), Arrays::new());
    pipeline.unwrap().run(counts, &(), None).unwrap()
}

/// After the best complex factor, and for a sample without the mean.
fn error(found: &[Complex64], truth: &[Complex64], is_lit: bool) -> f64 {
    let [found, truth] = [found, truth].map(|own| {
        let mean = own.iter().sum::<Complex64>() / own.len() as f64 * f64::from(is_lit);
        Vec::from_iter(own.iter().map(|u| u - mean))
    });
    let inner = |a: &[Complex64], b: &[Complex64]| {
        a.iter()
            .zip(b)
            .map(|(a, b)| a.conj() * b)
            .sum::<Complex64>()
            .norm()
    };
    (1.0 - inner(&found, &truth).powi(2) / inner(&found, &found) / inner(&truth, &truth))
        .max(0.0)
        .sqrt()
}

fn assert_solved(frame: &Frame, truth: &[Complex64], largest: f64) {
    let (report, wave) = (&frame.report, frame.report.wave.as_ref().unwrap());
    let error = error(&frame.image, truth, wave.clear_beam.is_some());
    assert_eq!(
        report.verdict,
        Verdict::Solved,
        "{error} {:?}",
        report.advice
    );
    assert!(error < largest, "{error}");
}

/// One wide, lumpy cell with about this complex thickness.
fn cell(thickness: Complex64) -> impl Fn(Complex64) -> Complex64 {
    move |at| {
        let lumps = 1.0 + 0.15 * (at.re / 2.0).sin() * (at.im / 2.5).cos();
        (thickness * lumps * (-(at.norm() / 13.0).powi(4)).exp()).exp()
    }
}

/// A beam with coma, astigmatism and a ripple, and with a vortex of this charge.
fn beam(charge: i32) -> impl Fn(Complex64) -> Complex64 {
    move |at| {
        let at = at / 7.0;
        let front = 0.3 * at.re * at.norm_sqr() + 0.4 * at.re * at.im + 0.3 * (3.0 * at.im).sin();
        let core = if charge < 0 { at.conj() } else { at };
        core.powi(charge.abs()) * Complex64::new(-at.norm_sqr(), front).exp()
    }
}

#[test]
fn a_cell_that_delays_the_light_by_a_turn_is_solved_and_predicts_a_plane() {
    let Taken { counts, truth } = taken(cell(Complex64::new(-0.1, 6.0)), &AROUND, &[]);
    let frame = run(&counts, recipe(&AROUND));
    assert_solved(&frame, &truth, 0.05);
    let wave = frame.report.wave.unwrap();
    assert!(
        (wave.clear_beam.unwrap() / PHOTONS.sqrt() - 1.0).abs() < 0.01
            && frame.image[0].arg().abs() < 0.05
    );
    assert!(
        wave.left_out == Some(3)
            && wave.prediction_error.unwrap() < 0.03
            && wave.start_distance.is_some()
    );
}

#[test]
fn a_dim_thick_cell_seen_from_behind_keeps_its_thickness() {
    let (sample, distances) = (cell(Complex64::new(-0.2, 4.5)), [3e-4, 7e-4, 11e-4, 15e-4]);
    let Taken { counts, truth } = taken(|at| 0.2 * sample(at), &distances, &[]);
    let frame = run(&counts, recipe(&distances));
    let error = error(&frame.image, &truth, true);
    assert!(
        error < 0.07 && Some(error) < frame.report.relative_error,
        "{error}"
    );
}

#[test]
fn a_spacing_that_the_fit_changes_puts_a_thick_cell_in_doubt() {
    let distances = [-6e-4, -2e-4, 2e-4, 6e-4];
    let Taken { counts, truth } = taken(cell(Complex64::new(-0.1, 7.0)), &distances, &[]);
    let frame = run(&counts, recipe(&distances.map(|z| z * 0.85)));
    let (error, report) = (error(&frame.image, &truth, true), frame.report);
    assert!(
        Some(error) < report.relative_error && report.advice.concat().contains("--fixed-distances"),
        "{error} {:?} {:?} {:?}",
        report.relative_error,
        report.advice,
        report.instrument.distances
    );
}

#[test]
fn a_vortex_of_either_sign_is_found_and_its_core_is_no_fault() {
    for charge in [1, -1, 2] {
        let Taken { counts, truth } = taken(beam(charge), &AROUND, &[]);
        let frame = run(&counts, recipe(&AROUND));
        assert_solved(&frame, &truth, 0.03);
        assert!(frame.report.outliers.len() < 5, "{charge}");
    }
}

#[test]
fn pictures_that_jump_are_aligned() {
    // These have no part that grows with the distance, which would be a tilt.
    let (jumps, distances) = (
        [[5, -4], [-5, 4], [-5, 4], [5, -4]],
        [-1.5e-3, -0.5e-3, 0.5e-3, 1.5e-3],
    );
    let (sample, laser) = (cell(Complex64::new(-0.3, 1.5)), beam(0));
    for field in [&sample as &dyn Fn(_) -> _, &laser] {
        let Taken { counts, truth } = taken(field, &distances, &jumps);
        let frame = run(&counts, recipe(&distances));
        assert_solved(&frame, &truth, 0.06);
        let drift = frame.report.instrument.drift.unwrap();
        let mut pairs = drift.as_flattened().iter().zip(jumps.as_flattened());
        assert!(
            pairs.all(|(found, &jump)| (found - jump as f64).abs() < 0.1),
            "{drift:?}"
        );
    }
}

#[test]
fn each_plane_has_its_own_offset_and_a_lost_one_is_left_out() {
    let Taken { mut counts, truth } = taken(beam(0), &AROUND, &[]);
    counts[..SIDE * SIDE].iter_mut().for_each(|y| *y += 30.0);
    counts[2 * SIDE * SIDE..3 * SIDE * SIDE].fill(f64::NAN);
    let frame = run(&counts, recipe(&AROUND));
    assert_solved(&frame, &truth, 0.04);
    let offsets = frame.report.instrument.offsets.unwrap();
    assert!(
        (offsets[0] - 80.0).abs() < 0.5 && (offsets[3] - 50.0).abs() < 0.5,
        "{offsets:?}"
    );
}

#[test]
fn a_blur_that_grows_with_the_distance_is_measured() {
    let distances = [0.0, 0.8e-3, 1.6e-3, 2.4e-3];
    let spots = |at: Complex64| {
        (Complex64::new(-0.8, 0.5) * ((at.re / 2.0).sin() * (at.im / 2.5).sin()).max(0.0).powi(4))
            .exp()
    };
    let Taken { mut counts, .. } = taken(spots, &distances, &[]);
    for (plane, z) in counts.chunks_mut(SIDE * SIDE).zip(distances) {
        for stride in [1, SIDE] {
            let (before, tap) = (plane.to_vec(), (0.7 * z / 2.4e-3).powi(2) / 2.0);
            let inner = (0..SIDE * SIDE).filter(|j| (1..SIDE - 1).contains(&(j / stride % SIDE)));
            inner.for_each(|j| {
                plane[j] += tap * (before[j - stride] + before[j + stride] - 2.0 * before[j])
            });
        }
    }
    let blur = run(&counts, recipe(&distances))
        .report
        .instrument
        .furthest_blur
        .unwrap();
    assert!((blur - 0.7).abs() < 0.1, "{blur}");
}

#[test]
fn a_plane_out_of_place_is_named_unless_the_distances_are_fixed() {
    let Taken { counts, .. } = taken(cell(Complex64::new(-0.3, 1.5)), &AROUND, &[]);
    let stated = [-1.5e-3, -0.2e-3, 0.4e-3, 1.6e-3];
    let report = run(&counts, recipe(&stated)).report;
    assert!(
        report.advice.concat().contains("stated distances: 1, 2."),
        "{:?}",
        report.advice
    );
    let fixed = run(&counts, recipe(&stated).fixed_distances(true)).report;
    assert_eq!(
        (fixed.instrument.distances.unwrap(), fixed.verdict),
        (stated.to_vec(), Verdict::Uncertain)
    );

    // However wrong they are, planes keep their order.
    let swapped = [-0.4e-3, -1.5e-3, 0.6e-3, 1.6e-3];
    let report = run(&counts, recipe(&swapped)).report;
    let found = report.instrument.distances.unwrap();
    assert!(
        report.verdict == Verdict::Uncertain && found[1] <= found[0],
        "{found:?}"
    );
}

#[test]
fn pictures_that_no_one_field_gives_are_uncertain() {
    let stuck = taken(|at| (-at.norm_sqr() / 120.0).exp().into(), &[0.0; 4], &[]);
    let report = run(&stuck.counts, recipe(&AROUND)).report;
    assert!(
        report.verdict == Verdict::Uncertain && report.advice.concat().contains("hardly differ"),
        "{:?}",
        report.advice
    );

    let [one, other] = [0, 1].map(|charge| taken(beam(charge), &AROUND, &[]).counts);
    let mixed = Vec::from_iter(one.iter().zip(other).map(|(a, b)| a + 3.0 * b));
    assert_eq!(
        run(&mixed, recipe(&AROUND)).report.verdict,
        Verdict::Uncertain
    );
}

#[test]
fn a_crop_and_a_bin_are_those_made_by_hand() {
    let Taken { counts, .. } = taken(beam(0), &AROUND, &[]);
    let ours = run(
        &counts,
        recipe(&AROUND)
            .crop(vec![48, 40])
            .bin(2)
            .center(vec![30.0, 34.0]),
    );
    let sum = |j: usize| {
        let first = j / 480 * SIDE * SIDE + (6 + j % 480 / 20 * 2) * SIDE + 14 + j % 20 * 2;
        [0, 1, SIDE, SIDE + 1]
            .map(|step| counts[first + step])
            .iter()
            .sum::<f64>()
    };
    let sums = Vec::from_iter((0..4 * 480).map(sum));
    let pipeline = Pipeline::for_frames(
        &[4, 24, 20],
        &sums,
        recipe(&AROUND).pixel(1e-5).build().unwrap(),
        Arrays::new(),
    );
    assert_eq!(
        ours.image,
        pipeline.unwrap().run(&sums, &(), None).unwrap().image
    );
    assert!(
        ours.fitted[0].is_nan()
            && (ours.fitted[30 * SIDE + 34] / counts[30 * SIDE + 34] - 1.0).abs() < 0.3
    );
}

#[test]
fn a_given_start_finds_what_the_search_does_not_try() {
    let Taken { counts, truth } = taken(beam(4), &AROUND, &[]);
    let from = |start: Vec<Complex64>| {
        let settings = Settings::builder().start(Start::Given(start)).restarts(1);
        recipe(&AROUND).solver(settings.build().unwrap())
    };
    assert_solved(&run(&counts, from(truth.clone())), &truth, 0.03);
    let short = Pipeline::for_frames(
        &[4, SIDE, SIDE],
        &counts,
        from(truth[1..].to_vec()).build().unwrap(),
        Arrays::new(),
    );
    assert!(short.err().unwrap().to_string().contains("64 × 64"));
}

#[test]
fn the_distance_of_an_opaque_chart_is_found() {
    let bars = |at: Complex64| {
        let is_bar = |along: f64, across: f64| {
            (2.0..17.0).contains(&along)
                && (0.0..15.0).contains(&(across + 7.0))
                && (across + 7.0) % 6.0 < 3.0
        };
        Complex64::from(
            1.0 - 0.97 * f64::from(is_bar(at.re, at.im) || is_bar(-at.im - 8.0, at.re + 12.0)),
        )
    };
    let report = run(
        &taken(bars, &[1.4e-3], &[]).counts,
        recipe(&[]).planes(Planes::Auto),
    )
    .report;
    let found = report.instrument.distances.unwrap()[0];
    assert!(
        (found / 1.4e-3 - 1.0).abs() < 0.03 && report.instrument.flux.is_none(),
        "{found}"
    );
}

/// A disc of this radius with a sharp edge, from 0 outside to 1 inside.
fn disc(at: Complex64, radius: f64) -> f64 {
    (1.0 + (at.norm() - radius).exp()).recip()
}

#[test]
fn a_sample_that_fills_a_corner_is_neither_taken_for_the_lamp_nor_ended_at_the_edge() {
    let distances = [1.2e-3, 1.6e-3, 2.1e-3, 2.5e-3];
    for (middle, radius) in [(10.0, 24.0), (45.0, 60.0)] {
        let sample = |at: Complex64| {
            let thickness = disc(at - Complex64::new(-middle, middle), radius)
                + disc(at - Complex64::new(20.0, -20.0), 4.0);
            (Complex64::new(-0.3, 0.3) * thickness).exp()
        };
        let Taken { counts, truth } = taken(sample, &distances, &[]);
        let error = error(&run(&counts, recipe(&distances)).image, &truth, true);
        assert!(error < 0.1, "{radius}: {error}");
    }
}

#[test]
fn a_wide_patch_that_is_brighter_than_the_clear_beam_is_named() {
    let field = |at: Complex64| {
        let shadow = Complex64::new(-1.0, 0.3) * disc(at + Complex64::new(12.0, 10.0), 13.0);
        (shadow + 0.5 * disc(at - Complex64::new(9.0, 8.0), 9.0)).exp()
    };
    let report = run(&taken(field, &AROUND, &[]).counts, recipe(&AROUND)).report;
    assert_eq!(report.verdict, Verdict::Uncertain);
    assert!(report.advice[0].contains("brighter"), "{:?}", report.advice);
}
