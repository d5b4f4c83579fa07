/// Why an operator could not be built or applied.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Shapes or lengths that are empty, too large, or do not fit together.
    #[error("{0}")]
    Shape(String),
    /// An entry or index that the operator cannot use.
    #[error("{0}")]
    Value(String),
}

pub(crate) fn check_len(what: &str, found: usize, expected: usize) -> Result<(), Error> {
    if found == expected {
        return Ok(());
    }
    Err(Error::Shape(format!(
        "{what} has {found} values, but {expected} are needed"
    )))
}

pub(crate) fn check_finite(what: &str, values: &[crate::Complex64]) -> Result<(), Error> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(at) => Err(Error::Value(format!(
            "{what} is NaN or infinite at index {at}"
        ))),
        None => Ok(()),
    }
}
