//! The paper's Algorithm 1: minimise Φ(x; s) by ADMM, set s ← Ax, repeat. Ψ never rises.

use prmodel::base::observer::send;
use prmodel::base::sparse::Sparse;
use prmodel::settings::SettingsFields;
use prmodel::{Observer, Stop};

use super::restart::{Outcome, Solver};
use super::splitting::{Residuals, Splitting};

/// ADMM iterations between looks at the residuals.
const CHECK_EVERY: usize = 10;
/// An adaptive μ stays within this factor of where it began.
const MU_RANGE: f64 = 1e4;

/// Only the first solve starts cold. Later ones gain more from a new s than from more iterations.
const COLD_ITERATIONS: usize = 100;
const WARM_ITERATIONS: usize = 30;

impl Solver<'_> {
    pub(super) fn minimise(
        &self,
        admm: &mut dyn Splitting,
        start: usize,
        first_mu: f64,
        observer: &dyn Observer,
    ) -> Outcome {
        let SettingsFields {
            mm_iterations,
            admm_iterations,
            tolerance,
            ..
        } = **self.settings;
        let adapt = self.settings.adapt_mu.unwrap_or(self.settings.mu.is_none());
        let x = Sparse::default();
        let objective = f64::MAX;
        let mut best = Outcome {
            start,
            x,
            objective,
            iterations: 0,
            stop: Stop::Budget,
        };
        let mut mu = first_mu;
        let mut latest = Sparse::default();
        for outer in 0..mm_iterations {
            let mut solved = false;

            let admm_iterations = admm_iterations.unwrap_or(if outer == 0 {
                COLD_ITERATIONS
            } else {
                WARM_ITERATIONS
            });
            for done in (0..admm_iterations).step_by(CHECK_EVERY) {
                let count = CHECK_EVERY.min(admm_iterations - done);
                let residuals = self.advance(admm, (count, mu), (start, outer), observer);
                best.iterations += count as u64;
                solved = residuals.primal.max(residuals.dual) < tolerance;
                if solved || observer.cancelled() {
                    break;
                }
                if adapt {
                    mu = balanced(mu, residuals).clamp(first_mu / MU_RANGE, first_mu * MU_RANGE);
                }
            }
            // Truncated ADMM can end above where it began. Then s stays, and ADMM goes on.
            let objective = admm.objective();
            let mut settled = solved;
            // Majorizing at x = 0 would end the run, so that waits until ADMM is sure of it.
            admm.save(&mut latest);
            let premature = !solved && outer + 1 < mm_iterations && latest.support.is_empty();
            if objective <= best.objective && !premature {
                best.objective = objective;
                std::mem::swap(&mut best.x, &mut latest);
                settled = admm.majorize() < tolerance;
            }
            send::mm(observer, start, outer, best.objective * self.objective_unit);
            best.stop = match () {
                () if observer.cancelled() => Stop::Interrupted,
                () if best.x.support.is_empty() && !premature => Stop::Collapsed,
                () if settled => Stop::Converged,
                () => continue,
            };
            break;
        }
        best
    }

    fn advance(
        &self,
        admm: &mut dyn Splitting,
        (count, mu): (usize, f64),
        (start, outer): (usize, usize),
        observer: &dyn Observer,
    ) -> Residuals {
        if !observer.traces_admm() {
            return admm.advance(count, mu);
        }
        let mut traced = || {
            let residuals = admm.advance(1, mu);
            let surrogate = admm.surrogate() * self.objective_unit;
            send::admm(observer, start, outer, surrogate, mu * self.mu_unit);
            residuals
        };
        (1..count).for_each(|_| _ = traced());
        traced()
    }
}

/// Doubles or halves μ when one residual is over twice the other.
fn balanced(mu: f64, Residuals { primal, dual }: Residuals) -> f64 {
    match () {
        () if primal > 2.0 * dual => mu * 2.0,
        () if dual > 2.0 * primal => mu / 2.0,
        () => mu,
    }
}
