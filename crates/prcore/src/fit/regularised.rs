//! The last stage when the problem has a prior of its own: min ½χ²(x) + βR(x) from the chosen
//! fit, with the β that best predicts held-out measurements.

use properators::shape::mirror;
use rand::RngExt;

use super::penalty::Penalty;
use crate::base::random::{self, Purpose};
use crate::measurement::model::Model;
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

/// ½χ², as a function of x in the model's units. Measurements are `held` out by their place in
/// the model's list.
pub trait Misfit {
    /// The deviation that noise gives the gradient.
    fn gradient_noise(&self) -> f64;

    /// Refreshes the weights, and returns a safe step length for an operator of norm 1.
    fn weigh(&mut self, x: &[Complex64], held: &[usize]) -> f64;

    fn descent(&mut self, x: &[Complex64]) -> Vec<Complex64>;

    /// χ² of the held measurements alone.
    fn error(&mut self, x: &[Complex64], held: &[usize]) -> f64;
}

pub fn regularise(
    model: &Model,
    misfit: &mut dyn Misfit,
    mut x: Vec<Complex64>,
    constraints: &Constraints,
    observer: &dyn Observer,
) -> Vec<Complex64> {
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
    let held: Vec<_> = (0..model.measured.len())
        .filter(|&i| is_held(model.measured[i]))
        .collect();

    let unit = misfit.gradient_noise();
    let norm = properators::norm_bound(&*model.operator);
    let mut descent = Descent {
        misfit,
        penalty: Penalty::new(model, constraints),
        norm,
        observer,
    };
    let mut best = (f64::INFINITY, 0.0, x.clone());
    for strength in STRENGTHS {
        descent.run(&mut x, strength * unit, &held, TRIAL_STEPS);
        let error = descent.misfit.error(&x, &held);
        if error < best.0 {
            best = (error, strength * unit, x.clone());
        }
    }
    let (_, beta, mut x) = best;
    descent.run(&mut x, beta, &[], FINAL_STEPS);
    x
}

struct Descent<'a> {
    misfit: &'a mut dyn Misfit,
    penalty: Penalty<'a>,
    norm: f64,
    observer: &'a dyn Observer,
}

impl Descent<'_> {
    /// FISTA (Beck and Teboulle 2009).
    fn run(&mut self, x: &mut [Complex64], beta: f64, held: &[usize], steps: usize) {
        let mut ahead = x.to_vec();
        let mut momentum = Momentum::default();
        let mut length = 0.0;
        for step in (0..steps).take_while(|_| !self.observer.cancelled()) {
            if step % REWEIGH_EVERY == 0 {
                length = self.misfit.weigh(&ahead, held) / (self.norm * self.norm);
            }
            let mut next = self.misfit.descent(&ahead);
            next.iter_mut()
                .zip(&ahead)
                .for_each(|(next, ahead)| *next = ahead + *next * length);
            self.penalty.prox(&mut next, beta * length);
            momentum.extrapolate(&next, x, &mut ahead);
        }
    }
}
