//! The likelihood of a pattern: photon noise, read noise, outliers and saturation.
//!
//! With the variance V(μ) = B·(μ − floor + s) of [`Noise`], the negative log-likelihood of a count
//! y is that of a shifted Poisson law, whose derivative is
//!
//! ```text
//! ∂ℓ/∂μ = trust · (μ − y)/V(μ)
//! ```
//!
//! This is unbiased at any count, and for values that are not counts at all (Wedderburn 1974). A
//! saturated pixel pulls only while μ < y. Trust falls from 1 to 0 as a residual grows from three
//! deviations to six. The noise and the trust are refitted between rounds of a fit.

use prmodel::base::filter::{SPECKLE_REACH, for_bands, smoothed, sum_bands};
use prmodel::base::real::{lane_sum, larger, smaller};
use prmodel::base::vector::quantile_of;
use prmodel::measurement::instrument::Parameters;
use prmodel::measurement::noise::{Law, MEDIAN_SQUARE, Moments, Noise};
use prmodel::measurement::residuals::Correlation;
use properators::fft::vectorised;

use super::pattern::{Pattern, Status};

/// The squared residual, in deviations, at which trust is ½: where one outlier in a few hundred
/// pixels becomes as likely as noise.
pub const DOUBTFUL: f32 = 20.0;
/// Faults come in streaks and blobs. That limit is divided by 1 plus this times the share of
/// outliers among a pixel's neighbours.
const CONTAGION: f32 = 6.0;
/// A pixel that looked like a fault from the start counts as having this share of such neighbours.
const SUSPICION: f32 = 1.0;
/// A bright bin's weight is at least 1 over this of what photon noise alone would give it. Less
/// would be fairer to the model's errors, but leaves the fit too ill-conditioned to converge.
const WIDEST: f32 = 30.0;
/// A bin with this many photons shows a misfit plainly.
const BRIGHT_PHOTONS: f32 = 10.0;
/// A mean squared residual this far under the floor of the noise is as good as none.
const NEGLIGIBLE_SQUARE: f64 = 0.1;
/// Steps of the noise's fit in each round, and in the first, which starts from a guess.
const NOISE_STEPS: usize = 4;
const FIRST_NOISE_STEPS: usize = 16;
/// The first guess of the model's relative error.
const FIRST_RELATIVE: f64 = 0.1;
/// Single precision leaves this relative variance on the amplitudes, against the brightest.
const ROUNDING: f64 = 1e-13;
/// Values that are not counts get at least this until an image fits. Otherwise the faintest bins of
/// data without noise would outweigh the bright ones.
const FIRST_UNRESOLVED: f64 = 1e-6;

pub struct Likelihood<'a> {
    pub pattern: &'a Pattern<'a>,
    pub noise: Noise,
    /// The factor by which the noise may be below its first floor.
    pub sharpness: f64,
    /// The factor on the squared residual at which a bin that is not suspect loses its trust.
    pub leniency: f32,
    /// The most that the relative term may be at the brightest level, over the counting term.
    pub unevenness: f64,
    /// The further relative variance where opposite edges of the grid meet. A model on pixels is
    /// periodic and a real pattern is not, so they differ there if the pattern is still bright.
    nyquist_edge: f64,
    /// The least count that the instrument gives without an object.
    floor: f32,
    /// The mean count around each bin, above the floor: expected or measured, whichever is larger.
    /// At the Nyquist edge it is raised, which widens the noise there.
    pub level: Vec<f32>,
    pub trust: Vec<f32>,
    /// trust/B and s.
    weight: Vec<f32>,
    shift: Vec<f32>,
}

#[inline(always)]
fn trust_in(squared_deviations: f32, limit: f32) -> f32 {
    1.0 / (1.0 + smaller(squared_deviations / limit, 100.0).powi(5))
}

impl<'a> Likelihood<'a> {
    /// A likelihood that must be [updated](Self::update) before use.
    pub fn new(pattern: &'a Pattern, noise: Noise) -> Self {
        let zeros = || vec![0.0; pattern.y.len()];
        Self {
            pattern,
            noise,
            sharpness: 1.0,
            leniency: 1.0,
            unevenness: f64::INFINITY,
            nyquist_edge: FIRST_RELATIVE,
            floor: 0.0,
            level: Vec::new(),
            trust: zeros(),
            weight: zeros(),
            shift: zeros(),
        }
    }

    /// Refits the noise and the trust to the `counts` of a fit with so many free values.
    pub fn update(&mut self, counts: &[f32], parameters: &Parameters, effective_dof: f64) {
        let pattern = self.pattern;
        self.level.clear();
        self.level.resize(counts.len(), 0.0);
        pattern
            .instrument
            .apply_unbent(parameters, &mut self.level, &mut self.weight);
        self.floor = pattern
            .sample
            .iter()
            .map(|&bin| self.level[bin])
            .reduce(f32::min)
            .unwrap_or(0.0);
        let above = counts.iter().map(|count| larger(count - self.floor, 0.0));
        self.level = smoothed(above.collect(), pattern.grid(), SPECKLE_REACH);
        // A fit that is too faint somewhere must not get to call the data there outliers.
        self.level
            .iter_mut()
            .zip(&pattern.level)
            .for_each(|(level, data)| *level = larger(*level, data - self.floor));
        self.fit_noise(counts, effective_dof);
        let [.., relative] = self.noise.terms;
        let boost = (self.nyquist_edge / relative) as f32;
        self.level
            .iter_mut()
            .zip(&pattern.nyquist_edge)
            .for_each(|(level, &near)| *level *= 1.0 + boost * f32::from(near));
        self.weigh(counts);
    }

    fn fit_noise(&mut self, counts: &[f32], effective_dof: f64) {
        let pattern = self.pattern;
        let gather = |&bin: &usize| {
            [
                pattern.y[bin] - self.floor,
                counts[bin] - self.floor,
                self.level[bin],
            ]
        };
        let (at_nyquist, inside): (Vec<_>, Vec<_>) = pattern
            .sample
            .iter()
            .partition(|&&bin| pattern.nyquist_edge[bin]);
        let [at_nyquist, sample] = [at_nyquist, inside]
            .map(|bins: Vec<usize>| bins.iter().map(gather).collect::<Vec<_>>());
        let brightest = sample.iter().fold(f64::MIN_POSITIVE, |most, &[.., level]| {
            most.max(level.into())
        });
        let unresolved = (FIRST_UNRESOLVED / self.sharpness).max(ROUNDING);
        let least = pattern.photon.unwrap_or(unresolved * brightest);
        let fresh = self.noise.terms[1] == 0.0;
        if fresh {
            let grain = f64::from(pattern.darkness.grain).max(least);
            self.noise.terms = [grain * grain, grain, FIRST_RELATIVE];
        }
        let share = effective_dof / pattern.model.measured.len() as f64;
        for _ in 0..if fresh {
            FIRST_NOISE_STEPS
        } else {
            NOISE_STEPS
        } {
            let limit = if pattern.model.is_far_field() {
                DOUBTFUL
            } else {
                robust_limit(&self.noise, &sample)
            };
            self.noise
                .refit(&moments(&self.noise, &sample, limit), share, [least, 0.0]);
            let [_, counting, relative] = &mut self.noise.terms;
            *relative = relative.min(self.unevenness * *counting / brightest);
        }
        let (mut widened, relative) = (self.noise, self.noise.terms[2]);
        for _ in (0..NOISE_STEPS).filter(|_| !at_nyquist.is_empty()) {
            widened.terms[2] = relative + self.nyquist_edge;
            let total = widened.terms[2] * moments(&widened, &at_nyquist, DOUBTFUL).growth(2);
            self.nyquist_edge = (total - relative)
                .max(self.nyquist_edge / 100.0)
                .min(1.0)
                .max(relative);
        }
    }

    fn terms(&self) -> [f32; 3] {
        self.noise.terms.map(|term| term as f32)
    }

    fn weigh(&mut self, counts: &[f32]) {
        let terms = self.terms();
        let Self {
            pattern,
            floor,
            leniency,
            ref level,
            ..
        } = *self;
        let widest = terms[1] * WIDEST;

        let mut squares = std::mem::take(&mut self.weight);
        for_bands(&mut squares, |start, band| {
            let bins = pattern.y[start..]
                .iter()
                .zip(&counts[start..])
                .zip(&level[start..])
                .zip(&pattern.status[start..]);
            vectorised!(
                for (square, (((y, count), &level), &status)) in band.iter_mut().zip(bins) {
                    let counted =
                        status != Status::Missing && (status != Status::Saturated || count < y);
                    let deviations = Law::new(terms, level)
                        .deviations(y - floor, count - floor)
                        .powi(2);
                    let leniency = if status == Status::Suspect {
                        1.0
                    } else {
                        leniency
                    };
                    *square = if counted { deviations / leniency } else { 0.0 };
                }
            );
        });
        let distrust = squares
            .iter()
            .map(|&square| 1.0 - trust_in(square, DOUBTFUL));
        let nearby = smoothed(distrust.collect(), pattern.grid(), 1);
        for_bands(&mut self.trust, |start, band| {
            let bins = squares[start..]
                .iter()
                .zip(&nearby[start..])
                .zip(&pattern.status[start..]);
            vectorised!(
                for (trust, ((&square, nearby), &status)) in band.iter_mut().zip(bins) {
                    let suspicion = if status == Status::Suspect {
                        SUSPICION
                    } else {
                        0.0
                    };
                    let limit = DOUBTFUL / (1.0 + CONTAGION * (nearby + suspicion));
                    *trust = if status == Status::Missing {
                        0.0
                    } else {
                        trust_in(square, limit)
                    };
                }
            );
        });
        vectorised!(for (((weight, shift), trust), &level) in squares
            .iter_mut()
            .zip(&mut self.shift)
            .zip(&self.trust)
            .zip(level)
        {
            let law = Law::new(terms, level);
            *weight = trust / smaller(law.spread, widest);
            *shift = law.shift;
        });
        self.weight = squares;
    }

    /// Gives these bins no weight, until the next update.
    pub fn leave_out(&mut self, bins: std::ops::Range<usize>) {
        self.weight[bins].fill(0.0);
    }

    /// Replaces each expected count by ∂ℓ/∂μ, were `y` the data.
    pub fn differentiate(&self, counts: &mut [f32], y: &[f32]) {
        for_bands(counts, |start, band| {
            let bins = y[start..]
                .iter()
                .zip(&self.weight[start..])
                .zip(&self.shift[start..]);
            vectorised!(
                for (count, ((y, weight), shift)) in band.iter_mut().zip(bins) {
                    *count = weight * (*count - y) / (larger(*count - self.floor, 0.0) + shift);
                }
            );
        });
        for bound in &self.pattern.model.bounds {
            counts[bound.bin] = counts[bound.bin].min(0.0);
        }
    }

    /// trust/V in one bin: the expected ∂²ℓ/∂μ².
    #[inline(always)]
    pub fn precision(&self, bin: usize, count: f32) -> f32 {
        self.weight[bin] / (larger(count - self.floor, 0.0) + self.shift[bin])
    }

    /// √V in one bin.
    pub fn deviation(&self, bin: usize, count: f32) -> f32 {
        Law::new(self.terms(), self.level[bin])
            .variance(count - self.floor)
            .sqrt()
    }

    /// The residual of one bin, in deviations.
    pub fn residual(&self, bin: usize, count: f32) -> f32 {
        Law::new(self.terms(), self.level[bin])
            .deviations(self.pattern.y[bin] - self.floor, count - self.floor)
    }

    /// Whether neighbouring residuals are unrelated, as noise is and a wrong image's misfit is not.
    /// Bins count by their brightness up to a few photons, since empty ones show nothing.
    pub fn is_white(&self, counts: &[f32]) -> bool {
        let pattern = self.pattern;
        let bright = BRIGHT_PHOTONS * self.terms()[1];
        let usable = |bin: usize| pattern.status[bin] == Status::Good && !pattern.nyquist_edge[bin];
        let residual = |bin: usize| self.trust[bin] * self.residual(bin, counts[bin]);
        let pairs = pattern
            .sample
            .iter()
            .filter(|&&bin| bin > 0 && usable(bin) && usable(bin - 1));
        let weighted = |&bin: &usize| {
            [
                residual(bin),
                residual(bin - 1),
                (self.level[bin] / bright).min(1.0),
            ]
        };
        let own = Correlation::of(pairs.map(|bin| weighted(bin).map(f64::from)));
        // A fit takes some noise up, which makes a right one's residuals anticorrelated, so one standard
        // error above zero is no accident.
        own.mean_square < NEGLIGIBLE_SQUARE || own.value <= own.standard_error
    }

    /// The second derivative of ℓ along a typical real coordinate of the object.
    pub fn curvature(&self, intensity: &[f32], counts: &[f32]) -> f64 {
        let total = sum_bands(&mut vec![(); counts.len()], |start, band| {
            let precision: Vec<_> = (start..start + band.len())
                .map(|bin| self.precision(bin, counts[bin]))
                .collect();
            vectorised!(lane_sum(
                &precision,
                &intensity[start..][..band.len()],
                |a, b| a * b
            ))
        });
        (2.0 * total / counts.len() as f64).max(1e-30)
    }

    /// ℓ(`counts`) − ℓ(data), in nats. No bin costs more than calling it an outlier would, so fits
    /// that trust different bins can be compared.
    pub fn misfit(&self, counts: &[f32]) -> f64 {
        let pattern = self.pattern;
        let terms = self.terms();
        let cost = |bin: usize| {
            let satisfied =
                pattern.status[bin] == Status::Saturated && counts[bin] >= pattern.y[bin];
            if pattern.status[bin] == Status::Missing || satisfied {
                return 0.0;
            }
            let Law { spread, shift } = Law::new(terms, self.level[bin]);
            let [y, mean, shift] =
                [pattern.y[bin] - self.floor, counts[bin] - self.floor, shift].map(f64::from);
            // Below the floor the variance stays as it is there.
            let ratio = (y.max(0.0) + shift) / (mean.max(0.0) + shift);
            let above = mean.max(0.0) - y.max(0.0) + (y + shift) * ratio.ln();
            let below = ((mean.min(0.0) - y).powi(2) - (y.min(0.0) - y).powi(2)) / (2.0 * shift);
            ((above + below) / f64::from(spread)).min(f64::from(DOUBTFUL) / 2.0)
        };
        sum_bands(&mut vec![(); counts.len()], |start, band| {
            (start..start + band.len()).map(cost).sum()
        })
    }
}

/// Where faults could not be screened beforehand, many of them would pass for wider noise. The
/// median residual of the bright values is not misled, so the limit of trust follows that.
fn robust_limit(noise: &Noise, sample: &[[f32; 3]]) -> f32 {
    let values = sample.iter().map(|value| value.map(f64::from));
    let bright = values.filter(|[_, mean, _]| *mean > noise.terms[1]);
    let squares = bright.map(|[y, mean, level]| noise.law(level).deviations(y, mean).powi(2));
    DOUBTFUL
        * (quantile_of(squares.chain([MEDIAN_SQUARE]), 0.5) / MEDIAN_SQUARE).clamp(0.1, 1.0) as f32
}

/// Those of a sample of values, expected values and levels.
fn moments(noise: &Noise, sample: &[[f32; 3]], limit: f32) -> Moments {
    let mut trust = vec![0.0; sample.len()];
    vectorised!(
        for (trust, &[y, mean, level]) in trust.iter_mut().zip(sample) {
            let deviations = noise.law(level.into()).deviations(y.into(), mean.into());
            *trust = trust_in(deviations.powi(2) as f32, limit);
        }
    );
    let mut moments = Moments::NONE;
    for (value, trust) in sample.iter().zip(trust) {
        moments.add(noise, value.map(f64::from), trust.into());
    }
    moments
}

#[cfg(test)]
mod tests {
    use prmodel::measurement::model::{Form, Model};
    use prmodel::{Complex32, Problem};

    use super::*;
    use crate::data::prediction::{Prediction, Scene};
    use crate::data::propagator::Tilted;

    /// The whole chain, from the object, the offset and the instrument to the likelihood.
    #[test]
    fn every_derivative_matches_finite_differences() {
        let grid = [18, 20];
        let wavy = |len: usize, rate: f32| (0..len).map(move |i| (rate * (i * i) as f32).sin());
        let y: Vec<_> = wavy(360, 0.1)
            .map(|wave| f64::from(20.0 + 5.0 * wave))
            .collect();
        let saturated = y.iter().map(|&y| y > 24.0).collect();
        let problem = Problem::fourier(&grid, y)
            .unwrap()
            .with_saturated(saturated)
            .unwrap();
        let model = Model::new(&problem, Form::Lifted).unwrap();
        let pattern = Pattern::new(&model);
        let parameters = pattern
            .instrument
            .richest(&Parameters::default())
            .moved(&[0.5, 0.3, 0.3, 0.1, 0.1, 0.1, 0.1]);
        let x = wavy(30, 0.2)
            .zip(wavy(30, 0.3))
            .map(|(re, im)| Complex32::new(re, im) * 2.0)
            .collect();
        let scene = Scene {
            shape: vec![5, 6],
            x,
            geometry: vec![0.3, -0.2],
            parameters,
        };
        let mut prediction = Prediction::new(&pattern, Tilted::new(&pattern));
        prediction.update(&scene);
        let mut likelihood = Likelihood::new(&pattern, Noise::default());
        likelihood.update(&prediction.counts, &Parameters::default(), 0.0);
        // With full trust, and noise so wide that no bin is an outlier, ℓ is the misfit.
        likelihood.noise.terms = [8.0, 2.0, 0.0];
        likelihood.weigh(&prediction.counts);
        likelihood.differentiate(&mut prediction.counts, &pattern.y);
        let gradient = prediction.pull_back(&scene, &[0.0; 360]);

        let mut check = |exact: f64, nudge: &dyn Fn(&mut Scene, f64)| {
            let [up, down] = [0.01, -0.01].map(|step| {
                let mut scene = scene.clone();
                nudge(&mut scene, step);
                prediction.update(&scene);
                likelihood.misfit(&prediction.counts)
            });
            let estimate = (up - down) / 0.02;
            assert!(
                (estimate - exact).abs() < 1e-4 + 2e-3 * exact.abs(),
                "{estimate} {exact}"
            );
        };
        for j in 0..30 {
            check(gradient.x[j].re.into(), &|scene, step| {
                scene.x[j].re += step as f32
            });
            check(gradient.x[j].im.into(), &|scene, step| {
                scene.x[j].im += step as f32
            });
        }
        assert_eq!(gradient.rest.len(), 2 + 7);
        for (k, &exact) in gradient.rest.iter().enumerate() {
            check(exact, &|scene, step| {
                *scene = scene.moved(&[vec![0.0; k], vec![step]].concat())
            });
        }
    }
}
