use prmodel::measurement::model::Model;
use prmodel::measurement::noise::Noise;
use prmodel::measurement::residuals::{Correlation, SINGLE_ROUNDING, is_outlier, r_factor};
use properators::shape::axes;

use crate::data::statistics::Statistics;

/// A fit held against the data, with one value per measurement.
pub struct Residuals {
    pub predicted: Vec<f64>,
    /// The residual in noise deviations; `None` for an outlier.
    pub deviation: Vec<Option<f64>>,
}

impl Residuals {
    pub fn of(stats: &Statistics, predicted: Vec<f64>, noise: &Noise) -> Self {
        let deviation = |i: usize| {
            let pair = [stats.intensity[i], predicted[i]];
            let deviations = noise
                .law(stats.null.envelope[i])
                .deviations(pair[0], pair[1]);
            (!is_outlier(deviations, pair, || SINGLE_ROUNDING * pair[1])).then_some(deviations)
        };
        Self {
            deviation: (0..stats.len()).map(deviation).collect(),
            predicted,
        }
    }

    /// The correlation of neighbouring residuals along each axis.
    pub fn correlations(&self, model: &Model) -> Vec<Correlation> {
        let mut z = vec![0.0; model.y.len()];
        model
            .measured
            .iter()
            .zip(&self.deviation)
            .for_each(|(&m, deviation)| z[m] = deviation.unwrap_or(0.0));
        let along = |(_, stride): (usize, usize)| {
            let pairs = z.iter().zip(&z[stride..]).filter(|(a, b)| *a * *b != 0.0);
            Correlation::of(pairs.map(|(&a, &b)| [a, b, 1.0]))
        };
        axes(model.grid())
            .filter(|&(len, _)| len > 1)
            .map(along)
            .collect()
    }

    /// That of the inliers.
    pub fn r_factor(&self, stats: &Statistics) -> f64 {
        r_factor(
            self.inliers()
                .map(|i| [stats.intensity[i], self.predicted[i]]),
        )
    }

    pub fn inliers(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.deviation.len()).filter(|&i| self.deviation[i].is_some())
    }

    pub fn outliers(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.deviation.len()).filter(|&i| self.deviation[i].is_none())
    }
}
