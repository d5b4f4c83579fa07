//! What every layer uses, and which knows nothing of phase retrieval.

pub mod deadline;
pub mod error;
pub mod filter;

pub mod grid;
pub mod observer;
pub mod options;
pub mod parallel;
pub mod random;
pub mod real;
pub mod sparse;
pub mod text;
pub mod vector;
