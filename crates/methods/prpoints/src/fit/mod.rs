//! The best list of points near a given one, and its evidence.

pub mod between;
mod candidate;
pub mod on_grid;
mod refit;
pub mod residuals;
mod rows;
mod support_code;

pub use self::candidate::Fit;
pub use self::on_grid::Limits;
