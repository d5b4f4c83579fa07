//! The paper's method, and what all methods share, against brute force, definitions and known answers.

mod advice;
mod align;
mod building_blocks;
mod execution;
mod fail_closed;
mod mm;
mod pipeline;
