//! The method against known answers, through the public crate.

mod drawn;
mod lens;
mod planes;
