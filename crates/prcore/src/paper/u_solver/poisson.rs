//! The u-update for the Poisson loss, with s real: argmin |u|^q − y·ln(a + b·Re u) + (μ/2)|u − d|².
//!
//! a + b·Re u is the tangent plane of the mean count at s. At q = 2 the imaginary part only
//! shrinks, and w = a + b·Re u is the positive root of
//!
//! ```text
//! (2 + μ)·w² − ((2 + μ)·a + μ·b·Re d)·w − y·b² = 0.
//! ```

use prmodel::Complex64;

use super::Case;
use crate::paper::roots::bracketed;

pub fn solve(&Case { phi, d, mu, .. }: &Case) -> Complex64 {
    let count = (phi.y + phi.background).max(0.0);
    let (a, b) = phi.tangent_of_mean();
    if phi.q == 2.0 {
        let shrunk = d * (mu / (2.0 + mu));
        if count == 0.0 {
            return shrunk;
        }
        // The root as a push t = (w − middle)/b on the shrunk point, in a form that cannot cancel.
        let middle = a + b * shrunk.re;
        let product = count / (2.0 + mu);
        let root = middle.hypot(2.0 * b * product.sqrt());
        let push = if middle > 0.0 {
            2.0 * product * b / (root + middle)
        } else {
            (root - middle) / (2.0 * b)
        };
        return shrunk + push;
    }
    // Any other power: a search over Re u, with one over Im u inside it.
    let stiffness = |re: f64, im: f64| phi.q * re.hypot(im).max(1e-150).powf(phi.q - 2.0);
    let best_im = |re: f64| {
        bracketed(
            |im| (stiffness(re, im) + mu) * im - mu * d.im.abs(),
            0.0,
            d.im.abs(),
        )
    };
    let slope = |re: f64| {
        let pull = if count > 0.0 {
            count * b / (a + b * re).max(1e-150)
        } else {
            0.0
        };
        stiffness(re, best_im(re)) * re - pull + mu * (re - d.re)
    };
    let wall = if count > 0.0 { -a / b } else { f64::MIN };
    let high = d.re.max(wall).max(0.0) + (count / mu).sqrt();
    let re = bracketed(slope, d.re.min(0.0).max(wall), high);
    Complex64::new(re, best_im(re).copysign(d.im))
}
