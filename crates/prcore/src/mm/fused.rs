//! ADMM for Fourier intensities with the 1-norm, split on the whole grid.
//!
//! The x-update is then one soft threshold, and an iteration is two FFTs with an element-wise
//! pass folded into each.

use num_complex::Complex;
use prmodel::base::real::{Real, narrow, widen};
use prmodel::base::sparse::Sparse;
use prmodel::measurement::model::Model;
use prmodel::prior::constraints::Constraints;
use properators::fft::{Sweep, vectorised};

use super::band::{Band, Record};
use super::data::DataTerm;
use super::kernels::soft_threshold;
use super::splitting::{Origin, Residuals, Splitting};

pub struct Fused<'a, T> {
    /// Holds u − b between iterations.
    sweep: Sweep<T>,
    bands: Vec<Band<'a, T>>,
    constraints: &'a Constraints,
    beta: f64,
    mu: f64,
    x: Vec<Complex<T>>,
}

impl<'a, T: Real> Fused<'a, T> {
    /// Puts a data term in the order that the iteration visits the bins.
    pub fn arrange(model: &Model, data: &DataTerm) -> DataTerm<T> {
        let sweep = Sweep::<T>::new(model.grid());
        data.reordered(model.len(), |position| sweep.bin(position))
    }

    /// `data` must be [arranged](Self::arrange).
    pub fn new(
        (model, data): (&Model, &'a DataTerm<T>),
        constraints: &'a Constraints,
        (beta, mu): (f64, f64),
        origin: Origin,
    ) -> Self {
        let (s, estimated) = match origin {
            Origin::Point(s) => (s, false),
            Origin::Estimate(x) => (model.forward(&x), true),
        };
        let mut sweep = Sweep::new(model.grid());
        let band = |range: std::ops::Range<usize>| {
            let s = range
                .clone()
                .map(|position| narrow(s[sweep.bin(position)]))
                .collect();
            Band::new(data, range.start, s, estimated, mu)
        };
        let mut bands: Vec<_> = sweep.bands().map(band).collect();
        if estimated {
            sweep.visit_spectrum(&mut bands, |band, at, piece| {
                piece.copy_from_slice(&band.u()[at..][..piece.len()]);
            });
        }
        drop(s);
        Self {
            sweep,
            bands,
            constraints,
            beta,
            mu,
            x: vec![Complex::from(T::zero()); model.len()],
        }
    }

    fn step(&mut self, mu: f64, record: Record) {
        // The sweep's transforms are unnormalised: a round trip multiplies by N.
        let len = self.x.len() as f64;
        let constraints = self.constraints;
        let root = len.sqrt();
        let constrained = constraints.any();
        let threshold = T::of(root * self.beta / self.mu);
        let factor = T::of(1.0 / len);
        self.sweep.visit_object(&mut self.x, |start, piece, x| {
            vectorised!({
                if constrained {
                    constraints.project(start, piece);
                }
                let occupied = soft_threshold(piece, threshold, factor);
                if record == Record::Everything {
                    x.iter_mut()
                        .zip(&*piece)
                        .for_each(|(x, value)| *x = value * T::of(root));
                }
                occupied
            })
        });
        if std::mem::replace(&mut self.mu, mu) != mu {
            self.bands.iter_mut().for_each(|band| band.set_mu(mu));
        }
        self.sweep
            .visit_spectrum(&mut self.bands, |band, at, piece| {
                band.update(at, piece, record)
            });
    }

    fn one_norm(&self) -> f64 {
        let squares = self.x.iter().map(|&value| widen(value).norm_sqr());
        squares.filter(|&square| square > 0.0).map(f64::sqrt).sum()
    }

    fn total(&self, term: impl Fn(&Band<T>) -> f64) -> f64 {
        self.bands.iter().map(term).sum()
    }
}

impl<T: Real> Splitting for Fused<'_, T> {
    fn advance(&mut self, count: usize, mu: f64) -> Residuals {
        self.bands
            .iter_mut()
            .for_each(|band| band.energies = [0.0; 4]);
        for left in (0..count).rev() {
            self.step(
                mu,
                [Record::Everything, Record::U, Record::Nothing][left.min(2)],
            );
        }
        Residuals::from_energies(std::array::from_fn(|i| self.total(|band| band.energies[i])))
    }

    fn set_renewing(&mut self, renews: bool) {
        self.bands.iter_mut().for_each(|band| band.renews = renews);
    }

    fn majorize(&mut self) -> f64 {
        let sums = self.bands.iter_mut().map(Band::majorize);
        let [change, size] = sums.fold([0.0, f64::MIN_POSITIVE], |a, b| [a[0] + b[0], a[1] + b[1]]);
        (change / size).sqrt()
    }

    fn save(&self, x: &mut Sparse) {
        x.set_to_nonzeros(self.x.iter().map(|&value| widen(value)));
    }

    fn objective(&mut self) -> f64 {
        self.total(|band| band.objective()) + self.beta * self.one_norm()
    }

    fn surrogate(&mut self) -> f64 {
        self.bands.iter_mut().map(Band::surrogate).sum::<f64>() + self.beta * self.one_norm()
    }
}
