//! From a detector's pixels to the DFT's bins: centring, cropping and binning.

use properators::shape::{axes, checked_len};

use super::Recipe;
use crate::Error;
use crate::base::error::require;
use crate::base::vector::quantile;

pub struct Geometry {
    frame: Vec<usize>,
    pub grid: Vec<usize>,
    /// For each axis, the grid coordinate that each pixel coordinate falls in.
    places: Vec<Vec<Option<usize>>>,
    pixels_per_bin: f64,
    pub notices: Vec<String>,
}

impl Geometry {
    pub fn new(frame: &[usize], recipe: &Recipe) -> Result<Self, Error> {
        let rank = frame.len();
        let bin = recipe.bin;
        let crop = recipe.crop.as_deref().unwrap_or(frame);
        require!(
            [1, rank].contains(&crop.len()),
            Setting,
            "crop has {} lengths, but the frame has shape {frame:?}",
            crop.len()
        );
        let middle: Vec<_> = frame.iter().map(|&len| (len / 2) as f64).collect();
        let center = recipe
            .center
            .as_ref()
            .or(recipe.centered.then_some(&middle));
        if let Some(center) = center {
            let inside = center.len() == rank
                && center
                    .iter()
                    .zip(frame)
                    .all(|(at, &len)| (0.0..=(len - 1) as f64).contains(at));
            require!(
                inside,
                Setting,
                "center {center:?} is not a point in a frame of shape {frame:?}"
            );
        }
        let mut grid = Vec::new();
        let mut places = Vec::new();
        let mut worst = 0.0_f64;
        for (axis, &len) in frame.iter().enumerate() {
            let kept = crop[axis % crop.len()];
            require!(
                (bin..=len).contains(&kept),
                Setting,
                "crop {crop:?} and bin {bin} do not fit a frame of shape {frame:?}"
            );
            let side = (kept / bin) as isize;
            let place = |at: usize| {
                let offset = center.map_or(
                    at as f64 - if 2 * at >= len { len as f64 } else { 0.0 },
                    |center| at as f64 - center[axis],
                );
                let frequency = (offset / bin as f64 + 0.5).floor() as isize;
                (-side / 2..side - side / 2)
                    .contains(&frequency)
                    .then(|| frequency.rem_euclid(side) as usize)
            };
            places.push((0..len).map(place).collect());
            grid.push(side as usize);
            let first_pixel = center.map_or(0.0, |center| center[axis]) - (bin - 1) as f64 / 2.0;
            worst = worst.max((first_pixel - first_pixel.round()).abs() / bin as f64);
        }
        checked_len(&grid)?;
        let off_centre = format!(
            "zero frequency lies {worst:.2} of a bin off a bin's middle, which tilts the object's phase; odd bins suit a whole center, even bins one ending in .5"
        );
        let notices = if worst > 0.1 {
            vec![off_centre]
        } else {
            Vec::new()
        };
        Ok(Self {
            frame: frame.to_vec(),
            grid,
            places,
            pixels_per_bin: (bin as f64).powi(rank as i32),
            notices,
        })
    }

    /// The bin that a pixel falls in.
    pub fn bin_of(&self, mut pixel: usize) -> Option<usize> {
        let mut bin = 0;
        let mut stride = 1;
        for axis in (0..self.frame.len()).rev() {
            bin += self.places[axis][pixel % self.frame[axis]]? * stride;
            pixel = pixel / self.frame[axis];
            stride = stride * self.grid[axis];
        }
        Some(bin)
    }

    /// Sums intensities into bins. A bin's measured pixels stand in for its unmeasured ones.
    pub fn gather(&self, pixels: impl Iterator<Item = f64>, power: f64) -> Vec<f64> {
        let len = self.grid.iter().product();
        let measured = pixels
            .enumerate()
            .filter(|(_, y)| !y.is_nan())
            .filter_map(|(pixel, y)| Some((self.bin_of(pixel)?, y)));
        if self.pixels_per_bin == 1.0 {
            let mut bins = vec![f64::NAN; len];
            measured.for_each(|(bin, y)| bins[bin] = y);
            return bins;
        }
        let raise = |y: f64, exponent: f64| y.abs().powf(exponent).copysign(y);
        let mut sums = vec![(0.0, 0.0); len];
        measured.for_each(|(bin, y)| {
            sums[bin] = (sums[bin].0 + raise(y, 2.0 / power), sums[bin].1 + 1.0)
        });
        sums.iter()
            .map(|(sum, count)| raise(sum / count * self.pixels_per_bin, power / 2.0))
            .collect()
    }

    /// Whether the pattern is far brighter at the highest frequencies than at the lowest, as it
    /// is when zero frequency is half a grid from where it was said to be.
    pub fn looks_inside_out(&self, y: &[f64], power: f64) -> bool {
        let axes: Vec<_> = axes(&self.grid).collect();
        let median_near = |half_turns: usize| {
            let near = |m: usize| {
                axes.iter().all(|&(len, stride)| {
                    (m / stride + half_turns * len / 2 + len / 8) % len <= len / 4
                })
            };
            let mut values: Vec<_> = (0..y.len())
                .filter(|&m| !y[m].is_nan() && near(m))
                .map(|m| y[m])
                .collect();
            (values.len() >= 24).then(|| quantile(&mut values, 0.5))
        };
        let ends = median_near(0).zip(median_near(1));
        ends.is_some_and(|(low, high)| high > 3.5_f64.powf(power) * low.max(0.0))
    }
}
