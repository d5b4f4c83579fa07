//! The last stage when the problem has a prior of its own: min ½χ²(x) + βR(x) from the chosen
//! fit, with the β that best predicts held-out measurements.

use properators::shape::mirror;
use rand::RngExt;

use super::penalty::Penalty;
use super::{Fit, LeastSquares};
use crate::base::neighbours::crowding;
use crate::base::random;
use crate::base::random::Purpose;
use crate::measurement::statistics::Statistics;
use crate::paper::momentum::Momentum;
use crate::paper::prior::constraints::Constraints;
use crate::{Complex64, Observer};

/// Candidates for β, in units of the noise on the gradient.
const STRENGTHS: [f64; 7] = [0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6];
/// The share held out: enough to rank the candidates, and too little to move the best one.
const HELD_OUT: f64 = 0.1;
/// Each trial continues from the last, so it needs fewer steps than the final run.
const TRIAL_STEPS: usize = 80;
const FINAL_STEPS: usize = 300;
/// New weights cost about as much as a step, and change slowly.
const REWEIGH_EVERY: usize = 20;

pub fn smooth(stats: &Statistics, fit: &Fit, observer: &dyn Observer) -> Vec<Complex64> {
    let model = stats.model;
    let mut constraints = Constraints {
        real: fit.real,
        ..model.problem.constraints.clone()
    };
    if model.problem.shrinkwrap {
        // A margin lets back the faint rim that the refit could not afford.
        let grown = |support: Vec<usize>| {
            let counts = crowding(&support, model.shape());
            (0..counts.len())
                .filter(|&j| counts[j] > 0.0 && constraints.allows(j))
                .collect::<Vec<_>>()
        };
        let mut support = vec![false; model.len()];
        grown(grown(fit.x.support.clone()))
            .into_iter()
            .for_each(|j| support[j] = true);
        constraints.support = Some(support);
    }
    let mut solver = LeastSquares::new(stats);
    solver.support = (0..model.len()).collect();
    solver.values = fit.x.dense(model.len());
    solver.real = fit.real;
    let mut descent = Descent {
        solver,
        fit,
        penalty: Penalty::new(model, &constraints),
        observer,
    };
    descent.weigh(&[]);
    let scoring = descent.solver.weight.clone();
    let unit = descent.solver.curvature().sqrt();

    // A bin and its mirror image are held out together, or one would give the other away.
    let mut rng = random::stream(0, Purpose::Probe, 2);
    let drawn: Vec<_> = (0..model.y.len())
        .map(|_| rng.random_bool(HELD_OUT))
        .collect();
    let is_held = |m: usize| {
        drawn[if model.fourier {
            m.min(mirror(m, model.grid()))
        } else {
            m
        }]
    };
    let held: Vec<_> = (0..stats.len())
        .filter(|&i| is_held(model.measured[i]))
        .collect();

    let mut best = (f64::INFINITY, 0.0, descent.solver.values.clone());
    for strength in STRENGTHS {
        descent.run(strength * unit, &held, TRIAL_STEPS);
        let error =
            |&i: &usize| scoring[i] * (stats.intensity[i] - descent.solver.predicted[i]).powi(2);
        let error: f64 = held.iter().map(error).sum();
        if error < best.0 {
            best = (error, strength * unit, descent.solver.values.clone());
        }
    }
    descent.solver.values = best.2;
    descent.run(best.1, &[], FINAL_STEPS);
    descent.solver.values
}

struct Descent<'a> {
    solver: LeastSquares<'a>,
    fit: &'a Fit,
    penalty: Penalty<'a>,
    observer: &'a dyn Observer,
}

impl Descent<'_> {
    /// Refreshes the weights and returns a safe step length.
    fn weigh(&mut self, held: &[usize]) -> f64 {
        self.solver.predict();
        let LeastSquares {
            stats,
            predicted,
            weight,
            ..
        } = &mut self.solver;
        { self.fit.noise }.update(stats, predicted, 0.0, weight);
        held.iter().for_each(|&i| weight[i] = 0.0);
        let bend =
            |i: usize| 4.0 * weight[i] * stats.gain[i] * predicted[i].max(stats.intensity[i]);
        1.0 / (0..stats.len()).map(bend).fold(f64::MIN_POSITIVE, f64::max)
    }

    /// FISTA on the weighted misfit.
    fn run(&mut self, beta: f64, held: &[usize], steps: usize) {
        let norm = properators::norm_bound(&*self.solver.stats.model.operator);
        let mut x = self.solver.values.clone();
        let mut momentum = Momentum::default();
        let mut length = 0.0;
        let mut next = x.clone();
        for step in (0..steps).take_while(|_| !self.observer.cancelled()) {
            if step % REWEIGH_EVERY == 0 {
                length = self.weigh(held) / (norm * norm);
            }
            next.copy_from_slice(&self.solver.values);
            next.iter_mut()
                .zip(self.solver.descent())
                .for_each(|(next, slope)| *next += slope * length);
            self.penalty.prox(&mut next, beta * length);
            momentum.extrapolate(&next, &mut x, &mut self.solver.values);
            self.solver.predict();
        }
        self.solver.values = x;
        self.solver.predict();
    }
}
