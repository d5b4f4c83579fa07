//! Phase unwrapping that follows the brightest path (Herráez and others 2002), in any rank.

use std::collections::BinaryHeap;

use prcore::Complex64;

/// The phase of `values` without jumps of 2π, and NaN where they are not `inside`. Around a vortex a
/// jump must remain, and it falls where the amplitude is least.
pub fn unwrapped(values: &[Complex64], inside: &[bool], shape: &[usize]) -> Vec<f64> {
    // The bits of a positive number rise with it.
    let brightness = |at: usize| values[at].norm_sqr().to_bits();
    let mut seeds: Vec<_> = (0..values.len()).filter(|&at| inside[at]).collect();
    seeds.sort_by_key(|&at| std::cmp::Reverse(brightness(at)));
    let mut phase = vec![f64::NAN; values.len()];
    for seed in seeds {
        if !phase[seed].is_nan() {
            continue;
        }
        phase[seed] = values[seed].arg();
        let mut border = BinaryHeap::from([(brightness(seed), seed)]);
        while let Some((_, at)) = border.pop() {
            for next in neighbours(at, shape) {
                if inside[next] && phase[next].is_nan() {
                    phase[next] = phase[at] + (values[next] * values[at].conj()).arg();
                    border.push((brightness(next), next));
                }
            }
        }
    }
    phase
}

/// The points one step along each axis from `at`.
pub fn neighbours(at: usize, shape: &[usize]) -> impl Iterator<Item = usize> {
    (0..shape.len()).flat_map(move |axis| {
        let stride: usize = shape[axis + 1..].iter().product();
        let place = at / stride % shape[axis];
        [
            (place > 0).then(|| at - stride),
            (place + 1 < shape[axis]).then_some(at + stride),
        ]
        .into_iter()
        .flatten()
    })
}
