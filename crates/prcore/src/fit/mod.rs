//! The best object near a given one, and its evidence.

mod candidate;
mod gauss_newton;
pub mod penalty;
pub mod points;
pub mod regularised;

pub use self::candidate::Fit;
pub use self::gauss_newton::LeastSquares;
pub use self::points::Limits;
