//! Comparing an estimate with a reference, up to what magnitudes cannot tell apart.

use properators::shape::{checked_len, mirror};

use super::registration::{in_phase, register};
use crate::base::error::require;
use crate::base::vector::distance_sqr;
pub use crate::problem::Ambiguity;
use crate::{Complex64, Dft, Error, LinearOperator};

/// The version of `estimate` that lies nearest `reference`.
pub fn align(
    estimate: &[Complex64],
    reference: &[Complex64],
    shape: &[usize],
    ambiguity: Ambiguity,
) -> Result<Vec<Complex64>, Error> {
    let len = checked_len(shape)?;
    for (name, values) in [("estimate", estimate), ("reference", reference)] {
        let found = values.len();
        require!(
            found == len,
            Data,
            "the {name} has {found} values, but shape {shape:?} has {len}"
        );
        require!(
            values.iter().all(|x| x.is_finite()),
            Data,
            "the {name} holds NaN or infinity"
        );
    }
    if ambiguity == Ambiguity::Phase {
        return Ok(in_phase(estimate.to_vec(), reference));
    }
    let dft = Dft::new(shape)?;
    let subpixel = ambiguity == Ambiguity::Subpixel;
    Ok(dft.apply_adjoint(&register(
        &dft,
        dft.apply(estimate)?,
        &dft.apply(reference)?,
        subpixel,
    ))?)
}

/// The indices at which |x| exceeds `threshold`. Alignment leaves rounding errors in place of
/// zeros, so the threshold for an aligned estimate must be positive.
pub fn support(x: &[Complex64], threshold: f64) -> Vec<usize> {
    (0..x.len()).filter(|&i| x[i].norm() > threshold).collect()
}

/// 10·log₁₀(peak²/MSE) of an aligned estimate, at most 320 dB. The paper takes `peak` = 1.
pub fn psnr(aligned: &[Complex64], reference: &[Complex64], peak: f64) -> Result<f64, Error> {
    let found = aligned.len();
    let len = reference.len();
    require!(
        found == len && len > 0,
        Data,
        "cannot compare {found} values with {len}"
    );
    require!(peak > 0.0, Data, "the peak must be positive, not {peak}");
    Ok(-10.0
        * (distance_sqr(aligned, reference) / (len as f64 * peak * peak))
            .max(1e-32)
            .log10())
}

/// `x[−n]*`.
pub fn twin(x: &[Complex64], shape: &[usize]) -> Vec<Complex64> {
    (0..x.len()).map(|i| x[mirror(i, shape)].conj()).collect()
}
