//! From raw detector frames to problems and back, and simulated frames. Nothing here calls a solver.
//!
//! A [`Recipe`] and its [`Arrays`] say what is known. [`detect`] finds the rest, [`geometry`] and
//! [`binned`] turn pixels into the bins of a problem, and [`summary`] turns a report on those back.
//! [`causes`] names the slips that the data shows.
//!
//! This crate is internal. Depend on `prcore`, which re-exports what is public; anything else here may
//! change in any release.

pub mod arrays;
#[allow(missing_docs)]
pub mod binned;
#[allow(missing_docs)]
pub mod calibration;
pub mod causes;
#[allow(missing_docs)]
pub mod detect;
#[allow(missing_docs)]
pub mod geometry;
mod inversion;
mod mask;
pub mod modulation;
pub mod planes;
mod recipe;
#[allow(missing_docs)]
pub mod representation;
pub mod simulate;
pub mod summary;

pub use arrays::Arrays;
pub use mask::apply_mask;
pub use planes::Planes;
pub use recipe::{Norm, PriorKind, Recipe, RecipeBuilder};
