//! What a file says of the instrument.

use std::ops::Range;

/// Files do not always keep to their format's units, so other values are not taken.
const WAVELENGTHS: Range<f64> = 1e-12..2e-6;
const DISTANCES: Range<f64> = 1e-3..50.0;
const PIXELS: Range<f64> = 1e-6..1e-3;
/// Sides that differ by less than this share are equal, but for single precision.
const ROUNDING: f64 = 1e-6;

/// The instrument as a file's header has it. Lengths are in metres.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Header {
    /// The wavelength.
    pub wavelength: Option<f64>,
    /// The distance from the object to the detector.
    pub distance: Option<f64>,
    /// The side of a pixel, if it is square.
    pub pixel: Option<f64>,
    /// The height and the width of a pixel, if they differ.
    pub oblong_pixel: Option<[f64; 2]>,
    /// The power of the magnitude that the values are: 1 for amplitudes.
    pub power: Option<f64>,
    /// The pixel coordinates of the beam, from 0, with the row before the column.
    pub center: Option<Vec<f64>>,
    /// The value from which a pixel is saturated.
    pub saturation: Option<f64>,
    /// Whether zero frequency comes first, or else lies inside the frame.
    pub zero_first: Option<bool>,
}

impl Header {
    pub(crate) fn plausible(self) -> Self {
        let within =
            |value: Option<f64>, range: Range<f64>| value.filter(|value| range.contains(value));
        Self {
            wavelength: within(self.wavelength, WAVELENGTHS),
            distance: within(self.distance, DISTANCES),
            pixel: within(self.pixel, PIXELS),
            oblong_pixel: self
                .oblong_pixel
                .filter(|sides| sides.iter().all(|side| PIXELS.contains(side))),
            center: self
                .center
                .filter(|center| center.iter().all(|at| at.is_finite())),
            saturation: within(self.saturation, 1.0..f64::MAX),
            ..self
        }
    }

    /// With a pixel of these sides. One that is not stated is taken to equal the other.
    pub(crate) fn with_pixel(self, height: Option<f64>, width: Option<f64>) -> Self {
        let is_oblong = |[height, width]: &[f64; 2]| (height / width - 1.0).abs() > ROUNDING;
        let oblong_pixel = height.zip(width).map(<[f64; 2]>::from).filter(is_oblong);
        Self {
            pixel: width.or(height).filter(|_| oblong_pixel.is_none()),
            oblong_pixel,
            ..self
        }
    }

    /// Where zero frequency lies in a frame of this shape, unless it comes first or is not known.
    pub fn center_in(&self, frame: &[usize]) -> Option<Vec<f64>> {
        let middle = || frame.iter().map(|len| (len / 2) as f64).collect();
        let given = self
            .center
            .clone()
            .filter(|center| center.len() == frame.len());
        match self.zero_first {
            Some(true) => None,
            Some(false) => given.or_else(|| Some(middle())),
            None => given,
        }
    }

    /// From the lines that Dectris puts in CBF and TIFF files, such as `# Wavelength 1.54 A`.
    pub(crate) fn dectris(text: &str) -> Self {
        let numbers = |key: &str| {
            let rest = text
                .lines()
                .find_map(|line| line.trim().strip_prefix("# ")?.strip_prefix(key));
            let words = rest
                .unwrap_or_default()
                .split([' ', '(', ')', ',', ':', '=']);
            words
                .filter_map(|word| word.parse().ok())
                .collect::<Vec<f64>>()
        };
        let first = |key| numbers(key).first().copied();
        Self {
            wavelength: first("Wavelength").map(|length| length * 1e-10),
            distance: first("Detector_distance"),

            center: Some(numbers("Beam_xy").into_iter().rev().collect::<Vec<_>>())
                .filter(|center| center.len() == 2),
            saturation: first("Count_cutoff"),
            ..Self::default()
        }
        .with_pixel(numbers("Pixel_size").get(1).copied(), first("Pixel_size"))
    }
}
