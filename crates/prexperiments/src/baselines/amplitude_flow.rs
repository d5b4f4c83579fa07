//! Median-truncated amplitude flow (Zhang, Chi and Liang, IEEE Trans. Inf. Theory 64, 2018).

use std::f64::consts::LN_2;

use prcore::{Complex64, Problem};

use super::{amplitudes, lowest, stream, with_random_phases};
use crate::{Outcome, table::median};

const POWER_STEPS: usize = 100;
const FLOW_STEPS: usize = 600;
const STEP_LENGTH: f64 = 0.8;
/// The published method has one start. More give it a budget like that of `auto`.
const STARTS: usize = 12;
/// A median residual below this share of ‖x‖ is an exact fit.
const EXACT: f64 = 1e-8;

/// Gradient descent on the amplitudes, from a truncated spectral start and then from random ones.
/// Each step leaves out the residuals beyond `cutoff` times their median. The entries of A should
/// have variance 1.
pub fn median_amplitude_flow(problem: &Problem, cutoff: f64, seed: u64) -> Outcome<Vec<Complex64>> {
    let operator = problem.operator();
    let y = problem.measurements();
    // Intensities are exponential with mean ‖x‖².
    let energy = median(y.iter().copied()) / LN_2;
    let len = operator.input_len();
    let mut runs = Vec::new();
    for start in 0..STARTS {
        let mut x = with_random_phases(
            &vec![(energy / len as f64).sqrt(); len],
            &mut stream(seed, start),
        );
        // Fewer power steps leave a start random, but leaning the right way.
        for _ in 0..if start == 0 { POWER_STEPS } else { 3 } {
            let weigh = |(ax, &y): (Complex64, &f64)| {
                if y <= 9.0 * energy {
                    ax * y
                } else {
                    Complex64::ZERO
                }
            };
            x = operator.apply_adjoint(
                &operator
                    .apply(&x)?
                    .into_iter()
                    .zip(y)
                    .map(weigh)
                    .collect::<Vec<_>>(),
            )?;
            let scale = (energy / x.iter().map(Complex64::norm_sqr).sum::<f64>()).sqrt();
            x.iter_mut().for_each(|x| *x *= scale);
        }
        let residual = flow(problem, &mut x, cutoff, EXACT * energy.sqrt())?;
        runs.push((residual, x));
        if residual < EXACT * energy.sqrt() {
            break;
        }
    }
    Ok(lowest(runs.into_iter()))
}

/// Descends until the median residual, which it returns, is below `goal`.
fn flow(problem: &Problem, x: &mut [Complex64], cutoff: f64, goal: f64) -> Outcome<f64> {
    let operator = problem.operator();
    let amplitudes = amplitudes(problem.measurements());
    let mut typical = f64::MAX;
    for _ in 0..FLOW_STEPS {
        let mut ax = operator.apply(x)?;
        let residual = |(ax, amplitude): (&Complex64, &f64)| ax.norm_sqr().sqrt() - amplitude;
        let residuals: Vec<_> = ax.iter().zip(&amplitudes).map(residual).collect();
        typical = median(residuals.iter().map(|residual| residual.abs()));
        if typical < goal {
            break;
        }
        for (ax, residual) in ax.iter_mut().zip(residuals) {
            let kept = if residual.abs() <= cutoff * typical {
                residual
            } else {
                0.0
            };
            *ax *= kept / ax.norm_sqr().sqrt().max(f64::MIN_POSITIVE);
        }
        let step = STEP_LENGTH / amplitudes.len() as f64;
        x.iter_mut()
            .zip(operator.apply_adjoint(&ax)?)
            .for_each(|(x, slope)| *x -= slope * step);
    }
    Ok(typical)
}
