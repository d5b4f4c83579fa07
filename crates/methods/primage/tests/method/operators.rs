//! The automatic method behind other operators than the DFT.

use std::sync::atomic::{AtomicUsize, Ordering};

use prcore::align::Ambiguity;
use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::{Detector, Fault, Noise, sparse_signal};
use prcore::{
    Complex64, Dft, Error, LinearOperator, Matrix, ObjectKind, Problem, Scheduler, Settings,
    Unresolved, Verdict, coded_diffraction,
};
use rand::RngExt;

use prtesting::{Known, compact_object, error, gaussian_matrix, normals, rng};

const SIDE: usize = 32;

/// Optics that the crate knows nothing of: the far field of a beam with this curvature.
struct CurvedBeam(Dft, f64);

impl CurvedBeam {
    fn beam(&self) -> impl Iterator<Item = Complex64> {
        let square = |at: usize| (at as f64 - 13.0).powi(2);
        (0..SIDE * SIDE)
            .map(move |j| Complex64::cis(self.1 * (square(j / SIDE) + square(j % SIDE))))
    }
}

impl LinearOperator for CurvedBeam {
    fn input_shape(&self) -> &[usize] {
        self.0.input_shape()
    }

    fn output_shape(&self) -> &[usize] {
        self.0.output_shape()
    }

    fn forward(&self, x: &[Complex64], out: &mut [Complex64], _: &mut [Complex64]) {
        let lit: Vec<_> = x
            .iter()
            .zip(self.beam())
            .map(|(x, beam)| x * beam)
            .collect();
        out.copy_from_slice(&self.0.apply(&lit).unwrap());
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], _: &mut [Complex64]) {
        let back = self
            .0
            .apply_adjoint(y)
            .unwrap()
            .into_iter()
            .zip(self.beam());
        out.iter_mut()
            .zip(back)
            .for_each(|(out, (x, beam))| *out = x * beam.conj());
    }
}

fn noisy(outliers: usize) -> Detector {
    Detector::new()
        .noise(Noise::Gaussian(40.0))
        .outliers(outliers, Fault::InRange)
}

#[test]
fn a_propagator_from_outside_images_a_compact_object_on_a_background() {
    for curvature in [0.06, 0.0] {
        let optics = CurvedBeam(Dft::oversampled(&[SIDE; 2], &[40, 40]).unwrap(), curvature);
        let truth: Vec<_> = compact_object().iter().map(|x| x * 300.0).collect();
        let means: Vec<_> = optics
            .apply(&truth)
            .unwrap()
            .iter()
            .map(|u| u.norm_sqr() + 60.0)
            .collect();
        let mut rng = rng(3);
        let y = means
            .iter()
            .map(|&mean| rng.sample(rand_distr::Poisson::new(mean).unwrap()))
            .collect();
        let problem = Problem::new(optics, y)
            .unwrap()
            .with_shrinkwrap(true)
            .with_nonnegative(true);
        let solution = prcore::reconstruct(&problem, &Settings::default()).unwrap();
        let (report, error) = (
            &solution.report,
            error(&solution.x, &truth, &[SIDE; 2], Ambiguity::Subpixel),
        );
        assert!(
            error < 0.04 && report.verdict == Verdict::Solved,
            "{curvature}: {error} {report:?}"
        );
        assert!(
            (report.instrument.background.unwrap() - 60.0).abs() < 3.0,
            "{report:?}"
        );
        assert!(
            report.sparsity < 250 && report.resolution.is_some(),
            "{report:?}"
        );
        assert_eq!(
            report.ambiguities.contains(&Unresolved::Twin),
            curvature == 0.0
        );
        let gaps = solution
            .fitted(&problem)
            .into_iter()
            .zip(&means)
            .map(|(fitted, mean)| (fitted - mean).powi(2) / mean);
        assert!(gaps.sum::<f64>() < 0.3 * means.len() as f64);
    }
}

#[test]
fn a_dense_signal_is_a_field_and_a_sparse_one_is_still_points() {
    for (truth, sparsity) in [
        (normals(128, 1), 128),
        (sparse_signal(128, 9, 1).unwrap(), 9),
    ] {
        let known = Known::new(gaussian_matrix(768, 128), truth.clone(), noisy(60), 1);
        let (solution, error) = known.solve(Settings::builder());
        let report = solution.report;
        assert!(
            error < 0.02 && report.verdict == Verdict::Solved && report.starts < 60,
            "{error} {report:?}"
        );
        assert_eq!(
            (report.sparsity, report.object.is_some()),
            (sparsity, sparsity == 128)
        );
        assert!(
            (0.7..2.5).contains(&(report.relative_error.unwrap() / error)),
            "{error} {report:?}"
        );
        Known::new(
            gaussian_matrix(768, 128),
            truth,
            Detector::new().outliers(30, Fault::Spike),
            1,
        )
        .assert_solved();
    }
}

#[test]
fn the_error_that_counts_as_solved_can_be_set() {
    let known = Known::new(gaussian_matrix(768, 128), normals(128, 1), noisy(0), 1);
    let report = known
        .solve(Settings::builder().largest_error(1e-3))
        .0
        .report;
    assert!(
        report.verdict == Verdict::Uncertain && report.advice[0].contains("noise"),
        "{report:?}"
    );
}

#[test]
fn a_real_field_stays_complex_if_that_is_asked_for() {
    let truth = normals(128, 1).iter().map(|x| x.re.into()).collect();
    let known = Known::new(gaussian_matrix(768, 128), truth, noisy(0), 1);
    assert_eq!(
        known.solve(Settings::builder()).0.report.object,
        Some(ObjectKind::Real)
    );
    let known = known.with(|problem| problem.with_complex(true));
    assert_eq!(
        known.solve(Settings::builder()).0.report.object,
        Some(ObjectKind::Complex)
    );
}

fn masks(count: u64, lit: impl Fn(u64, usize) -> bool) -> Vec<Vec<Complex64>> {
    let mask = |seed| {
        let phases = normals(256, 20 + seed).into_iter().enumerate();
        phases
            .map(|(j, z)| z / z.norm() * f64::from(lit(seed, j)))
            .collect()
    };
    (0..count).map(mask).collect()
}

#[test]
fn a_field_with_unlit_or_separate_parts_or_no_object_is_not_solved() {
    let dft = Dft::new(&[16, 16]).unwrap();
    let brief = || Settings::builder().effort(0.02);
    let unlit = masks(8, |_, j| j % 9 != 0);
    let apart = masks(12, |mask, j| (mask % 2 == 0) == (j < 40));
    for masks in [unlit, apart] {
        let known = Known::new(
            coded_diffraction(&dft, masks).unwrap(),
            normals(256, 1),
            noisy(0),
            1,
        );
        let (solution, error) = known.solve(brief());
        let report = solution.report;
        assert!(
            report.verdict == Verdict::Uncertain && report.relative_error > Some(error / 3.0),
            "{error} {report:?}"
        );
    }
    let mut rng = rng(1);
    let y = (0..6 * 256).map(|_| rng.sample(rand_distr::Exp1)).collect();
    let noise = Problem::new(coded_diffraction(&dft, masks(6, |_, _| true)).unwrap(), y).unwrap();
    assert_eq!(
        prcore::reconstruct(&noise, &brief().build().unwrap())
            .unwrap()
            .report
            .verdict,
        Verdict::Failed
    );
}

#[test]
fn a_field_behind_a_real_matrix_lists_its_conjugate() {
    let entries: Vec<_> = normals(1400 * 100, 3)
        .iter()
        .map(|entry| entry.re.into())
        .collect();
    let known = Known::new(
        Matrix::new(1400, 100, &entries).unwrap(),
        normals(100, 4),
        noisy(0),
        1,
    );
    let report = known.solve(Settings::builder()).0.report;
    assert_eq!(
        (report.verdict, report.ambiguities),
        (Verdict::Solved, vec![Unresolved::Conjugate])
    );
}

#[test]
fn masks_may_have_centred_and_oversampled_patterns() {
    let (truth, masks) = (normals(256, 2), masks(3, |_, _| true));
    let operator = coded_diffraction(
        &Dft::oversampled(&[16, 16], &[24, 21]).unwrap(),
        masks.clone(),
    );
    let (mut y, _) = Detector::new()
        .measure(&operator.unwrap(), &truth, 1)
        .unwrap();
    y.chunks_mut(24 * 21)
        .for_each(|pattern| pattern.rotate_right(12 * 21));
    y.chunks_mut(21).for_each(|row| row.rotate_right(10));
    let pipeline = |frame: &[usize]| {
        let arrays = Arrays::new().modulation(&[3, 16, 16], masks.concat());
        Pipeline::new(
            frame,
            Recipe::builder().centered(true).build().unwrap(),
            arrays,
        )
    };
    let frame = pipeline(&[3, 24, 21]).unwrap().run(&y, &(), None).unwrap();
    assert!(
        error(&frame.image, &truth, &[16, 16], Ambiguity::Phase) < 1e-6,
        "{:?}",
        frame.report
    );
    assert!(pipeline(&[4, 24, 21]).is_err_and(|error| error.to_string().contains("first axis")));
}

#[test]
fn an_image_with_gaps_stays_an_image_and_points_in_a_support_stay_points() {
    let dft = Dft::new(&[SIDE; 2]).unwrap();
    let image = Known::new(
        dft.clone(),
        compact_object(),
        Detector::new()
            .measurements(700)
            .noise(Noise::Poisson(3000.0)),
        1,
    );
    let (solution, error) = image
        .with(|problem| problem.with_shrinkwrap(true))
        .solve(Settings::builder());
    assert!(
        error < 0.1 && solution.report.resolution.is_some(),
        "{error} {:?}",
        solution.report
    );

    let inside = |j: usize| j / SIDE < 16 && j % SIDE < 16;
    let mut points = vec![Complex64::ZERO; SIDE * SIDE];
    [0, 37, 142, 264, 450]
        .into_iter()
        .zip(normals(5, 1))
        .for_each(|(j, value)| points[j] = value);
    let support = (0..SIDE * SIDE).map(inside).collect();
    let known = Known::new(dft, points, Detector::new(), 1)
        .with(|problem| problem.with_sparse(true).with_support(support).unwrap());
    known.assert_solved();
    assert_eq!(known.solve(Settings::builder()).0.report.sparsity, 5);
}

/// Runs the tasks here, and notes the largest round.
struct Counting<'a>(&'a Problem, &'a Settings, AtomicUsize);

impl Scheduler for Counting<'_> {
    fn run(&self, tasks: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, Error> {
        self.2.fetch_max(tasks.len(), Ordering::Relaxed);
        prcore::run_tasks(self.0, self.1, &tasks, &())
    }
}

#[test]
fn rounds_widen_with_the_effort_and_give_the_same_result_anywhere() {
    let image = Known::new(
        Dft::new(&[SIDE; 2]).unwrap(),
        compact_object(),
        Detector::new().noise(Noise::Poisson(3000.0)),
        1,
    );
    let field = Known::new(gaussian_matrix(768, 128), normals(128, 1), noisy(20), 1);
    for (problem, widest) in [
        (image.problem.with_shrinkwrap(true), 12),
        (field.problem, 3),
    ] {
        let settings = Settings::builder().effort(3.0).build().unwrap();
        let scheduler = Counting(&problem, &settings, AtomicUsize::new(0));
        let spread = prcore::reconstruct_with(&problem, &settings, &(), Some(&scheduler)).unwrap();
        assert_eq!(scheduler.2.into_inner(), widest);
        for threads in [1, 3] {
            let local =
                prcore::with_threads(Some(threads), || prcore::reconstruct(&problem, &settings));
            assert!(local.unwrap().unwrap() == spread);
        }
    }
}
