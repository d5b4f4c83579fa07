//! The method for a compact image, a volume or a dense field, behind any operator.
//!
//! 1. [`search`] runs starts with a shrinking support until three of them agree.
//! 2. [`fit`] learns the soft support, the noise and the instrument, and gives the evidence.
//! 3. [`findings`] ranks the fits, proposes rivals to the best, and finds its error and resolution.
//!
//! All three look at the pattern through [`data`], in single precision. Waves use that too, and the
//! [`descent`] of each fit.
//!
//! This crate is internal. Depend on `prcore`, which re-exports what is public; anything else here may
//! change in any release.
#![allow(missing_docs)]

pub mod data;
pub mod descent;
pub mod findings;
pub mod fit;
pub mod search;
