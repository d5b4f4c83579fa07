//! A sweep whose best value lies at an edge has not found the best value.

use serde::Serialize;
use serde_json::{Value, json};

use crate::Outcome;
use crate::table::mean;

/// Candidates that compete, each with its scores on the same problems.
pub struct Sweep<'a, C>(Vec<(&'a C, &'a [f64])>);

impl<'a, C: Serialize> Sweep<'a, C> {
    /// One sweep for each `group`, in order of first appearance.
    pub fn grouped<G: PartialEq>(
        candidates: &'a [C],
        scores: &'a [Vec<f64>],
        group: impl Fn(&C) -> G,
    ) -> Vec<Self> {
        let mut sweeps: Vec<Self> = Vec::new();
        for (candidate, scores) in candidates.iter().zip(scores) {
            match sweeps
                .iter_mut()
                .find(|sweep| group(sweep.0[0].0) == group(candidate))
            {
                Some(sweep) => sweep.0.push((candidate, scores)),
                None => sweeps.push(Self(vec![(candidate, scores)])),
            }
        }
        sweeps
    }

    /// The best candidate inside the grid. The middle of a plateau is safer than its ends.
    pub fn best(&self) -> Option<&'a C> {
        Some(self.0[self.best_inside()?].0)
    }

    /// Fails if a candidate at an edge leads that one by more than a standard error.
    pub fn check(&self) -> Outcome {
        let inside = self.0[self.best_inside().ok_or("no candidate has a score")?].1;
        match self.0.iter().find(|(_, scores)| leads(scores, inside)) {
            Some((edge, _)) => Err(format!(
                "tuning is best at the edge of its grid, at {}; widen the grid",
                json!(edge)
            )
            .into()),
            None => Ok(()),
        }
    }

    fn best_inside(&self) -> Option<usize> {
        let settings: Vec<_> = self
            .0
            .iter()
            .map(|(candidate, _)| numbers(&json!(candidate)))
            .collect();
        let is_inside = |&i: &usize| {
            (0..settings[i].len()).all(|axis| {
                !is_edge(
                    settings[i][axis],
                    settings.iter().filter_map(|other| other.get(axis).copied()),
                )
            })
        };
        let score = |i: usize| mean(self.0[i].1.iter().copied());
        let mut best: Vec<_> = (0..self.0.len()).filter(is_inside).collect();
        let top = best.iter().map(|&i| score(i)).fold(f64::MIN, f64::max);
        best.retain(|&i| score(i) == top);
        best.get(best.len() / 2).copied()
    }
}

/// Every field of a candidate, with NaN for those that are not numbers.
fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Object(fields) => fields.values().flat_map(numbers).collect(),
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        other => vec![other.as_f64().unwrap_or(f64::NAN)],
    }
}

/// Two values are a choice, not a range. Nothing lies beyond a lowest value of zero.
fn is_edge(value: f64, tried: impl Iterator<Item = f64>) -> bool {
    let mut tried: Vec<_> = tried.filter(|value| !value.is_nan()).collect();
    tried.sort_by(f64::total_cmp);
    tried.dedup();
    matches!(tried[..], [low, _, .., high] if value == high || (value == low && low != 0.0))
}

fn leads(scores: &[f64], others: &[f64]) -> bool {
    let gaps: Vec<_> = scores.iter().zip(others).map(|(a, b)| a - b).collect();
    let lead = mean(gaps.iter().copied());
    let variance = mean(gaps.iter().map(|gap| (gap - lead).powi(2)));
    // One lucky trial leads by exactly one standard error.
    lead > 1.001 * (variance / (gaps.len() - 1).max(1) as f64).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tune(values: &[f64], score: impl Fn(f64, u8) -> f64) -> Outcome<(f64, f64)> {
        let candidates =
            crate::grid![&value in values.iter(), other in [1.0, 2.0] => (value, other)];
        let scores: Vec<Vec<_>> = candidates
            .iter()
            .map(|&(value, other)| (0..8).map(|trial| score(value, trial) + other).collect())
            .collect();
        let sweep = Sweep::grouped(&candidates, &scores, |_| ()).remove(0);
        sweep.check().map(|()| *sweep.best().unwrap())
    }

    #[test]
    fn only_a_real_lead_at_an_open_edge_fails() {
        let grid = [1.0, 2.0, 3.0, 4.0];
        assert_eq!(
            tune(&grid, |value, _| -(value - 2.2).abs()).unwrap(),
            (2.0, 2.0)
        );
        for sign in [1.0, -1.0] {
            let error = tune(&grid, |value, _| sign * value).unwrap_err();
            assert!(error.to_string().contains("edge of its grid"));
        }
        assert_eq!(tune(&grid, |value, _| value.min(3.0)).unwrap().0, 3.0);
        assert_eq!(tune(&[0.0, 1.0, 2.0], |value, _| -value).unwrap().0, 0.0);
        let lucky = |value, trial| f64::from(value == 1.0 && trial == 0);
        assert_eq!(tune(&grid, lucky).unwrap().0, 3.0);
    }
}
