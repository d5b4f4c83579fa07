use num_complex::Complex32;

use super::plan::Plans;
use super::pruned::{pad_columns, scratch_for};
use super::{Precision, grid::BATCH, in_bands};

/// A caller's own work on each line is several times the transform's, so it pays for threads that much sooner.
const WORK_PER_POINT: usize = 4;

/// Writes the line of this index.
pub type Fill<'a> = &'a (dyn Fn(usize, &mut [Complex32]) + Sync);
/// Gets the index of a line, its transform, and its part of the output.
pub type Take<'a, R> = &'a (dyn Fn(usize, &[Complex32], &mut [Complex32]) -> R + Sync);

/// The single-precision FFT of a picture, whose spectrum lies column by column. That saves a transpose each way.
///
/// Lines are written and read while they are in cache, and those that are zero or not wanted are skipped.
/// Transforms are unnormalised.
#[derive(Clone)]
pub struct PictureFft {
    plans: Vec<Plans<f32>>,
    /// The lines after their first transform.
    lines: Vec<Complex32>,
}

impl PictureFft {
    /// Plans the transforms on a grid of so many rows and columns.
    pub fn new(grid: [usize; 2]) -> Self {
        Self {
            plans: f32::plan(&grid),
            lines: Vec::new(),
        }
    }

    /// From so many rows of so many values, with zeros beyond them, to the first columns of the spectrum.
    /// `out` has `width` values for each of those. Returns what `take` does, in order.
    pub fn forward<R: Send>(
        &mut self,
        corner: [usize; 2],
        fill: Fill,
        (out, width): (&mut [Complex32], usize),
        take: Take<R>,
    ) -> Vec<R> {
        self.begin(0, corner, fill);
        self.finish(0, (out, width), take)
    }

    /// From so many columns of so many bins to the first rows of the picture, of which `out` gets `width` values each.
    pub fn inverse(
        &mut self,
        corner: [usize; 2],
        fill: Fill,
        (out, width): (&mut [Complex32], usize),
    ) {
        self.begin(1, corner, fill);
        self.finish(1, (out, width), &|_, row, out| {
            out.copy_from_slice(&row[..width])
        });
    }

    fn work(&self) -> usize {
        WORK_PER_POINT * self.plans[0][0].len() * self.plans[1][0].len()
    }

    /// The `direction` is 0 for forward, which begins along the rows, and 1 for inverse.
    fn begin(&mut self, direction: usize, [count, filled]: [usize; 2], fill: Fill) {
        let (work, plans) = (self.work(), &self.plans[1 - direction]);
        let len = plans[0].len();
        self.lines.resize(count * len, Complex32::ZERO);
        in_bands(&mut self.lines, BATCH * len, work, |start, lines| {
            for (index, line) in (start / len..).zip(lines.chunks_exact_mut(len)) {
                fill(index, &mut line[..filled]);
                line[filled..].fill(Complex32::ZERO);
            }
            plans[direction].process_with_scratch(lines, &mut scratch_for(plans));
        });
    }

    fn finish<R: Send>(
        &self,
        direction: usize,
        (out, width): (&mut [Complex32], usize),
        take: Take<R>,
    ) -> Vec<R> {
        let plans = &self.plans[direction];
        let len = plans[0].len();
        let height = self.lines.len() / self.plans[1 - direction][0].len();
        let bands = in_bands(out, BATCH * width, self.work(), |start, out| {
            let mut tile = vec![Complex32::ZERO; out.len() / width * len];
            pad_columns(&self.lines, height, start / width, &mut tile, len);
            plans[direction].process_with_scratch(&mut tile, &mut scratch_for(plans));
            let lines = tile.chunks_exact(len).zip(out.chunks_exact_mut(width));
            let taken = |(index, (line, out))| take(index, line, out);
            Vec::from_iter((start / width..).zip(lines).map(taken))
        });
        bands.into_iter().flatten().collect()
    }
}
