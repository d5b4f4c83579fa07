//! The automatic method: search from many guesses, refit each result, choose by evidence.

mod exact;
mod image;
mod kinds;
mod points;
mod reflect;
mod rounds;

pub use self::kinds::{FIRST_EFFORT, SEARCH_SHARE, is_compact, is_filled, run_tasks, solve};

/// Its multiples fill an interval as evenly as any sequence does.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
