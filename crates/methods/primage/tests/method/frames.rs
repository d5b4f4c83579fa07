//! Raw frames, with no options.

use std::sync::atomic::AtomicBool;

use prcore::pipeline::{Arrays, Frame, Pipeline, PriorKind, Recipe, RecipeBuilder};
use prcore::simulate::{Detector, Exposure, ExposureBuilder, Fault, RawFrame, sparse_signal};
use prcore::{
    Complex64, Dft, Error, LinearOperator, ObjectKind, Problem, Report, Scheduler, Settings, Start,
    Stop, Verdict,
};
use rand::RngExt;

fn record(exposure: ExposureBuilder, shape: &[usize], seed: u64) -> RawFrame {
    exposure.build().unwrap().record(shape, seed).unwrap()
}

fn pipeline(raw: &RawFrame, recipe: RecipeBuilder) -> Pipeline {
    Pipeline::for_frames(
        &raw.shape,
        &raw.counts,
        recipe.build().unwrap(),
        Arrays::new(),
    )
    .unwrap()
}

fn run(raw: &RawFrame, pipeline: &Pipeline) -> (Frame, f64) {
    let frame = pipeline.run(&raw.counts, &(), None).unwrap();
    let error = raw
        .error(
            &frame.image,
            pipeline.shape(),
            frame.report.grid.as_ref().unwrap(),
        )
        .unwrap();
    (frame, error)
}

/// The image is good and is called so, its error is known, and what is listed as bad is bad.
#[track_caller]
fn assert_imaged(raw: &RawFrame, ceiling: f64) -> Report {
    let solver = Settings::builder()
        .largest_error(2.0 * ceiling)
        .build()
        .unwrap();
    let (Frame { report, .. }, error) = run(raw, &pipeline(raw, Recipe::builder().solver(solver)));
    let estimate = report.relative_error.unwrap();
    assert!(
        error < ceiling && report.verdict == Verdict::Solved,
        "{error} {:?} {:?}",
        report.decisions,
        report.advice
    );
    assert!(
        (0.7..2.5).contains(&(estimate / error)),
        "{estimate} for {error}"
    );
    let right = report
        .outliers
        .iter()
        .filter(|pixel| raw.bad.binary_search(pixel).is_ok())
        .count();
    assert!(
        10 * right >= 8 * report.outliers.len() && 4 * right > raw.bad.len(),
        "{right} of {}, {}",
        report.outliers.len(),
        raw.bad.len()
    );
    report
}

#[test]
fn a_clean_frame_keeps_no_effect_and_gives_its_centre() {
    let raw = record(Exposure::builder().beamstop(2.0), &[96, 112], 1);
    let report = assert_imaged(&raw, 0.04);
    let center = report.grid.unwrap().center;
    assert!(
        center
            .iter()
            .zip(&raw.center)
            .all(|(found, truth)| (found - truth).abs() < 0.02)
    );
    assert_eq!(report.object, Some(ObjectKind::Nonnegative));
    assert_eq!(
        (report.instrument.background, report.instrument.blur),
        (None, None)
    );
}

#[test]
fn background_and_blur_are_measured() {
    let raw = record(Exposure::builder().background(6.0).blur(0.7), &[96, 96], 2);
    let instrument = assert_imaged(&raw, 0.04).instrument;
    let mean = raw.background.iter().sum::<f64>() / raw.background.len() as f64;
    assert!(
        (instrument.background.unwrap() / mean - 1.0).abs() < 0.2,
        "{instrument:?}"
    );
    assert!(
        instrument
            .blur
            .unwrap()
            .iter()
            .all(|width| (width - 0.7).abs() < 0.03)
    );
}

/// The background is zero far out, so most of its parameters lie at their bounds.
#[test]
fn a_halo_about_the_beam_is_background_and_not_haze_in_the_image() {
    let mut raw = record(Exposure::builder().beamstop(3.0), &[64, 64], 4);
    let known = raw.counts.iter().filter(|y| !y.is_nan());
    let peak = 3.0 * known.clone().sum::<f64>() / known.count() as f64;
    let mut rng = prtesting::rng(4);
    for (pixel, y) in raw.counts.iter_mut().enumerate() {
        let [down, across] = [pixel / 64, pixel % 64].map(|at| at as f64);
        let radius = (down - raw.center[0]).hypot(across - raw.center[1]);
        let halo = peak * (-0.5 * (radius / 6.4).powi(2)).exp();
        *y += rng.sample(rand_distr::Poisson::new(halo.max(1e-9)).unwrap());
    }
    let (frame, error) = run(&raw, &pipeline(&raw, Recipe::builder()));
    let found = frame.report.instrument.background_at_beam.unwrap_or(0.0);
    assert!(
        error < 0.1 && (found / peak - 1.0).abs() < 0.3,
        "{error} {found} {peak}"
    );
}

#[test]
fn unmarked_faults_are_found() {
    let mut raw = record(
        Exposure::builder().streak(true).beamstop(2.0),
        &[112, 96],
        3,
    );
    let unmarked: Vec<_> = (0..raw.counts.len())
        .filter(|&pixel| raw.counts[pixel].is_nan())
        .collect();
    unmarked.iter().for_each(|&pixel| raw.counts[pixel] = 0.0);
    raw.bad.extend(unmarked);
    raw.bad.sort_unstable();
    assert_imaged(&raw, 0.04);
}

#[test]
fn a_camera_s_small_object_is_binned_and_its_scale_is_found() {
    let exposure = Exposure::builder()
        .share(0.06)
        .photons(1e8)
        .read_noise(2.0)
        .saturation(1e5);
    let mut raw = record(exposure, &[300, 400], 4);
    raw.counts.iter_mut().for_each(|value| *value *= 0.37);
    // Its pattern is still bright at the edge of the detector.
    let report = assert_imaged(&raw, 0.06);
    assert!(report.grid.unwrap().bin.iter().all(|&bin| bin > 2));
    assert!(
        report
            .decisions
            .iter()
            .any(|line| line == "saturation: 37000"),
        "{:?}",
        report.decisions
    );
    let instrument = report.instrument;
    assert!(
        (instrument.photon_scale.unwrap() / 0.37 - 1.0).abs() < 0.25,
        "{instrument:?}"
    );
    assert!(
        (instrument.read_noise.unwrap() / 0.74 - 1.0).abs() < 0.25,
        "{instrument:?}"
    );
}

#[test]
fn the_error_covers_what_a_bright_edge_of_the_grid_bends() {
    let [mut stated, mut actual] = [0.0; 2];
    for seed in 0..3 {
        let raw = record(
            Exposure::builder().share(0.22).photons(3e7),
            &[48, 48],
            seed,
        );
        let (Frame { report, .. }, error) = run(&raw, &pipeline(&raw, Recipe::builder()));
        stated += report.relative_error.unwrap();
        actual += error;
    }
    assert!(
        (0.9..1.8).contains(&(stated / actual)),
        "{stated} for {actual}"
    );
}

#[test]
fn a_strained_volume_is_imaged() {
    let raw = record(
        Exposure::builder().strain(0.5).share(0.3).faulty(0.004),
        &[32, 40, 40],
        5,
    );
    assert_eq!(assert_imaged(&raw, 0.07).object, Some(ObjectKind::Complex));
}

#[test]
fn a_large_pattern_is_searched_at_its_low_frequencies() {
    let raw = record(Exposure::builder().photons(1e10).share(0.3), &[400, 400], 6);
    let (frame, error) = run(&raw, &pipeline(&raw, Recipe::builder()));
    assert!(
        error < 0.02 && frame.report.verdict == Verdict::Solved,
        "{error}"
    );
}

#[test]
fn a_fit_from_the_truth_reaches_the_noise_limit_and_keeps_soft_edges() {
    let shape = [64, 64];
    let mut texture = prtesting::rng(6);
    // A rough triangle whose rim fades to a fifteenth over three pixels.
    let level = |i: usize| {
        let [row, column] = [i / 64, i % 64].map(|at| at as f64 - 32.0);
        let rim = (-row - 5.0)
            .max(-column - 5.0)
            .max((row + column - 4.0) / 1.4)
            .max(0.0);
        if rim > 3.0 {
            0.0
        } else {
            texture.random_range(100.0..500.0) * 0.4_f64.powf(rim)
        }
    };
    let truth: Vec<Complex64> = (0..64 * 64).map(level).map(Complex64::from).collect();
    let mut rng = prtesting::rng(7);
    let count = |u: &Complex64| rng.sample(rand_distr::Poisson::new(u.norm_sqr() + 0.3).unwrap());
    let y = Dft::new(&shape)
        .unwrap()
        .apply(&truth)
        .unwrap()
        .iter()
        .map(count)
        .collect();
    let support: Vec<_> = truth.iter().map(|x| x.re > 0.0).collect();
    let area = support.iter().filter(|&&inside| inside).count();
    let problem = Problem::fourier(&shape, y)
        .unwrap()
        .with_support(support)
        .unwrap()
        .with_real(true);
    let settings = Settings::builder()
        .start(Start::Given(truth.clone()))
        .restarts(1);

    let solution = prcore::reconstruct(&problem, &settings.build().unwrap()).unwrap();
    let error = prtesting::error(
        &solution.x,
        &truth,
        &shape,
        prcore::align::Ambiguity::Subpixel,
    );
    // The Cramér-Rao bound, from the inverse of the dense Fisher matrix in NumPy. It is 0.019 to
    // 0.020 for such triangles.
    let limit = 0.019;
    assert!(error < 1.2 * limit, "{error} against {limit}");
    assert!(
        10 * solution.report.sparsity > 9 * area,
        "{} of {area}",
        solution.report.sparsity
    );
}

#[test]
fn stated_options_keep_the_shape_that_they_imply() {
    let raw = record(Exposure::builder().share(0.08), &[200, 240], 8);
    let shape = |recipe: RecipeBuilder| pipeline(&raw, recipe).shape().to_vec();
    let center = || Recipe::builder().center(raw.center.clone());
    assert_eq!(shape(Recipe::builder().centered(true)), [200, 240]);
    assert_eq!(shape(Recipe::builder().detect(false)), [200, 240]);
    assert_eq!(shape(Recipe::builder().crop(vec![100])), [100, 100]);
    assert_eq!(shape(center().bin(2)), [100, 120]);
    assert_eq!(shape(center().bins(vec![2, 3])), [100, 80]);
    assert!(shape(Recipe::builder())[0] < 100 && shape(center().auto_bin(true))[0] < 100);
    assert_eq!(
        shape(center().auto_crop(true).auto_bin(true)),
        shape(Recipe::builder())
    );
    assert!(
        pipeline(&raw, Recipe::builder().detect(false))
            .decisions()
            .is_empty()
    );
}

#[test]
fn a_pipeline_built_without_the_data_still_finds_the_centre() {
    let raw = record(Exposure::builder(), &[80, 80], 9);
    let (frame, error) = run(
        &raw,
        &Pipeline::new(&raw.shape, Recipe::default(), Arrays::new()).unwrap(),
    );
    assert!(error < 0.03 && frame.image.len() == 6400, "{error}");
}

#[test]
fn a_sparse_signal_s_spectrum_is_never_taken_for_a_frame() {
    for seed in 0..60 {
        let shape = [vec![64, 48], vec![20, 24, 16], vec![17, 90]][seed as usize % 3].clone();
        let dft = Dft::new(&shape).unwrap();
        let len = shape.iter().product::<usize>();
        let truth = sparse_signal(len, 1 + seed as usize / 2, seed).unwrap();
        let detector = Detector::new()
            .measurements(len / (1 + seed as usize % 4))
            .outliers(seed as usize % 9, Fault::Spike);
        let (y, _) = detector.measure(&dft, &truth, seed).unwrap();
        let pipeline = Pipeline::for_frames(&shape, &y, Recipe::default(), Arrays::new()).unwrap();
        assert!(
            pipeline.decisions().is_empty(),
            "seed {seed}: {:?}",
            pipeline.decisions()
        );
    }
}

#[test]
fn a_pattern_that_no_object_gives_is_not_solved() {
    for seed in 0..3 {
        // Two objects' intensities add up to speckle of the right size that neither explains.
        let [mut raw, other] = [seed, seed + 10]
            .map(|seed| record(Exposure::builder().strain(1.0).share(0.35), &[64, 64], seed));
        raw.counts
            .iter_mut()
            .zip(&other.counts)
            .for_each(|(count, other)| *count += other);
        let mut noise = raw.clone();
        let mut rng = prtesting::rng(seed);
        noise
            .counts
            .iter_mut()
            .for_each(|count| *count *= rng.sample::<f64, _>(rand_distr::Exp1).powi(2));
        for raw in [raw, noise] {
            let recipe = Recipe::builder()
                .centered(true)
                .shrinkwrap(true)
                .solver(Settings::builder().restarts(16).build().unwrap());
            let report = pipeline(&raw, recipe)
                .run(&raw.counts, &(), None)
                .unwrap()
                .report;
            assert!(
                report.verdict != Verdict::Solved && !report.advice.is_empty(),
                "{seed} {:?}",
                report.relative_error
            );
        }
    }
}

#[test]
fn a_mixture_of_twins_is_not_called_solved_without_an_honest_error() {
    for seed in 0..6 {
        // A symmetric outline around faint, lopsided detail.
        let mut rng = prtesting::rng(seed);
        let spots: Vec<[f64; 3]> = (0..5)
            .map(|_| [-6.0..6.0, -6.0..6.0, -0.5..1.0].map(|range| rng.random_range(range)))
            .collect();
        let level = |i: usize| {
            let [row, column] = [i / 48, i % 48].map(|at| at as f64 - 24.0);
            let inside = spots
                .iter()
                .rfind(|spot| (row - spot[0]).hypot(column - spot[1]) < 3.0);
            f64::from(row.hypot(1.1 * column) < 9.5)
                * 90.0
                * (1.0 + inside.map_or(0.0, |spot| spot[2]))
        };
        let truth: Vec<Complex64> = (0..48 * 48).map(|i| level(i).into()).collect();
        let count =
            |u: &Complex64| rng.sample(rand_distr::Poisson::new(u.norm_sqr() + 1e-9).unwrap());
        let y = Dft::new(&[48, 48])
            .unwrap()
            .apply(&truth)
            .unwrap()
            .iter()
            .map(count)
            .collect();
        let problem = Problem::fourier(&[48, 48], y)
            .unwrap()
            .with_shrinkwrap(true)
            .with_nonnegative(true);
        let solution = prcore::reconstruct(&problem, &Settings::default()).unwrap();
        let error = prtesting::error(
            &solution.x,
            &truth,
            &[48, 48],
            prcore::align::Ambiguity::Subpixel,
        );
        let Report {
            verdict,
            relative_error,
            ..
        } = solution.report;
        assert_eq!(verdict, Verdict::Solved, "seed {seed}");
        assert!(
            relative_error > Some(error),
            "seed {seed}: {relative_error:?} for {error}"
        );
    }
}

#[test]
fn fewer_photons_give_a_coarser_resolution_in_pixels_and_in_metres() {
    let [bright, dim] = [1e8, 2.5e4].map(|photons| {
        let raw = record(
            Exposure::builder().photons(photons).faulty(0.0),
            &[64, 64],
            11,
        );
        let recipe = Recipe::builder()
            .center(raw.center.clone())
            .shrinkwrap(true)
            .energy(12.398_419_84)
            .distance(3.2)
            .pixel(5e-5);
        run(&raw, &pipeline(&raw, recipe))
            .0
            .report
            .resolution
            .unwrap()
    });
    assert!(
        dim.pixels > 1.2 * bright.pixels,
        "{} {}",
        dim.pixels,
        bright.pixels
    );
    // λ·distance/(64·pixel) = 10⁻¹⁰ × 3.2/(3.2 × 10⁻³).
    assert!((dim.metres.unwrap() / (1e-7 * dim.pixels) - 1.0).abs() < 1e-6);
}

#[test]
fn a_prior_is_applied_behind_the_instrument() {
    let raw = record(
        Exposure::builder().photons(1e5).background(0.5),
        &[64, 64],
        12,
    );
    let [plain, smooth] = [PriorKind::L1, PriorKind::Tv]
        .map(|prior| run(&raw, &pipeline(&raw, Recipe::builder().prior(prior))));
    let variation = |x: &[Complex64]| {
        x.windows(2)
            .map(|pair| (pair[1] - pair[0]).norm())
            .sum::<f64>()
    };
    assert!(
        variation(&smooth.0.image) < variation(&plain.0.image) && smooth.1 < 1.2 * plain.1,
        "{} {}",
        smooth.1,
        plain.1
    );
}

struct Worker<'a>(&'a Pipeline, &'a [f64]);

impl Scheduler for Worker<'_> {
    fn run(&self, tasks: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, Error> {
        self.0.run_tasks(self.1, &tasks, &())
    }
}

#[test]
fn the_image_is_the_same_on_any_threads_and_through_a_scheduler() {
    // Large enough for one start's passes to run in parallel.
    let raw = record(Exposure::builder().share(0.1), &[352, 384], 13);
    let recipe = Recipe::builder()
        .center(raw.center.clone())
        .solver(Settings::builder().restarts(2).build().unwrap());
    let pipeline = pipeline(&raw, recipe);
    let worker = Worker(&pipeline, &raw.counts);
    let [alone, spread] =
        [(1, None), (3, Some(&worker as &dyn Scheduler))].map(|(threads, scheduler)| {
            prcore::with_threads(Some(threads), || pipeline.run(&raw.counts, &(), scheduler))
                .unwrap()
                .unwrap()
        });
    assert!(alone == spread);
}

#[test]
fn a_run_that_is_cut_short_says_so_and_is_not_solved() {
    let raw = record(Exposure::builder(), &[96, 96], 14);
    let hurried = Recipe::builder().solver(Settings::builder().time_limit(1e-9).build().unwrap());
    let timed = pipeline(&raw, hurried).run(&raw.counts, &(), None).unwrap();
    let cancelled = pipeline(&raw, Recipe::builder())
        .run(&raw.counts, &AtomicBool::new(true), None)
        .unwrap();
    for (frame, stop) in [(timed, Stop::TimeLimit), (cancelled, Stop::Interrupted)] {
        assert!(frame.report.stop == stop && frame.report.verdict != Verdict::Solved);
        assert!(frame.image.iter().all(|x| x.is_finite()));
    }
}

#[test]
fn a_stack_shares_the_grid_of_its_brightest_frame() {
    let raw = record(Exposure::builder().share(0.1), &[128, 128], 15);
    let frames = [vec![0.0; raw.counts.len()], raw.counts.clone()].concat();
    let shared =
        Pipeline::for_frames(&raw.shape, &frames, Recipe::default(), Arrays::new()).unwrap();
    let mut results = Vec::new();
    shared
        .run_stack(&frames, &(), |frame| results.push(frame))
        .unwrap();
    assert!(results[0].report.error.is_some() && results[0].image.len() == results[1].image.len());
    assert!(results[1] == run(&raw, &pipeline(&raw, Recipe::builder())).0);
}
