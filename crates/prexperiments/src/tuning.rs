//! Choosing settings against the truth, on other seeds than those reported.

use serde::Serialize;

use crate::methods::Method;
use crate::protocol::{Case, Conditions, Score, summarise};
use crate::study::Seeds;
use crate::table::{Row, mean};
use crate::{Outcome, Study, grid};

/// The sweep of β for the one-dimensional studies, which share it through its checkpoint.
pub struct Betas {
    cases: Vec<Case>,
    scores: Vec<Vec<Score>>,
}

impl Betas {
    /// Runs the sweep, or reads it if it has been run.
    pub fn sweep(study: &Study) -> Outcome<Self> {
        let cases = grid![
            method in Method::ALL,
            k in study.sized(vec![3, 4, 6, 8, 12], vec![4]),
            m in study.sized(vec![32, 64, 128], vec![96]),
            beta in method.beta_candidates(study.sized(13, 7))
            => Case { method, conditions: Conditions::paper(k, m, 5), relative_beta: Some(beta), effort: None }
        ];
        let scores =
            study.stage("tuning", Seeds::Tuning, &cases, study.sized(16, 4), Case::trial)?;
        Ok(Self { cases, scores })
    }

    /// The sweep as a table.
    pub fn rows(&self) -> Vec<Row> {
        summarise(&self.cases, &self.scores)
    }

    /// A case with the best β of the nearest tuned K and M. `effort` is for `auto`.
    pub fn case(&self, method: Method, conditions: Conditions, effort: f64) -> Case {
        let ratio = |a: usize, b: usize| (a as f64 / b as f64).ln().abs();
        let distance = |case: &Case| {
            ratio(case.conditions.k, conditions.k) + ratio(case.conditions.m, conditions.m)
        };
        let tuned =
            || self.cases.iter().zip(&self.scores).filter(|(case, _)| case.method == method);
        let nearest =
            tuned().map(|(case, _)| case).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let size = |case: &Case| (case.conditions.k, case.conditions.m);
        // PSNR only breaks ties in the rate.
        let merit = |scores: &[Score]| {
            mean(scores.iter().map(|score| f64::from(score.correct) + 1e-3 * score.psnr))
        };
        let curve: Vec<_> = tuned()
            .filter(|(case, _)| nearest.map(size) == Some(size(case)))
            .map(|(case, scores)| (case, merit(scores)))
            .collect();
        // Neighbours are averaged in, which picks the middle of a plateau rather than a lucky edge.
        let smoothed = |i: usize| {
            curve[i.saturating_sub(1)].1 + 2.0 * curve[i].1 + curve[(i + 1).min(curve.len() - 1)].1
        };
        let best = (0..curve.len()).max_by(|&a, &b| smoothed(a).total_cmp(&smoothed(b)));
        let relative_beta = best.and_then(|best| curve[best].0.relative_beta);
        Case {
            method,
            conditions,
            relative_beta,
            effort: (method == Method::Auto).then_some(effort),
        }
    }
}

/// Scores each candidate on tuning seeds, records the sweep as `tuning.csv`, and returns the best
/// candidate of each `group`, in the order the groups first appear.
pub fn best_of<C: Serialize + Sync + Clone, G: PartialEq>(
    study: &Study,
    stage: &str,
    (candidates, trials): (&[C], usize),
    group: impl Fn(&C) -> G,
    score: impl Fn(&C, u64) -> Outcome<f64> + Sync,
) -> Outcome<Vec<C>> {
    let scores = study.stage(stage, Seeds::Tuning, candidates, trials, score)?;
    let row = |(candidate, scores): (&C, &Vec<f64>)| {
        Row::of(candidate).with("trials", trials).with_mean("score", scores.iter().copied())
    };
    study.table("tuning", || Ok(candidates.iter().zip(&scores).map(row).collect()))?;
    let mut best: Vec<(&C, f64)> = Vec::new();
    for (candidate, scores) in candidates.iter().zip(&scores) {
        let score = mean(scores.iter().copied());
        match best.iter_mut().find(|leader| group(leader.0) == group(candidate)) {
            Some(leader) if score > leader.1 => *leader = (candidate, score),
            Some(_) => {}
            None => best.push((candidate, score)),
        }
    }
    Ok(best.into_iter().map(|(candidate, _)| candidate.clone()).collect())
}
