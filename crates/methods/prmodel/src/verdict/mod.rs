//! Whether a fit can be believed, how far off it may be, and what would help.

mod answer;
pub mod causes;
pub mod description;
pub mod judgement;

pub use self::answer::{Answer, Comparison};
