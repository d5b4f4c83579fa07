//! Methods at equal processor time: each has one thread, and restarts until its time is up.
//!
//! These are the only trials whose results depend on the machine.

use prcore::Problem;
use serde::Serialize;

use crate::Outcome;
use crate::baselines::{Budget, pr_gamp_within};
use crate::methods::{Given, Method};
use crate::protocol::{Case, Conditions, N, Score};

/// A method in a race.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub enum Runner {
    /// Message passing, given K.
    #[serde(rename = "PR-GAMP")]
    Gamp,
    /// A method of the Monte Carlo studies.
    #[serde(untagged)]
    Listed(Method),
}

impl Runner {
    /// Every method, in an order that keeps their colours in the figures.
    pub fn all() -> Vec<Self> {
        Method::ALL
            .into_iter()
            .map(Self::Listed)
            .chain([Self::Gamp])
            .collect()
    }

    /// The values that tuning tries for its one setting: a relative β, or PR-GAMP's damping.
    pub fn candidates(self, count: usize) -> Vec<f64> {
        match self {
            Self::Gamp => (0..count)
                .map(|step| 0.99 * step as f64 / (count - 1) as f64)
                .collect(),
            Self::Listed(method) => method.beta_candidates(count),
        }
    }
}

/// What happens to the brightest bins before a method sees the data.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Brightest {
    /// Nothing.
    Kept,
    /// As many as there are outliers become unmeasured, which no real filter could better.
    Dropped,
}

/// A method on one kind of problem, for a given time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Entry {
    method: Runner,
    brightest: Brightest,
    conditions: Conditions,
    setting: Option<f64>,
    milliseconds: f64,
}

impl Entry {
    /// An entry with one of its method's [candidates](Runner::candidates), if that has any.
    pub fn new(
        (method, brightest, conditions): Group,
        setting: Option<f64>,
        milliseconds: f64,
    ) -> Self {
        Self {
            method,
            brightest,
            conditions,
            setting,
            milliseconds,
        }
    }

    /// A Monte Carlo case, against the clock.
    pub fn timed(case: Case, milliseconds: f64) -> Self {
        Self::new(
            (
                Runner::Listed(case.method),
                Brightest::Kept,
                case.conditions,
            ),
            case.relative_beta,
            milliseconds,
        )
    }

    /// What it shares with the entries that differ only in their setting and time.
    pub fn group(&self) -> Group {
        (self.method, self.brightest, self.conditions)
    }

    /// Its setting.
    pub fn setting(&self) -> Option<f64> {
        self.setting
    }

    /// Draws a problem, solves it and scores the answer.
    pub fn trial(&self, seed: u64) -> Outcome<Score> {
        let Conditions { k, outliers, .. } = self.conditions;
        let (truth, problem) = self.conditions.draw(seed)?;
        let (problem, spikes) = match self.brightest {
            Brightest::Kept => (problem, outliers),
            Brightest::Dropped => (without_brightest(&problem, outliers)?, 0),
        };
        let seconds = self.milliseconds / 1e3;
        prcore::with_threads(Some(1), || match self.method {
            Runner::Gamp => {
                let damping = self.setting.ok_or("PR-GAMP needs a damping")?;
                let x = pr_gamp_within(&problem, k, damping, Budget::seconds(seconds), seed);
                // Its estimate is a posterior mean, which like the Gaussian loss leaves small values.
                Score::of(&x, &truth, Method::Gaussian.support_threshold(), None)
            }
            Runner::Listed(method) => {
                let beta = self
                    .setting
                    .map(|beta| beta * method.beta_unit(&problem, k, spikes));
                let given = Given {
                    beta,
                    sparsity: k,
                    seed,
                    ..Given::default()
                };
                let (x, verdict) = method.solve_within(&problem, &given, Some(seconds))?;
                Score::of(&x, &truth, method.support_threshold(), verdict)
            }
        })?
    }
}

/// A method, its filter and its problems.
pub type Group = (Runner, Brightest, Conditions);

fn without_brightest(problem: &Problem, count: usize) -> Outcome<Problem> {
    let mut y = problem.measurements().to_vec();
    let mut bins: Vec<_> = (0..y.len()).filter(|&m| !y[m].is_nan()).collect();
    bins.sort_by(|&a, &b| y[b].total_cmp(&y[a]));
    bins.iter().take(count).for_each(|&m| y[m] = f64::NAN);
    Ok(Problem::fourier(&[N], y)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_filter_removes_the_spikes_and_nothing_else() {
        let [clean, spiked] =
            [0, 5].map(|spikes| Conditions::paper(5, 64, spikes).draw(1).unwrap().1);
        let filtered = without_brightest(&spiked, 5).unwrap();
        let pairs = filtered.measurements().iter().zip(clean.measurements());
        let kept: Vec<_> = pairs.filter(|(y, _)| !y.is_nan()).collect();
        assert!(kept.len() == 59 && kept.iter().all(|(y, clean)| y == clean));
    }
}
