//! Arrays from files.

use std::collections::HashMap;
use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1};
use prfiles::{Array, Kind, Source};
use pyo3::prelude::*;

use crate::invalid;

/// An array that has been read, with what the file says about it.
#[pyclass(frozen, get_all)]
pub struct Loaded {
    values: Py<PyAny>,
    shape: Vec<usize>,
    dtype: String,
    notices: Vec<String>,
    /// The bad pixels and their shape, for each mask that the file has for this array.
    masks: Vec<(Py<PyArray1<bool>>, Vec<usize>)>,
}

/// A frame or a stack that has not been read.
#[pyclass(frozen, get_all)]
pub struct Described {
    /// As stored, but for the frames chosen.
    shape: Vec<usize>,
    /// The header's numbers, by the names of the settings that they stand in for.
    header: HashMap<&'static str, Option<f64>>,
    center: Option<Vec<f64>>,
    /// The height and the width of a pixel, if they differ.
    oblong_pixel: Option<[f64; 2]>,
    power: Option<f64>,
}

fn source(path: PathBuf, name: Option<&str>) -> PyResult<Source> {
    let source = name.map_or_else(
        || Source::parse(&path),
        |name| Source::new(&path).with_name(name),
    );
    match source.path().metadata() {
        Err(error)
            if !source.path().to_string_lossy().contains(['*', '?']) && source.open().is_err() =>
        {
            Err(std::io::Error::new(error.kind(), source.error(error)).into())
        }
        _ => Ok(source),
    }
}

#[pyfunction]
pub fn describe(path: PathBuf, stack: bool) -> PyResult<Described> {
    let mut dataset = source(path, None)?.open().map_err(invalid)?;
    let shape = dataset.entry().shape.clone();
    let frame: Vec<_> = shape
        .iter()
        .skip(usize::from(stack))
        .copied()
        .filter(|&len| len > 1)
        .collect();
    let header = dataset.header();
    Ok(Described {
        shape,
        center: header.center_in(&frame),
        oblong_pixel: header.oblong_pixel,
        power: header.power,
        header: HashMap::from([
            ("wavelength", header.wavelength),
            ("distance", header.distance),
            ("pixel", header.pixel),
            ("recorded_saturation", header.saturation),
        ]),
    })
}

/// The array or some `frames` of it, and its masks.
fn read(
    source: &Source,
    frames: Option<(usize, usize)>,
    is_masked: bool,
) -> Result<(Array, Vec<Array>), prfiles::Error> {
    let mut dataset = source.open()?;
    let shape = dataset.entry().shape.clone();
    let part = |dataset: &mut prfiles::Dataset| match frames {
        Some((first, end)) if dataset.entry().shape == shape => dataset.read_frames(first..end),
        _ => dataset.read(),
    };
    let masks = dataset.masks().into_iter().filter(|_| is_masked);
    let masks = masks
        .map(|mask| part(&mut mask.open()?))
        .collect::<Result<_, _>>()?;
    Ok((part(&mut dataset)?, masks))
}

#[pyfunction]
pub fn load(
    py: Python<'_>,
    path: PathBuf,
    name: Option<&str>,
    size: Option<Vec<usize>>,
    frames: Option<(usize, usize)>,
    is_masked: bool,
) -> PyResult<Loaded> {
    let source = source(path, name)?
        .with_size(size)
        .with_own_masks(is_masked);
    let (array, masks) = py
        .detach(|| read(&source, frames, is_masked))
        .map_err(invalid)?;
    let shape = array.shape();
    let mut dtype = array.entry().kind.to_string();
    let mut notices = array.notices().to_vec();
    let mut bad_pixels = |mask: &Array| {
        let (bad, notice) = mask.bad_pixels();
        notices.extend(notice);
        bad.into_pyarray(py).unbind()
    };
    let masks = masks
        .iter()
        .map(|mask| (bad_pixels(mask), mask.shape()))
        .collect();
    let values = if array.is_cxi_mask() {
        dtype = Kind::Bool.to_string();
        bad_pixels(&array).into_any()
    } else if array.is_complex() {
        PyArray1::from_iter(py, array.iter()).into_any().unbind()
    } else {
        array
            .into_real()
            .unwrap_or_default()
            .into_pyarray(py)
            .into_any()
            .unbind()
    };
    Ok(Loaded {
        values,
        shape,
        dtype,
        notices,
        masks,
    })
}
