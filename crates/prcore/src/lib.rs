//! Robust sparse phase retrieval: recovers x from undersampled magnitudes |Ax|^q, some of which
//! are plain wrong.
//!
//! ```
//! use prcore::{Dft, Problem, Settings, Verdict, simulate};
//!
//! let truth = simulate::sparse_signal(128, 5, 1)?;
//! let detector = simulate::Detector::new().measurements(64).outliers(5, simulate::Fault::Spike);
//! let (y, corrupted) = detector.measure(&Dft::new(&[128])?, &truth, 1)?;
//!
//! let solution = prcore::reconstruct(&Problem::fourier(&[128], y)?, &Settings::default())?;
//! assert_eq!(solution.report.verdict, Verdict::Solved);
//! assert_eq!(solution.report.outliers, corrupted);
//! # Ok::<(), prcore::Error>(())
//! ```
//!
//! [`Problem`] holds the data and what is known, [`Settings`] the choices, and [`reconstruct`]
//! runs either the automatic method or that of Weller et al., "Undersampled Phase Retrieval with
//! Outliers". The paper's building blocks are in [`objective`], [`majorizer`], [`u_solver`] and
//! [`roots`]. The operators come from `properators` and are re-exported here.

pub mod align;
mod auto;
mod buildable;
mod canonical;
mod error;
pub mod majorizer;
mod mm;
mod model;
pub mod objective;
mod observer;
mod overlay;
mod parallel;
pub mod pipeline;
pub mod prior;
mod problem;
mod random;
mod real;
mod report;
pub mod roots;
mod schedule;
mod settings;
pub mod simulate;
mod solve;
pub mod u_solver;
mod vector;

pub use error::Error;
use num_complex::Complex32;
pub use objective::Loss;
pub use observer::{Event, Observer};
pub use parallel::with_threads;
pub use problem::Problem;
pub use properators::{
    self, Complex64, Composition, Convolution, Dft, Diagonal, LinearOperator, Matrix, Stack,
    Structure, SubsampledDft, Wavelet, WaveletFamily, coded_diffraction,
};
pub use report::{Report, Solution, Stop, Verdict};
pub use schedule::Scheduler;
pub use settings::{Method, Settings, SettingsBuilder, Start, XUpdate};
pub use solve::{reconstruct, reconstruct_with, run_tasks};
