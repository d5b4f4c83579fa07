//! The arrays that go with the frames.

use std::sync::Arc;

use prmodel::{Complex64, LinearOperator};

/// The arrays that all frames of a run share.
#[derive(Clone, Default)]
#[must_use]
pub struct Arrays(ArraysFields);
prmodel::amendable!(Arrays, ArraysFields);

#[doc(hidden)]
#[derive(Clone, Default)]
pub struct ArraysFields {
    pub operator: Option<Arc<dyn LinearOperator>>,
    pub modulation: Option<(Vec<usize>, Vec<Complex64>)>,
    pub atom: Option<(Vec<usize>, Vec<Complex64>)>,
    pub support: Option<(Vec<usize>, Vec<bool>)>,
    pub dark: Option<(Vec<usize>, Vec<f64>)>,
    pub flat: Option<(Vec<usize>, Vec<f64>)>,
    pub flux: Option<(Vec<usize>, Vec<f64>)>,
    pub background: Option<(Vec<usize>, Vec<f64>)>,
}

impl Arrays {
    /// None: frames are Fourier patterns of an object that is sparse in pixels.
    pub fn new() -> Self {
        Self::default()
    }

    /// Measures through this operator instead of the DFT.
    pub fn operator(mut self, operator: impl LinearOperator + 'static) -> Self {
        self.0.operator = Some(Arc::new(operator));
        self
    }

    /// Measures one far-field pattern through each of these masks. The first axis counts the masks,
    /// and that of a frame their patterns. Patterns that are larger than the masks are oversampled.
    pub fn modulation(mut self, shape: &[usize], values: Vec<Complex64>) -> Self {
        self.0.modulation = Some((shape.to_vec(), values));
        self
    }

    /// Builds the object from shifted copies of an atom.
    pub fn atom(mut self, shape: &[usize], values: Vec<Complex64>) -> Self {
        self.0.atom = Some((shape.to_vec(), values));
        self
    }

    /// Subtracts what the detector reads without light. This array and the next two have the shape
    /// of a frame, or of its last axes, and NaN in them leaves a pixel out.
    pub fn dark(mut self, shape: &[usize], values: Vec<f64>) -> Self {
        self.0.dark = Some((shape.to_vec(), values));
        self
    }

    /// Gives each pixel's sensitivity, on any scale. Pixels where it is not positive are left out.
    pub fn flat(mut self, shape: &[usize], values: Vec<f64>) -> Self {
        self.0.flat = Some((shape.to_vec(), values));
        self
    }

    /// Gives the mean counts that do not come from the object, with the dark taken off.
    pub fn background(mut self, shape: &[usize], values: Vec<f64>) -> Self {
        self.0.background = Some((shape.to_vec(), values));
        self
    }

    /// Gives the flux during each frame of a scan, on any scale, as a monitor reads it. Frames
    /// where it is not positive are left out.
    pub fn flux(mut self, shape: &[usize], values: Vec<f64>) -> Self {
        self.0.flux = Some((shape.to_vec(), values));
        self
    }

    /// Confines the object, or with an atom the atoms' centres.
    pub fn support(mut self, shape: &[usize], inside: Vec<bool>) -> Self {
        self.0.support = Some((shape.to_vec(), inside));
        self
    }
}
