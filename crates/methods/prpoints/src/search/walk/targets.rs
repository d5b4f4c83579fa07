//! The data side of the search: the amplitude each bin is pulled toward, and how hard.

use prmodel::base::vector::quantile_of;
use prmodel::starts::reflect::Targets;
use properators::shape::mirror;

use crate::data::statistics::Statistics;
use crate::search::Plan;

/// Amplitudes are held to this many typical ones, so that spikes keep sums within single precision.
const CEILING: f64 = 1e3;
/// Mirror images disagree when they differ by this share of a typical amplitude plus this many
/// upper quartiles of all such differences.
const DISAGREEING_SHARE: f64 = 0.5;
const DISAGREEING_QUARTILES: f64 = 3.0;

#[derive(Clone, Copy, Default)]
struct Target {
    amplitude: f32,
    cap: f32,
}

/// The targets of these bins of the model's `y`.
pub fn targets(stats: &Statistics, plan: &Plan, bins: impl Iterator<Item = usize>) -> Targets {
    let grid = on_grid(stats, plan);
    let (amplitude, cap) = bins.map(|m| (grid[m].amplitude, grid[m].cap)).unzip();
    Targets { amplitude, cap }
}

fn on_grid(stats: &Statistics, plan: &Plan) -> Vec<Target> {
    let model = stats.model;
    let intensity = stats.ideal(&plan.instrument);
    let typical = |i: usize| (stats.null.envelope[i] / stats.gain[i]).sqrt();
    let target = |i: usize| Target {
        amplitude: (intensity[i].max(0.0) / stats.gain[i])
            .sqrt()
            .min(CEILING * typical(i)) as f32,
        cap: if stats.gain[i] < plan.least_gain {
            0.0
        } else {
            (plan.cap * typical(i)) as f32
        },
    };
    let mut measured: Vec<_> = (0..stats.len()).map(target).collect();
    for &i in stats.brightest[..plan.ignored]
        .iter()
        .chain(&plan.distrusted)
    {
        measured[i] = Target::default();
    }
    let mut grid = vec![Target::default(); model.y.len()];
    if !(plan.real && model.has_twin()) {
        for (&m, target) in model.measured.iter().zip(measured) {
            grid[m] = target;
        }
        return grid;
    }
    // A real object repeats each amplitude at the opposite frequency. That fills gaps, and where
    // the two disagree, one is an outlier.
    let pair = |i: usize| {
        stats.partner[i]
            .map(|other| measured[other])
            .filter(|other| other.cap > 0.0)
    };
    let difference =
        |i: usize| pair(i).map(|other| f64::from(other.amplitude - measured[i].amplitude).abs());
    let scatter = quantile_of((0..stats.len()).filter_map(difference), 0.75);
    for (i, &m) in model
        .measured
        .iter()
        .enumerate()
        .filter(|&(i, _)| measured[i].cap > 0.0)
    {
        let own = measured[i];
        let other = pair(i).unwrap_or(measured[i]);
        let amplitude = match difference(i) {
            // A dead pixel reads exactly zero.
            Some(gap) if own.amplitude * other.amplitude == 0.0 && gap > 1.01 * scatter => {
                gap as f32
            }
            Some(gap) if gap > DISAGREEING_SHARE * typical(i) + DISAGREEING_QUARTILES * scatter => {
                continue;
            }
            _ => own.amplitude.hypot(other.amplitude) / 2_f32.sqrt(),
        };
        grid[m] = Target {
            amplitude,
            cap: own.cap.min(other.cap),
        };
        grid[mirror(m, model.grid())] = grid[m];
    }
    grid
}
