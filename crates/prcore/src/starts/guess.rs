//! Starting points, in the model's units.

use crate::base::random;
use crate::base::random::Purpose;
use crate::base::vector::{dot, energy, quantile, scaled, zeros};
use crate::measurement::model::Model;
use crate::measurement::statistics::Statistics;
use crate::{Complex32, Complex64, Observer};

/// A value counts for at most this many envelopes toward a point, so that outliers do not choose it.
const BRIGHTEST_COUNTED: f64 = 4.0;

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

/// The allowed points, from the one whose column is brightest where the data is. Behind a random matrix
/// the largest value of a sparse x is among the first few (Netrapalli, Jain and Sanghavi 2013).
pub fn likeliest(stats: &Statistics, observer: &dyn Observer) -> Vec<usize> {
    let model = stats.model;
    let counted = |i: usize| stats.intensity[i].min(BRIGHTEST_COUNTED * stats.envelope[i]);
    let counted: Vec<_> = (0..stats.len()).map(counted).collect();
    let [mut x, mut column] = [model.len(), model.y.len()].map(|len| vec![Complex32::ZERO; len]);
    let score = |j: usize| {
        x[j] = Complex32::ONE;
        model.operator.forward_single(&x, &mut column);
        x[j] = Complex32::ZERO;
        let lights = model
            .measured
            .iter()
            .map(|&m| f64::from(column[m].norm_sqr()));
        let (seen, total) = (
            dot(&Vec::from_iter(lights.clone()), &counted),
            lights.sum::<f64>(),
        );
        (seen / total.max(f64::MIN_POSITIVE), j)
    };
    let allowed = (0..model.len()).filter(|&j| model.problem.constraints.allows(j));
    let mut scored: Vec<_> = allowed
        .take_while(|_| !observer.cancelled())
        .map(score)
        .collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().map(|(_, j)| j).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measurement::model::Form;
    use crate::{LinearOperator, Matrix, Problem};

    #[test]
    fn the_largest_point_is_the_likeliest_despite_spikes() {
        let mut rng = random::stream(1, Purpose::Signal, 0);
        let [first, second] = [(); 2].map(|()| random::phases(300 * 200, &mut rng));
        let entries: Vec<_> = first.iter().zip(second).map(|(a, b)| a + b).collect();
        let matrix = Matrix::new(300, 200, &entries).unwrap();
        let mut x = zeros(200);
        (x[7], x[77], x[177]) = (0.3.into(), 1.0.into(), 0.4.into());
        let mut y: Vec<_> = matrix
            .apply(&x)
            .unwrap()
            .iter()
            .map(Complex64::norm_sqr)
            .collect();
        y[..6].fill(1e4);
        let problem = Problem::new(matrix, y).unwrap();
        let model = Model::new(&problem, Form::Lifted).unwrap();
        assert_eq!(likeliest(&Statistics::new(&model), &())[0], 77);
    }
}
