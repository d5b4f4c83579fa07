//! The schedule that explores. It sets s ← Ax in every ADMM iteration, with μ so small that the
//! threshold β/μ lets only a few points through. Like a search by reflections it then wanders from one
//! local minimum to the next, and Ψ need not fall.

use prmodel::base::sparse::Sparse;
use prmodel::base::vector::quantile;
use prmodel::measurement::model::Model;
use prmodel::starts::rounds::GOLDEN_RATIO;
use prmodel::{Loss, Observer, Settings, Stop};

use super::restart::Outcome;
use super::splitting::Splitting;

/// Some iterations, and their μ over that of the first.
pub struct Leg {
    pub iterations: usize,
    pub stiffness: f64,
    /// Whether s follows Ax.
    pub renews: bool,
}

/// x must leave zero before s can follow it, and must come to rest before its Ψ says anything.
pub const LEGS: [Leg; 3] = [
    Leg {
        iterations: 10,
        stiffness: 1.0,
        renews: false,
    },
    Leg {
        iterations: 170,
        stiffness: 1.0,
        renews: true,
    },
    Leg {
        iterations: 30,
        stiffness: 5.0,
        renews: true,
    },
];
/// The iterations between looks at the observer. Every leg is a multiple of it.
const POLL_EVERY: usize = 10;
/// The threshold in typical amplitudes. A low one leaves a start among too many points, and a high one
/// sends it to zero, the sooner the more points there are. So the starts spread over this range.
const THRESHOLDS: std::ops::Range<f64> = 1.45..2.25;
/// Speckle is this many times its median once in 64 values. Spikes are brighter.
const BRIGHTEST: f64 = 6.0;
/// Bins that a dictionary weakens below this gain may be mostly noise.
const LEAST_GAIN: f64 = 0.5;

/// Whether to explore: no setting asks for the nested schedule, and only a sparse x could be found.
pub fn suits(model: &Model, settings: &Settings) -> bool {
    let is_nested =
        settings.mu.is_some() || settings.adapt_mu.is_some() || settings.admm_iterations.is_some();
    let is_scarce = model.is_far_field() || model.measured.len() < 2 * model.room();
    let is_sparse = is_scarce && !model.is_compact() && model.problem.prior.is_none();
    !is_nested && is_sparse && settings.beta != Some(0.0) && settings.loss != Loss::Poisson
}

/// The root mean square of |Ax| where the data is no spike.
pub fn typical_amplitude(model: &Model) -> f64 {
    let bins = model
        .measured
        .iter()
        .filter(|&&m| model.gain[m] > LEAST_GAIN);
    let intensities = bins.map(|&m| model.intensity(model.y[m]) / model.gain[m]);
    let mut lit = Vec::from_iter(intensities.filter(|&y| y > 0.0));
    let ceiling = BRIGHTEST * quantile(&mut lit, 0.5);
    lit.retain(|&y| y <= ceiling);
    (lit.iter().sum::<f64>() / lit.len() as f64)
        .max(f64::EPSILON)
        .sqrt()
}

/// That of one start. The first lies in the middle of the range.
pub fn threshold(start: usize) -> f64 {
    let share = (0.5 + start as f64 * GOLDEN_RATIO).fract();
    THRESHOLDS.start + share * (THRESHOLDS.end - THRESHOLDS.start)
}

/// Takes one start through the legs, from this `mu`.
pub fn run(admm: &mut dyn Splitting, start: usize, mu: f64, observer: &dyn Observer) -> Outcome {
    let (mut x, mut iterations) = (Sparse::default(), 0);
    for leg in LEGS {
        admm.set_renewing(leg.renews);
        for _ in
            (0..leg.iterations / POLL_EVERY).take_while(|_| !leg.renews || !observer.cancelled())
        {
            admm.advance(POLL_EVERY, mu * leg.stiffness);
            iterations += POLL_EVERY as u64;
        }
    }
    admm.save(&mut x);
    Outcome {
        start,
        x,
        objective: admm.objective(),
        iterations,
        stop: Stop::Budget,
    }
}
