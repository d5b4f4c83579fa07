//! Symmetric filters along the axes of a periodic grid.

use properators::fft::{in_bands, vectorised};
use properators::shape::axes;

use super::real::{Real, lane_sum};

/// The values in one band of an element-wise pass, which stay in the second-level cache.
pub const BAND: usize = 1 << 13;

/// Beyond this reach, running sums are faster than taps.
const LONGEST_TAPS: usize = 32;

/// Calls `visit(start, band)` on the bands of `values`, and sums what it returns.
pub fn sum_bands<T: Send>(values: &mut [T], visit: impl Fn(usize, &mut [T]) -> f64 + Sync) -> f64 {
    in_bands(values, BAND, values.len(), visit).iter().sum()
}

/// Calls `visit(start, band)` on the bands of `values`.
pub fn for_bands<T: Send>(values: &mut [T], visit: impl Fn(usize, &mut [T]) + Sync) {
    in_bands(values, BAND, values.len(), visit);
}

/// ⟨a, b⟩, in parallel.
pub fn inner<T: Real>(a: &[T], b: &[T]) -> f64 {
    sum_bands(&mut vec![(); a.len()], |start, band| {
        let here = start..start + band.len();
        vectorised!(lane_sum(&a[here.clone()], &b[here], |a, b| a * b))
    })
}

/// out = Σⱼ taps[j]·(shifted(j) + shifted(−j)), with the middle tap taken once.
#[inline(always)]
fn accumulate<'a, T: Real>(out: &mut [T], taps: &[T], shifted: impl Fn(isize) -> &'a [T]) {
    for (out, &value) in out.iter_mut().zip(shifted(0)) {
        *out = taps[0] * value;
    }
    for (j, &tap) in (1..).zip(&taps[1..]) {
        for ((out, &before), &after) in out.iter_mut().zip(shifted(-j)).zip(shifted(j)) {
            *out += tap * (before + after);
        }
    }
}

/// Filters `values` into `out` along the axis of this length and stride. `taps` runs from the
/// middle outwards.
pub fn filter_axis<T: Real>(
    values: &[T],
    out: &mut [T],
    (len, stride): (usize, usize),
    taps: &[T],
) {
    let wrap = |at: isize| {
        if (0..len as isize).contains(&at) {
            at as usize
        } else {
            at.rem_euclid(len as isize) as usize
        }
    };
    let line = if stride == 1 { len } else { stride };
    let reach = taps.len() - 1;
    in_bands(
        out,
        BAND.next_multiple_of(line),
        values.len(),
        |start, band| {
            let mut padded = vec![T::zero(); len + 2 * reach];
            vectorised!(
                for (index, out) in band.chunks_exact_mut(line).enumerate() {
                    let start = start + index * line;
                    if stride > 1 {
                        let at = start / stride % len;
                        let block = &values[start - at * stride..];
                        accumulate(out, taps, |j| &block[wrap(at as isize + j) * stride..]);
                        continue;
                    }
                    let row = &values[start..][..len];
                    padded[reach..][..len].copy_from_slice(row);
                    for j in 0..reach {
                        padded[j] = row[wrap(j as isize - reach as isize)];
                        padded[reach + len + j] = row[wrap(j as isize)];
                    }
                    accumulate(out, taps, |j| &padded[(reach as isize + j) as usize..]);
                }
            );
        },
    );
}

/// Filters `values` along every axis.
pub fn filter<T: Real>(values: &mut Vec<T>, spare: &mut Vec<T>, shape: &[usize], taps: &[T]) {
    spare.resize(values.len(), T::zero());
    for axis in axes(shape) {
        filter_axis(values, spare, axis, taps);
        std::mem::swap(values, spare);
    }
}

/// The taps of a triangle that reaches `reach` points either way and sums to 1.
pub fn triangle(reach: usize) -> Vec<f32> {
    let width = (reach + 1) as f32;
    (0..=reach)
        .map(|j| (width - j as f32) / (width * width))
        .collect()
}

/// The weighted mean of `values` within `reach` points.
pub fn smoothed(mut values: Vec<f32>, shape: &[usize], reach: usize) -> Vec<f32> {
    if reach <= LONGEST_TAPS {
        filter(&mut values, &mut Vec::new(), shape, &triangle(reach));
        return values;
    }
    // A triangle is a box ahead followed by a box behind, and running sums take those at any reach.
    for ((len, stride), is_ahead) in axes(shape).flat_map(|axis| [(axis, true), (axis, false)]) {
        let before = values.clone();
        let first = if is_ahead { 0 } else { len - reach % len };
        for (out, block) in values
            .chunks_mut(len * stride)
            .zip(before.chunks(len * stride))
        {
            let row = |at: usize| {
                block[at % len * stride..][..stride]
                    .iter()
                    .map(|&value| f64::from(value))
            };
            let mut sums = vec![0.0; stride];
            (first..first + reach).for_each(|at| {
                sums.iter_mut()
                    .zip(row(at))
                    .for_each(|(sum, value)| *sum += value)
            });
            for (at, out) in (first..).zip(out.chunks_mut(stride)) {
                for ((out, sum), (new, old)) in out
                    .iter_mut()
                    .zip(&mut sums)
                    .zip(row(at + reach).zip(row(at)))
                {
                    *out = ((*sum + new) / (reach + 1) as f64) as f32;
                    *sum += new - old;
                }
            }
        }
    }
    values
}

#[cfg(test)]
mod tests {
    #[test]
    fn running_sums_give_the_triangle() {
        let shape = [7, 90];
        let values: Vec<_> = (0..630).map(|i| ((i * i) % 37) as f32).collect();
        let mut by_taps = values.clone();
        filter(
            &mut by_taps,
            &mut Vec::new(),
            &shape,
            &triangle(LONGEST_TAPS + 3),
        );
        let by_sums = smoothed(values, &shape, LONGEST_TAPS + 3);
        assert!(
            by_taps
                .iter()
                .zip(by_sums)
                .all(|(a, b)| (a - b).abs() < 1e-3)
        );
    }

    use super::*;

    #[test]
    fn a_filter_matches_the_naive_sum_even_when_it_wraps_twice() {
        let shape = [3, 7, 5];
        let values: Vec<_> = (0..105).map(|i| f64::from(i * i % 17)).collect();
        let taps = [0.5, 0.3, -0.2, 0.1, 0.7, 0.05, 0.4];
        for (len, stride) in axes(&shape) {
            let mut out = vec![0.0; 105];
            filter_axis(&values, &mut out, (len, stride), &taps);
            for (i, out) in out.iter().enumerate() {
                let at = i / stride % len;
                let term = |j: isize| {
                    let moved = (at as isize + j).rem_euclid(len as isize) as usize;
                    taps[j.unsigned_abs()] * values[i - at * stride + moved * stride]
                };
                assert!(((-6..=6).map(term).sum::<f64>() - out).abs() < 1e-12);
            }
        }
    }
}
