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

mod auto;
mod base;
mod fit;
mod measurement;
mod mm;
mod paper;
pub mod pipeline;
mod problem;
mod report;
mod settings;
pub mod simulate;
mod solve;
mod starts;
mod verdict;

pub use base::error::Error;
pub use base::observer::{Event, Observer, Preview, Stage};
pub use base::parallel::with_threads;
pub use measurement::{align, objective};

pub use paper::loss::Loss;
pub use paper::{majorizer, prior, roots, u_solver};
pub use problem::{Background, Blur, Placement, Problem};
pub use properators::{
    self, Complex32, Complex64, Composition, Convolution, Dft, Diagonal, FreeSpace, LinearOperator,
    Matrix, Optics, Stack, Structure, SubsampledDft, Wavelet, WaveletFamily, coded_diffraction,
};
pub use report::{
    Grid, InstrumentReport, ObjectKind, Point, Report, Resolution, Solution, Stop, Unresolved,
    Verdict,
};
pub use settings::{Method, Settings, SettingsBuilder, Start, XUpdate};
pub use solve::{reconstruct, reconstruct_with, run_tasks};
pub use starts::Scheduler;
