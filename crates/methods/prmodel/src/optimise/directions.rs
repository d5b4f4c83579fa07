//! Coordinates for a few parameters in which the likelihood has unit curvature.

use crate::base::vector::{add, dot};

/// A parameter whose effect others mimic to this share of its energy is left where it is.
const DEPENDENT: f64 = 1e-7;

/// A change of the parameters, and what it does to the counts.
#[derive(Clone)]
pub struct Direction {
    pub change: Vec<f64>,
    pub column: Vec<f64>,
}

/// Gram-Schmidt on the counts' derivatives with respect to each parameter, under `weight`.
/// A parameter whose column is empty is left where it is.
pub fn orthonormal(columns: Vec<Vec<f64>>, weight: &[f64]) -> Vec<Direction> {
    let weighted =
        |column: &[f64]| -> Vec<_> { column.iter().zip(weight).map(|(a, b)| a * b).collect() };
    let inner = |a: &[f64], b: &[f64]| dot(&weighted(a), b);
    let count = columns.len();
    let mut directions: Vec<Direction> = Vec::new();
    for (index, mut column) in columns
        .into_iter()
        .enumerate()
        .filter(|(_, own)| !own.is_empty())
    {
        let mut change = vec![0.0; count];
        change[index] = 1.0;
        let whole = inner(&column, &column);
        for earlier in &directions {
            let overlap = inner(&column, &earlier.column);
            add(&mut column, -overlap, &earlier.column);
            add(&mut change, -overlap, &earlier.change);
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

/// The sum of the `changes`, each times its distance. It is empty if there are none.
pub fn combined<'a>(
    changes: impl IntoIterator<Item = &'a Vec<f64>>,
    distances: impl IntoIterator<Item: Into<f64>>,
) -> Vec<f64> {
    let mut total = Vec::new();
    for (change, distance) in changes.into_iter().zip(distances) {
        total.resize(change.len(), 0.0);
        add(&mut total, distance.into(), change);
    }
    total
}
