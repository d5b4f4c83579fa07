//! The data term Σ weight·f(|y − |u|^q|) that ADMM splits off, shared by all restarts.

use prmodel::base::real::Real;
use prmodel::measurement::model::Model;
use prmodel::{Complex64, Loss};

use crate::paper::loss::Majorized;
use crate::paper::majorizer::Majorizer;

/// The Poisson loss expects at least this share of a typical value, so that x = 0 has a finite Ψ.
const LEAST_MEAN: f64 = 1e-9;

pub struct DataTerm<T = f64> {
    pub loss: Loss,
    pub q: f64,
    /// The measurements with the gain divided out; 0 where there is none.
    pub y: Vec<T>,
    /// The gain's share of the loss, |D|^{qp}; 0 where nothing was measured.
    pub weight: Vec<T>,
    /// What was taken off `y`, for the Poisson loss; otherwise empty.
    background: Vec<f64>,
}

impl DataTerm {
    pub fn new(model: &Model, loss: Loss) -> Self {
        let q = model.problem.power;
        let len = model.y.len();
        let mut y = vec![0.0; len];
        let mut weight = vec![0.0; len];
        let mut background = vec![0.0; if loss == Loss::Poisson { len } else { 0 }];
        for &m in &model.measured {
            let factor = model.gain[m].powf(q / 2.0);
            y[m] = model.y[m] / factor;
            let response = model.response.get(m).unwrap_or(&1.0);
            weight[m] = loss.of(factor * response);
            if let Some(background) = background.get_mut(m) {
                *background =
                    (model.background.get(m).unwrap_or(&0.0) / response).max(LEAST_MEAN) / factor;
            }
        }
        Self {
            loss,
            q,
            y,
            weight,
            background,
        }
    }

    /// The data term of Ψ.
    pub fn objective(&self, ax: &[Complex64]) -> f64 {
        let term = |(m, &t): (usize, &Complex64)| {
            self.weight[m] * self.loss.at(t, self.y[m], self.background(m), self.q)
        };
        ax.iter().enumerate().map(term).sum()
    }

    fn background(&self, m: usize) -> f64 {
        self.background.get(m).copied().unwrap_or(0.0)
    }

    pub fn majorizer(&self, m: usize, s: Complex64) -> Majorizer {
        Majorizer::new(s, self.y[m], self.q).with_background(self.background(m))
    }

    /// One measurement's term of Φ.
    pub fn surrogate(&self, m: usize, phi: &Majorizer, t: Complex64) -> f64 {
        self.weight[m] * self.loss.majorized(phi, t)
    }

    /// So many values of the same term, in another order and precision.
    pub fn reordered<T: Real>(&self, len: usize, source: impl Fn(usize) -> usize) -> DataTerm<T> {
        let gather = |values: &[f64]| (0..len).map(|i| T::of(values[source(i)])).collect();
        DataTerm {
            loss: self.loss,
            q: self.q,
            y: gather(&self.y),
            weight: gather(&self.weight),
            background: Vec::new(),
        }
    }
}
