//! Where a pattern peaks, and where its zero frequency lies.

use crate::inversion::Inversions;
use prmodel::Error;
use prmodel::base::grid::{centroid, places, profile};
use prmodel::base::vector::{quantile, quantile_of};
use prmodel::measurement::faults::Darkness;
use properators::shape::{axes, signed};

use super::window;

/// The frame is seen as the medians of about this many blocks a side, of so many pixels a side.
const BLOCKS: usize = 24;
const BLOCK_SIDES: (usize, usize) = (3, 16);
/// A compact object's brightest block is this many times its median one. Scattered points have a
/// flat spectrum.
const PEAKED: f64 = 10.0;
/// A focused spot is lost in such blocks. In the smallest, it passes the median by this many times
/// what the upper quartile does, which no speckle would.
const FOCUSED: f64 = 25.0;
/// The peak is the centroid of the blocks above this share of the brightest, which form a ring
/// around a beamstop.
const PEAK_SHARE: f64 = 0.05;
/// A peak within this share of the frame from its first pixel is there.
const NEAR_FIRST: f64 = 1.0 / 12.0;
/// A header's centre is believed within this share of the frame from the peak: about one block.
const NEAR_RECORDED: f64 = 0.04;
/// The symmetry is sought in a window of this many pixels, within this share of its side.
const SYMMETRY_PIXELS: f64 = 2.6e5;
const SYMMETRY_RANGE: f64 = 1.0 / 8.0;
/// Below this correlation with its inversion, a pattern has no centre of symmetry.
const SYMMETRIC: f64 = 0.25;

pub struct Peak {
    place: Vec<f64>,
    pub height: f64,
    /// Whether it shows only in the smallest blocks.
    pub is_focused: bool,
}

impl Peak {
    /// `None` if the pattern is flat.
    pub fn find(signal: &[f32], shape: &[usize], darkness: Darkness) -> Option<Self> {
        let sides = shape
            .iter()
            .map(|len| (len / BLOCKS).clamp(BLOCK_SIDES.0, BLOCK_SIDES.1));
        let least = f64::from(darkness.grain) / 2.0;
        // Whole blocks at the top of the range are a peak that saturation has cut off.
        let clipped = f64::from(signal.iter().copied().fold(f32::MIN, f32::max) - darkness.floor);
        let is_broad = |[median, quartile, top]: [f64; 3]| {
            top > PEAKED * median.max(least) || (top >= clipped && top > quartile + PEAKED * least)
        };
        let is_focused = |[median, quartile, top]: [f64; 3]| {
            top - median > FOCUSED * (quartile - median).max(least)
        };
        let smallest = vec![BLOCK_SIDES.0; shape.len()];
        Self::in_blocks(signal, shape, darkness, &Vec::from_iter(sides), is_broad).or_else(|| {
            Some(Self {
                is_focused: true,
                ..Self::in_blocks(signal, shape, darkness, &smallest, is_focused)?
            })
        })
    }

    fn in_blocks(
        signal: &[f32],
        shape: &[usize],
        darkness: Darkness,
        sides: &[usize],
        is_peak: impl Fn([f64; 3]) -> bool,
    ) -> Option<Self> {
        let counts: Vec<_> = shape
            .iter()
            .zip(sides)
            .map(|(len, side)| len / side)
            .collect();
        let within = places(sides, shape, |_, at| at as f64);
        let median = |corner: usize| {
            let values = within
                .iter()
                .map(|offset| f64::from(signal[corner + offset] - darkness.floor));
            let mut values: Vec<_> = values.filter(|y| !y.is_nan()).collect();
            // The median of one or two values is no guard against a spike.
            if values.len() < 3 {
                f64::NAN
            } else {
                quantile(&mut values, 0.5)
            }
        };
        let corners = places(&counts, shape, |axis, at| (at * sides[axis]) as f64);
        let blocks: Vec<_> = corners.into_iter().map(median).collect();
        let mut known: Vec<_> = blocks
            .iter()
            .copied()
            .filter(|level| !level.is_nan())
            .collect();
        // The third brightest, since a peak covers several blocks and a cluster of faults may not.
        let rank = 1.0 - 2.5 / known.len() as f64;
        let levels @ [.., top] = [0.5, 0.75, rank].map(|share| quantile(&mut known, share));
        if !is_peak(levels) {
            return None;
        }
        // A regular array of points has peaks all over, and one of them at zero frequency.
        let around = places(&vec![3; shape.len()], shape, |_, at| at as f64 - 1.0).into_iter();
        let around = around.map(|pixel| f64::from((signal[pixel] - darkness.floor).max(0.0)));
        if 2.0 * quantile_of(around, 0.5) > top {
            return Some(Self {
                place: vec![0.0; shape.len()],
                height: top,
                is_focused: false,
            });
        }
        let weights: Vec<_> = blocks
            .iter()
            .map(|level| (level - PEAK_SHARE * top).max(0.0).sqrt())
            .collect();
        let along = |(axis, along): (usize, (usize, usize))| {
            let corner = centroid(&profile(&weights, along), sides[axis], shape[axis]);
            (corner + (sides[axis] - 1) as f64 / 2.0) % shape[axis] as f64
        };
        Some(Self {
            place: axes(&counts).enumerate().map(along).collect(),
            height: top,
            is_focused: false,
        })
    }

    /// Moves to the `recorded` centre if that is near, and says whether it is.
    pub fn adopt(&mut self, recorded: &[f64], shape: &[usize]) -> bool {
        let is_near = |axis: usize| {
            (recorded[axis] - self.place[axis]).abs() < NEAR_RECORDED * shape[axis] as f64
        };
        let near = recorded.len() == shape.len() && (0..shape.len()).all(is_near);
        if near {
            self.place = recorded.to_vec();
        }
        near
    }

    /// Whether it is where a DFT has zero frequency.
    pub fn is_first(&self, shape: &[usize]) -> bool {
        self.place
            .iter()
            .zip(shape)
            .all(|(at, &len)| at.min(len as f64 - at) < NEAR_FIRST * len as f64)
    }

    /// The centre of symmetry near the peak, or failing that the peak. A complex object has none
    /// and needs none, since another centre only tilts its phase.
    pub fn refined(
        &self,
        signal: &[f32],
        shape: &[usize],
        darkness: Darkness,
    ) -> Result<Vec<f64>, Error> {
        let pixel: Vec<_> = self.place.iter().map(|at| at.round()).collect();
        let (layout, y) = window(signal, shape, Some(pixel.clone()), SYMMETRY_PIXELS)?;
        let grid = &layout.grid;
        let inversions = Inversions::new(&y, grid, darkness)?;
        let near = |&lag: &usize| {
            axes(grid).all(|(len, stride)| {
                signed(lag / stride % len, len).abs() <= 2.0 * SYMMETRY_RANGE * len as f64
            })
        };
        let best = inversions.best((0..y.len()).filter(near));
        let symmetric = inversions.correlation(best) > SYMMETRIC;
        let along = |(axis, center): (usize, f64)| {
            let center = if symmetric && center.is_finite() {
                pixel[axis] + center
            } else {
                self.place[axis]
            };
            center.clamp(0.0, (shape[axis] - 1) as f64)
        };
        Ok(inversions
            .center(best)
            .into_iter()
            .enumerate()
            .map(along)
            .collect())
    }
}
