//! Whether a fit can be believed, how far off it may be, and what would help.
//!
//! Each kind of object gathers its findings, and `judgement` asks the same three questions of them.

pub mod causes;
mod description;
pub mod image;
mod judgement;
pub mod points;
mod ranking;
pub mod wave;

pub use self::judgement::{ABOVE_CHANCE, Doubt};
pub use self::ranking::{REPEATS, SAME};
