//! What a method returns.

use crate::{Complex64, Report};

/// The fit beside the data, for each bin of the whole grid.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Comparison {
    /// The intensity that the detector should have recorded.
    pub expected: Vec<f64>,
    /// The residual in standard deviations, where there is a measurement.
    pub deviations: Vec<Option<f32>>,
}

/// An answer and its report.
#[derive(Debug, Clone, PartialEq)]
pub struct Answer {
    /// The estimate, row-major in the shape of the operator's input.
    pub x: Vec<Complex64>,
    /// What was found on the way.
    pub report: Report,
    pub comparison: Comparison,
    /// The fits to two halves of the data, for an image or a field.
    pub draws: Vec<Vec<Complex64>>,
    /// Whether it fits exactly, with points whose spacings all show. No wrong model leaves that.
    pub is_plainly_exact: bool,
}

impl Answer {
    pub fn new(x: Vec<Complex64>, report: Report) -> Self {
        Self {
            x,
            report,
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

    /// Puts `rival` in its place, and counts the work of both.
    pub fn replace(&mut self, rival: Self) {
        let earlier = std::mem::replace(self, rival).report;
        self.report.starts += earlier.starts;
        self.report.iterations += earlier.iterations;
    }

    pub fn nonzeros(&self) -> usize {
        match self.report.is_off_grid() {
            true => self.report.points.len(),
            false => self.x.iter().filter(|&&x| x != Complex64::ZERO).count(),
        }
    }
}
