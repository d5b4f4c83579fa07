//! Coordinates for the instrument's parameters in which the likelihood has unit curvature.

use crate::measurement::instrument::Parameters;
use crate::measurement::likelihood::Likelihood;
use crate::measurement::pattern::Pattern;

/// Derivatives come from differences over this step, on at most this many bins.
const NUDGE: f64 = 0.01;
const MOST_BINS: usize = 1 << 16;
/// A parameter whose effect others mimic to this share of its energy is left where it is.
const DEPENDENT: f64 = 1e-7;

/// A change of the parameters, and what it does to the counts.
#[derive(Clone)]
pub struct Direction {
    pub change: Vec<f64>,
    pub column: Vec<f64>,
}

/// Gram-Schmidt on the counts' derivatives with respect to each parameter, under `weight`.
pub fn orthonormal(columns: Vec<Vec<f64>>, weight: &[f64]) -> Vec<Direction> {
    let inner = |a: &[f64], b: &[f64]| {
        a.iter()
            .zip(b)
            .zip(weight)
            .map(|((a, b), weight)| a * b * weight)
            .sum::<f64>()
    };
    let count = columns.len();
    let mut directions: Vec<Direction> = Vec::new();
    for (index, mut column) in columns.into_iter().enumerate() {
        let mut change = vec![0.0; count];
        change[index] = 1.0;
        let whole = inner(&column, &column);
        for earlier in &directions {
            let overlap = inner(&column, &earlier.column);
            column
                .iter_mut()
                .zip(&earlier.column)
                .for_each(|(own, other)| *own -= overlap * other);
            change
                .iter_mut()
                .zip(&earlier.change)
                .for_each(|(own, other)| *own -= overlap * other);
        }
        let left = inner(&column, &column);
        if left > DEPENDENT * whole {
            column
                .iter_mut()
                .chain(&mut change)
                .for_each(|value| *value /= left.sqrt());
            directions.push(Direction { change, column });
        }
    }
    directions
}

/// The directions about a fit with these `counts` and `parameters`. A change lists `rank` values of
/// the object's own first, which take part if they `are_free`. `nudged` gives a `sample` of the counts
/// after a change, and is asked about the parameters before those values.
pub fn of_instrument(
    likelihood: &Likelihood,
    pattern: &Pattern,
    (counts, parameters): (&[f32], &Parameters),
    (rank, are_free): (usize, bool),
    mut nudged: impl FnMut(&[f64], &dyn Fn(&[f32]) -> Vec<f64>) -> Vec<f64>,
) -> Vec<Direction> {
    // An odd stride visits every column of an even grid.
    let stride = (counts.len() / MOST_BINS) | 1;
    let sample = |counts: &[f32]| {
        counts
            .iter()
            .step_by(stride)
            .map(|&count| f64::from(count))
            .collect::<Vec<_>>()
    };
    let precision = |bin: usize| f64::from(likelihood.precision(bin, counts[bin]));
    let weight: Vec<_> = (0..counts.len())
        .step_by(stride)
        .map(|bin| precision(bin) * stride as f64)
        .collect();
    let moves = pattern.instrument.moves(parameters, &|bin| {
        precision(bin) * f64::from(counts[bin] * counts[bin])
    });
    let is_nudged =
        |&index: &usize| index < rank || moves.iter().all(|change| change[index - rank] == 0.0);
    let (before, count) = (sample(counts), rank + parameters.len());
    let mut columns = vec![Vec::new(); count];
    for index in (if are_free { 0 } else { rank }..count)
        .rev()
        .filter(is_nudged)
    {
        let mut change = vec![0.0; count];
        change[index] = NUDGE;
        columns[index] = nudged(&change, &sample)
            .iter()
            .zip(&before)
            .map(|(a, b)| (a - b) / NUDGE)
            .collect();
    }
    let own = moves.into_iter().map(|change| Direction {
        change: [vec![0.0; rank], change].concat(),
        column: Vec::new(),
    });
    orthonormal(columns, &weight)
        .into_iter()
        .chain(own)
        .collect()
}

/// The change of `count` parameters that goes `distances` along the directions.
pub fn combined(
    directions: &[Direction],
    distances: impl Iterator<Item = f64>,
    count: usize,
) -> Vec<f64> {
    let mut total = vec![0.0; count];
    for (direction, distance) in directions.iter().zip(distances) {
        total
            .iter_mut()
            .zip(&direction.change)
            .for_each(|(total, change)| *total += distance * change);
    }
    total
}
