use std::sync::{Arc, OnceLock};

use rustfft::FftDirection::{Forward, Inverse};

use crate::fft::{FftDirection, GridFft};
use crate::shape::{checked_len, remap};
use crate::{Complex32, Complex64, Error, FourierForm, LinearOperator, Structure};

/// The unitary DFT of an array of any shape, optionally zero-padded to a larger grid.
///
/// ```
/// use properators::{Complex64, Dft, LinearOperator};
///
/// let spectrum = Dft::new(&[4])?.apply(&[Complex64::ONE; 4])?;
/// assert_eq!(spectrum, [2.0, 0.0, 0.0, 0.0].map(Complex64::from));
/// assert_eq!(Dft::oversampled(&[3, 3], &[8, 8])?.output_shape(), [8, 8]);
/// # Ok::<(), properators::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Dft {
    object: Vec<usize>,
    grid: Vec<usize>,
    fft: GridFft<f64>,
    /// Planned when it is first needed.
    single: Arc<OnceLock<GridFft<f32>>>,
}

impl Dft {
    /// The DFT over every axis of `shape`.
    pub fn new(shape: &[usize]) -> Result<Self, Error> {
        Self::oversampled(shape, shape)
    }

    /// Pads `object` with zeros at the end of each axis up to `grid`, then transforms.
    pub fn oversampled(object: &[usize], grid: &[usize]) -> Result<Self, Error> {
        checked_len(object)?;
        checked_len(grid)?;
        if object.len() != grid.len() || object.iter().zip(grid).any(|(inner, outer)| inner > outer)
        {
            return Err(Error::Shape(format!(
                "shape {object:?} does not fit in the grid {grid:?}"
            )));
        }
        Ok(Self {
            object: object.to_vec(),
            grid: grid.to_vec(),
            fft: GridFft::new(grid),
            single: Arc::default(),
        })
    }

    /// Whether the grid is larger than the object.
    pub fn is_padded(&self) -> bool {
        self.object != self.grid
    }

    /// Calls `visit(start in the object, start in the grid, length)` for each contiguous run.
    fn for_each_run(&self, mut visit: impl FnMut(usize, usize, usize)) {
        if !self.is_padded() {
            return visit(0, 0, self.input_len());
        }
        let width = self.object[self.object.len() - 1];
        for start in (0..self.input_len()).step_by(width) {
            visit(
                start,
                remap(start, &self.object, &self.grid, |_, at| at),
                width,
            );
        }
    }

    fn process_single(&self, direction: FftDirection, grid: &mut [Complex32]) {
        let fft = self.single.get_or_init(|| GridFft::new(&self.grid));
        fft.process(
            direction,
            grid,
            &mut vec![Complex32::ZERO; fft.scratch_len()],
        );
    }

    fn copy_single(&self, from: &[Complex32], to: &mut [Complex32]) {
        let scale = (self.output_len() as f32).sqrt().recip();
        to.iter_mut()
            .zip(from)
            .for_each(|(to, from)| *to = from * scale);
    }

    fn copy_scaled(&self, from: &[Complex64], to: &mut [Complex64]) {
        let scale = (self.output_len() as f64).sqrt().recip();
        to.iter_mut()
            .zip(from)
            .for_each(|(to, from)| *to = from * scale);
    }
}

impl LinearOperator for Dft {
    fn input_shape(&self) -> &[usize] {
        &self.object
    }

    fn output_shape(&self) -> &[usize] {
        &self.grid
    }

    fn forward(&self, x: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        if self.is_padded() {
            out.fill(Complex64::ZERO);
        }
        self.for_each_run(|from, to, len| self.copy_scaled(&x[from..][..len], &mut out[to..]));
        self.fft.process(Forward, out, scratch);
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        if !self.is_padded() {
            self.copy_scaled(y, out);
            return self.fft.process(Inverse, out, scratch);
        }
        let (grid, scratch) = scratch.split_at_mut(y.len());
        grid.copy_from_slice(y);
        self.fft.process(Inverse, grid, scratch);
        self.for_each_run(|to, from, len| self.copy_scaled(&grid[from..][..len], &mut out[to..]));
    }

    fn forward_single(&self, x: &[Complex32], out: &mut [Complex32]) {
        if self.is_padded() {
            out.fill(Complex32::ZERO);
        }
        self.for_each_run(|from, to, len| self.copy_single(&x[from..][..len], &mut out[to..]));
        self.process_single(Forward, out);
    }

    fn adjoint_single(&self, y: &[Complex32], out: &mut [Complex32]) {
        let mut grid = y.to_vec();
        self.process_single(Inverse, &mut grid);
        self.for_each_run(|to, from, len| self.copy_single(&grid[from..][..len], &mut out[to..]));
    }

    fn scratch_len(&self) -> usize {
        self.fft.scratch_len()
            + if self.is_padded() {
                self.output_len()
            } else {
                0
            }
    }

    fn structure(&self) -> Structure {
        let fourier = Some(FourierForm {
            dft: self.clone(),
            bins: None,
            transfer: None,
        });
        Structure {
            fourier,
            ..Structure::default()
        }
        .with_scalar_gram(1.0)
    }
}

/// Chosen bins of a [`Dft`].
///
/// ```
/// use properators::{Complex64, Dft, LinearOperator, SubsampledDft};
///
/// let even = SubsampledDft::new(Dft::new(&[4])?, &[0, 2])?;
/// assert_eq!(even.apply(&[Complex64::ONE; 4])?, [2.0, 0.0].map(Complex64::from));
/// # Ok::<(), properators::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct SubsampledDft {
    dft: Dft,
    bins: Arc<[usize]>,
    shape: [usize; 1],
}

impl SubsampledDft {
    /// Keeps `bins`, in that order: distinct flat indices into the transform's grid.
    pub fn new(dft: Dft, bins: &[usize]) -> Result<Self, Error> {
        checked_len(&[bins.len()])?;
        let mut taken = vec![false; dft.output_len()];
        for &bin in bins {
            match taken.get_mut(bin) {
                Some(true) => return Err(Error::Value(format!("bin {bin} is listed twice"))),
                Some(seen) => *seen = true,
                None => {
                    let grid = &dft.grid;
                    return Err(Error::Value(format!(
                        "bin {bin} is outside the grid {grid:?}"
                    )));
                }
            }
        }
        Ok(Self {
            dft,
            bins: bins.into(),
            shape: [bins.len()],
        })
    }
}

impl LinearOperator for SubsampledDft {
    fn input_shape(&self) -> &[usize] {
        self.dft.input_shape()
    }

    fn output_shape(&self) -> &[usize] {
        &self.shape
    }

    fn forward(&self, x: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        let (grid, scratch) = scratch.split_at_mut(self.dft.output_len());
        self.dft.forward(x, grid, scratch);
        out.iter_mut()
            .zip(self.bins.iter())
            .for_each(|(out, &bin)| *out = grid[bin]);
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        let (grid, scratch) = scratch.split_at_mut(self.dft.output_len());
        grid.fill(Complex64::ZERO);
        y.iter()
            .zip(self.bins.iter())
            .for_each(|(y, &bin)| grid[bin] = *y);
        self.dft.adjoint(grid, out, scratch);
    }

    fn scratch_len(&self) -> usize {
        self.dft.output_len() + self.dft.scratch_len()
    }

    fn structure(&self) -> Structure {
        let complete = self.bins.len() == self.dft.output_len();
        let bins = Some(self.bins.clone());
        Structure {
            free_space: None,
            norm: (complete || !self.dft.is_padded()).then_some(1.0),
            gram: complete.then_some(1.0),
            fourier: Some(FourierForm {
                dft: self.dft.clone(),
                bins,
                transfer: None,
            }),
            transfer: None,
        }
    }
}
