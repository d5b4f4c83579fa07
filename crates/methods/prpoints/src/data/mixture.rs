//! The probability of the data, for the evidence: each value is either the prediction plus noise,
//! or an outlier that is as likely as a random draw from the data.
//!
//! ```text
//! p(y | μ) = (1 − ε)·exp(−z²/2)/√(2π·V(y)) + ε·p_out(y)
//! ```
//!
//! μ is the prediction, and z and V are the residual in deviations and the variance of [`Noise`].

use std::f64::consts::TAU;

use prmodel::Background;
use prmodel::base::filter::BAND;
use prmodel::base::vector::quantile;
use prmodel::measurement::faults::is_full_scale;
use prmodel::measurement::noise::{MEDIAN_SQUARE, Moments, Noise, ROUNDING};
use prmodel::measurement::residuals::SINGLE_ROUNDING;
use properators::fft::in_bands;

use super::statistics::Statistics;

/// A squared deviation beyond which the Gaussian is taken as zero.
const FAR: f64 = 200.0;
/// The share of outliers presumed at first, and the most that can still be called outliers.
const FIRST_CONTAMINATION: f64 = 0.1;
const MOST_CONTAMINATION: f64 = 0.5;
/// Steps that fit the noise of a constant.
const OFFSET_STEPS: usize = 8;

/// How well a prediction explains the data.
#[derive(Clone, Copy, Default)]
pub struct Agreement {
    /// The log-likelihood ratio against chance.
    pub gain: f64,
    /// The part of it that the inliers earn, per inlier.
    pub gain_per_inlier: f64,
    pub inliers: f64,
}

/// A first guess, which puts all the misfit down to the model.
pub fn first_noise(stats: &Statistics, predicted: &[f64]) -> Noise {
    let error =
        |i: usize| (stats.intensity[i].max(0.0).sqrt() - predicted[i].max(0.0).sqrt()).powi(2);
    let sample = stats.sample();
    let mut absolute: Vec<_> = sample.clone().map(error).collect();
    let mut relative: Vec<_> = sample.map(|i| error(i) / stats.null.envelope[i]).collect();
    // The two terms share the misfit.
    let share = |errors: &mut [f64]| (2.0 * quantile(errors, 0.5) / MEDIAN_SQUARE).max(ROUNDING);
    let counting = share(&mut absolute).max(least_counting(stats));
    let relative = share(&mut relative);
    Noise {
        terms: [counting * counting / 8.0, counting, relative],
        contamination: FIRST_CONTAMINATION,
    }
}

/// For a saturated value that a prediction may fall short of: its weight in least squares, and
/// its log-likelihood ratio against chance, by which this `share` of all values is saturated.
pub fn bound(noise: &Noise, bound: f64, predicted: f64, share: f64) -> (f64, f64) {
    let law = noise.law(bound);
    let shortfall = law.deviations(bound, predicted.min(bound));
    let ratio = (1.0 - noise.contamination) * (-shortfall * shortfall / 2.0).exp() / share;
    let mixture = ratio + noise.contamination;
    (ratio / mixture / law.variance(bound), mixture.ln())
}

/// One step of expectation-maximisation for a fit with `parameters` free values. Writes each
/// measurement's least-squares weight, and scores the noise model as it was before the step.
pub fn update(
    noise: &mut Noise,
    stats: &Statistics,
    predicted: &[f64],
    parameters: f64,
    weight: &mut [f64],
) -> Agreement {
    // A value costs about as much as four points of an FFT.
    let bands = in_bands(weight, BAND, 4 * stats.len(), |first, weight| {
        tally(noise, stats, predicted, first, weight)
    });
    let moments = bands
        .iter()
        .fold(Moments::NONE, |sum, band| sum.merged(band.moments));
    let total = |part: fn(&Tally) -> f64| bands.iter().map(part).sum::<f64>();
    let inliers = total(|band| band.inliers);
    let gain = total(|band| band.gain);
    let forfeit = total(|band| band.forfeit);
    noise.refit(
        &moments,
        parameters / (inliers * stats.independence),
        [least_counting(stats), stats.rounding],
    );
    let count = stats.len() as f64;
    noise.contamination = (1.0 - inliers / count).clamp(0.5 / count.max(1.0), MOST_CONTAMINATION);
    Agreement {
        gain,
        gain_per_inlier: (gain - forfeit) / inliers.max(1.0),
        inliers,
    }
}

/// The expectation step for the measurements from `first` on, as many as `weight` holds.
fn tally(
    noise: &Noise,
    stats: &Statistics,
    predicted: &[f64],
    first: usize,
    weight: &mut [f64],
) -> Tally {
    let clean = 1.0 - noise.contamination;
    let (mut moments, mut inliers) = (Moments::NONE, 0.0);
    let (mut log, mut forfeit) = (LogSum::default(), LogSum::default());
    for (i, weight) in (first..).zip(weight) {
        let (y, mean, level) = (stats.intensity[i], predicted[i], stats.null.envelope[i]);
        let law = noise.law(level);
        let [at_data, at_fit] = [y, mean].map(|value| law.variance(value));
        let z_sqr = (2.0 * (y - mean) / (at_data.sqrt() + at_fit.sqrt())).powi(2);
        let density = if z_sqr < FAR {
            (-z_sqr / 2.0).exp() / (at_data.sqrt() * TAU.sqrt())
        } else {
            0.0
        };
        // A zero says only "less than the quantum". Else x = 0 would fit dark data infinitely well.
        let density = if y == 0.0 {
            density.min(1.0 / stats.null.quantum)
        } else {
            density
        };
        let ratio = clean * density / stats.null.density[i];
        let mixture = ratio + noise.contamination * stats.null.outlier_ratio[i];
        let trust = ratio / mixture;
        log.add(mixture);
        if trust < 0.5 {
            forfeit.add(mixture);
        }
        inliers += trust;
        *weight = trust / at_fit;
        moments.add(noise, [y, mean, level], trust);
    }
    Tally {
        moments,
        inliers,
        gain: log.total(),
        forfeit: forfeit.total(),
    }
}

/// The nats saved against chance by the detector alone: a constant offset, its noise and outliers.
/// One point gives the same flat pattern, so an object must do better than this to be believed.
pub fn evidence_of_offset(stats: &Statistics) -> f64 {
    let problem = stats.model.problem;
    let mut sample: Vec<_> = stats.sample().map(|i| stats.intensity[i]).collect();
    let [low, level, high] = [0.25, 0.5, 0.75].map(|share| quantile(&mut sample, share));
    // An offset has noise, unless it is the top of the detector's range.
    let top = problem.y.iter().copied().fold(0.0, f64::max);
    let is_noisy = (high - low).powi(2) > SINGLE_ROUNDING * level * level || is_full_scale(top);
    // Speckle spreads over more than its median, and so fits no constant.
    if problem.detector.background == Background::None || !is_noisy || high - low > level {
        return 0.0;
    }
    let predicted = vec![level; stats.len()];
    let mut noise = first_noise(stats, &predicted);
    let mut weight = predicted.clone();
    let gains =
        (0..OFFSET_STEPS).map(|_| update(&mut noise, stats, &predicted, 1.0, &mut weight).gain);
    gains.fold(0.0, f64::max) * stats.independence
}

/// What the expectation step gathers.
struct Tally {
    moments: Moments,
    inliers: f64,
    /// The log-likelihood ratio against chance, and the outliers' part of it.
    gain: f64,
    forfeit: f64,
}

/// Counts are never less noisy than Poisson's law says.
fn least_counting(stats: &Statistics) -> f64 {
    if stats.null.counted {
        stats.null.quantum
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
