use std::sync::Arc;

use numpy::{
    IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArrayMethods,
};
use prcore::pipeline::{Arrays, Frame, Pipeline, Planes, Recipe};
use prcore::{Complex64, Matrix, Scheduler, Start};
use prphysics::{Beam, Pupil, Quantities};
use pyo3::prelude::*;

use crate::operator::PythonOperator;
use crate::watch::{Calls, Failure, Watch, watched};
use crate::{Flat, invalid, raised};

/// The fitted patterns, the residuals, and a single volume's fits to the halves of its data.
type Patterns<'py> = (Flat<'py, f64>, Flat<'py, f32>, Flat<'py>);

/// The forward map, the adjoint, the number of rows and the shape of x.
type Maps = (Py<PyAny>, Py<PyAny>, usize, Vec<usize>);

/// The masks of coded diffraction, the atom and the support.
type Given<'py> = (
    Option<PyReadonlyArrayDyn<'py, Complex64>>,
    Option<PyReadonlyArrayDyn<'py, Complex64>>,
    Option<PyReadonlyArrayDyn<'py, bool>>,
);

fn parse(recipe: &str) -> PyResult<Recipe> {
    let recipe: Recipe = serde_json::from_str(recipe).map_err(|error| {
        invalid(
            error
                .to_string()
                .split(" at line")
                .next()
                .unwrap_or_default(),
        )
    })?;
    recipe.to_builder().build().map_err(raised)
}

/// Raises `ValueError` unless the JSON is a valid recipe.
#[pyfunction]
pub fn check_recipe(recipe: &str) -> PyResult<()> {
    parse(recipe).map(drop)
}

/// The default recipe as JSON.
#[pyfunction]
pub fn default_recipe() -> String {
    serde_json::json!(Recipe::default()).to_string()
}

/// The flux during each frame of a stack, unless the readings are for the pictures inside a frame.
#[pyfunction]
pub fn flux_of_stack(
    readings: Vec<f64>,
    count: usize,
    pictures: Option<usize>,
) -> PyResult<Option<Vec<f64>>> {
    prcore::pipeline::flux_of_stack(&readings, count, pictures).map_err(raised)
}

/// A pipeline for frames of one shape.
#[pyclass(frozen)]
pub struct Engine {
    pipeline: Pipeline,
    frame_len: usize,
    failure: Arc<Failure>,
}

#[derive(Default)]
struct Results {
    images: Vec<Complex64>,
    coefficients: Vec<Complex64>,
    reports: Vec<String>,
    fitted: Vec<f64>,
    residuals: Vec<f32>,
    halves: Vec<Complex64>,
}

impl Results {
    fn push(&mut self, pipeline: &Pipeline, frame: Frame, len: usize) {
        let wavefront = Pupil::of(pipeline, &frame).map(|pupil| pupil.wavefront);
        let beam = Beam::of(pipeline, &frame);
        let total = self.fitted.len() + len;
        self.fitted.extend(frame.fitted);
        self.fitted.resize(total, f64::NAN);
        self.residuals.extend(frame.residual);
        self.residuals.resize(total, f32::NAN);
        self.images.extend(frame.image);
        self.coefficients
            .extend(frame.coefficients.into_iter().flatten());
        let mut quantities = Quantities::default();
        (quantities.wavefront, quantities.beam) = (wavefront.as_ref(), beam.as_ref());
        self.reports.push(quantities.report_json(&frame.report));
    }
}

#[pymethods]
impl Engine {
    /// `data` decides what the recipe leaves open, and must be the package's own copy.
    #[new]
    fn new(
        frames: (Vec<usize>, Option<PyReadonlyArray1<f64>>),
        recipe: &str,
        matrix: Option<(PyReadonlyArray2<Complex64>, Vec<usize>)>,
        operator: Option<Maps>,
        arrays: Given,
        calibrations: [Option<PyReadonlyArrayDyn<f64>>; 4],
        start: Option<PyReadonlyArray1<Complex64>>,
    ) -> PyResult<Self> {
        let (frame, data) = frames;
        let (modulation, atom, support) = arrays;
        let mut recipe = parse(recipe)?;
        let mut arrays = Arrays::new();
        let failure = Arc::<Failure>::default();
        if let Some((matrix, shape)) = matrix {
            let matrix = Matrix::new(matrix.shape()[0], matrix.shape()[1], matrix.as_slice()?);
            arrays = arrays.operator(
                matrix
                    .and_then(|matrix| matrix.with_input_shape(&shape))
                    .map_err(invalid)?,
            );
        }
        if let Some((forward, adjoint, rows, shape)) = operator {
            arrays = arrays.operator(PythonOperator {
                forward,
                adjoint,
                rows: [rows],
                shape,
                failure: failure.clone(),
            });
        }
        if let Some(masks) = modulation {
            arrays = arrays.modulation(masks.shape(), masks.as_slice()?.to_vec());
        }
        if let Some(atom) = atom {
            arrays = arrays.atom(atom.shape(), atom.as_slice()?.to_vec());
        }
        if let Some(support) = support {
            arrays = arrays.support(support.shape(), support.as_slice()?.to_vec());
        }
        for (array, set) in
            calibrations
                .iter()
                .zip([Arrays::dark, Arrays::flat, Arrays::flux, Arrays::background])
        {
            if let Some(array) = array {
                arrays = set(arrays, array.shape(), array.as_slice()?.to_vec());
            }
        }
        if let Some(start) = start {
            let solver = recipe
                .solver()
                .to_builder()
                .start(Start::Given(start.as_slice()?.to_vec()))
                .build()
                .map_err(raised)?;
            recipe = recipe.to_builder().solver(solver).build().map_err(raised)?;
        }
        let pipeline = match data {
            Some(data) => {
                let frames = data.as_slice()?;
                // Only the search for a hologram's distance takes long enough to need watching.
                if *recipe.planes() == Some(Planes::Auto) {
                    watched(data.py(), (&failure, &Calls::default(), false), |watch| {
                        Pipeline::for_frames_with(&frame, frames, recipe, arrays, watch)
                    })
                } else {
                    let look = || Pipeline::for_frames(&frame, frames, recipe, arrays);
                    data.py().detach(look).map_err(raised)
                }
            }
            None => Pipeline::new(&frame, recipe, arrays).map_err(raised),
        }?;
        Ok(Self {
            pipeline,
            frame_len: frame.iter().product(),
            failure,
        })
    }

    #[getter]
    fn shape(&self) -> Vec<usize> {
        self.pipeline.shape().to_vec()
    }

    #[getter]
    fn has_dictionary(&self) -> bool {
        self.pipeline.has_dictionary()
    }

    #[getter]
    fn pixel_size(&self) -> Option<Vec<f64>> {
        self.pipeline.pixel_size()
    }

    /// The aperture's rim in cycles per pixel, down the rows and along the columns.
    #[getter]
    fn rim(&self) -> Option<[f64; 2]> {
        Pupil::rim(self.pipeline.planes()?.optics())
    }

    #[getter]
    fn has_center(&self) -> bool {
        self.pipeline.center().is_some()
    }

    /// The images, the coefficients (empty without a dictionary), each frame's report as JSON, and
    /// the patterns.
    /// `frames` must be the package's own copy, since it is read without the GIL. A `stack`
    /// has each frame's flux, or none.
    fn run<'py>(
        &self,
        frames: PyReadonlyArray1<'py, f64>,
        stack: Option<Vec<f64>>,
        threads: Option<usize>,
        progress: Option<Py<PyAny>>,
        scheduler: Option<Py<PyAny>>,
    ) -> PyResult<(Flat<'py>, Flat<'py>, Vec<String>, Patterns<'py>)> {
        let py = frames.py();
        let frames = frames.as_slice()?;
        let calls = Calls {
            threads,
            progress,
            scheduler,
        };
        let count = frames.len() / self.frame_len;
        let mut results = Results::default();
        results
            .images
            .reserve_exact(count * self.pipeline.shape().iter().product::<usize>());
        watched(
            py,
            (&self.failure, &calls, stack.is_none()),
            |watch: &Watch| {
                if let Some(flux) = &stack {
                    return self.pipeline.continue_stack_at_flux(
                        frames,
                        flux,
                        None,
                        watch,
                        |frame| {
                            results.push(&self.pipeline, frame, self.frame_len);
                            watch.set_progress(results.reports.len() as f64 / count as f64);
                        },
                    );
                }
                let scheduler = calls.scheduler.is_some().then_some(watch as &dyn Scheduler);
                self.pipeline.run(frames, watch, scheduler).map(|frame| {
                    if self.pipeline.shape().len() == 3 && !self.pipeline.has_dictionary() {
                        results.halves = frame.halves.concat();
                    }
                    results.push(&self.pipeline, frame, self.frame_len);
                })
            },
        )?;
        Ok((
            results.images.into_pyarray(py),
            results.coefficients.into_pyarray(py),
            results.reports,
            (
                results.fitted.into_pyarray(py),
                results.residuals.into_pyarray(py),
                results.halves.into_pyarray(py),
            ),
        ))
    }

    /// A worker's share of one frame's starts.
    fn run_tasks(
        &self,
        frame: PyReadonlyArray1<f64>,
        tasks: Vec<Vec<u8>>,
        threads: Option<usize>,
    ) -> PyResult<Vec<Vec<u8>>> {
        let py = frame.py();
        let frame = frame.as_slice()?;
        let calls = Calls {
            threads,
            ..Calls::default()
        };
        watched(py, (&self.failure, &calls, false), |watch| {
            self.pipeline.run_tasks(frame, &tasks, watch)
        })
    }
}
