//! What the measurements show before any fit, and the law of their noise and outliers.

pub mod mixture;
mod null_model;
pub mod statistics;
