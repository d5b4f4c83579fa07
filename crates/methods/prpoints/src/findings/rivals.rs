//! Other lists of points that a fit's geometry proposes. Each is refitted and scored like a start.

use prmodel::base::grid::nearest;
use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::{direction, energy, scaled};
use prmodel::measurement::sources::Source;
use prmodel::verdict::Advice;
use prmodel::{Complex64, Observer};
use properators::shape::axes;
use rand::RngExt;
use rayon::prelude::*;

use super::checks::Checks;
use super::repetition::with_group_turned;
use crate::data::statistics::Statistics;
use crate::fit::on_grid::refit;
use crate::fit::{Fit, Limits, off_grid, summed_on_pixels};

/// Proposals of each kind cover about this many values in all, and are within these counts.
const PROPOSING_WORK: usize = 1 << 14;
const PROPOSALS: (usize, usize) = (4, 32);

/// The refitted proposals, each with the advice to give if its evidence reaches `goal`.
pub fn refitted(
    stats: &Statistics,
    fit: &Fit,
    checks: &Checks,
    goal: f64,
    observer: &dyn Observer,
) -> Vec<(Fit, Advice)> {
    let model = stats.model;
    let count = (PROPOSING_WORK / model.y.len()).clamp(PROPOSALS.0, PROPOSALS.1);
    let is_on_pixels = fit.off_grid.is_empty();
    // The lags at which spacings do not cancel are whole pixels, wherever the points lie.
    let tries_pixels = is_on_pixels || checks.uncancelled.is_some();
    let real = model.problem.constraints.is_real();
    let on_pixels = |x, real| Fit {
        instrument: fit.instrument.clone(),
        ..Fit::rough(x, real)
    };
    let mut rough = Vec::new();
    for (x, advice) in proposals(stats, fit, checks, count) {
        if !is_on_pixels && advice == Advice::EvenlySpaced {
            let mut other = Fit {
                real,
                ..fit.clone()
            };
            other.set_values(x.values);
            rough.push((other, advice));
        } else if tries_pixels {
            rough.push((on_pixels(x, real), advice));
        }
    }
    let is_allowed = |point: &Source| {
        model
            .problem
            .constraints
            .allows(point.nearest_pixel(model.grid()))
    };
    if off_grid::is_possible(model)
        && !model.is_compact()
        && fit.x.support.len() <= off_grid::MOST_POINTS
    {
        let lists = with_group_turned(&fit.sources(model), model.grid(), count);
        for off_grid in lists.into_iter().filter(|list| list.iter().all(is_allowed)) {
            let other = match is_on_pixels {
                true => on_pixels(summed_on_pixels(off_grid, model), fit.real),
                false => Fit {
                    off_grid,
                    ..fit.clone()
                },
            };
            rough.push((other, Advice::RepeatedGroup));
        }
    }
    // Refits between pixels are slow, and a crowd that mimics an image would gain from each without end.
    rough.retain(|(other, _)| other.off_grid.is_empty() || !checks.is_structured());
    let refitted = |(rough, advice): (Fit, Advice)| match rough.off_grid.is_empty() {
        true => (refit(stats, rough, Limits::BRIEF, observer), advice),
        false => (off_grid::refit(stats, rough, fit, observer), advice),
    };
    let mut fits: Vec<_> = rough.into_par_iter().map(refitted).collect();
    if !tries_pixels {
        let neighbours = off_grid::neighbours(stats, fit, goal, observer);
        fits.extend(
            neighbours
                .into_iter()
                .map(|fit| (fit, Advice::OneMoreOrLess)),
        );
    }
    fits
}

fn proposals(
    stats: &Statistics,
    fit: &Fit,
    checks: &Checks,
    count: usize,
) -> Vec<(Sparse, Advice)> {
    let model = stats.model;
    let Sparse { support, values } = &fit.x;
    let mut rng = random::stream(0, Purpose::Probe, 5);
    let mut proposals = Vec::new();

    // With few distinct spacings, other values on the same points may give the same data.
    let size = (energy(values) / values.len() as f64).sqrt();
    for _ in (0..count).filter(|_| !checks.is_varied) {
        let draw = |_| random::phase(&mut rng) * size * rng.random_range(0.5..1.5);
        let other = Sparse {
            support: support.clone(),
            values: values.iter().map(draw).collect(),
        };
        proposals.push((other, Advice::EvenlySpaced));
    }

    // An object with points at 0 and at some lag has all the others a lag away from both.
    let grid = model.grid();
    let lags = checks.uncancelled.as_deref().unwrap_or_default();
    let is_free = model.is_periodic() && !model.is_compact();
    for &second in lags.iter().skip(1).cycle().take(count).filter(|_| is_free) {
        let back = |j: usize| {
            let along = |(len, stride): (usize, usize)| {
                (j / stride % len) as f64 - (second / stride % len) as f64
            };
            nearest(axes(grid).map(along), grid)
        };
        let shared = lags
            .iter()
            .copied()
            .filter(|&j| lags.binary_search(&back(j)).is_ok());
        let points: Vec<_> = shared
            .filter(|&j| model.problem.constraints.allows(j))
            .collect();
        if (1..2 * support.len()).contains(&points.len()) {
            let other = Sparse {
                values: scaled(&random::phases(points.len(), &mut rng), size),
                support: points,
            };
            proposals.push((other, Advice::Rival));
        }
    }
    // A point can move by a spacing that the sound bins hardly see: first each alone, then half.
    let trials = count.min((support.len() + 1) * checks.blind.len());
    for (trial, &(lag, overlap)) in checks.blind.iter().cycle().take(trials).enumerate() {
        let alone = (trial / checks.blind.len()).checked_sub(1);
        let mut x = fit.x.dense(model.len());
        for (rank, (&j, value)) in support.iter().zip(values).enumerate() {
            let along = |((len, stride), (side, step)): ((usize, usize), (usize, usize))| {
                Some((j / stride % len + lag / step) % side)
                    .filter(|&at| at < len)
                    .map(|at| at * stride)
            };
            let place = axes(model.shape())
                .zip(axes(model.grid()))
                .map(along)
                .sum::<Option<usize>>();
            let is_moved = alone.map_or_else(|| rng.random(), |alone| rank == alone);
            if let Some(place) =
                place.filter(|&at| is_moved && model.problem.constraints.allows(at))
            {
                x[j] -= value;
                x[place] += value * direction(overlap).conj();
            }
        }
        proposals.push((Sparse::nonzeros(&x), Advice::Unresolved));
    }
    for value in proposals.iter_mut().flat_map(|(x, _)| &mut x.values) {
        if model.problem.constraints.is_real() {
            *value = Complex64::from(if model.problem.constraints.nonnegative {
                value.norm()
            } else {
                value.re
            });
        }
    }
    proposals
}

#[cfg(test)]
mod tests {
    use prmodel::Problem;
    use prmodel::measurement::model::{Form, Model};

    use super::*;

    #[test]
    fn other_values_between_pixels_are_only_tried_on_a_fit_that_could_be_solved() {
        let y = (0..32).map(|bin| 3.0 + f64::from(bin).cos());
        let problem = Problem::fourier(&[32], y.collect()).unwrap();
        let model = Model::new(&problem, Form::Lifted).unwrap();
        let stats = Statistics::new(&model);
        let point = |pixel| Source::on_pixel(pixel, Complex64::ONE, &[32]);
        let off_grid = Vec::from([0, 5, 10].map(point));
        let fit = Fit {
            x: summed_on_pixels(off_grid.clone(), &model),
            off_grid,
            rank: 1,
            ..Fit::default()
        };
        let are_tried = |white, relative_residual| {
            let checks = Checks {
                white,
                relative_residual,
                ..Checks::default()
            };
            let fits = refitted(&stats, &fit, &checks, 0.0, &());
            fits.iter().any(|own| own.1 == Advice::EvenlySpaced)
        };
        assert!(are_tried(true, 0.1) && are_tried(false, 0.0));
        assert!(!are_tried(false, 0.1));
    }
}
