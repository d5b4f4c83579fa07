//! Symmetric filters along the axes of a periodic grid.

use properators::fft::{in_bands, vectorised};
use properators::shape::axes;

use super::real::{Real, lane_sum};

/// The values in one band of an element-wise pass, which stay in the second-level cache.
pub const BAND: usize = 1 << 13;

/// Shorter lines across an axis are too little work for a pass of their own.
const LONG_LINE: usize = 256;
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

/// A tap, and where the values begin that lie as far before and after the points.
type Pair<T> = (T, [usize; 2]);

/// out = Σ tap·(before + after), from `first` on and in runs of `RUN` points, whose sums stay in
/// registers. Returns where the last whole run ends.
#[inline(always)]
fn accumulate_runs<T: Real, const RUN: usize>(
    (out, first): (&mut [T], usize),
    values: &[T],
    pairs: &[Pair<T>],
) -> usize {
    let mut at = first;
    for run in out[first..].as_chunks_mut::<RUN>().0 {
        let mut sums = [T::zero(); RUN];
        for &(tap, [before, after]) in pairs {
            let (before, after) = (&values[before + at..][..RUN], &values[after + at..][..RUN]);
            for lane in 0..RUN {
                sums[lane] += tap * (before[lane] + after[lane]);
            }
        }
        (*run, at) = (sums, at + RUN);
    }
    at
}

#[inline(always)]
fn accumulate<T: Real>(out: &mut [T], values: &[T], pairs: &[Pair<T>]) {
    let long = accumulate_runs::<T, 64>((out, 0), values, pairs);
    if accumulate_runs::<T, 16>((out, long), values, pairs) < out.len() {
        // The last run may overlap the one before.
        match out.len().checked_sub(16) {
            Some(last) => accumulate_runs::<T, 16>((out, last), values, pairs),
            None => accumulate_runs::<T, 1>((out, 0), values, pairs),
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
    let (block, work) = (len * stride, values.len());
    // The axis is repeated this often on either side, so that every tap has a value.
    let laps = taps.len().div_ceil(len);
    // The middle value is both before and after itself.
    let tap = |j: usize| taps[j] * T::of(if j == 0 { 0.5 } else { 1.0 });
    let pairs = |place: &dyn Fn(usize) -> usize| {
        let pair = |j: usize| (tap(j), [laps * len - j, laps * len + j].map(place));
        Vec::from_iter((0..taps.len()).map(pair))
    };
    if stride >= LONG_LINE {
        in_bands(out, stride, work, |start, line| {
            let pairs = pairs(&|at| (start / stride + at) % len * stride);
            vectorised!(accumulate(line, &values[start - start % block..], &pairs));
        });
        return;
    }
    let pairs = pairs(&|at| at * stride);
    in_bands(out, BAND.next_multiple_of(block), work, |start, band| {
        let mut repeated = Vec::new();
        let blocks = values[start..][..band.len()].chunks(block);
        for own in blocks.flat_map(|own| std::iter::repeat_n(own, 2 * laps + 1)) {
            repeated.extend_from_slice(own);
        }
        let sources = repeated.chunks((2 * laps + 1) * block);
        vectorised!(for (out, source) in band.chunks_mut(block).zip(sources) {
            accumulate(out, source, &pairs);
        });
    });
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

/// A local mean reaches this many bins either way: about one speckle.
pub const SPECKLE_REACH: usize = 2;

/// The mean of the `used` values within `reach` bins; 0 where there are none.
pub fn local_mean(values: &[f32], used: &[bool], grid: &[usize], reach: usize) -> Vec<f32> {
    let masked = values
        .iter()
        .zip(used)
        .map(|(&value, &used)| if used { value } else { 0.0 });
    let sums = smoothed(masked.collect(), grid, reach);
    let counts = smoothed(
        used.iter().map(|&used| f32::from(used)).collect(),
        grid,
        reach,
    );
    sums.iter()
        .zip(counts)
        .map(|(sum, count)| sum / count.max(1e-6))
        .collect()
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
