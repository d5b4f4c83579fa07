//! The automatic method: search from many guesses, refit each result, choose by evidence.

mod exact;
mod image;
mod kinds;
mod points;
mod reflect;
mod rounds;
mod wave;

pub use self::kinds::{
    FIRST_EFFORT, SEARCH_SHARE, is_compact, is_filled, is_wave, run_tasks, solve,
};
pub use self::wave::focus;

/// Its multiples fill an interval as evenly as any sequence does.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
