//! The automatic method: search from many guesses, refit each result, choose by evidence.

mod exact;
pub mod image;
pub mod points;

pub use self::exact::make_exact;

/// Its multiples fill an interval as evenly as any sequence does.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
