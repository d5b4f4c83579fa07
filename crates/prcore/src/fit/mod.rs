//! The best object near a given one, and its evidence.

pub mod between;
mod candidate;
mod directions;
mod errors;
mod gauss_newton;
mod gram;
pub mod image;
mod instrumented;
pub mod penalty;
pub mod points;
mod quasi_newton;
mod regularised;
pub mod wave;

pub use self::candidate::Fit;
pub use self::gauss_newton::LeastSquares;
pub use self::points::Limits;
