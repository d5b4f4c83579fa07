//! The methods that the studies compare with. They take intensities (q = 2).

mod amplitude_flow;
mod fienup;
mod gamp;
mod gerchberg_saxton;
mod gespar;
mod hio;
mod schedules;

use std::time::{Duration, Instant};

pub use amplitude_flow::median_amplitude_flow;
pub(crate) use fienup::l1_fienup_within;
pub use fienup::{l1_fienup, project_on_l1_ball};
pub use gamp::pr_gamp;
pub(crate) use gamp::pr_gamp_within;
pub use gerchberg_saxton::gerchberg_saxton;
pub use gespar::gespar;
pub(crate) use gespar::gespar_within;
pub use hio::{Hio, median_filter};
use nalgebra::Complex;
use prcore::Complex64;
use prcore::properators::fft::{num_traits::Float, vectorised};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
pub use schedules::{Schedule, plain_mm};

/// How many starts or swaps a method gets.
#[derive(Clone, Copy)]
pub(crate) enum Budget {
    Count(usize),
    /// As many as begin before this moment, and at least one.
    Until(Instant),
}

impl Budget {
    pub fn seconds(seconds: f64) -> Self {
        Self::Until(Instant::now() + Duration::from_secs_f64(seconds))
    }

    fn allows(self, index: usize) -> bool {
        match self {
            Self::Count(count) => index < count,
            Self::Until(end) => index == 0 || Instant::now() < end,
        }
    }

    fn indices(self) -> impl Iterator<Item = usize> {
        (0..).take_while(move |&index| self.allows(index))
    }
}

/// Random numbers for one start, unrelated to those that drew the problem.
fn stream(seed: u64, start: usize) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(u64::MAX - start as u64);
    rng
}

/// √y, with NaN where nothing was measured.
fn amplitudes(y: &[f64]) -> Vec<f64> {
    y.iter()
        .map(|&y| if y < 0.0 { 0.0 } else { y.sqrt() })
        .collect()
}

fn with_random_phases(amplitudes: &[f64], rng: &mut ChaCha8Rng) -> Vec<Complex64> {
    let draw = |amplitude: &f64| {
        Complex64::from_polar(
            amplitude.max(0.0),
            rng.random_range(0.0..std::f64::consts::TAU),
        )
    };
    amplitudes.iter().map(draw).collect()
}

/// Gives each measured bin its measured amplitude, and returns the squared distance moved. It has no
/// branches, so that it compiles to SIMD.
fn impose<T: Float + Into<f64>>(spectrum: &mut [Complex<T>], amplitudes: &[T]) -> f64 {
    let mut moves = vec![0.0; spectrum.len()];
    vectorised!({
        for ((value, &amplitude), moved) in spectrum.iter_mut().zip(amplitudes).zip(&mut moves) {
            let length = value.norm_sqr().sqrt();
            let wanted = if amplitude.is_nan() {
                length
            } else {
                amplitude
            };
            let scaled = *value * (wanted / length);
            *value = if length > T::zero() {
                scaled
            } else {
                Complex::from(wanted)
            };
            *moved = (wanted - length).into();
        }
        sum(&moves, &moves, |a, b| a * b)
    })
}

/// Σ term(a, b), in several partial sums so that it compiles to SIMD.
#[inline(always)]
fn sum(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<8>();
    let (b_blocks, b_rest) = b.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..8 {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b));
    sums.into_iter().chain(rest).sum()
}

/// The result with the lowest error, the first of them if several tie.
fn lowest<T: Default>(results: impl Iterator<Item = (f64, T)>) -> T {
    results
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, result)| result)
        .unwrap_or_default()
}
