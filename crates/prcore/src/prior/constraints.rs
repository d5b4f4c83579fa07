//! Hard constraints on x: a support, real values, nonnegative values.

use crate::Complex64;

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

    pub fn allows(&self, index: usize) -> bool {
        self.support.as_ref().is_none_or(|support| support[index])
    }

    /// Projects the part of x that begins at index `start`.
    #[inline(always)]
    pub fn project(&self, start: usize, x: &mut [Complex64]) {
        if self.is_real() {
            let least = if self.nonnegative { 0.0 } else { f64::NEG_INFINITY };
            x.iter_mut().for_each(|x| *x = Complex64::new(x.re.max(least), 0.0));
        }
        if let Some(support) = &self.support {
            for (x, &inside) in x.iter_mut().zip(&support[start..]) {
                *x = if inside { *x } else { Complex64::ZERO };
            }
        }
    }
}
