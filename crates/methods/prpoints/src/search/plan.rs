//! What each start tries. Nobody knows K or the outliers, so starts vary their guesses.

use std::ops::Range;

use prmodel::base::random;
use prmodel::base::random::{Purpose, Stream};
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::{energy, quantile_of, scaled};
use prmodel::measurement::instrument::Parameters;
use prmodel::starts::rounds::{GOLDEN_RATIO, ROUND};
use prmodel::{Placement, Settings, Start};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::walk::crowd;
use crate::data::statistics::Statistics;
use crate::findings::Candidates;
use crate::fit::{Fit, off_grid};

/// The search steps on a problem of one value, in all: a few seconds. They fall as the root of its
/// size. Steps through another operator than the DFT cost more, and so do refits in a support.
const BUDGET: f64 = 2.8e7;
const COSTLY_BUDGET: f64 = 2.3e6;
/// The steps of the first start.
const FIRST_STEPS: f64 = 100.0;
/// Short runs find easy answers soonest, and hard ones need time to wander. Runs lengthen as the
/// root of their index, up to this factor.
const MOST_LENGTHENING: f64 = 10.0;

/// Bright values say the most, so only this share of starts ignores more than the plain spikes.
const WARY_STARTS: f64 = 0.3;
/// Those ignore up to this share more, of at most `WARY_POOL` measurements.
const WARY_SHARE: f64 = 0.1;
const WARY_POOL: usize = 512;
/// Dark values may be dead pixels or true fringes, so this share of starts ignores them.
const DARK_IGNORING_STARTS: f64 = 0.4;
/// A cap of 1 resists outliers best, and a larger one converges sooner on clean data.
const LARGEST_CAP: f64 = 4.0;
/// Behind an unknown operator the signal may lie in a few bright values, as in a spectrogram. So a
/// quarter of the starts ignore none, and have this many times the cap. So do half of those on a
/// pattern with broad peaks.
const TRUSTING_CAP: f64 = 100.0;
/// The noise level is unknown, so starts take these floors on the gain in turn.
const LEAST_GAINS: [f64; 4] = [1e-3, 1e-1, 1e-5, 1e-2];
/// RRR has a broad optimum about 0.6: lower is slow, and higher leaves a solution again.
const RELAXATIONS: Range<f64> = 0.35..0.85;
/// A boost near 1 is the exact step for randomly missing bins. It overshoots on a dense object or
/// when the missing bins form a band, which the gentle one is for.
const FULL_BOOSTS: Range<f64> = 0.8..1.05;
const GENTLE_BOOST: f64 = 0.3;

/// This darkest share of the values is little more than the background.
const FLOOR_SHARE: f64 = 0.03;

/// Guesses near the incumbent's count, as factors on it. Missed points are likelier than spare ones.
const NEAR_COUNT: Range<f64> = 0.9..1.5;
/// An all-pass filter multiplies the points by about 2 or more, so this share is enough to try.
const SPARSER_SHARE: f64 = 0.75;
/// The search does better with a few spare points, so half the starts exceed a hint by up to this.
const HINT_SLACK: f64 = 1.3;
/// The first guess lies this far up its range, since too many points hurt less than too few.
const FIRST_SPREAD: f64 = 0.8;
/// The largest guess, as a share of the values that the data could determine.
const LARGEST_COUNT: f64 = 0.45;
/// The largest guess over the smallest.
const COUNT_RANGE: f64 = 12.0;
/// A dense x is tried when the data could determine this many times its values.
const DENSE_MARGIN: f64 = 1.1;
/// The more places a point could be, the more data it takes to place it: the largest count falls
/// as this power of M/N.
const PLACING_COST: f64 = 0.15;
/// With much data the range of counts is wide. It opens from here, doubling every few starts.
const FIRST_LARGEST_COUNT: f64 = 96.0;
const STARTS_PER_DOUBLING: f64 = 3.0;
/// Small counts are found quickly, so later starts dwell on the large ones, by up to these powers.
const MOST_DWELL_WITH_FEW: f64 = 5.0;
const MOST_DWELL: f64 = 2.0;

/// Most problems are solved before this start. From here on, while no fit is convincing, all but
/// one start in `LONE_PERIOD` are crowds, and all but one in `WARY_CROWD_PERIOD` of those trust
/// every value except the spikes.
const FIRST_CROWD: usize = 32;
const LONE_PERIOD: usize = 6;
const WARY_CROWD_PERIOD: usize = 4;
/// This divides `LONE_PERIOD`, so that the lone starts among crowds are set free of their pixels.
const RELEASE_PERIOD: usize = 3;
/// By then the points are likely to be many: this share of the largest count.
const CROWD_COUNTS: Range<f64> = 0.8..1.2;
/// A long search is sensitive to these, so crowds keep nearer to the best values.
const CROWD_RELAXATIONS: Range<f64> = 0.52..0.72;
const CROWD_BOOSTS: Range<f64> = 0.92..1.0;
const CROWD_CAP: f64 = 2.0;

/// Whether a start is the last in each group of `period`.
fn one_in(period: usize, index: usize) -> bool {
    index % period == period - 1
}

/// From `least` to `most` on a logarithmic scale, as `share` goes from 0 to 1.
fn log_spaced(least: f64, most: f64, share: f64) -> usize {
    (least * (most / least).powf(share)).round() as usize
}

/// The most points worth looking for, when the data could determine so many values.
fn largest_count(stats: &Statistics, determinable: f64) -> f64 {
    let room = stats.room as f64;
    let coverage = (stats.len() as f64 / room).min(1.0);
    (LARGEST_COUNT * determinable * coverage.powf(PLACING_COST)).min(room)
}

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
    /// Whether a crowd of walkers searches, rather than one.
    pub is_crowd: bool,
    /// Whether its points are refitted on pixels, and whether they are then set free of them.
    pub is_on_grid: bool,
    pub is_released: bool,
    /// The instrument as the incumbent has it.
    pub instrument: Parameters,
    /// The estimate to continue from.
    pub from: Option<Sparse>,
    /// Otherwise the one point to grow from, or else the start has random phases.
    pub first_point: Option<usize>,
}

pub struct Planner<'a> {
    pub stats: &'a Statistics<'a>,
    pub settings: &'a Settings,
    /// The points that starts grow from.
    pub likeliest: Vec<usize>,
}

/// The best fit so far, as the next round of starts sees it.
pub struct Incumbent {
    fit: Fit,
    outliers: Vec<usize>,
    may_be_sparser: bool,
    /// Whether it is solved with its points on pixels.
    is_on_pixels: bool,
}

impl Planner<'_> {
    /// The total number of search steps. Steps on under 128 values are hardly cheaper.
    pub fn budget(&self) -> f64 {
        let model = self.stats.model;
        let size = model.y.len().max(model.len()).max(128) as f64;
        (if model.has_fft() && !model.is_compact() {
            BUDGET
        } else {
            COSTLY_BUDGET
        }) / size.sqrt()
    }

    pub fn incumbent(&self, candidates: &Candidates) -> Option<Incumbent> {
        let fit = candidates.best().filter(|fit| fit.evidence > 0.0)?.clone();
        Some(Incumbent {
            outliers: fit.residuals(self.stats).outliers().collect(),
            may_be_sparser: candidates.may_be_sparser(),
            is_on_pixels: candidates.is_undoubted() && fit.off_grid.is_empty(),
            fit,
        })
    }

    pub fn plan(&self, index: usize, incumbent: Option<&Incumbent>, is_stuck: bool) -> Plan {
        let model = self.stats.model;
        let seed = self.settings.seed;
        let mut rng = random::stream(seed, Purpose::Plan, index);
        let mut plan = self.fresh(index, &mut rng);
        if let Some(incumbent) = incumbent {
            self.follow(incumbent, &mut plan, &mut rng);
        }
        // Setting a short start free doubles its time, so until that has paid, few are: those that go on
        // from the best, and one in `RELEASE_PERIOD` after the first round.
        let is_sparing = self.stats.are_few()
            && self.settings.restarts.is_none()
            && model.problem.placement == Placement::Auto
            && incumbent.is_none_or(|own| own.fit.off_grid.is_empty() || is_stuck);
        plan.is_released &=
            !is_sparing || plan.from.is_some() || (index >= ROUND && one_in(RELEASE_PERIOD, index));
        if is_stuck
            && index >= FIRST_CROWD
            && plan.from.is_none()
            && !one_in(LONE_PERIOD, index)
            && crowd::suits(self.stats)
        {
            self.make_crowd(&mut plan, &mut rng);
        }
        match (index, &self.settings.start) {
            // The first start refits it as it is, and the second searches from it.
            (0 | 1, Start::Given(x)) => {
                let mut x = scaled(x, 1.0 / model.unit);
                model.problem.constraints.project(0, &mut x);
                plan.from = Some(Sparse::nonzeros(&x)).filter(|x| !x.support.is_empty());
                if index == 0 && plan.from.is_some() {
                    plan.steps = 0;
                    plan.real = !model.problem.complex && x.iter().all(|x| x.im == 0.0);
                }
            }
            (0, Start::Spectral) => {
                plan.from = Some(Sparse::nonzeros(&prmodel::starts::guess::spectral(
                    model, seed,
                )))
            }
            _ => {}
        }
        plan
    }

    fn fresh(&self, index: usize, rng: &mut Stream) -> Plan {
        let stats = self.stats;
        let model = stats.model;
        // A symmetric pattern suggests a real object; other operators give no sign either way.
        let guessed_real = if model.has_twin() {
            stats.symmetric && !one_in(4, index)
        } else {
            one_in(3, index)
        };
        let real = model.problem.constraints.is_real() || (guessed_real && !model.problem.complex);
        let extra = rng.random::<f64>().powi(2) * WARY_SHARE * stats.len().min(WARY_POOL) as f64;
        let suspects = (stats.spikes.max(stats.peaks) + extra as usize).min(stats.len() / 2);
        let wary = index > 0 && rng.random_bool(WARY_STARTS);
        let ignores_dark = index > 0 && rng.random_bool(DARK_IGNORING_STARTS);
        let trusting = (!model.is_far_field() && index % 4 == 1)
            || (stats.has_broad_peaks && model.is_far_field() && index % 4 < 2);
        let gentle = model.is_compact() || one_in(5, index);
        // Half the starts grow from a likely point, where those are known.
        let mut likeliest = self.likeliest.iter().copied().cycle();
        let turn = index.saturating_sub(ROUND) / 4 * 2 + index % 2;
        let lengthening = (1.0 + index as f64 / 2.0).sqrt().min(MOST_LENGTHENING);
        Plan {
            index,
            sparsity: self.sparsity(index, real).clamp(1, stats.room),
            ignored: if trusting {
                0
            } else if wary {
                suspects
            } else {
                stats.spikes
            },
            distrusted: if ignores_dark && !trusting {
                stats.dark.clone()
            } else {
                Vec::new()
            },
            cap: LARGEST_CAP.powf(rng.random()) * if trusting { TRUSTING_CAP } else { 1.0 },
            least_gain: LEAST_GAINS[index % LEAST_GAINS.len()],
            relaxation: rng.random_range(RELAXATIONS),
            boost: if gentle {
                GENTLE_BOOST
            } else {
                rng.random_range(FULL_BOOSTS)
            },
            steps: (FIRST_STEPS * lengthening) as usize,
            real,
            is_crowd: false,
            is_on_grid: model.problem.placement != Placement::OffGrid,
            is_released: model.problem.placement != Placement::OnGrid
                && off_grid::is_possible(model),
            instrument: self.first_instrument(index),
            from: None,
            first_point: likeliest.nth(turn).filter(|_| index % 4 >= 2),
        }
    }

    /// Two starts in three presume that the darkest values show a background, if one is fitted.
    fn first_instrument(&self, index: usize) -> Parameters {
        let stats = self.stats;
        if stats.instrument.is_ideal() || index % 3 == 1 {
            return Parameters::default();
        }
        let sample = stats.sample().map(|i| stats.intensity[i]);
        stats.instrument.guess(&[quantile_of(sample, FLOOR_SHARE)])
    }

    fn make_crowd(&self, plan: &mut Plan, rng: &mut Stream) {
        let stats = self.stats;
        plan.is_crowd = true;
        plan.relaxation = rng.random_range(CROWD_RELAXATIONS);
        plan.boost = rng.random_range(CROWD_BOOSTS);
        if self.settings.sparsity.is_none() {
            let count =
                largest_count(stats, stats.len() as f64 / 2.0) * rng.random_range(CROWD_COUNTS);
            plan.sparsity = (count.round() as usize).clamp(1, stats.room);
        }
        if !one_in(WARY_CROWD_PERIOD, plan.index) {
            plan.ignored = stats.spikes;
            plan.distrusted.clear();
            plan.cap = CROWD_CAP;
        }
    }

    /// Half the starts take their size from the incumbent, and a quarter continue from it.
    fn follow(&self, incumbent: &Incumbent, plan: &mut Plan, rng: &mut Stream) {
        let fit = &incumbent.fit;
        let index = plan.index;
        let points = fit.x.support.len() as f64;
        // Points that are solved on pixels have been set free in vain, so few more starts need be.
        plan.is_released &=
            !(incumbent.is_on_pixels && plan.is_on_grid) || index.is_multiple_of(ROUND);
        // A wrong fit has a wrong instrument, so some starts go without.
        if !one_in(3, index) {
            plan.instrument.clone_from(&fit.instrument);
        }
        if incumbent.may_be_sparser {
            let most = (points * SPARSER_SHARE).max(2.0);
            let share = (index as f64 * GOLDEN_RATIO).fract();
            plan.sparsity = log_spaced(2.0, most, share).min(self.stats.room);
            return;
        }
        // On pixels, a point between them takes two along each axis.
        let spread = (1 << fit.rank) as f64;
        // A fit that is far from right has many faint points, which this count leaves out.
        let fourth_powers: f64 = fit.x.values.iter().map(|x| x.norm_sqr().powi(2)).sum();
        let strong = energy(&fit.x.values).powi(2) / fourth_powers;
        let near = index
            .is_multiple_of(2)
            .then(|| points.min(2.0 * strong) * spread * rng.random_range(NEAR_COUNT));
        if let Some(near) = near.filter(|_| self.settings.sparsity.is_none()) {
            plan.sparsity = (near.ceil() as usize).clamp(1, self.stats.room);
        }
        if index.is_multiple_of(4) {
            plan.from = Some(fit.x.clone());
            plan.real = fit.real;
            plan.steps /= 2;
            // A wrong sparse fit has wrong outliers, so only every other continuation takes them.
            if index.is_multiple_of(8) {
                plan.ignored = 0;
                plan.distrusted.clone_from(&incumbent.outliers);
            }
        }
    }

    /// Spreads guesses of K evenly on a logarithmic scale, up to what the data could determine.
    fn sparsity(&self, index: usize, real: bool) -> usize {
        let stats = self.stats;
        let model = stats.model;
        let room = stats.room as f64;
        let spread = (FIRST_SPREAD + index as f64 * GOLDEN_RATIO).fract();
        if let Some(hint) = self.settings.sparsity {
            let slack = if index.is_multiple_of(2) {
                1.0
            } else {
                HINT_SLACK
            };
            return log_spaced(hint as f64, hint as f64 * slack, spread);
        }
        let determinable = stats.len() as f64 * stats.independence / if real { 1.0 } else { 2.0 };
        // A whole Fourier grid cannot determine a dense x, but a support or another operator may.
        let tries_dense = if model.is_compact() {
            !one_in(4, index)
        } else {
            !model.is_far_field() && index % 4 < 2
        };
        if tries_dense && determinable > DENSE_MARGIN * room {
            return stats.room;
        }
        let opened = FIRST_LARGEST_COUNT * (index as f64 / STARTS_PER_DOUBLING).exp2();
        let most = largest_count(stats, determinable).min(opened);
        let least = (most.min(FIRST_LARGEST_COUNT) / COUNT_RANGE)
            .max(2.0)
            .min(most);
        let most_dwell = if stats.are_few() {
            MOST_DWELL_WITH_FEW
        } else {
            MOST_DWELL
        };
        let dwell = (1.0 + index as f64 / 4.0).sqrt().min(most_dwell);
        log_spaced(least, most, spread.powf(1.0 / dwell))
    }
}
