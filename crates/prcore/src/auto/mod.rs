//! The automatic method: search from many guesses, refit each result, choose by evidence.

mod exact;
mod kinds;

pub use self::kinds::{
    FIRST_EFFORT, SEARCH_SHARE, is_compact, is_filled, is_wave, run_tasks, solve,
};
