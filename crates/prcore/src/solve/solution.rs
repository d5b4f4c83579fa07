//! What a reconstruction returns.

use prmodel::verdict::Comparison;
use prmodel::{Complex64, Problem, Report};

/// An answer and its report.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The estimate, row-major in the shape of the operator's input.
    pub x: Vec<Complex64>,
    /// What was found on the way.
    pub report: Report,
    pub(super) comparison: Comparison,
}

impl Solution {
    /// What each measurement of `problem`, the one that was solved, should read according to the fit.
    /// That includes the instrument, and the places where nothing was measured.
    pub fn fitted(&self, problem: &Problem) -> Vec<f64> {
        let structure = problem.operator.structure();
        let bins = structure.fourier().and_then(|form| form.bins());
        let value = |m: usize| {
            let intensity = *self
                .comparison
                .expected
                .get(bins.map_or(m, |bins| bins[m]))?;
            // Only intensities are fitted with a given gain and background in them.
            Some(match problem.power {
                2.0 => intensity,
                q => {
                    intensity.max(0.0).powf(q / 2.0) * problem.detector.gain(m)
                        + problem.detector.known_background(m)
                }
            })
        };
        (0..problem.y.len())
            .map(|m| value(m).unwrap_or(f64::NAN))
            .collect()
    }
}
