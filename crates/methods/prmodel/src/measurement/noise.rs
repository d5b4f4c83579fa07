//! The law of the noise, which every fit shares. At an expected intensity μ the variance is
//!
//! ```text
//! V(μ) = additive + B·(μ + B/8),   B = counting + relative·level
//! ```
//!
//! where the level is the typical intensity nearby. That is read-out noise, plus noise of variance
//! B/4 on the amplitude: photon counting, or a misfit that scales with the pattern. The three terms
//! are fitted by expectation-maximisation (Dempster, Laird and Rubin 1977).

use serde::{Deserialize, Serialize};

use crate::base::real::{Real, larger};

/// The variance that rounding in double precision alone explains.
pub const ROUNDING: f64 = 1e-26;
/// The median of a squared standard normal.
pub const MEDIAN_SQUARE: f64 = 0.455;
/// No term falls below this share of the others, from where it could not grow back.
const DORMANT: f64 = 3e-3;
/// A fit with a parameter for every value is still taken to leave this share of the noise.
const LEAST_FREEDOM: f64 = 0.15;
/// The most that the relative term can be, and its growth in a step that trusts no value at all.
const BLIND: f64 = 100.0;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Noise {
    /// The additive, the counting and the relative term.
    pub terms: [f64; 3],
    /// The share of outliers.
    pub contamination: f64,
}

/// The noise at one level: V(μ) = spread·(μ + shift).
#[derive(Clone, Copy)]
pub struct Law<T> {
    pub spread: T,
    pub shift: T,
}

impl<T: Real> Law<T> {
    #[inline(always)]
    pub fn new([additive, counting, relative]: [T; 3], level: T) -> Self {
        let spread = counting + relative * level;
        Self {
            spread,
            shift: additive / spread + spread / T::of(8.0),
        }
    }

    #[inline(always)]
    pub fn variance(self, mean: T) -> T {
        self.spread * (larger(mean, T::zero()) + self.shift)
    }

    /// The residual in deviations. Averaging the deviations at the data and at the fit is the same
    /// as comparing square roots, on which scale such noise is nearly Gaussian.
    #[inline(always)]
    pub fn deviations(self, y: T, mean: T) -> T {
        let root = |value: T| (larger(value, T::zero()) + self.shift).sqrt();
        T::of(2.0) * (y - mean) / ((root(y) + root(mean)) * self.spread.sqrt())
    }
}

/// The squared residuals and their variances, summed with the weights that maximum likelihood gives
/// each term. The terms fit when the two sums balance.
#[derive(Clone, Copy)]
pub struct Moments {
    observed: [f64; 3],
    expected: [f64; 3],
    pub faintest: f64,
    pub brightest: f64,
}

impl Moments {
    pub const NONE: Self = Self {
        observed: [0.0; 3],
        expected: [0.0; 3],
        faintest: f64::MAX,
        brightest: f64::MIN_POSITIVE,
    };

    /// Adds a value `y`, which is sound with the probability `trust`.
    #[inline(always)]
    pub fn add(&mut self, noise: &Noise, [y, mean, level]: [f64; 3], trust: f64) {
        let variance = noise.law(level).variance(mean);
        // The B²/8 that steadies the weights is no part of the noise of true counts.
        let true_variance = variance - noise.terms[1].powi(2) / 8.0;
        let weight = trust / (variance * variance);
        let signal = larger(mean, 0.0);
        for (term, slope) in [1.0, signal, signal * level].into_iter().enumerate() {
            self.observed[term] += weight * slope * (y - mean).powi(2);
            self.expected[term] += weight * slope * true_variance;
        }
        self.faintest = self.faintest.min(level);
        self.brightest = self.brightest.max(level);
    }

    pub fn merged(self, other: Self) -> Self {
        let sum = |a: [f64; 3], b: [f64; 3]| std::array::from_fn(|term| a[term] + b[term]);
        Self {
            observed: sum(self.observed, other.observed),
            expected: sum(self.expected, other.expected),
            faintest: self.faintest.min(other.faintest),
            brightest: self.brightest.max(other.brightest),
        }
    }

    /// The factor on a term at which its sums would balance.
    pub fn growth(&self, term: usize) -> f64 {
        if self.expected[term] > 0.0 {
            self.observed[term] / self.expected[term]
        } else {
            BLIND
        }
    }
}

impl Noise {
    /// This model, widened where `other` sees much more misfit.
    pub fn widest(mut self, other: Self) -> Self {
        self.terms[2] = self.terms[2].max(other.terms[2] / 2.0);
        self
    }

    #[inline(always)]
    pub fn law(&self, level: f64) -> Law<f64> {
        Law::new(self.terms, level)
    }

    /// One step toward the terms that balance the `moments`, for a fit whose parameters are this
    /// `share` of the values. The counting term and the relative one stay above the `least`.
    pub fn refit(&mut self, moments: &Moments, share: f64, least: [f64; 2]) {
        let Moments {
            faintest,
            brightest,
            ..
        } = *moments;
        // Each parameter absorbs one residual, which would otherwise hide noise.
        let overfit = (1.0 - share).max(LEAST_FREEDOM).recip();
        let [additive, counting, relative] =
            std::array::from_fn(|term| self.terms[term] * moments.growth(term) * overfit);
        let counting = counting
            .max(DORMANT * (relative.min(BLIND) * faintest).max(additive / brightest))
            .max(least[0]);
        let relative = relative
            .max(DORMANT * counting / brightest)
            .max(least[1])
            .min(BLIND);
        let darkest = (counting * counting).max((counting + relative * faintest) * faintest);
        self.terms = [
            additive.max(DORMANT * darkest).max(ROUNDING),
            counting,
            relative,
        ];
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::{Exp1, Poisson, StandardNormal};

    use super::*;
    use crate::base::random;
    use crate::base::random::Purpose;

    #[test]
    fn the_terms_of_a_camera_s_noise_are_found_from_a_poor_guess() {
        let mut rng = random::stream(1, Purpose::Probe, 0);
        let mut draw = |_| {
            let mean = 40.0 * rng.sample::<f64, _>(Exp1).powi(3) + 0.1;
            let photons: f64 = rng.sample(Poisson::new(mean / 2.5).unwrap());
            [
                2.5 * photons + 3.0 * rng.sample::<f64, _>(StandardNormal),
                mean,
                mean,
            ]
        };
        let values: Vec<_> = (0..20_000).map(&mut draw).collect();
        let mut noise = Noise {
            terms: [100.0, 0.1, 0.1],
            contamination: 0.0,
        };
        for _ in 0..200 {
            let mut moments = Moments::NONE;
            values
                .iter()
                .for_each(|&value| moments.add(&noise, value, 1.0));
            noise.refit(&moments, 0.0, [0.0; 2]);
        }
        let [additive, counting, relative] = noise.terms;
        assert!(
            (additive / 9.0 - 1.0).abs() < 0.1
                && (counting / 2.5 - 1.0).abs() < 0.05
                && relative < 1e-3,
            "{:?}",
            noise.terms
        );
        let squares = values
            .iter()
            .map(|&[y, mean, level]| noise.law(level).deviations(y, mean).powi(2));
        assert!((squares.sum::<f64>() / 20_000.0 - 1.0).abs() < 0.1);
    }
}
