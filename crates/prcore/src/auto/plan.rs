//! What each start tries. Nobody knows K or the outliers, so starts vary their guesses.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::base::random;
use crate::base::random::{Purpose, Stream};
use crate::base::sparse::Sparse;
use crate::base::vector::{energy, scaled};
use crate::fit::Fit;
use crate::measurement::residuals::Residuals;
use crate::measurement::statistics::Statistics;
use crate::{Settings, Start};

/// Its multiples fill an interval as evenly as any sequence does.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// One start, complete enough to run on another machine.
#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    pub index: usize,
    /// How many points the search keeps.
    pub sparsity: usize,
    /// How many of the brightest measurements it ignores.
    pub ignored: usize,
    /// Other measurements to ignore: dark ones, or the outliers of the fit it continues.
    pub distrusted: Vec<usize>,
    /// The most a step may move a magnitude, in typical amplitudes.
    pub cap: f64,
    /// Bins that a dictionary weakens below this gain are mostly noise, and ignored.
    pub least_gain: f64,
    pub relaxation: f64,
    /// The power of N/M by which the measured bins are boosted.
    pub boost: f64,
    pub steps: usize,
    pub real: bool,
    /// The estimate to continue from; a random start if absent.
    pub from: Option<Sparse>,
}

pub struct Planner<'a> {
    pub stats: &'a Statistics<'a>,
    pub settings: &'a Settings,
}

/// The best fit so far, as the next round of starts sees it.
pub struct Incumbent {
    fit: Fit,
    outliers: Vec<usize>,
    may_be_sparser: bool,
}

impl Planner<'_> {
    /// The total number of search steps. Larger problems take longer steps and get fewer.
    pub fn budget(&self) -> u64 {
        let model = self.stats.model;
        let size = (model.y.len().max(model.len()) as f64 / 128.0).max(1.0);
        let steps = match (model.fourier, model.is_compact()) {
            (true, false) => 2.5e6,
            (true, true) => 6e5,
            (false, _) => 2e5,
        };
        (steps / size.sqrt() * self.settings.effort) as u64
    }

    pub fn incumbent(&self, best: Option<&Fit>, may_be_sparser: bool) -> Option<Incumbent> {
        let fit = best
            .filter(|fit| fit.evidence > 0.0 || self.stats.model.is_compact())?
            .clone();
        let residuals =
            Residuals::new(self.stats, &fit.x.dense(self.stats.model.len()), &fit.noise);
        Some(Incumbent {
            outliers: residuals.outliers().collect(),
            fit,
            may_be_sparser,
        })
    }

    pub fn plan(&self, index: usize, incumbent: Option<&Incumbent>) -> Plan {
        let model = self.stats.model;
        let seed = self.settings.seed;
        let mut rng = random::stream(seed, Purpose::Plan, index);
        let mut plan = self.fresh(index, &mut rng);
        if let Some(incumbent) = incumbent {
            self.follow(incumbent, &mut plan, &mut rng);
        }
        match (index, &self.settings.start) {
            (0, Start::Given(x)) => {
                plan.from = Some(Sparse::nonzeros(&scaled(x, 1.0 / model.unit)))
            }
            (0, Start::Spectral) => {
                plan.from = Some(Sparse::nonzeros(&crate::starts::guess::spectral(
                    model, seed,
                )))
            }
            _ => {}
        }
        plan
    }

    fn fresh(&self, index: usize, rng: &mut Stream) -> Plan {
        let stats = self.stats;
        let model = self.stats.model;
        let guessed_real = if model.fourier {
            stats.symmetric && index % 4 != 3
        } else {
            index % 3 == 2
        };
        let real = model.problem.constraints.is_real() || guessed_real;
        // Bright values say the most, so most starts ignore only the plain spikes.
        let extra = (rng.random::<f64>().powi(2) * 0.1 * stats.len().min(512) as f64) as usize;
        let wary = (stats.spikes.max(stats.peaks) + extra).min(stats.len() / 2);
        // Short runs find easy answers soonest; hard ones need time to wander.
        let steps = if model.is_compact() { 250.0 } else { 100.0 }
            * (1.0 + index as f64 / 2.0).sqrt().min(10.0);
        Plan {
            index,
            sparsity: self.sparsity(index, real),
            ignored: if index > 0 && rng.random_bool(0.3) {
                wary
            } else {
                stats.spikes
            },
            distrusted: if index > 0 && rng.random_bool(0.4) {
                stats.dark.clone()
            } else {
                Vec::new()
            },
            cap: 4_f64.powf(rng.random()),
            least_gain: [1e-3, 1e-1, 1e-5, 1e-2][index % 4],
            relaxation: rng.random_range(0.35..0.85),
            // The full boost can overshoot on a dense object, or when the missing bins form a band.
            boost: if model.is_compact() || index % 5 == 4 {
                0.3
            } else {
                rng.random_range(0.8..1.05)
            },
            steps: steps as usize,
            real,
            from: None,
        }
    }

    /// Half the starts take their size from the best fit so far, and a quarter continue from it.
    fn follow(&self, incumbent: &Incumbent, plan: &mut Plan, rng: &mut Stream) {
        let Incumbent {
            fit,
            outliers,
            may_be_sparser,
        } = incumbent;
        if *may_be_sparser {
            let share = (plan.index as f64 * GOLDEN_RATIO).fract();
            let most = (fit.x.support.len() as f64 * 0.75).max(2.0);
            plan.sparsity =
                ((2.0 * (most / 2.0).powf(share)).round() as usize).min(self.stats.room);
            return;
        }
        let model = self.stats.model;
        let index = plan.index;
        let points = fit.x.support.len() as f64;
        let near = if model.problem.shrinkwrap {
            (index % 4 != 3).then(|| points * rng.random_range(0.8..1.15))
        } else {
            // A fit that is far from right has many faint points, which this count leaves out.
            let strong = energy(&fit.x.values).powi(2)
                / fit
                    .x
                    .values
                    .iter()
                    .map(|x| x.norm_sqr().powi(2))
                    .sum::<f64>();
            index
                .is_multiple_of(2)
                .then(|| points.min(2.0 * strong) * rng.random_range(0.9..1.5))
        };
        if let Some(near) = near.filter(|_| self.settings.sparsity.is_none()) {
            plan.sparsity = (near.ceil() as usize).clamp(1, self.stats.room);
        }
        if index.is_multiple_of(4) {
            plan.from = Some(fit.x.clone());
            plan.real = fit.real;
            plan.steps = plan.steps / 2;
            if index.is_multiple_of(8) || model.is_compact() {
                plan.ignored = 0;
                plan.distrusted = outliers.clone();
            }
        }
    }

    /// Spreads guesses of K evenly on a logarithmic scale, up to what the data could determine.
    fn sparsity(&self, index: usize, real: bool) -> usize {
        let stats = self.stats;
        let model = self.stats.model;
        let spread = (0.8 + index as f64 * GOLDEN_RATIO).fract();
        let between = |least: f64, most: f64, share: f64| {
            ((least * (most / least).powf(share)).round() as usize).clamp(1, stats.room)
        };
        if let Some(hint) = self.settings.sparsity {
            let exact = model.problem.shrinkwrap || index.is_multiple_of(2);
            return between(
                hint as f64,
                hint as f64 * if exact { 1.0 } else { 1.3 },
                spread,
            );
        }
        let determinable = stats.len() as f64 * stats.independence / if real { 1.0 } else { 2.0 };
        if model.problem.shrinkwrap {
            let most = (0.6 * determinable).min(stats.room as f64);
            return between(most / 40.0, most, spread);
        }
        let tries_dense = if model.is_compact() {
            index % 4 != 3
        } else {
            !model.fourier && index % 4 < 2
        };
        if tries_dense && determinable > 1.1 * stats.room as f64 {
            return stats.room;
        }
        // The more places a point could be, the more data it takes to place it.
        let coverage = (stats.len() as f64 / stats.room as f64).min(1.0);
        // With much data the range is wide, and it opens up from the sparse end.
        let most = (0.45 * determinable * coverage.powf(0.15))
            .min(stats.room as f64)
            .min(96.0 * (index as f64 / 3.0).exp2());
        // Small K are found quickly, so later starts dwell on the large ones.
        let dwell = (1.0 + index as f64 / 4.0)
            .sqrt()
            .min(if stats.len() < 1024 { 5.0 } else { 2.0 });
        between(
            (most.min(96.0) / 12.0).max(2.0).min(most),
            most,
            spread.powf(1.0 / dwell),
        )
    }
}
