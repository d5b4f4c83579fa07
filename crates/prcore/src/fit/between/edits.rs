//! The changes that a fit between pixels tries. Each returns the changed fit, if it applies.

use super::solver::{DAMPINGS, Solver};
use crate::base::vector::{energy, zeros};
use crate::fit::Fit;
use crate::fit::points::{GROWTH_LIMIT, made_real};
use crate::measurement::sources::Source;

/// A new point needs at least this share of the best one's slope, or it may be a side lobe of that.
const RIVAL_SLOPE: f64 = 0.6;

/// About the least distance at which the data tells two points apart with ease, in pixels.
fn resolution(solver: &Solver) -> f64 {
    let (stats, waves) = (solver.rows.stats, &solver.rows.waves);
    let squares = |bin: usize| {
        waves
            .frequencies
            .iter()
            .map(|along| along[bin].powi(2))
            .sum::<f64>()
    };
    let place = |i: usize| {
        if stats.instrument.is_ideal() {
            i
        } else {
            solver.rows.bins[i]
        }
    };
    let moment: f64 = stats
        .sample()
        .map(|i| stats.gain[i] * squares(place(i)))
        .sum();
    2.0 * (stats.sample().map(|i| stats.gain[i]).sum::<f64>() / moment).sqrt()
}

/// Adds the points toward which the misfit falls fastest.
pub fn grow(solver: &Solver) -> Option<Fit> {
    let (rows, fit) = (solver.rows, &solver.fit);
    let (stats, model) = (rows.stats, rows.stats.model);
    let (mut pull, mut curvature) = (zeros(model.len()), 0.0);
    for (row, &bin) in rows.bins.iter().enumerate() {
        let field = solver.field[if stats.instrument.is_ideal() {
            row
        } else {
            bin
        }];
        let weight = 2.0 * solver.weight[row] * model.gain[bin];
        pull[bin] = field * (weight * solver.residual(row));
        curvature += weight * model.gain[bin] * field.norm_sqr() / model.len() as f64;
    }
    let mut values = model.adjoint(&pull);
    for value in &mut values {
        *value /= curvature * if fit.real { 2.0 } else { 1.0 };
        value.im *= f64::from(!fit.real);
    }
    model.problem.constraints.project(0, &mut values);
    let mut offers = super::peaks(&values, model.grid());
    let least = RIVAL_SLOPE * offers.first()?.value.norm();
    offers.retain(|offer| offer.value.norm() > least);
    offers.truncate(1 + fit.between.len() / GROWTH_LIMIT);
    Some(Fit {
        between: [&fit.between[..], &offers].concat(),
        ..fit.clone()
    })
}

/// Takes out the point that the others could best stand in for. A neighbour takes over its light.
pub fn merge(solver: &Solver) -> Option<Fit> {
    let mut fit = solver.fit.clone();
    let grid = solver.rows.stats.model.grid();
    let normal = solver.linearise();
    let covariance = normal
        .factor(DAMPINGS[0])
        .filter(|_| fit.between.len() > 1)?
        .inverse();
    let doubt = |k: usize| {
        let parts = (k * solver.per_point()..).take(solver.parts());
        parts
            .map(|j| covariance[(j, j)] * normal.scales[j].powi(2))
            .sum::<f64>()
            / fit.between[k].value.norm_sqr()
    };
    let weakest = (0..fit.between.len()).max_by(|&a, &b| doubt(a).total_cmp(&doubt(b)))?;
    let gone = fit.between.swap_remove(weakest);
    let distance = |other: &Source| energy(&other.way_to(&gone, grid)).sqrt();
    let nearest = fit
        .between
        .iter_mut()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    if distance(nearest) < resolution(solver) {
        let share = gone.value.norm() / (gone.value.norm() + nearest.value.norm());
        let way = nearest.way_to(&gone, grid);
        nearest
            .at
            .iter_mut()
            .zip(way)
            .for_each(|(at, way)| *at += share * way);
        nearest.value += gone.value;
    }
    Some(fit)
}

/// Splits the brightest point in two, since a pair that was taken for one is twice as bright.
pub fn split(solver: &Solver) -> Option<Fit> {
    let mut fit = solver.fit.clone();
    let brightest = fit
        .between
        .iter_mut()
        .max_by(|a, b| a.value.norm_sqr().total_cmp(&b.value.norm_sqr()))?;
    brightest.value /= 2.0;
    let mut other = *brightest;
    // The way is along no axis or diagonal, where a regular array would have a symmetry.
    for axis in 0..solver.rows.waves.frequencies.len() {
        let way = resolution(solver) / (4 + 3 * axis) as f64;
        brightest.at[axis] += way;
        other.at[axis] -= way;
    }
    fit.between.push(other);
    Some(fit)
}

/// Tries nearly real values as real, and real ones as complex, unless the problem fixes that.
pub fn switch_realness(solver: &Solver) -> Option<Fit> {
    let mut fit = solver.fit.clone();
    let values: Vec<_> = fit.between.iter().map(|source| source.value).collect();
    let real = made_real(&values, solver.rows.stats.model.problem)?;
    fit.between
        .iter_mut()
        .zip(real)
        .for_each(|(source, value)| source.value = value);
    fit.real = !fit.real;
    Some(fit)
}

/// Takes the last effect of the instrument that has parameters a step back.
pub fn simplify_instrument(solver: &Solver) -> Option<Fit> {
    let instrument = &solver.rows.stats.instrument;
    let mut effects = (0..instrument.effect_count()).rev();
    let simpler = effects.find_map(|effect| instrument.simpler(&solver.fit.instrument, effect))?;
    Some(Fit {
        instrument: simpler,
        ..solver.fit.clone()
    })
}
