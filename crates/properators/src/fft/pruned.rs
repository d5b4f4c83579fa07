use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use super::{Precision, grid::BATCH, in_bands, transpose::transpose};

/// The points in a band of the spectrum: enough to pay for its scratch space.
const BAND_POINTS: usize = 1 << 13;
/// The columns that one cache line holds.
const COLUMNS: usize = 8;

/// The single-precision FFT of an object that fills only the first corner of its grid.
///
/// Each axis is padded just before it is transformed, so only the last works on the whole grid,
/// and the spectrum is visited in pieces while they are in cache. Transforms are unnormalised.
#[derive(Clone)]
pub struct PrunedFft {
    grid: Vec<usize>,
    corner: Vec<usize>,
    /// The forward and inverse plan of each axis.
    plans: Vec<[Arc<dyn Fft<f32>>; 2]>,
    /// Stage a holds the axes from a on at the corner's size, then those before a, transformed.
    stages: Vec<Vec<Complex32>>,
    /// The rows of the spectrum, transformed back and cut to the corner.
    rows: Vec<Complex32>,
}

/// Which way a visit to the spectrum transforms.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// The visitor reads the object's spectrum.
    Forward,
    /// The visitor writes a spectrum, which becomes the object.
    Inverse,
    /// The visitor edits the spectrum between the two.
    Both,
}

pub(super) fn scratch_for(plans: &[Arc<dyn Fft<f32>>; 2]) -> Vec<Complex32> {
    let len = plans
        .iter()
        .map(|plan| plan.get_inplace_scratch_len())
        .max();
    vec![Complex32::ZERO; len.unwrap_or(0)]
}

/// Fills `lines` of `len` points with the columns of `from` that begin at `first`, and zeros.
pub(super) fn pad_columns(
    from: &[Complex32],
    height: usize,
    first: usize,
    lines: &mut [Complex32],
    len: usize,
) {
    let count = lines.len() / len;
    for line in lines.chunks_exact_mut(len) {
        line[height..].fill(Complex32::ZERO);
    }
    transpose(
        (&from[first..], from.len() / height),
        (lines, len),
        height,
        count,
    );
}

impl PrunedFft {
    /// Plans the transforms. The object is zero, and must be given a [`corner`](Self::set_corner).
    pub fn new(grid: &[usize]) -> Self {
        Self {
            plans: f32::plan(grid),
            grid: grid.to_vec(),
            corner: Vec::new(),
            stages: vec![Vec::new(); grid.len()],
            rows: Vec::new(),
        }
    }

    /// Sets the object's shape, which must fit in the grid.
    pub fn set_corner(&mut self, corner: &[usize]) {
        self.corner = corner.to_vec();
        for (axis, stage) in self.stages.iter_mut().enumerate() {
            let len = corner[axis..].iter().chain(&self.grid[..axis]).product();
            stage.resize(len, Complex32::ZERO);
        }
        self.rows
            .resize(self.stages[corner.len() - 1].len(), Complex32::ZERO);
    }

    /// The object, row-major in the corner's shape.
    pub fn object(&mut self) -> &mut [Complex32] {
        &mut self.stages[0]
    }

    /// Calls `visit(start, piece of the spectrum, same piece of beside)` all over the grid.
    /// `beside` has one value for each bin.
    pub fn visit<T: Send>(
        &mut self,
        pass: Pass,
        beside: &mut [T],
        visit: impl Fn(usize, &mut [Complex32], &mut [T]) + Sync,
    ) {
        if pass != Pass::Inverse {
            self.transform_leading_axes();
        }
        let last = self.grid.len() - 1;
        let len = self.grid[last];
        let kept = self.corner[last];
        let plans = &self.plans[last];
        let stage = &self.stages[last];
        let work = beside.len();
        let lines = (BAND_POINTS / len).next_multiple_of(BATCH).max(BATCH);
        let mut bands: Vec<_> = beside
            .chunks_mut(lines * len)
            .zip(self.rows.chunks_mut(lines * kept))
            .collect();
        in_bands(&mut bands, 1, work, |band, pair| {
            let (beside, rows) = &mut pair[0];
            let mut scratch = scratch_for(plans);
            let mut tile = vec![Complex32::ZERO; BATCH * len];

            let tiles = beside
                .chunks_mut(BATCH * len)
                .zip(rows.chunks_mut(BATCH * kept));
            for (index, (beside, rows)) in tiles.enumerate() {
                let first = band * lines + index * BATCH;
                let tile = &mut tile[..beside.len()];
                if pass != Pass::Inverse {
                    pad_columns(stage, kept, first, tile, len);
                    plans[0].process_with_scratch(tile, &mut scratch);
                }
                visit(first * len, tile, beside);
                if pass != Pass::Forward {
                    plans[1].process_with_scratch(tile, &mut scratch);
                    for (row, line) in rows.chunks_exact_mut(kept).zip(tile.chunks_exact(len)) {
                        row.copy_from_slice(&line[..kept]);
                    }
                }
            }
        });
        if pass != Pass::Forward {
            self.invert_leading_axes();
        }
    }

    fn transform_leading_axes(&mut self) {
        let work = self.grid.iter().product();
        for axis in 0..self.grid.len() - 1 {
            let (done, next) = self.stages.split_at_mut(axis + 1);
            let len = self.grid[axis];
            in_bands(&mut next[0], BATCH * len, work, |start, lines| {
                pad_columns(&done[axis], self.corner[axis], start / len, lines, len);
                let plans = &self.plans[axis];
                plans[0].process_with_scratch(lines, &mut scratch_for(plans));
            });
        }
    }

    fn invert_leading_axes(&mut self) {
        let work = self.grid.iter().product();
        for axis in (0..self.grid.len()).rev() {
            let (earlier, later) = self.stages.split_at_mut(axis + 1);
            let (from, stride) = match later.first() {
                Some(stage) => (stage, self.grid[axis]),
                None => (&self.rows, self.corner[axis]),
            };
            let height = from.len() / stride;
            in_bands(
                &mut earlier[axis],
                COLUMNS * height,
                work,
                |start, lines| {
                    let count = lines.len() / height;
                    transpose(
                        (&from[start / height..], stride),
                        (lines, height),
                        height,
                        count,
                    );
                    if let Some(plans) = axis.checked_sub(1).map(|before| &self.plans[before]) {
                        plans[1].process_with_scratch(lines, &mut scratch_for(plans));
                    }
                },
            );
        }
    }
}

/// The least length from `len` up that has no prime factor above 5 and, past 16, divides by 8.
/// Those are the lengths that SIMD transforms handle at full speed.
pub fn fast_len(len: usize) -> usize {
    let is_fast = |&len: &usize| {
        let mut rest = len;
        for prime in [2, 3, 5] {
            while rest.is_multiple_of(prime) {
                rest /= prime;
            }
        }
        rest == 1 && (len <= 16 || len.is_multiple_of(8))
    };
    (len.max(1)..).find(is_fast).unwrap_or(len)
}
