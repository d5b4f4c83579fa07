use std::sync::Arc;

use crate::{Complex32, Complex64, Error, Structure, error::check_len};

/// A linear map A between complex arrays, with its adjoint A′.
///
/// ```
/// use properators::{Complex64, LinearOperator};
///
/// struct Reverse([usize; 1]);
///
/// impl LinearOperator for Reverse {
///     fn input_shape(&self) -> &[usize] { &self.0 }
///     fn output_shape(&self) -> &[usize] { &self.0 }
///     fn forward(&self, x: &[Complex64], out: &mut [Complex64], _: &mut [Complex64]) {
///         out.copy_from_slice(x);
///         out.reverse();
///     }
///     fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
///         self.forward(y, out, scratch);
///     }
/// }
///
/// assert!((properators::power_iteration(&Reverse([5]), 10) - 1.0).abs() < 1e-12);
/// ```
pub trait LinearOperator: Send + Sync {
    /// The shape of x.
    fn input_shape(&self) -> &[usize];

    /// The shape of Ax.
    fn output_shape(&self) -> &[usize];

    /// Overwrites `out` with Ax. The slices must have this operator's lengths, and `scratch` at
    /// least [`scratch_len`](Self::scratch_len) values; [`apply`](Self::apply) is the checked form.
    fn forward(&self, x: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]);

    /// Overwrites `out` with A′y, under the same conditions as [`forward`](Self::forward).
    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]);

    /// [`forward`](Self::forward) in single precision, which solvers use until their last fit. By
    /// default it converts to double precision and back.
    fn forward_single(&self, x: &[Complex32], out: &mut [Complex32]) {
        through_double(self, Self::forward, x, out);
    }

    /// [`adjoint`](Self::adjoint) in single precision.
    fn adjoint_single(&self, y: &[Complex32], out: &mut [Complex32]) {
        through_double(self, Self::adjoint, y, out);
    }

    /// [`adjoint`](Self::adjoint), where only the given `points` of `out` need be written.
    fn adjoint_at(
        &self,
        _points: &[usize],
        y: &[Complex64],
        out: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        self.adjoint(y, out, scratch);
    }

    /// How much scratch space `forward` and `adjoint` need.
    fn scratch_len(&self) -> usize {
        0
    }

    /// What is known exactly about the operator. Solvers choose faster steps from it.
    fn structure(&self) -> Structure {
        Structure::default()
    }

    /// The number of values in x.
    fn input_len(&self) -> usize {
        self.input_shape().iter().product()
    }

    /// The number of values in Ax.
    fn output_len(&self) -> usize {
        self.output_shape().iter().product()
    }

    /// Ax in a new vector.
    fn apply(&self, x: &[Complex64]) -> Result<Vec<Complex64>, Error> {
        check_len("the operator's input", x.len(), self.input_len())?;
        let mut out = vec![Complex64::ZERO; self.output_len()];
        self.forward(x, &mut out, &mut vec![Complex64::ZERO; self.scratch_len()]);
        Ok(out)
    }

    /// A′y in a new vector.
    fn apply_adjoint(&self, y: &[Complex64]) -> Result<Vec<Complex64>, Error> {
        check_len("the adjoint's input", y.len(), self.output_len())?;
        let mut out = vec![Complex64::ZERO; self.input_len()];
        self.adjoint(y, &mut out, &mut vec![Complex64::ZERO; self.scratch_len()]);
        Ok(out)
    }
}

/// One direction of an operator in double precision, on values in single precision.
pub fn through_double<A: LinearOperator + ?Sized>(
    operator: &A,
    map: fn(&A, &[Complex64], &mut [Complex64], &mut [Complex64]),
    from: &[Complex32],
    to: &mut [Complex32],
) {
    let wide: Vec<_> = from
        .iter()
        .map(|z| Complex64::new(z.re.into(), z.im.into()))
        .collect();
    let mut out = vec![Complex64::ZERO; to.len()];
    map(
        operator,
        &wide,
        &mut out,
        &mut vec![Complex64::ZERO; operator.scratch_len()],
    );
    to.iter_mut().zip(out).for_each(|(to, z)| *to = narrow(z));
}

#[inline(always)]
pub(crate) fn narrow(z: Complex64) -> Complex32 {
    Complex32::new(z.re as f32, z.im as f32)
}

impl<T: LinearOperator + ?Sized> LinearOperator for Arc<T> {
    fn input_shape(&self) -> &[usize] {
        (**self).input_shape()
    }
    fn output_shape(&self) -> &[usize] {
        (**self).output_shape()
    }
    fn forward(&self, x: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        (**self).forward(x, out, scratch);
    }
    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        (**self).adjoint(y, out, scratch);
    }
    fn forward_single(&self, x: &[Complex32], out: &mut [Complex32]) {
        (**self).forward_single(x, out);
    }

    fn adjoint_single(&self, y: &[Complex32], out: &mut [Complex32]) {
        (**self).adjoint_single(y, out);
    }

    fn adjoint_at(
        &self,
        points: &[usize],
        y: &[Complex64],
        out: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        (**self).adjoint_at(points, y, out, scratch);
    }

    fn scratch_len(&self) -> usize {
        (**self).scratch_len()
    }
    fn structure(&self) -> Structure {
        (**self).structure()
    }
}
