//! The report on an answer, in the data's units.

use super::likeness::Likeness;
use super::ranking::{Doubt, Entry, KEPT, REPEATS, Ranking};
use super::uncertainty::Uncertainty;
use super::{LARGEST_ERROR, LARGEST_ESTIMATE, symmetries};
use crate::base::vector::finite;
use crate::fit::Fit;
use crate::report::Comparison;
use crate::{Complex64, Observer, Preview, Report, Unresolved};

/// An error this many times what the noise would cause comes from directions that are not seen.
const BEYOND_NOISE: f64 = 5.0;

impl Ranking<'_> {
    /// The report's fields that describe `x`, which is the best fit or close to it.
    pub fn report(&self, x: &[Complex64], observer: &dyn Observer) -> Report {
        let stats = self.stats;
        let model = self.stats.model;
        let mut report = Report {
            verdict: self.verdict(),
            advice: self
                .doubt
                .map(|doubt| doubt.reason().into())
                .into_iter()
                .collect(),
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
        report.noise = finite(noise);
        report.r_factor = finite(residuals.r_factor(stats));

        let starts: Vec<_> = self
            .entries
            .iter()
            .filter(|entry| entry.independent)
            .map(|entry| &entry.fit)
            .take(KEPT)
            .collect();
        if model.fourier && stats.model.is_compact() && starts.len() > 1 {
            report.prtf = Likeness::whitened(stats, best).transfer_function(&starts);
        }
        if self.doubt != Some(Doubt::Chance) {
            self.describe_error(best, &mut report, observer);
        }
        report
    }

    /// The pattern that `x` gives, with the best fit's instrument and noise.
    pub fn comparison(&self, x: &[Complex64]) -> Comparison {
        let stats = self.stats;
        let model = stats.model;
        let Some(best) = self.best() else {
            return Comparison::default();
        };
        let values = stats.expected_everywhere(x, &best.instrument);
        let mut deviations = vec![None; values.len()];
        for (i, &bin) in model.measured.iter().enumerate() {
            let residual =
                best.noise
                    .deviations(stats.intensity[i], values[bin].max(0.0), stats.envelope[i]);
            deviations[bin] = finite(residual).map(|residual| residual as f32);
        }
        let recorded = |(bin, &value): (usize, &f64)| {
            let (gain, background) = model.calibration();
            (value * gain.get(bin).unwrap_or(&1.0) + background.get(bin).unwrap_or(&0.0))
                * model.amplitude.powi(2)
        };
        Comparison {
            expected: values.iter().enumerate().map(recorded).collect(),
            deviations,
        }
    }

    /// Shows the best fit to an observer that wants it.
    pub fn preview(&self, observer: &dyn Observer) {
        let model = self.stats.model;
        if let Some(best) = self.best().filter(|_| observer.wants_preview()) {
            observer.preview(Preview {
                x: best.x.dense(model.len()),
                shape: model.shape().to_vec(),
                r_factor: best.residuals(self.stats).r_factor(self.stats),
            });
        }
    }

    /// The estimated error, the ambiguities, and the doubts that they raise.
    fn describe_error(&self, best: &Fit, report: &mut Report, observer: &dyn Observer) {
        let stats = self.stats;
        let likeness = Likeness::plain(stats, best);
        let distance = |entry: &Entry| likeness.distance(&entry.fit.x.dense(stats.model.len()));
        let nearby = Uncertainty::new(stats, best, &likeness, observer);
        let mirrored = stats
            .model
            .problem
            .is_spectrum
            .then(|| symmetries::mirrored(stats, best))
            .flatten();
        let mirrored = mirrored.map(|other| likeness.distance(&other));
        let mut apart = self
            .contenders()
            .map(distance)
            .chain(mirrored)
            .fold(0.0, f64::max);
        if matches!(
            self.doubt,
            Some(
                Doubt::Aliased | Doubt::Regular | Doubt::Filtered | Doubt::Merged | Doubt::Excused
            )
        ) {
            apart = 1.0;
        } else if matches!(self.doubt, Some(Doubt::Weak | Doubt::Unrepeated)) {
            // An unconfirmed answer is as far off as the starts are from one another.
            let others = self.entries[1..].iter().take(REPEATS - 1);
            apart = others
                .map(distance)
                .reduce(f64::max)
                .unwrap_or(1.0)
                .max(apart);
        }
        let error = nearby.error.max(apart);
        report.relative_error = finite(error);
        report.ambiguities = symmetries::find(stats, best, nearby.error);
        let blind = nearby.error > (BEYOND_NOISE * nearby.from_noise).max(LARGEST_ERROR);
        if blind || nearby.unseen {
            report.ambiguities.push(Unresolved::Unseen);
        } else if mirrored > Some(LARGEST_ERROR)
            || matches!(
                self.doubt,
                Some(Doubt::Rival | Doubt::Regular | Doubt::Filtered | Doubt::Aliased)
            )
        {
            report.ambiguities.push(Unresolved::Rival);
        }
        if self.doubt.is_none() && !(..=LARGEST_ESTIMATE).contains(&error) {
            report.doubt(if blind {
                "Part of the object could be changed without changing the data. Other measurements, or a support, are needed."
            } else if apart > nearby.error {
                Doubt::Rival.reason()
            } else {
                "The answer depends too much on the noise. More or better measurements are needed."
            });
        }
    }
}

impl Doubt {
    fn reason(self) -> &'static str {
        match self {
            Self::Chance => "No fit explains the data better than chance.",
            Self::Weak => {
                "The best fit explains only part of the data. It may be very noisy, or the object not sparse enough for this many measurements."
            }
            Self::Aliased => {
                "The bins that fit lie on a regular sublattice, so points of the object could be elsewhere. Measure other bins, or give a support."
            }
            Self::Regular => {
                "The points are so evenly spaced that other values give the same data. Knowing that they are real or nonnegative may choose."
            }
            Self::Filtered => {
                "Most spacings of these points cancel in the data, so fewer points may fit as well. Give their number if it is known."
            }
            Self::Merged => {
                "Some points are closer together than the measured frequencies resolve. Measure higher ones."
            }
            Self::Excused => {
                "The fit dismisses whole regions of the data, which may be sound. Mask them if they are not."
            }
            Self::Rival => {
                "Different objects fit the data equally well. More measurements or constraints are needed to choose."
            }
            Self::Unrepeated => {
                "Independent starts did not find this answer often enough to confirm it. A larger effort may help."
            }
            Self::Structured => "Starts agree, but the residual is not noise.",
        }
    }
}
