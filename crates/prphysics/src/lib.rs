//! Physical quantities from a reconstruction: a beam's waist and M², a sample's transmission and phase,
//! a lens's wavefront, and a crystal's shape and strain.
//!
//! ```
//! use prphysics::Geometry;
//!
//! let text = r#"
//!     energy = 9.0
//!     distance = 0.5
//!     pixel = 55e-6
//!     rows = "y-"
//!     columns = "x+"
//!     sample = [{ name = "theta", axis = "y+", angle = 15.0, step = 0.01 }]
//!     detector = [{ name = "delta", axis = "y+", angle = 30.0 }]
//! "#;
//! let geometry = Geometry::parse(text, None)?;
//! assert!((geometry.spacing() - 2.661e-10).abs() < 1e-13);
//! # Ok::<(), prphysics::Error>(())
//! ```

mod beam;
mod crystal;
mod geometry;
mod pupil;
mod sample;
mod unwrap;

use prcore::Report;
use serde::Serialize;

pub use self::beam::{Beam, BeamAxis, Estimate};
pub use self::crystal::{Crystal, CrystalReport, Volume};
pub use self::geometry::Geometry;
pub use self::pupil::{Pupil, Term, Wavefront};
pub use self::sample::{transmission, unwrapped_phase};

/// Why a quantity cannot be given.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    fn new(cause: impl std::fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

/// Returns an error with this message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error(format!($($message)*)));
        }
    };
}
use require;

/// What follows from a frame, and goes into its report.
#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Quantities<'a> {
    /// That of a lens.
    #[serde(skip_serializing_if = "has_no_terms")]
    pub wavefront: Option<&'a Wavefront>,
    /// A laser beam.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub beam: Option<&'a Beam>,
    /// A crystal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crystal: Option<&'a CrystalReport>,
}

fn has_no_terms(wavefront: &Option<&Wavefront>) -> bool {
    wavefront.is_none_or(|own| own.zernike.is_empty())
}

impl Quantities<'_> {
    /// The `report` as JSON, with those that there are.
    pub fn report_json(self, report: &Report) -> String {
        #[derive(Serialize)]
        struct Whole<'a> {
            #[serde(flatten)]
            report: &'a Report,
            #[serde(flatten)]
            quantities: Quantities<'a>,
        }
        serde_json::json!(Whole {
            report,
            quantities: self
        })
        .to_string()
    }
}

/// A frame's report as JSON, with the `wavefront` and the `crystal` if there are any.
pub fn report_json(
    report: &Report,
    wavefront: Option<&Wavefront>,
    crystal: Option<&CrystalReport>,
) -> String {
    Quantities {
        wavefront,
        beam: None,
        crystal,
    }
    .report_json(report)
}

/// The factor that takes half the gap between the fits to two halves of the data up to a `stated` error.
fn widening(halves: &[Vec<prcore::Complex64>; 2], stated: f64) -> f64 {
    let [one, other] = halves;
    let gap: f64 = one.iter().zip(other).map(|(a, b)| (a - b).norm_sqr()).sum();
    let size: f64 = one.iter().zip(other).map(|(a, b)| (a + b).norm_sqr()).sum();
    (stated / (gap / size).sqrt().max(f64::MIN_POSITIVE)).max(1.0)
}
