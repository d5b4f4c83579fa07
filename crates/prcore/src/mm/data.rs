//! The data term Σ weight·f(|y − |u|^q|) that ADMM splits off, shared by all restarts.

use crate::base::real::Real;
use crate::measurement::model::Model;
use crate::paper::majorizer::{Majorizer, misfit};
use crate::{Complex64, Loss};

pub struct DataTerm<T = f64> {
    pub loss: Loss,
    pub q: f64,
    /// The measurements with the gain divided out; 0 where there is none.
    pub y: Vec<T>,
    /// The gain's share of the loss, |D|^{qp}; 0 where nothing was measured.
    pub weight: Vec<T>,
}

impl DataTerm {
    pub fn new(model: &Model, loss: Loss) -> Self {
        let q = model.problem.power;
        let len = model.y.len();
        let mut y = vec![0.0; len];
        let mut weight = vec![0.0; len];
        for &m in &model.measured {
            let factor = model.gain[m].powf(q / 2.0);
            y[m] = model.y[m] / factor;
            weight[m] = loss.of(factor);
        }
        Self { loss, q, y, weight }
    }

    /// The data term of Ψ.
    pub fn objective(&self, ax: &[Complex64]) -> f64 {
        let terms = ax.iter().zip(&self.y).zip(&self.weight);
        terms
            .map(|((&t, &y), weight)| weight * self.loss.of(misfit(t, y, self.q)))
            .sum()
    }

    /// One measurement's term of Φ.
    pub fn surrogate(&self, m: usize, phi: &Majorizer, t: Complex64) -> f64 {
        self.weight[m] * self.loss.of(phi.value(t))
    }

    /// The same term with its values in another order and precision.
    pub fn reordered<T: Real>(&self, source: impl Fn(usize) -> usize) -> DataTerm<T> {
        let gather = |values: &[f64]| {
            (0..values.len())
                .map(|i| T::of(values[source(i)]))
                .collect()
        };
        DataTerm {
            loss: self.loss,
            q: self.q,
            y: gather(&self.y),
            weight: gather(&self.weight),
        }
    }
}
