//! The method against known answers, through the public crate.

mod auto;
mod between;
mod instrument;
mod verdict;
