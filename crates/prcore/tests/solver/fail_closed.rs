//! Nothing is `solved` that was not checked, or that the model does not describe.

use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::{Detector, Exposure, Noise, sparse_signal};
use prcore::{
    Complex64, Dft, Matrix, Observer, Problem, Settings, Verdict, coded_diffraction, reconstruct,
    reconstruct_with, with_threads,
};
use prtesting::{Known, normals};

/// Cancels once it has been asked so many times.
struct Hasty(AtomicIsize);

impl Observer for Hasty {
    fn cancelled(&self) -> bool {
        self.0.fetch_sub(1, Relaxed) <= 0
    }
}

#[test]
fn a_right_answer_whose_checks_were_cut_short_is_uncertain() {
    let known = Known::paper(3, 128, 1);
    let run = |patience: isize| {
        let hasty = Hasty(patience.into());
        let solve = || reconstruct_with(&known.problem, &Settings::default(), &hasty, None);
        (
            with_threads(Some(1), solve).unwrap().unwrap(),
            patience - hasty.0.into_inner(),
        )
    };
    let (whole, questions) = run(isize::MAX);
    // The very last question only fills in the report.
    let (cut, _) = run(questions - 2);
    assert_eq!(cut.x, whole.x);
    assert_eq!(
        [whole.report.verdict, cut.report.verdict],
        [Verdict::Solved, Verdict::Uncertain]
    );
}

#[test]
fn no_hypothesis_has_starts_beyond_the_restarts() {
    let raw = Exposure::builder().strain(0.5).build().unwrap();
    let raw = raw.record(&[48, 48], 1).unwrap();
    for restarts in [1, 3, 10] {
        let settings = Settings::builder().restarts(restarts).build().unwrap();
        let points = reconstruct(&Known::paper(50, 128, 1).problem, &settings).unwrap();
        let recipe = Recipe::builder().solver(settings).build().unwrap();
        let pipeline = Pipeline::for_frames(&raw.shape, &raw.counts, recipe, Arrays::new());
        let image = pipeline.unwrap().run(&raw.counts, &(), None).unwrap();
        assert!(points.report.starts <= restarts && image.report.starts <= restarts);
    }
}

#[test]
fn points_that_are_said_to_be_complex_are_not_made_real() {
    let truth = sparse_signal(128, 5, 2).unwrap();
    let truth = truth.iter().map(|x| x.norm().into()).collect();
    let detector = Detector::new().noise(Noise::Gaussian(40.0));
    let known = Known::new(Dft::new(&[128]).unwrap(), truth, detector, 1);
    let is_real = |known: &Known| {
        let (solution, error) = known.solve(Settings::builder());
        assert!(error < 0.1, "{error}");
        solution.x.iter().all(|x| x.im.abs() < 1e-9)
    };
    assert!(is_real(&known));
    assert!(!is_real(&known.with(|problem| problem.with_complex(true))));
}

#[test]
fn photon_counts_that_peak_at_255_are_not_a_picture() {
    let exposure = Exposure::builder().photons(2e4).faulty(0.0).build();
    let raw = exposure.unwrap().record(&[96, 96], 3).unwrap();
    let top = raw.counts.iter().copied().fold(0.0, f64::max);
    let exposure = Exposure::builder().photons(2e4 * 200.0 / top).faulty(0.0);
    let mut counts = exposure
        .build()
        .unwrap()
        .record(&[96, 96], 3)
        .unwrap()
        .counts;
    *counts
        .iter_mut()
        .filter(|y| !y.is_nan())
        .max_by(|a, b| a.total_cmp(b))
        .unwrap() = 255.0;
    let settings = Settings::builder().restarts(4).build().unwrap();
    let recipe = Recipe::builder().solver(settings).build().unwrap();
    let pipeline = Pipeline::for_frames(&raw.shape, &counts, recipe, Arrays::new()).unwrap();
    let advice = pipeline.run(&counts, &(), None).unwrap().report.advice;
    assert!(
        !advice.is_empty() && !advice.concat().contains("8 bits"),
        "{advice:?}"
    );
}

#[test]
fn patterns_through_one_mask_do_not_fix_a_dense_object() {
    let masks = vec![normals(36, 1); 6];
    let operator = coded_diffraction(&Dft::new(&[6, 6]).unwrap(), masks).unwrap();
    let detector = Detector::new().noise(Noise::Poisson(1e4));
    let known = Known::new(operator, normals(36, 2), detector, 1);
    let (solution, error) = known.solve(Settings::builder().effort(0.1));
    assert!(error > 0.5);
    assert_ne!(solution.report.verdict, Verdict::Solved);
}

#[test]
fn a_wrong_matrix_is_not_blamed_on_a_lack_of_photons() {
    let (entries, other) = (normals(300 * 20, 1), normals(300 * 20, 2));
    let actual = Vec::from_iter(entries.iter().zip(other).map(|(a, b)| a + 0.3 * b));
    let actual = Matrix::new(300, 20, &actual).unwrap();
    let truth = Vec::from_iter(normals(20, 3).iter().map(|x| x * Complex64::from(100.0)));
    let y = prcore::LinearOperator::apply(&actual, &truth).unwrap();
    let y = y.iter().map(|u| u.norm_sqr().round()).collect();
    let problem = Problem::new(Matrix::new(300, 20, &entries).unwrap(), y).unwrap();
    let report = reconstruct(&problem, &Settings::builder().effort(0.1).build().unwrap())
        .unwrap()
        .report;
    assert_eq!(report.verdict, Verdict::Uncertain);
    let advice = report.advice.concat();
    assert!(
        advice.contains("Check the operator") && !advice.contains("More photons"),
        "{advice}"
    );
}
