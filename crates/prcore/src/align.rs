//! Comparing an estimate with a reference, up to what magnitudes cannot tell apart.

use properators::shape::{checked_len, mirror, remap};

use crate::vector::{direction, distance_sqr};
use crate::{Complex64, Dft, Error, LinearOperator, error::require};

/// The changes to x that leave |Ax| as it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ambiguity {
    /// A global phase, as for any operator.
    Phase,
    /// A global phase, a circular shift and the conjugate reversal x[n] → x[−n]*.
    Fourier,
}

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
        require!(values.iter().all(|x| x.is_finite()), Data, "the {name} holds NaN or infinity");
    }
    let mut aligned = estimate.to_vec();
    if ambiguity == Ambiguity::Fourier {
        let dft = Dft::new(shape)?;
        let (spectrum, target) = (dft.apply(estimate)?, dft.apply(reference)?);
        let mut best = 0.0;
        for reversed in [false, true] {
            let cross = |(e, t): (&Complex64, &Complex64)| t * if reversed { *e } else { e.conj() };
            let overlaps =
                dft.apply_adjoint(&spectrum.iter().zip(&target).map(cross).collect::<Vec<_>>())?;
            let sizes = overlaps.iter().map(|overlap| overlap.norm()).enumerate();
            let (offset, overlap) = sizes.fold((0, 0.0), |a, b| if b.1 > a.1 { b } else { a });
            if overlap > best {
                best = overlap;
                let source = if reversed { &twin(estimate, shape) } else { estimate };
                aligned = shifted(source, shape, &coordinates(offset, shape));
            }
        }
    }
    let turn = direction(aligned.iter().zip(reference).map(|(e, r)| r * e.conj()).sum());
    aligned.iter_mut().for_each(|value| *value *= turn);
    Ok(aligned)
}

/// The indices at which |x| exceeds `threshold`.
pub fn support(x: &[Complex64], threshold: f64) -> Vec<usize> {
    (0..x.len()).filter(|&i| x[i].norm() > threshold).collect()
}

/// 10·log₁₀(peak²/MSE) of an aligned estimate, at most 320 dB. The paper takes `peak` = 1.
pub fn psnr(aligned: &[Complex64], reference: &[Complex64], peak: f64) -> Result<f64, Error> {
    let (found, len) = (aligned.len(), reference.len());
    require!(found == len && len > 0, Data, "cannot compare {found} values with {len}");
    require!(peak > 0.0, Data, "the peak must be positive, not {peak}");
    Ok(-10.0 * (distance_sqr(aligned, reference) / (len as f64 * peak * peak)).max(1e-32).log10())
}

/// x[−n]*.
pub(crate) fn twin(x: &[Complex64], shape: &[usize]) -> Vec<Complex64> {
    (0..x.len()).map(|i| x[mirror(i, shape)].conj()).collect()
}

/// x[n − offset], circularly.
pub(crate) fn shifted<T: Copy>(x: &[T], shape: &[usize], offset: &[usize]) -> Vec<T> {
    let source = |axis: usize, at| (at + shape[axis] - offset[axis] % shape[axis]) % shape[axis];
    (0..x.len()).map(|i| x[remap(i, shape, shape, source)]).collect()
}

pub(crate) fn coordinates(index: usize, shape: &[usize]) -> Vec<usize> {
    properators::shape::axes(shape).map(|(len, stride)| index / stride % len).collect()
}
