//! Coordinates for the instrument's parameters in which the likelihood has unit curvature.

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
