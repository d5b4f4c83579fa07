//! L1-Fienup: alternating projections between the magnitudes and the ball ‖x‖₁ ≤ β.

use prcore::{Complex64, Problem};

use super::{Budget, amplitudes, impose, lowest, stream, sum, with_random_phases};
use crate::Outcome;

const MAX_ITERATIONS: usize = 600;
/// A start ends when an iteration lowers the error by less than this share.
const STALLED: f64 = 1e-6;

/// The nearest point with ‖x‖₁ ≤ `radius`: a soft threshold, at the level that Michelot's
/// iteration finds exactly in a few passes.
pub fn project_on_l1_ball(x: &mut [Complex64], radius: f64) {
    let sizes: Vec<_> = x.iter().map(|value| value.norm_sqr().sqrt()).collect();
    let mut active = sizes.clone();
    let mut threshold = 0.0_f64;
    while !active.is_empty() {
        threshold =
            threshold.max((sum(&active, &active, |size, _| size) - radius) / active.len() as f64);
        // `retain` would branch, unpredictably.
        let mut kept = 0;
        for i in 0..active.len() {
            let size = active[i];
            active[kept] = size;
            kept += usize::from(size > threshold);
        }
        if kept == active.len() {
            break;
        }
        active.truncate(kept);
    }
    for (value, size) in x.iter_mut().zip(sizes) {
        *value *= if size > threshold {
            1.0 - threshold / size
        } else {
            0.0
        };
    }
}

/// The best of `starts` runs on a whole-grid Fourier problem.
///
/// With a dictionary the step back to x is scaled by 1/‖A‖², so it descends the same error.
pub fn l1_fienup(
    problem: &Problem,
    radius: f64,
    starts: usize,
    seed: u64,
) -> Outcome<Vec<Complex64>> {
    Ok(l1_fienup_within(
        problem,
        radius,
        Budget::Count(starts),
        seed,
    ))
}

pub(crate) fn l1_fienup_within(
    problem: &Problem,
    radius: f64,
    starts: Budget,
    seed: u64,
) -> Vec<Complex64> {
    let amplitudes = amplitudes(problem.measurements());
    let step = prcore::properators::norm_bound(problem.operator()).powi(-2);
    let operator = problem.operator();
    let zeros = |len| vec![Complex64::ZERO; len];
    let run = |start| {
        let mut target = with_random_phases(&amplitudes, &mut stream(seed, start));
        let mut x = zeros(operator.input_len());
        let mut change = zeros(operator.input_len());
        let mut ax = zeros(target.len());
        let mut scratch = zeros(operator.scratch_len());
        let mut error = f64::MAX;
        for _ in 0..MAX_ITERATIONS {
            target
                .iter_mut()
                .zip(&ax)
                .for_each(|(target, ax)| *target -= ax);
            operator.adjoint(&target, &mut change, &mut scratch);
            x.iter_mut()
                .zip(&change)
                .for_each(|(x, change)| *x += change * step);
            project_on_l1_ball(&mut x, radius);
            operator.forward(&x, &mut ax, &mut scratch);
            target.copy_from_slice(&ax);
            let before = std::mem::replace(&mut error, impose(&mut target, &amplitudes));
            if before - error <= STALLED * error {
                break;
            }
        }
        (error, x)
    };
    lowest(starts.indices().map(run))
}
