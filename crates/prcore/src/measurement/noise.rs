//! The noise model: each value is either the prediction plus Gaussian noise, or an outlier that
//! is as likely as a random draw from the data.
//!
//! ```text
//! p(y | μ) = (1 − ε)·exp(−z²/2)/(√(2π)·σ(y)) + ε·p_out(y),   z = 2(y − μ)/(σ(y) + σ(μ))
//! ```
//!
//! μ is the prediction and σ² is [`Noise::variance`]. The share ε and the terms of σ² are fitted by
//! expectation-maximisation (Dempster, Laird and Rubin 1977).

use std::f64::consts::TAU;

use properators::fft::in_bands;
use serde::{Deserialize, Serialize};

use super::statistics::Statistics;
use crate::base::vector::quantile;

/// The variance that rounding alone explains.
const ROUNDING: f64 = 1e-26;

/// A squared deviation beyond which the Gaussian is taken as zero.
const FAR: f64 = 200.0;
/// The median of a squared standard normal.
const MEDIAN_SQUARE: f64 = 0.455;
/// The share of outliers presumed at first, and the most that can still be called outliers.
const FIRST_CONTAMINATION: f64 = 0.1;
const MOST_CONTAMINATION: f64 = 0.5;
/// The relative rounding of single precision, which makes no outlier.
const SINGLE_ROUNDING: f64 = 3e-8;
/// A fit with a parameter for every inlier is still taken to leave this share of the noise.
const LEAST_FREEDOM: f64 = 0.1;
/// With no inliers at all, the noise widens by this factor.
const BLIND_GROWTH: f64 = 100.0;
/// No term falls below this share of the others, from where it could not grow back.
const DORMANT: f64 = 1e-3;
/// The measurements that a thread weighs at a time, each as costly as this many points of an FFT.
const BAND: usize = 1 << 14;
const WORK_PER_VALUE: usize = 4;

/// The variance at a predicted intensity I is `additive` + B·I + B²/8, where
/// B = `counting` + `relative`·envelope. That is read-out noise, plus noise of variance B/4 on the
/// amplitude: photon counting, or a misfit that scales with the pattern.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Noise {
    additive: f64,
    counting: f64,
    relative: f64,
    /// The share of outliers.
    contamination: f64,
}

/// How well a prediction explains the data.
#[derive(Clone, Copy, Default)]
pub struct Agreement {
    /// The log-likelihood ratio against chance.
    pub gain: f64,
    /// The part of it that the inliers earn, per inlier.
    pub gain_per_inlier: f64,
    pub inliers: f64,
}

impl Noise {
    /// A first guess, which puts all the misfit down to the model.
    pub fn guess(stats: &Statistics, predicted: &[f64]) -> Self {
        let error = |i: usize| (stats.intensity[i].max(0.0).sqrt() - predicted[i].sqrt()).powi(2);
        let sample = stats.sample();
        let mut absolute: Vec<_> = sample.clone().map(error).collect();
        let mut relative: Vec<_> = sample.map(|i| error(i) / stats.envelope[i]).collect();
        // The two terms share the misfit.
        let share =
            |errors: &mut [f64]| (2.0 * quantile(errors, 0.5) / MEDIAN_SQUARE).max(ROUNDING);
        let counting = share(&mut absolute).max(least_counting(stats));
        let relative = share(&mut relative);
        Self {
            additive: counting * counting / 8.0,
            counting,
            relative,
            contamination: FIRST_CONTAMINATION,
        }
    }

    /// The additive, the counting and the relative term.
    pub fn terms(&self) -> [f64; 3] {
        [self.additive, self.counting, self.relative]
    }

    pub fn set_terms(&mut self, terms: [f64; 3]) {
        [self.additive, self.counting, self.relative] = terms;
    }

    /// This model, widened where `other` sees much more misfit.
    pub fn widest(self, other: Self) -> Self {
        Self {
            relative: self.relative.max(other.relative / 2.0),
            ..self
        }
    }

    /// Four times the variance of an amplitude.
    #[inline]
    pub fn spread(&self, envelope: f64) -> f64 {
        self.counting + self.relative * envelope
    }

    #[inline]
    pub fn variance(&self, predicted: f64, envelope: f64) -> f64 {
        let spread = self.spread(envelope);
        self.additive + spread * (predicted + spread / 8.0)
    }

    /// The residual in deviations. Averaging the deviations at the data and at the fit is the same
    /// as comparing square roots, on which scale such noise is nearly Gaussian.
    pub fn deviations(&self, y: f64, predicted: f64, envelope: f64) -> f64 {
        let at = |level: f64| self.variance(level, envelope).sqrt() + SINGLE_ROUNDING * predicted;
        (y - predicted) / at(y.max(0.0)).midpoint(at(predicted))
    }

    /// For a saturated value that a prediction may fall short of: its weight in least squares, and
    /// its log-likelihood ratio against chance, by which this `share` of all values is saturated.
    pub fn bound(&self, bound: f64, predicted: f64, share: f64) -> (f64, f64) {
        let shortfall = self.deviations(bound, predicted.min(bound), bound);
        let ratio = (1.0 - self.contamination) * (-shortfall * shortfall / 2.0).exp() / share;
        let mixture = ratio + self.contamination;
        (ratio / mixture / self.variance(bound, bound), mixture.ln())
    }

    /// One step of expectation-maximisation for a fit with `parameters` free values. Writes each
    /// measurement's least-squares weight, and scores the noise model as it was before the step.
    pub fn update(
        &mut self,
        stats: &Statistics,
        predicted: &[f64],
        parameters: f64,
        weight: &mut [f64],
    ) -> Agreement {
        let bands = in_bands(
            weight,
            BAND,
            WORK_PER_VALUE * stats.len(),
            |first, weight| self.tally(stats, predicted, first, weight),
        );
        let Tally {
            observed,
            expected,
            inliers,
            gain,
            forfeit,
            faintest,
            brightest,
        } = bands.into_iter().fold(Tally::NONE, Tally::merged);
        let count = stats.len() as f64;
        let outliers = count - inliers;

        // Each parameter absorbs one residual, which would otherwise hide noise.
        let overfit = 1.0 / (1.0 - parameters / (inliers * stats.independence)).max(LEAST_FREEDOM);
        let growth = |term: usize| {
            if expected[term] > 0.0 {
                overfit * observed[term] / expected[term]
            } else {
                BLIND_GROWTH
            }
        };
        let additive = self.additive * growth(0);
        let counting = self.counting * growth(1);
        let relative = self.relative * growth(2);

        self.counting = counting
            .max(DORMANT * (relative * faintest).max(additive / brightest))
            .max(least_counting(stats));
        self.relative = relative
            .max(DORMANT * self.counting / brightest)
            .max(stats.rounding);
        self.additive = additive
            .max(DORMANT * self.spread(faintest) * faintest)
            .max(ROUNDING);
        self.contamination = (outliers / count).clamp(0.5 / count.max(1.0), MOST_CONTAMINATION);
        Agreement {
            gain,
            gain_per_inlier: (gain - forfeit) / inliers.max(1.0),
            inliers,
        }
    }

    /// The expectation step for the measurements from `first` on, as many as `weight` holds.
    fn tally(
        &self,
        stats: &Statistics,
        predicted: &[f64],
        first: usize,
        weight: &mut [f64],
    ) -> Tally {
        let clean = 1.0 - self.contamination;
        let mut tally = Tally::NONE;
        let mut log = LogSum::default();
        let mut forfeit = LogSum::default();
        for (i, weight) in (first..).zip(weight) {
            let y = stats.intensity[i];
            let envelope = stats.envelope[i];
            let levels = [y.max(0.0), predicted[i]];
            let [at_data, at_fit] = levels.map(|level| self.variance(level, envelope).sqrt());
            let inverse_sum = 1.0 / (at_data + at_fit);
            let inverse_product = 1.0 / (at_data * at_fit);
            let per_data = at_fit * inverse_product;
            let per_fit = at_data * inverse_product;
            let z_sqr = (2.0 * (y - predicted[i]) * inverse_sum).powi(2).min(FAR);
            let density = if z_sqr < FAR {
                (-z_sqr / 2.0).exp() * per_data / TAU.sqrt()
            } else {
                0.0
            };
            // A zero says only "less than the quantum". Else x = 0 would fit dark data infinitely well.
            let density = if y == 0.0 {
                density.min(1.0 / stats.quantum)
            } else {
                density
            };
            let ratio = clean * density / stats.null_density[i];
            let mixture = ratio + self.contamination * stats.outlier_ratio[i];
            let trust = ratio / mixture;
            log.add(mixture);
            if trust < 0.5 {
                forfeit.add(mixture);
            }
            tally.inliers += trust;
            *weight = trust * per_fit * per_fit;
            // The likelihood is stationary in a term when its two sums balance.
            let slopes = |level: f64| {
                let along_spread = level + self.spread(envelope) / 4.0;
                [1.0, along_spread, along_spread * envelope]
            };
            let [data_slopes, fit_slopes] = levels.map(slopes);
            for term in 0..3 {
                tally.expected[term] += trust * data_slopes[term] * per_data * per_data;
                tally.observed[term] += trust
                    * z_sqr
                    * (data_slopes[term] * per_data + fit_slopes[term] * per_fit)
                    * inverse_sum;
            }
            tally.faintest = tally.faintest.min(envelope);
            tally.brightest = tally.brightest.max(envelope);
        }
        Tally {
            gain: log.total(),
            forfeit: forfeit.total(),
            ..tally
        }
    }
}

/// What the expectation step gathers.
struct Tally {
    /// The two sums of each term of the variance.
    observed: [f64; 3],
    expected: [f64; 3],
    inliers: f64,
    /// The log-likelihood ratio against chance, and the outliers' part of it.
    gain: f64,
    forfeit: f64,
    /// The range of the envelope.
    faintest: f64,
    brightest: f64,
}

impl Tally {
    const NONE: Self = Self {
        observed: [0.0; 3],
        expected: [0.0; 3],
        inliers: 0.0,
        gain: 0.0,
        forfeit: 0.0,
        faintest: f64::MAX,
        brightest: 0.0,
    };

    fn merged(self, other: Self) -> Self {
        let sum = |a: [f64; 3], b: [f64; 3]| std::array::from_fn(|term| a[term] + b[term]);
        Self {
            observed: sum(self.observed, other.observed),
            expected: sum(self.expected, other.expected),
            inliers: self.inliers + other.inliers,
            gain: self.gain + other.gain,
            forfeit: self.forfeit + other.forfeit,
            faintest: self.faintest.min(other.faintest),
            brightest: self.brightest.max(other.brightest),
        }
    }
}

/// Counts are never less noisy than Poisson's law says.
fn least_counting(stats: &Statistics) -> f64 {
    if stats.counted {
        stats.quantum
    } else {
        ROUNDING
    }
}

/// A sum of logarithms that takes one logarithm for many terms.
#[derive(Default)]
struct LogSum {
    sum: f64,
    pending: Option<f64>,
}

impl LogSum {
    #[inline]
    fn add(&mut self, factor: f64) {
        let product = self.pending.unwrap_or(1.0) * factor;
        self.pending = Some(product).filter(|product| (1e-100..1e100).contains(product));
        if self.pending.is_none() {
            self.sum += product.ln();
        }
    }

    fn total(&self) -> f64 {
        self.sum + self.pending.map_or(0.0, f64::ln)
    }
}
