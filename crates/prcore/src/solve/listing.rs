//! An answer in its canonical form, with its list of points moved along with it.

use std::f64::consts::TAU;

use prmodel::base::sparse::Sparse;
use prmodel::base::vector::lowest;
use prmodel::measurement::canonical::{is_free_to_move, skew, turn_to_real};
use prmodel::measurement::instrument::envelope;
use prmodel::measurement::sources::{Source, rendered};
use prmodel::{Complex64, Dft, Error, LinearOperator, Point, PointWidth, Problem};

/// Puts the listed `points` on the nonzeros of `x`. Both fall in brightness, which no move changes.
pub fn follow(points: &mut [Point], x: &[Complex64], shape: &[usize]) {
    let mut pixels = Sparse::nonzeros(x).support;
    pixels.sort_by(|&a, &b| x[b].norm_sqr().total_cmp(&x[a].norm_sqr()));
    for (point, pixel) in points.iter_mut().zip(pixels) {
        point.position = Source::on_pixel(pixel, x[pixel], shape).at[..shape.len()].to_vec();
        point.amplitude = x[pixel];
    }
}

/// Centres points that lie between pixels, takes out the tilt of the beam's offset, picks one twin
/// and turns the phase, as `canonical` does for an array. Returns the array of those points.
pub fn settle(points: &mut [Point], problem: &Problem) -> Vec<Complex64> {
    let shape = problem.shape();
    if is_free_to_move(problem) {
        centre(points, shape);
        let weight = |point: &Point| (point.amplitude / points[0].amplitude).norm_sqr();
        // The twin is skewed the other way along the diagonal.
        if skew(
            points
                .iter()
                .map(|point| (point.position.iter().sum(), weight(point))),
        ) < 0.0
        {
            for point in points.iter_mut() {
                point.position.iter_mut().for_each(|at| *at = -*at);
                point.amplitude = point.amplitude.conj();
            }
            centre(points, shape);
        }
    }
    for point in points.iter_mut() {
        let turns = (0..shape.len())
            .map(|axis| problem.detector.offset(axis) * point.position[axis] / shape[axis] as f64);
        point.amplitude *= Complex64::cis(TAU * turns.sum::<f64>());
    }
    let turn = turn_to_real(
        &points
            .iter()
            .map(|point| point.amplitude)
            .collect::<Vec<_>>(),
    );
    for Point { amplitude, .. } in points.iter_mut() {
        *amplitude *= turn;
        amplitude.im = if problem.constraints.is_real() {
            0.0
        } else {
            amplitude.im + 0.0
        };
    }
    rendered(&points.iter().map(Source::of).collect::<Vec<_>>(), shape)
}

/// The points of `x`, each spread to this `width`.
pub fn widened(
    x: &[Complex64],
    shape: &[usize],
    width: PointWidth,
) -> Result<Vec<Complex64>, Error> {
    let dft = Dft::new(shape)?;
    let factors = envelope(shape, &[], [width.pixels.powi(2), width.aliasing]);
    let spectrum = dft
        .apply(x)?
        .into_iter()
        .zip(factors)
        .map(|(u, factor)| u * factor);
    Ok(dft.apply_adjoint(&Vec::from_iter(spectrum))?)
}

/// Moves the widest gap between the points to the edges, and the brightest point onto a pixel.
fn centre(points: &mut [Point], shape: &[usize]) {
    for (axis, len) in shape.iter().map(|&len| len as f64).enumerate() {
        let places: Vec<_> = points.iter().map(|point| point.position[axis]).collect();
        let span = |first: &f64| {
            places
                .iter()
                .map(|at| (at - first).rem_euclid(len))
                .fold(0.0, f64::max)
        };
        let first = lowest(places.iter().copied(), span).unwrap_or(0.0);
        let moved = |at: f64| (at - first).rem_euclid(len) + (len - span(&first)) / 2.0;
        let excess = moved(places[0]) - moved(places[0]).round();
        for point in points.iter_mut() {
            point.position[axis] = moved(point.position[axis]) - excess;
        }
    }
}
