use std::{fmt, sync::Arc};

use num_complex::Complex;
use rustfft::{Fft, FftDirection, FftNum, num_traits::Zero};

use super::plan::{Plans, Precision};
use super::transpose::transpose;
use crate::shape::axes;

/// Strided lines are gathered this many at a time, few enough to stay in cache.
pub(super) const BATCH: usize = 16;

#[derive(Clone)]
struct Axis<T> {
    len: usize,
    stride: usize,
    forward: Arc<dyn Fft<T>>,
    inverse: Arc<dyn Fft<T>>,
}

/// The in-place FFT over every axis of a row-major grid.
#[derive(Clone)]
pub struct GridFft<T> {
    axes: Vec<Axis<T>>,
    scratch_len: usize,
}

impl<T> fmt::Debug for GridFft<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.axes.iter().map(|axis| axis.len))
            .finish()
    }
}

impl<T: Precision> GridFft<T> {
    /// Plans both directions.
    pub fn new(shape: &[usize]) -> Self {
        let (lens, strides): (Vec<_>, Vec<_>) = axes(shape).filter(|&(len, _)| len > 1).unzip();
        let axis = |([forward, inverse], stride): (Plans<T>, usize)| Axis {
            len: forward.len(),
            stride,
            forward,
            inverse,
        };
        let axes: Vec<_> = T::plan(&lens).into_iter().zip(strides).map(axis).collect();
        let needs = |axis: &Axis<T>| {
            let lines = if axis.stride > 1 {
                axis.stride.min(BATCH) * axis.len
            } else {
                0
            };
            lines
                + axis
                    .forward
                    .get_inplace_scratch_len()
                    .max(axis.inverse.get_inplace_scratch_len())
        };
        Self {
            scratch_len: axes.iter().map(needs).max().unwrap_or(0),
            axes,
        }
    }

    /// The scratch space that `process` needs.
    pub fn scratch_len(&self) -> usize {
        self.scratch_len
    }

    /// Transforms each of the grids that lie one after another in `data`.
    #[inline]
    pub fn process(
        &self,
        direction: FftDirection,
        data: &mut [Complex<T>],
        scratch: &mut [Complex<T>],
    ) {
        for axis in &self.axes {
            let fft = if direction == FftDirection::Forward {
                &axis.forward
            } else {
                &axis.inverse
            };
            if axis.stride == 1 {
                fft.process_with_scratch(data, scratch);
            } else {
                process_strided(&**fft, axis.stride, data, scratch);
            }
        }
    }
}

fn process_strided<T: FftNum>(
    fft: &dyn Fft<T>,
    stride: usize,
    data: &mut [Complex<T>],
    scratch: &mut [Complex<T>],
) {
    let len = fft.len();
    for block in data.chunks_exact_mut(len * stride) {
        for first in (0..stride).step_by(BATCH) {
            let count = BATCH.min(stride - first);
            // Most lines of a sparse object are empty. Any other is told at its first value.
            let mut rows = block.chunks_exact(stride);
            if rows.all(|row| row[first..][..count].iter().all(Zero::is_zero)) {
                continue;
            }
            let (lines, scratch) = scratch.split_at_mut(count * len);
            transpose((&block[first..], stride), (lines, len), len, count);
            fft.process_with_scratch(lines, scratch);
            transpose((lines, len), (&mut block[first..], stride), count, len);
        }
    }
}
