//! Problems with known answers, for the tests of every method.

#![allow(missing_docs)]

use prcore::align::Ambiguity;
use prcore::simulate::{Detector, Fault, sparse_signal};
use prcore::{
    Complex64, Dft, LinearOperator, Matrix, Problem, Settings, SettingsBuilder, Solution,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn normals(len: usize, seed: u64) -> Vec<Complex64> {
    let mut rng = rng(seed);
    let mut normal = || rng.sample(rand_distr::StandardNormal);
    (0..len)
        .map(|_| Complex64::new(normal(), normal()))
        .collect()
}

pub fn gaussian_matrix(rows: usize, columns: usize) -> Matrix {
    Matrix::new(rows, columns, &normals(rows * columns, 9)).unwrap()
}

pub fn distance(a: &[Complex64], b: &[Complex64]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).norm_sqr())
        .sum::<f64>()
        .sqrt()
}

/// The relative error after alignment.
pub fn error(x: &[Complex64], truth: &[Complex64], shape: &[usize], ambiguity: Ambiguity) -> f64 {
    let aligned = prcore::align::align(x, truth, shape, ambiguity).unwrap();
    distance(&aligned, truth) / truth.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt()
}

/// A problem with its truth and its true outliers.
pub struct Known {
    pub problem: Problem,
    pub truth: Vec<Complex64>,
    pub outliers: Vec<usize>,
}

impl Known {
    pub fn new(
        operator: impl LinearOperator + 'static,
        truth: Vec<Complex64>,
        detector: Detector,
        seed: u64,
    ) -> Self {
        let (y, outliers) = detector.measure(&operator, &truth, seed).unwrap();
        Self {
            problem: Problem::new(operator, y).unwrap(),
            truth,
            outliers,
        }
    }

    /// The paper's problem: `k` of 128, with `m` measurements and 4 spikes.
    pub fn paper(k: usize, m: usize, seed: u64) -> Self {
        let detector = Detector::new().measurements(m).outliers(4, Fault::Spike);
        Self::new(
            Dft::new(&[128]).unwrap(),
            sparse_signal(128, k, seed).unwrap(),
            detector,
            seed,
        )
    }

    pub fn with(self, change: impl FnOnce(Problem) -> Problem) -> Self {
        Self {
            problem: change(self.problem),
            ..self
        }
    }

    pub fn solve(&self, settings: SettingsBuilder) -> (Solution, f64) {
        let solution = prcore::reconstruct(&self.problem, &settings.build().unwrap()).unwrap();
        let error = error(
            &solution.x,
            &self.truth,
            self.problem.shape(),
            self.problem.ambiguity(),
        );
        (solution, error)
    }

    /// `auto` must be exact, say so, and list the outliers.
    #[track_caller]
    pub fn assert_solved(&self) {
        let (Solution { report, .. }, error) = self.solve(Settings::builder());
        assert!(error < 1e-8, "error {error}: {report:?}");
        assert_eq!(
            (report.verdict, &report.outliers),
            (prcore::Verdict::Solved, &self.outliers),
            "{report:?}"
        );
    }
}

/// An asymmetric nonnegative object of about 12 × 10 pixels on a 32 × 32 grid.
pub fn compact_object() -> Vec<Complex64> {
    let level = |(row, column): (usize, usize)| match (row, column) {
        (12..16, 13..17) => 1.0,
        (10..22, 11..21) if row + column < 37 => 0.5,
        _ => 0.0,
    };
    (0..32 * 32)
        .map(|i| level((i / 32, i % 32)).into())
        .collect()
}
