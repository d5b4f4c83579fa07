//! Files, masks, simulation and alignment, on flat arrays.

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadwriteArray1};
use prcore::align::Ambiguity;
use prcore::pipeline::{Planes, Recipe};
use prcore::simulate::{self, Detector, Noise, Subject};
use prcore::{Complex64, Dft};
use prfiles::Kind;
use pyo3::prelude::*;

use crate::{Flat, invalid, raised};

#[pyfunction]
pub fn mark_gaps(
    mut values: PyReadwriteArray1<f64>,
    shape: Vec<usize>,
    signed: bool,
    bits: u16,
) -> PyResult<Option<String>> {
    Ok(prfiles::mark_gaps_in_frames(
        if signed {
            Kind::Int(bits)
        } else {
            Kind::Uint(bits)
        },
        &shape,
        values.as_slice_mut()?,
    ))
}

#[pyfunction]
pub fn apply_mask(
    mut data: PyReadwriteArray1<f64>,
    frame: Vec<usize>,
    bad: PyReadonlyArray1<bool>,
    shape: Vec<usize>,
) -> PyResult<Option<String>> {
    prcore::pipeline::apply_mask(data.as_slice_mut()?, &frame, bad.as_slice()?, &shape)
        .map_err(raised)
}

#[pyfunction]
pub fn sparse_signal(py: Python<'_>, len: usize, sparsity: usize, seed: u64) -> PyResult<Flat<'_>> {
    Ok(simulate::sparse_signal(len, sparsity, seed)
        .map_err(raised)?
        .into_pyarray(py))
}

#[pyfunction]
pub fn star(py: Python<'_>, side: usize) -> PyResult<(Flat<'_>, Flat<'_>, usize)> {
    let star = simulate::star(side).map_err(raised)?;
    Ok((
        star.image.into_pyarray(py),
        star.atom.into_pyarray(py),
        star.atom_side,
    ))
}

/// The object of so many points between the pixels.
#[pyfunction]
pub fn points(py: Python<'_>, shape: Vec<usize>, count: usize, seed: u64) -> PyResult<Flat<'_>> {
    let points = simulate::scattered_points(&shape, count, seed).map_err(raised)?;
    Ok(simulate::render(&points, &shape)
        .map_err(raised)?
        .into_pyarray(py))
}

/// The counts, the object on the frame's own grid, and the bad pixels.
#[pyfunction]
pub fn raw_frame(
    py: Python<'_>,
    side: usize,
    seed: u64,
) -> PyResult<(Flat<'_, f64>, Flat<'_>, Vec<usize>)> {
    let shape = [side; 2];
    let frame = simulate::Exposure::default()
        .record(&shape, seed)
        .map_err(raised)?;
    let truth = frame.truth(&shape, &frame.grid()).map_err(raised)?;
    Ok((
        frame.counts.into_pyarray(py),
        truth.into_pyarray(py),
        frame.bad,
    ))
}

/// The pictures that a `recipe` with planes describes, the field at distance 0, and the bad pixels of one.
#[pyfunction]
pub fn series<'py>(
    py: Python<'py>,
    side: usize,
    recipe: &str,
    is_sample: bool,
    seed: u64,
) -> PyResult<(Flat<'py, f64>, Flat<'py>, Vec<usize>)> {
    const PEAK: f64 = 10_000.0;
    let recipe: Recipe = serde_json::from_str(recipe).map_err(invalid)?;
    let Some(Planes::Given(distances)) = recipe.planes() else {
        return Err(invalid("planes must be a list of distances"));
    };
    let subject = if is_sample {
        Subject::Sample
    } else {
        Subject::Beam
    };
    let optics = recipe.optics().map_err(raised)?;
    let drawn =
        simulate::series(subject, [side; 2], optics, distances, (PEAK, seed)).map_err(raised)?;
    Ok((
        drawn.counts.into_pyarray(py),
        drawn.truth.into_pyarray(py),
        drawn.bad,
    ))
}

#[pyfunction]
pub fn measure<'py>(
    x: PyReadonlyArray1<'py, Complex64>,
    shape: Vec<usize>,
    measurements: usize,
    outliers: (usize, String),
    snr: Option<f64>,
    power: f64,
    seed: u64,
) -> PyResult<(Flat<'py, f64>, Vec<usize>)> {
    let fault = serde_json::from_value(outliers.1.into())
        .map_err(|error| invalid(format!("fault: {error}")))?;
    let detector = Detector::new()
        .power(power)
        .measurements(measurements)
        .outliers(outliers.0, fault);
    let detector = detector.noise(snr.map_or(Noise::None, Noise::Gaussian));
    let (y, corrupted) = detector
        .measure(&Dft::new(&shape).map_err(invalid)?, x.as_slice()?, seed)
        .map_err(raised)?;
    Ok((y.into_pyarray(x.py()), corrupted))
}

#[pyfunction]
pub fn align<'py>(
    estimate: PyReadonlyArray1<'py, Complex64>,
    reference: PyReadonlyArray1<Complex64>,
    shape: Vec<usize>,
    ambiguity: &str,
) -> PyResult<Flat<'py>> {
    let ambiguity = match ambiguity {
        "phase" => Ambiguity::Phase,
        "fourier" => Ambiguity::Fourier,
        "subpixel" => Ambiguity::Subpixel,
        _ => {
            return Err(invalid(format!(
                "ambiguity must be phase, fourier or subpixel, not {ambiguity:?}"
            )));
        }
    };
    let aligned = prcore::align::align(
        estimate.as_slice()?,
        reference.as_slice()?,
        &shape,
        ambiguity,
    );
    Ok(aligned.map_err(raised)?.into_pyarray(estimate.py()))
}

#[pyfunction]
pub fn psnr(
    aligned: PyReadonlyArray1<Complex64>,
    reference: PyReadonlyArray1<Complex64>,
    peak: f64,
) -> PyResult<f64> {
    prcore::align::psnr(aligned.as_slice()?, reference.as_slice()?, peak).map_err(raised)
}
