//! One representative among the answers that magnitudes cannot tell apart.

use properators::shape::axes;

use super::align::twin;
use crate::base::grid::{centroid, places, profile, wrapped};
use crate::base::vector::{direction, gathered};
use crate::{Complex64, Problem};

/// A prior whose value changes by less than this share is taken as unchanged.
const ROUNDING: f64 = 1e-9;

/// Centres x rather than wrapping it round the edges, picks one twin, and turns the global phase
/// so that a real object comes out real and mostly positive. A support pins x where it is, and a
/// change that the problem's prior notices is not made.
pub fn canonical(problem: &Problem, mut x: Vec<Complex64>, may_move: bool) -> Vec<Complex64> {
    let shape = problem.shape();
    let change = |x: Vec<Complex64>, changed: Vec<Complex64>| {
        let noticed = problem.prior.as_ref().is_some_and(|prior| {
            let before = prior.value(&x);
            !(..=ROUNDING * before.abs()).contains(&(prior.value(&changed) - before).abs())
        });
        if noticed { x } else { changed }
    };
    if may_move && is_free_to_move(problem) {
        let moved = centred(&x, shape);
        x = change(x, moved);
        if skewness(&x, shape) < 0.0 {
            let other = centred(&twin(&x, shape), shape);
            x = change(x, other);
        }
    }
    let turn = turn_to_real(&x);
    // Adding zero turns −0 into 0.
    let turned = x.iter().map(|x| x * turn + Complex64::ZERO).collect();
    change(x, turned)
}

/// The global phase that makes x most nearly real, and mostly positive.
pub fn turn_to_real(x: &[Complex64]) -> Complex64 {
    let peak = x
        .iter()
        .map(|x| x.l1_norm())
        .fold(f64::MIN_POSITIVE, f64::max);
    let turn = direction(x.iter().map(|x| (x / peak).powi(2)).sum())
        .sqrt()
        .conj();
    let skew: f64 = x.iter().map(|x| (x * turn / peak).re.powi(3)).sum();
    if skew < 0.0 { -turn } else { turn }
}

/// Whether a circular shift of x changes neither the data nor the constraints.
pub fn is_free_to_move(problem: &Problem) -> bool {
    let periodic = problem
        .operator
        .structure()
        .fourier()
        .is_some_and(|form| !form.dft().is_padded());
    periodic && problem.constraints.support.is_none()
}

/// The energy at each position along an axis.
fn shadow(x: &[Complex64], axis: (usize, usize)) -> Vec<f64> {
    profile(&Vec::from_iter(x.iter().map(Complex64::norm_sqr)), axis)
}

pub fn centred(x: &[Complex64], shape: &[usize]) -> Vec<Complex64> {
    let offset = |axis: (usize, usize)| middle(&shadow(x, axis)) + axis.0 - axis.0 / 2;
    let offsets: Vec<_> = axes(shape).map(offset).collect();
    gathered(
        x,
        &places(shape, shape, |axis, at| (at + offsets[axis]) as f64),
    )
}

/// The point opposite the longest empty stretch, or the circular centroid if nothing is empty.
fn middle(profile: &[f64]) -> usize {
    let len = profile.len();
    let peak = profile.iter().copied().fold(0.0, f64::max);
    let filled: Vec<_> = (0..len).filter(|&i| profile[i] > 1e-3 * peak).collect();
    let gap_before =
        |j: usize| (filled[j] + len - filled[(j + filled.len() - 1) % filled.len()] - 1) % len;
    match (0..filled.len())
        .max_by_key(|&j| gap_before(j))
        .filter(|&j| gap_before(j) > 0)
    {
        Some(j) => (filled[j] + (len - gap_before(j)) / 2) % len,
        None => wrapped(centroid(profile, 1, len), len),
    }
}

/// The third moments of the energy along the axes, summed. The twin has the opposite sign.
fn skewness(x: &[Complex64], shape: &[usize]) -> f64 {
    let third_moment = |axis| skew((0..).map(f64::from).zip(shadow(x, axis)));
    axes(shape).map(third_moment).sum()
}

/// The third central moment of places with weights.
pub fn skew(weighted: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let moment = |about: f64, power: i32| -> f64 {
        weighted
            .clone()
            .map(|(at, weight)| weight * (at - about).powi(power))
            .sum()
    };
    moment(moment(0.0, 1) / moment(0.0, 0), 3)
}
