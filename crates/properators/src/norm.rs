use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Complex64, LinearOperator};

/// Estimates the largest singular value by `iterations` steps on A′A, from a fixed start.
///
/// The estimate approaches the true value from below; [`norm_bound`] adds a margin.
pub fn power_iteration(operator: &(impl LinearOperator + ?Sized), iterations: usize) -> f64 {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut draw = || rng.random_range(-1.0..1.0);
    let mut x: Vec<_> = (0..operator.input_len())
        .map(|_| Complex64::new(draw(), draw()))
        .collect();
    let mut y = vec![Complex64::ZERO; operator.output_len()];
    let mut scratch = vec![Complex64::ZERO; operator.scratch_len()];
    normalise(&mut x);
    let mut estimate = 0.0;
    for _ in 0..iterations {
        operator.forward(&x, &mut y, &mut scratch);
        normalise(&mut y);
        operator.adjoint(&y, &mut x, &mut scratch);
        estimate = normalise(&mut x);
    }
    estimate
}

/// The exact norm where the operator knows it, otherwise power iteration plus 5%: safe as a
/// step-size bound.
pub fn norm_bound(operator: &(impl LinearOperator + ?Sized)) -> f64 {
    operator
        .structure()
        .norm()
        .unwrap_or_else(|| 1.05 * power_iteration(operator, 60))
}

fn normalise(values: &mut [Complex64]) -> f64 {
    let norm = values.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    if norm > 0.0 {
        values.iter_mut().for_each(|value| *value /= norm);
    }
    norm
}
