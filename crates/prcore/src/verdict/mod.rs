//! Whether a fit can be believed, and what would help.

mod checks;
pub mod image;
mod likeness;
mod ranking;
mod summary;

pub use self::likeness::Likeness;
pub use self::ranking::Ranking;
