//! Reads and writes the array files of imaging, with no system library.
//!
//! Reading goes by a file's contents: NumPy `.npy` and `.npz`, MATLAB v5 to v7.3, HDF5 and CXI,
//! TIFF, PNG, MRC and text tables. Writing goes by its extension: `.npy`, `.mat`, `.tif`, `.csv`.
//!
//! ```
//! use prfiles::{Complex64, Output, Source};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("x.mat");
//! Output::for_array(&path)?.with_array(&[2, 3], &[Complex64::I; 6])?.commit()?;
//! assert_eq!(Source::new(&path).read()?.shape(), [2, 3]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod array;
mod error;
mod masks;
mod read;
mod source;
mod write;

pub use array::{Array, Entry, Kind, MAX_VALUES};
pub use error::Error;
pub use masks::mark_gaps;
pub use num_complex::Complex64;
pub use source::Source;
pub use write::Output;
