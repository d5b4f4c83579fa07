//! What is written: an array that can be fetched a frame at a time, and what goes with it.

use std::io;

use crate::Complex64;
use crate::error::Parsed;

/// The results of a run, which need not fit in memory together.
pub trait Results {
    /// The shape of one frame's object.
    fn shape(&self) -> &[usize];

    /// The number of frames, if they form a stack.
    fn stack(&self) -> Option<usize>;

    /// The object of one frame.
    fn values(&mut self, frame: usize) -> io::Result<Vec<Complex64>>;

    /// What HDF5 and CXI files keep beside it.
    fn details(&mut self, _frame: usize) -> io::Result<Details> {
        Ok(Details::default())
    }

    /// The side of the object's pixels along each axis, in metres, with NaN where it is not known.
    fn pixel_size(&self) -> Option<Vec<f64>> {
        None
    }

    /// A volume's fits to two halves of the data, from which later steps take their errors.
    fn halves(&self) -> &[Vec<Complex64>] {
        &[]
    }

    /// Whether every imaginary part is zero, and is not to be written.
    fn is_real(&self) -> bool {
        false
    }
}

/// What goes with one frame's object.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Details {
    /// The report, as JSON.
    pub report: Option<String>,
    /// The shape of the detector's frame; empty if there is none.
    pub frame: Vec<usize>,
    /// Whether each of its pixels was left out, or found to be wrong.
    pub bad: Vec<bool>,
}

/// An array in memory, as one frame.
pub struct Whole<'a, T>(pub &'a [usize], pub &'a [T]);

impl<T: Copy + Into<Complex64>> Results for Whole<'_, T> {
    fn shape(&self) -> &[usize] {
        self.0
    }

    fn stack(&self) -> Option<usize> {
        None
    }

    fn values(&mut self, _: usize) -> io::Result<Vec<Complex64>> {
        Ok(self.1.iter().map(|&value| value.into()).collect())
    }

    fn is_real(&self) -> bool {
        size_of::<T>() < size_of::<Complex64>()
    }
}

impl dyn Results + '_ {
    /// With the frames as a first axis, if they form a stack.
    pub(super) fn whole_shape(&self) -> Vec<usize> {
        self.stack().iter().chain(self.shape()).copied().collect()
    }

    /// Visits each frame's object in turn.
    pub(super) fn each(&mut self, mut visit: impl FnMut(&[Complex64]) -> Parsed<()>) -> Parsed<()> {
        let len: usize = self.shape().iter().product();
        (0..self.stack().unwrap_or(1)).try_for_each(|frame| {
            let values = self.values(frame)?;
            crate::error::ensure!(
                values.len() == len,
                "{} values do not fill shape {:?}",
                values.len(),
                self.shape()
            );
            visit(&values)
        })
    }
}
