//! Points that lie between pixels.

use prmodel::base::error::{require, within};
use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::vector::energy;
use prmodel::measurement::sources::{Source, rendered};
use prmodel::{Complex64, Error, Point};
use properators::shape::checked_len;
use rand::RngExt;

/// Points are this many pixels apart or more. A scene is too crowded after so many tries for each.
const APART: f64 = 2.0;
const TRIES: usize = 100;

/// `count` points anywhere in the middle half of each of one to three axes, at least two pixels
/// apart, with amplitudes uniform in [0.5, 1]. There may be up to 1,000.
pub fn scattered_points(shape: &[usize], count: usize, seed: u64) -> Result<Vec<Point>, Error> {
    checked_len(shape)?;
    within("the number of points", count, 1..=1000)?;
    let mut rng = random::stream(seed, Purpose::Signal, 2);
    let mut points: Vec<Point> = Vec::new();
    for _ in 0..TRIES * count {
        let position: Vec<_> = shape
            .iter()
            .map(|&len| len as f64 * rng.random_range(0.25..0.75))
            .collect();
        let way = |other: &Point| {
            Vec::from_iter(position.iter().zip(&other.position).map(|(a, b)| a - b))
        };
        if points.len() < count
            && points
                .iter()
                .all(|other| energy(&way(other)) > APART * APART)
        {
            points.push(Point::new(position, rng.random_range(0.5..1.0).into()));
        }
    }
    require!(
        points.len() == count,
        Setting,
        "{count} points do not fit in the middle half of shape {shape:?}"
    );
    Ok(points)
}

/// The array of one to three axes whose DFT is the spectrum of `points`.
pub fn render(points: &[Point], shape: &[usize]) -> Result<Vec<Complex64>, Error> {
    checked_len(shape)?;
    let fits = shape.len() <= 3
        && points
            .iter()
            .all(|point| point.position.len() == shape.len());
    require!(
        fits,
        Data,
        "the points and the shape {shape:?} must have the same 1 to 3 axes"
    );
    Ok(rendered(
        &points.iter().map(Source::of).collect::<Vec<_>>(),
        shape,
    ))
}
