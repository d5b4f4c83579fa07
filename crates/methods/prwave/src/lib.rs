//! The method for pictures taken at several distances: samples, beams and lenses.
//!
//! 1. `search` makes the starts, runs their fits side by side, and finds a hologram's distance.
//! 2. `fit` learns each one's priors and moves its planes, between the descents of `primage`.
//! 3. `findings` holds the fits against one another and against a plane that they have not seen, and finds
//!    the error of the best.
//!
//! `near_field` carries a wave to its planes and back, and `light` is what falls on a sample. A `lens` has
//! few unknowns and a light of its own, and so its own search, fit and findings.
//!
//! This crate is internal. Depend on `prcore`, which re-exports what is public; anything else here may
//! change in any release.

mod findings;
mod fit;
mod lens;
mod light;
mod near_field;
mod search;

pub use lens::{Cutout, zernike};
pub use search::{focus, solve};
