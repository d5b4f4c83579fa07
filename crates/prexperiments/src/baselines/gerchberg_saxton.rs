//! Gerchberg-Saxton on several planes: each round imposes every plane's amplitudes, and takes the
//! mean of the changes, carried back.

use prcore::{Complex64, FreeSpace, LinearOperator};

use crate::Outcome;

/// The field on the camera after so many `rounds`, each with this `momentum`. `intensities` has NaN
/// where a pixel is bad, and no offset. Each plane is first scaled to the mean of all, and the start
/// has the first plane's amplitudes, or is a plane wave if the light `is_full`.
pub fn gerchberg_saxton(
    space: &FreeSpace,
    intensities: &[f64],
    is_full: bool,
    (rounds, momentum): (usize, f64),
) -> Outcome<Vec<Complex64>> {
    let count = space.distances().len();
    let mean = |values: &[f64]| {
        let known = values.iter().filter(|value| !value.is_nan());
        known.clone().sum::<f64>() / known.count() as f64
    };
    let (level, len) = (mean(intensities), intensities.len() / count);
    let amplitudes_of = |plane: &[f64]| {
        let scale = level / mean(plane);
        plane
            .iter()
            .map(|y| if *y < 0.0 { 0.0 } else { (y * scale).sqrt() })
            .collect::<Vec<_>>()
    };
    let amplitudes: Vec<_> = intensities.chunks(len).flat_map(amplitudes_of).collect();
    let first = |(at, amplitude): (usize, &f64)| {
        Complex64::from(if at < len { amplitude.max(0.0) } else { 0.0 })
    };
    let mut x = match is_full {
        true => vec![level.sqrt().into(); space.input_len()],
        false => {
            space.apply_adjoint(&amplitudes.iter().enumerate().map(first).collect::<Vec<_>>())?
        }
    };
    let mut step = vec![Complex64::ZERO; x.len()];
    for _ in 0..rounds {
        let mut fields = space.apply(&x)?;
        for (u, amplitude) in fields.iter_mut().zip(&amplitudes) {
            let change = *u * (amplitude / u.norm_sqr().sqrt() - 1.0);
            *u = if change.is_finite() {
                change
            } else {
                Complex64::ZERO
            };
        }
        for ((x, step), change) in x
            .iter_mut()
            .zip(&mut step)
            .zip(space.apply_adjoint(&fields)?)
        {
            *step = *step * momentum + change / count as f64;
            *x += *step;
        }
    }
    Ok(space.on_camera(&x))
}
