//! The report on an answer, in the data's units.

use super::likeness::Likeness;
use super::ranking::{Doubt, KEPT, Ranking};
use crate::base::vector::finite;

use crate::{Complex64, Report};

impl Ranking<'_> {
    /// The report's fields that describe `x`, which is the best fit or close to it.
    pub fn report(&self, x: &[Complex64]) -> Report {
        let stats = self.stats;
        let model = self.stats.model;
        let mut report = Report {
            verdict: self.verdict(),
            advice: self.advice(),
            ..Report::default()
        };
        let Some(best) = self.best() else {
            return report;
        };
        let residuals = best.residuals_of(stats, x);
        report.instrument = stats.instrument.describe(&best.instrument);
        report.outliers = residuals.outliers().map(|i| model.origin[i]).collect();
        report.outliers.sort_unstable();
        report.evidence = Some(best.evidence);

        let q = model.problem.power;
        let count = residuals.inliers().count() as f64;
        let sum = |term: &dyn Fn(usize) -> f64| residuals.inliers().map(term).sum::<f64>();
        let squares =
            sum(&|i| (model.y[model.measured[i]] - residuals.predicted[i].powf(q / 2.0)).powi(2));
        let noise = (squares / (count - best.parameters()).max(count / 10.0)).sqrt()
            * model.amplitude.powf(q);
        let amplitude = |i: usize| stats.intensity[i].max(0.0).sqrt();
        let r_factor =
            sum(&|i| (amplitude(i) - residuals.predicted[i].sqrt()).abs()) / sum(&amplitude);
        report.noise = finite(noise);
        report.r_factor = finite(r_factor);

        let starts: Vec<_> = self
            .entries
            .iter()
            .filter(|entry| entry.independent)
            .map(|entry| &entry.fit)
            .take(KEPT)
            .collect();
        if model.fourier && stats.model.is_compact() && starts.len() > 1 {
            report.prtf = Likeness::new(stats, best).transfer_function(&starts);
        }
        report
    }

    fn advice(&self) -> Vec<String> {
        let Some(doubt) = self.doubt else {
            return Vec::new();
        };
        let problem = self.stats.model.problem;
        let reason = match doubt {
            Doubt::Chance => {
                "No fit explains the data better than chance. Check the power (2 for intensities, 1 for amplitudes) and that zero frequency comes first."
            }
            Doubt::Weak => {
                "The best fit explains only part of the data. It may be very noisy, or the object not sparse enough for this many measurements."
            }
            Doubt::Aliased => {
                "The bins that fit lie on a regular sublattice, so points of the object could be elsewhere. Measure other bins, or give a support."
            }
            Doubt::Rival => {
                "Different objects fit the data equally well. More measurements or constraints are needed to choose."
            }
            Doubt::Unrepeated => {
                "Independent starts did not find this answer often enough to confirm it."
            }
            Doubt::Structured => {
                "Starts agree, but the residual is not noise. Look for background, a wrong centre, blur or unmasked bad pixels."
            }
        };
        let searching = matches!(doubt, Doubt::Chance | Doubt::Weak | Doubt::Unrepeated);
        let advice = [
            (true, reason),
            (
                searching,
                "A larger effort, or the sparsity if it is known, may help.",
            ),
            (
                !problem.constraints.is_real(),
                "If the object is real or nonnegative, say so.",
            ),
            (
                searching && !self.stats.model.is_compact(),
                "If the object is compact rather than sparse, use shrinkwrap or a support.",
            ),
        ];
        advice
            .into_iter()
            .filter(|(applies, _)| *applies)
            .map(|(_, text)| text.to_owned())
            .collect()
    }
}
