//! What counts as an outlier, the R factor, and whether residuals are white.

use crate::base::vector::add;

/// A residual this many deviations out marks an outlier.
pub const OUTLIER_DEVIATIONS: f64 = 5.0;
/// Outliers beyond this share of the data may be a misfit rather than faults.
pub const MANY_OUTLIERS: f64 = 0.1;
/// The squared relative rounding of single precision, with a margin.
pub const SINGLE_ROUNDING: f64 = 1e-14;

/// Whether a residual of so many `deviations`, between a measured and a fitted intensity, is an
/// outlier. The squared gap of their amplitudes must also exceed the least that the fit `resolves`.
pub fn is_outlier(deviations: f64, pair: [f64; 2], resolves: impl FnOnce() -> f64) -> bool {
    let gap = || {
        let [measured, fitted] = pair.map(|intensity| intensity.abs().sqrt().copysign(intensity));
        (measured - fitted).powi(2)
    };
    !(..=OUTLIER_DEVIATIONS).contains(&deviations.abs()) && gap() > resolves()
}

/// Σ|measured − fitted amplitude| / Σ measured amplitude, for pairs of those intensities.
pub fn r_factor(pairs: impl Iterator<Item = [f64; 2]>) -> f64 {
    let amplitudes = pairs.map(|pair| pair.map(|intensity| intensity.max(0.0).sqrt()));
    let [gaps, total] = amplitudes.fold([0.0; 2], |[gaps, total], [measured, fitted]| {
        [gaps + (measured - fitted).abs(), total + measured]
    });
    gaps / total
}

/// How alike neighbouring residuals are. Noise leaves them unrelated, and a wrong object does not.
pub struct Correlation {
    pub value: f64,
    pub standard_error: f64,
    /// Of the residuals, in deviations.
    pub mean_square: f64,
}

impl Correlation {
    /// From pairs of residuals, each with a weight.
    pub fn of(pairs: impl Iterator<Item = [f64; 3]>) -> Self {
        let mut sums = [0.0, f64::MIN_POSITIVE, f64::MIN_POSITIVE, f64::MIN_POSITIVE];
        for [a, b, weight] in pairs {
            add(
                &mut sums,
                weight,
                &[a * b, (a * a).midpoint(b * b), 1.0, weight],
            );
        }
        let [product, squares, weights, squared_weights] = sums;
        Self {
            value: product / squares,
            standard_error: squared_weights.sqrt() / weights,
            mean_square: squares / weights,
        }
    }
}
