use prmodel::base::error::{positive, require, within};
use prmodel::base::options::options;
use prmodel::problem::POWERS;
use prmodel::{Background, Blur, Error, Settings};
use serde::{Deserialize, Serialize};

use crate::Planes;

/// hc, the product of a photon's energy and its wavelength.
const KEV_METRES: f64 = 1.239_841_984e-9;
/// A wavelength of more pixels than this is in another unit than they are.
const LONGEST_WAVELENGTH: f64 = 100.0;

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
    Recipe, RecipeFields, RecipeBuilder:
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
    /// The pixel coordinates of zero frequency, from 0, one for each axis. For planes they are the
    /// row and the column of the middle of the crop.
    center: Option<Vec<f64>> = None, from impl Into<Option<Vec<f64>>>;
    /// The pixels to keep around zero frequency: one length, or one for each axis.
    crop: Option<Vec<usize>> = None, from impl Into<Option<Vec<usize>>>;
    /// Sums blocks of this many pixels a side; 1 by default.
    bin: usize = 1, from usize;
    /// The pixels in a block along each axis, in place of `bin`.
    bins: Option<Vec<usize>> = None, from impl Into<Option<Vec<usize>>>;
    /// Whether to choose the crop from the data, although other options fix the grid.
    auto_crop: bool = false, from bool;
    /// The same for the bin.
    auto_bin: bool = false, from bool;
    /// Whether to recognise a raw frame, and find its centre, crop, bin, saturation and
    /// compactness; true by default.
    detect: bool = true, from bool;
    /// Where a file's header puts zero frequency. Unlike `center`, it is checked against the data.
    recorded_center: Option<Vec<f64>> = None, from impl Into<Option<Vec<f64>>>;
    /// The saturation level in a file's header, which is checked likewise.
    recorded_saturation: Option<f64> = None, from impl Into<Option<f64>>;
    /// Whether the object is scattered points, however its pattern looks.
    sparse: bool = false, from bool;
    /// Whether the object is points on pixels.
    on_grid: bool = false, from bool;
    /// Whether the object is points that may lie between pixels.
    off_grid: bool = false, from bool;
    /// Whether the object is complex, however real it looks.
    complex: bool = false, from bool;
    /// Whether each frame of a stack starts from the answer to the one before, as suits a time series.
    warm_start: bool = false, from bool;
    /// The background to fit.
    background: Background = Background::Auto, from Background;
    /// The blur, with widths in the detector's pixels.
    blur: Blur = Blur::Auto, from Blur;
    /// Whether the detector's response is known to be linear up to any saturation.
    linear_response: bool = false, from bool;
    /// A counter's dead time, as a share of the exposure for each count.
    dead_time: Option<f64> = None, from impl Into<Option<f64>>;
    /// Whether every frame of a scan is known to have the same flux, apart from one that is given.
    steady_flux: bool = false, from bool;
    /// Whether all the light is known to come from one object.
    single_source: bool = false, from bool;
    /// The wavelength in metres.
    wavelength: Option<f64> = None, from impl Into<Option<f64>>;
    /// The photons' energy in keV, in place of the wavelength.
    energy: Option<f64> = None, from impl Into<Option<f64>>;
    /// The distance from the object to the detector in metres.
    distance: Option<f64> = None, from impl Into<Option<f64>>;
    /// The width of the detector's pixels in metres.
    pixel: Option<f64> = None, from impl Into<Option<f64>>;
    /// Their height, if it differs.
    pixel_height: Option<f64> = None, from impl Into<Option<f64>>;
    /// Values at or above this are only lower bounds.
    saturation: Option<f64> = None, from impl Into<Option<f64>>;
    /// The scale of the DFT.
    norm: Norm = Norm::Ortho, from Norm;
    /// The distances of the pictures along a frame's first axis, if it is a focus series or a hologram.
    planes: Option<Planes> = None, from impl Into<Option<Planes>>;
    /// Whether the planes lie exactly at those distances, so that no fit moves them.
    fixed_distances: bool = false, from bool;
    /// The refractive index of the medium between the planes; 1 by default.
    index: Option<f64> = None, from impl Into<Option<f64>>;
    /// The numerical aperture of the lens, if the planes lie about its focus.
    aperture: Option<f64> = None, from impl Into<Option<f64>>;
    /// The radius of that lens's central obstruction, over that of its pupil; found by default.
    obstruction: Option<f64> = None, from impl Into<Option<f64>>;
    /// The diameter of the bead that it looks at, in metres; found by default.
    bead: Option<f64> = None, from impl Into<Option<f64>>;
}

impl RecipeFields {
    pub fn check(&self) -> Result<(), Error> {
        let Self { power, bin, .. } = *self;
        within("power", power, POWERS)?;
        require!(
            bin > 0 && self.bins.iter().flatten().all(|&bin| bin > 0),
            Setting,
            "bin must be 1 or more"
        );
        for (first, second, both) in [
            (
                if self.sparse {
                    "sparse"
                } else {
                    "on_grid or off_grid"
                },
                "shrinkwrap",
                self.is_sparse() && self.shrinkwrap,
            ),
            (
                "bead",
                "blur",
                self.bead.is_some() && self.blur != Blur::Auto,
            ),
            ("on_grid", "off_grid", self.on_grid && self.off_grid),
            (
                "complex",
                "real or nonnegative",
                self.complex && (self.real || self.nonnegative),
            ),
            (
                "wavelength",
                "energy",
                self.wavelength.is_some() && self.energy.is_some(),
            ),
            ("auto_crop", "crop", self.auto_crop && self.crop.is_some()),
            ("auto_bin", "bin", self.auto_bin && self.is_binned()),
            (
                "an automatic crop or bin",
                "turning detection off",
                (self.auto_crop || self.auto_bin) && !self.detect,
            ),
        ] {
            require!(
                !both,
                Setting,
                "{first} contradicts {second}; give one of them"
            );
        }
        positive("saturation", self.saturation)?;
        positive("dead_time", self.dead_time)?;
        positive("wavelength", self.wavelength)?;
        positive("energy", self.energy)?;
        positive("distance", self.distance)?;
        positive("pixel", self.pixel)?;
        positive("pixel_height", self.pixel_height)?;
        positive("index", self.index)?;
        positive("aperture", self.aperture)?;
        positive("bead", self.bead)?;
        let (wavelength, pixel) = (self.wavelength.unwrap_or(0.0), self.pixel.unwrap_or(1.0));
        require!(
            wavelength <= LONGEST_WAVELENGTH * pixel,
            Setting,
            "a wavelength of {wavelength} m is far longer than a pixel; lengths are in metres, so {wavelength} nm is {wavelength}e-9"
        );
        let hole = self.obstruction.unwrap_or(0.0);
        require!(
            (0.0..1.0).contains(&hole),
            Setting,
            "obstruction is a share of the pupil's radius, from 0 to under 1, not {hole}"
        );
        require!(
            self.aperture.is_some() || self.bead.or(self.obstruction).is_none(),
            Setting,
            "bead and obstruction need an aperture"
        );
        self.solver.check()
    }

    pub fn is_sparse(&self) -> bool {
        self.sparse || self.on_grid || self.off_grid
    }

    pub fn is_binned(&self) -> bool {
        self.bin > 1 || self.bins.is_some()
    }

    /// The height of the detector's pixels over their width.
    pub fn pixel_aspect(&self) -> f64 {
        self.pixel_height
            .zip(self.pixel)
            .map_or(1.0, |(height, width)| height / width)
    }

    /// The wavelength, however it was given.
    pub fn light(&self) -> Option<f64> {
        self.wavelength
            .or(self.energy.map(|energy| KEV_METRES / energy))
    }

    /// λ·distance/pixel: the object's field of view in metres, for bins of one pixel. The width
    /// comes before the height.
    pub fn field_of_view(&self) -> Option<[f64; 2]> {
        let wavelength = self.light()?;
        let (distance, width) = (self.distance?, self.pixel?);
        Some([width, self.pixel_height.unwrap_or(width)].map(|side| wavelength * distance / side))
    }

    /// Whether anything here presumes that frames are Fourier patterns.
    pub fn presumes_fourier(&self) -> bool {
        self.centered
            || self.center.is_some()
            || self.crop.is_some()
            || self.is_binned()
            || self.auto_crop
            || self.auto_bin
            || self.norm != Norm::Ortho
    }
}
