//! L1-Fienup: alternating projections between the magnitudes and the ball ‖x‖₁ ≤ β, in single
//! precision like MM.

use nalgebra::Complex;
use prcore::properators::fft::{num_traits::Float, vectorised};
use prcore::{Complex32, Complex64, Problem};

use super::{Budget, amplitudes, impose, lowest, stream, sum, with_random_phases};
use crate::Outcome;

const MAX_ITERATIONS: usize = 600;
/// A start ends when an iteration lowers the error by less than this share.
const STALLED: f64 = 1e-6;

/// The nearest point with ‖x‖₁ ≤ `radius`: a soft threshold, at the level that Michelot's
/// iteration finds exactly in a few passes.
pub fn project_on_l1_ball(x: &mut [Complex64], radius: f64) {
    project(x, &mut vec![0.0; x.len()], radius, 0.0);
}

/// The same from a `guess` of that level, which it returns. This is Newton's method on a convex
/// function, so from any guess the first step ends below the level, and the others rise to it.
fn project<T: Float + Into<f64>>(
    x: &mut [Complex<T>],
    sizes: &mut [f64],
    radius: f64,
    guess: f64,
) -> f64 {
    vectorised!(for (size, value) in sizes.iter_mut().zip(&*x) {
        *size = value.norm_sqr().sqrt().into();
    });
    let step = |level: f64| {
        vectorised!({
            let count = sum(sizes, sizes, |size, _| f64::from(size > level));
            let total = sum(
                sizes,
                sizes,
                |size, _| if size > level { size } else { 0.0 },
            );
            ((total - radius) / count).max(0.0)
        })
    };
    let mut level = step(guess);
    while let Some(higher) = Some(step(level)).filter(|&next| next > level) {
        level = higher;
    }
    vectorised!(for (value, size) in x.iter_mut().zip(&*sizes) {
        let factor = T::from((1.0 - level / size).max(0.0));
        *value = *value * factor.unwrap_or(T::zero());
    });
    level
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
    let single: Vec<_> = amplitudes.iter().map(|&own| own as f32).collect();
    let operator = problem.operator();
    let step = prcore::properators::norm_bound(operator).powi(-2) as f32;
    let zeros = |len| vec![Complex32::ZERO; len];
    let run = |start| {
        let first = with_random_phases(&amplitudes, &mut stream(seed, start));
        let narrow = |z: &Complex64| Complex32::new(z.re as f32, z.im as f32);
        let mut target: Vec<_> = first.iter().map(narrow).collect();
        let mut x = zeros(operator.input_len());
        let mut change = zeros(operator.input_len());
        let mut sizes = vec![0.0; x.len()];
        let mut ax = zeros(target.len());
        let (mut error, mut level) = (f64::MAX, 0.0);
        for _ in 0..MAX_ITERATIONS {
            target
                .iter_mut()
                .zip(&ax)
                .for_each(|(target, ax)| *target -= ax);
            operator.adjoint_single(&target, &mut change);
            x.iter_mut()
                .zip(&change)
                .for_each(|(x, change)| *x += change * step);
            level = project(&mut x, &mut sizes, radius, level);
            operator.forward_single(&x, &mut ax);
            target.copy_from_slice(&ax);
            let before = std::mem::replace(&mut error, impose(&mut target, &single));
            if before - error <= STALLED * error {
                break;
            }
        }
        (error, x)
    };
    let widen = |z: &Complex32| Complex64::new(z.re.into(), z.im.into());
    lowest(starts.indices().map(run))
        .iter()
        .map(widen)
        .collect()
}
