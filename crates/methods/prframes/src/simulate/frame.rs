//! Raw frames as a detector writes them.

use std::f64::consts::{PI, TAU};

use prmodel::base::error::{require, within};
use prmodel::base::filter::filter;
use prmodel::base::options::options;
use prmodel::base::random;
use prmodel::base::random::{Purpose, Stream};
use prmodel::base::vector::{dot, energy};
use prmodel::measurement::align::{Ambiguity, align};
use prmodel::measurement::window::Window;
use prmodel::{Complex64, Dft, Error, Grid, LinearOperator};
use properators::shape::{axes, checked_len, outer, signed};
use rand::RngExt;
use rand_distr::{Poisson, StandardNormal};

use super::specimen::Specimen;

/// The limits of a frame, which keep its direct Fourier sums to seconds.
const SIDES: std::ops::RangeInclusive<usize> = 32..=2048;
const MOST_PIXELS: usize = 1 << 23;
/// The beam lies up to this share of the frame from its middle.
const OFF_CENTRE: f64 = 0.06;

options! {
    /// How a frame is taken. The beam is always off centre, and a gap crosses the detector.
    ///
    /// ```
    /// let exposure = prcore::simulate::Exposure::builder().photons(1e6).beamstop(2.0).build()?;
    /// let frame = exposure.record(&[64, 64], 1)?;
    /// assert!(frame.counts.iter().any(|count| count.is_nan()));
    /// # Ok::<(), prcore::Error>(())
    /// ```
    Exposure, ExposureFields, ExposureBuilder:
    /// The object's width as a share of the field of view; a quarter by default.
    share: f64 = 0.25, from f64;
    /// The deviation of the object's phase in radians; 0, for a nonnegative object, by default.
    strain: f64 = 0.0, from f64;
    /// The photons that the object sends to the detector; 10⁷ by default.
    photons: f64 = 1e7, from f64;
    /// The radius of the beamstop in pixels.
    beamstop: f64 = 0.0, from f64;
    /// The stray photons on a pixel far from the beam. At the beam there are five times as many.
    background: f64 = 0.0, from f64;
    /// The deviation of a Gaussian blur in pixels.
    blur: f64 = 0.0, from f64;
    /// The share of pixels that are hot or dead, in every frame of a volume; 0.2% by default.
    faulty: f64 = 0.002, from f64;
    /// Whether a ray of stray light crosses the pattern.
    streak: bool = false, from bool;
    /// The deviation of the read noise in photons.
    read_noise: f64 = 0.0, from f64;
    /// The largest value that a pixel holds.
    saturation: Option<f64> = None, from impl Into<Option<f64>>;
}

/// A simulated frame and its truth.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RawFrame {
    /// The frame's shape.
    pub shape: Vec<usize>,
    /// What the detector wrote, with NaN in its gap and behind the beamstop.
    pub counts: Vec<f64>,
    /// The pixel coordinates of zero frequency.
    pub center: Vec<f64>,
    /// The pixels that are wrong and not marked, in order.
    pub bad: Vec<usize>,
    /// The mean of the stray photons on each pixel.
    pub background: Vec<f64>,
    specimen: Specimen,
}

impl ExposureFields {
    fn check(&self) -> Result<(), Error> {
        for (name, value, least, most) in [
            ("share", self.share, 0.01, 0.5),
            ("strain", self.strain, 0.0, 100.0),
            ("photons", self.photons, 1.0, 1e15),
            ("beamstop", self.beamstop, 0.0, 1e3),
            ("background", self.background, 0.0, 1e12),
            ("blur", self.blur, 0.0, 5.0),
            ("faulty", self.faulty, 0.0, 0.5),
            ("read_noise", self.read_noise, 0.0, 1e12),
            ("saturation", self.saturation.unwrap_or(1.0), 1.0, 1e15),
        ] {
            within(name, value, least..=most)?;
        }
        Ok(())
    }
}

impl Exposure {
    /// A frame or a volume of a random object.
    pub fn record(&self, shape: &[usize], seed: u64) -> Result<RawFrame, Error> {
        self.check()?;
        let fits = (2..=3).contains(&shape.len()) && shape.iter().all(|side| SIDES.contains(side));
        require!(
            fits && checked_len(shape)? <= MOST_PIXELS,
            Setting,
            "a frame has 2 or 3 sides from 32 to 2048, and at most 2^23 pixels, not shape {shape:?}"
        );
        let rng = &mut random::stream(seed, Purpose::Signal, 1);
        let mut specimen = Specimen::new(shape, self.share, self.strain, rng);
        let center: Vec<_> = shape
            .iter()
            .map(|&len| len as f64 * (0.5 + rng.random_range(-OFF_CENTRE..OFF_CENTRE)))
            .collect();
        let mut mean = self.intensities(&specimen, shape, &center);
        let factor = self.photons / mean.iter().sum::<f64>();
        mean.iter_mut().for_each(|mean| *mean *= factor);
        specimen.scale(factor.sqrt());

        let squares = |(&len, center): (&usize, &f64)| {
            (0..len).map(|at| (at as f64 - center).powi(2)).collect()
        };
        let radii = outer(
            &shape
                .iter()
                .zip(&center)
                .map(squares)
                .collect::<Vec<Vec<_>>>(),
            0.0,
            |a, b| a + b,
        );
        let radii: Vec<_> = radii.into_iter().map(f64::sqrt).collect();
        let halo = shape[shape.len() - 1] as f64 / 6.0;
        let background = radii
            .iter()
            .map(|radius| self.background * (1.0 + 4.0 * (-radius / halo).exp()))
            .collect();
        let mut frame = RawFrame {
            shape: shape.to_vec(),
            counts: mean,
            center,
            bad: Vec::new(),
            background,
            specimen,
        };
        self.detect(&mut frame, &radii, rng);
        Ok(frame)
    }

    /// The blurred pattern. It is made larger than the frame, so that the blur does not wrap.
    fn intensities(&self, specimen: &Specimen, shape: &[usize], center: &[f64]) -> Vec<f64> {
        let rim = (5.0 * self.blur).ceil() as usize;
        let wider: Vec<_> = shape.iter().map(|len| len + 2 * rim).collect();
        let along = |(&len, center): (&usize, &f64)| {
            (0..len).map(|at| at as f64 - rim as f64 - center).collect()
        };
        let frequencies: Vec<Vec<_>> = wider.iter().zip(center).map(along).collect();
        let mut mean = specimen
            .field(&frequencies)
            .iter()
            .map(Complex64::norm_sqr)
            .collect();
        if rim > 0 {
            let taps: Vec<_> = (0..=rim)
                .map(|j| (-0.5 * (j as f64 / self.blur).powi(2)).exp())
                .collect();
            let total = 2.0 * taps.iter().sum::<f64>() - taps[0];
            filter(
                &mut mean,
                &mut Vec::new(),
                &wider,
                &taps.iter().map(|tap| tap / total).collect::<Vec<_>>(),
            );
        }
        Window {
            origin: vec![rim as isize; shape.len()],
            shape: shape.to_vec(),
        }
        .cut(&mean, &wider, false)
    }

    /// Turns mean counts into what the detector writes.
    fn detect(&self, frame: &mut RawFrame, radii: &[f64], rng: &mut Stream) {
        let rank = frame.shape.len();
        let [rows, columns] = [frame.shape[rank - 2], frame.shape[rank - 1]];
        let stuck_at = |rng: &mut Stream| {
            if rng.random() {
                0.0
            } else {
                10_f64.powf(rng.random_range(1.5..5.5)).round()
            }
        };
        let stuck: Vec<_> = (0..rows * columns)
            .map(|_| rng.random_bool(self.faulty).then(|| stuck_at(rng)))
            .collect();
        let gap = (frame.center[rank - 2] + rows as f64 * rng.random_range(0.15..0.3)) as usize;
        let ray = Complex64::cis(TAU * rng.random::<f64>());
        for (pixel, (count, radius)) in frame.counts.iter_mut().zip(radii).enumerate() {
            let [row, column] = [pixel / columns % rows, pixel % columns];
            let on_ray = ray
                * Complex64::new(
                    row as f64 - frame.center[rank - 2],
                    column as f64 - frame.center[rank - 1],
                );
            let streaked = self.streak && on_ray.im.abs() < 1.2 && on_ray.re > 8.0;
            let stray = if streaked {
                self.photons * 1e-2 / (PI * radius * radius)
            } else {
                0.0
            };
            let photons = Poisson::new(*count + frame.background[pixel] + stray)
                .map_or(0.0, |law| rng.sample(law));
            let read = photons + self.read_noise * rng.sample::<f64, _>(StandardNormal);
            let fault = stuck[pixel % stuck.len()];
            *count = fault
                .unwrap_or(read)
                .min(self.saturation.unwrap_or(f64::MAX));
            if *radius < self.beamstop || (gap..=gap + rows / 80).contains(&row) {
                *count = f64::NAN;
            } else if streaked || fault.is_some() || Some(*count) == self.saturation {
                frame.bad.push(pixel);
            }
        }
    }
}

impl RawFrame {
    /// The grid of the frame's own pixels about its true centre.
    pub fn grid(&self) -> Grid {
        prmodel::report::grid(self.center.clone(), vec![1; self.shape.len()])
    }

    /// The object as a perfect image of this `shape` on this `grid` shows it.
    pub fn truth(&self, shape: &[usize], grid: &Grid) -> Result<Vec<Complex64>, Error> {
        let rank = self.shape.len();
        require!(
            [shape.len(), grid.center.len(), grid.bin.len()] == [rank; 3],
            Data,
            "the image and its grid must have {rank} axes, like the frame"
        );
        let dft = Dft::new(shape)?;
        let along = |axis: usize| {
            let frequency = |at| {
                grid.center[axis] - self.center[axis]
                    + signed(at, shape[axis]) * grid.bin[axis] as f64
            };
            (0..shape[axis]).map(frequency).collect()
        };
        let mut field = self
            .specimen
            .field(&(0..rank).map(along).collect::<Vec<_>>());
        let gain = (grid.bin.iter().product::<usize>() as f64).sqrt();
        for (m, value) in field.iter_mut().enumerate() {
            let to_middle: f64 = axes(shape)
                .map(|(len, stride)| (m / stride % len * (len / 2)) as f64 / len as f64)
                .sum();
            *value *= Complex64::from_polar(gain, -TAU * to_middle);
        }
        Ok(dft.apply_adjoint(&field)?)
    }

    /// ‖image − truth‖/‖truth‖ after scale, shift, twin and phase. What a crop of the frame loses
    /// counts as error.
    pub fn error(&self, image: &[Complex64], shape: &[usize], grid: &Grid) -> Result<f64, Error> {
        let truth = self.truth(shape, grid)?;
        let aligned = align(image, &truth, shape, Ambiguity::Subpixel)?;
        let around = |(&len, &bin): (&usize, &usize)| len.div_ceil(bin);
        let whole: Vec<_> = self
            .shape
            .iter()
            .zip(&grid.bin)
            .map(around)
            .zip(shape)
            .map(|(len, &own)| len.max(own))
            .collect();
        let total = energy(&self.truth(&whole, grid)?);
        let captured = dot(&aligned, &truth).powi(2) / energy(&aligned).max(f64::MIN_POSITIVE);
        Ok((1.0 - captured / total).max(0.0).sqrt())
    }
}
