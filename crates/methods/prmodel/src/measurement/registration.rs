//! Laying one spectrum over another: the twin, shift and phase that bring it nearest.

use std::f64::consts::TAU;

use properators::shape::{axes, signed};

use crate::base::grid::profile;
use crate::base::vector::{conjugate, direction, highest};
use crate::{Complex64, Dft, LinearOperator};

/// Fractional shifts are searched in steps of one pixel divided by this, and then
/// taken from a parabola.
const STEPS_PER_PIXEL: i32 = 64;

/// The version of `spectrum` nearest `reference`. Both lie on the grid of `dft`.
pub fn register(
    dft: &Dft,
    mut spectrum: Vec<Complex64>,
    reference: &[Complex64],
    subpixel: bool,
) -> Vec<Complex64> {
    let mut twin = conjugate(&spectrum);
    let overlaps = [&mut spectrum, &mut twin]
        .map(|version| shift_into_place(dft, version, reference, subpixel));
    in_phase(
        if overlaps[1] > overlaps[0] {
            twin
        } else {
            spectrum
        },
        reference,
    )
}

/// `values` times the global phase that brings them nearest `reference`.
pub fn in_phase(mut values: Vec<Complex64>, reference: &[Complex64]) -> Vec<Complex64> {
    let turn = direction(overlap(&values, reference));
    values.iter_mut().for_each(|value| *value *= turn);
    values
}

fn overlap(values: &[Complex64], reference: &[Complex64]) -> Complex64 {
    values
        .iter()
        .zip(reference)
        .map(|(value, reference)| reference * value.conj())
        .sum()
}

/// Applies the phase ramp that overlaps the reference most, and returns that overlap.
fn shift_into_place(
    dft: &Dft,
    spectrum: &mut [Complex64],
    reference: &[Complex64],
    subpixel: bool,
) -> f64 {
    let grid = dft.output_shape();
    let cross = |spectrum: &[Complex64]| -> Vec<_> {
        let pairs = spectrum.iter().zip(reference);
        pairs
            .map(|(value, reference)| reference * value.conj())
            .collect()
    };
    let overlaps = dft.apply_adjoint(&cross(spectrum)).unwrap_or_default();
    let peak = highest(0..overlaps.len(), |&at| overlaps[at].norm_sqr()).unwrap_or(0);
    for (len, stride) in axes(grid) {
        shift(spectrum, (len, stride), (peak / stride % len) as f64);
    }
    // Each axis is refined twice, since a move along one changes the best along another.
    for (len, stride) in axes(grid).chain(axes(grid)).filter(|_| subpixel) {
        let profile = profile(&cross(spectrum), (len, stride));
        let size = |by: f64| {
            // Horner's rule, from the highest frequency down.
            let (step, (positive, negative)) = (
                Complex64::cis(TAU * by / len as f64),
                profile.split_at(len.div_ceil(2)),
            );
            let falling = negative.iter().chain(positive).rev();
            falling
                .fold(Complex64::ZERO, |sum, term| sum * step + term)
                .norm()
        };
        let offsets = (-STEPS_PER_PIXEL..STEPS_PER_PIXEL)
            .map(|step| f64::from(step) / f64::from(STEPS_PER_PIXEL));
        let best = offsets
            .map(|by| (size(by), by))
            .fold((size(0.0), 0.0), |a, b| if b.0 > a.0 { b } else { a });
        let step = f64::from(STEPS_PER_PIXEL).recip();
        let [before, after] = [-step, step].map(|step| size(best.1 + step));
        let vertex = step / 2.0 * (after - before) / (2.0 * best.0 - before - after);
        shift(
            spectrum,
            (len, stride),
            best.1 + if vertex.abs() < step { vertex } else { 0.0 },
        );
    }
    overlap(spectrum, reference).norm()
}

fn ramp(len: usize, by: f64) -> Vec<Complex64> {
    (0..len)
        .map(|k| Complex64::cis(-TAU * (signed(k, len) * by % len as f64) / len as f64))
        .collect()
}

/// Moves the object of `spectrum` by so many pixels along an axis.
pub fn shift(spectrum: &mut [Complex64], (len, stride): (usize, usize), by: f64) {
    for (run, factor) in spectrum
        .chunks_exact_mut(stride)
        .zip(ramp(len, by).iter().cycle())
    {
        run.iter_mut().for_each(|value| *value *= factor);
    }
}
