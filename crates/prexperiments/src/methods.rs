//! The methods under comparison. Everything a study needs to know of one is in this file.

use prcore::{Complex64, Loss, Problem, Settings, Verdict};
use serde::Serialize;

use crate::baselines::{Budget, gespar_within, l1_fienup_within};
use crate::{Outcome, geometric};

/// A method, named as the tables and figures name it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum Method {
    /// Alternating projections on the 1-norm ball.
    #[serde(rename = "L1-Fienup")]
    Fienup,
    /// Greedy support search, given K.
    #[serde(rename = "GESPAR")]
    Gespar,
    /// The paper's method with p = 2.
    #[serde(rename = "MM Gaussian")]
    Gaussian,
    /// The paper's method with p = 1.
    #[serde(rename = "MM Laplace")]
    Laplace,
    /// This toolkit's automatic method.
    #[serde(rename = "auto (not the paper's)")]
    Auto,
}

/// What a method may be told besides the data. Each takes only what it needs.
#[derive(Debug, Clone, Copy, Default)]
pub struct Given {
    /// β in the data's units.
    pub beta: Option<f64>,
    /// The true K, for GESPAR.
    pub sparsity: usize,
    /// The budget of `auto`.
    pub effort: Option<f64>,
    /// The number of starts, if not the paper's.
    pub starts: Option<usize>,
    /// The seed of the starts.
    pub seed: u64,
}

impl Method {
    /// The methods of the Monte Carlo studies.
    pub const ALL: [Self; 5] = [
        Self::Fienup,
        Self::Gespar,
        Self::Gaussian,
        Self::Laplace,
        Self::Auto,
    ];

    /// The estimate, and the verdict if the method gives one.
    pub fn solve(
        self,
        problem: &Problem,
        given: &Given,
    ) -> Outcome<(Vec<Complex64>, Option<Verdict>)> {
        self.solve_within(problem, given, None)
    }

    /// The same, but with as many starts as fit into `seconds`, if those are given.
    pub(crate) fn solve_within(
        self,
        problem: &Problem,
        given: &Given,
        seconds: Option<f64>,
    ) -> Outcome<(Vec<Complex64>, Option<Verdict>)> {
        let beta = || given.beta.ok_or("this method needs a beta");
        let budget = |count| seconds.map_or(Budget::Count(count), Budget::seconds);
        let settings = Settings::builder().seed(given.seed).time_limit(seconds);
        let mm = |loss, starts| -> Outcome<_> {
            let starts = seconds.map_or(given.starts.unwrap_or(starts), |_| ENDLESS_STARTS);
            Ok(settings
                .clone()
                .method(prcore::Method::Mm)
                .loss(loss)
                .beta(beta()?)
                .restarts(starts))
        };
        let settings = match self {
            Self::Fienup => {
                let starts = budget(given.starts.unwrap_or(40));
                return Ok((l1_fienup_within(problem, beta()?, starts, given.seed), None));
            }
            Self::Gespar => {
                let swaps = budget(GESPAR_SWAPS);
                return Ok((
                    gespar_within(problem, given.sparsity, swaps, given.seed)?,
                    None,
                ));
            }
            Self::Gaussian => mm(Loss::Gaussian, 50)?,
            Self::Laplace => mm(Loss::Laplace, 40)?,
            Self::Auto => settings.effort(given.effort.unwrap_or(1.0)),
        };
        let solution = prcore::reconstruct(problem, &settings.build()?)?;
        Ok((solution.x, Some(solution.report.verdict)))
    }

    /// The size above which a value counts as in the support.
    pub fn support_threshold(self) -> f64 {
        if self == Self::Gaussian { 0.2 } else { 0.05 }
    }

    /// The relative β that tuning tries; none for a method without one.
    pub fn beta_candidates(self, count: usize) -> Vec<f64> {
        match self {
            Self::Fienup => geometric(0.5, 1.2, count),
            Self::Gaussian => geometric(0.0006, 0.6, count),
            Self::Laplace => geometric(0.075, 0.2, count),
            Self::Gespar | Self::Auto => Vec::new(),
        }
    }

    /// The scale of β for one problem, so that one relative β suits all trials. It uses the mean
    /// of the data without its `spikes` largest values, a help that `auto` does not get.
    pub fn beta_unit(self, problem: &Problem, sparsity: usize, spikes: usize) -> f64 {
        let mut y: Vec<_> = problem
            .measurements()
            .iter()
            .copied()
            .filter(|y| !y.is_nan())
            .collect();
        y.sort_by(f64::total_cmp);
        let m = y.len() as f64;
        let n = problem.measurements().len() as f64;
        let mean = crate::table::mean(
            y[..y.len().saturating_sub(spikes).max(1)]
                .iter()
                .map(|y| y.max(0.0)),
        );
        match self {
            // The 1-norm of K equal values with the data's energy.
            Self::Fienup => (sparsity as f64 * n * mean).sqrt(),
            Self::Gaussian => 2.0 * (m * mean).sqrt() * mean,
            _ => 2.0 * (m * mean).sqrt(),
        }
    }
}

/// GESPAR's budget, which takes about as long as the paper's method on its nested schedule.
const GESPAR_SWAPS: usize = 600;
/// More than any time limit of the studies lets MM take.
const ENDLESS_STARTS: usize = 100_000;
