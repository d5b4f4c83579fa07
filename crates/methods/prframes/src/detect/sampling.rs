//! The crop and the bin: as far out as the signal reaches, as coarse as its speckles allow.

use prmodel::Error;
use prmodel::base::vector::quantile_of;
use prmodel::measurement::faults::Darkness;
use properators::fft::fast_len;
use properators::shape::{axes, signed};

use crate::geometry::{Geometry, Layout};

/// Bins for each speckle along an axis. Two would hold the autocorrelation; the rest is for a
/// faint rim, and lets outliers and blur show. A grid over its limit makes do with the second.
const OVERSAMPLING: [f64; 2] = [3.3, 2.5];
/// The most bins of an image and of a volume that is solved in about a minute on a laptop.
const MOST_BINS: [f64; 2] = [5e5, 1.6e6];
const SMALLEST_GRID: usize = 32;
/// The signal is measured in blocks of this many speckles a side.
const BLOCK_SPECKLES: f64 = 2.0;
/// This quantile of the blocks is the background.
const BACKGROUND_SHARE: f64 = 0.25;
/// A block has signal if it is this many deviations above that.
const SIGNIFICANT: f64 = 5.0;
/// Blocks below this share of the whole signal add nothing that single precision would show.
const NEGLIGIBLE: f64 = 1e-10;
/// A crop that passes the frame's size by less than this factor would add only a strip on one side.
const WORTH_WIDENING: f64 = 1.25;
/// A square crop passes the short side of a frame by at most this factor. Further out, so little of
/// each ring is measured that it adds more doubt than detail.
const MOST_PADDING: f64 = 1.5;

/// How many pixels from the centre the signal reaches along each axis.
pub fn reach(
    signal: &[f32],
    shape: &[usize],
    layout: &Layout,
    fractions: &[f64],
    darkness: Darkness,
) -> Result<Vec<f64>, Error> {
    let rank = shape.len();
    let bin: Vec<_> = (0..rank)
        .map(|axis| ((BLOCK_SPECKLES / fractions[axis]) as usize).min(shape[axis] / 8))
        .collect();
    let grid: Vec<_> = (0..rank)
        .map(|axis| 2 * shape[axis] / bin[axis] + 2)
        .collect();
    let geometry = Geometry::new(
        shape,
        Layout {
            is_picture: false,
            center: layout.center.clone(),
            grid,
            bin,
        },
    )?;
    let Layout { grid, bin, .. } = &geometry.layout;
    let blocks = geometry.sums(|pixel| f64::from(signal[pixel]));
    let measured = blocks.iter().filter(|(_, count)| *count > 0.0);
    let background = quantile_of(measured.map(|(sum, count)| sum / count), BACKGROUND_SHARE);
    let total: f64 = blocks
        .iter()
        .map(|(sum, count)| sum - background * count)
        .sum();
    let grain = f64::from(darkness.grain);
    let has_signal = |&block: &usize| {
        let (sum, count) = blocks[block];
        // Photons vary less than a grain where most pixels are empty.
        let variance = count * grain * grain.min(background.abs()) + grain * grain;
        sum - background * count > (SIGNIFICANT * variance.sqrt()).max(NEGLIGIBLE * total)
    };
    let lit: Vec<_> = (0..blocks.len()).filter(has_signal).collect();
    let along = |((len, stride), &bin): ((usize, usize), &usize)| {
        let furthest = lit
            .iter()
            .map(|block| signed(block / stride % len, len).abs())
            .fold(0.0, f64::max);
        (furthest + 1.0) * bin as f64
    };
    Ok(axes(grid).zip(bin).map(along).collect())
}

/// Whether so many bins end where the frame does, which leaves no unmeasured rim. That is worth a
/// length without the factor 8 that the fastest transforms have.
fn is_tiled(len: usize, bins: usize, bin: usize) -> bool {
    bins * bin == len && fast_len(8 * bins) == 8 * bins
}

/// Sets the crop from the signal's `reach`, and the bin from the object's `fractions` of the
/// field, where those are given. The detector's pixels are `aspect` times as high as wide.
pub fn choose(
    layout: &mut Layout,
    shape: &[usize],
    (reach, aspect): (Option<Vec<f64>>, f64),
    fractions: Option<&Vec<f64>>,
) {
    let rank = shape.len();
    let stated = |axis: usize| (layout.grid[axis] * layout.bin[axis]) as f64;
    let wanted = |axis: usize, reach: f64| {
        let len = shape[axis] as f64;
        let center = layout
            .center
            .as_ref()
            .map_or(len / 2.0, |center| center[axis]);
        let crop = 2.0 * reach.min(center.max(len - center));
        if crop > WORTH_WIDENING * len {
            crop
        } else {
            crop.min(len)
        }
    };
    let mut crop: Vec<_> = (0..rank).map(stated).collect();
    let [rows, columns] = [rank - 2, rank - 1];
    if let Some(reach) = &reach {
        // Only a crop that is square on the detector gives the object square pixels.
        let furthest = reach[columns].max(reach[rows] * aspect);
        crop[0] = wanted(0, reach[0]);
        let [wide, high] = [
            wanted(columns, furthest),
            wanted(rows, furthest / aspect) * aspect,
        ];
        crop[columns] = wide.max(high).min(MOST_PADDING * wide.min(high));
        crop[rows] = crop[columns] / aspect;
    }
    let excess = |bin: &[usize]| {
        (0..rank)
            .map(|axis| crop[axis] / bin[axis] as f64)
            .product::<f64>()
            / MOST_BINS[usize::from(rank > 2)]
    };
    if let Some(fractions) = fractions {
        let bins = |oversampling: f64| {
            let along = |axis: usize| {
                let len = crop[axis] as usize;
                let widest = ((1.0 / (oversampling * fractions[axis])) as usize)
                    .min(len / SMALLEST_GRID)
                    .max(1);
                let tiles = |&bin: &usize| len == shape[axis] && is_tiled(len, len / bin, bin);
                ((2 * widest).div_ceil(3)..=widest)
                    .rfind(tiles)
                    .unwrap_or(widest)
            };
            (0..rank).map(along).collect::<Vec<_>>()
        };
        let [ample, scant] = OVERSAMPLING.map(bins);
        layout.bin = if excess(&ample) > 1.0 { scant } else { ample };
    }
    let shrink = excess(&layout.bin).max(1.0).powf(-1.0 / rank as f64);
    let rounded = |axis: usize, bins: usize| {
        let suits = |&own: &usize| is_tiled(shape[axis], own, layout.bin[axis]);
        (bins..fast_len(bins)).find(suits).unwrap_or(fast_len(bins))
    };
    for (axis, side) in layout.grid.iter_mut().enumerate() {
        let bins = crop[axis] / layout.bin[axis] as f64;
        *side = if reach.is_some() {
            rounded(
                axis,
                ((bins * shrink).round() as usize).max(SMALLEST_GRID.min(shape[axis])),
            )
        } else {
            bins as usize
        };
    }
    if reach.is_some() {
        let [down, across] = [layout.bin[rows], layout.bin[columns]];
        let height = |width: usize| (width * across) as f64 / aspect / down as f64;
        // Within a factor of two, some fast width has a whole height unless the bins share little.
        let mut widths = (layout.grid[columns]..2 * layout.grid[columns])
            .filter(|&width| rounded(columns, width) == width);
        let width = widths.find(|&width| height(width).fract() == 0.0 || aspect != 1.0);
        layout.grid[columns] = width.unwrap_or(layout.grid[columns].next_multiple_of(down));
        layout.grid[rows] = height(layout.grid[columns]).round().max(1.0) as usize;
    }
}
