//! The method against known answers, through the public crate.

mod frames;
mod mishaps;
mod operators;
mod priors;
