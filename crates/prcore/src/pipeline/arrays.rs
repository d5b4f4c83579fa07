use std::sync::Arc;

use crate::{Complex64, LinearOperator};

/// The arrays that all frames of a run share.
#[derive(Clone, Default)]
#[must_use]
pub struct Arrays {
    pub(super) operator: Option<Arc<dyn LinearOperator>>,
    pub(super) modulation: Option<(Vec<usize>, Vec<Complex64>)>,
    pub(super) atom: Option<(Vec<usize>, Vec<Complex64>)>,
    pub(super) support: Option<(Vec<usize>, Vec<bool>)>,
    pub(super) dark: Option<(Vec<usize>, Vec<f64>)>,
    pub(super) flat: Option<(Vec<usize>, Vec<f64>)>,
    pub(super) flux: Option<(Vec<usize>, Vec<f64>)>,
    pub(super) background: Option<(Vec<usize>, Vec<f64>)>,
}

impl Arrays {
    /// None: frames are Fourier patterns of an object that is sparse in pixels.
    pub fn new() -> Self {
        Self::default()
    }

    /// Measures through this operator instead of the DFT.
    pub fn operator(self, operator: impl LinearOperator + 'static) -> Self {
        Self {
            operator: Some(Arc::new(operator)),
            ..self
        }
    }

    /// Measures one far-field pattern through each of these masks. The first axis counts the masks,
    /// and that of a frame their patterns. Patterns that are larger than the masks are oversampled.
    pub fn modulation(self, shape: &[usize], values: Vec<Complex64>) -> Self {
        Self {
            modulation: Some((shape.to_vec(), values)),
            ..self
        }
    }

    /// Builds the object from shifted copies of an atom.
    pub fn atom(self, shape: &[usize], values: Vec<Complex64>) -> Self {
        Self {
            atom: Some((shape.to_vec(), values)),
            ..self
        }
    }

    /// Subtracts what the detector reads without light. This array and the next two have the shape
    /// of a frame, or of its last axes, and NaN in them leaves a pixel out.
    pub fn dark(self, shape: &[usize], values: Vec<f64>) -> Self {
        Self {
            dark: Some((shape.to_vec(), values)),
            ..self
        }
    }

    /// Gives each pixel's sensitivity, on any scale. Pixels where it is not positive are left out.
    pub fn flat(self, shape: &[usize], values: Vec<f64>) -> Self {
        Self {
            flat: Some((shape.to_vec(), values)),
            ..self
        }
    }

    /// Gives the mean counts that do not come from the object, with the dark taken off.
    pub fn background(self, shape: &[usize], values: Vec<f64>) -> Self {
        Self {
            background: Some((shape.to_vec(), values)),
            ..self
        }
    }

    /// Gives the flux during each frame of a scan, on any scale, as a monitor reads it. Frames
    /// where it is not positive are left out.
    pub fn flux(self, shape: &[usize], values: Vec<f64>) -> Self {
        Self {
            flux: Some((shape.to_vec(), values)),
            ..self
        }
    }

    /// Confines the object, or with an atom the atoms' centres.
    pub fn support(self, shape: &[usize], inside: Vec<bool>) -> Self {
        Self {
            support: Some((shape.to_vec(), inside)),
            ..self
        }
    }
}
