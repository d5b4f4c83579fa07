//! ADMM's state on one band of the spectrum, at q = 2.

use properators::fft::vectorised;

use super::data::DataTerm;
use super::kernels::{self, Bins};
use crate::vector::{distance_sqr, energy, zeros};
use crate::{Complex64, Loss, majorizer::Majorizer};

/// What an iteration records besides its update.
#[derive(Clone, Copy, PartialEq)]
pub enum Record {
    Nothing,
    U,
    /// Ax, u and the residuals.
    Everything,
}

pub struct Band<'a> {
    data: &'a DataTerm,
    /// The band's first position in the spectrum.
    start: usize,
    mu: f64,
    s_re: Vec<f64>,
    s_im: Vec<f64>,
    radius: Vec<f64>,
    stretch: Vec<f64>,
    shrink: Vec<f64>,
    b_re: Vec<f64>,
    b_im: Vec<f64>,
    ax: Vec<Complex64>,
    u: Vec<Complex64>,
    /// The sums for `Residuals::from_energies`.
    pub energies: [f64; 4],
    /// Newton steps for the Gaussian κ in the next iteration.
    pub newton_steps: usize,
}

impl<'a> Band<'a> {
    /// A band majorized at `s`, with b = 0 and u = s or u = 0.
    pub fn new(data: &'a DataTerm, start: usize, s: Vec<Complex64>, u_at_s: bool, mu: f64) -> Self {
        let filled = |value| vec![value; s.len()];
        let mut band = Self {
            data,
            start,
            mu,
            s_re: filled(0.0),
            s_im: filled(0.0),
            radius: filled(0.0),
            stretch: filled(1.0),
            shrink: filled(1.0),
            b_re: filled(0.0),
            b_im: filled(0.0),
            u: if u_at_s { s.clone() } else { zeros(s.len()) },
            ax: s,
            energies: [0.0; 4],
            newton_steps: 0,
        };
        band.majorize();
        band.set_mu(mu);
        band
    }

    pub fn u(&self) -> &[Complex64] {
        &self.u
    }

    pub fn set_mu(&mut self, mu: f64) {
        let rescale = std::mem::replace(&mut self.mu, mu) / mu;
        let (laplace, rate) = (self.data.loss == Loss::Laplace, 2.0 / mu);
        vectorised!({
            self.b_re.iter_mut().for_each(|b| *b *= rescale);
            self.b_im.iter_mut().for_each(|b| *b *= rescale);
            let bins = self.stretch.iter_mut().zip(&mut self.shrink);
            for ((stretch, shrink), weight) in bins.zip(&self.data.weight[self.start..]) {
                *stretch = 1.0 + if laplace { rate * weight } else { (*stretch - 1.0) * rescale };
                *shrink = 1.0 / *stretch;
            }
        });
    }

    /// Sets s ← Ax, and returns the squared norms of the change in s̄ and of s̄.
    pub fn majorize(&mut self) -> [f64; 2] {
        let (mut change, mut size) = (0.0, 0.0);
        for (i, (&ax, y)) in self.ax.iter().zip(&self.data.y[self.start..]).enumerate() {
            let y = y.max(0.0);
            let s = if ax.norm_sqr() > y { ax * (y / ax.norm_sqr()).sqrt() } else { ax };
            change += (s - Complex64::new(self.s_re[i], self.s_im[i])).norm_sqr();
            size += s.norm_sqr();
            (self.s_re[i], self.s_im[i]) = (s.re, s.im);
            self.radius[i] = (2.0 * (y + s.norm_sqr())).sqrt();
        }
        self.newton_steps = 8;
        [change, size]
    }

    fn bins(&mut self, at: usize) -> Bins<'_> {
        Bins {
            s_re: &self.s_re[at..],
            s_im: &self.s_im[at..],
            radius: &self.radius[at..],
            stretch: &mut self.stretch[at..],
            shrink: &mut self.shrink[at..],
            b_re: &mut self.b_re[at..],
            b_im: &mut self.b_im[at..],
        }
    }

    /// Updates u and b on the bins from `at`, and replaces their Ax in `piece` by u − b.
    #[inline]
    pub fn update(&mut self, at: usize, piece: &mut [Complex64], record: Record) {
        if record == Record::Everything {
            self.ax[at..][..piece.len()].copy_from_slice(piece);
        }
        if self.data.loss == Loss::Gaussian {
            let (data, first, mu) = (self.data, self.start + at, self.mu);
            for _ in 0..self.newton_steps.max(1) {
                let (bins, y, weight) = (self.bins(at), &data.y[first..], &data.weight[first..]);
                vectorised!(kernels::track_gaussian(piece, bins, y, weight, mu));
            }
        }
        let bins = self.bins(at);
        vectorised!(kernels::laplace(piece, bins));
        if record != Record::Nothing {
            self.record(at, piece, record);
        }
    }

    fn record(&mut self, at: usize, piece: &mut [Complex64], record: Record) {
        let here = at..at + piece.len();
        let (b_re, b_im) = (&self.b_re[here.clone()], &self.b_im[here.clone()]);
        let (u, ax) = (&mut self.u[here.clone()], &self.ax[here]);
        let b = || b_re.iter().zip(b_im).map(|(&re, &im)| Complex64::new(re, im));
        if record == Record::Everything {
            vectorised!(u.iter_mut().zip(b()).for_each(|(u, b)| *u -= b));
            self.energies[2] += distance_sqr(piece, u);
        }
        vectorised!(u.iter_mut().zip(&*piece).zip(b()).for_each(|((u, v), b)| *u = v + b));
        if record == Record::Everything {
            self.energies[0] += distance_sqr(ax, u);
            self.energies[1] += energy(u);
            self.energies[3] += energy(b_re) + energy(b_im);
        }
    }

    pub fn objective(&self) -> f64 {
        self.data.objective(self.start, &self.ax)
    }

    pub fn surrogate(&self) -> f64 {
        let term = |i: usize| {
            let (m, s) = (self.start + i, Complex64::new(self.s_re[i], self.s_im[i]));
            self.data.surrogate(m, &Majorizer::new(s, self.data.y[m], 2.0), self.ax[i])
        };
        (0..self.ax.len()).map(term).sum()
    }
}
