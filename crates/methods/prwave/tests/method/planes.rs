//! Pictures at several distances.

use prcore::pipeline::{Arrays, Frame, Pipeline, Planes, Recipe, RecipeBuilder};
use prcore::simulate::{Series, Subject, series};
use prcore::{
    Complex64, FreeSpace, LinearOperator, Method, Optics, Problem, Settings, Unresolved, Verdict,
    with_threads,
};

use prtesting::{distance, normals};

const SIDE: usize = 64;
const DISTANCES: [f64; 3] = [0.0, 1e-3, 2.5e-3];

fn recipe(distances: &[f64]) -> RecipeBuilder {
    Recipe::builder()
        .wavelength(633e-9)
        .pixel(5e-6)
        .planes(Planes::Given(distances.to_vec()))
}

fn drawn(subject: Subject, distances: &[f64]) -> Series {
    series(
        subject,
        [SIDE; 2],
        Optics::new(633e-9, 5e-6),
        distances,
        (1e4, 4),
    )
    .unwrap()
}

fn run(counts: &[f64], recipe: RecipeBuilder) -> Frame {
    let shape = [counts.len() / (SIDE * SIDE), SIDE, SIDE];
    let pipeline =
        Pipeline::for_frames(&shape, counts, recipe.build().unwrap(), Arrays::new()).unwrap();
    pipeline.run(counts, &(), None).unwrap()
}

/// After the best global phase.
fn error(found: &[Complex64], truth: &[Complex64]) -> f64 {
    let aligned = prcore::align::align(
        found,
        truth,
        &[truth.len()],
        prcore::align::Ambiguity::Phase,
    )
    .unwrap();
    distance(&aligned, truth) / distance(truth, &vec![Complex64::ZERO; truth.len()])
}

#[test]
fn a_beam_comes_back_with_its_offset_and_its_hot_pixels_at_any_thread_count() {
    let Series {
        counts,
        truth,
        bad,
        offset,
        ..
    } = drawn(Subject::Beam, &DISTANCES);
    let [one, two] = [1, 2]
        .map(|threads| with_threads(Some(threads), || run(&counts, recipe(&DISTANCES))).unwrap());
    assert_eq!(one, two);
    assert_eq!(one.report.verdict, Verdict::Solved);
    assert!(
        error(&one.image, &truth) < 0.06,
        "{}",
        error(&one.image, &truth)
    );
    assert!((one.report.instrument.background.unwrap() - offset).abs() < 0.5);
    let hot = bad.iter().filter(|&&pixel| counts[pixel] > 0.0);
    assert!(
        hot.clone()
            .filter(|pixel| one.report.outliers.contains(pixel))
            .count()
            + 1
            >= hot.count()
    );
}

#[test]
fn a_wrong_distance_and_a_drift_are_measured() {
    let taken = [1e-3, 1.9e-3, 2.6e-3, 4e-3];
    let mut counts = drawn(Subject::Sample, &taken).counts;
    counts[SIDE * SIDE..2 * SIDE * SIDE].rotate_right(2 * SIDE);
    counts[SIDE * SIDE..][..2 * SIDE].fill(f64::NAN);
    let instrument = run(&counts, recipe(&[1e-3, 1.8e-3, 2.7e-3, 4e-3]))
        .report
        .instrument;
    let (distances, drift) = (instrument.distances.unwrap(), instrument.drift.unwrap());
    assert!(
        distances
            .iter()
            .zip(taken)
            .all(|(found, true_one)| (found - true_one).abs() < 2e-5),
        "{distances:?}"
    );
    assert!(
        (drift[1][0] - drift[0][0] - 2.0).abs() < 0.1 && (drift[1][1] - drift[0][1]).abs() < 0.1,
        "{drift:?}"
    );
}

/// The departure from the mean, away from the camera's edges.
fn contrast(field: &[Complex64], side: usize) -> Vec<Complex64> {
    let inner = (0..side * side).filter(|at| {
        [at / side, at % side]
            .iter()
            .all(|place| (side / 8..side - side / 8).contains(place))
    });
    let mean = inner.clone().map(|at| field[at]).sum::<Complex64>() / inner.clone().count() as f64;
    Vec::from_iter(inner.map(|at| field[at] / mean - 1.0))
}

#[test]
fn a_hologram_of_cells_wider_than_its_fringes_has_their_phase_of_either_sign() {
    // Light that goes backwards gives the hologram of the conjugate sample.
    for sign in [1.0, -1.0] {
        let Series { counts, truth, .. } = drawn(Subject::Sample, &[sign * 1.7e-3]);
        let lit: Vec<_> = truth
            .iter()
            .map(|u| Complex64::new(u.re, sign * u.im))
            .collect();
        let frame = run(&counts, recipe(&[1.7e-3]));
        let error = error(&contrast(&frame.image, SIDE), &contrast(&lit, SIDE));
        assert!(
            error < 0.12 && Some(error) < frame.report.relative_error,
            "{sign}: {error} {:?}",
            frame.report.relative_error
        );
    }
}

/// A fit of these would take the offset far below zero, if nothing held it.
#[test]
fn the_offset_of_a_hologram_does_not_stray() {
    for seed in [301, 302] {
        let optics = Optics::new(532e-9, 2.2e-6);
        let drawn = series(Subject::Sample, [96; 2], optics, &[4e-4], (10_000.0, seed)).unwrap();
        let recipe = recipe(&[4e-4])
            .wavelength(532e-9)
            .pixel(2.2e-6)
            .build()
            .unwrap();
        let pipeline = Pipeline::for_frames(&[96; 2], &drawn.counts, recipe, Arrays::new());
        let frame = pipeline.unwrap().run(&drawn.counts, &(), None).unwrap();
        let error = error(&contrast(&frame.image, 96), &contrast(&drawn.truth, 96));
        assert!(error < 0.15, "{error}");
    }
}

#[test]
fn one_plane_of_a_dense_field_is_ambiguous_and_a_blank_fails() {
    let space = FreeSpace::new([SIDE; 2], Optics::new(633e-9, 5e-6), &[2e-3]).unwrap();
    let (white, width) = (normals(2 * space.input_len(), 1), space.input_shape()[1]);
    let patch = |at: usize| {
        (0..16)
            .map(|step| white[at + step / 4 * width + step % 4])
            .sum::<Complex64>()
    };
    let dense: Vec<_> = (0..space.input_len())
        .map(|at| 100.0 + 4.0 * patch(at))
        .collect();
    let counts: Vec<_> = space
        .apply(&dense)
        .unwrap()
        .iter()
        .map(Complex64::norm_sqr)
        .collect();
    for counts in [counts, drawn(Subject::Beam, &[2e-3]).counts] {
        let report = run(&counts, recipe(&[2e-3])).report;
        assert!(
            report.verdict != Verdict::Solved && report.ambiguities.contains(&Unresolved::Twin),
            "{:?}",
            report.advice
        );
    }
    let blank: Vec<_> = normals(3 * SIDE * SIDE, 2)
        .iter()
        .map(|z| (100.0 + 3.0 * z.re).round())
        .collect();
    assert_eq!(
        run(&blank, recipe(&DISTANCES)).report.verdict,
        Verdict::Failed
    );
}

#[test]
fn the_paper_s_method_finds_spikes_behind_free_space() {
    let space = FreeSpace::new([12, 12], Optics::new(633e-9, 5e-6), &[1e-4, 2e-4, 3.5e-4]).unwrap();
    let mut truth = vec![Complex64::ZERO; space.input_len()];
    let width = space.input_shape()[1];
    [4 * width + 5, 7 * width + 6, 5 * width + 8]
        .into_iter()
        .zip(normals(3, 3))
        .for_each(|(at, value)| truth[at] = value / value.norm());
    let y = space
        .apply(&truth)
        .unwrap()
        .iter()
        .map(Complex64::norm_sqr)
        .collect();
    let settings = Settings::builder()
        .method(Method::Mm)
        .restarts(6)
        .build()
        .unwrap();
    let found = prcore::reconstruct(&Problem::new(space, y).unwrap(), &settings).unwrap();
    assert!(
        error(&found.x, &truth) < 0.05,
        "{}",
        error(&found.x, &truth)
    );
}

#[test]
fn each_slip_in_the_optics_is_named() {
    let counts = vec![1.0; 3 * SIDE * SIDE];
    for (recipe, cause) in [
        (recipe(&[0.0, 1e-3]), "2 distances"),
        (recipe(&DISTANCES).wavelength(None), "wavelength"),
        (recipe(&DISTANCES).pixel(None), "pixel"),
        (recipe(&DISTANCES).aperture(1.2), "above the index"),
        (recipe(&DISTANCES).planes(Planes::Auto), "single hologram"),
        (recipe(&DISTANCES).planes(None).aperture(0.5), "need planes"),
        (recipe(&DISTANCES).centered(true), "centered"),
        (recipe(&[0.0, f64::NAN, 1.0]), "finite"),
    ] {
        let refusal = Pipeline::for_frames(
            &[3, SIDE, SIDE],
            &counts,
            recipe.build().unwrap(),
            Arrays::new(),
        )
        .err()
        .unwrap();
        assert!(refusal.to_string().contains(cause), "{refusal}");
    }
}
