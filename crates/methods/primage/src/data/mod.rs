//! The pattern, the counts that an object is expected to give, and their likelihood.

pub mod likelihood;
pub mod pattern;
pub mod prediction;
pub mod propagator;
