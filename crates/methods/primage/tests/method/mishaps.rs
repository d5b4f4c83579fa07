//! What goes wrong in real experiments: the detector's effects, and answers that must not be believed.

use prcore::pipeline::{Arrays, Pipeline, Recipe, RecipeBuilder};
use prcore::simulate::{Exposure, ExposureBuilder, RawFrame};
use prcore::{Background, Complex64, Dft, LinearOperator, Problem, Report, Settings, Verdict};
use rand::RngExt;
use rand_distr::Poisson;

fn record(exposure: ExposureBuilder, shape: &[usize], seed: u64) -> RawFrame {
    let exposure = exposure.faulty(0.0).build().unwrap();
    exposure.record(shape, seed).unwrap()
}

fn pipeline(raw: &RawFrame, recipe: RecipeBuilder, arrays: Arrays) -> Pipeline {
    Pipeline::for_frames(&raw.shape, &raw.counts, recipe.build().unwrap(), arrays).unwrap()
}

/// The report and the true error.
fn run(raw: &RawFrame, recipe: RecipeBuilder, arrays: Arrays) -> (Report, f64) {
    let pipeline = pipeline(raw, recipe, arrays);
    let frame = pipeline.run(&raw.counts, &(), None).unwrap();
    let grid = frame.report.grid.as_ref().unwrap();
    let error = raw.error(&frame.image, pipeline.shape(), grid).unwrap();
    (frame.report, error)
}

fn unaided(raw: &RawFrame) -> (Report, f64) {
    run(raw, Recipe::builder(), Arrays::new())
}

fn brief() -> RecipeBuilder {
    Recipe::builder().solver(Settings::builder().restarts(4).build().unwrap())
}

fn peak(raw: &RawFrame) -> f64 {
    raw.counts.iter().copied().fold(0.0, f64::max)
}

fn saturation(pipeline: &Pipeline) -> Option<f64> {
    let mut lines = pipeline.decisions().iter();
    lines.find_map(|line| line.strip_prefix("saturation: ")?.parse().ok())
}

#[test]
fn a_closed_shutter_is_no_object_in_any_rank() {
    for shape in [&[200][..], &[24, 30], &[8, 9, 10]] {
        let mut rng = prtesting::rng(1);
        let len = shape.iter().product();
        let mut y: Vec<f64> = (0..len)
            .map(|_| rng.sample(Poisson::new(400.0).unwrap()))
            .collect();
        y[17] = 9000.0;
        let problem = Problem::fourier(shape, y).unwrap();
        let report = |problem: &Problem| {
            prcore::reconstruct(problem, &Settings::default())
                .unwrap()
                .report
        };
        let blank = report(&problem);
        assert_eq!(
            (blank.verdict, blank.relative_error),
            (Verdict::Failed, None),
            "{shape:?}"
        );
        let point = report(&problem.with_background(Background::None).unwrap());
        assert_eq!(
            (point.verdict, point.sparsity),
            (Verdict::Solved, 1),
            "{shape:?}"
        );
    }
}

#[test]
fn a_spectrum_that_is_even_in_wavelength_is_not_solved() {
    let pulses = [0.0, 5.0, 14.0, 22.0]
        .into_iter()
        .zip(prtesting::normals(4, 3));
    let intensity = |bin: usize| {
        let nominal = (bin as f64 / 200.0 + 0.5).fract() - 0.5;
        let turn = -std::f64::consts::TAU * nominal / (1.0 - 0.12 * nominal);
        let field: Complex64 = pulses
            .clone()
            .map(|(delay, x)| x * Complex64::cis(turn * delay))
            .sum();
        (1000.0 * field.norm_sqr()).round()
    };
    let problem = Problem::fourier(&[200], (0..200).map(intensity).collect()).unwrap();
    let settings = Settings::builder().effort(0.1).build().unwrap();
    let report = prcore::reconstruct(&problem, &settings).unwrap().report;
    assert_eq!(
        (report.verdict, report.relative_error),
        (Verdict::Uncertain, None)
    );
    assert!(
        report
            .advice
            .iter()
            .any(|line| line.contains("evenly in wavelength")),
        "{:?}",
        report.advice
    );
}

#[test]
fn a_focused_spot_on_an_offset_is_signal() {
    let mut raw = record(
        Exposure::builder()
            .share(0.45)
            .photons(1e5)
            .read_noise(12.0),
        &[200, 200],
        2,
    );
    raw.counts.iter_mut().for_each(|y| *y += 300.0);
    let (report, error) = unaided(&raw);
    assert!(
        report.object.is_some() && report.outliers.len() < 10,
        "{:?}",
        report.decisions
    );
    // The read noise drowns most of its fringes.
    assert_eq!(report.verdict, Verdict::Uncertain, "{error}");
}

#[test]
fn dead_time_is_measured_or_given_or_left_out() {
    let bent = |seed| {
        let mut raw = record(Exposure::builder(), &[72, 72], seed);
        let dead_time = 0.5 / peak(&raw);
        raw.counts
            .iter_mut()
            .for_each(|y| *y /= 1.0 + dead_time * *y);
        (raw, dead_time)
    };
    let lost = [3, 4, 5].map(|seed| {
        let (report, error) = unaided(&bent(seed).0);
        assert!(error < 0.06, "{error}");
        report.instrument.lost_at_peak.unwrap()
    });
    assert!(
        (lost.iter().sum::<f64>() / 3.0 - 1.0 / 3.0).abs() < 0.06,
        "{lost:?}"
    );
    let (raw, dead_time) = bent(3);
    let (given, error) = run(&raw, Recipe::builder().dead_time(dead_time), Arrays::new());
    assert!(
        given.instrument.lost_at_peak.is_none() && error < 0.04,
        "{error}"
    );
    let (linear, _) = run(&raw, brief().linear_response(true), Arrays::new());
    assert_eq!(linear.instrument.lost_at_peak, None);
}

#[test]
fn a_bending_response_does_not_explain_pure_noise() {
    let settings = Settings::builder().effort(0.01).build().unwrap();
    for seed in 0..24 {
        let mut rng = prtesting::rng(seed);
        let y = Vec::from_iter((0..128).map(|_| rng.sample::<f64, _>(rand_distr::Exp1)));
        let solution = prcore::reconstruct(&Problem::fourier(&[128], y).unwrap(), &settings);
        let report = solution.unwrap().report;
        assert_ne!(report.verdict, Verdict::Solved);
        assert_eq!(report.instrument.lost_at_peak, None);
    }
}

#[test]
fn a_soft_full_well_is_found_in_any_units() {
    let mut raw = record(Exposure::builder().share(0.15).photons(1e8), &[112, 112], 4);
    let found = |raw: &RawFrame| saturation(&pipeline(raw, Recipe::builder(), Arrays::new()));
    assert_eq!(found(&raw), None);
    let well = peak(&raw) / 12.0;
    raw.counts
        .iter_mut()
        .for_each(|y| *y = (*y / well).tanh() * 1e-3);
    assert!((5e-4..8e-4).contains(&found(&raw).unwrap()));
    let (report, error) = unaided(&raw);
    assert!(error < 0.06, "{error}");
    assert!(
        report
            .instrument
            .background
            .is_none_or(|level| level >= 0.0)
    );
}

#[test]
fn a_guessed_full_well_is_dropped_if_the_fit_finds_no_loss() {
    let (shape, len) = ([44, 44], 44 * 44);
    let support = Vec::from_iter((0..len).map(|j| j / 44 < 20 && j % 44 < 20));
    // About one such pattern in a thousand has a shoulder that looks like a pile.
    let misread = [423, 1026].map(|seed| {
        let noise = prtesting::normals(len, seed);
        let patch = |j: usize| {
            (0..36)
                .map(|k| noise[(j + k / 6 * 44 + k % 6) % len].re)
                .sum::<f64>()
        };
        let value = |j: usize| Complex64::from(f64::from(support[j]) * (patch(j) / 10.0).exp());
        let field = Dft::new(&shape)
            .unwrap()
            .apply(&Vec::from_iter((0..len).map(value)));
        let y = Vec::from_iter(field.unwrap().iter().map(Complex64::norm_sqr));
        let recipe = Recipe::builder().nonnegative(true).build().unwrap();
        let arrays = Arrays::new().support(&shape, support.clone());
        let pipeline = Pipeline::for_frames(&shape, &y, recipe, arrays).unwrap();
        assert!(saturation(&pipeline).is_some(), "seed {seed}");
        pipeline.run(&y, &(), None).unwrap().report
    });
    let outcomes = misread.map(|own| (own.verdict, own.outliers.len()));
    assert_eq!(outcomes, [(Verdict::Solved, 0); 2]);
}

/// A strained object's frame, with this `share` of its pixels saturated.
fn overexposed(seed: u64, share: f64) -> RawFrame {
    let exposure = || Exposure::builder().strain(0.5).photons(3e8);
    let mut counts = record(exposure(), &[60, 60], seed).counts;
    counts.retain(|y| !y.is_nan());
    counts.sort_by(|a, b| b.total_cmp(a));
    let level = counts[(share * counts.len() as f64) as usize];
    record(exposure().saturation(level), &[60, 60], seed)
}

#[test]
fn a_peak_that_is_cut_off_is_still_found() {
    let raw = overexposed(0, 0.22);
    assert_eq!(
        saturation(&pipeline(&raw, Recipe::builder(), Arrays::new())),
        Some(peak(&raw))
    );
}

#[test]
fn an_image_that_saturation_hollows_out_is_doubted_for_that() {
    for seed in 0..4 {
        let (report, error) = run(&overexposed(seed, 0.13), brief(), Arrays::new());
        let is_named = report.advice.concat().contains("Saturation hides");
        assert!(is_named && report.relative_error > Some(0.2), "{error}");
        assert_eq!(report.verdict, Verdict::Uncertain);
    }
}

#[test]
fn a_step_in_the_flux_is_measured_or_given() {
    let mut raw = record(Exposure::builder().strain(0.4), &[32; 3], 5);
    let step = raw.center[0] as usize + 1;
    raw.counts[step * 1024..].iter_mut().for_each(|y| *y *= 2.0);
    let (report, error) = unaided(&raw);
    let flux = report.instrument.flux.unwrap();
    let steepest = flux
        .windows(2)
        .map(|pair| pair[1] / pair[0])
        .fold(0.0, f64::max);
    assert!(
        (steepest - 2.0).abs() < 0.1 && error < 0.1,
        "{flux:?} {error}"
    );

    let monitor = |count: usize| {
        let values = (0..count).map(|frame| if frame < step { 7.0 } else { 14.0 });
        Arrays::new().flux(&[count], values.collect())
    };
    let (report, error) = run(&raw, Recipe::builder().steady_flux(true), monitor(32));
    assert!(report.instrument.flux.is_none() && error < 0.1, "{error}");
    let short = Pipeline::new(&raw.shape, Recipe::default(), monitor(31))
        .err()
        .unwrap();
    assert!(short.to_string().contains("the flux has 31 values"));
}

#[test]
fn frames_that_are_wholly_wrong_are_left_out() {
    let mut raw = record(Exposure::builder(), &[32; 3], 6);
    let dim = raw.center[0] as usize - 2;
    raw.counts[6 * 1024..][..1024]
        .iter_mut()
        .for_each(|y| *y += 5000.0);
    raw.counts[dim * 1024..][..1024]
        .iter_mut()
        .for_each(|y| *y = (*y / 50.0).round());
    let (report, error) = unaided(&raw);
    for frame in [6, dim] {
        let listed = report
            .outliers
            .iter()
            .filter(|&&pixel| pixel / 1024 == frame);
        assert!(listed.count() > 950, "frame {frame}");
    }
    assert!(error < 0.15, "{error}");
    assert!(report.outliers.len() < 2100);
}

#[test]
fn a_second_source_is_not_passed_off_as_the_object() {
    let mut raw = record(Exposure::builder().strain(0.4).photons(1e6), &[72, 72], 7);
    let mut other = record(Exposure::builder().share(0.18).photons(1.5e5), &[72, 72], 8);
    other.counts.rotate_right(17 * 72 + 12);
    raw.counts
        .iter_mut()
        .zip(other.counts)
        .for_each(|(y, other)| *y += other.max(0.0));
    let (report, error) = unaided(&raw);
    assert!(
        report.verdict != Verdict::Solved && error < 1.5 * report.relative_error.unwrap(),
        "{error}"
    );
    let names_it = |report: &Report| {
        report
            .advice
            .iter()
            .any(|line| line.contains("another source"))
    };
    assert!(names_it(&report));
    assert!(!names_it(
        &run(&raw, brief().single_source(true), Arrays::new()).0
    ));
}

/// A camera's gamma is no effect of the model, and the fit hides it in a skirt around the object.
#[test]
fn a_fault_that_is_hidden_in_a_skirt_enters_the_error() {
    let mut named = 0;
    for seed in 0..4 {
        let mut raw = record(Exposure::builder().photons(3e7), &[60, 60], seed);
        let sound = raw.counts.iter_mut().filter(|y| **y > 0.0);
        sound.for_each(|y| *y = y.powf(0.85).round());
        let (report, error) = unaided(&raw);
        assert_eq!(report.verdict, Verdict::Uncertain, "{error}");
        named += usize::from(report.advice.iter().any(|line| line.contains("skirt")));
    }
    assert!(named >= 3);
}

#[test]
fn a_series_of_exposures_is_told_of_stacks() {
    let mut raw = record(Exposure::builder(), &[32, 32], 9);
    raw.counts = raw.counts.repeat(5);
    raw.shape.insert(0, 5);
    let recipe = Recipe::builder().solver(Settings::builder().restarts(1).build().unwrap());
    let report = pipeline(&raw, recipe, Arrays::new())
        .run(&raw.counts, &(), None)
        .unwrap()
        .report;
    assert!(
        report.verdict != Verdict::Solved
            && report.advice.iter().any(|line| line.contains("--stack"))
    );
}

#[test]
fn pixels_are_square_unless_the_crop_is_given() {
    for (shape, share) in [([60, 150], 0.25), ([300, 170], 0.07), ([200, 330], 0.1)] {
        let raw = record(Exposure::builder().share(share).photons(1e9), &shape, 10);
        let optics = || {
            Recipe::builder()
                .wavelength(1e-10)
                .distance(1.0)
                .pixel(1e-4)
        };
        for (recipe, tolerance) in [(optics(), 1e-12), (optics().pixel_height(1.7e-4), 0.02)] {
            let sides = pipeline(&raw, recipe, Arrays::new()).pixel_size().unwrap();
            assert!(
                (sides[0] / sides[1] - 1.0).abs() < tolerance,
                "{shape:?}: {sides:?}"
            );
        }
    }
    let raw = record(Exposure::builder(), &[60, 90], 11);
    let (report, _) = run(&raw, brief().crop(vec![48, 72]), Arrays::new());
    assert_eq!(report.grid.unwrap().aspect, Some(1.5));
    assert!(
        report
            .notices
            .iter()
            .any(|line| line.contains("1.50 times as high"))
    );
}
