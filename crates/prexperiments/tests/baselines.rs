//! Each baseline must recover clean, well-sampled problems, or its failures would mean nothing.

use prcore::align::{Ambiguity, align, psnr};
use prcore::objective::psi;
use prcore::simulate::{Detector, Fault};
use prcore::{Complex64, Loss, Matrix, Problem, Settings};
use prexperiments::baselines::{
    Hio, Schedule, median_amplitude_flow, median_filter, plain_mm, project_on_l1_ball,
};
use prexperiments::methods::Method;
use prexperiments::phantoms::{Phantom, expose};
use prexperiments::protocol::{Case, Conditions, Score};
use rand::{RngExt, SeedableRng};

fn normals(len: usize, seed: u64) -> Vec<Complex64> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let mut normal = || rng.sample::<f64, _>(rand_distr::StandardNormal) / 2_f64.sqrt();
    (0..len)
        .map(|_| Complex64::new(normal(), normal()))
        .collect()
}

#[test]
fn fienup_and_gespar_recover_clean_signals() {
    for (method, relative_beta) in [(Method::Fienup, Some(0.92)), (Method::Gespar, None)] {
        let case = Case {
            method,
            conditions: Conditions::paper(5, 128, 0),
            relative_beta,
            effort: None,
        };
        assert!(
            (0..10)
                .filter(|&seed| case.trial(seed).unwrap().correct)
                .count()
                >= 9,
            "{method:?}"
        );
    }
}

#[test]
fn the_l1_projection_is_the_nearest_point_of_the_ball() {
    let v = normals(20, 1);
    let norm = |x: &[Complex64]| x.iter().map(|x| x.norm()).sum::<f64>();
    let mut x = v.clone();
    let mut inside = v.clone();
    project_on_l1_ball(&mut x, 3.0);
    project_on_l1_ball(&mut inside, 100.0);
    // Optimality: no vertex of the ball lies further along v − x than x does.
    let along: f64 = v.iter().zip(&x).map(|(v, x)| ((v - x).conj() * x).re).sum();
    let furthest = 3.0
        * v.iter()
            .zip(&x)
            .map(|(v, x)| (v - x).norm())
            .fold(0.0, f64::max);
    assert!((norm(&x) - 3.0).abs() < 1e-12 && (along - furthest).abs() < 1e-12 && inside == v);
}

#[test]
fn amplitude_flow_recovers_through_a_few_outliers() {
    let truth = normals(16, 1);
    let matrix = Matrix::new(160, 16, &normals(160 * 16, 2)).unwrap();
    let (y, _) = Detector::new()
        .outliers(5, Fault::InRange)
        .measure(&matrix, &truth, 1)
        .unwrap();
    let x = median_amplitude_flow(&Problem::new(matrix, y).unwrap(), 5.0, 1).unwrap();
    assert!(
        psnr(
            &align(&x, &truth, &[16], Ambiguity::Phase).unwrap(),
            &truth,
            1.0
        )
        .unwrap()
            > 120.0
    );
}

#[test]
fn hio_recovers_a_clean_image() {
    let truth = Phantom::Smooth.draw(64, 1);
    let x = Hio {
        threshold: 0.05,
        blur: 1.0,
        starts: 4,
        averaged: 1,
    }
    .solve(&expose(&truth, 64, 0.0, 1).unwrap(), 64, 1)
    .unwrap();
    let peak = truth.iter().map(|value| value.re).fold(0.0, f64::max);
    assert!(
        psnr(
            &align(&x, &truth, &[64, 64], Ambiguity::Subpixel).unwrap(),
            &truth,
            peak
        )
        .unwrap()
            > 38.0
    );
}

#[test]
fn the_median_filter_removes_only_hot_and_dead_pixels() {
    let mut counts: Vec<_> = (0..64).map(|i| f64::from(100 + i)).collect();
    counts[9] = 5000.0;
    counts[44] = 0.0;
    let filtered = median_filter(&counts, 8, 3.0);
    assert!((0..64).all(|i| if [9, 44].contains(&i) {
        filtered[i].is_nan()
    } else {
        filtered[i] == counts[i]
    }));
}

#[test]
fn mm_explores_to_the_minimum_that_the_plain_program_finds_and_sooner_than_it_nests() {
    let (starts, mut found, mut iterations) = (16, [0; 2], [0; 2]);
    for seed in 0..32 {
        let (truth, problem) = Conditions::paper(8, 96, 5).draw(seed).unwrap();
        let beta = 0.104 * Method::Laplace.beta_unit(&problem, 8, 5);
        let settings = Settings::builder().method(prcore::Method::Mm).beta(beta);
        let settings = settings.restarts(starts);
        let [renewed, nested] = [settings.clone(), settings.adapt_mu(true)]
            .map(|own| prcore::reconstruct(&problem, &own.build().unwrap()).unwrap());
        let is_right = |x: &[Complex64]| Score::of(x, &truth, 0.05, None).unwrap().correct;
        for (at, solution) in [&renewed, &nested].into_iter().enumerate() {
            found[at] += usize::from(is_right(&solution.x));
            iterations[at] += solution.report.iterations;
        }
        if seed < 2 {
            let (plain, _) = plain_mm(&problem, (Schedule::Renewed, beta), starts, seed);
            let [ours, theirs] =
                [&renewed.x, &plain].map(|x| psi(&problem, Loss::Laplace, beta, x).unwrap());
            assert!((ours / theirs - 1.0).abs() < 1e-4, "{ours} and {theirs}");
        }
    }
    assert!(found[0] >= 28 && found[0] > found[1], "{found:?}");
    assert!(3 * iterations[0] < iterations[1], "{iterations:?}");
}
