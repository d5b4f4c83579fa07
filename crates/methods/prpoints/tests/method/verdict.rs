//! `solved` only where the data pins the object down, and no answer lost that it does.

use prcore::align::Ambiguity;
use prcore::prior::Prior;
use prcore::simulate::{Detector, Fault, Noise, sparse_signal};
use prcore::{
    Complex64, Composition, Convolution, Dft, LinearOperator, Matrix, Method, Problem, Settings,
    Start, Unresolved, Verdict, coded_diffraction,
};

use prtesting::{Known, error, gaussian_matrix, normals};

fn noisy(decibels: f64) -> Detector {
    Detector::new().noise(Noise::Gaussian(decibels))
}

fn methods() -> [prcore::SettingsBuilder; 2] {
    [
        Settings::builder(),
        Settings::builder().method(Method::Mm).restarts(8),
    ]
}

#[test]
fn the_estimate_follows_the_error_over_three_decades_of_noise() {
    for (seed, decibels) in (1..).zip([25.0, 45.0, 65.0, 85.0]) {
        let points = Known::new(
            Dft::new(&[128]).unwrap(),
            sparse_signal(128, 6, seed).unwrap(),
            noisy(decibels),
            seed,
        );
        let dense = Known::new(
            gaussian_matrix(120, 12),
            normals(12, seed),
            noisy(decibels),
            seed,
        );
        for known in [points, dense] {
            let (solution, error) = known.solve(Settings::builder());
            let report = solution.report;
            let ratio = report.relative_error.unwrap() / error;
            assert!((0.6..4.0).contains(&ratio), "{ratio} at {decibels} dB");
            assert!(report.verdict == Verdict::Solved && report.ambiguities.is_empty());
            assert!(
                report.advice.is_empty() && report.notices.is_empty(),
                "{report:?}"
            );
        }
    }
}

#[test]
fn a_direction_that_the_matrix_hides_in_the_noise_is_listed() {
    let mut entries = normals(100 * 10, 1);
    // The last two columns are all but equal.
    entries
        .chunks_mut(10)
        .for_each(|row| row[9] = row[8] + row[9] * 1e-5);
    let known = Known::new(
        Matrix::new(100, 10, &entries).unwrap(),
        normals(10, 2),
        noisy(40.0),
        1,
    );
    let report = known.solve(Settings::builder()).0.report;
    assert_eq!(
        (report.verdict, report.ambiguities),
        (Verdict::Uncertain, vec![Unresolved::Unseen])
    );
    assert!(report.relative_error > Some(0.1));
}

fn masked(lit: impl Fn(usize, usize) -> bool, truth: Vec<Complex64>) -> Known {
    let len = truth.len();
    let mask = |index: usize| {
        let phases = normals(len, 50 + index as u64).into_iter().enumerate();
        phases
            .map(|(j, phase)| phase * f64::from(lit(index, j)))
            .collect()
    };
    let masks = coded_diffraction(&Dft::new(&[len]).unwrap(), (0..8).map(mask).collect());
    Known::new(masks.unwrap(), truth, Detector::new(), 1)
}

#[test]
fn unlit_pixels_and_parts_that_never_interfere_are_not_solved() {
    for settings in methods() {
        let unlit = masked(|_, j| j != 5, normals(12, 1));
        let apart = masked(|mask, j| (mask % 2 == 0) == (j < 6), normals(12, 1));
        for known in [unlit, apart] {
            let report = known.solve(settings.clone()).0.report;
            assert_ne!(report.verdict, Verdict::Solved);
            assert!(
                report.ambiguities.contains(&Unresolved::Unseen),
                "{report:?}"
            );
        }
    }
    masked(|_, _| true, normals(12, 1)).assert_solved();
}

#[test]
fn a_real_matrix_leaves_the_conjugate_open_unless_the_object_is_real() {
    let entries: Vec<_> = normals(150 * 8, 3)
        .iter()
        .map(|entry| entry.re.into())
        .collect();
    let matrix = || Matrix::new(150, 8, &entries).unwrap();
    let known = Known::new(matrix(), normals(8, 4), Detector::new(), 1);
    let (solution, direct) = known.solve(Settings::builder());
    let conjugate: Vec<_> = solution.x.iter().map(Complex64::conj).collect();
    assert!(direct.min(error(&conjugate, &known.truth, &[8], Ambiguity::Phase)) < 1e-8);
    let report = solution.report;
    assert_eq!(
        (report.verdict, report.ambiguities),
        (Verdict::Solved, vec![Unresolved::Conjugate])
    );
    assert!(report.notices[0].contains("conjugate"));

    let real = normals(8, 4).iter().map(|x| x.re.into()).collect();
    let report = Known::new(matrix(), real, Detector::new(), 1)
        .solve(Settings::builder())
        .0
        .report;
    assert!(report.ambiguities.is_empty());
}

#[test]
fn only_a_lopsided_atom_has_a_twin_of_its_own() {
    for (atom, open) in [
        ([1.0, 0.5, 0.1], vec![Unresolved::Twin]),
        ([0.3, 1.0, 0.3], vec![]),
    ] {
        let dictionary = Convolution::new(&[80], &atom.map(Complex64::from), &[3]).unwrap();
        let operator = Composition::new(Dft::new(&[80]).unwrap(), dictionary).unwrap();
        let known = Known::new(
            operator,
            sparse_signal(80, 5, 2).unwrap(),
            Detector::new(),
            1,
        );
        assert_eq!(known.solve(Settings::builder()).0.report.ambiguities, open);
    }
}

#[test]
fn three_evenly_spaced_points_have_a_rival() {
    for settings in methods() {
        let mut truth = vec![Complex64::ZERO; 64];
        [3, 10, 17]
            .into_iter()
            .zip(normals(3, 5))
            .for_each(|(j, value)| truth[j] = value / value.norm().sqrt());
        let known = Known::new(Dft::new(&[64]).unwrap(), truth, Detector::new(), 1);
        let report = known.solve(settings).0.report;
        assert_eq!(report.verdict, Verdict::Uncertain);
        assert!(report.ambiguities.contains(&Unresolved::Rival));
    }
}

#[test]
fn a_pulse_whose_spectrogram_is_mostly_dark_is_recovered_without_outliers() {
    let window = |start: usize| {
        let value = |j: usize| {
            (std::f64::consts::PI * ((j + 36 - start) % 36).min(12) as f64 / 12.0)
                .sin()
                .powi(2)
                .into()
        };
        (0..36).map(value).collect()
    };
    let operator = coded_diffraction(
        &Dft::new(&[36]).unwrap(),
        (0..36).step_by(3).map(window).collect(),
    );
    let pulse = (0..36).map(|j| {
        let t = (f64::from(j) - 17.0) / 3.0;
        Complex64::from_polar((-t * t / 2.0).exp(), 0.8 * t * t + t)
    });
    let known = Known::new(operator.unwrap(), pulse.collect(), Detector::new(), 1);
    let (solution, error) = known.solve(Settings::builder());
    assert!(
        error < 1e-4 && solution.report.outliers.is_empty(),
        "{error} {:?}",
        solution.report
    );
    assert_eq!(solution.report.verdict, Verdict::Solved);
}

#[test]
fn a_start_that_fits_is_kept_however_hard_the_problem() {
    let known = Known::paper(30, 128, 1);
    let start = Start::Given(known.truth.clone());
    assert!(known.solve(Settings::builder().start(start).effort(0.01)).1 < 1e-8);
}

/// ½‖x − target‖², which cares for place and phase.
struct Near(Vec<Complex64>);

impl Prior for Near {
    fn value(&self, x: &[Complex64]) -> f64 {
        prtesting::distance(x, &self.0).powi(2) / 2.0
    }

    fn prox(&self, x: &mut [Complex64], weight: f64, _: &mut Vec<Complex64>) {
        x.iter_mut()
            .zip(&self.0)
            .for_each(|(x, target)| *x = (*x + target * weight) / (1.0 + weight));
    }
}

#[test]
fn the_canonical_form_leaves_alone_what_a_prior_notices() {
    for settings in methods() {
        let points = sparse_signal(128, 5, 3).unwrap();
        let known = Known::new(Dft::new(&[128]).unwrap(), points, Detector::new(), 1);
        let truth = known.truth.clone();
        let known = known.with(|problem| problem.with_prior(Near(truth.clone())).unwrap());
        let solution = known.solve(settings.start(Start::Given(truth.clone()))).0;
        let distance = prtesting::distance(&solution.x, &truth);
        assert!(distance < 0.05, "{distance} {:?}", solution.report);
    }
}

fn image_problem(image: &[Complex64], side: usize) -> Problem {
    let spectrum = Dft::new(&[side, side]).unwrap().apply(image).unwrap();
    let y = spectrum.iter().map(Complex64::norm_sqr).collect();
    Problem::fourier(&[side, side], y)
        .unwrap()
        .with_nonnegative(true)
}

#[test]
fn a_soft_object_without_noise_is_found_and_its_start_is_kept() {
    let blob = |j: usize, [row, column, width, height]: [f64; 4]| {
        height
            * (-0.5 * (((j / 40) as f64 - row).hypot((j % 40) as f64 - column) / width).powi(2))
                .exp()
    };
    let blobs = [
        [17.0, 16.5, 2.0, 1.0],
        [22.5, 19.0, 1.7, 0.7],
        [18.0, 23.0, 1.9, 0.5],
    ];
    let truth: Vec<_> = (0..1600)
        .map(|j| blobs.iter().map(|&one| blob(j, one)).sum::<f64>().into())
        .collect();
    let problem = image_problem(&truth, 40).with_shrinkwrap(true);
    for (start, ceiling) in [(Start::Random, 0.1), (Start::Given(truth.clone()), 0.01)] {
        let settings = Settings::builder()
            .start(start)
            .restarts(12)
            .build()
            .unwrap();
        let solution = prcore::reconstruct(&problem, &settings).unwrap();
        let error = error(&solution.x, &truth, &[40, 40], Ambiguity::Subpixel);
        assert!(error < ceiling, "{error}");
        assert_eq!(solution.report.verdict, Verdict::Uncertain);
        assert!(solution.report.ambiguities.contains(&Unresolved::Unseen));
    }
}

#[test]
fn a_dark_picture_that_fills_its_support_is_solved_without_outliers() {
    let inside = |j: usize| j / 32 < 16 && j % 32 < 16;
    let values = normals(1024, 6).into_iter().enumerate();
    let truth: Vec<_> = values
        .map(|(j, value)| (f64::from(inside(j)) * value.re.powi(4)).into())
        .collect();
    let problem = image_problem(&truth, 32).with_support((0..1024).map(inside).collect());
    let solution = prcore::reconstruct(&problem.unwrap(), &Settings::default()).unwrap();
    assert!(error(&solution.x, &truth, &[32, 32], Ambiguity::Fourier) < 0.01);
    assert_eq!(
        (solution.report.verdict, solution.report.outliers),
        (Verdict::Solved, vec![])
    );
}

/// Rough starts on such a picture can score worse than a smooth background with no object.
#[test]
fn a_smooth_dark_picture_is_never_lost_to_a_background() {
    let inside = |j: usize| j / 32 < 16 && j % 32 < 16;
    for seed in 0..3 {
        let noise = normals(1024, seed);
        let value = |j: usize| {
            let smooth: f64 = (0..16)
                .map(|k| noise[(j + k / 4 * 32 + k % 4) % 1024].re)
                .sum();
            (f64::from(inside(j)) * (smooth / 4.0).exp()).into()
        };
        let truth: Vec<_> = (0..1024).map(value).collect();
        let problem = image_problem(&truth, 32).with_support((0..1024).map(inside).collect());
        let settings = Settings::builder().effort(0.3).build().unwrap();
        let solution = prcore::reconstruct(&problem.unwrap(), &settings).unwrap();
        let error = error(&solution.x, &truth, &[32, 32], Ambiguity::Fourier);
        assert!(error < 0.3, "seed {seed}: {error}");
        assert_ne!(solution.report.verdict, Verdict::Failed, "seed {seed}");
    }
}

#[test]
fn a_dense_line_in_its_support_is_never_solved() {
    for (seed, len) in (1..).zip([3, 4, 6, 7, 8, 10]) {
        let mut truth = normals(len, seed);
        truth.resize(48, Complex64::ZERO);
        let known =
            Known::new(Dft::new(&[48]).unwrap(), truth, noisy(35.0), seed).with(|problem| {
                problem
                    .with_support((0..48).map(|j| j < len).collect())
                    .unwrap()
            });
        assert_ne!(
            known
                .solve(Settings::builder().effort(0.2))
                .0
                .report
                .verdict,
            Verdict::Solved,
            "{len}"
        );
    }
}

#[test]
fn four_points_in_a_parallelogram_are_solved() {
    let mut truth = vec![Complex64::ZERO; 90];
    for (j, value) in [2, 9, 33, 40].into_iter().zip(normals(4, 3)) {
        truth[j] = value;
    }
    Known::new(Dft::new(&[90]).unwrap(), truth, Detector::new(), 1).assert_solved();
}

/// Noise decides whether low frequencies tell two neighbours from a pair one pixel further apart.
#[test]
fn close_points_are_solved_only_if_no_other_places_fit() {
    for (seed, decibels) in (0..12).zip([22.0, 45.0].into_iter().cycle()) {
        let mut truth = vec![Complex64::ZERO; 128];
        for (j, value) in [(10, 1.0), (12, 0.8), (61, 0.6)] {
            truth[j] = Complex64::from_polar(value, 0.2 * j as f64);
        }
        let (mut y, _) = noisy(decibels)
            .measure(&Dft::new(&[128]).unwrap(), &truth, seed)
            .unwrap();
        y[16..113].fill(f64::NAN);
        let known = Known {
            problem: Problem::fourier(&[128], y).unwrap(),
            truth,
            outliers: Vec::new(),
        };
        let (solution, error) = known.solve(Settings::builder().effort(0.1));
        if decibels > 40.0 {
            assert_eq!(solution.report.verdict, Verdict::Solved, "seed {seed}");
            assert!(error < 0.01, "seed {seed}: {error}");
        } else {
            assert_eq!(solution.report.verdict, Verdict::Uncertain, "seed {seed}");
        }
    }
}

#[test]
fn a_guess_of_realness_does_not_hide_a_small_imaginary_part() {
    let entries: Vec<_> = normals(100 * 4, 1).iter().map(|a| a.re.into()).collect();
    let truth = normals(4, 5)
        .iter()
        .map(|x| Complex64::new(x.re + x.re.signum(), 0.25 * x.im))
        .collect();
    let known = Known::new(
        Matrix::new(100, 4, &entries).unwrap(),
        truth,
        noisy(20.0),
        1,
    );
    let report = known.solve(Settings::builder()).0.report;
    assert!(
        report.verdict == Verdict::Uncertain && report.relative_error > Some(0.1),
        "{report:?}"
    );
}

#[test]
fn three_points_are_not_taken_for_their_all_pass_version() {
    let mut truth = vec![Complex64::ZERO; 24 * 20];
    for (j, size, phase) in [(23, 0.98, -1.2), (105, 0.67, -0.61), (175, 0.89, 1.67)] {
        truth[j] = Complex64::from_polar(size, phase);
    }
    for seed in 0..40 {
        let detector = Detector::new().outliers(seed as usize % 4, Fault::InRange);
        let known = Known::new(Dft::new(&[24, 20]).unwrap(), truth.clone(), detector, seed);
        assert!(
            known.solve(Settings::builder().seed(seed)).1 < 1e-6,
            "seed {seed}"
        );
    }
}

/// An all-pass version that is cut short fits only nearly, so nothing cancels exactly.
#[test]
fn a_near_all_pass_version_gives_way_to_the_points_or_is_doubted() {
    let cases: [(&[usize], _, _, _, _); 5] = [
        (&[360], 2, Noise::Gaussian(45.0), 2071, true),
        (&[32, 32], 3, Noise::Gaussian(45.0), 1159, true),
        (&[360], 3, Noise::None, 2176, true),
        (&[64], 4, Noise::Gaussian(30.0), 2077, true),
        // A parallelogram, which the search seldom finds.
        (&[24, 20], 4, Noise::Gaussian(45.0), 5951, false),
    ];
    for (shape, points, noise, seed, is_easy) in cases {
        let truth = sparse_signal(shape.iter().product(), points, seed).unwrap();
        let detector = Detector::new()
            .noise(noise)
            .outliers(seed as usize % 5, Fault::InRange);
        let mut known = Known::new(Dft::new(shape).unwrap(), truth, detector, seed);
        for placement in [prcore::Placement::Auto, prcore::Placement::OnGrid] {
            known.problem = known.problem.with_placement(placement);
            let (solution, error) = known.solve(Settings::builder().effort(0.2));
            let verdict = if is_easy {
                Verdict::Solved
            } else {
                Verdict::Uncertain
            };
            assert_eq!(solution.report.verdict, verdict, "seed {seed}");
            assert!(error < 0.02, "seed {seed}: {error}");
        }
    }
}

/// The data gives only |a|² + |b|² and Re(a·b*).
#[test]
fn two_points_half_the_grid_apart_are_not_solved() {
    let mut truth = vec![Complex64::ZERO; 16 * 12];
    truth[3] = Complex64::from(0.8);
    truth[8 * 12 + 9] = Complex64::from_polar(0.9, 1.0);
    let known = Known::new(Dft::new(&[16, 12]).unwrap(), truth, Detector::new(), 1);
    let report = known.solve(Settings::builder()).0.report;
    assert_eq!(report.verdict, Verdict::Uncertain);
    assert!(!report.ambiguities.is_empty(), "{report:?}");
}
