//! From a detector's pixels to the DFT's bins: centring, cropping and binning.

use prmodel::Error;
use prmodel::base::error::require;
use prmodel::base::vector::quantile;
use properators::shape::{axes, checked_len, signed};

use crate::Recipe;

/// Where a grid lies on the detector. It may reach past the edges.
#[derive(Clone)]
pub struct Layout {
    /// `None` if zero frequency comes first, and the frame wraps around.
    pub center: Option<Vec<f64>>,
    pub grid: Vec<usize>,
    pub bin: Vec<usize>,
    /// Whether the frame holds pictures rather than a spectrum. The grid then begins at the `center`.
    pub is_picture: bool,
}

impl Layout {
    /// What the recipe says, with the rest as the frame has it.
    pub fn stated(frame: &[usize], recipe: &Recipe) -> Result<Self, Error> {
        let (Some(_), Some((count, camera))) = (&recipe.planes, frame.split_last_chunk::<2>())
        else {
            return Self::of_spectrum(frame, recipe);
        };
        let Self {
            center, grid, bin, ..
        } = Self::of_spectrum(camera, recipe)?;
        let first = |axis: usize| {
            let (len, crop) = (camera[axis] as f64, (grid[axis] * bin[axis]) as f64);
            let middle = center.as_ref().map_or(len / 2.0, |own| own[axis]);
            (middle - crop / 2.0).floor().clamp(0.0, len - crop) + (bin[axis] - 1) as f64 / 2.0
        };
        Ok(Self {
            center: Some([vec![0.0; count.len()], vec![first(0), first(1)]].concat()),
            grid: [count, &grid].concat(),
            bin: [vec![1; count.len()], bin].concat(),
            is_picture: true,
        })
    }

    fn of_spectrum(frame: &[usize], recipe: &Recipe) -> Result<Self, Error> {
        let rank = frame.len();
        let per_axis = |name: &str, lengths: &[usize]| {
            let count = lengths.len();
            require!(
                count == 1 || count == rank,
                Setting,
                "{name} has {count} lengths, but the frame has shape {frame:?}"
            );
            Ok(lengths
                .iter()
                .copied()
                .cycle()
                .take(rank)
                .collect::<Vec<_>>())
        };
        let crop = per_axis("crop", recipe.crop.as_deref().unwrap_or(frame))?;
        let bin = per_axis("bin", recipe.bins.as_deref().unwrap_or(&[recipe.bin]))?;
        let middle = || frame.iter().map(|&len| (len / 2) as f64).collect();
        let center = recipe
            .center
            .clone()
            .or_else(|| recipe.centered.then(middle));
        if let Some(center) = &center {
            let inside = center
                .iter()
                .zip(frame)
                .all(|(at, &len)| (0.0..=(len - 1) as f64).contains(at));
            require!(
                inside && center.len() == rank,
                Setting,
                "center {center:?} is not a point in a frame of shape {frame:?}"
            );
        }
        let fits = (0..rank).all(|axis| (bin[axis]..=frame[axis]).contains(&crop[axis]));
        require!(
            fits,
            Setting,
            "crop {crop:?} and bin {bin:?} do not fit a frame of shape {frame:?}"
        );
        let grid = crop
            .iter()
            .zip(&bin)
            .map(|(crop, bin)| crop / bin)
            .collect();
        Ok(Self {
            center,
            grid,
            bin,
            is_picture: false,
        })
    }

    pub fn center(&self, axis: usize) -> f64 {
        self.center.as_ref().map_or(0.0, |center| center[axis])
    }

    /// How far the middle of bin 0 lies from zero frequency, in bins.
    pub fn offset(&self) -> Vec<f64> {
        let along = |(axis, &bin): (usize, &usize)| {
            let bin = bin as f64;
            let first = (self.center(axis) - bin / 2.0).ceil();
            (first + (bin - 1.0) / 2.0 - self.center(axis)) / bin
        };
        self.bin.iter().enumerate().map(along).collect()
    }

    /// The height of the object's pixels over their width.
    pub fn aspect(&self, recipe: &Recipe) -> Option<f64> {
        let crop = |axis: usize| (self.grid[axis] * self.bin[axis]) as f64;
        let rows = self.grid.len().checked_sub(2)?;
        Some(crop(rows + 1) / (crop(rows) * recipe.pixel_aspect()))
    }

    pub fn pixels_per_bin(&self) -> f64 {
        self.bin.iter().product::<usize>() as f64
    }
}

pub struct Geometry {
    frame: Vec<usize>,
    pub layout: Layout,
    /// For each axis, the frequency of each pixel coordinate in bins, and the bin that it falls in.
    frequencies: Vec<Vec<f64>>,
    places: Vec<Vec<Option<usize>>>,
}

impl Geometry {
    pub fn new(frame: &[usize], layout: Layout) -> Result<Self, Error> {
        checked_len(&layout.grid)?;
        let along = |(axis, &len): (usize, &usize)| {
            let distance = |at: usize| {
                layout
                    .center
                    .as_ref()
                    .map_or(signed(at, len), |center| at as f64 - center[axis])
            };
            (0..len)
                .map(|at| distance(at) / layout.bin[axis] as f64)
                .collect()
        };
        let frequencies: Vec<Vec<f64>> = frame.iter().enumerate().map(along).collect();
        let place = |frequency: f64, side: isize| {
            let nearest = (frequency + 0.5).floor() as isize;
            let first = if layout.is_picture { 0 } else { -side / 2 };
            (first..first + side)
                .contains(&nearest)
                .then(|| nearest.rem_euclid(side) as usize)
        };
        let places = frequencies
            .iter()
            .zip(&layout.grid)
            .map(|(along, &side)| along.iter().map(|&at| place(at, side as isize)).collect())
            .collect();
        Ok(Self {
            frame: frame.to_vec(),
            layout,
            frequencies,
            places,
        })
    }

    /// The bin that a pixel falls in.
    pub fn bin_of(&self, mut pixel: usize) -> Option<usize> {
        let mut bin = 0;
        let mut stride = 1;
        for axis in (0..self.frame.len()).rev() {
            bin += self.places[axis][pixel % self.frame[axis]]? * stride;
            pixel /= self.frame[axis];
            stride *= self.layout.grid[axis];
        }
        Some(bin)
    }

    /// Calls `visit(pixel, bin)` for each pixel on the grid, in order.
    pub fn for_each_pixel(&self, mut visit: impl FnMut(usize, usize)) {
        let columns = &self.places[self.frame.len() - 1];
        let Some((anchor, place)) = columns
            .iter()
            .enumerate()
            .find_map(|(at, place)| Some((at, (*place)?)))
        else {
            return;
        };
        for row in (0..self.frame.iter().product()).step_by(columns.len()) {
            let Some(first) = self.bin_of(row + anchor).map(|bin| bin - place) else {
                continue;
            };
            for (at, place) in columns.iter().enumerate() {
                if let Some(place) = place {
                    visit(row + at, first + place);
                }
            }
        }
    }

    /// The sum of each bin's values that are not NaN, and their number.
    pub fn sums(&self, value: impl Fn(usize) -> f64) -> Vec<(f64, f64)> {
        let mut sums = vec![(0.0, 0.0); self.layout.grid.iter().product()];
        self.for_each_pixel(|pixel, bin| {
            let value = value(pixel);
            if !value.is_nan() {
                sums[bin].0 += value;
                sums[bin].1 += 1.0;
            }
        });
        sums
    }

    /// Their mean; NaN where there are none.
    pub fn means(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        self.sums(value)
            .into_iter()
            .map(|(sum, count)| sum / count)
            .collect()
    }

    /// The value at a pixel of `values` on the grid, interpolated linearly.
    pub fn interpolate(&self, values: &[f64], pixel: usize) -> f64 {
        let offset = self.layout.offset();
        let mut corners = vec![(0, 1.0)];
        for (axis, ((len, stride), (side, step))) in
            axes(&self.frame).zip(axes(&self.layout.grid)).enumerate()
        {
            let at = self.frequencies[axis][pixel / stride % len] - offset[axis];
            let share = at - at.floor();
            let index = |above: isize| {
                (at.floor() as isize + above).rem_euclid(side as isize) as usize * step
            };
            let split = |(bin, weight): (usize, f64)| {
                [
                    (bin + index(0), weight * (1.0 - share)),
                    (bin + index(1), weight * share),
                ]
            };
            corners = corners.into_iter().flat_map(split).collect();
        }
        corners
            .into_iter()
            .map(|(bin, weight)| values[bin] * weight)
            .sum()
    }

    /// Whether the pattern is far brighter at the highest frequencies than at the lowest, as it
    /// is when zero frequency is half a grid from where it was said to be.
    pub fn looks_inside_out(&self, y: &[f64], power: f64) -> bool {
        let axes: Vec<_> = axes(&self.layout.grid).collect();
        let median_near = |half_turns: usize| {
            let near = |m: usize| {
                axes.iter().all(|&(len, stride)| {
                    (m / stride + half_turns * len / 2 + len / 8) % len <= len / 4
                })
            };
            let mut values: Vec<_> = (0..y.len())
                .filter(|&m| !y[m].is_nan() && y[m] != 0.0 && near(m))
                .map(|m| y[m])
                .collect();
            (values.len() >= 24).then(|| quantile(&mut values, 0.5))
        };
        let ends = median_near(0).zip(median_near(1));
        ends.is_some_and(|(low, high)| high > 3.5_f64.powf(power) * low.max(0.0))
    }
}
