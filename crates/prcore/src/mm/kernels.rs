//! The element-wise passes of the Fourier iteration at q = 2, without branches so that they
//! compile to SIMD.
//!
//! All three cases of the Laplace u-update are one formula. With κ = 2·weight/μ,
//! w = d + (1 + κ)s̄ and R = √(2(y + |s̄|²)),
//!
//! ```text
//! u = w·clamp(R/|w|, 1/(1 + κ), 1) − s̄.
//! ```
//!
//! The Gaussian update is the same with the κ that solves κ = 4·weight·φ(u)/μ.

use num_complex::Complex;
use prmodel::base::real::{Real, larger, smaller};

/// Left free to fall, the Gaussian 1 + κ can jump to and fro across the kinks between branches.
const STEEPEST_FALL: f64 = 0.8;

/// Newton's method ends once no 1 + κ moves by this many roots of the rounding error, since the
/// next step would be about the square of that.
const SETTLED: f64 = 4.0;
/// Enough to fall from the largest κ that single precision can tell from infinity.
const MOST_NEWTON_STEPS: usize = 100;
/// Bins settle in blocks of this many, so that one slow bin holds up few others.
const BLOCK: usize = 64;

/// |z|, kept from zero.
#[inline(always)]
fn length<T: Real>(z: Complex<T>) -> T {
    z.re.mul_add(z.re, z.im.mul_add(z.im, T::min_positive_value()))
        .sqrt()
}

/// z ← factor·soft(z, threshold). Says whether anything is left.
#[inline(always)]
pub fn soft_threshold<T: Real>(values: &mut [Complex<T>], threshold: T, factor: T) -> bool {
    let limit = threshold * threshold;
    let slope = threshold * factor;
    let mut any = false;
    // Most blocks of a sparse image are zero, and testing for that is far cheaper than shrinking.
    let worth_testing = values.len() > 128;
    for block in values.chunks_mut(128) {
        let mut survives = !worth_testing;
        for z in &block[..if worth_testing { block.len() } else { 0 }] {
            survives |= z.re.mul_add(z.re, z.im * z.im) > limit;
        }
        any |= survives;
        if survives {
            for z in block {
                *z *= larger(factor - slope / length(*z), T::zero());
            }
        } else {
            block.fill(Complex::from(T::zero()));
        }
    }
    any
}

/// The two parts of s̄, and R, for the majorizer at `s`.
#[inline(always)]
pub fn majorizer<T: Real>(s: Complex<T>, y: T) -> (T, T, T) {
    let y = larger(y, T::zero());
    let s = s * smaller(y / (s.norm_sqr() + T::min_positive_value()), T::one()).sqrt();
    (s.re, s.im, (T::of(2.0) * (y + s.norm_sqr())).sqrt())
}

/// What the u-update keeps for each bin.
pub struct Bins<'a, T> {
    pub s_re: &'a mut [T],
    pub s_im: &'a mut [T],
    /// R.
    pub radius: &'a mut [T],
    /// 1 + κ.
    pub stretch: &'a mut [T],
    /// 1/(1 + κ).
    pub shrink: &'a mut [T],
    pub b_re: &'a mut [T],
    pub b_im: &'a mut [T],
}

// The loops take each array as an argument, which tells the compiler that none overlap.

/// Sets s ← Ax.
#[inline(always)]
pub fn renew<T: Real>(ax: &[Complex<T>], bins: Bins<T>, y: &[T]) {
    let outputs = bins.s_re.iter_mut().zip(bins.s_im).zip(bins.radius);
    for (((s_re, s_im), radius), (&ax, &y)) in outputs.zip(ax.iter().zip(y)) {
        (*s_re, *s_im, *radius) = majorizer(ax, y);
    }
}

/// Updates u and b, and replaces Ax by u − b.
#[inline(always)]
pub fn laplace<T: Real>(ax: &mut [Complex<T>], bins: Bins<T>) {
    #[inline(always)]
    fn run<T: Real>(
        ax: &mut [Complex<T>],
        b_re: &mut [T],
        b_im: &mut [T],
        [s_re, s_im, radius, stretch, shrink]: [&[T]; 5],
    ) {
        for i in 0..ax.len() {
            let d = ax[i] + Complex::new(b_re[i], b_im[i]);
            let s = Complex::new(s_re[i], s_im[i]);
            let w = Complex::new(
                stretch[i].mul_add(s.re, d.re),
                stretch[i].mul_add(s.im, d.im),
            );
            let factor = smaller(larger(radius[i] / length(w), shrink[i]), T::one());
            // The formula, ordered so that a huge s cannot swamp d.
            let pull = factor.mul_add(stretch[i], -T::one());
            let u = Complex::new(
                factor.mul_add(d.re, pull * s.re),
                factor.mul_add(d.im, pull * s.im),
            );
            let b = d - u;
            b_re[i] = b.re;
            b_im[i] = b.im;
            ax[i] = u - b;
        }
    }
    let n = ax.len();
    let Bins {
        s_re,
        s_im,
        radius,
        stretch,
        shrink,
        b_re,
        b_im,
    } = bins;
    run(
        ax,
        &mut b_re[..n],
        &mut b_im[..n],
        [
            &s_re[..n],
            &s_im[..n],
            &radius[..n],
            &stretch[..n],
            &shrink[..n],
        ],
    );
}

/// Solves for each bin's Gaussian κ, which `laplace` then applies.
///
/// κ − 4·weight·φ/μ rises with slope at least 1, so a Newton step cannot run away. The last
/// iteration's κ is so near that two or three steps usually do.
#[inline(always)]
pub fn solve_gaussian<T: Real>(ax: &[Complex<T>], bins: Bins<T>, y: &[T], weight: &[T], mu: f64) {
    /// One step, and whether any bin has yet to settle.
    #[inline(always)]
    fn run<T: Real>(
        ax: &[Complex<T>],
        stretch: &mut [T],
        shrink: &mut [T],
        [s_re, s_im, radius, b_re, b_im, y, weight]: [&[T]; 7],
        rate: T,
    ) -> bool {
        let settled = T::of(SETTLED) * T::epsilon().sqrt();
        let mut moving = 0_u32;
        let one = T::one();
        let two = T::of(2.0);
        for i in 0..ax.len() {
            let d = ax[i] + Complex::new(b_re[i], b_im[i]);
            let s = Complex::new(s_re[i], s_im[i]);
            let w = d + s * stretch[i];
            let inverse = one / length(w);
            let factor = smaller(larger(radius[i] * inverse, shrink[i]), one);
            let u = d * factor + s * factor.mul_add(stretch[i], -one);
            let u_sqr = u.norm_sqr();
            let s_sqr = s.norm_sqr();
            let phi = larger(
                u_sqr - y[i],
                y[i] + s_sqr - two * (s.re * u.re + s.im * u.im),
            );
            // −½ dφ/dκ on the boundary, on the tangent branch and on the convex branch.
            let across = (w.re * s.im - w.im * s.re) * inverse;
            let fall = if factor < one {
                factor * across * across
            } else {
                s_sqr
            };
            let fall = if (factor > shrink[i]) | (radius[i] * inverse >= one) {
                fall
            } else {
                u_sqr * factor
            };
            let gain = rate * weight[i];
            let kappa = stretch[i] - one;
            let slope = two * gain * fall;
            let newton = one + larger(gain * phi + slope * kappa, T::zero()) / (one + slope);
            moving += u32::from((newton - stretch[i]).abs() > settled * stretch[i]);
            stretch[i] = larger(newton, T::of(STEEPEST_FALL) * stretch[i]);
            shrink[i] = one / stretch[i];
        }
        moving > 0
    }
    for (block, ax) in ax.chunks(BLOCK).enumerate() {
        let here = block * BLOCK..block * BLOCK + ax.len();
        let fixed = [
            &bins.s_re[here.clone()],
            &bins.s_im[here.clone()],
            &bins.radius[here.clone()],
            &bins.b_re[here.clone()],
            &bins.b_im[here.clone()],
            &y[here.clone()],
            &weight[here.clone()],
        ];
        let stretch = &mut bins.stretch[here.clone()];
        let shrink = &mut bins.shrink[here];
        for _ in 0..MOST_NEWTON_STEPS {
            if !run(ax, stretch, shrink, fixed, T::of(4.0 / mu)) {
                break;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use prmodel::Loss;
    use prmodel::base::random;
    use prmodel::base::random::Purpose;
    use prmodel::base::real::{narrow, widen};
    use rand::RngExt;

    use super::*;
    use crate::paper::majorizer::Majorizer;
    use crate::paper::u_solver;

    #[test]
    fn the_soft_threshold_matches_its_definition() {
        let mut rng = random::stream(1, Purpose::Probe, 0);
        for threshold in [0.0, 0.5, 0.9, 0.99, 2.0] {
            let before: Vec<_> = (0..300)
                .map(|_| rng.random::<f64>() * random::phase(&mut rng))
                .collect();
            let mut after = before.clone();
            assert_eq!(soft_threshold(&mut after, threshold, 3.0), threshold < 1.0);
            for (z, shrunk) in before.iter().zip(after) {
                assert!((3.0 * z * (1.0 - threshold / z.norm()).max(0.0) - shrunk).norm() < 1e-12);
            }
        }
    }

    /// One call of each kernel, as an iteration makes it, from a κ that is far off.
    fn check_against_the_closed_forms<T: Real>(tolerance: f64) {
        let mut rng = random::stream(1, Purpose::Probe, 0);
        for case in 0..20_000 {
            let [y, s, d, mu, weight] = [(); 5].map(|()| 10_f64.powf(rng.random_range(-1.5..1.5)));
            let y = y - 0.05;
            let phi = Majorizer::new(s * random::phase(&mut rng), y, 2.0);
            let s = phi.axis * phi.reach;
            let d = d * random::phase(&mut rng);
            let loss = [Loss::Laplace, Loss::Gaussian][case % 2];
            let radius = (2.0 * (y + s.norm_sqr())).max(0.0).sqrt();
            let stretch = 1.0 + 2.0 * weight / mu;
            let mut store =
                [s.re, s.im, radius, stretch, 1.0 / stretch, 0.0, 0.0].map(|value| [T::of(value)]);
            let mut v = [narrow(d)];
            if loss == Loss::Gaussian {
                solve_gaussian(&v, bins(&mut store), &[T::of(y)], &[T::of(weight)], mu);
            }
            laplace(&mut v, bins(&mut store));
            let (exact, _) = u_solver::solve(&phi, loss, d, mu / weight);
            let u = (widen(v[0]) + d) / 2.0;
            assert!(
                (u - exact).norm() < tolerance * (1.0 + d.norm()),
                "{loss:?} {phi:?} {d}: {u} {exact}"
            );
        }
    }

    fn bins<T>(store: &mut [[T; 1]; 7]) -> Bins<'_, T> {
        let [s_re, s_im, radius, stretch, shrink, b_re, b_im] = store;
        Bins {
            s_re,
            s_im,
            radius,
            stretch,
            shrink,
            b_re,
            b_im,
        }
    }

    #[test]
    fn kernels_agree_with_the_closed_forms() {
        check_against_the_closed_forms::<f64>(1e-8);
        check_against_the_closed_forms::<f32>(1e-3);
    }
}
