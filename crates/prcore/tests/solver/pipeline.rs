use prcore::align::Ambiguity;
use prcore::pipeline::{
    Arrays, Frame, Norm, Pipeline, PriorKind, Recipe, RecipeBuilder, apply_mask,
};
use prcore::simulate::{Detector, sparse_signal};
use prcore::{Dft, LinearOperator, Stop, Verdict, Wavelet, WaveletFamily};

use prtesting::{compact_object, error, gaussian_matrix};

fn run(shape: &[usize], recipe: RecipeBuilder, frame: &[f64]) -> Frame {
    Pipeline::new(shape, recipe.build().unwrap(), Arrays::new())
        .unwrap()
        .run(frame, &(), None)
        .unwrap()
}

#[test]
fn a_raw_frame_is_centred_cropped_and_binned() {
    let shape = [9, 12];
    let truth = sparse_signal(108, 5, 1).unwrap();
    let (y, _) = Detector::new()
        .measure(&Dft::new(&shape).unwrap(), &truth, 1)
        .unwrap();
    let bin = |row: i32, column: i32| y[(row.rem_euclid(9) * 12 + column.rem_euclid(12)) as usize];

    let mut centered: Vec<_> = (0..108)
        .map(|i| 108.0 * bin(i / 12 - 4, i % 12 - 6))
        .collect();
    centered[17] = 1e3;
    centered[30] = 1e6;
    let frame = run(
        &shape,
        Recipe::builder()
            .centered(true)
            .norm(Norm::Backward)
            .saturation(1e5),
        &centered,
    );
    assert!(error(&frame.image, &truth, &shape, Ambiguity::Fourier) < 1e-8);
    assert_eq!(frame.report.outliers, [17]);

    // Each bin is spread over 3 × 3 pixels of a 40 × 50 detector, with zero frequency at (21, 30).
    let mut raw: Vec<_> = (0..2000_i32)
        .map(|i| bin((i / 50 - 20).div_euclid(3), (i % 50 - 29).div_euclid(3)) / 9.0)
        .collect();
    raw[21 * 50 + 31] = f64::NAN;
    let frame = run(
        &[40, 50],
        Recipe::builder()
            .center(vec![21.0, 30.0])
            .crop(vec![27, 36])
            .bin(3),
        &raw,
    );
    assert!(
        error(&frame.image, &truth, &shape, Ambiguity::Fourier) < 1e-8
            && frame.report.notices.is_empty()
    );
}

#[test]
fn a_wrong_centered_flag_is_noticed() {
    let (y, _) = Detector::new()
        .measure(&Dft::new(&[32, 32]).unwrap(), &compact_object(), 1)
        .unwrap();
    let shifted: Vec<_> = (0..1024)
        .map(|i| y[(i / 32 + 16) % 32 * 32 + (i + 16) % 32])
        .collect();
    let quick = prcore::Settings::builder().restarts(1).build().unwrap();
    for (frame, centered, notices) in [
        (&y, false, 0),
        (&y, true, 1),
        (&shifted, false, 1),
        (&shifted, true, 0),
    ] {
        assert_eq!(
            run(
                &[32, 32],
                Recipe::builder().centered(centered).solver(quick.clone()),
                frame
            )
            .report
            .notices
            .len(),
            notices
        );
    }
}

#[test]
fn wavelets_serve_as_a_dictionary() {
    let image = Wavelet::new(&[64], WaveletFamily::Daubechies2, 3)
        .unwrap()
        .apply(&sparse_signal(64, 4, 1).unwrap())
        .unwrap();
    let (y, _) = Detector::new()
        .measure(&gaussian_matrix(64, 64), &image, 1)
        .unwrap();
    let pipeline = Pipeline::new(
        &[64],
        Recipe::builder().prior(PriorKind::Wavelet).build().unwrap(),
        Arrays::new().operator(gaussian_matrix(64, 64)),
    );
    let frame = pipeline.unwrap().run(&y, &(), None).unwrap();
    assert!(
        error(&frame.image, &image, &[64], Ambiguity::Phase) < 1e-8 && frame.report.sparsity == 4
    );
}

#[test]
fn a_stack_equals_its_frames_and_survives_a_bad_one() {
    let good = prtesting::Known::paper(5, 64, 1)
        .problem
        .measurements()
        .to_vec();
    let pipeline = Pipeline::new(&[128], Recipe::default(), Arrays::new()).unwrap();
    let mut frames = Vec::new();
    pipeline
        .run_stack(
            &[vec![f64::INFINITY; 128], good.clone()].concat(),
            &(),
            |frame| frames.push(frame),
        )
        .unwrap();
    assert!(frames[0].report.stop == Stop::Error && frames[0].image[0].is_nan());
    assert!(
        frames[1].report.verdict == Verdict::Solved
            && frames[1] == pipeline.run(&good, &(), None).unwrap()
    );
}

#[test]
fn masks_cover_every_frame_and_say_what_is_wrong() {
    let mut data = vec![1.0; 12];
    let bad = [true, false, false, false, false, false];
    assert_eq!(apply_mask(&mut data, &[2, 3], &bad, &[2, 3]), Ok(None));
    assert!((0..12).all(|i| data[i].is_nan() == (i % 6 == 0)));
    assert!(
        apply_mask(&mut data, &[2, 3], &bad, &[3, 2])
            .unwrap_err()
            .to_string()
            .contains("transposed")
    );
    assert!(
        apply_mask(&mut data, &[2, 3], &[true; 6], &[2, 3])
            .unwrap_err()
            .to_string()
            .contains("leaves nothing")
    );

    let mut dead_row: Vec<_> = (0..100).map(|i| f64::from(i / 10 != 3)).collect();
    let column: Vec<_> = (0..100).map(|i| i % 10 == 3).collect();
    assert!(
        apply_mask(&mut dead_row, &[10, 10], &column, &[10, 10])
            .unwrap()
            .is_some()
    );
}

#[test]
fn few_wavelets_are_recovered_about_any_centre() {
    use prcore::{LinearOperator, Wavelet, WaveletFamily};
    let basis = Wavelet::new(&[64], WaveletFamily::Daubechies2, 3).unwrap();
    let truth = basis
        .apply(&prcore::simulate::sparse_signal(64, 3, 1).unwrap())
        .unwrap();
    for center in [32.0, 30.4] {
        let intensity = |pixel: u32| {
            let turn = -std::f64::consts::TAU * (f64::from(pixel) - center) / 64.0;
            let terms = (0..)
                .zip(&truth)
                .map(|(j, x)| x * prcore::Complex64::cis(turn * f64::from(j)));
            terms.sum::<prcore::Complex64>().norm_sqr() / 64.0
        };
        let y: Vec<_> = (0..64).map(intensity).collect();
        let recipe = Recipe::builder()
            .prior(prcore::pipeline::PriorKind::Wavelet)
            .center(vec![center]);
        let pipeline = Pipeline::new(&[64], recipe.build().unwrap(), Arrays::new()).unwrap();
        let report = pipeline.run(&y, &(), None).unwrap().report;
        assert!(
            report.sparsity == 3 && report.r_factor < Some(1e-8),
            "{report:?}"
        );
    }
}
