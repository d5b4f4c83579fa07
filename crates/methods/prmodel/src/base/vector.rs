//! Arithmetic on slices.

use std::ops::{AddAssign, Mul};

use properators::fft::vectorised;

use super::real::lane_sum;
use crate::{Complex32, Complex64};

/// Re⟨a, b⟩ of real or complex slices.
pub fn dot<T: bytemuck::Pod>(a: &[T], b: &[T]) -> f64 {
    vectorised!(lane_sum::<f64>(
        bytemuck::cast_slice(a),
        bytemuck::cast_slice(b),
        |a, b| a * b
    ))
}

pub fn energy<T: bytemuck::Pod>(a: &[T]) -> f64 {
    dot(a, a)
}

pub fn single_energy(x: &[Complex32]) -> f64 {
    x.iter().map(|x| f64::from(x.norm_sqr())).sum()
}

/// |x|² at each point.
pub fn squares(x: &[Complex32]) -> Vec<f32> {
    x.iter().map(Complex32::norm_sqr).collect()
}

pub fn distance_sqr(a: &[Complex64], b: &[Complex64]) -> f64 {
    let a = bytemuck::cast_slice(a);
    let b = bytemuck::cast_slice(b);
    vectorised!(lane_sum::<f64>(a, b, |a, b| (a - b) * (a - b)))
}

pub fn zeros(len: usize) -> Vec<Complex64> {
    vec![Complex64::ZERO; len]
}

pub fn scaled(values: &[Complex64], factor: f64) -> Vec<Complex64> {
    values.iter().map(|value| value * factor).collect()
}

/// `to` += `factor`·`values`, as far as both go.
#[inline(always)]
pub fn add<F: Copy, T: Copy + AddAssign + Mul<F, Output = T>>(
    to: &mut [T],
    factor: F,
    values: &[T],
) {
    for (to, &value) in to.iter_mut().zip(values) {
        *to += value * factor;
    }
}

/// The values at these places.
pub fn gathered<T: Copy>(values: &[T], places: &[usize]) -> Vec<T> {
    places.iter().map(|&place| values[place]).collect()
}

/// The first item with the lowest `key`.
pub fn lowest<T, K: Into<f64>>(
    items: impl IntoIterator<Item = T>,
    mut key: impl FnMut(&T) -> K,
) -> Option<T> {
    let keyed = items.into_iter().map(|item| (key(&item).into(), item));
    Some(keyed.min_by(|a, b| a.0.total_cmp(&b.0))?.1)
}

/// The last item with the highest `key`.
pub fn highest<T, K: Into<f64>>(
    items: impl IntoIterator<Item = T>,
    mut key: impl FnMut(&T) -> K,
) -> Option<T> {
    let keyed = items.into_iter().map(|item| (key(&item).into(), item));
    Some(keyed.max_by(|a, b| a.0.total_cmp(&b.0))?.1)
}

pub fn conjugate(values: &[Complex64]) -> Vec<Complex64> {
    values.iter().map(Complex64::conj).collect()
}

/// |z|, faster than `norm` and safe on normalised data.
#[inline(always)]
pub fn magnitude(z: Complex64) -> f64 {
    z.norm_sqr().sqrt()
}

/// |z|^q.
#[inline]
pub fn magnitude_power(z: Complex64, q: f64) -> f64 {
    match q {
        2.0 => z.norm_sqr(),
        1.0 => magnitude(z),
        _ => z.norm_sqr().powf(q / 2.0),
    }
}

/// |y|^`exponent`, with the sign of y.
#[inline]
pub fn signed_power(y: f64, exponent: f64) -> f64 {
    if exponent == 1.0 {
        y
    } else {
        y.abs().powf(exponent).copysign(y)
    }
}

/// z/|z|, and 1 at the origin.
#[inline]
pub fn direction(z: Complex64) -> Complex64 {
    let length = z.norm();
    if length > 0.0 {
        z.unscale(length)
    } else {
        Complex64::ONE
    }
}

/// The value that a `fraction` of `values` lie below, and 0 for no values. Reorders them.
pub fn quantile(values: &mut [f64], fraction: f64) -> f64 {
    if values.is_empty() {
        return 0.0;
    }
    let rank = ((values.len() as f64 * fraction) as usize).min(values.len() - 1);
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// The same for values that are not stored yet.
pub fn quantile_of(values: impl IntoIterator<Item: Into<f64>>, fraction: f64) -> f64 {
    quantile(
        &mut Vec::from_iter(values.into_iter().map(Into::into)),
        fraction,
    )
}

/// A mean of the positive parts that outliers cannot inflate: values count for at most four times
/// the upper quartile, or the least positive value where most are zero.
pub fn robust_mean(values: &mut [f64]) -> f64 {
    let least = values
        .iter()
        .copied()
        .filter(|&value| value > 0.0)
        .fold(f64::MAX, f64::min);
    let ceiling = (4.0 * quantile(values, 0.75)).max(least);
    values
        .iter()
        .map(|value| value.clamp(0.0, ceiling) / values.len() as f64)
        .sum()
}

pub fn finite(value: f64) -> Option<f64> {
    Some(value).filter(|value| value.is_finite())
}
