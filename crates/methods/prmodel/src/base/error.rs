use std::fmt::Display;
use std::ops::RangeInclusive;

/// Why a reconstruction could not run. Failing to find the signal is a
/// [`Verdict`](crate::Verdict), not an error.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An operator could not be built or applied.
    #[error(transparent)]
    Operator(#[from] properators::Error),
    /// Measurements, masks or other arrays that cannot be used.
    #[error("{0}")]
    Data(String),
    /// A setting that is out of range or does not suit the problem.
    #[error("{0}")]
    Setting(String),
    /// Threads could not be started, or a [`Scheduler`](crate::Scheduler) failed.
    #[error("{0}")]
    Execution(String),
}

/// Returns `Error::$kind(format!(…))` unless the condition holds.
#[macro_export]
macro_rules! require {
    ($condition:expr, $kind:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::$kind(format!($($message)+)));
        }
    };
}
pub use require;

/// Refuses a setting outside this `range`.
pub fn within<T: PartialOrd + Display>(
    name: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), Error> {
    let (least, most) = (range.start(), range.end());
    require!(
        range.contains(&value),
        Setting,
        "{name} must be from {least} to {most}, not {value}"
    );
    Ok(())
}

/// Refuses a setting that is given, and is no positive number.
pub fn positive(name: &str, value: Option<f64>) -> Result<(), Error> {
    match value.filter(|own| !(own.is_finite() && *own > 0.0)) {
        Some(value) => Err(Error::Setting(format!(
            "{name} must be positive, not {value}"
        ))),
        None => Ok(()),
    }
}
