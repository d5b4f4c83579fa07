//! Points that may lie between pixels. Their field at the frequency f, in cycles per pixel, is
//!
//! ```text
//! u(f) = Σₖ aₖ·exp(−2πi·f·pₖ)/√N
//! ```
//!
//! which is the unitary DFT of an array if every position pₖ is a whole number.

use std::f64::consts::{PI, TAU};

use properators::shape::{axes, signed};
use serde::{Deserialize, Serialize};

use crate::base::grid::nearest;
use crate::base::vector::{magnitude, zeros};
use crate::{Complex64, Dft, LinearOperator, Point};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Source {
    /// In pixels along each axis, and 0 along those that the grid lacks.
    pub at: [f64; 3],
    pub value: Complex64,
}

impl Source {
    pub fn of(point: &Point) -> Self {
        let at = std::array::from_fn(|axis| point.position.get(axis).copied().unwrap_or(0.0));
        Self {
            at,
            value: point.amplitude,
        }
    }

    pub fn on_pixel(pixel: usize, value: Complex64, grid: &[usize]) -> Self {
        let mut at = [0.0; 3];
        for (at, (len, stride)) in at.iter_mut().zip(axes(grid)) {
            *at = (pixel / stride % len) as f64;
        }
        Self { at, value }
    }

    pub fn nearest_pixel(&self, grid: &[usize]) -> usize {
        nearest(self.at, grid)
    }

    /// The shortest way from here to `other` on the periodic grid.
    pub fn way_to(&self, other: &Self, grid: &[usize]) -> [f64; 3] {
        std::array::from_fn(|axis| {
            let len = grid.get(axis).map_or(1.0, |&len| len as f64);
            let way = other.at[axis] - self.at[axis];
            way - len * (way / len).round()
        })
    }

    /// The point that would give `x` its value at `pixel` and at the larger neighbour along each
    /// axis, if no neighbour is larger than it.
    pub fn at_peak(x: &[Complex64], pixel: usize, grid: &[usize]) -> Option<Self> {
        let mut source = Self::on_pixel(pixel, x[pixel], grid);
        let own = magnitude(x[pixel]);
        for axis in 0..grid.len() {
            let [before, after] = [-1.0, 1.0].map(|step| {
                let mut beside = Self::on_pixel(pixel, x[pixel], grid);
                beside.at[axis] += step;
                magnitude(x[beside.nearest_pixel(grid)]) * f64::from(grid[axis] > 1)
            });
            if before >= own || after > own {
                return None;
            }
            // Two samples of sin(πd)/(πd) are in the inverse ratio of their distances.
            let share = before.max(after) / (own + before.max(after));
            source.at[axis] += share.copysign(after - before);
            source.value *= if share > 0.0 {
                PI * share / (PI * share).sin()
            } else {
                1.0
            };
        }
        Some(source)
    }
}

/// The plane waves of points, on some bins of a grid.
pub struct Waves {
    grid: [usize; 3],
    places: Vec<[u32; 3]>,
    /// 2πf of each bin, axis by axis.
    pub frequencies: Vec<Vec<f64>>,
}

impl Waves {
    pub fn new(grid: &[usize], bins: impl Iterator<Item = usize>) -> Self {
        let place = |bin| {
            Source::on_pixel(bin, Complex64::ZERO, grid)
                .at
                .map(|at| at as u32)
        };
        let places: Vec<_> = bins.map(place).collect();
        let along = |(axis, &len): (usize, &usize)| {
            places
                .iter()
                .map(|place| TAU * signed(place[axis] as usize, len) / len as f64)
                .collect()
        };
        Self {
            grid: std::array::from_fn(|axis| grid.get(axis).copied().unwrap_or(1)),
            frequencies: grid.iter().enumerate().map(along).collect(),
            places,
        }
    }

    /// The field of a point of value 1.
    pub fn of(&self, at: [f64; 3]) -> impl Iterator<Item = Complex64> {
        let [first, second, third]: [Vec<_>; 3] = std::array::from_fn(|axis| {
            let len = self.grid[axis];
            // From the lowest frequency up, each bin turns by one step more.
            let (angle, below) = (-TAU * at[axis] / len as f64, len / 2);
            let first = Complex64::from_polar((len as f64).sqrt().recip(), -angle * below as f64);
            let step = Complex64::cis(angle);
            let mut waves: Vec<_> = std::iter::successors(Some(first), |wave| Some(wave * step))
                .take(len)
                .collect();
            waves.rotate_left(below);
            waves
        });
        self.places
            .iter()
            .map(move |&[i, j, k]| first[i as usize] * second[j as usize] * third[k as usize])
    }

    pub fn field(&self, sources: &[Source]) -> Vec<Complex64> {
        let mut field = zeros(self.places.len());
        for source in sources {
            for (sum, wave) in field.iter_mut().zip(self.of(source.at)) {
                *sum += source.value * wave;
            }
        }
        field
    }
}

/// The array whose DFT is the field of `sources` on the whole grid.
pub fn rendered(sources: &[Source], grid: &[usize]) -> Vec<Complex64> {
    let field = Waves::new(grid, 0..grid.iter().product()).field(sources);
    Dft::new(grid)
        .and_then(|dft| dft.apply_adjoint(&field))
        .unwrap_or(field)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peak_gives_back_the_point_that_made_it() {
        let grid = [33, 40];
        let truth = Source {
            at: [32.3, 7.6, 0.0],
            value: Complex64::new(0.6, -0.8),
        };
        let x = rendered(&[truth], &grid);
        let peaks: Vec<_> = (0..x.len())
            .filter_map(|j| Source::at_peak(&x, j, &grid))
            .collect();
        assert_eq!(peaks.len(), 1);
        assert!(
            peaks[0]
                .way_to(&truth, &grid)
                .iter()
                .all(|way| way.abs() < 0.01)
        );
        assert!((peaks[0].value - truth.value).norm() < 0.05);
    }
}
