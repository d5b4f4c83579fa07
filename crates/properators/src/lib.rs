//! Linear operators on complex arrays.
//!
//! Arrays are flat slices in row-major (C) order. Operators are immutable and can be shared
//! between threads; the caller owns the scratch space, so applying one allocates nothing.
//!
//! ```
//! use properators::{Complex64, Dft, LinearOperator};
//!
//! let dft = Dft::new(&[4])?;
//! let spectrum = dft.apply(&[Complex64::ONE; 4])?;
//! assert_eq!(spectrum[0], Complex64::new(2.0, 0.0));
//! # Ok::<(), properators::Error>(())
//! ```
//!
//! # Normalisation
//!
//! Every DFT here is unitary and has zero frequency first, like NumPy's
//! `fftn(x, norm="ortho")`: `X[k] = N^(-1/2) Σ x[n] exp(-2πi kn/N)`, where N is the number of
//! points on the (padded) grid.

mod combine;
mod convolution;
mod dft;
mod diagonal;
mod differences;
mod error;
#[doc(hidden)]
pub mod fft;
mod free_space;
mod matrix;
mod norm;
mod operator;
mod planes;
#[doc(hidden)]
pub mod shape;
mod structure;
mod wavelet;

pub use combine::{Composition, Stack, coded_diffraction};
pub use convolution::Convolution;
pub use dft::{Dft, SubsampledDft};
pub use diagonal::Diagonal;
pub use differences::Differences;
pub use error::Error;
pub use free_space::{FreeSpace, Optics};
pub use matrix::Matrix;
pub use norm::{norm_bound, power_iteration};
pub use num_complex::{Complex32, Complex64};
pub use operator::LinearOperator;
#[doc(hidden)]
pub use operator::through_double;
pub use shape::MAX_LEN;
pub use structure::{FourierForm, Structure};
pub use wavelet::{UndecimatedWavelet, Wavelet, WaveletFamily};
