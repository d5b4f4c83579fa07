//! What a method returns.

use super::Findings;
use crate::{Complex64, Report, Settings, Verdict};

/// The fit beside the data, for each bin of the whole grid.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Comparison {
    /// The intensity that the detector should have recorded.
    pub expected: Vec<f64>,
    /// The residual in standard deviations, where there is a measurement.
    pub deviations: Vec<Option<f32>>,
}

/// An answer that has no verdict yet.
#[derive(Clone)]
pub struct Answer {
    pub x: Vec<Complex64>,
    /// What describes the fit. Its verdict, error, ambiguities and advice stay blank until the end.
    pub report: Report,
    pub findings: Findings,
    pub comparison: Comparison,
    /// The fits to two halves of the data, for an image or a field.
    pub draws: Vec<Vec<Complex64>>,
    /// Whether it fits exactly, with points whose spacings all show. No wrong model leaves that.
    pub is_plainly_exact: bool,
}

impl Answer {
    /// One without an object, that has not been held against the data.
    pub fn new(settings: &Settings) -> Self {
        Self {
            x: Vec::new(),
            report: Report::default(),
            findings: Findings::new(settings),
            comparison: Comparison::default(),
            draws: Vec::new(),
            is_plainly_exact: false,
        }
    }

    /// From a model's units to the data's.
    pub fn in_units(mut self, unit: f64) -> Self {
        for x in self.draws.iter_mut().flatten().chain(&mut self.x) {
            *x *= unit;
        }
        self
    }

    /// Counts the work behind an `earlier` answer too.
    pub fn after(mut self, earlier: &Self) -> Self {
        self.report.starts += earlier.report.starts;
        self.report.iterations += earlier.report.iterations;
        self
    }

    pub fn nonzeros(&self) -> usize {
        match self.report.is_off_grid() {
            true => self.report.points.len(),
            false => self.x.iter().filter(|&&x| x != Complex64::ZERO).count(),
        }
    }

    /// The verdict on the findings so far.
    pub fn verdict(&self) -> Verdict {
        self.findings.conclude().verdict
    }

    pub fn is_solved(&self) -> bool {
        self.verdict() == Verdict::Solved
    }

    /// The relative error by the findings so far.
    pub fn error(&self) -> Option<f64> {
        self.findings.conclude().error
    }

    /// Whether it has an error, and a smaller one than `other`.
    pub fn is_surer_than(&self, other: &Self) -> bool {
        self.error()
            .is_some_and(|own| own < other.error().unwrap_or(f64::MAX))
    }

    /// Writes the conclusion into the report. This comes last, and nothing else writes those fields.
    pub fn close(&mut self) {
        let (conclusion, report) = (self.findings.conclude(), &mut self.report);
        report.verdict = conclusion.verdict;
        report.relative_error = conclusion.error;
        report.resolution.take_if(|_| !conclusion.is_modelled);
        report.advice = conclusion.advice.iter().map(ToString::to_string).collect();
        report.notices.extend(
            conclusion
                .ambiguities
                .iter()
                .map(|own| own.notice().to_owned()),
        );
        report.ambiguities = conclusion.ambiguities;
    }
}
