use serde::{Deserialize, Serialize};

use crate::base::error::require;
use crate::base::options::options;
use crate::{Error, Settings};

/// The scale of the DFT behind the data, named as in NumPy.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Norm {
    /// The unitary DFT.
    #[default]
    Ortho,
    /// The unscaled sum, the default of NumPy and MATLAB.
    Backward,
}

/// The built-in priors.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PriorKind {
    /// Few nonzeros.
    #[default]
    L1,
    /// Total variation, for piecewise-constant images.
    Tv,
    /// Undecimated wavelets, for smooth images.
    Undecimated,
    /// Few coefficients in an orthogonal wavelet basis.
    Wavelet,
}

options! {
    /// Everything about a run that is not an array: how to read a frame, what is known of the
    /// object, and the solver's settings.
    Recipe, RecipeBuilder:
    /// The solver's settings.
    solver: Settings = Settings::default(), from Settings;
    /// The data is |Ax| to this power; 2 by default.
    power: f64 = 2.0, from f64;
    /// Whether the object is real.
    real: bool = false, from bool;
    /// Whether the object is real and nonnegative.
    nonnegative: bool = false, from bool;
    /// Whether to learn a compact support.
    shrinkwrap: bool = false, from bool;
    /// The prior.
    prior: PriorKind = PriorKind::L1, from PriorKind;
    /// Whether zero frequency is in the middle of the frame, where `fftshift` puts it.
    centered: bool = false, from bool;
    /// The pixel coordinates of zero frequency, from 0, one for each axis.
    center: Option<Vec<f64>> = None, from impl Into<Option<Vec<f64>>>;
    /// The pixels to keep around zero frequency: one length, or one for each axis.
    crop: Option<Vec<usize>> = None, from impl Into<Option<Vec<usize>>>;
    /// Sums blocks of this many pixels a side; 1 by default.
    bin: usize = 1, from usize;
    /// Values at or above this count as unmeasured.
    saturation: Option<f64> = None, from impl Into<Option<f64>>;
    /// The scale of the DFT.
    norm: Norm = Norm::Ortho, from Norm;
}

impl Recipe {
    pub(super) fn check(&self) -> Result<(), Error> {
        let Self { power, bin, .. } = *self;
        require!(
            (1.0..=16.0).contains(&power),
            Setting,
            "power must be from 1 to 16, not {power}"
        );
        require!(bin > 0, Setting, "bin must be 1 or more");
        let level = self.saturation.unwrap_or(1.0);
        require!(
            level.is_finite() && level > 0.0,
            Setting,
            "saturation must be positive, not {level}"
        );
        self.solver.check()
    }

    /// Whether anything here presumes that frames are Fourier patterns.
    pub(super) fn presumes_fourier(&self) -> bool {
        self.centered
            || self.center.is_some()
            || self.crop.is_some()
            || self.bin > 1
            || self.norm != Norm::Ortho
    }
}
