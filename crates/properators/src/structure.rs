use std::sync::Arc;

use crate::{Complex64, Dft, FreeSpace};

/// What is known exactly about an operator. The default knows nothing.
#[derive(Debug, Clone, Default)]
pub struct Structure {
    pub(crate) norm: Option<f64>,
    pub(crate) gram: Option<f64>,
    pub(crate) fourier: Option<FourierForm>,
    pub(crate) free_space: Option<FreeSpace>,
    /// The transfer function, if the operator is a circular convolution.
    pub(crate) transfer: Option<Arc<[Complex64]>>,
}

impl Structure {
    /// States the largest singular value.
    #[must_use]
    pub fn with_norm(self, norm: f64) -> Self {
        Self {
            norm: Some(norm),
            ..self
        }
    }

    /// States that A′A = cI. A left-unitary operator has c = 1.
    #[must_use]
    pub fn with_scalar_gram(self, c: f64) -> Self {
        Self {
            gram: Some(c),
            ..self.with_norm(c.sqrt())
        }
    }

    /// The largest singular value.
    pub fn norm(&self) -> Option<f64> {
        self.norm
    }

    /// The c for which A′A = cI.
    pub fn scalar_gram(&self) -> Option<f64> {
        self.gram
    }

    /// The operator as propagation through free space.
    pub fn free_space(&self) -> Option<&FreeSpace> {
        self.free_space.as_ref()
    }

    /// The operator as weighted bins of a DFT.
    pub fn fourier(&self) -> Option<&FourierForm> {
        self.fourier.as_ref()
    }
}

/// An operator of the form A = S·diag(D)·F: a DFT, a factor on each bin, and a choice of bins.
#[derive(Debug, Clone)]
pub struct FourierForm {
    pub(crate) dft: Dft,
    pub(crate) bins: Option<Arc<[usize]>>,
    pub(crate) transfer: Option<Arc<[Complex64]>>,
}

impl FourierForm {
    /// The transform F onto the whole grid.
    pub fn dft(&self) -> &Dft {
        &self.dft
    }

    /// The grid index of each output; `None` if the output is the whole grid.
    pub fn bins(&self) -> Option<&[usize]> {
        self.bins.as_deref()
    }

    /// D on the whole grid; `None` if it is 1.
    pub fn transfer(&self) -> Option<&[Complex64]> {
        self.transfer.as_deref()
    }
}
