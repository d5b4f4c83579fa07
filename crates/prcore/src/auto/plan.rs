//! What each start tries. Nobody knows K or the outliers, so starts vary their guesses.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::knob;
use super::refit::{Fit, Residuals, Sparse};
use super::survey::Survey;
use crate::random::{self, Purpose};
use crate::vector::{energy, scaled};
use crate::{Settings, Start};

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
    pub steps: usize,
    pub real: bool,
    /// The estimate to continue from; a random start if absent.
    pub from: Option<Sparse>,
}

pub struct Planner<'a> {
    pub survey: &'a Survey<'a>,
    pub settings: &'a Settings,
}

/// The best fit so far, as the next round of starts sees it.
pub struct Lead {
    fit: Fit,
    outliers: Vec<usize>,
}

impl Planner<'_> {
    /// The total number of search steps. Larger problems take longer steps and get fewer.
    pub fn budget(&self) -> u64 {
        let model = self.survey.model;
        let size = (model.y.len().max(model.len()) as f64 / 128.0).max(1.0);
        let steps = match (self.survey.model.is_compact(), model.fourier) {
            (false, true) => knob("BUDGET", 2e6) / size.powf(0.5),
            (true, true) => 4e5 / size.powf(0.5),
            (_, false) => 1e5 / size.powf(0.5),
        };
        (steps * self.settings.effort) as u64
    }

    pub fn lead(&self, best: Option<&Fit>) -> Option<Lead> {
        let fit = best.filter(|fit| fit.evidence > 0.0)?.clone();
        let residuals =
            Residuals::new(self.survey, &fit.x.dense(self.survey.model.len()), &fit.noise);
        Some(Lead { outliers: residuals.outliers().collect(), fit })
    }

    pub fn plan(&self, index: usize, lead: Option<&Lead>) -> Plan {
        let (survey, model) = (self.survey, self.survey.model);
        let mut rng = random::stream(self.settings.seed, Purpose::Plan, index);
        let real = model.problem.constraints.is_real()
            || if model.fourier { survey.symmetric && index % 4 != 3 } else { index % 3 == 2 };
        // Among many measurements the cap alone tames outliers, and bright values are precious.
        let bold = index == 0
            || rng.random_bool(if survey.len() < 1024 { knob("BOLD", 0.5) } else { 0.8 });
        let extra = (rng.random::<f64>().powi(2)
            * knob("EXTRA", 0.1)
            * survey.len().min(512) as f64) as usize;
        let mut plan = Plan {
            index,
            sparsity: self.sparsity(index, real),
            ignored: if bold {
                survey.spikes
            } else {
                (survey.spikes.max(survey.peaks) + extra).min(survey.len() / 2)
            },
            distrusted: if index > 0 && rng.random_bool(knob("DARK", 0.4)) {
                survey.dark.clone()
            } else {
                Vec::new()
            },
            cap: knob("CAPLO", 0.8) * knob("CAPR", 4.0).powf(rng.random()),
            least_gain: [1e-3, 1e-1, 1e-5, 1e-2][index % 4],
            relaxation: knob("RELAX", 0.4) + 0.5 * rng.random::<f64>(),
            steps: self.steps(index),
            real,
            from: None,
        };
        if let Some(Lead { fit, outliers }) = lead {
            // A fit that is nearly right has about the right number of points. One that is not
            // has many faint ones, which this count of its strong ones leaves out.
            let strong = energy(&fit.x.values).powi(2)
                / fit.x.values.iter().map(|x| x.norm_sqr().powi(2)).sum::<f64>();
            let count = (fit.x.support.len() as f64).min(if model.problem.shrinkwrap {
                f64::MAX
            } else {
                2.0 * strong
            });
            let near = (count * rng.random_range(0.9..1.5)).ceil().max(1.0) as usize;
            if index.is_multiple_of(2) && self.settings.sparsity.is_none() {
                plan.sparsity = near.min(survey.room);
            }
            if index.is_multiple_of(4) {
                (plan.from, plan.real, plan.steps) =
                    (Some(fit.x.clone()), fit.real, plan.steps / 2);
                if index.is_multiple_of(8) || survey.model.is_compact() {
                    (plan.ignored, plan.distrusted) = (0, outliers.clone());
                }
            }
        }
        if let (0, Start::Given(x)) = (index, &self.settings.start) {
            plan.from = Some(Sparse::nonzeros(&scaled(x, 1.0 / model.unit)));
        } else if index == 0 && self.settings.start == Start::Spectral {
            plan.from = Some(Sparse::nonzeros(&crate::mm::spectral(model, self.settings.seed)));
        }
        plan
    }

    /// Short runs find easy answers soonest; hard ones need time to wander.
    fn steps(&self, index: usize) -> usize {
        let first = if self.survey.model.is_compact() {
            knob("CSTEPS", 400.0)
        } else {
            knob("STEPS", 100.0)
        };
        (first * (1.0 + index as f64 / 2.0).sqrt().min(knob("GROW", 10.0))) as usize
    }

    /// Spreads guesses of K evenly on a logarithmic scale, up to what the data could determine.
    /// Small K are found quickly, so later starts dwell on the large ones.
    fn sparsity(&self, index: usize, real: bool) -> usize {
        let (survey, model) = (self.survey, self.survey.model);
        let shrinkwrap = model.problem.shrinkwrap;
        let spread = (0.8 + index as f64 * 0.618_033_988_749_895).fract();
        if let Some(hint) = self.settings.sparsity {
            let slack = if shrinkwrap || index % 2 == 0 { 1.0 } else { 1.0 + 0.3 * spread };
            return ((hint as f64 * slack).round() as usize).min(survey.room);
        }
        let determinable = survey.len() as f64 * survey.independence / if real { 1.0 } else { 2.0 };
        let dense = !shrinkwrap
            && (survey.model.is_compact() || !model.fourier)
            && determinable > 1.1 * survey.room as f64;
        if dense && (index % 4 != 3) == survey.model.is_compact() | (index % 4 < 2) {
            return survey.room;
        }
        let most = (determinable * if shrinkwrap { 0.6 } else { knob("KMAX", 0.4) })
            .clamp(1.0, survey.room as f64);
        // With much data the range is wide, and it opens up from the sparse end.
        let opened = if shrinkwrap { most } else { most.min(96.0 * (index as f64 / 3.0).exp2()) };
        let (least, most) = (
            if shrinkwrap { most / 40.0 } else { (opened.min(96.0) / 12.0).max(2.0) }
                .clamp(1.0, opened),
            opened,
        );
        let dwell = if shrinkwrap {
            1.0
        } else {
            (1.0 + index as f64 / 4.0).sqrt().min(knob("DWELL", 6.0))
        };
        (least * (most / least).powf(spread.powf(1.0 / dwell))).round() as usize
    }
}
