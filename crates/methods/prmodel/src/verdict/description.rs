//! A fit held against the data, for the report: the outliers, the noise and the R factor.

use super::rules::{self, Compared};
use super::{Answer, Comparison};
use crate::base::vector::{finite, signed_power};
use crate::measurement::model::Model;
use crate::measurement::residuals::{is_outlier, r_factor};

/// Fills in the report and the rules' findings on an `answer` that has its comparison, and so many `parameters`.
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
        findings,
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
    let mut bins = vec![None; expected.len()];
    for (&bin, &origin) in model.measured.iter().zip(&model.origin) {
        let (pair, deviations) = (pair(bin), deviations[bin].map_or(f64::INFINITY, f64::from));
        let is_outlier = is_outlier(deviations, pair, || resolved(bin) * peak);
        report.outliers.extend(is_outlier.then_some(origin));
        bins[bin] = Some(Compared {
            pair,
            deviations,
            is_outlier,
        });
    }
    report.outliers.sort_unstable();
    rules::apply(model, &bins, parameters, findings);
    let inliers = bins
        .iter()
        .flatten()
        .filter(|own| !own.is_outlier)
        .map(|own| own.pair);
    let as_measured = |intensity: f64| signed_power(intensity, model.problem.power / 2.0);
    let square = |pair: [f64; 2]| {
        let [measured, fitted] = pair.map(|intensity| as_measured(intensity / peak));
        (measured - fitted).powi(2)
    };
    let count = inliers.clone().count() as f64;
    let variance =
        inliers.clone().map(square).sum::<f64>() / (count - parameters).max(count / 10.0);
    report.noise = finite(variance.sqrt() * as_measured(peak));
    report.r_factor = finite(r_factor(inliers));
}
