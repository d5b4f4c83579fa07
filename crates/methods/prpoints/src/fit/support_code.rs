//! The cost, in nats, of saying where x is nonzero.

use prmodel::base::filter::filter;

use super::candidate::Fit;
use crate::data::statistics::Statistics;

/// Smaller supports are too few points to learn a pattern from.
const PATTERNED_FROM: usize = 32;
/// Scattered points pay this much extra, so that the largest peak of the noise is seldom let in.
const CAUTION: f64 = 1.5;
/// No price is lower, or a support that fills its room could not begin to shrink.
const LEAST_PRICE: f64 = -0.5;

/// Codes each point by how many of its neighbours are in the support, so that compact shapes are
/// cheap. Small supports are coded as scattered.
pub struct SupportCode {
    /// Each point's count of neighbours; empty for a scattered support.
    context: Vec<f32>,
    /// The points outside and inside the support, by context.
    counts: Vec<[f64; 2]>,
}

impl SupportCode {
    pub fn new(stats: &Statistics, fit: &Fit) -> Self {
        let (model, support) = (stats.model, &fit.x.support);
        if support.len() < PATTERNED_FROM || !fit.off_grid.is_empty() {
            let counts = vec![
                [stats.room.saturating_sub(support.len()), support.len()].map(|count| count as f64),
            ];
            return Self {
                context: Vec::new(),
                counts,
            };
        }
        let mut context = vec![0.0; model.len()];
        support.iter().for_each(|&j| context[j] = 1.0);
        filter(&mut context, &mut Vec::new(), model.shape(), &[1.0, 1.0]);
        support.iter().for_each(|&j| context[j] -= 1.0);
        let mut counts = vec![[0.0; 2]; context.iter().copied().fold(0.0, f32::max) as usize + 1];
        for j in (0..model.len()).filter(|&j| model.problem.constraints.allows(j)) {
            counts[context[j] as usize][0] += 1.0;
        }
        for &j in support {
            let [outside, inside] = &mut counts[context[j] as usize];
            *outside -= 1.0;
            *inside += 1.0;
        }
        Self { context, counts }
    }

    fn caution(&self) -> f64 {
        if self.context.is_empty() {
            CAUTION
        } else {
            0.0
        }
    }

    pub fn total(&self) -> f64 {
        let cost = |&[outside, inside]: &[f64; 2]| {
            let all = outside + inside;
            let part = |count: f64| {
                if count > 0.0 {
                    count * (all / count).ln()
                } else {
                    0.0
                }
            };
            part(outside) + part(inside)
        };
        self.counts
            .iter()
            .map(|count| cost(count) + self.caution() * count[1])
            .sum()
    }

    /// A function giving the extra cost of having a point in the support rather than out.
    pub fn prices(&self) -> impl Fn(usize) -> f64 + '_ {
        let price = |[outside, inside]: &[f64; 2]| {
            ((outside + 0.5) / (inside + 0.5)).ln().max(LEAST_PRICE) + self.caution()
        };
        let prices: Vec<_> = self.counts.iter().map(price).collect();
        move |j| prices[self.context.get(j).map_or(0, |&count| count as usize)]
    }
}
