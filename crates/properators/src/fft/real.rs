use num_complex::Complex32;
use rustfft::FftDirection::{Forward, Inverse};

use super::{GridFft, transpose::transpose, vectorised};

/// The single-precision FFT of a real grid with two or more axes, at half the complex cost.
///
/// The first half of the rows travels in the real parts and the second half in the imaginary
/// parts of one complex array. Only the frequencies 0 to n/2 of the last axis are kept, and that
/// axis comes first in the spectrum. `slot` and `bin` translate both orders.
#[derive(Debug, Clone)]
pub struct RealFft {
    rows: usize,
    width: usize,
    row_fft: GridFft<f32>,
    line_fft: GridFft<f32>,
}

impl RealFft {
    /// Plans the transform, if `shape` has two axes or more and an even number of rows.
    pub fn new(shape: &[usize]) -> Option<Self> {
        let (&width, leading) = shape.split_last()?;
        let rows: usize = leading.iter().product();
        let plans = || (GridFft::new(&[width]), GridFft::new(leading));
        let (row_fft, line_fft) = rows.is_multiple_of(2).then(plans)?;
        Some(Self {
            rows,
            width,
            row_fft,
            line_fft,
        })
    }

    /// The number of complex values that hold the object.
    pub fn packed_len(&self) -> usize {
        self.rows / 2 * self.width
    }

    /// The number of bins kept.
    pub fn spectrum_len(&self) -> usize {
        (self.width / 2 + 1) * self.rows
    }

    /// The scratch space that either direction needs.
    pub fn scratch_len(&self) -> usize {
        self.packed_len() + self.row_fft.scratch_len().max(self.line_fft.scratch_len())
    }

    /// Where a grid point lies in the packed object, read as a flat list of reals.
    pub fn slot(&self, index: usize) -> usize {
        2 * (index % self.packed_len()) + index / self.packed_len()
    }

    /// The grid index of the bin at a position of the half spectrum.
    pub fn bin(&self, position: usize) -> usize {
        position % self.rows * self.width + position / self.rows
    }

    /// The half spectrum of `packed`, which is overwritten.
    pub fn forward(
        &self,
        packed: &mut [Complex32],
        spectrum: &mut [Complex32],
        scratch: &mut [Complex32],
    ) {
        let pairs = self.rows / 2;
        let width = self.width;
        let (mixed, scratch) = scratch.split_at_mut(packed.len());
        self.row_fft.process(Forward, packed, scratch);
        transpose((packed, width), (mixed, pairs), pairs, width);
        vectorised!({
            for (k, line) in spectrum.chunks_exact_mut(self.rows).enumerate() {
                let plus = &mixed[k * pairs..][..pairs];
                let minus = &mixed[(width - k) % width * pairs..][..pairs];
                let (first, second) = line.split_at_mut(pairs);
                for ((first, second), (p, m)) in
                    first.iter_mut().zip(second).zip(plus.iter().zip(minus))
                {
                    *first = Complex32::new(p.re + m.re, p.im - m.im) * 0.5;
                    *second = Complex32::new(p.im + m.im, m.re - p.re) * 0.5;
                }
            }
        });
        self.line_fft.process(Forward, spectrum, scratch);
    }

    /// The object, times the number of grid points, of `spectrum`, which is overwritten.
    pub fn inverse(
        &self,
        spectrum: &mut [Complex32],
        packed: &mut [Complex32],
        scratch: &mut [Complex32],
    ) {
        let pairs = self.rows / 2;
        let width = self.width;
        let (mixed, scratch) = scratch.split_at_mut(packed.len());
        self.line_fft.process(Inverse, spectrum, scratch);
        vectorised!({
            for (k, out) in mixed.chunks_exact_mut(pairs).enumerate() {
                let mirror = (width - k) % width;
                // Negative frequencies are conjugates; those that mirror themselves are real.
                let sign = mirror.cmp(&k) as i8 as f32;
                let line = &spectrum[k.min(mirror) * self.rows..][..self.rows];
                for ((out, a), b) in out.iter_mut().zip(line).zip(&line[pairs..]) {
                    *out = Complex32::new(a.re - sign * b.im, sign * a.im + b.re);
                }
            }
        });
        transpose((mixed, pairs), (packed, width), width, pairs);
        self.row_fft.process(Inverse, packed, scratch);
    }
}
