//! The advice names the slip and what mends it, and blames no sound data.

use prcore::align::Ambiguity;
use prcore::pipeline::{Arrays, Frame, Pipeline, Recipe, RecipeBuilder};
use prcore::simulate::{Detector, Exposure, Noise, sparse_signal};
use prcore::{Background, Complex64, Dft, Method, Settings, SettingsBuilder, Verdict};

use prtesting::{error, normals};

fn brief() -> SettingsBuilder {
    Settings::builder().effort(0.1)
}

fn pattern(shape: &[usize], x: &[Complex64], detector: Detector) -> Vec<f64> {
    detector.measure(&Dft::new(shape).unwrap(), x, 1).unwrap().0
}

fn run(shape: &[usize], y: &[f64], recipe: RecipeBuilder, settings: SettingsBuilder) -> Frame {
    let recipe = recipe.solver(settings.build().unwrap()).build().unwrap();
    Pipeline::for_frames(shape, y, recipe, Arrays::new())
        .unwrap()
        .run(y, &(), None)
        .unwrap()
}

/// It is not called solved, and the last line of a short advice has these words.
#[track_caller]
fn assert_told(frame: Frame, words: &str) {
    let report = frame.report;
    assert_ne!(report.verdict, Verdict::Solved);
    let advice = report.advice;
    assert!(
        advice.len() <= 3 && advice.last().unwrap().contains(words),
        "{advice:?}"
    );
}

#[test]
fn a_background_under_points_is_fitted_unless_ruled_out() {
    let truth = sparse_signal(100, 5, 4).unwrap();
    let y: Vec<_> = pattern(&[100], &truth, Detector::new())
        .iter()
        .map(|y| y + 0.012)
        .collect();
    let frame = run(&[100], &y, Recipe::builder(), brief());
    assert!(error(&frame.image, &truth, &[100], Ambiguity::Fourier) < 1e-6);
    assert!(
        frame.report.verdict == Verdict::Solved
            && frame.report.notices[0].contains("background of 1.2e-2")
    );
    assert_told(
        run(
            &[100],
            &y,
            Recipe::builder().background(Background::None),
            brief(),
        ),
        "1.2e-2",
    );
    let mm = Settings::builder().method(Method::Mm).restarts(8);
    assert_told(
        run(&[100], &y, Recipe::builder(), mm),
        "--background constant",
    );
}

#[test]
fn dead_time_does_not_add_ghosts_to_points() {
    let truth = sparse_signal(160, 5, 3).unwrap();
    let mut y = pattern(&[160], &truth, Detector::new().noise(Noise::Gaussian(45.0)));
    let peak = y.iter().copied().fold(0.0, f64::max);
    y.iter_mut()
        .for_each(|y| *y /= 1.0 + 0.5 * y.max(0.0) / peak);
    let Frame { image, report, .. } = run(&[160], &y, Recipe::builder(), brief());
    let lost = report.instrument.lost_at_peak.unwrap();
    assert!(
        (lost - 1.0 / 3.0).abs() < 0.03 && report.sparsity == 5,
        "{lost} {}",
        report.sparsity
    );
    assert!(error(&image, &truth, &[160], Ambiguity::Fourier) < 0.02);
    let linear = run(&[160], &y, Recipe::builder().linear_response(true), brief());
    assert_eq!(linear.report.instrument.lost_at_peak, None);
}

#[test]
fn a_hidden_middle_is_not_taken_for_a_wrong_centre() {
    let mut y = pattern(&[32, 32], &prtesting::compact_object(), Detector::new());
    let from_zero = |at: usize| at.min(32 - at) as f64;
    (0..y.len())
        .filter(|bin| from_zero(bin / 32).hypot(from_zero(bin % 32)) < 6.5)
        .for_each(|bin| y[bin] = 0.0);
    let report = run(
        &[32, 32],
        &y,
        Recipe::builder().nonnegative(true).shrinkwrap(true),
        brief().restarts(4),
    )
    .report;
    let lines = [report.advice, report.notices].concat();
    assert!(
        !lines.iter().any(|line| line.contains("center")),
        "{lines:?}"
    );
}

#[test]
fn an_image_that_a_wide_beamstop_hollows_out_is_not_solved() {
    for seed in 0..2 {
        let texture = normals(40 * 40, seed);
        let level = |at: usize| {
            let [row, column] = [at / 40, at % 40].map(|place| place as f64 - 20.0);
            (3.0 - row.hypot(column) / 2.0 + 0.1 * row * f64::from(column > 0.0)).clamp(0.0, 1.0)
                * (1.0 + 0.05 * texture[at].re)
        };
        let truth: Vec<Complex64> = (0..40 * 40).map(level).map(Complex64::from).collect();
        let mut y = pattern(
            &[40, 40],
            &truth,
            Detector::new().noise(Noise::Poisson(4000.0)),
        );
        let from_zero = |at: usize| at.min(40 - at) as f64;
        (0..y.len())
            .filter(|bin| from_zero(bin / 40).hypot(from_zero(bin % 40)) < 7.5)
            .for_each(|bin| y[bin] = f64::NAN);
        let frame = run(
            &[40, 40],
            &y,
            Recipe::builder()
                .nonnegative(true)
                .shrinkwrap(true)
                .detect(false),
            brief().effort(0.4),
        );
        let error = error(&frame.image, &truth, &[40, 40], Ambiguity::Subpixel);
        assert_eq!(frame.report.verdict, Verdict::Uncertain, "{error}");
        assert!(
            frame
                .report
                .advice
                .iter()
                .any(|line| line.contains("beamstop"))
        );
    }
}

#[test]
fn the_wrong_power_is_named_either_way() {
    let truth = sparse_signal(150, 4, 2).unwrap();
    for (actual, stated) in [(1.0, 2.0), (2.0, 1.0)] {
        let y = pattern(&[150], &truth, Detector::new().power(actual));
        assert_told(
            run(&[150], &y, Recipe::builder().power(stated), brief()),
            &format!("--power {actual}."),
        );
        assert_eq!(
            run(&[150], &y, Recipe::builder().power(actual), brief())
                .report
                .verdict,
            Verdict::Solved
        );
    }
}

#[test]
fn the_centre_of_nonnegative_points_is_given() {
    let truth: Vec<_> = sparse_signal(120, 7, 3)
        .unwrap()
        .iter()
        .map(|x| x.norm().into())
        .collect();
    for (shift, nonnegative) in [(60, false), (117, false), (60, true), (4, true)] {
        let mut y = pattern(&[120], &truth, Detector::new());
        y.rotate_right(shift);
        let recipe = || Recipe::builder().nonnegative(nonnegative);
        assert_told(
            run(&[120], &y, recipe(), brief()),
            &format!("--center {shift}."),
        );
        let mended = run(&[120], &y, recipe().center(vec![shift as f64]), brief());
        assert_eq!(mended.report.verdict, Verdict::Solved);
    }
}

#[test]
fn faults_of_a_problem_too_hard_are_named_and_sound_data_has_none() {
    let truth = sparse_signal(128, 60, 1).unwrap();
    let sound = pattern(&[128], &truth, Detector::new());
    let told = |y: &[f64], words| assert_told(run(&[128], y, Recipe::builder(), brief()), words);
    told(&sound, "shows no fault");
    told(
        &sound.iter().map(|y| y.min(0.5)).collect::<Vec<_>>(),
        "--saturation 0.5",
    );
    let mut stopped = sound.clone();
    [0, 1, 2, 126, 127]
        .into_iter()
        .for_each(|bin| stopped[bin] = 0.0);
    told(&stopped, "beamstop darkens 5");
    told(
        &pattern(&[128], &truth, Detector::new().noise(Noise::Poisson(2.0))),
        "too few photons",
    );
}

#[test]
fn slips_with_a_frame_are_named() {
    let raw = Exposure::builder()
        .share(0.3)
        .faulty(0.0)
        .build()
        .unwrap()
        .record(&[48, 48], 2)
        .unwrap();
    let stated = |center: Vec<f64>| {
        Recipe::builder()
            .center(center)
            .nonnegative(true)
            .shrinkwrap(true)
    };
    let changed = |change: &dyn Fn(f64) -> f64| {
        let y: Vec<_> = raw.counts.iter().map(|&y| change(y)).collect();
        run(
            &[48, 48],
            &y,
            stated(raw.center.clone()),
            Settings::builder().effort(0.25),
        )
    };
    assert!(changed(&|y| y).report.advice.is_empty());
    assert_told(changed(&f64::ln_1p), "logarithmic");
    assert_told(changed(&f64::sqrt), "--power 1");
    let top = raw.counts.iter().copied().fold(0.0, f64::max);
    assert_told(changed(&|y| (255.0 * y / top).round()), "8 bits");

    let wrong = stated(vec![raw.center[0] + 2.0, raw.center[1] - 1.3]);
    let advice = run(
        &[48, 48],
        &raw.counts,
        wrong,
        Settings::builder().restarts(4),
    )
    .report
    .advice;
    let given = advice
        .last()
        .unwrap()
        .rsplit(' ')
        .next()
        .unwrap()
        .trim_end_matches('.');
    let gaps = given
        .split(',')
        .zip(&raw.center)
        .map(|(at, center)| at.parse::<f64>().unwrap() - center);
    assert!(gaps.map(f64::abs).sum::<f64>() < 0.3, "{advice:?}");
}

#[test]
fn a_picture_that_fills_its_field_is_not_oversampled() {
    let picture: Vec<_> = normals(28 * 28, 1)
        .iter()
        .map(|x| (0.4 * x.re).exp().into())
        .collect();
    let y = pattern(&[28, 28], &picture, Detector::new());
    assert_told(
        run(&[28, 28], &y, Recipe::builder().shrinkwrap(true), brief()),
        "not oversampled",
    );
}

#[test]
fn wavelets_of_one_scale_have_a_rival_and_a_shift_is_none() {
    let basis = prcore::Wavelet::new(&[64], prcore::WaveletFamily::Daubechies2, 3).unwrap();
    for (places, verdict) in [
        ([35, 39, 50], Verdict::Uncertain),
        ([11, 22, 50], Verdict::Solved),
    ] {
        let mut coefficients = vec![Complex64::ZERO; 64];
        for (j, size) in places.into_iter().zip([1.0, 0.8, 0.55]) {
            coefficients[j] = Complex64::from_polar(size, j as f64);
        }
        let image = prcore::LinearOperator::apply(&basis, &coefficients).unwrap();
        let recipe = Recipe::builder().prior(prcore::pipeline::PriorKind::Wavelet);
        let report = run(
            &[64],
            &pattern(&[64], &image, Detector::new()),
            recipe,
            Settings::builder(),
        )
        .report;
        assert_eq!(report.verdict, verdict, "{report:?}");
    }
}

#[test]
fn a_fitted_background_that_drowns_the_image_is_named() {
    let shape = [64, 64];
    let exposure = Exposure::builder().photons(3e5).background(60.0);
    let raw = exposure.build().unwrap().record(&shape, 2).unwrap();
    let frame = run(&shape, &raw.counts, Recipe::builder(), brief());
    assert_eq!(frame.report.verdict, Verdict::Uncertain);
    assert_told(frame, "of the counts was fitted");
}
