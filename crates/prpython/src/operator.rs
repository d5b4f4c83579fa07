use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use prcore::{Complex64, LinearOperator};
use pyo3::prelude::*;

use crate::watch::Failure;

/// An operator given as two Python functions of flat complex128 arrays.
pub struct PythonOperator {
    pub forward: Py<PyAny>,
    pub adjoint: Py<PyAny>,
    pub rows: [usize; 1],
    pub shape: Vec<usize>,
    pub failure: Arc<Failure>,
}

impl PythonOperator {
    /// After an exception the operator gives zeros, while the cancelled run winds down.
    fn call(&self, function: &Py<PyAny>, input: &[Complex64], out: &mut [Complex64]) {
        out.fill(Complex64::ZERO);
        let call = |py: Python<'_>| {
            let result = function
                .bind(py)
                .call1((PyArray1::from_slice(py, input),))?;
            let values = result.extract::<PyReadonlyArray1<Complex64>>()?;
            let values = values.as_slice()?;
            if values.len() != out.len() {
                return Err(crate::invalid(format!(
                    "the operator returned {} values, not {}",
                    values.len(),
                    out.len()
                )));
            }
            if values.iter().any(|value| !value.is_finite())
                && input.iter().all(|value| value.is_finite())
            {
                return Err(crate::invalid("the operator returned NaN or infinity"));
            }
            out.copy_from_slice(values);
            Ok(())
        };
        if !self.failure.happened() {
            Python::attach(call).unwrap_or_else(|exception| self.failure.record(exception));
        }
    }
}

impl LinearOperator for PythonOperator {
    fn input_shape(&self) -> &[usize] {
        &self.shape
    }

    fn output_shape(&self) -> &[usize] {
        &self.rows
    }

    fn forward(&self, x: &[Complex64], out: &mut [Complex64], _: &mut [Complex64]) {
        self.call(&self.forward, x, out);
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], _: &mut [Complex64]) {
        self.call(&self.adjoint, y, out);
    }
}
