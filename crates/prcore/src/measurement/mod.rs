//! How an object becomes data, and which objects give the same data.

pub mod align;
pub mod canonical;
pub mod model;
pub mod noise;
pub mod null_model;
pub mod objective;
pub mod registration;
pub mod residuals;
pub mod statistics;
