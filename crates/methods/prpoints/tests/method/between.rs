//! Points between pixels, on spectra that are summed directly.

use std::f64::consts::TAU;

use prcore::align::{Ambiguity, align};
use prcore::pipeline::{Arrays, Pipeline, Recipe};
use prcore::simulate::{Detector, Fault, Noise, render, scattered_points};
use prcore::{
    Background, Complex64, Dft, LinearOperator, Method, Placement, Point, Problem, Settings,
    Solution, Unresolved, Verdict, reconstruct, with_threads,
};

/// The object whose DFT is the points' spectrum at the frequencies k + `offset`.
fn summed(points: &[Point], shape: &[usize], offset: f64) -> Vec<Complex64> {
    let len: usize = shape.iter().product();
    let value = |bin: usize| {
        let wave = |point: &Point| {
            let turns = (0..shape.len()).map(|axis| {
                let side = shape[axis];
                let at = (bin / shape[axis + 1..].iter().product::<usize>() + side / 2) % side;
                (at as f64 - (side / 2) as f64 + offset) * point.position[axis] / side as f64
            });
            point.amplitude * Complex64::cis(-TAU * turns.sum::<f64>())
        };
        points.iter().map(wave).sum::<Complex64>() / (len as f64).sqrt()
    };
    Dft::new(shape)
        .unwrap()
        .apply_adjoint(&Vec::from_iter((0..len).map(value)))
        .unwrap()
}

fn measured(x: &[Complex64], shape: &[usize], counts: f64) -> Vec<f64> {
    let detector = Detector::new()
        .noise(Noise::Poisson(counts))
        .outliers(4, Fault::Spike);
    detector.measure(&Dft::new(shape).unwrap(), x, 5).unwrap().0
}

fn error(x: &[Complex64], truth: &[Complex64], shape: &[usize]) -> f64 {
    let aligned = align(x, truth, shape, Ambiguity::Subpixel).unwrap();
    let gap: f64 = aligned
        .iter()
        .zip(truth)
        .map(|(a, b)| (a - b).norm_sqr())
        .sum();
    (gap / truth.iter().map(Complex64::norm_sqr).sum::<f64>()).sqrt()
}

fn solved(problem: &Problem) -> Solution {
    let solution = reconstruct(problem, &Settings::default()).unwrap();
    assert_eq!(
        solution.report.verdict,
        Verdict::Solved,
        "{:?}",
        solution.report.advice
    );
    solution
}

#[test]
fn points_are_found_in_every_rank_and_listed_where_the_output_has_them() {
    for (shape, spread) in [(&[96][..], 2.0), (&[25, 32], 0.0), (&[12, 13, 14], 1.0)] {
        let mut points = scattered_points(shape, 4, 3).unwrap();
        (0..)
            .zip(&mut points)
            .for_each(|(k, point)| point.amplitude *= Complex64::cis(spread * f64::from(k)));
        let truth = summed(&points, shape, 0.0);
        let Solution { x, report, .. } =
            solved(&Problem::fourier(shape, measured(&truth, shape, 1e4)).unwrap());
        assert_eq!(
            (report.points.len(), report.sparsity, report.outliers.len()),
            (4, 4, 4)
        );
        let error = error(&x, &truth, shape);
        assert!(
            error < 0.005 && error < 1.5 * report.relative_error.unwrap(),
            "{shape:?}: {error}"
        );
        let listed = summed(&report.points, shape, 0.0);
        assert!(listed.iter().zip(&x).all(|(a, b)| (a - b).norm() < 1e-9));
    }
}

#[test]
fn points_on_pixels_stay_there_unless_told_otherwise() {
    let shape = [24, 24];
    let mut points = scattered_points(&shape, 5, 1).unwrap();
    points
        .iter_mut()
        .flat_map(|point| &mut point.position)
        .for_each(|at| *at = at.round());
    let problem = Problem::fourier(
        &shape,
        measured(&summed(&points, &shape, 0.0), &shape, 500.0),
    )
    .unwrap();
    let Solution { x, report, .. } = solved(&problem);
    assert!(!report.is_off_grid() && report.points.len() == 5);
    for point in &report.points {
        assert_eq!(
            x[(point.position[0] * 24.0 + point.position[1]) as usize],
            point.amplitude
        );
        assert!(point.amplitude_error > 0.0);
    }
    assert!(
        solved(&problem.with_placement(Placement::OffGrid))
            .report
            .is_off_grid()
    );
}

#[test]
fn a_smear_on_pixels_is_solved_only_if_it_is_right() {
    let shape = [24, 24];
    let truth = summed(&scattered_points(&shape, 5, 2).unwrap(), &shape, 0.0);
    let problem = Problem::fourier(&shape, measured(&truth, &shape, 1e3))
        .unwrap()
        .with_placement(Placement::OnGrid);
    let Solution { x, report, .. } =
        reconstruct(&problem, &Settings::builder().effort(0.03).build().unwrap()).unwrap();
    let error = error(&x, &truth, &shape);
    assert!(!report.is_off_grid());
    assert_eq!(report.verdict, Verdict::Uncertain, "{error}");
}

#[test]
fn a_pair_is_resolved_from_low_frequencies() {
    let shape = [32, 32];
    let mut points = scattered_points(&shape, 4, 4).unwrap();
    points[1].position = vec![points[0].position[0] + 1.2, points[0].position[1] - 0.9];
    let truth = summed(&points, &shape, 0.0);
    let mut y = measured(&truth, &shape, 1e6);
    let signed = |at: usize| ((at + 16) % 32) as f64 - 16.0;
    // Rayleigh's limit is then 2.8 pixels, and the pair is 1.5 apart.
    (0..y.len())
        .filter(|bin| signed(bin / 32).hypot(signed(bin % 32)) > 7.0)
        .for_each(|bin| y[bin] = f64::NAN);
    let Solution { x, report, .. } = solved(&Problem::fourier(&shape, y).unwrap());
    assert!(report.points.len() == 4 && error(&x, &truth, &shape) < 0.03);
}

#[test]
fn the_detector_and_an_offset_beam_are_modelled() {
    let shape = [28, 28];
    let points = scattered_points(&shape, 5, 6).unwrap();
    let y = measured(&summed(&points, &shape, 0.3), &shape, 1e4);
    let mean = y.iter().sum::<f64>() / y.len() as f64;
    let y: Vec<_> = y.iter().map(|y| (y + 0.3 * mean).min(3.0 * mean)).collect();
    let saturated = y.iter().map(|&y| y == 3.0 * mean).collect();
    let problem = Problem::fourier(&shape, y)
        .unwrap()
        .with_saturated(saturated)
        .unwrap();
    let problem = problem
        .with_offset(vec![0.3; 2])
        .unwrap()
        .with_background(Background::Constant)
        .unwrap();
    let Solution { x, report, .. } = solved(&problem);
    assert!(error(&x, &summed(&points, &shape, 0.0), &shape) < 0.01);
    assert!((report.instrument.background.unwrap() / mean - 0.3).abs() < 0.01);
}

#[test]
fn a_regular_array_is_no_detector_frame_and_has_positions_in_metres() {
    let shape = [48, 48];
    let place = |k: usize| vec![15.0 + 5.3 * (k / 3) as f64, 14.0 + 6.4 * (k % 3) as f64];
    let points: Vec<_> = (0..9)
        .map(|k| Point::new(place(k), (1.0 - 0.04 * (k * k % 7) as f64).into()))
        .collect();
    let truth = render(&points, &shape).unwrap();
    let y = measured(&truth, &shape, 1e4);
    let recipe = Recipe::builder()
        .wavelength(5e-7)
        .distance(0.48)
        .pixel(1e-4)
        .build()
        .unwrap();
    let pipeline = Pipeline::for_frames(&shape, &y, recipe, Arrays::new()).unwrap();
    assert_eq!((pipeline.shape(), pipeline.center()), (&shape[..], None));
    let run = |threads| {
        with_threads(Some(threads), || pipeline.run(&y, &(), None))
            .unwrap()
            .unwrap()
    };
    let frame = run(1);
    assert_eq!(frame, run(3));
    assert_eq!(
        (frame.report.verdict, frame.report.points.len()),
        (Verdict::Solved, 9)
    );
    assert!(error(&frame.image, &truth, &shape) < 0.02);
    let point = &frame.report.points[3];
    assert!((point.position_metres.as_ref().unwrap()[1] / point.position[1] - 5e-5).abs() < 1e-12);
}

#[test]
fn off_grid_is_refused_where_it_cannot_apply() {
    let problem = Problem::fourier(&[8], vec![1.0; 8])
        .unwrap()
        .with_placement(Placement::OffGrid);
    let refusal = reconstruct(
        &problem,
        &Settings::builder().method(Method::Mm).build().unwrap(),
    );
    assert!(refusal.unwrap_err().to_string().contains("method auto"));
    assert!(
        Recipe::builder()
            .on_grid(true)
            .off_grid(true)
            .build()
            .is_err()
    );
}

#[test]
fn points_of_one_width_are_listed_with_that_width() {
    let (shape, width) = ([48, 48], 0.9);
    let points = scattered_points(&shape, 5, 2).unwrap();
    let dft = Dft::new(&shape).unwrap();
    let mut spectrum = dft.apply(&summed(&points, &shape, 0.0)).unwrap();
    for (bin, value) in spectrum.iter_mut().enumerate() {
        let [down, across] = [bin / 48, bin % 48].map(|at| at.min(48 - at) as f64 / 48.0);
        *value *= (-(TAU * width).powi(2) * (down * down + across * across) / 2.0).exp();
    }
    let truth = dft.apply_adjoint(&spectrum).unwrap();
    let Solution { x, report, .. } =
        solved(&Problem::fourier(&shape, measured(&truth, &shape, 3e3)).unwrap());
    let found = report.instrument.point_width.unwrap();
    assert!(report.points.len() == 5 && error(&x, &truth, &shape) < 0.01);
    assert!(
        found.error < 0.01 && (found.pixels - width).abs() < 4.0 * found.error,
        "{found:?}"
    );
}

#[test]
fn a_bragg_peak_of_an_array_is_not_taken_for_the_beam() {
    let shape = [64, 64];
    let mut points = scattered_points(&shape, 12, 1).unwrap();
    let sites = [0, 1, 2, 4, 5, 7, 8, 9, 10, 11, 13, 15];
    for (point, site) in points.iter_mut().zip(sites) {
        let at = Complex64::new(f64::from(site / 4), f64::from(site % 4))
            * Complex64::from_polar(4.4, 0.75);
        point.position = vec![32.0 + at.re, 20.0 + at.im];
    }
    let truth = summed(&points, &shape, 0.0);
    let mut y = measured(&truth, &shape, 2e3);
    for bin in (0..y.len()).filter(|bin| [bin / 64, bin % 64].iter().all(|at| (at + 1) % 64 < 3)) {
        y[bin] = f64::NAN;
    }
    let pipeline = Pipeline::for_frames(&shape, &y, Recipe::default(), Arrays::new()).unwrap();
    let frame = pipeline.run(&y, &(), None).unwrap();
    assert_eq!(
        (frame.report.verdict, frame.report.points.len()),
        (Verdict::Solved, 12)
    );
    assert!(error(&frame.image, &truth, &shape) < 0.01);
}

#[test]
fn two_points_far_apart_on_a_long_line_are_solved_on_pixels_and_off_them() {
    let shape = [2048];
    for (gap, nonzeros) in [(176.0, 2), (352.0, 2), (176.4, 2048)] {
        let mut points = scattered_points(&shape, 2, 1).unwrap();
        (points[0].position, points[1].position) = (vec![900.0], vec![900.0 + gap]);
        points[1].amplitude *= Complex64::cis(2.0);
        let (y, _) = Detector::new()
            .measure(&Dft::new(&shape).unwrap(), &summed(&points, &shape, 0.0), 1)
            .unwrap();
        let x = solved(&Problem::fourier(&shape, y).unwrap()).x;
        assert_eq!(x.iter().filter(|x| x.norm() > 0.0).count(), nonzeros);
    }
}

/// The two lists differ and have the same magnitudes, so data from the first must not be `solved`.
fn assert_rivals(lists: [Vec<Point>; 2], shape: &[usize]) {
    let [truth, rival] = lists.each_ref().map(|list| summed(list, shape, 0.0));
    assert!(error(&rival, &truth, shape) > 0.25);
    let [own, other] = [&truth, &rival].map(|x| Dft::new(shape).unwrap().apply(x).unwrap());
    assert!(
        own.iter()
            .zip(other)
            .all(|(a, b)| (a.norm() - b.norm()).abs() < 1e-12)
    );

    let problem = Problem::fourier(shape, measured(&truth, shape, 1e4)).unwrap();
    // With a rival the search would go on for long, in case it found a better fit than both.
    let settings = Settings::builder().restarts(60).build().unwrap();
    let report = reconstruct(&problem, &settings).unwrap().report;
    assert_eq!(report.verdict, Verdict::Uncertain, "{:?}", lists[0]);
    assert!(report.ambiguities.contains(&Unresolved::Rival));
}

#[test]
fn evenly_spaced_points_between_pixels_have_a_rival() {
    // The spectrum is a polynomial in exp(2πi·f·spacing). Turning a root r into 1/r̄ keeps its magnitudes.
    let (r, s) = (
        Complex64::from_polar(0.5, 0.9),
        Complex64::from_polar(1.7, 2.9),
    );
    let with_root =
        |r: Complex64, scale: f64| [r * s, -r - s, Complex64::ONE].map(|value| value * scale);
    for spacing in [5.3, 8.5, 14.6, 21.8] {
        let point = |(k, value)| Point::new(vec![f64::from(k) * spacing], value);
        let values = [with_root(r, 1.0), with_root(r.conj().inv(), r.norm())];
        assert_rivals(values.map(|own| (0..).zip(own).map(point).collect()), &[96]);
    }
}

#[test]
fn copies_of_one_group_have_a_rival_on_pixels_and_between_them() {
    let group = [([0.0, 0.0], 1.0), ([2.0, 5.0], 0.6), ([-3.0, 2.0], 0.45)];
    let places = [([0.0, 0.0], 1.0), ([9.0, -4.0], 0.5), ([5.0, 11.0], 0.7)];
    for (copies, stretch) in [(2, 1.0), (2, 1.13), (3, 1.0), (3, 1.13)] {
        let list = |turn: f64| {
            let copy = |&(place, weight): &([f64; 2], f64)| {
                group.map(|(way, value)| {
                    let at = [0, 1].map(|axis| stretch * (place[axis] + turn * way[axis]));
                    Point::new(at.to_vec(), Complex64::from(weight * value))
                })
            };
            places[..copies].iter().flat_map(copy).collect()
        };
        assert_rivals([list(1.0), list(-1.0)], &[40, 36]);
    }
}
