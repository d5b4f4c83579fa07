//! Choosing settings against the truth, on other seeds than those reported.

mod edges;

use serde::Serialize;

use self::edges::Sweep;

use crate::methods::Method;
use crate::protocol::{Case, Conditions, Score, summarise};
use crate::study::Seeds;
use crate::table::{Row, mean};
use crate::{Outcome, Study, grid};

/// A sweep of β on one-dimensional problems.
pub struct Betas {
    cases: Vec<Case>,
    scores: Vec<Vec<Score>>,
}

impl Betas {
    /// The sweep on the paper's problems, which studies share through its checkpoint.
    pub fn sweep(study: &Study) -> Outcome<Self> {
        let five = grid![k in [3, 4, 5, 6, 8, 12] => (k, 5)];
        let others = grid![outliers in [1, 10], k in [3, 5] => (k, outliers)];
        let conditions = grid![
            (k, outliers) in study.sized([&five[..], &others].concat(), vec![(4, 5)]),
            m in study.sized(vec![32, 64, 128], vec![96])
            => Conditions::paper(k, m, outliers)
        ];
        Self::run(study, "tuning", &conditions)
    }

    /// A sweep for a study whose problems are unlike the paper's, recorded as `tuning.csv`.
    pub fn sweep_own(study: &Study, stage: &str, conditions: &[Conditions]) -> Outcome<Self> {
        let betas = Self::run(study, stage, conditions)?;
        study.table("tuning", || Ok(betas.rows()))?;
        Ok(betas)
    }

    fn run(study: &Study, stage: &str, conditions: &[Conditions]) -> Outcome<Self> {
        let cases = grid![
            method in Method::ALL,
            &conditions in conditions.iter(),
            beta in method.beta_candidates(study.sized(13, 7))
            => Case { method, conditions, relative_beta: Some(beta), effort: None }
        ];
        let scores = study.stage(
            stage,
            Seeds::Tuning,
            &cases,
            study.sized(16, 3),
            Case::trial,
        )?;
        let hits: Vec<Vec<f64>> = scores
            .iter()
            .map(|scores: &Vec<Score>| scores.iter().map(|score| score.correct.into()).collect())
            .collect();
        for sweep in Sweep::grouped(&cases, &hits, |case| (case.method, case.conditions)) {
            study.sized(sweep.check(), Ok(()))?;
        }
        Ok(Self { cases, scores })
    }

    /// The sweep as a table.
    pub fn rows(&self) -> Vec<Row> {
        summarise(&self.cases, &self.scores)
    }

    /// A case with the best β of the nearest tuned problem. `effort` is for `auto`.
    pub fn case(&self, method: Method, conditions: Conditions, effort: f64) -> Case {
        let tuned = || {
            self.cases
                .iter()
                .zip(&self.scores)
                .filter(|(case, _)| case.method == method)
        };
        // A problem that the method never solved says nothing of β: there x = 0 scores best.
        let remoteness = |(case, scores): &(&Case, &Vec<Score>)| {
            let unsolved = scores.iter().all(|score| !score.correct);
            distance(&case.conditions, &conditions) + 100.0 * f64::from(unsolved)
        };
        let nearest = tuned().min_by(|a, b| remoteness(a).total_cmp(&remoteness(b)));
        // PSNR only breaks ties in the rate.
        let merit = |scores: &[Score]| {
            mean(
                scores
                    .iter()
                    .map(|score| f64::from(score.correct) + 1e-3 * score.psnr),
            )
        };
        let curve: Vec<_> = tuned()
            .filter(|(case, _)| nearest.is_some_and(|(near, _)| near.conditions == case.conditions))
            .map(|(case, scores)| (case, merit(scores)))
            .collect();
        // Neighbours are averaged in, which picks the middle of a plateau rather than a lucky edge.
        let smoothed = |i: usize| curve[i - 1].1 + 2.0 * curve[i].1 + curve[i + 1].1;
        let inside = 1..curve.len().saturating_sub(1);
        let best = inside.max_by(|&a, &b| smoothed(a).total_cmp(&smoothed(b)));
        let relative_beta = best.and_then(|best| curve[best].0.relative_beta);
        Case {
            method,
            conditions,
            relative_beta,
            effort: (method == Method::Auto).then_some(effort),
        }
    }
}

fn distance(a: &Conditions, b: &Conditions) -> f64 {
    let ratio = |a: usize, b: usize| ((a as f64 + 0.5) / (b as f64 + 0.5)).ln().abs();
    let outliers = 0.5 * ratio(a.outliers, b.outliers) + f64::from(a.fault != b.fault);
    ratio(a.k, b.k) + ratio(a.m, b.m) + outliers
}

/// Scores each candidate on tuning seeds, records the sweep as `tuning.csv`, and returns the best
/// candidate of each `group`, in the order the groups first appear.
///
/// It fails if the best lies at the edge of a number that takes three values or more. The grids of
/// `--quick` are too coarse for that test.
pub fn best_of<C: Serialize + Sync + Clone, G: PartialEq>(
    study: &Study,
    stage: &str,
    (candidates, trials): (&[C], usize),
    group: impl Fn(&C) -> G,
    score: impl Fn(&C, u64) -> Outcome<f64> + Sync,
) -> Outcome<Vec<C>> {
    let scores = study.stage(stage, Seeds::Tuning, candidates, trials, score)?;
    let row = |(candidate, scores): (&C, &Vec<f64>)| {
        Row::of(candidate)
            .with("trials", trials)
            .with_mean("score", scores.iter().copied())
    };
    study.table("tuning", || {
        Ok(candidates.iter().zip(&scores).map(row).collect())
    })?;
    let best = |sweep: Sweep<C>| {
        study.sized(sweep.check(), Ok(()))?;
        Ok(sweep.best().ok_or("no candidate has a score")?.clone())
    };
    Sweep::grouped(candidates, &scores, group)
        .into_iter()
        .map(best)
        .collect()
}
