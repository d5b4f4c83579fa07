//! What every method shares: what was asked, how an object becomes data, how starts run, and who
//! gives the verdict. Each module imports only from those before it in this list:
//!
//! 1. [`base`]: errors, threads, random streams and arithmetic.
//! 2. [`prior`], [`problem`], [`settings`] and [`report`]: what was asked, and what is answered.
//! 3. [`measurement`]: how an object becomes data, and which objects give the same data.
//! 4. [`optimise`] and [`starts`]: the steps that fits have in common, and rounds of starts.
//! 5. [`verdict`]: from a method's findings to the verdict, the error and the advice.
//!
//! This crate is internal. Depend on `prcore`, which re-exports what is public; anything else here may
//! change in any release.

#[allow(missing_docs)]
pub mod base;
mod loss;
#[allow(missing_docs)]
pub mod measurement;
#[allow(missing_docs)]
pub mod optimise;
pub mod prior;
pub mod problem;
pub mod report;
pub mod settings;
#[allow(missing_docs)]
pub mod starts;
#[allow(missing_docs)]
pub mod verdict;

pub use base::error::Error;
pub use base::observer::{Event, Observer, Preview, Stage};
pub use base::options::Amend;
pub use loss::Loss;
pub use problem::{Background, Blur, Placement, Problem};
pub use properators::{
    Complex32, Complex64, Composition, Convolution, Dft, Diagonal, FreeSpace, LinearOperator,
    Matrix, Optics, Structure, Wavelet, WaveletFamily, coded_diffraction,
};
pub use report::{
    Grid, InstrumentReport, LensReport, ObjectKind, Point, PointWidth, Report, Resolution, Stop,
    Unresolved, Verdict, WaveReport,
};
pub use settings::{Method, Settings, Start, XUpdate};
pub use starts::Scheduler;
pub use verdict::Answer;
