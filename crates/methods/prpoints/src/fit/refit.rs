//! Refit: from a rough list of points to the shortest description of the data nearby.
//!
//! Steps downhill alternate with updates of the noise model. Then points enter and leave, and simpler
//! forms of x and of the instrument are tried, for as long as that raises the evidence.
//!
//! The evidence is a minimum description length (Rissanen 1978), in nats saved:
//!
//! ```text
//! E = ρ·Σₘ ln(p(yₘ | x)/p₀(yₘ)) − P·(g + ½ ln(ρ·n/P)) − L(support)
//! ```
//!
//! p is the likelihood of `measurement::mixture` and p₀ the null model's density. ρ is the share of
//! independent measurements, P the number of parameters, n the number of inliers and g the mean term
//! of one. L is the length of the support's code. Each coordinate of a point between pixels is a
//! parameter too, so points stay on pixels unless the data pays for more.

use prmodel::Complex64;
use prmodel::base::vector::{direction, energy, quantile_of, scaled};

use super::candidate::Fit;
use super::rows::Rows;
use super::support_code::SupportCode;
use crate::data::mixture::first_noise;
use crate::data::statistics::Statistics;

/// The most edits that are tried, and steps after each. Fits that converge need far fewer.
const MOST_EDITS: usize = 200;
pub const MOST_STEPS: usize = 60;
/// A model fits closely when each inlier earns this many nats.
const CLOSE_GAIN: f64 = 2.5;
/// A parameter absorbs at least the ½ nat that it would from Gaussian noise.
const LEAST_PAYBACK: f64 = 0.5;
/// A rise in evidence below this, plus this for each measurement, changes no decision.
const NEGLIGIBLE_NATS: f64 = 0.5;
const NEGLIGIBLE_PER_MEASUREMENT: f64 = 3e-3;
/// Below this evidence for each parameter a fit is not worth more work.
const HOPELESS: f64 = -0.6;
/// Rises shrink from step to step, so a goal further than this many of the last is out of reach.
const RISES_TO_COME: f64 = 5.0;
/// A fit that gains this many nats a measurement in one step is about to be exact.
const CLOSING_IN: f64 = 0.3;
/// The scale is read from bins predicted above this share of their envelope, where it shows.
const BRIGHT: f64 = 0.25;
/// Pruning counts as a change when it drops more than one point in this many.
const NOTABLE_PRUNING: usize = 200;
/// New points are chosen without regard to one another, so at most one in this many is new.
pub const GROWTH_LIMIT: usize = 4;
/// x is nearly real when |Σx²| is this share of Σ|x|².
const NEARLY_REAL: f64 = 0.9;

/// A change to try. It returns whether it changed the fit.
pub type Edit<S> = fn(&mut S) -> bool;

/// What a kind of points supplies, and the refit that it gets for that.
pub trait Refit<'a>: Sized {
    /// The steps for which an edit may make no headway.
    const GRACE: usize;

    fn rows(&mut self) -> &mut Rows<'a>;
    /// Follows a change to the fit.
    fn predict(&mut self);
    /// One step downhill.
    fn advance(&mut self);
    /// The rise in log-likelihood that each point is worth, to second order.
    fn worths(&self) -> Vec<f64>;
    fn edits(&self) -> Vec<Edit<Self>>;
    /// Whether it has done so much work that only a fit which is closing in fast goes on.
    fn is_spent(&self) -> bool;

    /// Guesses the noise of a rough fit, and undoes the shrinkage of a threshold or the 1-norm.
    fn begin(&mut self) {
        let rows = self.rows();
        rows.fit.instrument = rows.stats.instrument.richest(&rows.fit.instrument);
        self.predict();
        let Rows {
            stats,
            fit,
            expected,
            ..
        } = self.rows();
        let is_bright =
            |&i: &usize| expected[i] > BRIGHT * stats.null.envelope[i] && stats.intensity[i] > 0.0;
        let ratio = quantile_of(
            stats
                .sample()
                .filter(is_bright)
                .map(|i| stats.intensity[i] / expected[i]),
            0.5,
        );
        fit.set_values(scaled(
            &fit.x.values,
            if ratio.is_normal() { ratio.sqrt() } else { 1.0 },
        ));
        self.predict();
        let rows = self.rows();
        rows.fit.noise = first_noise(rows.stats, &rows.expected);
    }

    fn load(&mut self, fit: &Fit) {
        self.rows().fit.clone_from(fit);
        self.predict();
        self.rows().reweigh();
    }

    /// Tries each edit for as long as it helps, until none does.
    fn improve(&mut self, mut best: Fit) -> Fit {
        let (edits, stats, observer) = (self.edits(), self.rows().stats, self.rows().observer);
        let count = edits.len() + stats.instrument.effect_count();
        let (mut next, mut misses, mut is_loaded) = (0, 0, false);
        for _ in 0..MOST_EDITS {
            let before = best.evidence;
            if misses == count
                || before < self.rows().hopeless()
                || self.is_spent()
                || observer.cancelled()
            {
                break;
            }
            if !is_loaded {
                self.load(&best);
            }
            is_loaded = !match edits.get(next) {
                Some(edit) => edit(self),
                None => self.rows().simplify(next - edits.len()),
            };
            if !is_loaded {
                let fit = self.settle(Some(before));
                best = if fit.evidence > before { fit } else { best };
            }
            (next, misses) = match best.evidence > before + negligible(stats) {
                true => (next, 0),
                false => ((next + 1) % count, misses + 1),
            };
        }
        best
    }

    /// Steps and prunes until the evidence stops rising. After an edit there is a `goal`, and it also
    /// ends once that is plainly out of reach.
    fn settle(&mut self, goal: Option<f64>) -> Fit {
        let (stats, observer) = (self.rows().stats, self.rows().observer);
        if goal.is_some() {
            self.predict();
            // The edit may have moved the prediction by more than the noise allows for.
            let Rows { fit, expected, .. } = self.rows();
            fit.noise = fit.noise.widest(first_noise(stats, expected));
        }
        self.rows().reweigh();
        let mut best = Fit {
            evidence: f64::MIN,
            ..self.rows().fit.clone()
        };
        for step in 0..MOST_STEPS {
            let was_close = self.rows().is_close();
            self.advance();
            let rows = self.rows();
            rows.reweigh();
            let noise = rows.fit.noise;
            rows.reweigh();
            let code = SupportCode::new(stats, &rows.fit);
            let evidence = rows.agreement.gain * stats.independence
                - rows.parameters() * rows.price()
                - code.total();
            let rise = evidence - best.evidence;
            if rise > 0.0 {
                best = Fit {
                    noise,
                    evidence,
                    ..rows.fit.clone()
                };
            }
            let shortfall = goal.unwrap_or(rows.hopeless()) - evidence;
            let pruned = step > 0 && self.prune(&code);
            let is_out_of_reach = step > Self::GRACE
                && RISES_TO_COME * rise.max(0.0) < shortfall
                && (!pruned || step > Self::GRACE + 2);
            let is_closing_in = rise > CLOSING_IN * stats.len() as f64 * stats.independence
                || (was_close && pruned);
            let is_stalled = rise < negligible(stats) && !pruned;
            if is_out_of_reach
                || is_stalled
                || (self.is_spent() && !is_closing_in)
                || observer.cancelled()
            {
                break;
            }
        }
        best
    }

    /// Drops the points that cost more than they are worth, and says whether they were many.
    fn prune(&mut self, code: &SupportCode) -> bool {
        let worths = self.worths();
        let rows = self.rows();
        let (price, place) = (rows.point_price(), code.prices());
        let points = rows.fit.x.support.iter().zip(worths);
        let keep: Vec<_> = points.map(|(&j, worth)| worth > price + place(j)).collect();
        let dropped = rows.fit.retain(&keep);
        if dropped > 0 {
            self.predict();
        }
        dropped * NOTABLE_PRUNING > keep.len()
    }

    /// Tries a nearly real x as real, and a real one as complex, unless the problem fixes that.
    fn switch_realness(&mut self) -> bool {
        let Rows { stats, fit, .. } = self.rows();
        let squares: Complex64 = fit.x.values.iter().map(|value| value * value).sum();
        let turn = direction(squares).sqrt().conj();
        let problem = stats.model.problem;
        let is_open = !(problem.constraints.is_real() || problem.complex)
            && squares.norm() >= NEARLY_REAL * energy(&fit.x.values);
        if is_open {
            fit.set_values(
                fit.x
                    .values
                    .iter()
                    .map(|value| (value * turn).re.into())
                    .collect(),
            );
            fit.real = !fit.real;
        }
        is_open
    }
}

fn negligible(stats: &Statistics) -> f64 {
    NEGLIGIBLE_NATS + NEGLIGIBLE_PER_MEASUREMENT * stats.len() as f64
}

impl Rows<'_> {
    /// The number of parameters, less the share of the values that the data does not resolve.
    fn parameters(&self) -> f64 {
        let values = (self.fit.x.support.len() * self.fit.parts()) as f64;
        (self.fit.parameters() - (1.0 - self.stats.resolved) * values).max(1.0)
    }

    /// A parameter can fit one value perfectly, so it pays back what an inlier earns. It also pays for
    /// the precision that the other values give it.
    fn price(&self) -> f64 {
        let per_parameter = self.agreement.inliers * self.stats.independence / self.parameters();
        self.agreement.gain_per_inlier.max(LEAST_PAYBACK) + 0.5 * per_parameter.max(1.0).ln()
    }

    /// That of all the parameters of one point.
    pub fn point_price(&self) -> f64 {
        (self.stats.resolved * self.fit.parts() as f64 + self.fit.rank as f64) * self.price()
    }

    pub fn is_close(&self) -> bool {
        self.agreement.gain_per_inlier > CLOSE_GAIN
    }

    fn hopeless(&self) -> f64 {
        self.parameters() * HOPELESS
    }

    fn reweigh(&mut self) {
        self.weigh(self.parameters());
    }

    /// Takes one effect of the instrument a step back, if it has parameters.
    fn simplify(&mut self, effect: usize) -> bool {
        let simpler = self.stats.instrument.simpler(&self.fit.instrument, effect);
        simpler
            .map(|simpler| self.fit.instrument = simpler)
            .is_some()
    }
}
