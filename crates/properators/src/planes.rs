//! The products of a matrix in single precision. Each column is stored as its real parts and then
//! its imaginary parts, so that the loops need no shuffles.

use num_complex::{Complex32, Complex64};
use pulp::{Arch, Simd, WithSimd};

use crate::fft::{in_bands, vectorised};

/// A thread takes this many rows of a product, or this many columns of the adjoint's.
pub const ROWS_AT_ONCE: usize = 1024;
pub const COLUMNS_AT_ONCE: usize = 32;

/// An entry is this many times cheaper than a point of an FFT, by which parallel work is counted.
pub const ENTRIES_PER_POINT: usize = 8;

#[derive(Debug, Clone)]
pub struct Planes {
    parts: Vec<f32>,
    rows: usize,
}

impl Planes {
    /// From the entries, column after column.
    pub fn new(entries: &[Complex64], rows: usize) -> Self {
        let mut parts = vec![0.0; 2 * entries.len()];
        in_bands(&mut parts, 2 * rows, entries.len(), |start, column| {
            let (re, im) = column.split_at_mut(rows);
            for ((re, im), entry) in re.iter_mut().zip(im).zip(&entries[start / 2..]) {
                (*re, *im) = (entry.re as f32, entry.im as f32);
            }
        });
        Self { parts, rows }
    }

    #[inline(always)]
    fn column(&self, index: usize) -> (&[f32], &[f32]) {
        self.parts[2 * self.rows * index..][..2 * self.rows].split_at(self.rows)
    }

    pub fn forward(&self, x: &[Complex32], out: &mut [Complex32]) {
        let mut used: Vec<_> = x.iter().copied().enumerate().collect();
        used.retain(|&(_, weight)| weight != Complex32::ZERO);
        // Columns are added in pairs, which halves the traffic to the sums.
        used.resize(used.len().next_multiple_of(2), (0, Complex32::ZERO));
        let work = used.len() * self.rows / ENTRIES_PER_POINT;
        // One thread streams whole columns faster, and the sums are the same either way.
        let band = ROWS_AT_ONCE.max(self.rows.div_ceil(rayon::current_num_threads()));
        in_bands(out, band, work, |first, out| {
            let len = out.len();
            let (mut re, mut im) = (vec![0.0_f32; len], vec![0.0_f32; len]);
            vectorised!(for &[(j, v), (k, w)] in used.as_chunks::<2>().0 {
                let ((a, b), (c, d)) = (self.column(j), self.column(k));
                let (a, b) = (&a[first..][..len], &b[first..][..len]);
                let (c, d) = (&c[first..][..len], &d[first..][..len]);
                let (re, im) = (&mut re[..len], &mut im[..len]);
                for i in 0..len {
                    re[i] += (a[i] * v.re - b[i] * v.im) + (c[i] * w.re - d[i] * w.im);
                    im[i] += (a[i] * v.im + b[i] * v.re) + (c[i] * w.im + d[i] * w.re);
                }
            });
            for ((out, re), im) in out.iter_mut().zip(re).zip(im) {
                *out = Complex32::new(re, im);
            }
        });
    }

    pub fn adjoint(&self, y: &[Complex32], out: &mut [Complex32]) {
        let (re, im): (Vec<_>, Vec<_>) = y.iter().map(|y| (y.re, y.im)).unzip();
        let work = out.len() * self.rows / ENTRIES_PER_POINT;
        in_bands(out, COLUMNS_AT_ONCE, work, |first, out| {
            let arch = Arch::new();
            for (index, out) in (first..).zip(out) {
                *out = arch.dispatch(InnerProduct(self.column(index), (&re, &im)));
            }
        });
    }
}

/// Σ conj(a + ib)·(c + id). Left to itself, the compiler pairs each real part with its imaginary one,
/// which is several times slower.
struct InnerProduct<'a>((&'a [f32], &'a [f32]), (&'a [f32], &'a [f32]));

impl WithSimd for InnerProduct<'_> {
    type Output = Complex32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Complex32 {
        let Self((a, b), (c, d)) = self;
        let done = a.len() - a.len() % S::F32_LANES;
        let left = S::as_simd_f32s(a).0.iter().zip(S::as_simd_f32s(b).0);
        let right = S::as_simd_f32s(c).0.iter().zip(S::as_simd_f32s(d).0);
        let [mut ac, mut bd, mut ad, mut bc] = [simd.splat_f32s(0.0); 4];
        for ((&a, &b), (&c, &d)) in left.zip(right) {
            ac = simd.mul_add_e_f32s(a, c, ac);
            bd = simd.mul_add_e_f32s(b, d, bd);
            ad = simd.mul_add_e_f32s(a, d, ad);
            bc = simd.mul_add_e_f32s(b, c, bc);
        }
        let re = simd.reduce_sum_f32s(simd.add_f32s(ac, bd));
        let im = simd.reduce_sum_f32s(simd.sub_f32s(ad, bc));
        let rest =
            (done..a.len()).map(|i| Complex32::new(a[i], -b[i]) * Complex32::new(c[i], d[i]));
        Complex32::new(re, im) + rest.sum::<Complex32>()
    }
}
