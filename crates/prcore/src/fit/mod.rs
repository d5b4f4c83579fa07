//! The best object near a given one, and its evidence.

pub mod between;
mod candidate;
mod directions;
pub mod image;
pub mod penalty;
pub mod points;
mod quasi_newton;
mod refiner;
mod refit;
mod regularised;
mod rows;
mod smooth_phase;
mod support_code;
pub mod wave;

pub use self::candidate::Fit;
pub use self::points::Limits;
pub use self::refiner::Refiner;
