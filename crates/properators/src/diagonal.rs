use crate::error::{check_finite, check_len};
use crate::fft::vectorised;
use crate::operator::narrow;
use crate::shape::checked_len;
use crate::{Complex32, Complex64, Error, LinearOperator, Structure};

/// Multiplication by a mask, point by point.
///
/// ```
/// use properators::{Complex64, Diagonal, LinearOperator};
///
/// let mask = Diagonal::new(&[2], vec![Complex64::I, Complex64::ZERO])?;
/// assert_eq!(mask.apply(&[Complex64::ONE; 2])?, [Complex64::I, Complex64::ZERO]);
/// # Ok::<(), properators::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Diagonal {
    shape: Vec<usize>,
    mask: Vec<Complex64>,
}

impl Diagonal {
    /// The operator that multiplies arrays of `shape` by `mask`.
    pub fn new(shape: &[usize], mask: Vec<Complex64>) -> Result<Self, Error> {
        check_len("the mask", mask.len(), checked_len(shape)?)?;
        check_finite("the mask", &mask)?;
        Ok(Self {
            shape: shape.to_vec(),
            mask,
        })
    }
}

impl LinearOperator for Diagonal {
    fn input_shape(&self) -> &[usize] {
        &self.shape
    }

    fn output_shape(&self) -> &[usize] {
        &self.shape
    }

    fn forward(&self, x: &[Complex64], out: &mut [Complex64], _: &mut [Complex64]) {
        out.iter_mut()
            .zip(x)
            .zip(&self.mask)
            .for_each(|((out, x), mask)| *out = mask * x);
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], _: &mut [Complex64]) {
        out.iter_mut()
            .zip(y)
            .zip(&self.mask)
            .for_each(|((out, y), mask)| *out = mask.conj() * y);
    }

    fn forward_single(&self, x: &[Complex32], out: &mut [Complex32]) {
        vectorised!(
            for ((out, x), &mask) in out.iter_mut().zip(x).zip(&self.mask) {
                *out = narrow(mask) * x;
            }
        );
    }

    fn adjoint_single(&self, y: &[Complex32], out: &mut [Complex32]) {
        vectorised!(
            for ((out, y), &mask) in out.iter_mut().zip(y).zip(&self.mask) {
                *out = narrow(mask).conj() * y;
            }
        );
    }

    fn structure(&self) -> Structure {
        let powers = || self.mask.iter().map(Complex64::norm_sqr);
        let peak = powers().fold(0.0, f64::max);
        if powers().all(|power| peak - power < 1e-14 * peak) {
            Structure::default().with_scalar_gram(peak)
        } else {
            Structure::default().with_norm(peak.sqrt())
        }
    }
}
