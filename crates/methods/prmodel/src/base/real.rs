//! Single and double precision behind one trait, for the SIMD passes.

use std::f32::consts::TAU;

use num_complex::Complex;
use properators::fft::{
    Precision,
    num_traits::{Float, NumAssign},
};

use crate::{Complex32, Complex64};

/// Single precision holds every square of values up to this.
pub const CEILING: f64 = 1e12;
/// A relative difference below this may be the rounding of a computation in single precision.
pub const RESOLUTION: f64 = 1e-5;

pub trait Real: Precision + Float + NumAssign + bytemuck::Pod + Into<f64> {
    fn of(value: f64) -> Self;
}

impl Real for f32 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
}

#[inline(always)]
pub fn narrow<T: Real>(z: Complex64) -> Complex<T> {
    Complex::new(T::of(z.re), T::of(z.im))
}

#[inline(always)]
pub fn widen<T: Real>(z: Complex<T>) -> Complex64 {
    Complex::new(z.re.into(), z.im.into())
}

// `max` and `min` must handle NaN, which costs two more instructions.
#[inline(always)]
pub fn larger<T: Real>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn smaller<T: Real>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// Σ term(a, b) over fixed lanes, which is fast and rounds alike on every processor.
#[inline(always)]
pub fn lane_sum<T: Real>(a: &[T], b: &[T], term: impl Fn(T, T) -> T) -> f64 {
    let (a_lanes, a_rest) = a.as_chunks::<16>();
    let (b_lanes, b_rest) = b.as_chunks::<16>();
    let mut sums = [T::zero(); 16];
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        for lane in 0..16 {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let quarters: [T; 4] =
        std::array::from_fn(|i| (sums[i] + sums[i + 8]) + (sums[i + 4] + sums[i + 12]));
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b));
    quarters.into_iter().chain(rest).map(Into::into).sum()
}

/// Adding this rounds a number of modest size to a whole one.
const ROUNDER: f32 = 12_582_912.0;

/// exp(2πi·`turns`) to 10⁻⁶, in a form that vectorises: Taylor series of a quarter of the angle.
#[inline(always)]
pub fn phasor(turns: f32) -> Complex32 {
    let angle = (turns - ((turns + ROUNDER) - ROUNDER)) * (TAU / 4.0);
    let square = angle * angle;
    let series = |[a, b, c, d]: [f32; 4]| {
        d.mul_add(square, c)
            .mul_add(square, b)
            .mul_add(square, a)
            .mul_add(square, 1.0)
    };
    let cos = series([-1.0 / 2.0, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0]);
    let sin = angle * series([-1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0]);
    let doubled = |[cos, sin]: [f32; 2]| [cos.mul_add(cos, -sin * sin), 2.0 * cos * sin];
    let [re, im] = doubled(doubled([cos, sin]));
    Complex32::new(re, im)
}
