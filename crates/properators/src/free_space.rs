//! Propagation through free space by the angular spectrum (Goodman, "Introduction to Fourier
//! Optics", section 3.10). Going a distance z multiplies the field's DFT by
//!
//! ```text
//! H(f) = exp(2πi·z·w),   w = √((index/λ)² − |f|²)
//! ```
//!
//! and moves the light of frequency f sideways by z·f/w. The grid has a margin that wide, and light
//! that would cross all of it is dropped (Matsushima and Shimobaba 2009), so that none wraps round.

use std::f64::consts::TAU;
use std::sync::Arc;

use rustfft::FftDirection;

use crate::fft::{GridFft, fast_len};
use crate::shape::{checked_len, signed};
use crate::{Complex64, Error, LinearOperator, Structure};

/// Diffraction spreads a ray over a few pixels more than its direction says.
const SPARE_MARGIN: usize = 8;

/// The light and the camera of a [`FreeSpace`], in any one unit of length.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Optics {
    wavelength: f64,
    pixel: [f64; 2],
    index: f64,
    aperture: Option<f64>,
}

impl Optics {
    /// Light of this wavelength in vacuum, on square pixels of this side.
    pub fn new(wavelength: f64, pixel: f64) -> Self {
        Self {
            wavelength,
            pixel: [pixel; 2],
            index: 1.0,
            aperture: None,
        }
    }

    /// Gives the pixels another height than their width.
    pub fn with_pixel_height(self, height: f64) -> Self {
        Self {
            pixel: [height, self.pixel[1]],
            ..self
        }
    }

    /// Sets the refractive index of the medium.
    pub fn with_index(self, index: f64) -> Self {
        Self { index, ..self }
    }

    /// Lets only the light within a lens's numerical aperture through.
    pub fn with_aperture(self, aperture: f64) -> Self {
        Self {
            aperture: Some(aperture),
            ..self
        }
    }

    /// The height and the width of a pixel.
    pub fn pixel(&self) -> [f64; 2] {
        self.pixel
    }

    /// The spatial frequency of the aperture's rim, NA/λ.
    pub fn cutoff(&self) -> Option<f64> {
        self.aperture.map(|aperture| aperture / self.wavelength)
    }

    /// index/λ.
    pub fn wavenumber(&self) -> f64 {
        self.index / self.wavelength
    }

    /// How many pixels the steepest light moves along an axis over this distance.
    pub fn spread(&self, axis: usize, distance: f64) -> f64 {
        let rim = self.cutoff().unwrap_or(f64::INFINITY);
        let highest = self.pixel.map(|side| 0.5 / side);
        let corner = highest[0].hypot(highest[1]).min(rim);
        let axial = (self.wavenumber().powi(2) - corner * corner)
            .max(f64::MIN_POSITIVE)
            .sqrt();
        distance.abs() * highest[axis].min(rim) / axial / self.pixel[axis]
    }

    fn check(&self) -> Result<(), Error> {
        let aperture = self.aperture.unwrap_or(self.index);
        for (name, value) in [
            ("wavelength", self.wavelength),
            ("pixel", self.pixel[1]),
            ("pixel's height", self.pixel[0]),
            ("index", self.index),
            ("aperture", aperture),
        ] {
            if !(value.is_normal() && value > 0.0 && value.powi(4).is_normal()) {
                return Err(Error::Value(format!(
                    "the {name} must be a positive length or number, not {value}"
                )));
            }
        }
        if aperture > self.index {
            let index = self.index;
            return Err(Error::Value(format!(
                "an aperture of {aperture} is above the index of {index}; give the index of the medium"
            )));
        }
        Ok(())
    }
}

/// The light of one bin of the spectrum.
pub struct Ray {
    /// w.
    pub axial: f64,
    /// How far it goes before it has crossed the margin.
    pub range: f64,
    /// The share of the bin that lies inside the aperture. Whole bins would make its rim jagged.
    pub share: f64,
}

/// The fields that a camera sees at several distances, from the field at distance 0.
///
/// The input is larger than the camera, so that light can enter and leave at its edges. The camera
/// covers its first rows and columns, and the rest is a margin on both sides of them.
///
/// ```
/// use properators::{Complex64, FreeSpace, LinearOperator, Optics};
///
/// let planes = FreeSpace::new([32, 32], Optics::new(633e-9, 5e-6), &[0.0, 1e-3])?;
/// let plane_wave = vec![Complex64::ONE; planes.input_len()];
/// assert_eq!(planes.output_shape(), [2, 32, 32]);
/// assert!(planes.apply(&plane_wave)?.iter().all(|u| (u.norm() - 1.0).abs() < 1e-12));
/// # Ok::<(), properators::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct FreeSpace {
    optics: Optics,
    distances: Vec<f64>,
    grid: [usize; 2],
    /// How many pixels light may move along each axis before it is dropped.
    reach: [usize; 2],
    output: [usize; 3],
    fft: GridFft<f64>,
    /// Each plane's H over the grid's size, for the frequencies from 0 up.
    transfers: Arc<[Vec<Complex64>]>,
}

impl FreeSpace {
    /// For a camera of so many rows and columns.
    pub fn new(camera: [usize; 2], optics: Optics, distances: &[f64]) -> Result<Self, Error> {
        optics.check()?;
        if let Some(distance) = distances.iter().find(|distance| !distance.is_finite()) {
            return Err(Error::Value(format!(
                "a distance must be finite, not {distance}"
            )));
        }
        let output = [distances.len(), camera[0], camera[1]];
        checked_len(&output)?;
        let [least, most] =
            [f64::min, f64::max].map(|pick| distances.iter().copied().fold(0.0, pick));
        // Light that moves further than the camera is wide comes from where nothing is asked.
        let margin =
            |axis: usize| (optics.spread(axis, most - least).ceil() as usize).min(camera[axis]);
        let grid = [0, 1].map(|axis| fast_len(camera[axis] + margin(axis) + SPARE_MARGIN));
        Self::on_grid(
            grid,
            [0, 1].map(|axis| grid[axis] - camera[axis]),
            optics,
            distances,
            output,
        )
    }

    /// The same with less of a margin, for light that goes at most so many pixels beyond the camera.
    #[doc(hidden)]
    pub fn narrowed(&self, beyond: usize) -> Result<Self, Error> {
        let side = |axis: usize| {
            fast_len(self.camera()[axis] + beyond + SPARE_MARGIN).min(self.grid[axis])
        };
        Self::on_grid(
            [0, 1].map(side),
            self.reach,
            self.optics,
            &self.distances,
            self.output,
        )
    }

    fn on_grid(
        grid: [usize; 2],
        reach: [usize; 2],
        optics: Optics,
        distances: &[f64],
        output: [usize; 3],
    ) -> Result<Self, Error> {
        let len = checked_len(&grid)?;
        let mut planes = Self {
            optics,
            distances: distances.to_vec(),
            grid,
            reach,
            output,
            fft: GridFft::new(&grid),
            transfers: Arc::new([]),
        };
        let quadrant =
            (0..=grid[0] / 2).flat_map(|row| (0..=grid[1] / 2).map(move |column| [row, column]));
        let rays: Vec<_> = quadrant.map(|bin| planes.ray(bin)).collect();
        let transfer = |&distance: &f64| {
            let factor = |ray: &Option<Ray>| match ray {
                Some(ray) if distance.abs() <= ray.range => {
                    Complex64::from_polar(ray.share / len as f64, TAU * distance * ray.axial)
                }
                _ => Complex64::ZERO,
            };
            rays.iter().map(factor).collect()
        };
        planes.transfers = distances.iter().map(transfer).collect();
        Ok(planes)
    }

    /// The light in this row and column of the grid's DFT, unless it is evanescent or stopped.
    #[doc(hidden)]
    pub fn ray(&self, bin: [usize; 2]) -> Option<Ray> {
        let (grid, pixel) = (self.grid, self.optics.pixel);
        let steps = [0, 1].map(|axis| (grid[axis] as f64 * pixel[axis]).recip());
        let frequency = [0, 1].map(|axis| signed(bin[axis], grid[axis]) * steps[axis]);
        let radius = frequency[0].hypot(frequency[1]);
        let inside = |rim: f64| ((rim - radius) / steps[0].midpoint(steps[1]) + 0.5).min(1.0);
        let share = self.optics.cutoff().map_or(1.0, inside);
        let axial = (self.optics.wavenumber().powi(2) - radius * radius).sqrt();
        let range =
            |axis: usize| self.reach[axis] as f64 * pixel[axis] * axial / frequency[axis].abs();
        (share > 0.0 && axial > 0.0).then(|| Ray {
            axial,
            range: range(0).min(range(1)),
            share,
        })
    }

    /// The camera's rows and columns.
    pub fn camera(&self) -> [usize; 2] {
        [self.output[1], self.output[2]]
    }

    /// The light and the pixels.
    pub fn optics(&self) -> &Optics {
        &self.optics
    }

    /// The distance of each plane.
    pub fn distances(&self) -> &[f64] {
        &self.distances
    }

    /// The part of an input that lies on the camera.
    pub fn on_camera<T: Copy>(&self, x: &[T]) -> Vec<T> {
        let [rows, columns] = self.camera();
        x.chunks_exact(self.grid[1])
            .take(rows)
            .flat_map(|row| &row[..columns])
            .copied()
            .collect()
    }

    /// An input that has these values on the camera, and the one value `beyond` it.
    pub fn with_margin<T: Copy>(&self, on_camera: &[T], beyond: T) -> Vec<T> {
        let mut x = vec![beyond; self.input_len()];
        for (row, own) in x
            .chunks_exact_mut(self.grid[1])
            .zip(on_camera.chunks_exact(self.camera()[1]))
        {
            row[..own.len()].copy_from_slice(own);
        }
        x
    }

    /// A sentence for each way in which the sampling is too coarse for the optics.
    pub fn warnings(&self) -> Vec<String> {
        let optics = &self.optics;
        let furthest = self
            .distances
            .iter()
            .fold(0.0, |most, distance| distance.abs().max(most));
        let excess = |axis: usize| optics.spread(axis, furthest) / self.reach[axis] as f64;
        let too_far = (excess(0).max(excess(1)) > 1.0).then(|| {
            format!("the sampling is too coarse for a distance of {furthest:.3e}: the finest detail spreads beyond the camera there, and is left out")
        });
        let widest = optics.cutoff().map(|rim| 0.5 / rim);
        let too_wide = widest.filter(|&widest| optics.pixel[0].max(optics.pixel[1]) > widest).map(|widest| {
            format!("the sampling is too coarse for the aperture, which needs pixels of {widest:.3e} or less")
        });
        too_far.into_iter().chain(too_wide).collect()
    }

    /// Calls `visit` with the index of each bin and its H on this plane.
    fn for_each_bin(&self, plane: usize, mut visit: impl FnMut(usize, Complex64)) {
        let [rows, columns] = self.grid;
        for row in 0..rows {
            let transfer = &self.transfers[plane][row.min(rows - row) * (columns / 2 + 1)..];
            for column in 0..columns {
                visit(
                    row * columns + column,
                    transfer[column.min(columns - column)],
                );
            }
        }
    }
}

impl LinearOperator for FreeSpace {
    fn input_shape(&self) -> &[usize] {
        &self.grid
    }

    fn output_shape(&self) -> &[usize] {
        &self.output
    }

    fn forward(&self, x: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        let [rows, columns] = self.camera();
        let (spectrum, scratch) = scratch.split_at_mut(x.len());
        let (field, scratch) = scratch.split_at_mut(x.len());
        spectrum.copy_from_slice(x);
        self.fft.process(FftDirection::Forward, spectrum, scratch);
        for (plane, out) in out.chunks_exact_mut(rows * columns).enumerate() {
            self.for_each_bin(plane, |bin, transfer| field[bin] = spectrum[bin] * transfer);
            self.fft.process(FftDirection::Inverse, field, scratch);
            for (out, row) in out
                .chunks_exact_mut(columns)
                .zip(field.chunks_exact(self.grid[1]))
            {
                out.copy_from_slice(&row[..columns]);
            }
        }
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        let [rows, columns] = self.camera();
        let (field, scratch) = scratch.split_at_mut(out.len());
        out.fill(Complex64::ZERO);
        for (plane, y) in y.chunks_exact(rows * columns).enumerate() {
            field.fill(Complex64::ZERO);
            for (y, row) in y
                .chunks_exact(columns)
                .zip(field.chunks_exact_mut(self.grid[1]))
            {
                row[..columns].copy_from_slice(y);
            }
            self.fft.process(FftDirection::Forward, field, scratch);
            self.for_each_bin(plane, |bin, transfer| {
                out[bin] += field[bin] * transfer.conj()
            });
        }
        self.fft.process(FftDirection::Inverse, out, scratch);
    }

    fn scratch_len(&self) -> usize {
        2 * self.input_len() + self.fft.scratch_len()
    }

    fn structure(&self) -> Structure {
        Structure {
            free_space: Some(self.clone()),
            ..Structure::default()
        }
    }
}
