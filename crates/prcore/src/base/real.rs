//! Single and double precision behind one trait, for the SIMD passes.

use num_complex::Complex;
use properators::fft::{
    Precision,
    num_traits::{Float, NumAssign},
};

use crate::Complex64;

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
