//! Whether a fit can be believed, how far off it may be, and what would help.
//!
//! A method returns an [`Answer`] with its [`Findings`], and checks add to them. Only
//! [`Findings::conclude`] makes a verdict of them.

mod advice;
mod answer;
mod description;
mod findings;
mod rules;

pub use self::advice::{Advice, Obstacle};
pub use self::answer::{Answer, Comparison};
pub use self::description::describe;
pub use self::findings::{ABOVE_CHANCE, Conclusion, Findings, PRICE, REDUNDANCY, Rival, credence};
