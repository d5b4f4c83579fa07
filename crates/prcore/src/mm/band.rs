//! ADMM's state on one band of the spectrum, at q = 2.

use num_complex::Complex;
use prmodel::Loss;
use prmodel::base::real::{Real, lane_sum, widen};
use properators::fft::vectorised;

use super::data::DataTerm;
use super::kernels;
use super::kernels::Bins;
use crate::paper::majorizer::Majorizer;

/// What an iteration records besides its update.
#[derive(Clone, Copy, PartialEq)]
pub enum Record {
    Nothing,
    U,
    /// Ax, u and the residuals.
    Everything,
}

/// The number of arrays in `Bins`.
const ARRAYS: usize = 7;
/// A cache line, in bytes and in values of single precision.
const LINE_BYTES: usize = 64;
const LINE: usize = 16;
/// Independent partial sums, enough to fill the widest SIMD registers several times.
const SUMS: usize = 64;

pub struct Band<'a, T> {
    loss: Loss,
    y: &'a [T],
    weight: &'a [T],
    mu: f64,
    /// Whether each update first sets s ← Ax.
    pub renews: bool,
    /// The arrays of `Bins`, `pitch` apart from `first` on, so that each starts a cache line.
    store: Vec<T>,
    first: usize,
    pitch: usize,
    ax: Vec<Complex<T>>,
    u: Vec<Complex<T>>,
    /// The sums for `Residuals::from_energies`.
    pub energies: [f64; 4],
}

#[inline(always)]
fn split<T>(store: &mut [T], pitch: usize, at: usize) -> Bins<'_, T> {
    let mut arrays = store.chunks_exact_mut(pitch).map(|array| &mut array[at..]);
    let mut next = || arrays.next().unwrap_or_default();
    Bins {
        s_re: next(),
        s_im: next(),
        radius: next(),
        stretch: next(),
        shrink: next(),
        b_re: next(),
        b_im: next(),
    }
}

#[inline(always)]
fn distance_sqr<T: Real>(a: &[Complex<T>], b: &[Complex<T>]) -> f64 {
    lane_sum::<T>(bytemuck::cast_slice(a), bytemuck::cast_slice(b), |a, b| {
        (a - b) * (a - b)
    })
}

#[inline(always)]
fn energy<T: Real>(values: &[T]) -> f64 {
    lane_sum(values, values, |a, b| a * b)
}

impl<'a, T: Real> Band<'a, T> {
    /// The band from position `start`, majorized at `s`, with b = 0 and u = s or u = 0.
    pub fn new(
        data: &'a DataTerm<T>,
        start: usize,
        s: Vec<Complex<T>>,
        u_at_s: bool,
        mu: f64,
    ) -> Self {
        let len = s.len();
        // The spare line keeps the arrays from sharing cache sets when the length is a power of two.
        let pitch = s.len().next_multiple_of(LINE) + LINE;
        let store = vec![T::zero(); ARRAYS * pitch + LINE];
        let mut band = Self {
            loss: data.loss,
            y: &data.y[start..][..len],
            weight: &data.weight[start..][..len],
            mu,
            renews: false,
            first: store.as_ptr().align_offset(LINE_BYTES).min(LINE),
            store,
            pitch,
            u: if u_at_s {
                s.clone()
            } else {
                vec![Complex::from(T::zero()); len]
            },
            ax: s,
            energies: [0.0; 4],
        };
        split(&mut band.store[band.first..], pitch, 0)
            .stretch
            .fill(T::one());
        band.majorize();
        band.set_mu(mu);
        band
    }

    pub fn u(&self) -> &[Complex<T>] {
        &self.u
    }

    pub fn set_mu(&mut self, mu: f64) {
        let rescale = T::of(std::mem::replace(&mut self.mu, mu) / mu);
        let rate = T::of(2.0 / mu);
        let laplace = self.loss == Loss::Laplace;
        let bins = split(&mut self.store[self.first..], self.pitch, 0);
        vectorised!({
            bins.b_re.iter_mut().for_each(|b| *b *= rescale);
            bins.b_im.iter_mut().for_each(|b| *b *= rescale);
            for ((stretch, shrink), &weight) in
                bins.stretch.iter_mut().zip(bins.shrink).zip(self.weight)
            {
                *stretch = T::one()
                    + if laplace {
                        rate * weight
                    } else {
                        (*stretch - T::one()) * rescale
                    };
                *shrink = T::one() / *stretch;
            }
        });
    }

    /// Sets s ← Ax, and returns the squared norms of the change in s̄ and of s̄. Ax is used up.
    pub fn majorize(&mut self) -> [f64; 2] {
        let n = self.ax.len();
        let bins = split(&mut self.store[self.first..], self.pitch, 0);
        let s_re = &mut bins.s_re[..n];
        let s_im = &mut bins.s_im[..n];
        let radius = &mut bins.radius[..n];
        let ax = &mut self.ax[..n];
        let y = &self.y[..n];
        vectorised!({
            for i in 0..n {
                let before = Complex::new(s_re[i], s_im[i]);
                (s_re[i], s_im[i], radius[i]) = kernels::majorizer(ax[i], y[i]);
                ax[i] = Complex::new(s_re[i], s_im[i]) - before;
            }
            [
                energy::<T>(bytemuck::cast_slice(ax)),
                energy(s_re) + energy(s_im),
            ]
        })
    }

    /// Updates u and b on the bins from `at`, and replaces their Ax in `piece` by u − b.
    #[inline]
    pub fn update(&mut self, at: usize, piece: &mut [Complex<T>], record: Record) {
        if record == Record::Everything {
            self.ax[at..][..piece.len()].copy_from_slice(piece);
        }
        let store = &mut self.store[self.first..];
        let pitch = self.pitch;
        if self.renews {
            vectorised!(kernels::renew(
                piece,
                split(store, pitch, at),
                &self.y[at..]
            ));
        }
        if self.loss == Loss::Gaussian {
            vectorised!(kernels::solve_gaussian(
                piece,
                split(store, pitch, at),
                &self.y[at..],
                &self.weight[at..],
                self.mu
            ));
        }
        vectorised!(kernels::laplace(piece, split(store, pitch, at)));
        if record != Record::Nothing {
            vectorised!(self.record(at, piece, record));
        }
    }

    #[inline(always)]
    fn record(&mut self, at: usize, v: &[Complex<T>], record: Record) {
        let n = v.len();
        let bins = split(&mut self.store[self.first..], self.pitch, at);
        let b_re = &bins.b_re[..n];
        let b_im = &bins.b_im[..n];
        let u = &mut self.u[at..][..n];
        if record == Record::Everything {
            // v = u − b, so the change in u is the distance from v to the old u less b.
            for i in 0..n {
                u[i] -= Complex::new(b_re[i], b_im[i]);
            }
            self.energies[2] += distance_sqr(v, u);
        }
        for i in 0..n {
            u[i] = v[i] + Complex::new(b_re[i], b_im[i]);
        }
        if record == Record::Everything {
            self.energies[0] += distance_sqr(&self.ax[at..][..n], u);
            self.energies[1] += energy::<T>(bytemuck::cast_slice(u));
            self.energies[3] += energy(b_re) + energy(b_im);
        }
    }

    /// The band's share of Ψ's data term. It is summed in double precision, so that a spike's
    /// large, nearly constant term does not hide the changes in the others.
    pub fn objective(&self) -> f64 {
        let mut sums = [0.0; SUMS];
        let squared = self.loss == Loss::Gaussian;
        vectorised!(for ((ax, y), weight) in self
            .ax
            .chunks(SUMS)
            .zip(self.y.chunks(SUMS))
            .zip(self.weight.chunks(SUMS))
        {
            for (((&ax, &y), &weight), sum) in ax.iter().zip(y).zip(weight).zip(&mut sums) {
                let misfit = (y.into() - widen(ax).norm_sqr()).abs();
                *sum += weight.into() * misfit * if squared { misfit } else { 1.0 };
            }
        });
        lane_sum(&sums, &sums, |sum, _| sum)
    }

    pub fn surrogate(&mut self) -> f64 {
        let bins = split(&mut self.store[self.first..], self.pitch, 0);
        let term = |i: usize| {
            let phi = Majorizer::new(
                widen(Complex::new(bins.s_re[i], bins.s_im[i])),
                self.y[i].into(),
                2.0,
            );
            self.weight[i].into() * self.loss.of(phi.value(widen(self.ax[i])))
        };
        (0..self.ax.len()).map(term).sum()
    }
}
