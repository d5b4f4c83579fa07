//! Reads and writes the array files of imaging, with no system library.
//!
//! Reading goes by a file's contents: NumPy `.npy` and `.npz`, MATLAB v5 to v7.3, HDF5 with NeXus
//! and CXI, TIFF, PNG, PGM, PPM, MRC and text tables, each also inside `.gz`. The feature `all-formats` adds
//! CBF, EDF, SMV, FITS, BMP, JPEG, xlsx, Blosc and zstd. Writing goes by the extension: `.npy`, `.mat`,
//! `.tif`, `.csv`, `.h5`, `.cxi`, `.mrc`, `.vti`.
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
mod dataset;
mod encoding;
mod error;
mod gaps;
mod header;
mod masks;
mod memory;
mod read;
mod selection;
mod source;
mod stored;
mod unit;
mod write;

pub use array::{Array, Entry, Kind, MAX_VALUES, Unreadable};
pub use dataset::Dataset;
pub use encoding::decode_text;
pub use error::Error;
pub use gaps::{mark_gaps, mark_gaps_in_frames};
pub use header::Header;
pub use memory::ensure_memory;
pub use num_complex::Complex64;
pub use read::{Nexus, NexusField};
pub use source::Source;
pub use stored::Stored;
pub use unit::{Dimension, Unit};
pub use write::{Details, Fields, Output, Results};
