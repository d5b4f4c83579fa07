//! Background, blur, gain, saturation and an offset, on scattered points.

use std::f64::consts::TAU;

use prcore::align::Ambiguity;
use prcore::majorizer::Majorizer;
use prcore::objective::{phi, psi};
use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::{Detector, Noise, sparse_signal};
use prcore::{
    Background, Blur, Complex64, Dft, Loss, Method, Problem, Settings, Verdict, u_solver,
};
use rand::RngExt;

use prtesting::{Known, error, normals, rng};

const LEN: usize = 160;

/// The intensity at any frequency, by the defining sum.
fn intensity(x: &[Complex64], frequency: f64) -> f64 {
    let term =
        |(j, x): (usize, &Complex64)| x * Complex64::cis(-TAU * frequency * j as f64 / LEN as f64);
    x.iter().enumerate().map(term).sum::<Complex64>().norm_sqr() / LEN as f64
}

fn known(truth: Vec<Complex64>, measure: impl Fn(&[Complex64], f64) -> f64) -> Known {
    let y = (0..LEN).map(|k| measure(&truth, k as f64)).collect();
    Known {
        problem: Problem::fourier(&[LEN], y).unwrap(),
        truth,
        outliers: Vec::new(),
    }
}

fn points(seed: u64) -> Vec<Complex64> {
    sparse_signal(LEN, 6, seed).unwrap()
}

#[test]
fn a_constant_background_is_fitted_and_is_dropped_where_there_is_none() {
    for seed in 1..4 {
        let constant = |problem: Problem| problem.with_background(Background::Constant).unwrap();
        let (solution, error) = known(points(seed), |x, k| intensity(x, k) + 0.01)
            .with(constant)
            .solve(Settings::builder());
        let level = solution.report.instrument.background.unwrap();
        assert!(
            error < 1e-6 && (level - 0.01).abs() < 1e-8,
            "{error} {level}"
        );
        assert_eq!(
            (solution.report.verdict, solution.report.sparsity),
            (Verdict::Solved, 6)
        );

        let noisy = Detector::new().noise(Noise::Gaussian(35.0));
        let (solution, error) = Known::new(Dft::new(&[LEN]).unwrap(), points(seed), noisy, seed)
            .with(constant)
            .solve(Settings::builder());
        assert!(
            error < 0.03 && solution.report.instrument.background.is_none(),
            "{:?}",
            solution.report
        );
    }
}

#[test]
fn a_blur_is_undone_whether_given_or_fitted() {
    let mut truth = sparse_signal(LEN / 5, 6, 2).unwrap();
    truth.resize(LEN, Complex64::ZERO);
    let blurred = |x: &[Complex64], k: f64| {
        let steps = (-40..=40).map(|step| f64::from(step) / 8.0);
        let weight = |step: f64| (-0.5 * (step / 0.9).powi(2)).exp();
        steps
            .clone()
            .map(|step| weight(step) * intensity(x, k + step))
            .sum::<f64>()
            / steps.map(weight).sum::<f64>()
    };
    for blur in [Blur::Given(vec![0.9]), Blur::Fitted] {
        let (solution, error) = known(truth.clone(), blurred)
            .with(|problem| problem.with_blur(blur).unwrap())
            .solve(Settings::builder().restarts(60));
        let width = solution.report.instrument.blur.unwrap()[0];
        assert!(
            error < 2e-3 && (width - 0.9).abs() < 0.01,
            "{error} {width}"
        );
    }
}

#[test]
fn a_dark_a_flat_and_a_background_are_taken_out_by_both_methods() {
    let truth = points(3);
    let mut rng = rng(3);
    let [dark, mut flat, background] = [5.0..9.0, 0.5..1.5, 0.0..0.05].map(|range| {
        (0..LEN)
            .map(|_| rng.random_range(range.clone()))
            .collect::<Vec<f64>>()
    });
    flat[17] = 0.0;
    let mean = flat.iter().sum::<f64>() / (LEN - 1) as f64;
    let frame: Vec<_> = (0..LEN)
        .map(|k| dark[k] + flat[k] / mean * intensity(&truth, k as f64) + background[k])
        .collect();
    let arrays = Arrays::new()
        .dark(&[LEN], dark)
        .flat(&[LEN], flat)
        .background(&[LEN], background);
    for (method, tolerance) in [(Method::Auto, 1e-8), (Method::Mm, 0.02)] {
        let recipe = Recipe::builder()
            .solver(Settings::builder().method(method).build().unwrap())
            .build()
            .unwrap();
        let result = Pipeline::new(&[LEN], recipe, arrays.clone())
            .unwrap()
            .run(&frame, &(), None)
            .unwrap();
        assert!(
            error(&result.image, &truth, &[LEN], Ambiguity::Fourier) < tolerance,
            "{method:?}"
        );
    }
}

#[test]
fn a_fractional_centre_is_exact_for_real_points_all_over_the_field() {
    for seed in 1..5 {
        let truth: Vec<Complex64> = points(seed)
            .iter()
            .map(|x| x.norm().copysign(x.re).into())
            .collect();
        let frame: Vec<_> = (0..LEN)
            .map(|at| intensity(&truth, at as f64 - 80.3))
            .collect();
        let recipe = Recipe::builder()
            .center(vec![80.3])
            .real(true)
            .build()
            .unwrap();
        let result = Pipeline::new(&[LEN], recipe, Arrays::new())
            .unwrap()
            .run(&frame, &(), None)
            .unwrap();
        assert!(error(&result.image, &truth, &[LEN], Ambiguity::Fourier) < 1e-8);
        assert!(result.image.iter().all(|x| x.im == 0.0) && result.report.objective < Some(1e-8));
    }
}

#[test]
fn saturated_values_count_as_evidence_where_gaps_do_not() {
    let noisy = Detector::new().noise(Noise::Gaussian(30.0));
    let (y, _) = noisy
        .measure(&Dft::new(&[LEN]).unwrap(), &points(5), 5)
        .unwrap();
    let level = 1.5 * y.iter().sum::<f64>() / LEN as f64;
    let problem = |beyond: f64| {
        Problem::fourier(
            &[LEN],
            y.iter()
                .map(|&y| if y < level { y } else { beyond })
                .collect(),
        )
        .unwrap()
    };
    let bounded = problem(level)
        .with_saturated(y.iter().map(|&y| y >= level).collect())
        .unwrap();
    let [gaps, bounds] = [problem(f64::NAN), bounded]
        .map(|problem| prcore::reconstruct(&problem, &Settings::default()).unwrap());
    assert!(
        error(&bounds.x, &points(5), &[LEN], Ambiguity::Fourier) < 0.05
            && bounds.report.outliers.is_empty()
    );
    assert!(bounds.report.evidence.unwrap() > gaps.report.evidence.unwrap() + 20.0);
}

#[test]
fn the_poisson_step_beats_every_point_of_a_fine_search() {
    let mut rng = rng(7);
    for case in 0..300 {
        let q = [2.0, 2.0, 1.0, 3.0][case % 4];
        let mut size = || 10_f64.powf(rng.random_range(-1.0..1.0));
        let count = if case % 7 == 0 { 0.0 } else { size() };
        let background = if case % 3 == 0 { 0.0 } else { size() };
        let [s, d] = [size(), size()].map(|length| Complex64::from_polar(length, 1e3 * length));
        let mu = size();
        let cost = |u: Complex64| {
            let tangent = s.norm().powf(q) + q * s.norm().powf(q - 2.0) * (s.conj() * (u - s)).re;
            let log = if count > 0.0 {
                (background + tangent).max(0.0).ln()
            } else {
                0.0
            };
            u.norm().powf(q) - count * log + mu / 2.0 * (u - d).norm_sqr()
        };
        let mut best = s;
        for level in 0..60 {
            let spacing = 4.0 * 0.75_f64.powi(level);
            let near = (0..121).map(|i| {
                best + spacing * Complex64::new(f64::from(i / 11 - 5), f64::from(i % 11 - 5))
            });
            best = near.min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap();
        }
        let majorizer = Majorizer::new(s, count - background, q).with_background(background);
        let (u, _) = u_solver::solve(&majorizer, Loss::Poisson, d, mu);
        assert!(
            cost(u) < cost(best) + 1e-9 && (u - best).norm() < 1e-2,
            "case {case}: {u} {best}"
        );
    }
}

#[test]
fn the_poisson_surrogate_touches_the_loss_from_above() {
    let y: Vec<_> = (0..16).map(|m| f64::from(m % 5)).collect();
    let problem = Problem::fourier(&[16], y.clone())
        .unwrap()
        .with_known_background(vec![0.4; 16])
        .unwrap();
    let x = normals(16, 1);
    let s = problem.operator().apply(&x).unwrap();
    let deviance = |(u, y): (&Complex64, &f64)| {
        let mean = u.norm_sqr() + 0.4;
        mean - y + if *y > 0.0 { y * (y / mean).ln() } else { 0.0 }
    };
    let exact: f64 = s.iter().zip(&y).map(deviance).sum();
    assert!((psi(&problem, Loss::Poisson, 0.0, &x).unwrap() - exact).abs() < 1e-10);
    assert!((phi(&problem, Loss::Poisson, 0.0, &x, &s).unwrap() - exact).abs() < 1e-10);
    let near: Vec<_> = x
        .iter()
        .zip(normals(16, 2))
        .map(|(x, step)| x + 0.05 * step)
        .collect();
    assert!(
        phi(&problem, Loss::Poisson, 0.0, &near, &s).unwrap()
            > psi(&problem, Loss::Poisson, 0.0, &near).unwrap()
    );
}

#[test]
fn mm_recovers_counts_on_a_background_with_the_poisson_loss() {
    let truth: Vec<_> = points(1).iter().map(|x| x * 100.0).collect();
    let mut rng = rng(1);
    let y = (0..LEN)
        .map(|k| rng.sample(rand_distr::Poisson::new(intensity(&truth, k as f64) + 30.0).unwrap()))
        .collect();
    let problem = Problem::fourier(&[LEN], y)
        .unwrap()
        .with_known_background(vec![30.0; LEN])
        .unwrap();
    let (_, error) = Known {
        problem,
        truth,
        outliers: Vec::new(),
    }
    .solve(Settings::builder().method(Method::Mm).loss(Loss::Poisson));
    assert!(error < 0.15, "{error}");
}

#[test]
fn a_wrong_instrument_is_refused_with_its_cause() {
    let refusal = |recipe: prcore::pipeline::RecipeBuilder, arrays: Arrays| {
        let run = || Pipeline::new(&[4, 6], recipe.build()?, arrays)?.run(&[1.0; 24], &(), None);
        run().unwrap_err().to_string()
    };
    let mm = Settings::builder().method(Method::Mm).build().unwrap();
    let recipe = Recipe::builder;
    for (message, cause) in [
        (
            refusal(recipe(), Arrays::new().dark(&[6, 4], vec![0.0; 24])),
            "the dark is transposed",
        ),
        (
            refusal(recipe(), Arrays::new().flat(&[6], vec![1.0; 6])),
            "the flat has shape [6]",
        ),
        (
            refusal(recipe(), Arrays::new().flat(&[4, 6], vec![0.0; 24])),
            "no positive value",
        ),
        (
            refusal(recipe(), Arrays::new().background(&[4, 6], vec![1.0; 5])),
            "the background has 5 values",
        ),
        (
            refusal(recipe(), Arrays::new().background(&[4, 6], vec![2.0; 24])),
            "leaves no signal",
        ),
        (
            refusal(recipe().blur(Blur::Given(vec![-0.5])), Arrays::new()),
            "not -0.5",
        ),
        (
            refusal(recipe().blur(Blur::Given(vec![1.0; 3])), Arrays::new()),
            "3 widths",
        ),
        (
            refusal(recipe().blur(Blur::Fitted).solver(mm), Arrays::new()),
            "mm takes no blur",
        ),
    ] {
        assert!(message.contains(cause), "{message}");
    }
}
