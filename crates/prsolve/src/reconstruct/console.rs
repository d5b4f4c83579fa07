//! What the user is told after a run.

use std::collections::BTreeMap;

use prcore::{Report, Stop};

use crate::words::word;

/// Further bad frames are only counted.
const ERRORS_SHOWN: usize = 5;
/// Further notices are only in the report.
const NOTICES_SHOWN: usize = 10;

/// What is said about the frames at the end.
#[derive(Default)]
pub struct Summary {
    frames: usize,
    last: Report,
    outcomes: BTreeMap<String, usize>,
    errors: Vec<(usize, String)>,
    notices: Vec<String>,
    usable: bool,
    /// Whether a frame was interrupted, or never begun.
    pub is_unfinished: bool,
}

impl Summary {
    pub fn add(&mut self, report: Report) {
        let outcome = match &report.error {
            Some(_) => "unusable".into(),
            None if report.interrupted => "interrupted".into(),
            None => word(report.verdict),
        };
        *self.outcomes.entry(outcome).or_default() += 1;
        self.usable |= report.error.is_none();
        self.is_unfinished |= report.interrupted;
        self.errors.extend(
            report
                .error
                .clone()
                .filter(|_| self.errors.len() < ERRORS_SHOWN)
                .map(|error| (self.frames, error)),
        );
        let fresh: Vec<_> = report
            .notices
            .iter()
            .filter(|notice| !self.notices.contains(notice))
            .cloned()
            .collect();
        self.notices.extend(fresh);
        self.notices.truncate(NOTICES_SHOWN);
        self.frames += 1;
        self.last = report;
    }

    /// Replaces the report on the last frame.
    pub fn amend(&mut self, report: Report) {
        self.last = report;
    }

    /// Why the run failed, if no frame could be used.
    pub fn failure(&self) -> Option<String> {
        let (_, cause) = self.errors.first().filter(|_| !self.usable)?;
        Some(if self.frames > 1 {
            format!("no frame can be used; in the first, {cause}")
        } else {
            cause.clone()
        })
    }

    /// The first so many decisions have been `shown` already.
    pub fn print(&self, shown: usize) {
        self.notices
            .iter()
            .for_each(|notice| eprintln!("warning: {notice}"));
        self.errors
            .iter()
            .for_each(|(frame, cause)| eprintln!("warning: frame {frame}: {cause}"));
        if self.frames > 1 {
            let counts: Vec<_> = self
                .outcomes
                .iter()
                .map(|(outcome, count)| format!("{count} {outcome}"))
                .collect();
            return eprintln!("{} frames: {}", self.frames, counts.join(", "));
        }
        self.last
            .decisions
            .iter()
            .skip(shown)
            .for_each(|line| eprintln!("{line}"));
        let Report {
            verdict,
            stop,
            relative_error,
            resolution,
            sparsity,
            outliers,
            noise,
            advice,
            interrupted,
            ..
        } = &self.last;
        let noise = noise.map_or(String::new(), |noise| format!(", noise {noise:.2e}"));
        let cut = match (interrupted, stop) {
            (true, _) => " (interrupted)",
            (_, Stop::TimeLimit) => " (time limit)",
            _ => "",
        };
        let error = relative_error.map_or(String::new(), |error| {
            format!(", relative error {error:.3}")
        });
        let resolution =
            resolution
                .as_ref()
                .map_or(String::new(), |resolution| match resolution.metres {
                    Some(metres) => format!(", resolution {metres:.2e} m"),
                    None => format!(", resolution {:.1} pixels", resolution.pixels),
                });
        eprintln!(
            "{}{cut}: {sparsity} {}, {} outliers{noise}{error}{resolution}",
            word(verdict),
            if self.last.is_off_grid() {
                "points"
            } else {
                "nonzeros"
            },
            outliers.len()
        );
        advice.iter().for_each(|advice| eprintln!("  {advice}"));
    }
}
