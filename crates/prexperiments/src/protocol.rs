//! The paper's one-dimensional test: how a problem is drawn and how an answer is scored.

use prcore::align::{Ambiguity, align, psnr, support};
use prcore::simulate::{self, Detector, Fault, sparse_signal};
use prcore::{Complex64, Dft, Problem, Verdict};
use serde::{Deserialize, Serialize};

use crate::Outcome;
use crate::methods::{Given, Method};
use crate::table::Row;

/// The length of the signal.
pub const N: usize = 128;
/// The numbers of measurements that the Monte Carlo studies step through.
pub const MEASUREMENTS: [usize; 7] = [16, 32, 48, 64, 80, 96, 128];
/// PSNR is held to this, so that one exact answer does not swamp a mean.
pub const PSNR_CEILING: f64 = 100.0;

/// The additive noise. A new model is a variant here and an arm in `Conditions::draw`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum Noise {
    /// No noise.
    None,
    /// Gaussian noise.
    Gaussian,
    /// Laplace noise.
    Laplace,
}

/// One kind of problem.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Conditions {
    /// The number of nonzeros.
    pub k: usize,
    /// The number of measurements.
    pub m: usize,
    /// How many of them are wrong.
    pub outliers: usize,
    /// What those read.
    pub fault: Fault,
    /// The noise on the others.
    pub noise: Noise,
    /// How far the noise lies below the data.
    pub snr_db: Option<f64>,
}

impl Conditions {
    /// The paper's: spikes of twice the peak, and no noise.
    pub fn paper(k: usize, m: usize, outliers: usize) -> Self {
        Self {
            k,
            m,
            outliers,
            fault: Fault::Spike,
            noise: Noise::None,
            snr_db: None,
        }
    }

    /// A signal and its problem.
    pub fn draw(&self, seed: u64) -> Outcome<(Vec<Complex64>, Problem)> {
        let noise = match (self.noise, self.snr_db) {
            (Noise::None, _) | (_, None) => simulate::Noise::None,
            (Noise::Gaussian, Some(db)) => simulate::Noise::Gaussian(db),
            (Noise::Laplace, Some(db)) => simulate::Noise::Laplace(db),
        };
        let truth = sparse_signal(N, self.k, seed)?;
        let detector = Detector::new()
            .measurements(self.m)
            .outliers(self.outliers, self.fault)
            .noise(noise);
        let (y, _) = detector.measure(&Dft::new(&[N])?, &truth, seed)?;
        Ok((truth, Problem::fourier(&[N], y)?))
    }
}

/// A method on one kind of problem.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Case {
    /// The method.
    pub method: Method,
    /// The problem.
    pub conditions: Conditions,
    /// β in units of [`Method::beta_unit`], for methods that have one.
    pub relative_beta: Option<f64>,
    /// The budget of `auto`.
    pub effort: Option<f64>,
}

/// How one trial went.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Score {
    /// Whether the support is exactly right.
    pub correct: bool,
    /// The PSNR in dB, at most [`PSNR_CEILING`].
    pub psnr: f64,
    /// Whether the method called its answer solved.
    pub claimed: bool,
}

impl Case {
    /// Draws a problem, solves it and scores the answer.
    pub fn trial(&self, seed: u64) -> Outcome<Score> {
        let Conditions {
            k, outliers, fault, ..
        } = self.conditions;
        let spikes = if fault == Fault::Spike { outliers } else { 0 };
        let unit = |problem: &Problem| self.method.beta_unit(problem, k, spikes);
        self.trial_with(
            seed,
            |problem| self.relative_beta.map(|beta| beta * unit(problem)),
            None,
        )
    }

    /// A trial with β in the data's units, and perhaps another number of starts than the paper's.
    pub fn trial_with(
        &self,
        seed: u64,
        beta: impl Fn(&Problem) -> Option<f64>,
        starts: Option<usize>,
    ) -> Outcome<Score> {
        let (truth, problem) = self.conditions.draw(seed)?;
        let given = Given {
            beta: beta(&problem),
            sparsity: self.conditions.k,
            effort: self.effort,
            starts,
            seed,
        };
        let (x, verdict) = self.method.solve(&problem, &given)?;
        Score::of(&x, &truth, self.method.support_threshold(), verdict)
    }
}

impl Score {
    /// Scores an estimate whose support is the values above `threshold`.
    pub fn of(
        x: &[Complex64],
        truth: &[Complex64],
        threshold: f64,
        verdict: Option<Verdict>,
    ) -> Outcome<Self> {
        let aligned = align(x, truth, &[N], Ambiguity::Fourier)?;
        Ok(Self {
            correct: support(&aligned, threshold) == support(truth, 0.0),
            psnr: psnr(&aligned, truth, 1.0)?.min(PSNR_CEILING),
            claimed: verdict == Some(Verdict::Solved),
        })
    }
}

/// A row for each case: its settings, % correct, mean PSNR, and the count of false claims.
pub fn summarise<C: Serialize>(cases: &[C], scores: &[Vec<Score>]) -> Vec<Row> {
    let row = |(case, scores): (&C, &Vec<Score>)| {
        Row::of(case)
            .with("trials", scores.len())
            .with_rate("correct", scores.iter().map(|score| score.correct))
            .with_mean("psnr", scores.iter().map(|score| score.psnr))
            .with(
                "called_solved",
                scores.iter().filter(|score| score.claimed).count(),
            )
            .with(
                "wrongly_called_solved",
                scores
                    .iter()
                    .filter(|score| score.claimed && !score.correct)
                    .count(),
            )
    };
    cases.iter().zip(scores).map(row).collect()
}
