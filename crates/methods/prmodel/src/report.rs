//! What is answered.

use serde::{Deserialize, Serialize};

use crate::Complex64;

/// Whether the data supports the answer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// The answer explains the data far beyond chance. Whatever explains it about as well is within
    /// a small [`Report::relative_error`], or among [`Report::ambiguities`].
    Solved,
    /// The answer explains part of the data, or is one of several that fit.
    Uncertain,
    /// The answer is no better than chance.
    #[default]
    Failed,
}

/// Why a run ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stop {
    /// `mm`: the best start stopped changing. `auto`: more starts would not change the verdict.
    Converged,
    /// The iteration limit or the budget was reached.
    Budget,
    /// β was so large that x became zero, where MM stays.
    Collapsed,
    /// The observer cancelled the run.
    Interrupted,
    /// The frame could not be used; see [`Report::error`].
    #[default]
    Error,
    /// The time limit cut the run short, so its result depends on the machine.
    TimeLimit,
}

/// A way in which other objects explain the data as well as the answer, beyond a global phase
/// and, for a Fourier pattern, a shift and the twin.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Unresolved {
    /// The complex conjugate, as behind a real matrix.
    Conjugate,
    /// The conjugate reversal of x. Behind a lopsided atom it is not that of the image.
    Twin,
    /// A shift of x.
    Shift,
    /// Points or directions of x that the data does not see.
    Unseen,
    /// An unrelated object that the search found.
    Rival,
}

impl Unresolved {
    /// What to tell the user.
    pub(crate) fn notice(self) -> &'static str {
        match self {
            Self::Conjugate => "the complex conjugate of this answer gives the same data",
            Self::Twin => {
                "reversing and conjugating the unknowns gives a twin that looks different and has the same data"
            }
            Self::Shift => "a shift of this answer gives the same data",
            Self::Unseen => "the data does not see some points or directions of the object",
            Self::Rival => "a different object fits the data equally well",
        }
    }
}

/// The values that an object takes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ObjectKind {
    /// Any.
    #[default]
    Complex,
    /// Real, of either sign.
    Real,
    /// Real, and zero or more.
    Nonnegative,
}

/// The instrument as the fit has it, in the data's units. What it does not have is absent.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct InstrumentReport {
    /// The mean of the fitted background.
    pub background: Option<f64>,
    /// Its level at zero frequency, if it is not constant.
    pub background_at_beam: Option<f64>,
    /// The standard deviation of the blur along each axis, in pixels.
    pub blur: Option<Vec<f64>>,
    /// The flux in each measured frame, or bin of frames, against that which the object is scaled to.
    pub flux: Option<Vec<f64>>,
    /// The share of its counts that the brightest value has lost, if the detector's response bends.
    pub lost_at_peak: Option<f64>,
    /// The fitted distance of each plane. Their mean is that of the stated ones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distances: Option<Vec<f64>>,
    /// How far each plane's picture has drifted down the rows and along the columns, in pixels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drift: Option<Vec<[f64; 2]>>,
    /// The background under each plane, if those are dark around a beam.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offsets: Option<Vec<f64>>,
    /// The standard deviation on the furthest plane, in pixels, of a blur that grows with the distance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub furthest_blur: Option<f64>,
    /// The width that all points share, if they have one. The DFT of x is then their spectrum times
    /// its envelope.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub point_width: Option<PointWidth>,
    /// The value of one photon, as the noise shows it.
    pub photon_scale: Option<f64>,
    /// The standard deviation of the noise where the object sends no photons.
    pub read_noise: Option<f64>,
}

/// The Gaussian that every point of a sparse object is spread into.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PointWidth {
    /// Its standard deviation in the object's pixels.
    pub pixels: f64,
    /// The standard error of that.
    pub error: f64,
    /// 0 for a true Gaussian, and 1 for one that was drawn on pixels, whose spectrum folds over.
    pub aliasing: f64,
}

/// Where the object's DFT lies on the data: bin k of each axis stands for position
/// `center` + k·`bin`, counted in pixels from 0.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Grid {
    /// The position of zero frequency.
    pub center: Vec<f64>,
    /// The pixels in a bin.
    pub bin: Vec<usize>,
    /// The height of the object's pixels over their width, if a detector's frame makes them oblong.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aspect: Option<f64>,
}

/// The finest detail on which fits to two independent halves of the data agree.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Resolution {
    /// Half the period at which their correlation falls to ½, in the object's pixels. It is 1 if
    /// they agree up to the edge of the grid.
    pub pixels: f64,
    /// The same in metres, along the coarser axis of the detector, if the geometry is known.
    pub metres: Option<f64>,
    /// The Fourier shell correlation, as pairs of frequency (cycles per pixel) and value.
    pub correlation: Vec<(f64, f64)>,
}

/// What only pictures at several distances have.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct WaveReport {
    /// The distances as they were stated.
    pub distances: Vec<f64>,
    /// The amplitude of the field beside a sample, if the light fills the frame. Its phase is 0.
    pub clear_beam: Option<f64>,
    /// The plane that was left out of a fit, counted from 0, if there are three or more.
    pub left_out: Option<usize>,
    /// How far that fit misses it beyond the noise, on the scale of [`Report::relative_error`].
    pub prediction_error: Option<f64>,
    /// The distance to the best fit from an independent start, on the same scale.
    pub start_distance: Option<f64>,
    /// With an aperture.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lens: Option<LensReport>,
}

/// A lens as the fit has it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LensReport {
    /// The distance at which the wavefront has no defocus.
    pub focus: f64,
    /// The row and the column at which it has no tilt.
    pub centre: [f64; 2],
    /// Z₅ to Z₃₆ in waves, each with its standard error from the noise and the scatter between planes. There
    /// are none if the pupil has no one wavefront.
    pub zernike: Vec<[f64; 2]>,
    /// The radius of a central obstruction, over that of the pupil.
    pub obstruction: f64,
    /// The diameter of a bead that gives the pictures' blur, together with the area of a pixel.
    pub bead: f64,
    /// How far the spot moves down the rows and along the columns, over the distance that the stage moves.
    pub shear: [f64; 2],
    /// Whether the light is that of dipoles that point every way, rather than one coherent field.
    pub has_dipoles: bool,
    /// Whether the pupil departs from its terms.
    pub is_free: bool,
}

/// One point of a sparse object.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Point {
    /// Along each axis of the object, in pixels from 0.
    pub position: Vec<f64>,
    /// The standard error of that against the points' centroid; 0 for a point on a pixel.
    pub position_error: Vec<f64>,
    /// The value that its pixel would have if it lay on one.
    pub amplitude: Complex64,
    /// The standard error of that, as a distance in the complex plane.
    pub amplitude_error: f64,
    /// The position in metres, if the geometry gives the pixels' size along every axis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position_metres: Option<Vec<f64>>,
    /// Its standard error in metres.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position_error_metres: Option<Vec<f64>>,
}

impl Point {
    /// A point without errors.
    pub fn new(position: Vec<f64>, amplitude: Complex64) -> Self {
        Self {
            position_error: vec![0.0; position.len()],
            position,
            amplitude,
            ..Self::default()
        }
    }
}

/// What a reconstruction found and how far it can be trusted, in the data's units.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Report {
    /// Whether the data supports the answer.
    pub verdict: Verdict,
    /// Why the run ended.
    pub stop: Stop,
    /// Whether the run was cancelled.
    pub interrupted: bool,
    /// Ψ of the answer; for `auto`, with the Laplace loss and β = 0. Absent if it overflows.
    pub objective: Option<f64>,
    /// ADMM iterations or search steps, over all starts.
    pub iterations: u64,
    /// The number of starts run.
    pub starts: usize,
    /// The β that `mm` used.
    pub beta: Option<f64>,
    /// The number of nonzeros in x, or of its points if those lie between pixels.
    pub sparsity: usize,
    /// The estimated standard deviation of the noise on the good measurements.
    pub noise: Option<f64>,
    /// Indices of the measurements that lie far outside the noise.
    pub outliers: Vec<usize>,
    /// How much shorter, in nats, the data's description is with the answer than without.
    pub evidence: Option<f64>,
    /// Σ|measured − fitted amplitude| / Σ measured amplitude, over the good measurements.
    pub r_factor: Option<f64>,
    /// The phase retrieval transfer function of the best independent starts, as pairs of
    /// frequency (cycles per pixel) and value. Only for Fourier data with a support or shrinkwrap.
    pub prtf: Vec<(f64, f64)>,
    /// The values that an image or a field was found to take.
    pub object: Option<ObjectKind>,
    /// The instrument.
    pub instrument: InstrumentReport,
    /// Where the object's DFT lies on the data. Only for Fourier data.
    pub grid: Option<Grid>,
    /// An estimate of ‖x − truth‖/‖truth‖, after a global phase, the shift and twin of a Fourier
    /// pattern, and any conjugate, twin or shift in `ambiguities`. Behind an atom it is the image's.
    pub relative_error: Option<f64>,
    /// How else the data could be explained. Each has a line in `notices`.
    pub ambiguities: Vec<Unresolved>,
    /// The resolution of an image, a field or a volume.
    pub resolution: Option<Resolution>,
    /// The points of a sparse object behind a DFT, from the brightest down, if there are at most 200.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub points: Vec<Point>,
    /// For pictures at several distances.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wave: Option<WaveReport>,
    /// What was decided about the frame without being told, a line each.
    pub decisions: Vec<String>,
    /// What may help, when the verdict is not `solved`.
    pub advice: Vec<String>,
    /// Warnings about the frame's data.
    pub notices: Vec<String>,
    /// Why a frame of a stack could not be used.
    pub error: Option<String>,
}

impl Report {
    /// Whether the points lie between pixels. The DFT of x is then their spectrum.
    pub fn is_off_grid(&self) -> bool {
        self.points
            .iter()
            .flat_map(|point| &point.position_error)
            .any(|&error| error > 0.0)
    }
}

/// The grid of this centre and these bins, with square pixels.
pub fn grid(center: Vec<f64>, bin: Vec<usize>) -> Grid {
    Grid {
        center,
        bin,
        aspect: None,
    }
}

/// The resolution that a correlation curve shows, in pixels.
pub fn resolution(pixels: f64, correlation: Vec<(f64, f64)>) -> Resolution {
    Resolution {
        pixels,
        metres: None,
        correlation,
    }
}
