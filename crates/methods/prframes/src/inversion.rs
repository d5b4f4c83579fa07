//! The points about which a pattern is symmetric, as a real object's is about zero frequency.

use properators::shape::{axes, signed};

use prmodel::base::filter::local_mean;
use prmodel::base::vector::{energy, highest};
use prmodel::measurement::faults::Darkness;
use prmodel::{Complex64, Dft, Error, LinearOperator};

/// Speckle is what is left after a local mean over this share of the grid is taken off.
const ENVELOPE_SHARE: usize = 16;

/// A pattern's speckle convolved with itself. Symmetry about c gives a peak at the lag 2c.
pub struct Inversions<'a> {
    grid: &'a [usize],
    correlation: Vec<f64>,
}

impl<'a> Inversions<'a> {
    pub fn new(y: &[f32], grid: &'a [usize], darkness: Darkness) -> Result<Self, Error> {
        let speckle = speckle(y, grid, darkness);
        let dft = Dft::new(grid)?;
        let squares: Vec<_> = dft
            .apply(&speckle)?
            .iter()
            .map(|value| value * value)
            .collect();
        let scale = (y.len() as f64).sqrt() / energy(&speckle).max(f64::MIN_POSITIVE);
        let overlaps = dft.apply_adjoint(&squares)?;
        Ok(Self {
            grid,
            correlation: overlaps.iter().map(|overlap| overlap.re * scale).collect(),
        })
    }

    /// 1 for a whole pattern that is symmetric.
    pub fn correlation(&self, lag: usize) -> f64 {
        self.correlation[lag]
    }

    pub fn best(&self, lags: impl Iterator<Item = usize>) -> usize {
        highest(lags, |&lag| self.correlation[lag]).unwrap_or(0)
    }

    /// The c within a quarter of the grid from bin 0, to a fraction of a bin, for a peak at `lag`.
    pub fn center(&self, lag: usize) -> Vec<f64> {
        let along = |(len, stride): (usize, usize)| {
            let at = lag / stride % len;
            let [before, here, after] = [len - 1, 0, 1]
                .map(|step| self.correlation[lag - at * stride + (at + step) % len * stride]);
            let vertex = (before - after) / (2.0 * (before - 2.0 * here + after));
            (signed(at, len) + vertex) / 2.0
        };
        axes(self.grid).map(along).collect()
    }
}

/// The logarithm of the pattern less its local mean, and zero where it is unknown.
pub fn speckle(y: &[f32], grid: &[usize], Darkness { floor, grain }: Darkness) -> Vec<Complex64> {
    let peak = y.iter().copied().fold(0.0, f32::max);
    let lift = (3.0 * grain).max(1e-8 * peak);
    // A beamstop that reads zero is not symmetric about the beam, and a true zero says little.
    let known: Vec<_> = y.iter().map(|&y| !y.is_nan() && y != 0.0).collect();
    let logs: Vec<_> = y
        .iter()
        .map(|y| ((y - floor).max(0.0) + lift).ln())
        .collect();
    let reach = grid.iter().copied().min().unwrap_or(0) / ENVELOPE_SHARE + 1;
    let means = local_mean(&logs, &known, grid, reach);
    let rest = |bin: usize| {
        if known[bin] {
            logs[bin] - means[bin]
        } else {
            0.0
        }
    };
    (0..y.len())
        .map(|bin| f64::from(rest(bin)).into())
        .collect()
}
