//! From the sheared grid of a rocking curve to cubic voxels.
//!
//! With the steps of the scattering vector as the columns of B, each times its bin, point n of a grid
//! of N lies at r = 2π·B⁻ᵀ·(n/N).

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};
use prcore::Complex64;

/// The empty voxels around the crystal.
const MARGIN: f64 = 3.0;
/// Voxels grow if there would be more than this many.
const MOST_VOXELS: f64 = 3e7;

fn coordinates(at: usize, shape: [usize; 3]) -> Vector3<f64> {
    Vector3::from(
        [
            at / (shape[1] * shape[2]),
            at / shape[2] % shape[1],
            at % shape[2],
        ]
        .map(|step| step as f64),
    )
}

/// The mean step of the phase along each axis. That ramp only says where on the detector the peak was.
pub fn ramp(image: &[Complex64], shape: [usize; 3]) -> Vector3<f64> {
    let along = |stride: usize| {
        image
            .iter()
            .zip(&image[stride.min(image.len())..])
            .map(|(a, b)| b * a.conj())
            .sum::<Complex64>()
            .arg()
    };
    [shape[1] * shape[2], shape[2], 1].map(along).into()
}

pub fn without_ramp(image: &[Complex64], shape: [usize; 3], ramp: Vector3<f64>) -> Vec<Complex64> {
    (0..)
        .zip(image)
        .map(|(at, value)| value * Complex64::cis(-ramp.dot(&coordinates(at, shape))))
        .collect()
}

/// Cubic voxels in the laboratory's frame, in the order z, y, x.
pub struct Voxels {
    pub shape: [usize; 3],
    pub side: f64,
    /// The x, y and z of the first.
    origin: Vector3<f64>,
    /// From a place to coordinates on the sheared grid, which has this shape.
    to_grid: Matrix3<f64>,
    grid: [usize; 3],
}

impl Voxels {
    /// Those around the `visible` points of the grid, and as large as its cells.
    pub fn new(
        steps: &Matrix3<f64>,
        grid: [usize; 3],
        visible: impl Iterator<Item = usize>,
    ) -> Option<Self> {
        let to_grid =
            Matrix3::from_diagonal(&grid.map(|len| len as f64 / TAU).into()) * steps.transpose();
        let to_place = to_grid.try_inverse()?;
        let places = visible.map(|at| to_place * coordinates(at, grid));
        let (low, high) = places
            .map(|place| (place, place))
            .reduce(|(low, high), (place, _)| (low.inf(&place), high.sup(&place)))?;
        let mut side = to_place
            .determinant()
            .abs()
            .max((high - low).product() / MOST_VOXELS)
            .cbrt();
        let counts = |side: f64| ((high - low) / side).map(|span| (span + 2.0 * MARGIN).ceil());
        // A crystal that is thinner than a voxel consists of margins.
        while counts(side).product() > 2.0 * MOST_VOXELS {
            side *= 2.0;
        }
        let counts = counts(side);
        let shape = [counts.z, counts.y, counts.x].map(|count| count as usize + 1);
        Some(Self {
            shape,
            side,
            origin: (low + high - counts * side) / 2.0,
            to_grid,
            grid,
        })
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The x, y and z of a voxel.
    pub fn place(&self, voxel: usize) -> Vector3<f64> {
        self.origin + coordinates(voxel, self.shape).zyx() * self.side
    }

    /// The value of `image` at a place, by the cubic of Keys (1981). Beyond the grid it is zero.
    pub fn sample(&self, image: &[Complex64], place: Vector3<f64>) -> Complex64 {
        let at = self.to_grid * place;
        let taps = [0, 1, 2].map(|axis| {
            let t = at[axis] - at[axis].floor();
            let outer = |t: f64| -0.5 * t * (1.0 - t).powi(2);
            let inner = |t: f64| 1.0 + t * t * (1.5 * t - 2.5);
            let weights = [outer(t), inner(t), inner(1.0 - t), outer(1.0 - t)];
            let taps = (at[axis].floor() as isize - 1..).zip(weights);
            taps.filter_map(move |(step, weight)| {
                Some((
                    usize::try_from(step)
                        .ok()
                        .filter(|&step| step < self.grid[axis])?,
                    weight,
                ))
            })
        });
        let mut sum = Complex64::ZERO;
        for (frame, of_frame) in taps[0].clone() {
            for (row, of_row) in taps[1].clone() {
                let line = &image[(frame * self.grid[1] + row) * self.grid[2]..];
                sum += taps[2]
                    .clone()
                    .map(|(column, weight)| line[column] * weight)
                    .sum::<Complex64>()
                    * (of_frame * of_row);
            }
        }
        sum
    }
}
