use prcore::simulate::{Detector, Fault, Noise, sparse_signal, star};
use prcore::{
    Complex64, Composition, Convolution, Dft, LinearOperator, Matrix, Problem, Settings, Verdict,
    Wavelet, WaveletFamily,
};
use rand::RngExt;

use prtesting::{Known, gaussian_matrix, normals, rng};

fn faulty(measurements: usize) -> Detector {
    Detector::new()
        .measurements(measurements)
        .outliers(measurements / 16, Fault::InRange)
}

fn real(x: Vec<Complex64>) -> Vec<Complex64> {
    x.iter()
        .map(|value| value.norm().copysign(value.re).into())
        .collect()
}

#[test]
fn fourier_data_of_any_dimension_is_solved_for_real_and_complex_signals() {
    for shape in [vec![97], vec![16, 12], vec![9, 15], vec![6, 5, 8]] {
        let dft = Dft::new(&shape).unwrap();
        let len = shape.iter().product::<usize>();
        for truth in [
            sparse_signal(len, 7, 1).unwrap(),
            real(sparse_signal(len, 7, 2).unwrap()),
        ] {
            Known::new(dft.clone(), truth, faulty(len * 2 / 3), 1).assert_solved();
        }
    }
}

/// The first start often fails here, with fewer points than the exact fit that follows it.
#[test]
fn an_exact_fit_displaces_a_sparser_one_that_explains_nothing() {
    for seed in 0..12 {
        let truth = sparse_signal(128, 8, seed).unwrap();
        Known::new(
            Dft::new(&[128]).unwrap(),
            truth,
            Detector::new().measurements(60),
            seed,
        )
        .assert_solved();
    }
}

/// So many points on so few bins are beyond the first, lone starts.
#[test]
fn a_long_search_reaches_a_point_for_every_four_sound_bins() {
    let mut recovered = 0;
    for (seed, shape) in (0..9).zip([vec![128], vec![120], vec![12, 10]].iter().cycle()) {
        let dft = Dft::new(shape).unwrap();
        let truth = sparse_signal(dft.input_len(), 7, seed).unwrap();
        let detector = Detector::new().measurements(33).outliers(5, Fault::Spike);
        let known = Known::new(dft, truth, detector, seed);
        let (solution, error) = known.solve(Settings::builder().effort(0.3));
        assert_eq!(solution.report.verdict == Verdict::Solved, error < 1e-8);
        recovered += usize::from(error < 1e-8);
    }
    assert!(recovered >= 6, "{recovered} of 9");
}

/// Few points convolved with an all-pass filter are more points with the same magnitudes.
#[test]
fn the_sparsest_of_the_exact_fits_is_returned() {
    let shapes = [vec![10, 12, 14], vec![48, 24], vec![1536]];
    for (seed, shape) in (0..24).zip(shapes.iter().cycle()) {
        let dft = Dft::new(shape).unwrap();
        let truth = sparse_signal(dft.input_len(), 5, seed).unwrap();
        let (mut y, _) = Detector::new().measure(&dft, &truth, seed).unwrap();
        if seed % 2 == 1 {
            y.iter_mut().for_each(|y| *y = f64::from(*y as f32));
        }
        let known = Known {
            problem: Problem::new(dft, y).unwrap(),
            truth,
            outliers: Vec::new(),
        };
        let (solution, error) = known.solve(Settings::builder());
        let report = solution.report;
        assert!(
            error < 1e-6 && report.outliers.is_empty(),
            "seed {seed}: {report:?}"
        );
        assert_eq!(
            (report.verdict, report.sparsity),
            (Verdict::Solved, 5),
            "seed {seed}"
        );
    }
}

#[test]
fn every_kind_of_operator_is_solved() {
    let dft = Dft::new(&[64]).unwrap();
    let sparse = sparse_signal(64, 5, 1).unwrap();
    let masks = (0..4)
        .map(|seed| {
            normals(64, seed)
                .iter()
                .map(|value| value / value.norm())
                .collect()
        })
        .collect();
    Known::new(
        prcore::coded_diffraction(&dft, masks).unwrap(),
        normals(64, 7),
        faulty(256),
        1,
    )
    .assert_solved();
    Known::new(gaussian_matrix(56, 64), sparse.clone(), faulty(56), 1).assert_solved();
    Known::new(
        gaussian_matrix(100, 16),
        real(normals(16, 1)),
        faulty(100),
        1,
    )
    .assert_solved();
    Known::new(
        Dft::oversampled(&[64], &[128]).unwrap(),
        sparse.clone(),
        faulty(100),
        1,
    )
    .assert_solved();
    let wavelets = Wavelet::new(&[64], WaveletFamily::Haar, 2).unwrap();
    Known::new(
        Composition::new(gaussian_matrix(80, 64), wavelets).unwrap(),
        sparse,
        faulty(80),
        1,
    )
    .assert_solved();
}

#[test]
fn a_symmetric_image_in_a_dictionary_is_exact() {
    let star = star(96).unwrap();
    let shape = [96, 96];
    let discs = Convolution::new(&shape, &star.atom, &[star.atom_side; 2]).unwrap();
    let (y, _) = faulty(96 * 48)
        .outliers(10, Fault::Spike)
        .measure(&Dft::new(&shape).unwrap(), &star.image, 1)
        .unwrap();
    let problem = Problem::new(
        Composition::new(Dft::new(&shape).unwrap(), discs.clone()).unwrap(),
        y,
    )
    .unwrap();
    let image = discs
        .apply(
            &prcore::reconstruct(&problem, &Settings::default())
                .unwrap()
                .x,
        )
        .unwrap();
    assert!(prtesting::error(&image, &star.image, &shape, problem.ambiguity()) < 1e-8);
}

#[test]
fn any_power_and_any_scale_is_solved() {
    for (q, scale) in [
        (1.0, 1.0),
        (1.5, 1e-9),
        (2.0, 1e-30),
        (2.0, 1e30),
        (4.0, 1e5),
    ] {
        let truth = sparse_signal(100, 6, 3)
            .unwrap()
            .iter()
            .map(|value| value * scale)
            .collect();
        Known::new(Dft::new(&[100]).unwrap(), truth, faulty(80).power(q), 3)
            .with(|problem| problem.with_power(q).unwrap())
            .assert_solved();
        let entries: Vec<_> = normals(60 * 8, 1)
            .iter()
            .map(|value| value * scale)
            .collect();
        Known::new(
            Matrix::new(60, 8, &entries).unwrap(),
            normals(8, 2),
            faulty(60).power(q),
            3,
        )
        .with(|problem| problem.with_power(q).unwrap())
        .assert_solved();
    }
}

#[test]
fn every_kind_of_fault_is_found() {
    let faults: [fn(usize, f64, f64) -> f64; 6] = [
        |_, y, _| y,
        |m, y, peak| {
            if m % 23 == 0 {
                peak * 10_f64.powi(m as i32)
            } else {
                y
            }
        },
        |m, y, _| if m % 11 == 3 { 0.0 } else { y },
        |m, y, peak| if (40..58).contains(&m) { 0.3 * peak } else { y },
        |_, y, peak| y.min(0.45 * peak),
        |m, y, peak| if m % 17 == 1 { -peak } else { y },
    ];
    for (seed, fault) in (1..).zip(faults) {
        let truth = sparse_signal(150, 8, seed).unwrap();
        let (clean, _) = Detector::new()
            .measure(&Dft::new(&[150]).unwrap(), &truth, seed)
            .unwrap();
        let peak = clean.iter().copied().fold(0.0, f64::max);
        let y: Vec<_> = (0..150).map(|m| fault(m, clean[m], peak)).collect();
        let outliers = (0..150).filter(|&m| y[m] != clean[m]).collect();
        Known {
            problem: Problem::fourier(&[150], y).unwrap(),
            truth,
            outliers,
        }
        .assert_solved();
    }
}

#[test]
fn noisy_data_is_solved_early_and_its_noise_is_measured() {
    for (seed, noise) in (1..).zip([
        Noise::Gaussian(30.0),
        Noise::Laplace(40.0),
        Noise::Poisson(300.0),
        Noise::Poisson(30.0),
    ]) {
        let dft = Dft::new(&[256]).unwrap();
        let truth = sparse_signal(256, 6, seed).unwrap();
        let (clean, _) = Detector::new().measure(&dft, &truth, seed).unwrap();
        let known = Known::new(
            dft,
            truth,
            Detector::new().outliers(8, Fault::Spike).noise(noise),
            seed,
        );
        let good = (0..256).filter(|m| !known.outliers.contains(m));
        let deviation = (good
            .map(|m| (known.problem.measurements()[m] - clean[m]).powi(2))
            .sum::<f64>()
            / 248.0)
            .sqrt();
        let (solution, error) = known.solve(Settings::builder());
        let report = solution.report;
        assert!(
            error < 0.05
                && report.starts < 100
                && (report.noise.unwrap() / deviation - 1.0).abs() < 0.1,
            "{noise:?}: {report:?}"
        );
        assert_eq!((report.verdict, report.sparsity), (Verdict::Solved, 6));
        assert!(
            known.outliers.iter().all(|m| report.outliers.contains(m))
                && report.outliers.len() <= 10
        );
    }
}

#[track_caller]
fn assert_not_solved(problem: &Problem) {
    let report = prcore::reconstruct(problem, &Settings::builder().effort(0.03).build().unwrap())
        .unwrap()
        .report;
    assert!(
        report.verdict != Verdict::Solved && !report.advice.is_empty(),
        "{report:?}"
    );
}

#[test]
fn noise_is_never_solved() {
    for seed in 0..6 {
        let mut rng = rng(seed);
        let y: Vec<f64> = (0..256).map(|_| rng.sample(rand_distr::Exp1)).collect();
        assert_not_solved(&Problem::fourier(&[128], y[..128].to_vec()).unwrap());
        assert_not_solved(
            &Problem::fourier(&[16, 16], y.clone())
                .unwrap()
                .with_shrinkwrap(true)
                .with_nonnegative(seed % 2 == 0),
        );
        assert_not_solved(&Problem::new(gaussian_matrix(40, 16), y[..40].to_vec()).unwrap());
    }
}

#[test]
fn an_exact_fit_that_is_not_unique_is_not_solved() {
    let (mut y, _) = Detector::new()
        .measure(
            &Dft::new(&[128]).unwrap(),
            &sparse_signal(128, 4, 1).unwrap(),
            1,
        )
        .unwrap();
    y.iter_mut().skip(1).step_by(2).for_each(|y| *y = f64::NAN);
    assert_not_solved(&Problem::fourier(&[128], y).unwrap());
    // Flipping any root of a dense line's polynomial keeps its magnitudes.
    assert_not_solved(
        &Known::new(
            Dft::oversampled(&[8], &[64]).unwrap(),
            normals(8, 1),
            Detector::new(),
            1,
        )
        .problem,
    );
}

#[test]
fn tiny_and_degenerate_data_gives_an_answer() {
    let nan = f64::NAN;
    for y in [
        vec![1.0],
        vec![1.0, nan],
        vec![0.0, 0.0, 3.0],
        vec![1e300, 1e-300, 1.0, -5.0],
        vec![2.0; 16],
        vec![nan, nan, nan, 1.0, nan, nan],
    ] {
        for (method, flag) in [prcore::Method::Auto, prcore::Method::Mm]
            .into_iter()
            .flat_map(|method| [(method, false), (method, true)])
        {
            let problem = Problem::fourier(&[y.len()], y.clone())
                .unwrap()
                .with_shrinkwrap(flag)
                .with_nonnegative(flag);
            let solution = prcore::reconstruct(
                &problem,
                &Settings::builder()
                    .method(method)
                    .effort(0.01)
                    .restarts(6)
                    .build()
                    .unwrap(),
            )
            .unwrap();
            assert!(solution.x.iter().all(|value| value.is_finite()), "{y:?}");
        }
    }
}

#[test]
fn noise_is_not_solved_by_a_search_of_the_full_length() {
    for seed in 10..13 {
        let mut rng = rng(seed);
        let y = (0..64).map(|_| rng.sample(rand_distr::Exp1)).collect();
        let solution =
            prcore::reconstruct(&Problem::fourier(&[64], y).unwrap(), &Settings::default());
        assert_ne!(solution.unwrap().report.verdict, Verdict::Solved);
    }
}
