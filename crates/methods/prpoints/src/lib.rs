//! The method for an object that is a list of points, on pixels or off them, behind any operator.
//!
//! 1. [`search`] runs starts that each guess the number of points and the outliers.
//! 2. [`fit`] refits each start in double precision, adds and drops points, and gives its evidence.
//! 3. [`findings`] ranks the fits, proposes rivals to the best, and draws its error.
//!
//! All three look at the measurements through [`data`].
//!
//! This crate is internal. Depend on `prcore`, which re-exports what is public; anything else here may
//! change in any release.
#![allow(missing_docs)]

pub mod data;
pub mod findings;
pub mod fit;
pub mod search;
