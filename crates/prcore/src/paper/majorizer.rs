//! The convex majorizer φ of one measurement's misfit h(t) = |y − |t|^q|.
//!
//! h is the larger of h₊(t) = |t|^q − y, which is convex, and h₋ = −h₊, which is concave.
//! φ = max(h₊, φ₋) replaces h₋ by its tangent plane φ₋ at a point s̄:
//!
//! | case | s̄ |
//! | --- | --- |
//! | y ≤ 0 | none: h = h₊ is convex already |
//! | \|s\|^q < y | s |
//! | \|s\|^q ≥ y | s pulled in to the circle \|s̄\|^q = y |

use prmodel::Complex64;
use prmodel::base::vector::{direction, magnitude_power};

/// h(t) = |y − |t|^q|.
pub fn misfit(t: Complex64, y: f64, q: f64) -> f64 {
    (y - magnitude_power(t, q)).abs()
}

/// φ(·; s, y): convex, nowhere below h, and equal to h at s.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Majorizer {
    pub(crate) y: f64,
    pub(crate) q: f64,
    /// e^{i∠s}.
    pub(crate) axis: Complex64,
    /// |s̄|.
    pub(crate) reach: f64,
    /// φ₋(t) = offset − slope·Re(t e^{−i∠s}).
    pub(crate) offset: f64,
    pub(crate) slope: f64,
    /// |s|, and what lies under y. Only the Poisson loss needs them.
    length: f64,
    pub(crate) background: f64,
}

impl Majorizer {
    /// The majorizer at `s` for the measurement `y` of |t|^q, q ≥ 1.
    pub fn new(s: Complex64, y: f64, q: f64) -> Self {
        let length = s.norm();
        let reach = length.min(y.max(0.0).powf(1.0 / q));
        let slope = if reach > 0.0 {
            q * reach.powf(q - 1.0)
        } else {
            0.0
        };
        Self {
            y,
            q,
            axis: direction(s),
            reach,
            offset: y + (q - 1.0) * reach.powf(q),
            slope,
            length,
            background: 0.0,
        }
    }

    /// The same for a measurement that was y + `background`, which is 0 or more.
    #[must_use]
    pub fn with_background(self, background: f64) -> Self {
        Self { background, ..self }
    }

    /// The tangent plane at s of |t|^q + background, as level + slope·Re(t e^{−i∠s}). It is taken
    /// a little off the origin, where it would be flat and the Poisson loss infinite.
    pub(crate) fn tangent_of_mean(&self) -> (f64, f64) {
        let length = self
            .length
            .max(1e-8 * (self.y + self.background).max(0.0).powf(1.0 / self.q));
        (
            self.background - (self.q - 1.0) * length.powf(self.q),
            self.q * length.powf(self.q - 1.0),
        )
    }

    /// φ(t).
    pub fn value(&self, t: Complex64) -> f64 {
        self.value_on_axis(t * self.axis.conj())
    }

    /// φ in the frame where s is real and nonnegative.
    pub(crate) fn value_on_axis(&self, t: Complex64) -> f64 {
        self.convex_part(t).max(self.tangent_part(t))
    }

    pub(crate) fn convex_part(&self, t: Complex64) -> f64 {
        magnitude_power(t, self.q) - self.y
    }

    pub(crate) fn tangent_part(&self, t: Complex64) -> f64 {
        self.offset - self.slope * t.re
    }
}
