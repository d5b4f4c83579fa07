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

/// A tap, and the values that lie as far before and after each point.
type Pair<'a, T> = (T, &'a [T], &'a [T]);

/// out = Σ tap·(before + after), from `first` on and in runs of `RUN` points, whose sums stay in
/// registers. Returns where the last whole run ends.
#[inline(always)]
fn accumulate_runs<T: Real, const RUN: usize>(
    out: &mut [T],
    first: usize,
    pairs: &[Pair<T>],
) -> usize {
    let mut at = first;
    for run in out[first..].as_chunks_mut::<RUN>().0 {
        let mut sums = [T::zero(); RUN];
        for &(tap, before, after) in pairs {
            let (before, after) = (&before[at..][..RUN], &after[at..][..RUN]);
            for lane in 0..RUN {
                sums[lane] += tap * (before[lane] + after[lane]);
            }
        }
        (*run, at) = (sums, at + RUN);
    }
    at
}

#[inline(always)]
fn accumulate<T: Real>(out: &mut [T], pairs: &[Pair<T>]) {
    let long = accumulate_runs::<T, 64>(out, 0, pairs);
    if accumulate_runs::<T, 16>(out, long, pairs) < out.len() {
        // The last run may overlap the one before.
        match out.len().checked_sub(16) {
            Some(last) => accumulate_runs::<T, 16>(out, last, pairs),
            None => accumulate_runs::<T, 1>(out, 0, pairs),
        };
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
    let line = if stride == 1 { len } else { stride };
    let reach = taps.len() - 1;
    // The places on the axis from −reach to len + reach.
    let wrapped: Vec<_> = (0..len + 2 * reach)
        .map(|at| (at + reach * (len - 1)) % len)
        .collect();
    // The middle value is both before and after itself.
    let tap = |j: usize| taps[j] * T::of(if j == 0 { 0.5 } else { 1.0 });
    let visit = |start: usize, band: &mut [T]| {
        let mut padded = Vec::new();
        for row in values[start..][..band.len()]
            .chunks(len)
            .filter(|_| stride == 1)
        {
            padded.extend(wrapped[..reach].iter().map(|&at| row[at]));
            padded.extend_from_slice(row);
            padded.extend(wrapped[reach + len..].iter().map(|&at| row[at]));
        }
        let mut pairs = Vec::new();
        for (index, out) in band.chunks_exact_mut(line).enumerate() {
            let start = start + index * line;
            let at = start / stride % len;
            let shifted = |place: usize| match stride {
                1 => &padded[index * wrapped.len() + place..],
                _ => &values[start - at * stride + wrapped[at + place] * stride..],
            };
            pairs.clear();
            pairs.extend((0..=reach).map(|j| (tap(j), shifted(reach - j), shifted(reach + j))));
            vectorised!(accumulate(out, &pairs));
        }
    };
    in_bands(out, BAND.next_multiple_of(line), values.len(), visit);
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
    use super::*;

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

    #[test]
    fn a_filter_matches_the_naive_sum_even_when_it_wraps_twice() {
        let shape = [3, 2, 5, 83];
        let values: Vec<_> = (0..2490).map(|i| f64::from(i * i % 17)).collect();
        let taps = [0.5, 0.3, -0.2, 0.1, 0.7, 0.05, 0.4];
        for (len, stride) in axes(&shape).chain(axes(&[83, 6, 5])) {
            let mut out = vec![0.0; values.len()];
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
