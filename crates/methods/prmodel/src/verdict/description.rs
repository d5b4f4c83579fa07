//! A fit held against the data, for the report: the outliers, the noise and the R factor.

use super::{Answer, Comparison};
use crate::base::vector::{finite, signed_power};
use crate::measurement::model::Model;
use crate::measurement::residuals::{is_outlier, r_factor};

/// Fills in the report on an `answer` that has its comparison, and so many `parameters`.
/// A misfit of a bin's amplitude counts
/// only if its square is at least `resolved(bin)` of the brightest fitted intensity.
pub fn describe(
    model: &Model,
    parameters: f64,
    resolved: impl Fn(usize) -> f64,
    answer: &mut Answer,
) {
    let Answer {
        report,
        comparison: Comparison {
            expected,
            deviations,
        },
        ..
    } = answer;
    let peak = expected.iter().copied().fold(0.0, f64::max);
    let pair = |bin: usize| {
        [
            model.recorded(bin, model.y[bin]) * model.amplitude.powi(2),
            expected[bin],
        ]
    };
    let mut inliers = Vec::with_capacity(model.measured.len());
    for (&bin, &origin) in model.measured.iter().zip(&model.origin) {
        let deviation = deviations[bin].map_or(f64::INFINITY, f64::from);
        if is_outlier(deviation, pair(bin), || resolved(bin) * peak) {
            report.outliers.push(origin);
        } else {
            inliers.push(bin);
        }
    }
    report.outliers.sort_unstable();
    let as_measured = |intensity: f64| signed_power(intensity, model.problem.power / 2.0);
    let square = |&bin: &usize| {
        let [measured, fitted] = pair(bin).map(|intensity| as_measured(intensity / peak));
        (measured - fitted).powi(2)
    };
    let count = inliers.len() as f64;
    let variance = inliers.iter().map(square).sum::<f64>() / (count - parameters).max(count / 10.0);
    report.noise = finite(variance.sqrt() * as_measured(peak));
    report.r_factor = finite(r_factor(inliers.into_iter().map(pair)));
}
