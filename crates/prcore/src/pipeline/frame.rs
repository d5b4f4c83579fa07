//! What comes of one frame.

use prmodel::{Complex64, Report};

/// The result for one frame.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Frame {
    /// The object; all NaN if the frame could not be used.
    pub image: Vec<Complex64>,
    /// The object's coefficients, if it is built from a dictionary.
    pub coefficients: Option<Vec<Complex64>>,
    /// The report. Its outliers index the frame as it was given.
    pub report: Report,
    /// What each pixel should read, as the mean over its bin. It is NaN outside the crop, and
    /// empty if the frame could not be used.
    pub fitted: Vec<f64>,
    /// Likewise the residual of each pixel's bin, in standard deviations. It is NaN also where
    /// nothing was measured.
    pub residual: Vec<f32>,
    /// For an image or a field, its fits to two independent halves of the data, unless there was no
    /// time for them. Whatever is computed from the image is off by about half its difference between
    /// them. They may be shifted or turned against the image, or be its twin.
    pub halves: Vec<Vec<Complex64>>,
}

/// The patterns follow from the rest, and their NaN would make no frame equal itself.
impl PartialEq for Frame {
    fn eq(&self, other: &Self) -> bool {
        self.image == other.image
            && self.coefficients == other.coefficients
            && self.report == other.report
    }
}
