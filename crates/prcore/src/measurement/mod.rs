//! How an object becomes data, and which objects give the same data.

pub mod align;
pub mod autocorrelation;
pub mod canonical;
pub mod faults;
pub mod instrument;
pub mod inversion;
pub mod likelihood;
pub mod mixture;
pub mod model;
pub mod noise;
pub mod null_model;
pub mod objective;
pub mod offset;
pub mod pattern;
pub mod prediction;
pub mod propagator;
pub mod registration;
mod rescaled;
pub mod residuals;
pub mod shells;
pub mod sources;
pub mod statistics;
pub mod window;
