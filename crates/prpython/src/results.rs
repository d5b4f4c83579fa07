//! Results as figures and as files.

use std::io::{self, Write};
use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use prcore::{Complex64, Report};
use prfigure::{Figure, Format, Object, Pattern};
use prfiles::{Details, Output, Results};
use prphysics::Pupil;
use pyo3::prelude::*;

use crate::invalid;

type Array<'py, T> = PyReadonlyArray1<'py, T>;
/// A frame's shape, its values, the fitted ones, the residual, and whether zero frequency is first.
type Frame<'py> = (
    Vec<usize>,
    Array<'py, f64>,
    Array<'py, f64>,
    Array<'py, f32>,
    bool,
);

pub fn unwritable(error: impl std::fmt::Display) -> PyErr {
    pyo3::exceptions::PyOSError::new_err(error.to_string())
}

/// A finished figure.
#[pyclass(frozen)]
pub struct Drawing(pub Figure);

#[pymethods]
impl Drawing {
    fn encode(&self, py: Python<'_>, svg: bool) -> PyResult<Vec<u8>> {
        let format = if svg { Format::Svg } else { Format::Png };
        py.detach(|| self.0.encode(format)).map_err(invalid)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let bytes = py
            .detach(|| self.0.encode(Format::of(&path)?))
            .map_err(invalid)?;
        let mut file = Output::new(&path).map_err(unwritable)?;
        file.write_all(&bytes)?;
        file.commit().map_err(unwritable)
    }
}

#[pyfunction]
pub fn draw_frame(
    shape: Vec<usize>,
    x: Array<Complex64>,
    pixel_size: Option<Vec<f64>>,
    frame: Option<Frame>,
    report: &str,
    rim: Option<[f64; 2]>,
) -> PyResult<Drawing> {
    let report: Report = serde_json::from_str(report).map_err(invalid)?;
    let object = Object::new(&shape, x.as_slice()?)
        .map_err(invalid)?
        .with_pixel_size(pixel_size.as_deref());
    let pattern = match &frame {
        Some((shape, measured, fitted, residual, zero_first)) => {
            let pattern = Pattern::new(
                shape,
                measured.as_slice()?,
                fitted.as_slice()?,
                residual.as_slice()?,
            );
            pattern.ok().map(|pattern| pattern.zero_first(*zero_first))
        }
        None => None,
    };
    let figure = Figure::of_frame(&object, pattern.as_ref(), &report);
    let pupil = rim
        .zip(shape[..].try_into().ok())
        .and_then(|(rim, shape)| Pupil::new(x.as_slice().ok()?, shape, rim, None).ok())
        .map(|pupil| pupil.with_report(&report));
    Ok(Drawing(pupil.iter().fold(figure, Figure::with_pupil)))
}

/// The objects of one or more frames, with what files keep beside them.
struct Held<'a> {
    shape: Vec<usize>,
    is_stack: bool,
    x: &'a [Complex64],
    reports: Vec<String>,
    pixel_size: Option<Vec<f64>>,
    /// A frame's shape, and every frame's bad pixels.
    bad: (Vec<usize>, &'a [bool]),
    halves: Vec<Vec<Complex64>>,
}

/// One of the arrays of this shape that lie one after another.
fn nth<T: Clone>(values: &[T], shape: &[usize], index: usize) -> io::Result<Vec<T>> {
    let len: usize = shape.iter().product();
    let part = values.get(index * len..(index + 1) * len);
    Ok(part
        .ok_or(io::Error::other("there are more reports than frames"))?
        .to_vec())
}

impl Results for Held<'_> {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn stack(&self) -> Option<usize> {
        self.is_stack.then_some(self.reports.len())
    }

    fn values(&mut self, frame: usize) -> io::Result<Vec<Complex64>> {
        nth(self.x, &self.shape, frame)
    }

    fn details(&mut self, frame: usize) -> io::Result<Details> {
        let mut details = Details::default();
        details.report = self.reports.get(frame).cloned();
        let (shape, bad) = &self.bad;
        if !shape.is_empty() {
            details.frame.clone_from(shape);
            details.bad = nth(bad, shape, frame)?;
        }
        Ok(details)
    }

    fn halves(&self) -> &[Vec<Complex64>] {
        &self.halves
    }

    fn pixel_size(&self) -> Option<Vec<f64>> {
        self.pixel_size.clone()
    }
}

#[pyfunction]
pub fn draw_stack(
    shape: Vec<usize>,
    x: Array<Complex64>,
    reports: Vec<String>,
) -> PyResult<Drawing> {
    let x = x.as_slice()?;
    let frame = |index: usize| -> Result<_, Box<dyn std::error::Error>> {
        Ok((
            nth(x, &shape, index)?,
            serde_json::from_str(&reports[index])?,
        ))
    };
    Figure::of_stack(reports.len(), &shape, frame)
        .map(Drawing)
        .map_err(invalid)
}

#[pyfunction]
pub fn save(
    path: PathBuf,
    layout: (Vec<usize>, bool),
    x: Array<Complex64>,
    reports: Vec<String>,
    pixel_size: Option<Vec<f64>>,
    bad: (Vec<usize>, Array<bool>),
    halves: Vec<Array<Complex64>>,
) -> PyResult<()> {
    let (shape, is_stack) = layout;
    let mut held = Held {
        shape,
        is_stack,
        x: x.as_slice()?,
        reports,
        pixel_size,
        bad: (bad.0, bad.1.as_slice()?),
        halves: halves
            .iter()
            .map(|half| half.as_slice().map(<[_]>::to_vec))
            .collect::<Result<_, _>>()?,
    };
    Output::new(&path).map_err(unwritable)?;
    let file = Output::for_array(&path).map_err(invalid)?;
    file.with_results(&mut held)
        .and_then(Output::commit)
        .map_err(unwritable)
}
