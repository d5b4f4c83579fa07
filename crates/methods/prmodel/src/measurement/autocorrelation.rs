//! What a pattern's autocorrelation says of the object: how large it is, and whether it is real.

use std::f64::consts::TAU;

use properators::fft::{Pass, PrunedFft};
use properators::shape::{axes, signed};

use super::faults::Darkness;
use super::shells::Shells;
use crate::Complex32;
use crate::base::grid::{profile, tabulate};
use crate::base::vector::quantile;

/// Below this many grains a pattern is mostly noise, and is not amplified further.
const NOISY_GRAINS: f32 = 4.0;
/// No speckle is this many times its envelope, and a fault that is must not drown the rest.
const BRIGHTEST_SPECKLE: f64 = 200.0;
/// In a dim pattern one fault could drown it even so. No value counts as more than twice the one of this
/// rank, since fewer faults than that escape the screening.
const SOUND_RANK: f64 = 32.0;
/// A lag belongs to the object when it has this many times the power of the lags beyond.
const ABOVE_FLOOR: f64 = 1.8;
/// The first floor is this quantile of all lags. Later ones come from just beyond the extent,
/// where gaps in the detector raise it.
const FIRST_FLOOR: f64 = 0.2;
const FLOOR_PASSES: usize = 3;
/// Power below this share of the peak is rounding.
const LEAST_POWER: f64 = 1e-6;

/// A compact object has at least this share of its speckle's power at short lags.
const CONCENTRATED: f64 = 0.1;

pub struct Autocorrelation {
    /// The object's length along each axis, in pixels of the grid.
    pub extent: Vec<usize>,
    /// The share of the power within that reach, less the share that noise would put there.
    concentration: f64,
    /// From 0 for a pattern unrelated to its mirror image to 1 for that of a real object.
    pub symmetry: f64,
}

impl Autocorrelation {
    pub fn is_oversampled(&self) -> bool {
        self.concentration >= CONCENTRATED
    }

    /// `y` has zero frequency first, `offset` from its first bin, and NaN where it is not trusted.
    pub fn new(
        y: &[f32],
        grid: &[usize],
        offset: &[f64],
        shells: &Shells,
        darkness: Darkness,
    ) -> Self {
        let lags = of_speckle(y, grid, shells, darkness);
        let power: Vec<_> = lags.iter().map(|lag| f64::from(lag.norm_sqr())).collect();
        let extent: Vec<_> = axes(grid)
            .map(|axis| extent(&profile(&power, axis)[..=axis.0 / 2]))
            .collect();

        // A real object's autocorrelation is real, once the tilt of the offset is taken out.
        let turn = |axis: usize, at: usize| {
            let lag = signed(at, grid[axis]);
            let angle = 2.0 * TAU * offset[axis] * lag / grid[axis] as f64;
            Complex32::from_polar(f32::from(lag.abs() <= extent[axis] as f64), angle as f32)
        };
        let turns = tabulate(grid, turn, Complex32::ONE, |a, b| a * b);
        let [mut real, mut within, mut count] = [0.0; 3];
        for (lag, turn) in lags.iter().zip(turns) {
            if turn != Complex32::ZERO {
                real += f64::from((lag * lag * turn).re);
                within += f64::from(lag.norm_sqr());
                count += 1.0;
            }
        }
        let total = power.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let noise = count * (total - within) / (power.len() as f64 - count).max(1.0);
        Self {
            extent,
            concentration: (within - noise) / total,
            symmetry: real / (within - noise).max(f64::MIN_POSITIVE),
        }
    }
}

/// The autocorrelation of the pattern divided by its envelope, so that every frequency above the
/// noise counts alike and the object's edges stand out.
fn of_speckle(
    y: &[f32],
    grid: &[usize],
    shells: &Shells,
    Darkness { floor, grain }: Darkness,
) -> Vec<Complex32> {
    let lift = floor.min(0.0);
    let envelope = shells.profile(y.iter().map(|&y| if y < lift { 0.0 } else { y - lift }));
    let least = envelope.iter().copied().fold(f32::MAX, f32::min);
    let weight = envelope.map(|level| (1.0 - least / 2.0 / level) / (level + NOISY_GRAINS * grain));
    let speckle = |bin: usize| (y[bin] - lift - envelope[shells.of(bin)]) * weight[shells.of(bin)];
    let mut raised = Vec::from_iter(
        (0..y.len())
            .map(speckle)
            .filter(|&own| own > 0.0)
            .map(f64::from),
    );
    let share = (1.0 - SOUND_RANK / raised.len() as f64).max(0.5);
    let most = (2.0 * quantile(&mut raised, share)).clamp(1.0, BRIGHTEST_SPECKLE) as f32;
    let mut fft = PrunedFft::new(grid);
    fft.set_corner(grid);
    fft.visit(Pass::Inverse, &mut vec![(); y.len()], |start, piece, _| {
        for (bin, value) in (start..).zip(piece) {
            let speckle = speckle(bin);
            *value = if speckle.is_nan() {
                0.0
            } else {
                speckle.clamp(-1.0, most)
            }
            .into();
        }
    });
    fft.object().to_vec()
}

/// The knee of the power on a logarithmic scale. A cumulative sum finds it, and is not misled by
/// the narrow peaks of a detector's own patterns.
fn extent(power: &[f64]) -> usize {
    let least = LEAST_POWER * power.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let knee = |floor: f64| {
        let mut sum = 0.0;
        let mut best = (0.0, 1);
        for (lag, power) in power.iter().enumerate() {
            sum += (power.max(least) / (ABOVE_FLOOR * floor.max(least))).ln();
            if sum > best.0 {
                best = (sum, lag + 1);
            }
        }
        best.1
    };
    let first = knee(quantile(&mut power.to_vec(), FIRST_FLOOR));
    (0..FLOOR_PASSES).fold(first, |extent, _| {
        let beyond = extent.min(power.len() - 1)..(2 * extent + 2).min(power.len());
        knee(quantile(&mut power[beyond].to_vec(), 0.5))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_hot_pixels_do_not_hide_the_object_of_a_dim_pattern() {
        let (grid, sides) = ([96, 96], [20, 28]);
        let slit = |axis: usize, at: usize| {
            let angle = TAU / 2.0 * signed(at, 96) * sides[axis] as f64 / 96.0 + 1e-9;
            (angle.sin() / angle).powi(2)
        };
        let light = tabulate(&grid, slit, 3000.0, |a, b| a * b);
        let mut y = Vec::from_iter(light.iter().map(|y| y.round() as f32));
        for bin in [40 * 96 + 45, 40 * 96 + 46, 55 * 96 + 30] {
            y[bin] = 5e4;
        }
        let shells = Shells::new(&grid);
        let found = Autocorrelation::new(&y, &grid, &[0.0; 2], &shells, Darkness::new(&y));
        assert!(found.is_oversampled());
        for (&extent, side) in found.extent.iter().zip(sides) {
            assert!(extent.abs_diff(side) <= side / 3, "{extent} for {side}");
        }
    }
}
