//! Median-truncated amplitude flow (Zhang, Chi and Liang, IEEE Trans. Inf. Theory 64, 2018).

use std::f64::consts::LN_2;

use prcore::{Complex64, Problem};

use super::{amplitudes, stream, with_random_phases};
use crate::{Outcome, table::median};

const POWER_STEPS: usize = 100;
const FLOW_STEPS: usize = 1000;
const STEP_LENGTH: f64 = 0.8;

/// Gradient descent on the amplitudes from a truncated spectral start. Each step leaves out the
/// residuals beyond `cutoff` times their median. The entries of A should have variance 1.
pub fn median_amplitude_flow(problem: &Problem, cutoff: f64, seed: u64) -> Outcome<Vec<Complex64>> {
    let (operator, y) = (problem.operator(), problem.measurements());
    // Intensities are exponential with mean ‖x‖².
    let (energy, amplitudes) = (median(y.iter().copied()) / LN_2, amplitudes(y));
    let mut x = with_random_phases(&vec![1.0; operator.input_len()], &mut stream(seed, 0));
    for _ in 0..POWER_STEPS {
        let weigh =
            |(ax, &y): (Complex64, &f64)| if y <= 9.0 * energy { ax * y } else { Complex64::ZERO };
        x = operator.apply_adjoint(
            &operator.apply(&x)?.into_iter().zip(y).map(weigh).collect::<Vec<_>>(),
        )?;
        let scale = (energy / x.iter().map(Complex64::norm_sqr).sum::<f64>()).sqrt();
        x.iter_mut().for_each(|x| *x *= scale);
    }
    for _ in 0..FLOW_STEPS {
        let mut ax = operator.apply(&x)?;
        let residuals: Vec<_> = ax
            .iter()
            .zip(&amplitudes)
            .map(|(ax, amplitude)| ax.norm_sqr().sqrt() - amplitude)
            .collect();
        let limit = cutoff * median(residuals.iter().map(|residual| residual.abs()));
        if limit < 1e-10 * energy.sqrt() {
            break;
        }
        for (ax, residual) in ax.iter_mut().zip(residuals) {
            *ax *= if residual.abs() <= limit {
                residual / ax.norm_sqr().sqrt().max(f64::MIN_POSITIVE)
            } else {
                0.0
            };
        }
        x.iter_mut()
            .zip(operator.apply_adjoint(&ax)?)
            .for_each(|(x, slope)| *x -= slope * STEP_LENGTH / y.len() as f64);
    }
    Ok(x)
}
