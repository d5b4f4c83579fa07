//! ADMM's u-update for one measurement: argmin f(φ(u)) + (μ/2)|u − d|².
//!
//! φ is the larger of h₊ and φ₋, so the minimiser is that of one of them alone, if that one is
//! the larger there, and otherwise lies on the curve where they are equal. q = 1 and q = 2 have
//! closed forms; any other q ≥ 1 is solved by a bracketed search.
//!
//! ```
//! use prcore::majorizer::Majorizer;
//! use prcore::u_solver::{Branch, solve};
//! use prcore::{Complex64, Loss};
//!
//! let phi = Majorizer::new(Complex64::ONE, 1.0, 2.0);
//! let (u, branch) = solve(&phi, Loss::Laplace, Complex64::new(6.0, 0.0), 2.0);
//! assert_eq!((u.re, branch), (3.0, Branch::Convex));
//! ```

mod amplitude;
mod any_power;
mod intensity;
mod poisson;

use prmodel::base::vector::{direction, magnitude};
use prmodel::{Complex64, Loss};

use super::majorizer::Majorizer;

/// Which piece of φ the minimiser lies on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Branch {
    /// u₊, where h₊ is the larger.
    Convex,
    /// u₋, where φ₋ is the larger.
    Tangent,
    /// u±, where they are equal.
    Boundary,
}

/// One u-update, turned so that s is real and nonnegative.
struct Case<'a> {
    phi: &'a Majorizer,
    loss: Loss,
    d: Complex64,
    mu: f64,
}

impl Case<'_> {
    /// With φ₋ = a − b·Re u, only the real part moves.
    fn tangent(&self) -> Complex64 {
        let a = self.phi.offset;
        let b = self.phi.slope;
        let Self { d, mu, .. } = self;
        let re = match self.loss {
            Loss::Gaussian => (2.0 * a * b + mu * d.re) / (2.0 * b * b + mu),
            _ => d.re + b / mu,
        };
        Complex64::new(re, d.im)
    }

    fn cheapest(&self, candidates: impl Iterator<Item = Complex64>) -> Complex64 {
        let cost =
            |u| self.loss.of(self.phi.value_on_axis(u)) + self.mu / 2.0 * (u - self.d).norm_sqr();
        let costed = candidates
            .map(|u| (cost(u), u))
            .filter(|(cost, _)| !cost.is_nan());
        costed
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(self.d, |(_, u)| u)
    }
}

/// The minimiser and its branch, for μ > 0. Negative y, s = 0 and d = 0 are ordinary inputs.
/// The Poisson loss has a majorizer of one piece, which counts as `Convex`.
pub fn solve(phi: &Majorizer, loss: Loss, d: Complex64, mu: f64) -> (Complex64, Branch) {
    let case = Case {
        phi,
        loss,
        d: d * phi.axis.conj(),
        mu,
    };
    if loss == Loss::Poisson {
        return (poisson::solve(&case) * phi.axis, Branch::Convex);
    }
    let tangent = case.tangent();
    if phi.y > 0.0 && phi.tangent_part(tangent) >= phi.convex_part(tangent) {
        return (tangent * phi.axis, Branch::Tangent);
    }
    let convex = direction(case.d)
        * match phi.q {
            2.0 => intensity::convex_radius(&case, magnitude(d)),
            1.0 => amplitude::convex_radius(&case, magnitude(d)),
            _ => any_power::convex_radius(&case, magnitude(d)),
        };
    if phi.y <= 0.0 || phi.convex_part(convex) >= phi.tangent_part(convex) {
        return (convex * phi.axis, Branch::Convex);
    }
    let boundary = match phi.q {
        // With s = 0 the tangent is flat and the boundary is the circle |u|^q = 2y.
        _ if phi.slope == 0.0 => direction(case.d) * (2.0 * phi.y).powf(1.0 / phi.q),
        2.0 => intensity::boundary(&case),
        1.0 => amplitude::boundary(&case),
        _ => any_power::boundary(&case),
    };
    (boundary * phi.axis, Branch::Boundary)
}
