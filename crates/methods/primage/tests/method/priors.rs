use prcore::prior::{Analysis, Prior};
use prcore::simulate::{Detector, Fault, Noise};
use prcore::{Complex64, Dft, Method, Problem, Settings, Start, Verdict, WaveletFamily};

use prtesting::{Known, compact_object, distance, gaussian_matrix, normals};

fn pattern(noise: Noise) -> Known {
    Known::new(
        Dft::new(&[32, 32]).unwrap(),
        compact_object(),
        Detector::new().outliers(10, Fault::InRange).noise(noise),
        1,
    )
}

fn loose_support() -> Vec<bool> {
    (0..32 * 32)
        .map(|i| (9..23).contains(&(i / 32)) && (10..22).contains(&(i % 32)))
        .collect()
}

#[test]
fn each_analysis_prox_minimises_its_objective() {
    let shape = [8, 8];
    let family = WaveletFamily::Daubechies2;
    let v = normals(64, 1);
    for prior in [
        Analysis::total_variation(&shape),
        Analysis::undecimated_wavelets(&shape, family, 2),
        Analysis::orthogonal_wavelets(&shape, family, 2),
        Ok(Analysis::new(gaussian_matrix(5, 64))),
    ] {
        let prior = prior.unwrap();
        let mut x = v.clone();
        let mut memory = Vec::new();
        for _ in 0..2000 {
            x.copy_from_slice(&v);
            prior.prox(&mut x, 0.3, &mut memory);
        }
        let cost = |x: &[Complex64]| 0.3 * prior.value(x) + distance(x, &v).powi(2) / 2.0;
        for (i, step) in
            (0..64).flat_map(|i| (0..4).map(move |turn| (i, 1e-2 * Complex64::I.powi(turn))))
        {
            let mut nudged = x.clone();
            nudged[i] += step;
            assert!(cost(&nudged) > cost(&x));
        }
        assert!(distance(&x, &v) > 0.5);
    }
}

#[test]
fn total_variation_measures_edges() {
    let stripe: Vec<_> = (0..24).map(|i| f64::from(i % 6 < 2).into()).collect();
    assert_eq!(
        Analysis::total_variation(&[4, 6]).unwrap().value(&stripe),
        8.0
    );
}

#[test]
fn a_dense_object_is_exact_with_a_support_or_shrinkwrap() {
    pattern(Noise::None)
        .with(|problem| {
            problem
                .with_support(loose_support())
                .unwrap()
                .with_real(true)
        })
        .assert_solved();
    pattern(Noise::None)
        .with(|problem| problem.with_shrinkwrap(true).with_nonnegative(true))
        .assert_solved();
}

#[test]
fn total_variation_beats_the_plain_fit_on_noisy_data() {
    let plain = pattern(Noise::Poisson(200.0))
        .with(|problem| problem.with_shrinkwrap(true).with_nonnegative(true));
    let (solution, plain_error) = plain.solve(Settings::builder());
    assert!(solution.report.r_factor.unwrap() < 0.1 && solution.report.prtf[1].1 > 0.95);
    assert!(
        solution
            .report
            .prtf
            .iter()
            .all(|&(_, value)| (0.0..=1.0 + 1e-12).contains(&value))
    );
    let smoothed = plain.with(|problem| {
        problem
            .with_prior(Analysis::total_variation(&[32, 32]).unwrap())
            .unwrap()
    });
    let error = smoothed.solve(Settings::builder()).1;
    assert!(
        plain_error < 0.1 && error < 0.7 * plain_error,
        "{error} and {plain_error}"
    );
}

#[test]
fn mm_keeps_the_constraints_under_every_prior_and_ignores_outliers() {
    let near: Vec<_> = compact_object()
        .iter()
        .zip(normals(1024, 1))
        .map(|(x, noise)| x + 0.05 * noise)
        .collect();
    let settings = Settings::builder()
        .method(Method::Mm)
        .beta(0.01)
        .restarts(1)
        .start(Start::Given(near));
    let priors: [fn(Problem) -> Problem; 3] = [
        |problem| problem,
        |problem| {
            problem
                .with_prior(Analysis::total_variation(&[32, 32]).unwrap())
                .unwrap()
        },
        |problem| {
            problem
                .with_prior(
                    Analysis::undecimated_wavelets(&[32, 32], WaveletFamily::Haar, 1).unwrap(),
                )
                .unwrap()
        },
    ];
    for prior in priors {
        let known = pattern(Noise::None).with(|problem| {
            prior(problem)
                .with_support(loose_support())
                .unwrap()
                .with_nonnegative(true)
        });
        let (solution, error) = known.solve(settings.clone());
        assert!(
            solution
                .x
                .iter()
                .zip(loose_support())
                .all(|(x, inside)| x.im == 0.0 && x.re >= 0.0 && (inside || x.re == 0.0))
        );
        assert!(error < 0.02, "{error}");
    }
}

#[test]
fn mm_takes_its_support_from_shrinkwrap() {
    let known =
        pattern(Noise::None).with(|problem| problem.with_shrinkwrap(true).with_nonnegative(true));
    let (solution, error) = known.solve(
        Settings::builder()
            .method(Method::Mm)
            .beta(0.01)
            .restarts(2),
    );
    assert!(
        error < 1e-2 && solution.report.verdict == Verdict::Solved,
        "{error}"
    );
}

#[test]
fn a_users_prior_sees_the_datas_units() {
    struct Anchor(Vec<Complex64>);
    impl Prior for Anchor {
        fn value(&self, x: &[Complex64]) -> f64 {
            distance(x, &self.0).powi(2) / 2.0
        }
        fn prox(&self, x: &mut [Complex64], weight: f64, _: &mut Vec<Complex64>) {
            x.iter_mut()
                .zip(&self.0)
                .for_each(|(x, anchor)| *x = (*x + weight * anchor) / (1.0 + weight));
        }
    }
    let truth: Vec<_> = normals(16, 1).iter().map(|value| value * 1e4).collect();
    let known = Known::new(Dft::new(&[16]).unwrap(), truth.clone(), Detector::new(), 1)
        .with(|problem| problem.with_prior(Anchor(truth)).unwrap());
    assert!(
        known
            .solve(
                Settings::builder()
                    .method(Method::Mm)
                    .beta(10.0)
                    .restarts(2)
            )
            .1
            < 1e-2
    );
}
