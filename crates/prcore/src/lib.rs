//! Robust sparse phase retrieval: recovers x from undersampled magnitudes |Ax|^q, some of which
//! are plain wrong.
//!
//! # The paper's method
//!
//! Weller et al., "Undersampled Phase Retrieval with Outliers", minimise
//!
//! ```text
//! Ψ(x) = Σ f(|y − |Ax|^q|) + β·‖x‖₁
//! ```
//!
//! with the Laplace loss f(r) = r, which outliers sway little. Each part can be used alone:
//!
//! | Part | What it is |
//! | --- | --- |
//! | [`objective`] | Ψ, and its convex surrogate Φ. |
//! | [`majorizer`] | The convex bound on each term, from which Φ is built. |
//! | [`u_solver`] | ADMM's exact step for one measurement. |
//! | [`roots`] | The cubics and quartics that this step solves. |
//! | [`Method::Mm`] | The whole method: majorize-minimize around ADMM, from many starts. |
//!
//! # Without tuning
//!
//! [`Problem`] holds the data and what is known, and [`Settings`] the choices. By default
//! [`reconstruct`] picks a method for points, images or waves, and says whether it succeeded.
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
//! [`pipeline`] takes raw detector frames, and [`simulate`] draws test problems. The operators come
//! from `properators` and are re-exported here.

mod mm;
mod paper;
pub mod pipeline;
mod solve;

pub use paper::{majorizer, objective, roots, u_solver};
#[doc(inline)]
pub use prframes::simulate;
#[doc(inline)]
pub use prmodel::{
    Background, Blur, Error, Event, Grid, InstrumentReport, LensReport, Loss, Method, ObjectKind,
    Observer, Placement, Point, PointWidth, Preview, Problem, Report, Resolution, Scheduler,
    Settings, Stage, Start, Stop, Unresolved, Verdict, WaveReport, XUpdate,
    base::parallel::with_threads, settings::SettingsBuilder,
};
pub use properators::{
    self, Complex32, Complex64, Composition, Convolution, Dft, Diagonal, FreeSpace, LinearOperator,
    Matrix, Optics, Stack, Structure, SubsampledDft, Wavelet, WaveletFamily, coded_diffraction,
};
#[doc(hidden)]
pub use prwave::zernike;
pub use solve::{Solution, reconstruct, reconstruct_with, run_tasks};

/// Compares an estimate with a reference, once what the data cannot show is taken out.
pub mod align {
    #[doc(inline)]
    pub use prmodel::measurement::align::{Ambiguity, align, psnr, support};
}

/// The regulariser R in Ψ. The default is the paper's, R(x) = ‖x‖₁.
pub mod prior {
    #[doc(inline)]
    pub use prmodel::prior::{Analysis, Prior};
}
