use properators::shape::axes;
use serde::{Deserialize, Serialize};

use super::noise::Noise;
use crate::Complex64;
use crate::auto::survey::Survey;
use crate::{model::Model, vector::zeros};

/// A residual this many deviations out marks an outlier.
const OUTLIER_DEVIATIONS: f64 = 5.0;

/// An x stored as its support and its values there.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sparse {
    pub support: Vec<usize>,
    pub values: Vec<Complex64>,
}

impl Sparse {
    pub fn on(support: Vec<usize>, x: &[Complex64]) -> Self {
        Self {
            values: support.iter().map(|&j| x[j]).collect(),
            support,
        }
    }

    pub fn nonzeros(x: &[Complex64]) -> Self {
        let mut sparse = Self::default();
        sparse.set_to_nonzeros(x.iter().copied());
        sparse
    }

    pub fn set_to_nonzeros(&mut self, x: impl Iterator<Item = Complex64>) {
        self.support.clear();
        self.values.clear();
        for (j, value) in x.enumerate().filter(|&(_, value)| value != Complex64::ZERO) {
            self.support.push(j);
            self.values.push(value);
        }
    }

    pub fn dense(&self, len: usize) -> Vec<Complex64> {
        let mut x = zeros(len);
        self.support
            .iter()
            .zip(&self.values)
            .for_each(|(&j, &value)| x[j] = value);
        x
    }
}

/// A refitted candidate.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Fit {
    pub x: Sparse,
    pub real: bool,
    pub noise: Noise,
    /// The nats saved by describing the data with this fit rather than as chance.
    pub evidence: f64,
    /// What fits are ranked by: the evidence, less a surcharge on parameters if the residual is
    /// not noise, since spare parameters then earn evidence by bending to the model's errors.
    pub merit: f64,
}

impl Fit {
    pub fn parameters(&self) -> f64 {
        self.x.support.len() as f64 * if self.real { 1.0 } else { 2.0 }
    }
}

/// A fit held against the data, with one value per measurement.
pub struct Residuals {
    pub predicted: Vec<f64>,
    /// The residual in noise deviations; `None` for an outlier.
    pub deviation: Vec<Option<f64>>,
}

impl Residuals {
    pub fn new(survey: &Survey, x: &[Complex64], noise: &Noise) -> Self {
        let ax = survey.model.forward(x);
        let bins = survey.model.measured.iter().zip(&survey.gain);
        let predicted: Vec<_> = bins.map(|(&m, gain)| gain * ax[m].norm_sqr()).collect();
        Self::of(survey, predicted, noise)
    }

    pub fn of(survey: &Survey, predicted: Vec<f64>, noise: &Noise) -> Self {
        let deviation = |i: usize| {
            Some(noise.deviations(survey.intensity[i], predicted[i], survey.envelope[i]))
                .filter(|z| z.abs() <= OUTLIER_DEVIATIONS)
        };
        Self {
            deviation: (0..survey.len()).map(deviation).collect(),
            predicted,
        }
    }

    /// The correlation of neighbouring residuals along each axis, and the number of pairs behind it.
    pub fn correlations(&self, model: &Model) -> Vec<(f64, f64)> {
        let mut z = vec![0.0; model.y.len()];
        model
            .measured
            .iter()
            .zip(&self.deviation)
            .for_each(|(&m, deviation)| z[m] = deviation.unwrap_or(0.0));
        let along = |(_, stride): (usize, usize)| {
            let pairs = z.iter().zip(&z[stride..]).filter(|(a, b)| *a * *b != 0.0);
            let [product, square, count] = pairs.fold([0.0; 3], |[p, s, n], (a, b)| {
                [p + a * b, s + (a * a + b * b) / 2.0, n + 1.0]
            });
            (product / square.max(f64::MIN_POSITIVE), count)
        };
        axes(model.grid())
            .filter(|&(len, _)| len > 1)
            .map(along)
            .collect()
    }

    pub fn inliers(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.deviation.len()).filter(|&i| self.deviation[i].is_some())
    }

    pub fn outliers(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.deviation.len()).filter(|&i| self.deviation[i].is_none())
    }
}
