//! The file of a figure.

use std::io::Write;
use std::path::Path;

use prfigure::{Figure, Format};
use prfiles::{Error, Output};

use crate::Outcome;

pub fn open(path: &Path) -> Result<Output, Error> {
    Format::of(path).map_err(|cause| Error::new(path, cause))?;
    Output::new(path)
}

pub fn write(mut file: Output, figure: &Figure) -> Outcome<Output> {
    let bytes = figure.encode(Format::of(file.path())?)?;
    file.write_all(&bytes)
        .map_err(|cause| Error::new(file.path(), cause))?;
    Ok(file)
}
