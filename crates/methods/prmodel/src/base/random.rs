//! Seeded random numbers. Each piece of work has its own stream, so order never matters.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
pub use rand_chacha::ChaCha8Rng as Stream;

use crate::Complex64;

/// What a stream is for. Streams with different purposes are independent under one seed.
#[derive(Clone, Copy)]
pub enum Purpose {
    Start,
    Plan,
    Probe,
    Signal,
    Sampling,
    Posterior,
}

pub fn stream(seed: u64, purpose: Purpose, index: usize) -> Stream {
    let mut rng = Stream::seed_from_u64(seed);
    rng.set_stream((purpose as u64) << 56 | index as u64);
    rng
}

#[inline]
pub fn phase(rng: &mut Stream) -> Complex64 {
    Complex64::cis(TAU * rng.random::<f64>())
}

pub fn phases(len: usize, rng: &mut Stream) -> Vec<Complex64> {
    (0..len).map(|_| phase(rng)).collect()
}
