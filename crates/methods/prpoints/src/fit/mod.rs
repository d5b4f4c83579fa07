//! The best list of points near a given one, and its evidence.

mod candidate;
pub mod off_grid;
pub mod on_grid;
mod refit;
pub mod residuals;
mod rows;
mod support_code;
mod tolerance;

pub use self::candidate::{Fit, summed_on_pixels};
pub use self::on_grid::Limits;
