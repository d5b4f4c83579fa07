//! Other objects that this operator measures alike, beyond the trivial ambiguities.

use prmodel::base::grid::places;
use prmodel::base::vector::{conjugate, distance_sqr, energy, gathered};
use prmodel::measurement::align::twin;
use prmodel::measurement::registration::{in_phase, register};
use prmodel::{Complex64, Dft, LinearOperator, Unresolved};
use properators::shape::axes;

use crate::data::statistics::Statistics;
use crate::fit::Fit;

/// Predictions whose squared difference is under this, in deviations, are within about 10 nats.
const ALIKE: f64 = 20.0;
/// Objects nearer than this are one, whatever the noise.
const NEGLIGIBLE: f64 = 0.01;

/// Whether the data could not tell `other` from the fit.
pub fn fits_alike(stats: &Statistics, fit: &Fit, other: &[Complex64]) -> bool {
    let own = stats.expected(&fit.dense(stats.model), &fit.instrument);
    let pairs = own.iter().zip(stats.expected(other, &fit.instrument));
    let squares = pairs
        .zip(&stats.null.envelope)
        .map(|((&own, other), &envelope)| fit.noise.law(envelope).deviations(other, own).powi(2));
    squares.sum::<f64>() < ALIKE
}

/// The changes that leave the data as it is, and take the object further than `error`.
pub fn find(stats: &Statistics, fit: &Fit, error: f64) -> Vec<Unresolved> {
    let model = stats.model;
    let x = fit.dense(model);
    let is_far = |aligned: &[Complex64], reference: &[Complex64]| {
        distance_sqr(aligned, reference) > error.max(NEGLIGIBLE).powi(2) * energy(reference)
    };
    if model.has_known_symmetries() {
        let images = model
            .transfer()
            .filter(|_| twin_is_allowed(stats, fit))
            .map(|transfer| {
                let spectrum = model.forward(&x);
                let through = |spectrum: &[Complex64]| -> Vec<_> {
                    spectrum.iter().zip(&transfer).map(|(u, d)| u * d).collect()
                };
                [through(&spectrum), through(&conjugate(&spectrum))]
            });
        let differ = images
            .zip(Dft::new(model.grid()).ok())
            .is_some_and(|([own, other], dft)| is_far(&register(&dft, other, &own, true), &own));
        return differ.then_some(Unresolved::Twin).into_iter().collect();
    }
    if model.problem.is_spectrum {
        return Vec::new();
    }
    let shape = model.shape();
    let shifted = |along: usize, by: usize| -> Vec<_> {
        let source = |axis: usize, at: usize| (at + by * usize::from(axis == along)) as f64;
        gathered(&x, &places(shape, shape, source))
    };
    let mut reversed = conjugate(&x);
    reversed.reverse();
    let mut candidates = vec![
        (Unresolved::Conjugate, conjugate(&x)),
        (Unresolved::Twin, twin(&x, shape)),
        (Unresolved::Twin, reversed),
    ];
    for (axis, (len, _)) in axes(shape).enumerate() {
        candidates.extend([1, len - 1].map(|by| (Unresolved::Shift, shifted(axis, by))));
    }
    let holds = |other: &[Complex64]| {
        let constraints = &model.problem.constraints;
        (0..other.len()).all(|j| other[j] == Complex64::ZERO || constraints.allows(j))
            && is_far(&in_phase(other.to_vec(), &x), &x)
            && fits_alike(stats, fit, other)
    };
    let found = candidates.into_iter().filter(|(_, other)| holds(other));
    let mut found: Vec<_> = found.map(|(kind, _)| kind).collect();
    found.dedup();
    found
}

/// The fit's coefficients conjugated and in reverse order, if that gives the same data. It does
/// when they all belong to shifts of one wavelet.
pub fn mirrored(stats: &Statistics, fit: &Fit) -> Option<Vec<Complex64>> {
    let support = fit.x.support.iter();
    let ends = support.clone().min()? + support.clone().max()?;
    let mut other = vec![Complex64::ZERO; stats.model.len()];
    support
        .zip(&fit.x.values)
        .for_each(|(j, x)| other[ends - j] = x.conj());
    Some(other).filter(|other| fits_alike(stats, fit, other))
}

/// Whether some shift of the twin lies within the problem's support.
fn twin_is_allowed(stats: &Statistics, fit: &Fit) -> bool {
    let model = stats.model;
    let Some((allowed, dft)) = model
        .problem
        .constraints
        .support
        .as_ref()
        .zip(Dft::new(model.grid()).ok())
    else {
        return true;
    };
    let mut points = vec![Complex64::ZERO; model.len()];
    fit.x
        .support
        .iter()
        .for_each(|&j| points[j] = Complex64::ONE);
    let allowed: Vec<_> = allowed
        .iter()
        .map(|&inside| f64::from(inside).into())
        .collect();
    // The convolution of the two counts the twin's points that fall inside, at each shift.
    let product = model
        .forward(&points)
        .into_iter()
        .zip(model.forward(&allowed));
    let product: Vec<_> = product.map(|(a, b)| a * b).collect();
    let needed = (fit.x.support.len() as f64 - 0.5) / (product.len() as f64).sqrt();
    dft.apply_adjoint(&product)
        .unwrap_or_default()
        .iter()
        .any(|count| count.re > needed)
}
