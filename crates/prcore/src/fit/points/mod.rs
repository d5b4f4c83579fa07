//! Refit: from a rough estimate to the shortest description of the data nearby.
//!
//! Gauss-Newton steps alternate with updates of the noise model. Then points enter and leave the
//! support, and simpler forms of x are tried, for as long as that raises the evidence.
//!
//! The evidence is a minimum description length (Rissanen 1978), in nats saved:
//!
//! ```text
//! E = ρ·Σₘ ln(p(yₘ | x)/p₀(yₘ)) − P·(g + ½ ln(ρ·n/P)) − L(support)
//! ```
//!
//! p is the likelihood of `measurement::noise` and p₀ the null model's density. ρ is the share of
//! independent measurements, P the number of parameters, n the number of inliers and g the mean
//! term of one. L is the length of the support's code.

mod edits;
mod posterior;
mod prior;
mod support_code;

pub use self::edits::{GROWTH_LIMIT, made_real};
pub use self::posterior::{FURTHEST, LEAST_NOISE, Posterior, allowance};
pub use self::prior::with_prior;
pub use self::support_code::SupportCode;
use super::gauss_newton::Accuracy;
use super::{Fit, LeastSquares};
use crate::Observer;
use crate::base::sparse::Sparse;
use crate::base::vector::{quantile, scaled};
use crate::measurement::instrument::Parameters;
use crate::measurement::mixture::Agreement;
use crate::measurement::noise::Noise;
use crate::measurement::statistics::Statistics;

/// Passes over the edits, and steps after each. Fits that converge need far fewer.
const MAX_PASSES: usize = 12;
const MAX_STEPS: usize = 60;
/// The work allowed for the chosen fit: ten to fifteen times that of an early start.
const FINAL_WORK: usize = 1500;
/// Its last steps go on while each leaves less than this share of the misfit.
const FINAL_STEPS: usize = 20;
const FINAL_PROGRESS: f64 = 0.9;
/// Accuracy pays only once the model fits closely, which is when each inlier earns this many nats.
const CLOSE_GAIN: f64 = 2.5;
/// Conjugate gradient iterations and tolerances.
const ROUGH: Accuracy = Accuracy {
    iterations: 4,
    tolerance: 0.1,
};
const FINE: Accuracy = Accuracy {
    iterations: 20,
    tolerance: 0.02,
};
const FINAL: Accuracy = Accuracy {
    iterations: 100,
    tolerance: 0.01,
};
/// A large support gets this many fine iterations for the root of its size.
const FINE_ITERATIONS_PER_ROOT: usize = 3;
/// A parameter absorbs at least the ½ nat that it would from Gaussian noise.
const LEAST_PAYBACK: f64 = 0.5;
/// A rise in evidence below this, plus this for each measurement, changes no decision.
const NEGLIGIBLE_NATS: f64 = 0.5;
const NEGLIGIBLE_PER_MEASUREMENT: f64 = 3e-3;
/// Below this evidence for each parameter a fit is not worth more work.
const HOPELESS: f64 = -0.6;
/// Rises shrink from step to step, so a goal further than this many of the last is out of reach.
pub const RISES_TO_COME: f64 = 5.0;
/// A fit that gains this many nats a measurement in one step is about to be exact.
const CLOSING_IN: f64 = 0.3;
/// The scale is read from bins predicted above this share of their envelope, where it shows.
const BRIGHT: f64 = 0.25;

/// How far a refit may go.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The support may shrink but not grow.
    pub frozen: bool,
    /// Applications of the operator after which only a fit that is closing in fast goes on.
    pub work: usize,
}

impl Limits {
    /// As much work as an early start gets.
    pub const BRIEF: Self = Self {
        frozen: false,
        work: 200,
    };
}

/// Refits `x`.
pub fn refit(
    stats: &Statistics,
    x: Sparse,
    real: bool,
    instrument: &Parameters,
    limits: Limits,
    observer: &dyn Observer,
) -> Fit {
    let mut solver = LeastSquares::new(stats, observer);
    solver.support = x.support;
    solver.values = x.values;
    solver.real = real;
    solver.instrument = stats.instrument.richest(instrument);
    solver.predict();
    solver.values = scaled(&solver.values, scale_of(stats, &solver.predicted));
    solver.predict();

    let noise = Noise::guess(stats, &solver.predicted);
    Refit::new(solver, noise, limits).improve()
}

/// Refits the chosen fit with more patience, then steps until rounding stops it.
pub fn converge(stats: &Statistics, fit: &Fit, frozen: bool, observer: &dyn Observer) -> Fit {
    let solver = LeastSquares::new(stats, observer);
    let limits = Limits {
        frozen,
        work: FINAL_WORK,
    };
    let mut refit = Refit::new(solver, fit.noise, limits);
    refit.load(fit);
    let improved = Some(refit.improve()).filter(|improved| improved.evidence >= fit.evidence);
    let fit = improved.unwrap_or_else(|| fit.clone());
    refit.load(&fit);
    for _ in 0..FINAL_STEPS {
        let before = refit.solver.misfit();
        refit.solver.step(FINAL);
        if refit.solver.misfit() > FINAL_PROGRESS * before || observer.cancelled() {
            break;
        }
    }
    Fit {
        x: Sparse {
            support: refit.solver.support,
            values: refit.solver.values,
        },
        instrument: refit.solver.instrument,
        ..fit
    }
}

/// Thresholding and the 1-norm both shrink x. This is the factor that restores it.
pub fn scale_of(stats: &Statistics, predicted: &[f64]) -> f64 {
    let bright = stats
        .sample()
        .filter(|&i| predicted[i] > BRIGHT * stats.envelope[i] && stats.intensity[i] > 0.0);
    let mut ratios: Vec<_> = bright.map(|i| stats.intensity[i] / predicted[i]).collect();
    Some(quantile(&mut ratios, 0.5))
        .filter(|ratio| ratio.is_normal())
        .map_or(1.0, f64::sqrt)
}

/// A parameter can fit one value perfectly, so it pays back what an inlier earns. It also pays for
/// the precision that the other values give it.
pub fn parameter_price(stats: &Statistics, agreement: &Agreement, parameters: f64) -> f64 {
    let per_parameter = agreement.inliers * stats.independence / parameters;
    agreement.gain_per_inlier.max(LEAST_PAYBACK) + 0.5 * per_parameter.max(1.0).ln()
}

/// A rise in evidence that changes no decision.
pub fn negligible(stats: &Statistics) -> f64 {
    NEGLIGIBLE_NATS + NEGLIGIBLE_PER_MEASUREMENT * stats.len() as f64
}

struct Refit<'a> {
    solver: LeastSquares<'a>,
    noise: Noise,
    agreement: Agreement,
    limits: Limits,
    /// The effect of the instrument that was last tried in a simpler form.
    last_effect: usize,
}

impl<'a> Refit<'a> {
    fn new(solver: LeastSquares<'a>, noise: Noise, limits: Limits) -> Self {
        Self {
            solver,
            noise,
            agreement: Agreement::default(),

            limits,
            last_effect: 0,
        }
    }

    fn improve(&mut self) -> Fit {
        let mut best = self.settle(None);
        let edits = [
            Self::grow,
            Self::drop_weakest,
            Self::switch_realness,
            Self::symmetrise,
            Self::simplify_instrument,
        ];
        for _ in 0..MAX_PASSES {
            let before = best.evidence;
            for edit in &edits[usize::from(self.limits.frozen)..] {
                if best.evidence < self.hopeless()
                    || self.is_spent()
                    || self.solver.observer.cancelled()
                {
                    return best;
                }
                if edit(self) {
                    let fit = self.settle(Some(best.evidence));
                    best = if fit.evidence > best.evidence {
                        fit
                    } else {
                        best
                    };
                    self.load(&best);
                }
            }
            if best.evidence < before + negligible(self.solver.stats) {
                break;
            }
        }
        best
    }

    fn parameters_per_point(&self) -> f64 {
        self.solver.stats.resolved * if self.solver.real { 1.0 } else { 2.0 }
    }

    fn parameters(&self) -> f64 {
        (self.solver.support.len() as f64 * self.parameters_per_point()
            + self.solver.instrument.len() as f64)
            .max(1.0)
    }

    fn parameter_price(&self) -> f64 {
        parameter_price(self.solver.stats, &self.agreement, self.parameters())
    }

    /// Below this evidence a fit is not worth more work.
    fn hopeless(&self) -> f64 {
        self.parameters() * HOPELESS
    }

    fn accuracy(&self, close: bool) -> Accuracy {
        let needed = FINE_ITERATIONS_PER_ROOT * self.solver.support.len().isqrt();
        if close {
            Accuracy {
                iterations: FINE.iterations.max(needed),
                ..FINE
            }
        } else {
            ROUGH
        }
    }

    fn is_spent(&self) -> bool {
        self.solver.work > self.limits.work
    }

    fn weigh(&mut self) {
        let parameters = self.parameters();
        let LeastSquares {
            stats,
            predicted,
            weight,
            ..
        } = &mut self.solver;
        self.agreement = self.noise.update(stats, predicted, parameters, weight);
        self.agreement.gain += self.solver.weigh_bounds(&self.noise);
    }

    fn load(&mut self, fit: &Fit) {
        self.solver.support.clone_from(&fit.x.support);
        self.solver.values.clone_from(&fit.x.values);
        self.solver.real = fit.real;
        self.solver.instrument.clone_from(&fit.instrument);
        self.noise = fit.noise;
        self.solver.predict();
        self.weigh();
    }

    /// Steps and prunes until the evidence stops rising, or will plainly not reach `to_beat`.
    fn settle(&mut self, to_beat: Option<f64>) -> Fit {
        let stats = self.solver.stats;
        if to_beat.is_some() {
            // The edit may have moved the prediction by more than the noise allows for.
            self.noise = self
                .noise
                .widest(Noise::guess(stats, &self.solver.predicted));
        }
        self.weigh();
        let mut best = Fit {
            evidence: f64::MIN,

            noise: self.noise,
            ..Fit::default()
        };
        for step in 0..MAX_STEPS {
            let close = self.agreement.gain_per_inlier > CLOSE_GAIN;
            self.solver.step(self.accuracy(close));
            self.weigh();
            let noise = self.noise;
            self.weigh();
            let code = SupportCode::new(stats, &self.solver.support);
            let cost = self.parameters() * self.parameter_price() + code.total();
            let evidence = self.agreement.gain * stats.independence - cost;
            let rise = evidence - best.evidence;
            if rise > 0.0 {
                let x = Sparse {
                    support: self.solver.support.clone(),
                    values: self.solver.values.clone(),
                };
                best = Fit {
                    x,
                    real: self.solver.real,
                    instrument: self.solver.instrument.clone(),
                    noise,
                    evidence,
                    ..Fit::default()
                };
            }
            let pruned = step > 0 && self.prune(&code);
            let shortfall = to_beat.map_or(self.hopeless() - evidence, |goal| goal - evidence);
            let out_of_reach =
                step > 0 && RISES_TO_COME * rise.max(0.0) < shortfall && (!pruned || step > 2);
            let closing_in =
                rise > CLOSING_IN * stats.len() as f64 * stats.independence || (close && pruned);
            let stalled = rise < negligible(self.solver.stats) && !pruned;
            if out_of_reach
                || stalled
                || (self.is_spent() && !closing_in)
                || self.solver.observer.cancelled()
            {
                break;
            }
        }
        best
    }
}
