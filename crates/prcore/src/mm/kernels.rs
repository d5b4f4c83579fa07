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

use crate::Complex64;

/// 1/√x to about 10⁻¹⁵ for normal x. Vector square roots and divisions cost twice as much.
#[inline(always)]
fn inverse_sqrt(x: f64) -> f64 {
    let guess = f64::from_bits(0x5FE6_EB50_C7B5_37A9 - (x.to_bits() >> 1));
    // Two truncations of (1 − e)^(−1/2) = 1 + e/2 + 3e²/8 + 5e³/16 + …
    let e = (-x * guess).mul_add(guess, 1.0);
    let closer = (guess * e).mul_add(e.mul_add(e.mul_add(0.3125, 0.375), 0.5), guess);
    let e = (-x * closer).mul_add(closer, 1.0);
    (closer * e).mul_add(e.mul_add(0.375, 0.5), closer)
}

#[inline(always)]
fn inverse_length(re: f64, im: f64) -> f64 {
    inverse_sqrt(re.mul_add(re, im.mul_add(im, 1e-290)))
}

// `f64::max` must handle NaN, which costs two more instructions.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// z ← factor·soft(z, threshold). Says whether anything is left.
#[inline(always)]
pub fn soft_threshold(values: &mut [Complex64], threshold: f64, factor: f64) -> bool {
    let (limit, slope, mut any) = (threshold * threshold, threshold * factor, false);
    // Most blocks of a sparse x are zero, and testing for that is far cheaper than shrinking.
    let mut shrink = |block: &mut [Complex64]| {
        if block.iter().fold(false, |any, z| any | (z.re.mul_add(z.re, z.im * z.im) > limit)) {
            any = true;
            for z in block {
                *z *= larger(inverse_length(z.re, z.im).mul_add(-slope, factor), 0.0);
            }
        } else {
            block.fill(Complex64::ZERO);
        }
    };
    values.chunks_mut(128).for_each(
        #[inline(always)]
        |block| shrink(block),
    );
    any
}

/// What the u-update keeps for each bin.
pub struct Bins<'a> {
    pub s_re: &'a [f64],
    pub s_im: &'a [f64],
    /// R.
    pub radius: &'a [f64],
    /// 1 + κ.
    pub stretch: &'a mut [f64],
    /// 1/(1 + κ).
    pub shrink: &'a mut [f64],
    pub b_re: &'a mut [f64],
    pub b_im: &'a mut [f64],
}

/// The u of the formula above, with w, 1/|w| and the clamped factor.
#[inline(always)]
fn update(
    d: Complex64,
    s: Complex64,
    radius: f64,
    stretch: f64,
    shrink: f64,
) -> (Complex64, Complex64, f64, f64) {
    let w = Complex64::new(stretch.mul_add(s.re, d.re), stretch.mul_add(s.im, d.im));
    let inverse = inverse_length(w.re, w.im);
    let factor = smaller(larger(radius * inverse, shrink), 1.0);
    (Complex64::new(factor.mul_add(w.re, -s.re), factor.mul_add(w.im, -s.im)), w, inverse, factor)
}

/// Updates u and b, and replaces Ax by u − b.
#[inline(always)]
pub fn laplace(ax: &mut [Complex64], bins: Bins) {
    let n = ax.len();
    let (s_re, s_im, radius) = (&bins.s_re[..n], &bins.s_im[..n], &bins.radius[..n]);
    let (stretch, shrink) = (&bins.stretch[..n], &bins.shrink[..n]);
    let (b_re, b_im) = (&mut bins.b_re[..n], &mut bins.b_im[..n]);
    for i in 0..n {
        let d = ax[i] + Complex64::new(b_re[i], b_im[i]);
        let (u, ..) = update(d, Complex64::new(s_re[i], s_im[i]), radius[i], stretch[i], shrink[i]);
        let b = d - u;
        (b_re[i], b_im[i], ax[i]) = (b.re, b.im, u - b);
    }
}

/// One Newton step on each bin's Gaussian κ, which `laplace` then applies.
///
/// κ − 4·weight·φ/μ rises with slope at least 1, so a step cannot run away, and κ changes so
/// little between iterations that one step keeps up with it.
#[inline(always)]
pub fn track_gaussian(ax: &[Complex64], bins: Bins, y: &[f64], weight: &[f64], mu: f64) {
    let n = ax.len();
    let (s_re, s_im, radius) = (&bins.s_re[..n], &bins.s_im[..n], &bins.radius[..n]);
    let (stretch, shrink) = (&mut bins.stretch[..n], &mut bins.shrink[..n]);
    let (b_re, b_im, y, weight) = (&bins.b_re[..n], &bins.b_im[..n], &y[..n], &weight[..n]);
    let rate = 4.0 / mu;
    for i in 0..n {
        let (d, s) = (ax[i] + Complex64::new(b_re[i], b_im[i]), Complex64::new(s_re[i], s_im[i]));
        let (u, w, inverse, factor) = update(d, s, radius[i], stretch[i], shrink[i]);
        let (u_sqr, s_sqr) = (u.norm_sqr(), s.norm_sqr());
        let phi = larger(u_sqr - y[i], y[i] + s_sqr - 2.0 * (s.re * u.re + s.im * u.im));
        // −½ dφ/dκ on the boundary, on the convex branch and on the tangent branch.
        let across = (w.re * s.im - w.im * s.re) * inverse;
        let fall = if factor < 1.0 { factor * across * across } else { s_sqr };
        let fall =
            if factor > shrink[i] || radius[i] * inverse >= 1.0 { fall } else { u_sqr * factor };
        let (gain, kappa) = (rate * weight[i], stretch[i] - 1.0);
        let slope = 2.0 * gain * fall;
        let (top, bottom) = (1.0 + slope + larger(gain * phi + slope * kappa, 0.0), 1.0 + slope);
        let shared = 1.0 / (top * bottom);
        (stretch[i], shrink[i]) = (top * top * shared, bottom * bottom * shared);
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::{self, Purpose};
    use crate::{Loss, majorizer::Majorizer, u_solver};

    #[test]
    fn inverse_sqrt_is_accurate_at_every_scale() {
        for step in -28_000..28_000 {
            let x = 10_f64.powf(f64::from(step) / 100.0);
            assert!((inverse_sqrt(x) * x.sqrt() - 1.0).abs() < 2e-15, "{x}");
        }
    }

    #[test]
    fn kernels_agree_with_the_closed_forms() {
        let mut rng = random::stream(1, Purpose::Probe, 0);
        for case in 0..20_000 {
            let mut size = || 10_f64.powf(rng.random_range(-1.5..1.5));
            let (y, s, d, mu, weight) = (size() - 0.05, size(), size(), size(), size());
            let phi = Majorizer::new(s * random::phase(&mut rng), y, 2.0);
            let (s, d) = (phi.axis * phi.reach, d * random::phase(&mut rng));
            let loss = [Loss::Laplace, Loss::Gaussian][case % 2];
            let radius = [(2.0 * (y + s.norm_sqr())).max(0.0).sqrt()];
            let (mut stretch, mut b) = ([1.0 + 2.0 * weight / mu], ([0.0], [0.0]));
            let (s_re, s_im, mut shrink, mut v) = ([s.re], [s.im], [1.0 / stretch[0]], [d]);
            macro_rules! bins {
                () => {
                    Bins {
                        s_re: &s_re,
                        s_im: &s_im,
                        radius: &radius,
                        stretch: &mut stretch,
                        shrink: &mut shrink,
                        b_re: &mut b.0,
                        b_im: &mut b.1,
                    }
                };
            }
            for _ in 0..if loss == Loss::Gaussian { 30 } else { 0 } {
                track_gaussian(&v, bins!(), &[y], &[weight], mu);
            }
            laplace(&mut v, bins!());
            let (exact, _) = u_solver::solve(&phi, loss, d, mu / weight);
            let u = (v[0] + d) / 2.0;
            assert!(
                (u - exact).norm() < 1e-8 * (1.0 + d.norm()),
                "{loss:?} {phi:?} {d}: {u} {exact}"
            );
        }
    }
}
