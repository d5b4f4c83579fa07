use std::ops::Range;

use num_complex::Complex;
use rayon::prelude::*;
use rustfft::FftDirection::{Forward, Inverse};
use rustfft::{FftNum, num_traits::Zero};

use super::{GridFft, Precision, grid::BATCH, transpose::transpose};

/// The fewest points worth handing to another thread.
const BAND_POINTS: usize = 1 << 15;
const MAX_BANDS: usize = 64;

/// Alternates between an object and its spectrum, visiting each piece while it is in cache.
///
/// The grid is read as `height` slabs (its first axis) of `width` points. Between passes the data
/// rests half transformed, so a round trip costs two transposes rather than four, and slabs that
/// the object visitor emptied cost nothing until the next visit. Work is cut into bands that
/// depend on the shape alone, so results do not depend on the number of threads.
#[derive(Debug)]
pub struct Sweep<T> {
    height: usize,
    width: usize,
    slab_fft: GridFft<T>,
    line_fft: GridFft<T>,
    /// The slabs' transforms, valid where `occupied`. Empty in one dimension.
    slabs: Vec<Complex<T>>,
    occupied: Vec<bool>,
    /// `width` lines along the first axis.
    lines: Vec<Complex<T>>,
    scratch: Vec<Vec<Complex<T>>>,
}

impl<T: Precision> Sweep<T> {
    /// A sweep whose spectrum is zero.
    pub fn new(shape: &[usize]) -> Self {
        let shape: Vec<_> = shape.iter().copied().filter(|&len| len > 1).collect();
        let (height, slab) = match shape.split_first() {
            Some((&height, slab)) if !slab.is_empty() => (height, slab),
            _ => (1, &shape[..]),
        };
        let width: usize = slab.iter().product();
        let slab_fft = GridFft::new(slab);
        let line_fft = GridFft::new(&[height]);
        let len = height * width;
        let bands = (len / BAND_POINTS).min(height / 4).clamp(1, MAX_BANDS);
        let tile = if height > 1 {
            Self::slabs_per_tile(width) * width
        } else {
            0
        };
        let scratch_len = tile + slab_fft.scratch_len().max(line_fft.scratch_len());
        Self {
            height,
            width,
            slab_fft,
            line_fft,
            slabs: vec![Complex::zero(); if height > 1 { len } else { 0 }],
            occupied: vec![false; height],
            lines: vec![Complex::zero(); len],
            scratch: vec![vec![Complex::zero(); scratch_len]; bands],
        }
    }

    fn slabs_per_tile(width: usize) -> usize {
        if width > 4096 { 4 } else { BATCH }
    }

    fn band_len(&self) -> usize {
        self.width.div_ceil(self.scratch.len()) * self.height
    }

    /// The positions in the spectrum that each band covers.
    pub fn bands(&self) -> impl Iterator<Item = Range<usize>> + use<T> {
        let len = self.lines.len();
        let step = self.band_len();
        (0..len)
            .step_by(step)
            .map(move |start| start..len.min(start + step))
    }

    /// The grid index of the bin at a position in the spectrum.
    pub fn bin(&self, position: usize) -> usize {
        position % self.height * self.width + position / self.height
    }

    /// Inverts the spectrum, unnormalised, and calls `visit(start, piece, same piece of out)`,
    /// which edits the piece and says whether anything nonzero is left in it.
    #[inline]
    pub fn visit_object(
        &mut self,
        out: &mut [Complex<T>],
        visit: impl Fn(usize, &mut [Complex<T>], &mut [Complex<T>]) -> bool + Sync,
    ) {
        let Self {
            height,
            width,
            ref slab_fft,
            ..
        } = *self;
        if height == 1 {
            slab_fft.process(Inverse, &mut self.lines, &mut self.scratch[0]);
            visit(0, &mut self.lines, out);
            return;
        }
        let band_slabs = height.div_ceil(self.scratch.len()).next_multiple_of(4);
        let lines = &self.lines;
        let per_tile = Self::slabs_per_tile(width);
        type Band<'a, T> = (
            &'a mut [Complex<T>],
            &'a mut [bool],
            &'a mut [Complex<T>],
            &'a mut Vec<Complex<T>>,
        );
        let run = |(band, (slabs, occupied, out, scratch)): (usize, Band<T>)| {
            let (tile, scratch) = scratch.split_at_mut(per_tile * width);
            for first in (0..occupied.len()).step_by(per_tile) {
                let top = band * band_slabs + first;
                let count = per_tile.min(occupied.len() - first);
                transpose((&lines[top..], height), (tile, width), width, count);
                for (i, slab) in tile.chunks_exact_mut(width).take(count).enumerate() {
                    let here = (first + i) * width..(first + i + 1) * width;
                    slab_fft.process(Inverse, slab, scratch);
                    occupied[first + i] = visit((top + i) * width, slab, &mut out[here.clone()]);
                    if occupied[first + i] {
                        slab_fft.process(Forward, slab, scratch);
                        slabs[here].copy_from_slice(slab);
                    }
                }
            }
        };
        if let [scratch] = &mut self.scratch[..] {
            return run((0, (&mut self.slabs, &mut self.occupied, out, scratch)));
        }
        let points = band_slabs * width;
        let slabs = self.slabs.par_chunks_mut(points);
        let out = out.par_chunks_mut(points);
        let occupied = self.occupied.par_chunks_mut(band_slabs);
        (slabs, occupied, out, &mut self.scratch)
            .into_par_iter()
            .enumerate()
            .for_each(run);
    }

    /// Transforms the object, unnormalised, and calls `visit(band's state, start in band, piece)`.
    #[inline]
    pub fn visit_spectrum<S: Send>(
        &mut self,
        states: &mut [S],
        visit: impl Fn(&mut S, usize, &mut [Complex<T>]) + Sync,
    ) {
        let Self {
            height,
            width,
            ref line_fft,
            ..
        } = *self;
        if height == 1 {
            self.slab_fft
                .process(Forward, &mut self.lines, &mut self.scratch[0]);
            return visit(&mut states[0], 0, &mut self.lines);
        }
        let band_len = self.band_len();
        let slabs = &self.slabs;
        let occupied = &self.occupied;
        let run = |(band, (lines, state, scratch)): (usize, (&mut [_], &mut S, &mut Vec<_>))| {
            for (batch, lines) in lines.chunks_mut(BATCH * height).enumerate() {
                let start = batch * BATCH * height;
                gather_occupied(
                    &slabs[(band * band_len + start) / height..],
                    width,
                    occupied,
                    lines,
                );
                for (i, line) in lines.chunks_exact_mut(height).enumerate() {
                    line_fft.process(Forward, line, scratch);
                    visit(state, start + i * height, line);
                    line_fft.process(Inverse, line, scratch);
                }
            }
        };
        if let [scratch] = &mut self.scratch[..] {
            return run((0, (&mut self.lines, &mut states[0], scratch)));
        }
        let lines = self.lines.par_chunks_mut(band_len);
        (lines, states, &mut self.scratch)
            .into_par_iter()
            .enumerate()
            .for_each(run);
    }
}

/// Fills `lines` from the leading columns of `slabs`, with zeros for the empty slabs.
fn gather_occupied<T: FftNum>(
    slabs: &[Complex<T>],
    width: usize,
    occupied: &[bool],
    lines: &mut [Complex<T>],
) {
    let height = occupied.len();
    let mut top = 0;
    let count = lines.len() / height;
    if occupied.contains(&false) {
        lines.fill(Complex::zero());
    }
    for run in occupied.chunk_by(|a, b| a == b) {
        if run[0] {
            transpose(
                (&slabs[top * width..], width),
                (&mut lines[top..], height),
                run.len(),
                count,
            );
        }
        top += run.len();
    }
}
