//! The native half of the Python package `prsolve`. Its public face is in `python/prsolve`.
#![cfg(feature = "python")]

mod engine;
mod files;
mod operator;
mod physics;
mod results;
mod tools;
mod watch;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

type Flat<'py, T = prcore::Complex64> = Bound<'py, numpy::PyArray1<T>>;

fn invalid(cause: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

fn raised(error: prcore::Error) -> PyErr {
    match error {
        prcore::Error::Execution(cause) => PyRuntimeError::new_err(cause),
        error => invalid(error),
    }
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::engine::{Engine, check_recipe, default_recipe, flux_of_stack};
    #[pymodule_export]
    use crate::files::{Described, Loaded, describe, load};
    #[pymodule_export]
    use crate::physics::{Crystal, Geometry, pupil, unwrapped_phase};
    #[pymodule_export]
    use crate::results::{Drawing, draw_frame, draw_stack, save};
    #[pymodule_export]
    use crate::tools::{
        align, apply_mask, mark_gaps, measure, points, psnr, raw_frame, series, sparse_signal, star,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
