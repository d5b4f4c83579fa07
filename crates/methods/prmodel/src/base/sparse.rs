use serde::{Deserialize, Serialize};

use super::vector::{gathered, zeros};
use crate::Complex64;

/// An x stored as its support and its values there.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sparse {
    pub support: Vec<usize>,
    pub values: Vec<Complex64>,
}

impl Sparse {
    pub fn on(support: Vec<usize>, x: &[Complex64]) -> Self {
        Self {
            values: gathered(x, &support),
            support,
        }
    }

    pub fn nonzeros(x: &[Complex64]) -> Self {
        let mut sparse = Self::default();
        sparse.set_to_nonzeros(x.iter().copied());
        sparse
    }

    pub fn set_to_nonzeros(&mut self, x: impl Iterator<Item = Complex64>) {
        self.support.clear();
        self.values.clear();
        for (j, value) in x.enumerate().filter(|&(_, value)| value != Complex64::ZERO) {
            self.support.push(j);
            self.values.push(value);
        }
    }

    pub fn dense(&self, len: usize) -> Vec<Complex64> {
        let mut x = zeros(len);
        self.support
            .iter()
            .zip(&self.values)
            .for_each(|(&j, &value)| x[j] = value);
        x
    }
}
