//! One frame on its way to a problem, and the problem's outliers on their way back to pixels.

use prmodel::base::vector::{add, signed_power};
use prmodel::verdict::Comparison;
use prmodel::{Error, Problem, Report};

use crate::calibration::Calibration;
use crate::detect::faults;
use crate::geometry::Geometry;

/// A bin that lacks a pixel has the wrong mean wherever the pattern slopes. An oversampled pattern
/// can spare such bins, up to this share of all.
const SPARE_BINS: f64 = 0.25;
/// A pixel of a bad bin is itself bad if it is this many deviations from the fit, and off by this
/// share of it, which is more than interpolating between bins can explain.
const BAD_DEVIATIONS: f64 = 4.0;
const BAD_SHARE: f64 = 0.5;

pub struct BinnedFrame<'a> {
    frame: &'a [f64],
    geometry: &'a Geometry,
    calibration: &'a Calibration,
    saturation: f64,
    /// Whether the pattern is oversampled, as that of a compact object is.
    smooth: bool,
    /// The bad pixels that are left out before solving, in order.
    removed: Vec<usize>,
}

impl<'a> BinnedFrame<'a> {
    pub fn new(
        frame: &'a [f64],
        shape: &[usize],
        geometry: &'a Geometry,
        calibration: &'a Calibration,
        saturation: Option<f64>,
        smooth: bool,
    ) -> Self {
        let mut removed = Vec::new();
        if smooth {
            let (lone, stuck) = faults(&calibration.signals(frame), shape);
            // The fit is the better judge of a pixel that it sees alone.
            let binned = geometry.layout.pixels_per_bin() > 1.0;
            removed.extend(
                lone.into_iter()
                    .filter(|&pixel| binned || geometry.bin_of(pixel).is_none()),
            );
            removed.extend(stuck);
            removed.sort_unstable();
            removed.dedup();
        }
        Self {
            frame,
            geometry,
            calibration,
            saturation: saturation.unwrap_or(f64::INFINITY),
            smooth,
            removed,
        }
    }

    pub fn is_smooth(&self) -> bool {
        self.smooth
    }

    pub fn is_saturated(&self, pixel: usize) -> bool {
        self.frame[pixel] >= self.saturation && self.saturation.is_finite()
    }

    /// The problem of the frame's bins, built by `pose` from their values. Intensities add up in
    /// a bin, and its measured pixels stand in for its unmeasured ones.
    pub fn problem(
        &self,
        power: f64,
        pose: impl FnOnce(Vec<f64>) -> Result<Problem, Error>,
    ) -> Result<Problem, Error> {
        let Self {
            geometry,
            calibration,
            ..
        } = self;
        let full = geometry.layout.pixels_per_bin();
        let exponent = if full > 1.0 { 2.0 / power } else { 1.0 };
        let mut usable = vec![true; self.frame.len()];
        self.removed.iter().for_each(|&pixel| usable[pixel] = false);
        let signal = |pixel: usize| {
            if usable[pixel] {
                calibration.signal(pixel, self.frame[pixel].min(self.saturation))
            } else {
                f64::NAN
            }
        };
        let sums = geometry.sums(|pixel| {
            if self.frame[pixel].is_nan() {
                f64::NAN
            } else {
                signed_power(signal(pixel), exponent)
            }
        });
        let count = |wanted: &dyn Fn(f64) -> bool| {
            sums.iter().filter(|&&(_, count)| wanted(count)).count() as f64
        };
        let spare = self.smooth
            && count(&|count| count > 0.0 && count < full)
                < SPARE_BINS * count(&|count| count > 0.0);
        let total = |&(sum, count): &(f64, f64)| {
            if spare && count < full {
                f64::NAN
            } else {
                signed_power(sum / count * full, 1.0 / exponent)
            }
        };
        let mut y: Vec<_> = sums.iter().map(total).collect();

        let known = |values: Vec<f64>, factor: f64| {
            values
                .into_iter()
                .map(|value| if value.is_nan() { 0.0 } else { value * factor })
                .collect::<Vec<_>>()
        };
        let gain = calibration
            .has_gain()
            .then(|| known(geometry.means(|pixel| calibration.gain(pixel)), 1.0));
        let background = calibration.has_background().then(|| {
            known(
                geometry.means(|pixel| calibration.background(pixel)),
                signed_power(full, 1.0 / exponent),
            )
        });
        y.iter_mut()
            .zip(gain.iter().flatten())
            .for_each(|(y, gain)| *y *= gain);
        add(&mut y, 1.0, background.as_deref().unwrap_or_default());
        let mut saturated = vec![false; y.len()];
        geometry.for_each_pixel(|pixel, bin| {
            saturated[bin] |= usable[pixel] && self.is_saturated(pixel)
        });

        let emptied = y
            .iter()
            .zip(&saturated)
            .all(|(y, &saturated)| y.is_nan() || saturated);
        if emptied && self.frame.iter().any(|y| !y.is_nan()) {
            return Err(Error::Data(
                "the saturation level or the crop leaves no measured value".into(),
            ));
        }
        let problem = pose(y)?.with_saturated(saturated)?;
        let problem = gain.into_iter().try_fold(problem, Problem::with_gain)?;
        background
            .into_iter()
            .try_fold(problem, Problem::with_known_background)
    }

    /// What each pixel should read, and the residual of its bin.
    pub fn in_pixels(&self, bins: &Comparison, power: f64) -> (Vec<f64>, Vec<f32>) {
        let calibration = self.calibration;
        let full = self.geometry.layout.pixels_per_bin();
        let mut fitted = vec![f64::NAN; self.frame.len()];
        let mut residual = vec![f32::NAN; self.frame.len()];
        self.geometry.for_each_pixel(|pixel, bin| {
            let Some(intensity) = bins.expected.get(bin).map(|sum| sum / full) else {
                return;
            };
            // Only intensities are fitted with the gain and the background in them.
            let light = if power == 2.0 {
                intensity
            } else {
                intensity.max(0.0).powf(power / 2.0) * calibration.gain(pixel)
                    + calibration.background(pixel)
            };
            fitted[pixel] = calibration.reading(pixel, light);
            if !self.frame[pixel].is_nan() {
                residual[pixel] = bins.deviations[bin].unwrap_or(f32::NAN);
            }
        });
        (fitted, residual)
    }

    /// The bad pixels, given a report on the bins and the intensity expected in each. Only the
    /// pattern of an image is smooth enough to tell which pixel of a bin is at fault.
    pub fn bad_pixels(&self, report: &Report, fitted: &[f64], power: f64) -> Vec<usize> {
        let full = self.geometry.layout.pixels_per_bin();
        let photon = report.instrument.photon_scale.unwrap_or(0.0);
        let read_variance = report.instrument.read_noise.unwrap_or(0.0).powi(2) / full;
        let stands_out = |pixel: usize| {
            let calibration = self.calibration;
            let y = calibration.signal(pixel, self.frame[pixel]) * calibration.gain(pixel)
                + calibration.background(pixel);
            let y = signed_power(y, 2.0 / power);
            let expected = self.geometry.interpolate(fitted, pixel) / full;
            let above_floor = expected.min(y) - report.instrument.background.unwrap_or(0.0) / full;
            let deviation = (read_variance + photon * (above_floor.max(0.0) + photon)).sqrt();
            (y - expected).abs() > BAD_DEVIATIONS * deviation + BAD_SHARE * above_floor.max(0.0)
        };
        let mut bad = self.removed.clone();
        let mut is_outlier = vec![false; self.geometry.layout.grid.iter().product()];
        report
            .outliers
            .iter()
            .for_each(|&bin| is_outlier[bin] = true);
        self.geometry.for_each_pixel(|pixel, bin| {
            if is_outlier[bin]
                && !self.frame[pixel].is_nan()
                && !self.is_saturated(pixel)
                && (full == 1.0 || report.object.is_none() || stands_out(pixel))
            {
                bad.push(pixel);
            }
        });
        bad
    }
}
