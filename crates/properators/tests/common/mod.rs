use std::f64::consts::TAU;

use properators::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub fn random(len: usize, seed: u64) -> Vec<Complex64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut draw = || rng.random_range(-1.0..1.0);
    (0..len).map(|_| Complex64::new(draw(), draw())).collect()
}

pub fn coordinates(mut index: usize, shape: &[usize]) -> Vec<usize> {
    let mut at = vec![0; shape.len()];
    for axis in (0..shape.len()).rev() {
        at[axis] = index % shape[axis];
        index /= shape[axis];
    }
    at
}

/// The unitary DFT from its definition.
pub fn naive_dft(x: &[Complex64], object: &[usize], grid: &[usize]) -> Vec<Complex64> {
    let len: usize = grid.iter().product();
    let bin = |k| {
        let k = coordinates(k, grid);
        let term = |(n, x): (usize, &Complex64)| {
            let n = coordinates(n, object);
            let turns: f64 = (0..grid.len())
                .map(|a| (k[a] * n[a]) as f64 / grid[a] as f64)
                .sum();
            x * Complex64::cis(-TAU * turns)
        };
        x.iter().enumerate().map(term).sum::<Complex64>() / (len as f64).sqrt()
    };
    (0..len).map(bin).collect()
}

#[track_caller]
pub fn assert_close(found: &[Complex64], expected: &[Complex64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (i, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!((a - b).norm() <= tolerance, "index {i}: {a} is not {b}");
    }
}
