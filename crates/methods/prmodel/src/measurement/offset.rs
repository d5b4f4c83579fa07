//! A beam that falls between pixels. Bin k is then measured at frequency k + offset, which is the
//! DFT of the object with a tilted phase, so no count is ever interpolated.

use std::borrow::Cow;
use std::f64::consts::TAU;

use num_complex::Complex;
use properators::shape::axes;

use super::canonical::centred;
use super::window::Window;
use crate::base::grid::{profile, tabulate};
use crate::base::real::{Real, narrow};
use crate::base::vector::direction;
use crate::{Amend, Complex64, LinearOperator, Problem};

/// exp(−2πi·offset·j/N) at each point j of a box.
pub fn tilt<T: Real>(shape: &[usize], grid: &[usize], offset: &[f64]) -> Vec<Complex<T>> {
    let angle = |axis: usize, j: usize| -TAU * offset[axis] * j as f64 / grid[axis] as f64;
    let turn = |axis, j| narrow::<T>(Complex64::cis(angle(axis, j)));
    tabulate(shape, turn, Complex::from(T::one()), |a, b| a * b)
}

pub fn has_offset(problem: &Problem) -> bool {
    problem.detector.offset.iter().any(|&offset| offset != 0.0)
}

fn tilt_of(problem: &Problem) -> Vec<Complex64> {
    let structure = problem.operator.structure();
    let grid = structure
        .fourier()
        .map_or(problem.shape(), |form| form.dft().output_shape());
    tilt(problem.shape(), grid, &problem.detector.offset)
}

/// What the operator must be given for the field of `x` at the measured frequencies.
pub fn tilted<'a>(problem: &Problem, x: &'a [Complex64]) -> Cow<'a, [Complex64]> {
    if !has_offset(problem) || x.len() != problem.operator.input_len() {
        return Cow::Borrowed(x);
    }
    x.iter()
        .zip(tilt_of(problem))
        .map(|(x, tilt)| x * tilt)
        .collect()
}

/// The problem whose answer is the tilted x, which is complex whatever x is.
pub fn of_tilted(problem: &Problem) -> Problem {
    let mut tilted = problem.clone().with_real(false).with_nonnegative(false);
    tilted.amend().detector.offset.clear();
    tilted
}

/// x from an answer to that. If it `may_move`, that answer wraps around the grid at an unknown
/// place: where x comes out most nearly real if it should be, and otherwise where it is emptiest.
pub fn untilted(problem: &Problem, mut tilted: Vec<Complex64>, may_move: bool) -> Vec<Complex64> {
    let shape = problem.shape();
    let tilt = tilt_of(problem);
    let untilt = |tilted: &[Complex64]| {
        tilted
            .iter()
            .zip(&tilt)
            .map(|(x, tilt)| x * tilt.conj())
            .collect::<Vec<_>>()
    };
    let constraints = &problem.constraints;
    if may_move {
        tilted = centred(&tilted, shape);
    }
    // Values of one sign add up, and real values do when squared.
    let power = if constraints.nonnegative { 1 } else { 2 };
    let passes = if may_move && constraints.is_real() {
        2 * shape.len()
    } else {
        0
    };
    let all: Vec<_> = axes(shape).enumerate().collect();
    for &(axis, along) in all.iter().cycle().take(passes) {
        let powers: Vec<_> = untilt(&tilted).iter().map(|x| x.powi(power)).collect();
        let sums = profile(&powers, along);
        let wrapped = Complex64::cis(TAU * f64::from(power) * problem.detector.offset[axis]) - 1.0;
        let mut total: Complex64 = sums.iter().sum();
        let mut best = (total.norm(), 0);
        for (at, sum) in sums.iter().enumerate() {
            total += wrapped * sum;
            if total.norm() > best.0 * (1.0 + 1e-9) {
                best = (total.norm(), at + 1);
            }
        }
        let mut window = Window::corner(shape);
        window.origin[axis] = best.1 as isize;
        tilted = window.cut(&tilted, shape, true);
    }
    let mut x = untilt(&tilted);
    if constraints.is_real() {
        let turn = direction(x.iter().map(|x| x.powi(power)).sum())
            .powf(1.0 / f64::from(power))
            .conj();
        x.iter_mut().for_each(|x| *x *= turn);
        constraints.project(0, &mut x);
    }
    x
}
