//! What the data would look like with no object behind it, which is what a fit must beat.

use prmodel::base::grid::frequency;
use prmodel::base::vector::{quantile, robust_mean};
use prmodel::measurement::counts::{are_counts, quantum};
use prmodel::measurement::model::Model;

/// A shell's histogram follows a round object's fringes so closely that it is itself a model of
/// the object, so it gets only this weight beside plain speckle.
const HISTOGRAM_WEIGHT: f64 = 0.2;
/// With fewer measurements a sparse signal's shells would be too small to tell apart.
const SHELLS_FROM: usize = 512;
/// The innermost shell has enough bins for a mean within 20%.
const SMALLEST_SHELL: usize = 24;

/// No density exceeds this over the value at this quantile. That of speckle reaches 2.3.
const MOST_CROWDING: f64 = 10.0;
const BRIGHT_SHARE: f64 = 0.9;

pub struct NullModel {
    /// The typical intensity of similar bins: those of like frequency, or of like gain.
    pub envelope: Vec<f64>,
    /// The probability density of each value if it were a random draw from those similar bins.
    pub density: Vec<f64>,
    /// Its density if it were an outlier, as a multiple of that.
    pub outlier_ratio: Vec<f64>,
    /// The smallest value that is not zero.
    pub quantum: f64,
    /// Whether the data is photon counts, of which the quantum is one.
    pub counted: bool,
}

impl NullModel {
    pub fn new(model: &Model, intensity: &[f64], gain: &[f64]) -> Self {
        let groups = similarity_order(model, gain);
        let quantum = quantum(intensity);
        let counted = are_counts(intensity, quantum);
        let (mut envelope, mut null_density) = densities(intensity, &groups);
        let mut outlier_ratio = vec![1.0; intensity.len()];
        if groups.len() > 1 {
            // An outlier takes its value from anywhere on the detector.
            let (_, anywhere) = densities(intensity, &[groups.concat()]);
            for group in &groups {
                let negative = group.iter().filter(|&&i| intensity[i] < 0.0).count() as f64
                    / group.len() as f64;
                for &i in group {
                    let y = intensity[i];
                    let mean = envelope[i] + quantum;
                    let speckle = (-y.abs() / mean).exp() / mean
                        * if y < 0.0 { negative } else { 1.0 - negative };
                    null_density[i] =
                        HISTOGRAM_WEIGHT * null_density[i] + (1.0 - HISTOGRAM_WEIGHT) * speckle;
                    outlier_ratio[i] = anywhere[i].midpoint(speckle) / null_density[i];
                }
            }
        }
        if !model.is_far_field() {
            // Values far below the rest crowd together, but are no likelier to be outliers for that.
            let mut sorted = intensity.to_vec();
            let bright = quantile(&mut sorted, BRIGHT_SHARE).max(quantum);
            for (density, _) in null_density
                .iter_mut()
                .zip(intensity)
                .filter(|(_, y)| **y != 0.0)
            {
                *density = density.min(MOST_CROWDING / bright);
            }
        }
        if counted {
            envelope
                .iter_mut()
                .for_each(|envelope| *envelope += quantum);
        }
        Self {
            envelope,
            density: null_density,
            outlier_ratio,
            quantum,
            counted,
        }
    }
}

/// The measurements in groups whose members should be about equally bright.
fn similarity_order(model: &Model, gain: &[f64]) -> Vec<Vec<usize>> {
    let mut order: Vec<_> = (0..gain.len()).collect();
    let key: Vec<_> = if gain.iter().any(|&g| g != gain[0]) {
        gain.iter().map(|gain| -gain).collect()
    } else if model.is_far_field() && (gain.len() >= SHELLS_FROM || model.is_compact()) {
        model
            .measured
            .iter()
            .map(|&m| frequency(m, model.grid()))
            .collect()
    } else {
        return vec![order];
    };
    order.sort_by(|&a, &b| key[a].total_cmp(&key[b]));
    let mut groups = Vec::new();
    let mut rest = &order[..];
    while !rest.is_empty() {
        // Shells of equal thickness grow as the root of the bins inside them.
        let size = SMALLEST_SHELL + 4 * (order.len() - rest.len()).isqrt();
        let (group, later) = rest.split_at(if rest.len() < 2 * size {
            rest.len()
        } else {
            size
        });
        groups.push(group.to_vec());
        rest = later;
    }
    groups
}

/// The envelope and the chance density, by nearest neighbours within each group.
fn densities(intensity: &[f64], groups: &[Vec<usize>]) -> (Vec<f64>, Vec<f64>) {
    let mut envelope = vec![0.0; intensity.len()];
    let mut null_density = vec![0.0; intensity.len()];
    let least = quantum(intensity);
    for group in groups {
        let mut values: Vec<_> = group.iter().map(|&i| intensity[i]).collect();
        let n = values.len();
        let reach = n.isqrt();
        let typical = robust_mean(&mut values).max(least / n as f64);
        let mut ranked: Vec<_> = group.iter().map(|&i| (intensity[i], i)).collect();
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let sorted: Vec<_> = ranked.iter().map(|&(y, _)| y).collect();
        let density = |rank: usize| {
            let low = sorted[rank.saturating_sub(reach)];
            let high = sorted[(rank + reach).min(n - 1)];
            // The window takes in whole runs of equal values and ends halfway to the next value,
            // so that counts get the density of their histogram.
            let first = sorted.partition_point(|&y| y < low);
            let end = sorted.partition_point(|&y| y <= high);
            let below = first.checked_sub(1).map(|j| low - sorted[j]);
            let above = sorted.get(end).map(|next| next - high);
            let margin = below
                .into_iter()
                .chain(above)
                .reduce(f64::min)
                .unwrap_or(typical);
            let width = (high - low + margin).max(1e-3 * typical);
            (end - first) as f64 / (n as f64 * width)
        };
        let mut rank = 0;
        for equals in ranked.chunk_by(|a, b| a.0 == b.0) {
            let density = density(rank);
            for &(_, i) in equals {
                envelope[i] = typical;
                null_density[i] = density;
            }
            rank += equals.len();
        }
    }
    (envelope, null_density)
}
