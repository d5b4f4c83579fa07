//! The verdict, from three questions. Does the fit beat the detector alone? Is what it leaves over
//! noise? How far away is anything else that fits as well?
//!
//! ```text
//! error = margin · √(error from noise² + Σ distance of a rival²)
//! ```

use std::f64::consts::SQRT_2;

use super::Advice;
use crate::base::vector::finite;
use crate::{Settings, Unresolved, Verdict};

/// The evidence, in nats, below which a fit is put down to chance.
pub const ABOVE_CHANCE: f64 = 10.0;
/// The nats that a point or a parameter of the instrument must earn: ½ ln N for a million bins, and
/// more than fits of one answer differ by.
pub const PRICE: f64 = 10.0;
/// With fewer sound measurements than this for each parameter, wrong objects fit too.
pub const REDUNDANCY: f64 = 1.4;
/// This puts the stated error above the true one about nine times in ten.
const MARGIN: f64 = 1.25;

/// Something else that explains the data about as well.
#[derive(Clone)]
pub struct Rival {
    pub distance: f64,
    /// What to list in the report if it is far.
    pub ambiguity: Option<Unresolved>,
    pub advice: Advice,
}

impl Rival {
    pub fn new(distance: f64, ambiguity: Option<Unresolved>, advice: Advice) -> Self {
        Self {
            distance,
            ambiguity,
            advice,
        }
    }
}

/// The share of its distance that counts for a rival whose description is longer by `excess`. One that
/// is worse by more than the `margin` has errors of its own.
pub fn credence(excess: f64, margin: f64) -> f64 {
    (1.0 + (excess / margin).max(0.0).powi(2)).recip()
}

/// What a method and the checks after it have found of an answer.
#[derive(Clone)]
pub struct Findings {
    largest_error: f64,
    /// What the search itself left in doubt.
    pub doubt: Option<Advice>,
    /// The relative error that noise causes, unless it was not found.
    pub noise: Option<f64>,
    /// A rule for every method that the fit breaks.
    pub(super) breach: Option<Advice>,
    /// The relative misfit of the amplitudes, if it is far above the noise of counting.
    pub(super) misfit: Option<f64>,
    pub rivals: Vec<Rival>,
    /// How far the answer lies from the fit that the other findings are about.
    pub from_fit: f64,
    /// An error that was measured rather than estimated, and so takes no margin, and its cause.
    pub bias: Option<(f64, Advice)>,
    /// What the data does not show, besides what the rivals list.
    pub ambiguities: Vec<Unresolved>,
    /// The checks that failed.
    pub objections: Vec<Advice>,
    /// Why a check was not run, if one was not.
    pub not_run: Option<Advice>,
    /// What is worth telling, and changes no verdict.
    pub remarks: Vec<Advice>,
}

#[derive(Debug)]
pub struct Conclusion {
    pub verdict: Verdict,
    pub error: Option<f64>,
    /// Whether the model stands, on which an error and a resolution rest.
    pub is_modelled: bool,
    pub ambiguities: Vec<Unresolved>,
    pub advice: Vec<Advice>,
}

impl Findings {
    /// None so far, which is not `solved`.
    pub fn new(settings: &Settings) -> Self {
        Self {
            largest_error: settings.largest_error,
            doubt: None,
            noise: None,
            breach: None,
            misfit: None,
            rivals: Vec::new(),
            from_fit: 0.0,
            bias: None,
            ambiguities: Vec::new(),
            objections: Vec::new(),
            not_run: None,
            remarks: Vec::new(),
        }
    }

    /// Whether anything speaks against the answer, beyond a check that was not run.
    pub fn is_in_doubt(&self) -> bool {
        let checked = Self {
            not_run: None,
            ..self.clone()
        };
        checked.conclude().verdict != Verdict::Solved
    }

    /// The verdict, the error, the ambiguities and the advice.
    pub fn conclude(&self) -> Conclusion {
        let largest = self.largest_error;
        let mut rivals: Vec<_> = self.rivals.iter().collect();
        rivals.sort_by(|a, b| b.distance.total_cmp(&a.distance));
        let total = |noise| {
            rivals
                .iter()
                .fold(noise, |sum, own| own.distance.hypot(sum))
        };
        // A fit takes a misfit for noise, but more measurements do not average it away.
        let noise = self
            .noise
            .map(|noise| self.misfit.filter(|&own| own > noise).unwrap_or(noise));
        let of_fit = noise.and_then(|noise| finite(MARGIN * total(noise)));
        let of_answer = of_fit.and_then(|error| finite(error.min(SQRT_2) + self.from_fit));
        let error = match &self.bias {
            Some((bias, _)) => of_answer.map(|error| error.hypot(*bias).min(SQRT_2)),
            None => of_answer,
        };

        rivals.retain(|rival| rival.distance > largest / 2.0);
        let furthest = rivals.first().filter(|own| Some(own.distance) > noise);
        let furthest = furthest.map(|rival| &rival.advice);
        let doubt = self.doubt.as_ref().or(self.breach.as_ref());
        let first = match (doubt, of_fit) {
            // A rival that was built says best what is open.
            (Some(Advice::Rival), _) if furthest.is_some() => furthest,
            (Some(doubt), _) => Some(doubt),
            (None, None) => Some(&Advice::CutShort),
            (None, Some(error)) if error > largest => furthest.or(Some(&Advice::Noisy)),
            _ if of_answer.is_none_or(|error| error > largest) => Some(&Advice::Unfaithful),
            _ => None,
        };
        let first = match first {
            Some(Advice::Noisy | Advice::OneMoreOrLess) if self.misfit.is_some() => {
                Some(&Advice::Misfit)
            }
            other => other,
        };
        let is_modelled = !doubt
            .into_iter()
            .chain(&self.objections)
            .any(Advice::voids_error);
        let of_bias = self
            .bias
            .as_ref()
            .filter(|_| is_modelled && error > Some(largest));
        let mut later: Vec<_> = self
            .objections
            .iter()
            .chain(of_bias.map(|own| &own.1))
            .collect();
        if first.is_none() && later.is_empty() {
            later.extend(&self.not_run);
        }
        let verdict = match first {
            Some(doubt) if doubt.is_failure() => Verdict::Failed,
            None if later.is_empty() => Verdict::Solved,
            _ => Verdict::Uncertain,
        };

        let remarks = self.remarks.iter().filter(|own| !later.contains(own));
        let mut advice = Vec::from_iter(
            first
                .into_iter()
                .chain(remarks)
                .chain(later.clone())
                .cloned(),
        );
        advice.dedup();
        let mut ambiguities = self.ambiguities.clone();
        for ambiguity in rivals.iter().filter_map(|rival| rival.ambiguity) {
            // A rival within the error of a solved answer is no other object.
            let is_covered = ambiguity == Unresolved::Rival && verdict == Verdict::Solved;
            if !is_covered && !ambiguities.contains(&ambiguity) {
                ambiguities.push(ambiguity);
            }
        }
        Conclusion {
            verdict,
            error: error.filter(|_| is_modelled),
            is_modelled,
            ambiguities,
            advice,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An error of 0.05 before the margin, from noise and a rival.
    fn sound() -> Findings {
        Findings {
            noise: Some(0.03),
            rivals: vec![Rival::new(
                0.04,
                Some(Unresolved::Rival),
                Advice::RivalField,
            )],
            ..Findings::new(&Settings::default())
        }
    }

    fn concluded(change: impl FnOnce(&mut Findings)) -> Conclusion {
        let mut findings = sound();
        change(&mut findings);
        findings.conclude()
    }

    #[test]
    fn sound_findings_are_solved_whatever_is_remarked() {
        let own = concluded(|own| own.remarks.push(Advice::Sampling));
        assert_eq!(
            (own.verdict, own.advice),
            (Verdict::Solved, vec![Advice::Sampling])
        );
        assert!((own.error.unwrap() - MARGIN * 0.05).abs() < 1e-12 && own.ambiguities.is_empty());
    }

    #[test]
    fn each_doubt_alone_forbids_solved_and_is_named() {
        type Change = fn(&mut Findings);
        let cases: [(Change, _, _); 14] = [
            (|own| own.breach = Some(Advice::Weak), Advice::Weak, true),
            (|own| own.misfit = Some(0.2), Advice::Misfit, true),
            (|own| own.largest_error = 0.045, Advice::RivalField, true),
            (|own| own.noise = Some(0.2), Advice::Noisy, true),
            (|own| own.noise = None, Advice::CutShort, false),
            (|own| own.noise = Some(f64::NAN), Advice::CutShort, false),
            (
                |own| own.rivals[0].distance = f64::NAN,
                Advice::CutShort,
                false,
            ),
            (|own| own.doubt = Some(Advice::Weak), Advice::Weak, true),
            (
                |own| own.doubt = Some(Advice::Structured),
                Advice::Structured,
                false,
            ),
            (|own| own.from_fit = 0.05, Advice::Unfaithful, true),
            (
                |own| own.bias = Some((0.09, Advice::SecondSource)),
                Advice::SecondSource,
                true,
            ),
            (
                |own| own.objections.push(Advice::Haze(0.5)),
                Advice::Haze(0.5),
                true,
            ),
            (
                |own| own.objections.push(Advice::Power(1.0)),
                Advice::Power(1.0),
                false,
            ),
            (
                |own| own.not_run = Some(Advice::FewStarts),
                Advice::FewStarts,
                true,
            ),
        ];
        for (change, advice, has_error) in cases {
            let own = concluded(change);
            assert_eq!(
                (own.verdict, own.advice, own.error.is_some()),
                (Verdict::Uncertain, vec![advice], has_error)
            );
        }
    }

    #[test]
    fn a_solved_answer_lists_no_rival() {
        let near = concluded(|own| own.rivals[0].distance = 0.06);
        assert_eq!((near.verdict, near.ambiguities), (Verdict::Solved, vec![]));
    }

    #[test]
    fn only_chance_fails_and_a_far_rival_is_listed() {
        assert_eq!(
            concluded(|own| own.doubt = Some(Advice::Chance)).verdict,
            Verdict::Failed
        );
        let far = concluded(|own| own.rivals[0].distance = 0.7);
        assert_eq!(
            (far.verdict, far.ambiguities),
            (Verdict::Uncertain, vec![Unresolved::Rival])
        );
    }
}
