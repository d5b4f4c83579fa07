//! Hard constraints on x: a support, real values, nonnegative values.

use num_complex::Complex;

use crate::base::real::{Real, larger};

#[derive(Debug, Clone, Default)]
pub struct Constraints {
    pub support: Option<Vec<bool>>,
    pub real: bool,
    pub nonnegative: bool,
}

impl Constraints {
    pub fn is_real(&self) -> bool {
        self.real || self.nonnegative
    }

    pub fn any(&self) -> bool {
        self.is_real() || self.support.is_some()
    }

    #[inline]
    pub fn allows(&self, index: usize) -> bool {
        self.support.as_ref().is_none_or(|support| support[index])
    }

    /// Projects the part of x that begins at index `start`.
    #[inline(always)]
    pub fn project<T: Real>(&self, start: usize, x: &mut [Complex<T>]) {
        if self.is_real() {
            let least = if self.nonnegative {
                T::zero()
            } else {
                T::neg_infinity()
            };
            x.iter_mut()
                .for_each(|x| *x = Complex::from(larger(x.re, least)));
        }
        if let Some(support) = &self.support {
            for (x, &inside) in x.iter_mut().zip(&support[start..]) {
                *x = if inside { *x } else { Complex::from(T::zero()) };
            }
        }
    }
}
