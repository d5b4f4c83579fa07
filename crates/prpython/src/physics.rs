//! Pupils, phases and crystals.

use std::collections::HashMap;
use std::path::PathBuf;

use numpy::{IntoPyArray, PyReadonlyArray1};
use prcore::{Complex64, Report};
use prfigure::Figure;
use prfiles::{Output, Source};
use prphysics::{Pupil, Volume};
use pyo3::prelude::*;

use crate::Flat;
use crate::invalid;
use crate::results::{Drawing, unwritable};

/// The Bragg vector, the three steps, the monitor's readings and the notices.
type Parts<'a> = ([f64; 3], [[f64; 3]; 3], Option<&'a [f64]>, &'a [String]);

/// The pupil, row by row on its square grid.
#[pyfunction]
pub fn pupil<'py>(
    x: PyReadonlyArray1<'py, Complex64>,
    shape: [usize; 2],
    rim: [f64; 2],
) -> PyResult<Flat<'py, Complex64>> {
    Ok(Pupil::new(x.as_slice()?, shape, rim, None)
        .map_err(invalid)?
        .values
        .into_pyarray(x.py()))
}

#[pyfunction]
pub fn unwrapped_phase<'py>(
    x: PyReadonlyArray1<'py, Complex64>,
    shape: Vec<usize>,
) -> PyResult<Flat<'py, f64>> {
    let phase = prphysics::unwrapped_phase(x.as_slice()?, &shape).map_err(invalid)?;
    Ok(phase.into_pyarray(x.py()))
}

#[pyclass(frozen)]
pub struct Geometry(prphysics::Geometry);

#[pymethods]
impl Geometry {
    #[new]
    fn new(path: PathBuf, scan: Option<PathBuf>) -> PyResult<Self> {
        prphysics::Geometry::read(&path, scan.map(Source::parse).as_ref())
            .map(Self)
            .map_err(invalid)
    }

    fn parts(&self) -> Parts<'_> {
        (
            self.0.bragg(),
            self.0.steps(),
            self.0.flux(),
            self.0.notices(),
        )
    }
}

/// A crystal, and the report on its image.
#[pyclass(frozen)]
pub struct Crystal(prphysics::Crystal, Report);

impl Crystal {
    fn converted(
        py: Python<'_>,
        volume: Result<Volume, prphysics::Error>,
        geometry: &Geometry,
    ) -> PyResult<Self> {
        let volume = volume.map_err(invalid)?;
        let crystal = py
            .detach(|| prphysics::Crystal::new(&volume, &geometry.0))
            .map_err(invalid)?;
        Ok(Self(crystal, volume.report().clone()))
    }
}

#[pymethods]
impl Crystal {
    #[new]
    fn new(
        shapes: [Vec<usize>; 2],
        x: PyReadonlyArray1<Complex64>,
        halves: Vec<PyReadonlyArray1<Complex64>>,
        report: &str,
        geometry: &Geometry,
    ) -> PyResult<Self> {
        let [shape, data_shape] = shapes;
        let halves = halves
            .iter()
            .map(|half| half.as_slice().map(<[_]>::to_vec))
            .collect::<Result<_, _>>()?;
        let report = serde_json::from_str(report).map_err(invalid)?;
        Self::converted(
            x.py(),
            Volume::new(&shape, x.as_slice()?.to_vec(), halves, report)
                .map(|volume| volume.with_data_shape(&data_shape)),
            geometry,
        )
    }

    #[staticmethod]
    fn read(
        py: Python<'_>,
        path: PathBuf,
        report: Option<PathBuf>,
        geometry: &Geometry,
    ) -> PyResult<Self> {
        Self::converted(
            py,
            Volume::read(&Source::parse(path), report.as_deref()),
            geometry,
        )
    }

    /// The shape, the arrays by name, and the report as JSON.
    fn parts<'py>(
        &self,
        py: Python<'py>,
    ) -> ([usize; 3], HashMap<&'static str, Flat<'py, f64>>, String) {
        let arrays = self
            .0
            .arrays()
            .map(|(name, values)| (name, values.into_owned().into_pyarray(py)));
        (
            self.0.shape,
            arrays.into(),
            serde_json::json!(self.0.report).to_string(),
        )
    }

    fn draw(&self) -> Drawing {
        Drawing(Figure::of_crystal(&self.0, None, &self.1))
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        Output::new(&path).map_err(unwritable)?;
        let file = Output::for_fields(&path).map_err(invalid)?;
        self.0
            .write(file)
            .and_then(Output::commit)
            .map_err(unwritable)
    }
}
