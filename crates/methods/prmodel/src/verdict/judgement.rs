//! The verdict, from three questions. Does the fit beat the detector alone? Is what it leaves over
//! noise? How far away is anything else that fits as well?
//!
//! ```text
//! error = margin · √(error from noise² + Σ distance of a rival²)
//! ```

use crate::base::vector::finite;
use crate::{Report, Unresolved, Verdict};

/// The evidence, in nats, below which a fit is put down to chance.
pub const ABOVE_CHANCE: f64 = 10.0;
/// With fewer sound measurements than this for each parameter, wrong objects fit too.
pub const REDUNDANCY: f64 = 1.4;
/// This puts the stated error above the true one about nine times in ten.
const MARGIN: f64 = 1.25;

/// Why an answer is not called solved.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Doubt {
    Chance,
    Blank,
    Weak,
    Underdetermined,
    Structured,
    Excused,
    Rival,
    Unrepeated,
    Scattered,
    Unseen,
    Noisy,
    CutShort,
}

impl Doubt {
    pub fn advice(self) -> &'static str {
        match self {
            Self::Chance => "No fit explains the data better than chance.",
            Self::Blank => {
                "The data is a constant level with noise, as if there were no beam. If the detector has no offset, one point would explain it: use --background none."
            }
            Self::Weak => {
                "The best fit explains only part of the data. It may be very noisy, or the object not sparse enough for this many measurements."
            }
            Self::Underdetermined => {
                "There are too few measurements for an object with this many free values."
            }
            Self::Structured => "Starts agree, but the residual is not noise.",
            Self::Excused => {
                "The fit dismisses whole regions of the data, or a regular pattern of it, which may be sound. Mask them if they are not."
            }
            Self::Rival => {
                "Different objects fit the data equally well. More measurements or constraints are needed to choose."
            }
            Self::Unrepeated => {
                "Independent starts did not find this answer often enough to confirm it. A larger effort may help."
            }
            Self::Scattered => "Independent starts agree only roughly. A larger effort may help.",
            Self::Unseen => {
                "Part of the object could be changed without changing the data. Other measurements, or a support, are needed."
            }
            Self::Noisy => {
                "The answer depends too much on the noise. More photons or more measurements are needed."
            }
            Self::CutShort => "The run ended before the answer could be confirmed.",
        }
    }
}

/// Something else that explains the data about as well.
#[derive(Clone)]
pub struct Rival {
    pub distance: f64,
    /// What to list in the report if it is far.
    pub ambiguity: Option<Unresolved>,
    pub advice: String,
}

impl Rival {
    pub fn new(distance: f64, ambiguity: Option<Unresolved>, advice: &str) -> Self {
        Self {
            distance,
            ambiguity,
            advice: advice.into(),
        }
    }
}

/// The share of its distance that counts for a rival whose description is longer by `excess`. One that
/// is worse by more than the `margin` has errors of its own.
pub fn credence(excess: f64, margin: f64) -> f64 {
    (1.0 + (excess / margin).max(0.0).powi(2)).recip()
}

#[derive(Default)]
pub struct Findings {
    /// What the search itself left in doubt.
    pub doubt: Option<Doubt>,
    /// The relative error that noise causes, unless there was no time to find it.
    pub noise: Option<f64>,
    pub rivals: Vec<Rival>,
}

impl Findings {
    /// Writes the verdict, the error, the ambiguities and the advice.
    pub fn conclude(mut self, largest_error: f64, report: &mut Report) {
        self.rivals
            .sort_by(|a, b| b.distance.total_cmp(&a.distance));

        let total = |noise| {
            self.rivals
                .iter()
                .fold(noise, |sum, rival| rival.distance.hypot(sum))
        };
        let error = self.noise.and_then(|noise| finite(MARGIN * total(noise)));
        // Where the model or the data cannot decide the answer, its error cannot be known.
        let is_known = !matches!(self.doubt, Some(Doubt::Structured | Doubt::Underdetermined));
        report.relative_error = error
            .filter(|_| is_known)
            .map(|error| error.min(std::f64::consts::SQRT_2));
        report.resolution = report.resolution.take().filter(|_| is_known);
        let far = self
            .rivals
            .iter()
            .filter(|rival| rival.distance > largest_error / 2.0);
        for ambiguity in far.clone().filter_map(|rival| rival.ambiguity) {
            if !report.ambiguities.contains(&ambiguity) {
                report.ambiguities.push(ambiguity);
            }
        }
        let furthest = far
            .clone()
            .next()
            .filter(|rival| Some(rival.distance) > self.noise);
        let of_error = match (error, furthest) {
            (None, _) => Some(Doubt::CutShort.advice()),
            (Some(error), _) if error <= largest_error => None,
            (_, Some(rival)) => Some(&*rival.advice),
            (_, None) => Some(Doubt::Noisy.advice()),
        };
        // A rival that was built says best what is open.
        let advice = match self.doubt {
            Some(Doubt::Rival) if furthest.is_some() => furthest.map(|rival| &*rival.advice),
            doubt => doubt.map(Doubt::advice).or(of_error),
        };
        report.verdict = match (self.doubt, advice) {
            (Some(Doubt::Chance | Doubt::Blank), _) => Verdict::Failed,
            (_, Some(_)) => Verdict::Uncertain,
            (_, None) => Verdict::Solved,
        };
        report.advice.splice(..0, advice.map(str::to_owned));
        report.advice.dedup();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judged(doubt: Option<Doubt>, noise: Option<f64>, distance: f64, largest: f64) -> Report {
        let rivals = vec![Rival::new(distance, Some(Unresolved::Rival), "A rival.")];
        let mut report = Report::default();
        Findings {
            doubt,
            noise,
            rivals,
        }
        .conclude(largest, &mut report);
        report
    }

    #[test]
    fn solved_needs_no_doubt_and_an_error_within_the_limit() {
        let near = judged(None, Some(0.03), 0.04, 0.1);
        assert!((near.relative_error.unwrap() - MARGIN * 0.05).abs() < 1e-12);
        assert!(
            near.verdict == Verdict::Solved
                && near.advice.is_empty()
                && near.ambiguities.is_empty()
        );
        for (report, verdict, advice) in [
            (
                judged(None, Some(0.03), 0.04, 0.045),
                Verdict::Uncertain,
                "A rival.",
            ),
            (
                judged(None, Some(0.2), 0.06, 0.1),
                Verdict::Uncertain,
                Doubt::Noisy.advice(),
            ),
            (
                judged(None, None, 0.0, 0.1),
                Verdict::Uncertain,
                Doubt::CutShort.advice(),
            ),
            (
                judged(Some(Doubt::Weak), Some(0.0), 0.0, 0.1),
                Verdict::Uncertain,
                Doubt::Weak.advice(),
            ),
            (
                judged(Some(Doubt::Chance), None, 0.0, 0.1),
                Verdict::Failed,
                Doubt::Chance.advice(),
            ),
        ] {
            assert_eq!(
                (report.verdict, report.advice),
                (verdict, vec![advice.to_owned()])
            );
        }
        assert_eq!(
            judged(None, Some(0.0), 0.7, 0.1).ambiguities,
            [Unresolved::Rival]
        );
    }
}
