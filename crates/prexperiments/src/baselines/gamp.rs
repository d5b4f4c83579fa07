//! PR-GAMP (Schniter and Rangan, IEEE Trans. Signal Process. 63, 2015): damped sum-product GAMP
//! with a Bernoulli-Gaussian prior, for y = |Ax + w| with Gaussian w.
//!
//! Every entry of a unitary DFT has |a|² = 1/N, so each variance is one number. A random matrix
//! must have that mean square too.

use prcore::{Complex64, Problem};
use rand::{RngExt, seq::index::sample};
use rand_distr::StandardNormal;

use super::{Budget, amplitudes, lowest, stream};

// The next three were chosen on trial problems, of seeds that no study uses.
/// The variance of w, against the mean intensity. Learning it, as the paper does, recovered less.
const NOISE: f64 = 0.005;
/// The variance of a start, against its energy.
const FIRST_VARIANCE: f64 = 0.3;
/// A floor on 1 − ν_z/ν_p, which the paper does not have. Without it the variances run away on a
/// DFT, and half as many problems are recovered.
const LEAST_INFORMATION: f64 = 0.4;

const MAX_ITERATIONS: usize = 300;
/// A start ends when x moves by less than this share of its energy.
const STALLED: f64 = 1e-7;
/// The search ends when the squared error falls below this share of the data's.
const DISCREPANCY: f64 = 1e-4;

/// The best of so many random `starts`. The prior is told the `sparsity`, and each update keeps the
/// share `damping` of the last.
pub fn pr_gamp(
    problem: &Problem,
    sparsity: usize,
    damping: f64,
    starts: usize,
    seed: u64,
) -> Vec<Complex64> {
    pr_gamp_within(problem, sparsity, damping, Budget::Count(starts), seed)
}

/// The same within a budget.
pub(crate) fn pr_gamp_within(
    problem: &Problem,
    sparsity: usize,
    damping: f64,
    starts: Budget,
    seed: u64,
) -> Vec<Complex64> {
    let amplitudes = amplitudes(problem.measurements());
    let measured: Vec<_> = amplitudes
        .into_iter()
        .enumerate()
        .filter(|(_, y)| !y.is_nan())
        .collect();
    let power = measured.iter().map(|(_, y)| y * y).sum::<f64>() / measured.len() as f64;
    let rate = sparsity as f64 / problem.operator().input_len() as f64;
    let gamp = Gamp {
        problem,
        measured,
        power,
        sparsity,
        prior: Prior {
            rate,
            variance: power / rate,
        },
        step: 1.0 - damping,
    };
    let mut found = false;
    lowest(starts.indices().map_while(|start| {
        let (error, x) = (!found).then(|| gamp.run(seed, start))?;
        found = error < DISCREPANCY * power;
        Some((error, x))
    }))
}

struct Gamp<'a> {
    problem: &'a Problem,
    /// Each measured bin with its amplitude.
    measured: Vec<(usize, f64)>,
    /// The mean intensity, which is also the mean energy of a value of x.
    power: f64,
    sparsity: usize,
    prior: Prior,
    step: f64,
}

impl Gamp<'_> {
    /// The iterate with the least mean squared error in amplitude, after that error.
    fn run(&self, seed: u64, start: usize) -> (f64, Vec<Complex64>) {
        let operator = self.problem.operator();
        let len = operator.input_len();
        let count = self.measured.len() as f64;
        let zeros = |len| vec![Complex64::ZERO; len];
        let mut rng = stream(seed, start);
        let mut x = zeros(len);
        for j in sample(&mut rng, len, self.sparsity) {
            let draw = Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
            x[j] = draw * (self.prior.variance / 2.0).sqrt();
        }
        let [mut ax, mut s] = [operator.output_len(); 2].map(zeros);
        let [mut back, mut damped_x] = [len; 2].map(zeros);
        let mut scratch = zeros(operator.scratch_len());
        let mut x_variance = self.power * FIRST_VARIANCE;
        let noise = self.power * NOISE;
        let mut p_variance = 0.0;
        let mut s_variance = 0.0;
        let mut best = (f64::MAX, x.clone());
        for iteration in 0..MAX_ITERATIONS {
            let step = if iteration == 0 { 1.0 } else { self.step };
            operator.forward(&x, &mut ax, &mut scratch);
            p_variance += step * (x_variance - p_variance);
            let mut error = 0.0;
            let mut z_variance = 0.0;
            for &(m, y) in &self.measured {
                error += (y - ax[m].norm_sqr().sqrt()).powi(2) / count;
                let p = ax[m] - s[m] * p_variance;
                let (z, variance) = output_posterior(y, noise, p, p_variance);
                z_variance += variance / count;
                s[m] = s[m] * (1.0 - step) + (z - p) * (step / p_variance);
            }
            if error < best.0 {
                best.0 = error;
                best.1.copy_from_slice(&x);
            }
            let information = (1.0 - z_variance / p_variance).max(LEAST_INFORMATION) / p_variance;
            s_variance += step * (information - s_variance);
            let r_variance = len as f64 / (count * s_variance);
            operator.adjoint(&s, &mut back, &mut scratch);
            let mut moved = 0.0;
            x_variance = 0.0;
            for ((x, damped), back) in x.iter_mut().zip(&mut damped_x).zip(&back) {
                *damped += (*x - *damped) * step;
                let (mean, variance) = self
                    .prior
                    .posterior(*damped + back * r_variance, r_variance);
                moved += (mean - *x).norm_sqr() / len as f64;
                x_variance += variance / len as f64;
                *x = mean;
            }
            if moved.is_nan() || moved < STALLED * self.power {
                break;
            }
        }
        best
    }
}

/// A value is complex Gaussian with this `variance` at this `rate`, and otherwise zero.
struct Prior {
    rate: f64,
    variance: f64,
}

impl Prior {
    /// The mean and variance of a value, given r = value + Gaussian noise.
    fn posterior(&self, r: Complex64, noise: f64) -> (Complex64, f64) {
        let gain = self.variance / (self.variance + noise);
        let odds_of_zero =
            (1.0 - self.rate) / (self.rate * (1.0 - gain)) * (-gain * r.norm_sqr() / noise).exp();
        let chance = 1.0 / (1.0 + odds_of_zero);
        let spread = gain * noise + (1.0 - chance) * gain * gain * r.norm_sqr();
        (r * (chance * gain), chance * spread)
    }
}

/// The mean and variance of z, given y = |z + w| and that z is Gaussian about p.
fn output_posterior(y: f64, noise: f64, p: Complex64, p_variance: f64) -> (Complex64, f64) {
    let length = p.norm_sqr().sqrt().max(f64::MIN_POSITIVE);
    let gain = p_variance / (p_variance + noise);
    // The phase of z + w has a von Mises distribution about that of p.
    let coherence = bessel_ratio(2.0 * y * length / (p_variance + noise));
    let mean = p * (gain * y * coherence / length + 1.0 - gain);
    (
        mean,
        gain * noise + (gain * y).powi(2) * (1.0 - coherence * coherence),
    )
}

/// I₁(x)/I₀(x) by its continued fraction, ended by a form of I₃/I₂ that is right for large x.
fn bessel_ratio(x: f64) -> f64 {
    let third = x / (2.5 + (x * x + 8.75).sqrt());
    let below = 4.0 + x * third;
    x * below / (2.0 * below + x * x)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{Conditions, Score};

    /// The mean and variance of a density on the plane, by summing over a grid.
    fn moments(mass_at_zero: f64, density: impl Fn(Complex64) -> f64) -> (Complex64, f64) {
        let pitch = 0.05;
        let at = |i: i32| f64::from(i - 120) * pitch;
        let points: Vec<_> = (0..241 * 241)
            .map(|i| Complex64::new(at(i / 241), at(i % 241)))
            .map(|z| (z, density(z) * pitch * pitch))
            .chain([(Complex64::ZERO, mass_at_zero)])
            .collect();
        let total: f64 = points.iter().map(|(_, mass)| mass).sum();
        let mean = points.iter().map(|(z, mass)| z * mass).sum::<Complex64>() / total;
        let spread: f64 = points
            .iter()
            .map(|(z, mass)| (z - mean).norm_sqr() * mass)
            .sum();
        (mean, spread / total)
    }

    fn gaussian(z: Complex64, variance: f64) -> f64 {
        (-z.norm_sqr() / variance).exp() / (std::f64::consts::PI * variance)
    }

    #[test]
    fn clean_signals_are_recovered() {
        let recovered = |&seed: &u64| {
            let (truth, problem) = Conditions::paper(5, 96, 0).draw(seed).unwrap();
            let x = pr_gamp(&problem, 5, 0.3, 20, seed);
            Score::of(&x, &truth, 0.2, None).unwrap().correct
        };
        assert!((0..10).filter(recovered).count() >= 9);
    }

    #[test]
    fn the_posteriors_match_integration() {
        let prior = Prior {
            rate: 0.1,
            variance: 1.5,
        };
        for (y, centre) in [
            (0.3, Complex64::new(0.2, -0.1)),
            (1.0, Complex64::new(0.5, 0.7)),
            (2.0, Complex64::new(-1.5, 0.4)),
        ] {
            let ring = |z| {
                (0..32)
                    .map(|k| {
                        gaussian(
                            Complex64::from_polar(y, f64::from(k) * std::f64::consts::TAU / 32.0)
                                - z,
                            0.2,
                        )
                    })
                    .sum::<f64>()
            };
            let pairs = [
                (
                    output_posterior(y, 0.2, centre, 0.6),
                    moments(0.0, |z| ring(z) * gaussian(z - centre, 0.6)),
                ),
                (
                    prior.posterior(centre, 0.3),
                    moments(0.9 * gaussian(centre, 0.3), |x| {
                        0.1 * gaussian(x, 1.5) * gaussian(centre - x, 0.3)
                    }),
                ),
            ];
            for (found, wanted) in pairs {
                assert!(
                    (found.0 - wanted.0).norm() < 0.01 && (found.1 / wanted.1 - 1.0).abs() < 0.03,
                    "{found:?} {wanted:?}"
                );
            }
        }
    }
}
