//! What the fringes of a Fourier pattern show.

use std::f64::consts::FRAC_PI_2;

use properators::shape::axes;

use super::Data;
use crate::inversion::speckle;
use prmodel::base::filter::{SPECKLE_REACH, local_mean};
use prmodel::base::grid::frequency;
use prmodel::base::vector::quantile_of;
use prmodel::measurement::faults::shadowed;
use prmodel::measurement::model::Model;
use prmodel::measurement::shells::Shells;
use prmodel::verdict::Advice;

/// With fewer bins there are too few fringes to compare.
const FEWEST_BINS: usize = 256;
/// The bright and the faint bins, as shares of all in order of their local mean.
const BRIGHT: [f64; 2] = [0.9, 1.0];
const FAINT: [f64; 2] = [0.4, 0.7];
/// The bright ones must have this many times the level of the faint.
const LEAST_RANGE: f64 = 1.3;
/// The depth of fringes grows as their level, but hardly at all in a logarithm: by under this factor,
/// to under this share of the level.
const MOST_GROWTH: f64 = 3.0;
const MOST_CONTRAST: f64 = 0.25;
/// Nor does noise grow much, but unlike fringes it has less correlation between neighbours than this.
const FRINGED: f64 = 0.35;
/// Speckles two bins wide correlate by about 0.4, and those of one bin by less than this.
const OVERSAMPLED: f64 = 0.13;
/// That is read from the brightest bins: this share of all, up to this many.
const TELLING_SHARE: f64 = 0.4;
const MOST_TELLING: usize = 2000;
/// A picture's pattern has this many times the median within this frequency that it has beyond twice that.
const PEAKED: f64 = 4.0;
const LOW_FREQUENCY: f64 = 0.12;
/// Gaps and a beamstop leave at least this share of the measured bins with a measured neighbour.
const CONTIGUOUS: f64 = 0.85;
/// One or two dark values may be dead pixels, or the zeros of a signal without a mean.
const FEWEST_SHADOWED: usize = 3;

pub fn logarithm(Data { model, y, .. }: &Data) -> Option<Advice> {
    if !model.is_far_field() || model.measured.len() < FEWEST_BINS {
        return None;
    }
    let used: Vec<_> = y.iter().map(|y| !y.is_nan()).collect();
    let level = local_mean(y, &used, model.grid(), 2 * SPECKLE_REACH);
    let mut bins: Vec<_> = (1..y.len()).filter(|&m| used[m] && used[m - 1]).collect();
    let fringe = |m: usize| f64::from(y[m] - level[m]);
    let mut group = |[low, high]: [f64; 2]| {
        let [low, high] =
            [low, high].map(|share| (share * bins.len().saturating_sub(1) as f64) as usize);
        let by_level = |a: &usize, b: &usize| level[*a].total_cmp(&level[*b]);
        (low < high).then(|| {
            bins.select_nth_unstable_by(high, by_level);
            bins[..high].select_nth_unstable_by(low, by_level);
            let median = |value: &dyn Fn(usize) -> f64| {
                quantile_of(bins[low..high].iter().map(|&m| value(m)), 0.5)
            };
            let depth = median(&|m| fringe(m).abs());
            // Independent values differ by √2 of their depth.
            let roughness = median(&|m| (fringe(m) - fringe(m - 1)).abs()) / depth;
            (
                median(&|m| f64::from(level[m])),
                depth,
                1.0 - roughness * roughness / 2.0,
            )
        })
    };
    let (bright, bright_depth, correlation) = group(BRIGHT)?;
    let (faint, faint_depth, _) = group(FAINT)?;
    let range = bright / faint;
    let flat = bright_depth < (MOST_GROWTH * faint_depth).min(MOST_CONTRAST * bright);
    (range > LEAST_RANGE && range.is_finite() && flat && correlation > FRINGED)
        .then_some(Advice::Logarithm)
}

/// A beamstop that the search for points has taken for data.
pub fn beamstop(Data { model, y, darkness }: &Data) -> Option<Advice> {
    if !model.is_far_field() || model.is_compact() {
        return None;
    }
    let grid = model.grid();
    let mut dark = vec![false; y.len()];
    for bin in shadowed(y, grid, &Shells::new(grid), *darkness) {
        dark[bin] = true;
    }
    let lit = model.measured.iter().filter(|&&m| !dark[m] && y[m] != 0.0);
    let radius = lit.map(|&m| frequency(m, grid)).fold(f64::MAX, f64::min);
    let hidden = model
        .measured
        .iter()
        .filter(|&&m| frequency(m, grid) < radius)
        .count();
    (hidden >= FEWEST_SHADOWED).then_some(Advice::Beamstop(hidden))
}

pub fn sampling(Data { model, y, darkness }: &Data) -> Option<Advice> {
    if !model.is_far_field() || model.transfer().is_some() || !is_contiguous(model) {
        return None;
    }
    let grid = model.grid();
    let median = |wanted: &dyn Fn(f64) -> bool| {
        let bins = model
            .measured
            .iter()
            .filter(|&&m| wanted(frequency(m, grid)));
        quantile_of(bins.map(|&m| y[m]), 0.5)
    };
    let peaked =
        median(&|at| at < LOW_FREQUENCY) > PEAKED * median(&|at| at > 2.0 * LOW_FREQUENCY).abs();
    if !peaked && !model.problem.shrinkwrap {
        return None;
    }
    let fringes = speckle(y, grid, *darkness);
    let used: Vec<_> = y.iter().map(|y| !y.is_nan()).collect();
    let level = local_mean(y, &used, grid, SPECKLE_REACH);
    let mut bins = model.measured.clone();
    bins.sort_by(|&a, &b| level[b].total_cmp(&level[a]));
    bins.truncate(((TELLING_SHARE * bins.len() as f64) as usize).min(MOST_TELLING));
    // Signs alone are proof against spikes and zeros, and their correlation r is sin(πr/2) in the values.
    let sign = |m: usize| fringes[m % y.len()].re.signum() * f64::from(used[m % y.len()]);
    let pairs = bins
        .iter()
        .flat_map(|&m| axes(grid).map(move |(_, stride)| sign(m) * sign(m + stride)));
    let agreement = pairs.sum::<f64>() / (bins.len() * grid.len()) as f64;
    if (FRAC_PI_2 * agreement).sin() > OVERSAMPLED {
        (!model.is_compact()).then_some(Advice::Compact)
    } else {
        Some(Advice::Sampling)
    }
}

/// Whether the problem has whole regions of a Fourier pattern. Bins picked at random show no speckles.
fn is_contiguous(model: &Model) -> bool {
    let pairs = model
        .measured
        .windows(2)
        .filter(|pair| pair[1] == pair[0] + 1)
        .count();
    pairs as f64 > CONTIGUOUS * model.measured.len() as f64
}
