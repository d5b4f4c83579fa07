//! Shells about zero frequency, and the smooth radial profile of a pattern.

use properators::shape::signed;

use crate::base::grid::tabulate;

/// Fine enough for a profile read at a bin's shell to look smooth.
const SHELLS_PER_OCTAVE: f32 = 16.0;
/// Shells between a profile's knots: two thirds of an octave. That follows a power law, but not
/// the rings of a round object.
const KNOT_SPACING: usize = 11;
/// Radii count from this many bins, so that the innermost shells are not empty.
const CORE: f32 = 2.0;
const SHELLS: usize = 256;

/// A value for each shell.
pub type Profile = [f32; SHELLS];

pub struct Shells {
    index: Vec<u8>,
}

impl Shells {
    /// For a grid with zero frequency first.
    pub fn new(grid: &[usize]) -> Self {
        let side = grid.iter().copied().max().unwrap_or(1) as f64;
        let square = |axis: usize, at| (signed(at, grid[axis]) * side / grid[axis] as f64).powi(2);
        let squares = tabulate(grid, square, 0.0, |a, b| a + b as f32);
        let shell = |square: f32| ((square.sqrt() / CORE + 1.0).log2() * SHELLS_PER_OCTAVE) as u8;
        Self {
            index: squares.into_iter().map(shell).collect(),
        }
    }

    /// Where frequency means nothing: a shell for each factor of √2 in the local brightness.
    pub fn of_levels(levels: &[f32]) -> Self {
        let peak = levels.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
        Self {
            index: levels
                .iter()
                .map(|level| (2.0 * (peak / level.max(0.0)).log2()) as u8)
                .collect(),
        }
    }

    #[inline(always)]
    pub fn of(&self, bin: usize) -> usize {
        usize::from(self.index[bin])
    }

    /// The radial mean of the values that are not NaN, which must not be negative. Where there
    /// are none it continues the nearest mean, from outside if possible.
    pub fn profile(&self, values: impl Iterator<Item = f32>) -> Profile {
        let mut shells = [[0.0; 2]; SHELLS];
        for (value, &shell) in values.zip(&self.index).filter(|(value, _)| !value.is_nan()) {
            shells[usize::from(shell)][0] += f64::from(value);
            shells[usize::from(shell)][1] += 1.0;
        }
        let log_mean = |knot: usize| {
            let weight = |shell: usize| {
                KNOT_SPACING.saturating_sub(shell.abs_diff(knot * KNOT_SPACING)) as f64
            };
            let [sum, count] = [0, 1].map(|part| {
                (0..SHELLS)
                    .map(|shell| weight(shell) * shells[shell][part])
                    .sum::<f64>()
            });
            (count >= KNOT_SPACING as f64).then(|| (sum / count).max(1e-30).ln())
        };
        let knots: Vec<_> = (0..SHELLS / KNOT_SPACING + 2).map(log_mean).collect();
        let filled = |knot: usize| {
            let mut outwards_then_inwards = knots[knot..].iter().chain(knots.iter().rev());
            outwards_then_inwards.find_map(|&mean| mean).unwrap_or(0.0)
        };
        std::array::from_fn(|shell| {
            let knot = shell / KNOT_SPACING;
            let share = (shell % KNOT_SPACING) as f64 / KNOT_SPACING as f64;
            (filled(knot) * (1.0 - share) + filled(knot + 1) * share).exp() as f32
        })
    }

    /// Up to about `count` of the `wanted` bins of each shell, evenly spaced.
    pub fn sample(&self, count: usize, wanted: impl Fn(usize) -> bool) -> Vec<usize> {
        let bins = (0..self.index.len()).filter(|&bin| wanted(bin));
        let mut sizes = [0; SHELLS];
        bins.clone().for_each(|bin| sizes[self.of(bin)] += 1);
        let mut due = [0; SHELLS];
        bins.filter(|&bin| {
            let shell = self.of(bin);
            due[shell] += count;
            let taken = due[shell] >= sizes[shell];
            if taken {
                due[shell] -= sizes[shell];
            }
            taken
        })
        .collect()
    }
}
