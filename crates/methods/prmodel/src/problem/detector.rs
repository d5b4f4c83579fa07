//! What is known of the instrument behind a problem's measurements.

use serde::{Deserialize, Serialize};

use super::Problem;
use crate::Error;
use crate::base::error::{require, within};

/// The widest blur, in measurements. No fringe survives a fraction of this.
const WIDEST_BLUR: f64 = 100.0;

/// The background to fit. `auto` keeps it only where the data supports it; `mm` fits none.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Background {
    /// For an image or a field whose background is not given, `Smooth`, or `Constant` if the data is
    /// not in frames. For points `None`, unless a constant turns out to fit plainly better.
    #[default]
    Auto,
    /// None, beyond any that is given.
    None,
    /// The same level everywhere.
    Constant,
    /// A constant, and a smooth rise about the beam. Needs data in frames.
    Smooth,
}

/// The Gaussian blur of the intensities, from partial coherence and the detector. `auto` keeps a
/// fitted one only where the data supports it; `mm` takes none.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Blur {
    /// `Fitted` for an image or a field whose data is in frames, otherwise `None`.
    #[default]
    Auto,
    /// None.
    None,
    /// A width for each axis, fitted to the data. Needs data in frames.
    Fitted,
    /// These standard deviations: one, or one for each axis. Needs data in frames.
    #[serde(untagged)]
    Given(Vec<f64>),
}

impl Blur {
    /// Checks the widths for data of `rank` axes.
    #[doc(hidden)]
    pub fn check(&self, rank: usize) -> Result<(), Error> {
        let Self::Given(widths) = self else {
            return Ok(());
        };
        let count = widths.len();
        require!(
            count == 1 || count == rank,
            Setting,
            "blur has {count} widths, but the data has {rank} axes"
        );
        for width in widths {
            within("the width of a blur", *width, 0.0..=WIDEST_BLUR)?;
        }
        Ok(())
    }
}

/// Arrays have one value for each measurement or each axis, and are empty where nothing is known.
#[derive(Clone, Default)]
pub struct Detector {
    pub background: Background,
    pub blur: Blur,
    /// What is known not to need a trial: a bending response, a changing flux, a second source.
    pub is_linear: bool,
    pub is_steady: bool,
    pub is_single: bool,
    /// Whether a list of points is fitted with a bending response.
    pub is_bent: bool,
    pub known_background: Vec<f64>,
    pub gain: Vec<f64>,
    pub saturated: Vec<bool>,
    pub binning: Vec<usize>,
    pub offset: Vec<f64>,
    /// Whether the offset was estimated, so that a fit may improve it.
    pub offset_is_rough: bool,
    /// The same for the distance of a hologram.
    pub is_focus_rough: bool,
    /// Whether the planes are known to lie at their stated distances.
    pub has_fixed_distances: bool,
    /// The radius of a lens's obstruction over that of its pupil, if that is known.
    pub obstruction: Option<f64>,
    /// For each axis, the pixel of zero frequency and the pixels in a bin, on the frame that the
    /// measurements came from. Advice speaks of that frame.
    pub placement: Vec<(f64, usize)>,
}

impl Detector {
    pub fn bin(&self, axis: usize) -> usize {
        self.binning.get(axis).copied().unwrap_or(1)
    }

    pub fn offset(&self, axis: usize) -> f64 {
        self.offset.get(axis).copied().unwrap_or(0.0)
    }

    pub fn placement(&self, axis: usize) -> (f64, usize) {
        self.placement.get(axis).copied().unwrap_or((0.0, 1))
    }

    pub fn pixels_per_bin(&self) -> f64 {
        self.placement.iter().map(|&(_, bin)| bin as f64).product()
    }

    pub fn gain(&self, m: usize) -> f64 {
        self.gain.get(m).copied().unwrap_or(1.0)
    }

    pub fn known_background(&self, m: usize) -> f64 {
        self.known_background.get(m).copied().unwrap_or(0.0)
    }

    pub fn is_saturated(&self, m: usize) -> bool {
        self.saturated.get(m) == Some(&true)
    }
}

/// The instrument: y ≈ gain × (blur ∗ |Ax|^q) + background.
///
/// ```
/// use prcore::{Background, Blur, Problem};
///
/// let problem = Problem::fourier(&[2, 3], vec![9.0, 4.0, 4.0, 3.0, 1.0, 1.0])?
///     .with_gain(vec![1.0, 1.1, 0.9, 1.0, 1.0, 0.0])?
///     .with_background(Background::Constant)?
///     .with_blur(Blur::Given(vec![0.4, 0.6]))?;
/// assert!(problem.with_blur(Blur::Given(vec![-1.0])).is_err());
/// # Ok::<(), prcore::Error>(())
/// ```
impl Problem {
    /// Chooses the background to fit.
    pub fn with_background(mut self, background: Background) -> Result<Self, Error> {
        if background == Background::Smooth {
            self.require_pixels("a smooth background")?;
        }
        self.0.detector.background = background;
        Ok(self)
    }

    /// Gives the background under each measurement.
    pub fn with_known_background(mut self, background: Vec<f64>) -> Result<Self, Error> {
        self.check_each("background", &background)?;
        self.0.detector.known_background = background;
        Ok(self)
    }

    /// Gives each measurement's gain, as from a flat field. A gain of 0 leaves it out.
    pub fn with_gain(mut self, gain: Vec<f64>) -> Result<Self, Error> {
        self.check_each("gain", &gain)?;
        require!(
            gain.iter().all(|&gain| gain >= 0.0),
            Data,
            "the gain has negative values"
        );
        self.0.detector.gain = gain;
        Ok(self)
    }

    /// Chooses the blur, with widths counted in bins of the DFT. It acts on the intensities.
    pub fn with_blur(mut self, blur: Blur) -> Result<Self, Error> {
        if !matches!(blur, Blur::Auto | Blur::None) {
            self.require_pixels("a blur")?;
            blur.check(self.detector_rank())?;
        }
        self.0.detector.blur = blur;
        Ok(self)
    }

    /// States that the detector's response is linear, so that no bend is fitted.
    #[must_use]
    pub fn with_linear_response(mut self, linear: bool) -> Self {
        self.0.detector.is_linear = linear;
        self
    }

    /// States that every frame had the same flux, so that no gain is fitted to each.
    #[must_use]
    pub fn with_steady_flux(mut self, steady: bool) -> Self {
        self.0.detector.is_steady = steady;
        self
    }

    /// States that all the light comes from the object, so that no patch is left out as foreign.
    #[must_use]
    pub fn with_single_source(mut self, single: bool) -> Self {
        self.0.detector.is_single = single;
        self
    }

    /// Marks the measurements that are only lower bounds. `mm` leaves them out.
    pub fn with_saturated(mut self, saturated: Vec<bool>) -> Result<Self, Error> {
        self.check_len("saturation mask", saturated.len())?;
        self.0.detector.saturated = saturated;
        Ok(self)
    }

    /// States that each measurement is the mean of this many pixels along each axis.
    pub fn with_binning(mut self, binning: Vec<usize>) -> Result<Self, Error> {
        let fits = binning.len() == self.fourier_rank("binning")? && !binning.contains(&0);
        require!(
            fits,
            Setting,
            "binning needs a positive number for each axis, not {binning:?}"
        );
        self.0.detector.binning = binning;
        Ok(self)
    }

    /// States that bin k of each axis was measured at frequency k + offset, as when the beam
    /// falls between pixels.
    pub fn with_offset(mut self, offset: Vec<f64>) -> Result<Self, Error> {
        let fits = offset.len() == self.fourier_rank("an offset")?
            && offset.iter().all(|offset| offset.abs() <= 1.0);
        require!(
            fits,
            Setting,
            "an offset needs a number from -1 to 1 for each axis, not {offset:?}"
        );
        self.0.detector.offset = offset;
        Ok(self)
    }

    fn check_len(&self, name: &str, found: usize) -> Result<(), Error> {
        let needed = self.y.len();
        require!(
            found == needed,
            Data,
            "the {name} has {found} values, but there are {needed} measurements"
        );
        Ok(())
    }

    fn check_each(&self, name: &str, values: &[f64]) -> Result<(), Error> {
        require!(
            values.iter().all(|value| value.is_finite()),
            Data,
            "the {name} holds NaN or infinity"
        );
        self.check_len(name, values.len())
    }

    /// How many of the data's last axes run across a detector. An operator's output is taken for
    /// frames if it has at least two axes, and at least as many as x.
    #[doc(hidden)]
    pub fn detector_rank(&self) -> usize {
        let (rank, axes) = (self.shape().len(), self.operator.output_shape().len());
        if self.operator.structure().fourier().is_some() || axes >= rank.max(2) {
            rank
        } else {
            0
        }
    }

    fn require_pixels(&self, needy: &str) -> Result<(), Error> {
        require!(
            self.detector_rank() > 0,
            Setting,
            "{needy} is for Fourier patterns and other frames, not for a matrix or an operator with a flat output"
        );
        Ok(())
    }

    fn fourier_rank(&self, needy: &str) -> Result<usize, Error> {
        let rank = self
            .operator
            .structure()
            .fourier()
            .map(|form| crate::LinearOperator::output_shape(form.dft()).len());
        rank.ok_or_else(|| {
            Error::Setting(format!(
                "{needy} is for Fourier patterns, not for a matrix or operator"
            ))
        })
    }
}
