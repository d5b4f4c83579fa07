//! How an object becomes data, and which objects give the same data.

pub mod align;
pub mod autocorrelation;
pub mod canonical;
pub mod counts;
pub mod faults;
pub mod instrument;
pub mod model;
pub mod noise;
pub mod offset;
pub mod registration;
mod repeats;
mod rescaled;
pub mod residuals;
pub mod shells;
pub mod sources;
pub mod window;
