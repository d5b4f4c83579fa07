//! Closed forms for q = 2. The boundary is the circle |u + s̄|² = 2(y + |s̄|²).

use prmodel::base::vector::direction;
use prmodel::{Complex64, Loss};

use super::Case;
use crate::paper::roots;

pub fn convex_radius(&Case { phi, loss, mu, .. }: &Case, d: f64) -> f64 {
    match loss {
        Loss::Gaussian => {
            let radii = roots::cubic([4.0, 0.0, mu - 4.0 * phi.y, -mu * d]);
            radii.last().map_or(0.0, |radius| radius.max(0.0))
        }
        _ => mu * d / (2.0 + mu),
    }
}

pub fn boundary(case: &Case) -> Complex64 {
    let &Case { phi, loss, d, mu } = case;
    let y = phi.y;
    let s = phi.reach;
    let c0 = (2.0 * (y + s * s)).sqrt();
    if loss == Loss::Laplace {
        return c0 * direction((2.0 + mu) * s + mu * d) - s;
    }
    // u = c₀e^{iθ} − s is stationary where ξ = tan(θ/2) solves a quartic, and perhaps at θ = π.
    let c1 = c0 * c0 + s * s - y;
    let r1 = 2.0 * c0 * s;
    let r2 = c0 * (4.0 * c1 * s + mu * (s + d));
    let even = 2.0 * r2.re;
    let bend = 4.0 * r1 * r1;
    let tangents = roots::quartic([r2.im, even + bend, 0.0, even - bend, -r2.im]);
    let turns = tangents.iter().map(|xi| Complex64::cis(2.0 * xi.atan()));
    case.cheapest(turns.chain([-Complex64::ONE]).map(|turn| c0 * turn - s))
}
