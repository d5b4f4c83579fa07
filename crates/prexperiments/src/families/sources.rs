//! Points that lie between pixels.

use prcore::simulate::{Detector, Fault, Noise, render, scattered_points};
use prcore::{Complex64, Point};
use rand::RngExt;

use super::points::measured;
use super::{Rng, Trial, between, one_of};
use crate::Outcome;

fn counted(shape: &[usize], points: &[Point], share: f64, rng: &mut Rng) -> Outcome<Trial> {
    let count = (share * shape.iter().product::<usize>() as f64) as usize;
    let detector = Detector::new()
        .measurements(count)
        .noise(Noise::Poisson(between(5.0, 5000.0, rng)))
        .outliers(
            rng.random_range(0..=count / 40),
            one_of(&[Fault::Spike, Fault::Dead, Fault::InRange], rng),
        );
    measured(shape, render(points, shape)?, detector, rng)
}

/// In one to three dimensions, with phases or without.
pub fn scattered(rng: &mut Rng) -> Outcome<Trial> {
    let shape = one_of(&[&[200][..], &[30, 36], &[14, 15, 16]], rng);
    let mut points = scattered_points(shape, rng.random_range(3..=7), rng.random())?;
    let spread = one_of(&[0.0, 6.0], rng);
    points
        .iter_mut()
        .for_each(|point| point.amplitude *= Complex64::cis(spread * rng.random::<f64>()));
    counted(shape, &points, rng.random_range(0.5..1.0), rng)
}

/// With a point a fraction of a pixel from another, and one that is very faint.
pub fn awkward(rng: &mut Rng) -> Outcome<Trial> {
    let shape = [28, 28];
    let mut points = scattered_points(&shape, 6, rng.random())?;
    let way = Complex64::from_polar(between(0.1, 1.5, rng), 6.0 * rng.random::<f64>());
    points[1].position = vec![
        points[0].position[0] + way.re,
        points[0].position[1] + way.im,
    ];
    points[2].amplitude *= between(0.01, 0.3, rng);
    counted(&shape, &points, 1.0, rng)
}
