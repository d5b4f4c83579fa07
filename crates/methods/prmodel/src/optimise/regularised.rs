//! The last stage when the problem has a prior of its own: min ½χ²(x) + βR(x) from the chosen
//! fit, with the β that best predicts held-out measurements.

use properators::shape::mirror;
use rand::RngExt;

use super::momentum::Momentum;
use super::penalty::Penalty;
use crate::base::random;
use crate::base::random::Purpose;
use crate::base::vector::add;
use crate::measurement::model::Model;
use crate::prior::constraints::Constraints;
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
    /// Moves to this x.
    fn predict(&mut self, x: &[Complex64]);
    /// The same with new weights. It returns a safe step length for an operator of norm 1.
    fn weigh(&mut self, x: &[Complex64], held: &[usize]) -> f64;

    fn descent(&mut self) -> Vec<Complex64>;
    /// The χ² of one measurement.
    fn square(&self, index: usize) -> f64;
}

/// The misfit comes with its `curvature` along a typical coordinate, and is left at the result.
pub fn regularise(
    model: &Model,
    (misfit, curvature): (&mut dyn Misfit, f64),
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
        drawn[if model.has_fft() {
            m.min(mirror(m, model.grid()))
        } else {
            m
        }]
    };
    let held: Vec<_> = (0..model.measured.len())
        .filter(|&i| is_held(model.measured[i]))
        .collect();

    let norm = properators::norm_bound(&*model.operator);
    let mut penalty = Penalty::new(model, constraints);
    // FISTA (Beck and Teboulle 2009), which returns the χ² of the held measurements.
    let mut descend = |x: &mut [Complex64], strength: f64, held: &[usize], steps: usize| {
        let (mut ahead, mut momentum, mut length) = (x.to_vec(), Momentum::default(), 0.0);
        for step in (0..steps).take_while(|_| !observer.cancelled()) {
            match step % REWEIGH_EVERY {
                0 => length = misfit.weigh(&ahead, held) / (norm * norm),
                _ => misfit.predict(&ahead),
            }
            let mut next = ahead.clone();
            add(&mut next, length, &misfit.descent());
            penalty.prox(&mut next, strength * curvature.sqrt() * length);
            momentum.extrapolate(&next, x, &mut ahead);
        }
        misfit.predict(x);
        held.iter().map(|&index| misfit.square(index)).sum::<f64>()
    };
    let mut best = (f64::INFINITY, 0.0, x.clone());
    for strength in STRENGTHS {
        let error = descend(&mut x, strength, &held, TRIAL_STEPS);
        if error < best.0 {
            best = (error, strength, x.clone());
        }
    }
    let (_, strength, mut x) = best;
    descend(&mut x, strength, &[], FINAL_STEPS);
    x
}
