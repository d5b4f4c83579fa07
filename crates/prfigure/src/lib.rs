//! The summary figure of a reconstruction, as the command line and the Python package draw it.
//!
//! ```
//! use prcore::pipeline::{Arrays, Pipeline, Recipe};
//! use prcore::{Dft, simulate};
//! use prfigure::{Figure, Format, Object, Pattern};
//!
//! let truth = simulate::sparse_signal(64, 4, 1)?;
//! let (y, _) = simulate::Detector::new().measure(&Dft::new(&[64])?, &truth, 1)?;
//! let pipeline = Pipeline::new(&[64], Recipe::default(), Arrays::new())?;
//! let frame = pipeline.run(&y, &(), None)?;
//!
//! let object = Object::new(pipeline.shape(), &frame.image)?;
//! let pattern = Pattern::new(&[64], &y, &frame.fitted, &frame.residual)?.zero_first(true);
//! let svg = Figure::of_frame(&object, Some(&pattern), &frame.report).encode(Format::Svg)?;
//! assert!(String::from_utf8(svg)?.contains("Solved"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod canvas;
mod chart;
mod colours;
mod crystal;
mod layout;
mod object;
mod pattern;
mod picture;
mod planes;
mod raster;
mod svg;
mod words;

use std::path::Path;

pub use self::layout::Figure;
pub use self::object::Object;
pub use self::pattern::Pattern;

/// Why there is no figure.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    fn new(cause: impl std::fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

fn check_shape(shape: &[usize], len: usize) -> Result<(), Error> {
    let needed = shape
        .iter()
        .try_fold(1_usize, |len, &side| len.checked_mul(side));
    if (1..=3).contains(&shape.len()) && len > 0 && needed == Some(len) {
        return Ok(());
    }
    Err(Error(format!(
        "{len} values cannot be drawn in shape {shape:?}"
    )))
}

/// How a figure is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// 2,400 pixels wide.
    Png,
    /// With its text as text, and its pictures inside it.
    Svg,
}

impl Format {
    /// That of the path's extension.
    pub fn of(path: &Path) -> Result<Self, Error> {
        match path
            .extension()
            .unwrap_or_default()
            .to_ascii_lowercase()
            .to_str()
        {
            Some("png") => Ok(Self::Png),
            Some("svg") => Ok(Self::Svg),
            _ => Err(Error::new("the plot's extension must be .png or .svg")),
        }
    }
}
