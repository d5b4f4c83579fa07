//! Whether zero frequency is somewhere else.

use std::f64::consts::PI;

use properators::shape::{axes, signed};

use super::Data;
use crate::inversion::Inversions;
use prmodel::Complex64;
use prmodel::base::filter::local_mean;
use prmodel::base::grid::nearest;
use prmodel::base::vector::{add, energy, highest};
use prmodel::measurement::model::Model;
use prmodel::measurement::offset::has_offset;
use prmodel::verdict::Advice;

/// A pattern is symmetric from this correlation, if that is this many standard errors.
const SYMMETRIC: f64 = 0.5;
const SIGNIFICANT: f64 = 7.0;
/// A lattice is symmetric about many points. The stated one stands if it has this share of the best.
const AS_SYMMETRIC: f64 = 0.9;
/// A centre this many bins off tilts the phase of a typical object by an error of 0.1.
const HARMLESS_SHIFT: f64 = 0.2;
/// Symmetry repeats every half grid. Another of those places wins if it is this many times as bright.
const BRIGHTER: f32 = 4.0;
/// An image's brightness is a mean over this share of the grid, which bridges a beamstop.
const PEAK_SHARE: usize = 4;
/// Points whose phases line up by luck less often than once in this many are taken as nonnegative.
/// Signs are one bit each, so five real points are the fewest that can show a wrong centre.
const UNLIKELY_SIGNS: f64 = 15.0;
const UNLIKELY_PHASES: f64 = 5e4;
/// Phases may scatter by this many times the answer's error, within these limits.
const PHASE_ERRORS: f64 = 2.0;
const PHASE_SCATTER: (f64, f64) = (0.01, 0.15);

/// A point within this many errors of zero may be spurious, and its phase says nothing.
const FAINT_ERRORS: f64 = 3.0;

fn is_open(model: &Model) -> bool {
    let problem = model.problem;
    model.is_far_field() && !problem.complex && !problem.detector.offset_is_rough
}

/// The advice if zero frequency lies so many bins from where it was said to be.
fn moved_by(model: &Model, shift: &[f64]) -> Advice {
    let pixel = |(axis, shift): (usize, &f64)| {
        let (stated, bin) = model.problem.detector.placement(axis);
        let at = stated + shift * bin as f64;
        // A frame with zero frequency first wraps around.
        let wrapped = at + f64::from(at < -0.5) * (model.grid()[axis] * bin) as f64;
        (wrapped.max(0.0) * 10.0).round() / 10.0
    };
    Advice::Centre(shift.iter().enumerate().map(pixel).collect())
}

/// From the symmetry of the pattern itself.
pub fn of_pattern(Data { model, y, darkness }: &Data) -> Option<Advice> {
    if !is_open(model) {
        return None;
    }
    let grid = model.grid();
    let offset = model.offset();
    let inversions = Inversions::new(y, grid, *darkness).ok()?;
    let stated = nearest(offset.iter().map(|offset| -2.0 * offset), grid);
    let best = inversions.best(0..y.len());
    let correlation = inversions.correlation(best);
    if correlation < SYMMETRIC.max(SIGNIFICANT / (model.measured.len() as f64).sqrt()) {
        return None;
    }
    let is_stated = inversions.correlation(stated) > AS_SYMMETRIC * correlation;
    let found = inversions.center(if is_stated { stated } else { best });

    let roots: Vec<_> = y.iter().map(|y| y.max(0.0).sqrt()).collect();
    let reach = grid.iter().copied().min().unwrap_or(0) / PEAK_SHARE;
    // A beamstop or saturation hides just the brightest place.
    let is_lit: Vec<_> = roots.iter().map(|&root| root > 0.0).collect();
    let level = if model.is_compact() {
        local_mean(&roots, &is_lit, grid, reach)
    } else {
        roots
    };
    // Scattered points peak at zero frequency only if they are nonnegative.
    let margin = match (is_stated, model.is_compact()) {
        (false, _) => 1.0,
        (true, true) => BRIGHTER,
        (true, false) if model.problem.constraints.nonnegative => 1.0,
        (true, false) => f32::INFINITY,
    };
    let half_turns = |choice: usize| -> Vec<_> {
        let turned = |(axis, at): (usize, &f64)| {
            let half = (choice >> axis & 1) as f64 * grid[axis] as f64 / 2.0;
            if *at > HARMLESS_SHIFT {
                at - half
            } else {
                at + half
            }
        };
        found.iter().enumerate().map(turned).collect()
    };
    let brightness = |center: &Vec<f64>| level[nearest(center.iter().copied(), grid)].powi(2);
    let brightest = highest((0..1 << grid.len()).map(half_turns), brightness)
        .filter(|other| brightness(other) > margin * brightness(&found));
    let mut shift = brightest.unwrap_or(found);
    add(&mut shift, 1.0, &offset);
    (energy(&shift).sqrt() > HARMLESS_SHIFT).then(|| moved_by(model, &shift))
}

/// From an answer whose points would all be positive about another bin.
pub fn of_points(model: &Model, x: &[Complex64], error: f64) -> Option<Advice> {
    if !is_open(model) || has_offset(model.problem) || model.problem.constraints.nonnegative {
        return None;
    }
    let faint = FAINT_ERRORS * error.min(PHASE_SCATTER.1 / FAINT_ERRORS) * energy(x).sqrt();
    let x: Vec<_> = x.iter().map(|x| x * f64::from(x.norm() > faint)).collect();
    let field = model.forward(&x);
    let brightest = highest(0..field.len(), |&bin| field[bin].norm_sqr())?;
    let points = x.iter().filter(|&&x| x != Complex64::ZERO);
    let in_line = points.clone().map(|x| x.norm()).sum::<f64>() / (field.len() as f64).sqrt();
    let scatter = (PHASE_ERRORS * error).clamp(PHASE_SCATTER.0, PHASE_SCATTER.1);
    let lines_up = |bin: usize| field[bin].norm() > in_line * (1.0 - scatter * scatter / 2.0);
    if !lines_up(brightest) || lines_up(0) {
        return None;
    }
    let others = points.count() as i32 - 1;
    let at = |(len, stride): (usize, usize)| (brightest / stride % len, len);
    let unlikely = if axes(model.grid()).map(at).all(|(at, len)| 2 * at == len) {
        2_f64.powi(others) > UNLIKELY_SIGNS
    } else {
        // Real points line up about other half grids by their signs alone.
        let is_real = axes(model.grid())
            .map(at)
            .all(|(at, len)| 2 * at % len == 0);
        !is_real && (PI / scatter).powi(others) > UNLIKELY_PHASES * field.len() as f64
    };
    let shift = axes(model.grid()).map(at).map(|(at, len)| signed(at, len));
    unlikely.then(|| moved_by(model, &Vec::from_iter(shift)))
}
