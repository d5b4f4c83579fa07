//! An operator brought to the model's units.

use std::ops::Range;
use std::sync::Arc;

use properators::{Structure, through_double};

use crate::{Complex32, Complex64, LinearOperator};

/// Within these factors, the operator's own values fit in single precision.
const MODERATE: Range<f64> = 1e-12..1e12;

/// An operator times a number, with some of its rows set to zero.
pub struct Rescaled {
    pub inner: Arc<dyn LinearOperator>,
    pub factor: f64,
    pub hidden: Vec<usize>,
}

impl Rescaled {
    fn single_factor(&self) -> Option<f32> {
        (self.hidden.is_empty() && MODERATE.contains(&self.factor)).then_some(self.factor as f32)
    }

    /// Writes what the inner adjoint must be given into `scratch`, and returns it and the rest.
    fn rows<'a>(
        &self,
        y: &[Complex64],
        scratch: &'a mut [Complex64],
    ) -> (&'a [Complex64], &'a mut [Complex64]) {
        let (rows, scratch) = scratch.split_at_mut(y.len());
        rows.iter_mut()
            .zip(y)
            .for_each(|(row, y)| *row = y * self.factor);
        self.hidden
            .iter()
            .for_each(|&row| rows[row] = Complex64::ZERO);
        (rows, scratch)
    }
}

impl LinearOperator for Rescaled {
    fn input_shape(&self) -> &[usize] {
        self.inner.input_shape()
    }

    fn output_shape(&self) -> &[usize] {
        self.inner.output_shape()
    }

    fn forward(&self, x: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        self.inner.forward(x, out, scratch);
        out.iter_mut().for_each(|out| *out *= self.factor);
        self.hidden
            .iter()
            .for_each(|&row| out[row] = Complex64::ZERO);
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        let (rows, scratch) = self.rows(y, scratch);
        self.inner.adjoint(rows, out, scratch);
    }

    fn adjoint_at(
        &self,
        points: &[usize],
        y: &[Complex64],
        out: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        let (rows, scratch) = self.rows(y, scratch);
        self.inner.adjoint_at(points, rows, out, scratch);
    }

    fn forward_single(&self, x: &[Complex32], out: &mut [Complex32]) {
        let Some(factor) = self.single_factor() else {
            return through_double(self, Self::forward, x, out);
        };
        self.inner
            .forward_single(&x.iter().map(|x| x * factor).collect::<Vec<_>>(), out);
    }

    fn adjoint_single(&self, y: &[Complex32], out: &mut [Complex32]) {
        let Some(factor) = self.single_factor() else {
            return through_double(self, Self::adjoint, y, out);
        };
        self.inner.adjoint_single(y, out);
        out.iter_mut().for_each(|out| *out *= factor);
    }

    fn scratch_len(&self) -> usize {
        self.inner.scratch_len() + self.output_len()
    }

    /// Hiding rows cannot raise the norm, so it stays a safe step size.
    fn structure(&self) -> Structure {
        let inner = self.inner.structure();
        match (
            inner.scalar_gram().filter(|_| self.hidden.is_empty()),
            inner.norm(),
        ) {
            (Some(c), _) => Structure::default().with_scalar_gram(c * self.factor * self.factor),
            (_, Some(norm)) => Structure::default().with_norm(norm * self.factor),
            _ => Structure::default(),
        }
    }
}
