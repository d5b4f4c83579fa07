//! A spectral start: toward the leading eigenvector of A′·diag(w)·A, with w = 1 − 1/(y + ½) for an
//! intensity y of mean 1. That is near the best weight (Luo, Alghamdi and Lu 2019), and bounded, so
//! that outliers cannot claim the eigenvector.

use prmodel::base::vector::{quantile_of, single_energy};
use prmodel::starts::reflect::Targets;
use prmodel::{Complex32, Observer};
use properators::fft::Pass;

use crate::data::propagator::Propagator;

/// Speckle is this many times its mean once in 400 values, so brighter ones are mostly outliers.
const BRIGHTEST: f32 = 6.0;
/// Momentum takes the steps from about the inverse of the eigenvalues' gap to its root.
const MOMENTUM: f32 = 0.8;

/// Takes so many steps of the power method on the propagator's object, whose length it keeps.
pub fn improve(
    propagator: &mut dyn Propagator,
    targets: &Targets,
    spare: &mut [Complex32],
    steps: usize,
    observer: &dyn Observer,
) {
    let used = (0..spare.len()).filter(|&bin| targets.cap[bin] > 0.0);
    let median = quantile_of(used.map(|bin| targets.amplitude[bin].powi(2)), 0.5);
    let mean = (median / std::f64::consts::LN_2).max(1e-30) as f32;
    let length = |x: &[Complex32]| single_energy(x).sqrt() as f32;
    let mut earlier = propagator.object().to_vec();
    let (wanted, bins) = (length(&earlier), spare.len() as f32);
    for _ in (0..steps).take_while(|_| !observer.cancelled()) {
        let present = propagator.object().to_vec();
        propagator.visit(Pass::Both, spare, &|start, piece, _| {
            for (bin, value) in (start..).zip(piece) {
                let y = targets.amplitude[bin].powi(2) / mean;
                if targets.cap[bin] > 0.0 && y < BRIGHTEST {
                    *value *= 2.0 - (y + 0.5).recip();
                }
            }
        });
        let next = propagator.object();
        for ((next, present), earlier) in next.iter_mut().zip(&present).zip(&earlier) {
            *next = *next / bins + (present - earlier) * MOMENTUM;
        }
        let scale = wanted / length(next).max(f32::MIN_POSITIVE);
        next.iter_mut().for_each(|x| *x *= scale);
        earlier = present.iter().map(|x| x * scale).collect();
    }
}
