use serde::{Deserialize, Serialize};

use crate::Complex64;

/// Whether the data supports the answer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// The answer explains the data far beyond chance, and no rival does as well.
    Solved,
    /// The answer explains part of the data, or is one of several that fit.
    Uncertain,
    /// The answer is no better than chance.
    #[default]
    Failed,
}

/// Why a run ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stop {
    /// `mm`: the best start stopped changing. `auto`: more starts would not change the verdict.
    Converged,
    /// The iteration limit or the budget was reached.
    Budget,
    /// β was so large that x became zero, where MM stays.
    Collapsed,
    /// The observer cancelled the run.
    Interrupted,
    /// The frame could not be used; see [`Report::error`].
    #[default]
    Error,
}

/// What a reconstruction found and how far it can be trusted, in the data's units.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Report {
    /// Whether the data supports the answer.
    pub verdict: Verdict,
    /// Why the run ended.
    pub stop: Stop,
    /// Whether the run was cancelled.
    pub interrupted: bool,
    /// Ψ of the answer; for `auto`, with the Laplace loss and β = 0. Absent if it overflows.
    pub objective: Option<f64>,
    /// ADMM iterations or search steps, over all starts.
    pub iterations: u64,
    /// The number of starts run.
    pub starts: usize,
    /// The β that `mm` used.
    pub beta: Option<f64>,
    /// The number of nonzeros in x.
    pub sparsity: usize,
    /// The estimated standard deviation of the noise on the good measurements.
    pub noise: Option<f64>,
    /// Indices of the measurements that lie far outside the noise.
    pub outliers: Vec<usize>,
    /// How much shorter, in nats, the data's description is with the answer than without.
    pub evidence: Option<f64>,
    /// Σ|measured − fitted amplitude| / Σ measured amplitude, over the good measurements.
    pub r_factor: Option<f64>,
    /// The phase retrieval transfer function of the best independent starts, as pairs of
    /// frequency (cycles per pixel) and value. Only for Fourier data with a support or shrinkwrap.
    pub prtf: Vec<(f64, f64)>,
    /// What may help, when the verdict is not `solved`.
    pub advice: Vec<String>,
    /// Warnings about the frame's data.
    pub notices: Vec<String>,
    /// Why a frame of a stack could not be used.
    pub error: Option<String>,
}

/// An answer and its report.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The estimate, row-major in the shape of the operator's input.
    pub x: Vec<Complex64>,
    /// What was found on the way.
    pub report: Report,
}
