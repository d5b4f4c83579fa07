//! Starting points, in the model's units.

use crate::Complex64;
use crate::base::random;
use crate::base::random::Purpose;
use crate::base::vector::{energy, quantile, scaled, zeros};
use crate::measurement::model::Model;

fn amplitude(model: &Model, m: usize) -> f64 {
    model.y[m].max(0.0).powf(1.0 / model.problem.power) / model.gain[m].sqrt()
}

/// The measured amplitudes with uniform random phases.
pub fn random_phases(model: &Model, seed: u64, index: usize) -> Vec<Complex64> {
    let mut rng = random::stream(seed, Purpose::Start, index);
    let mut s = zeros(model.y.len());
    model
        .measured
        .iter()
        .for_each(|&m| s[m] = amplitude(model, m) * random::phase(&mut rng));
    s
}

/// The leading eigenvector of A′·diag(w)·A, scaled to the data. The weight w is the intensity,
/// held to a few times its median so that outliers cannot claim the eigenvector.
pub fn spectral(model: &Model, seed: u64) -> Vec<Complex64> {
    let mut intensities: Vec<_> = model
        .measured
        .iter()
        .map(|&m| amplitude(model, m).powi(2))
        .collect();
    let ceiling = 3.0 * quantile(&mut intensities, 0.5).max(f64::MIN_POSITIVE);
    let mut weight = vec![0.0; model.y.len()];
    model
        .measured
        .iter()
        .for_each(|&m| weight[m] = (amplitude(model, m).powi(2) / ceiling).min(1.0));
    let mut x = random::phases(model.len(), &mut random::stream(seed, Purpose::Start, 0));
    for _ in 0..100 {
        let mut ax = model.forward(&x);
        ax.iter_mut()
            .zip(&weight)
            .for_each(|(ax, weight)| *ax *= weight);
        x = model.adjoint(&ax);
        x = scaled(&x, 1.0 / energy(&x).sqrt().max(f64::MIN_POSITIVE));
    }
    let ax = model.forward(&x);
    let mut fitted: Vec<_> = model.measured.iter().map(|&m| ax[m].norm_sqr()).collect();
    let ratio = ceiling / 3.0 / quantile(&mut fitted, 0.5);
    scaled(&x, if ratio.is_finite() { ratio.sqrt() } else { 1.0 })
}
