//! Arithmetic on periodic grids, whose points are counted row by row.

use std::f64::consts::TAU;
use std::iter::Sum;
use std::ops::AddAssign;

use properators::shape::{axes, outer};

use crate::Complex64;

/// `combine` folded over `value(axis, place)` of every axis, for each point of a grid.
pub fn tabulate<T: Copy, U: Copy>(
    shape: &[usize],
    value: impl Fn(usize, usize) -> T,
    first: U,
    combine: impl Fn(U, T) -> U,
) -> Vec<U> {
    let table = |axis: usize| (0..shape[axis]).map(|at| value(axis, at)).collect();
    outer(&Vec::from_iter((0..shape.len()).map(table)), first, combine)
}

/// For each point of a grid of `shape`, the point of `other` that has its `place(axis, own place)`.
pub fn places(shape: &[usize], other: &[usize], place: impl Fn(usize, usize) -> f64) -> Vec<usize> {
    let axes: Vec<_> = axes(other).collect();
    let along = |axis: usize, at: usize| wrapped(place(axis, at), axes[axis].0) * axes[axis].1;
    tabulate(shape, along, 0, |a, b| a + b)
}

/// The place along an axis that is nearest to `at`.
#[inline]
pub fn wrapped(at: f64, len: usize) -> usize {
    at.round().rem_euclid(len as f64) as usize
}

/// The point nearest to these coordinates.
pub fn nearest(at: impl IntoIterator<Item = f64>, shape: &[usize]) -> usize {
    axes(shape)
        .zip(at)
        .map(|((len, stride), at)| wrapped(at, len) * stride)
        .sum()
}

/// The sum of the values at each place along the axis of this length and stride.
pub fn profile<T: Copy + Default + AddAssign + Sum>(
    values: &[T],
    (len, stride): (usize, usize),
) -> Vec<T> {
    let mut sums = vec![T::default(); len];
    for (run, at) in values.chunks(stride).zip((0..len).cycle()) {
        sums[at] += run.iter().copied().sum();
    }
    sums
}

/// The centroid of weights that lie `step` apart on a circle of this length.
pub fn centroid(weights: &[f64], step: usize, len: usize) -> f64 {
    let turn = |(at, weight): (usize, &f64)| {
        weight * Complex64::cis(TAU * (at * step) as f64 / len as f64)
    };
    let sum: Complex64 = weights.iter().enumerate().map(turn).sum();
    sum.arg().rem_euclid(TAU) * len as f64 / TAU
}

/// The length of a bin's frequency vector, in cycles per pixel.
#[inline]
pub fn frequency(bin: usize, grid: &[usize]) -> f64 {
    let along = |(len, stride): (usize, usize)| {
        let at = bin / stride % len;
        (at.min(len - at) as f64 / len as f64).powi(2)
    };
    axes(grid).map(along).sum::<f64>().sqrt()
}

/// The axes that are longer than 1.
pub fn long_sides(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&len| len != 1).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_wrap_around_and_profiles_sum_across() {
        let before = places(&[2, 2], &[3, 4], |_, at| at as f64 - 1.0);
        assert_eq!(before, [11, 8, 3, 0]);
        assert_eq!(nearest([-0.8, 4.2], &[3, 4]), 8);
        assert_eq!(profile(&[1, 2, 3, 4, 5, 6], (2, 3)), [6, 15]);
        assert_eq!(profile(&[1, 2, 3, 4, 5, 6], (3, 1)), [5, 7, 9]);
        assert!((centroid(&[1.0, 0.0, 0.0, 1.0], 2, 8) - 7.0).abs() < 1e-12);
    }
}
