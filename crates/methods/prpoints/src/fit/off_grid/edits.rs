//! The changes that a fit between pixels tries. Each returns whether it changed the points.

use std::f64::consts::TAU;

use prmodel::base::grid::frequency;
use prmodel::base::vector::{add, energy, highest, lowest, scaled, zeros};
use prmodel::measurement::sources::Source;

use super::MOST_POINTS;
use super::solver::{DAMPINGS, Solver};
use crate::data::statistics::Statistics;
use crate::fit::refit::GROWTH_LIMIT;
use crate::fit::rows::Rows;

/// A new point needs at least this share of the best one's slope, or it may be a side lobe of that.
const RIVAL_SLOPE: f64 = 0.6;

pub const ALL: [fn(&mut Solver) -> bool; 3] = [grow, merge, split];

/// About the least distance at which the data tells two points apart with ease, in pixels.
fn resolution(stats: &Statistics) -> f64 {
    let rate = |i: usize| TAU * frequency(stats.model.measured[i], stats.model.grid());
    let moment = |power: i32| {
        stats
            .sample()
            .map(|i| stats.gain[i] * rate(i).powi(power))
            .sum::<f64>()
    };
    2.0 * (moment(0) / moment(2)).sqrt()
}

/// Adds the points toward which the misfit falls fastest.
fn grow(solver: &mut Solver) -> bool {
    let (model, rows) = (solver.rows.stats.model, &mut solver.rows);
    let mut pull = zeros(model.len());
    rows.pull_back(rows.residuals(), &mut pull);
    let length = rows.fit.parts() as f64 / (2.0 * rows.curvature());
    let mut values = scaled(&model.adjoint(&pull), length);
    values
        .iter_mut()
        .for_each(|value| value.im *= f64::from(!rows.fit.real));
    model.problem.constraints.project(0, &mut values);
    let (points, mut offers) = (&mut rows.fit.off_grid, super::peaks(&values, model.grid()));
    let least = offers
        .first()
        .map_or(0.0, |best| RIVAL_SLOPE * best.value.norm());
    offers.retain(|offer| offer.value.norm() > least);
    offers.truncate((1 + points.len() / GROWTH_LIMIT).min(MOST_POINTS - points.len()));
    points.extend(&offers);
    !offers.is_empty()
}

/// Takes out the point that the others could best stand in for. A neighbour takes over its light.
fn merge(solver: &mut Solver) -> bool {
    let (normal, step) = (solver.linearise(), solver.per_point());
    let Rows { stats, fit, .. } = &mut solver.rows;
    let Some(factor) = normal
        .factor(DAMPINGS[0])
        .filter(|_| fit.off_grid.len() > 1)
    else {
        return false;
    };
    let (covariance, grid) = (factor.inverse(), stats.model.grid());
    let doubt = |&k: &usize| {
        let parts = (k * step..).take(fit.parts());
        parts
            .map(|j| covariance[(j, j)] * normal.scales[j].powi(2))
            .sum::<f64>()
            / fit.off_grid[k].value.norm_sqr()
    };
    let weakest = highest(0..fit.off_grid.len(), doubt).unwrap_or(0);
    let gone = fit.off_grid.swap_remove(weakest);
    let distance = |other: &&mut Source| energy(&other.way_to(&gone, grid)).sqrt();
    if let Some(nearest) =
        lowest(&mut fit.off_grid, distance).filter(|own| distance(own) < resolution(stats))
    {
        let share = gone.value.norm() / (gone.value.norm() + nearest.value.norm());
        let way = nearest.way_to(&gone, grid);
        add(&mut nearest.at, share, &way);
        nearest.value += gone.value;
    }
    true
}

/// Splits the brightest point in two, since a pair that was taken for one is twice as bright.
fn split(solver: &mut Solver) -> bool {
    let Rows { stats, fit, .. } = &mut solver.rows;
    let has_room = fit.off_grid.len() < MOST_POINTS;
    let Some(brightest) =
        highest(&mut fit.off_grid, |own| own.value.norm_sqr()).filter(|_| has_room)
    else {
        return false;
    };
    brightest.value /= 2.0;
    let mut other = *brightest;
    // The way is along no axis or diagonal, where a regular array would have a symmetry.
    for axis in 0..fit.rank {
        let way = resolution(stats) / (4 + 3 * axis) as f64;
        brightest.at[axis] += way;
        other.at[axis] -= way;
    }
    fit.off_grid.push(other);
    true
}
