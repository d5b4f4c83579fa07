//! The steps that the fits of several methods have in common.

pub mod directions;
pub mod momentum;
pub mod penalty;
pub mod regularised;
