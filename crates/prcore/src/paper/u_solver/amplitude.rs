//! Closed forms for q = 1. The boundary is the parabola u = y(1 + iτ)², on which φ = yτ².

use prmodel::{Complex64, Loss};

use super::Case;
use crate::paper::roots;

pub fn convex_radius(&Case { phi, loss, mu, .. }: &Case, d: f64) -> f64 {
    match loss {
        Loss::Gaussian => ((2.0 * phi.y + mu * d) / (2.0 + mu)).max(0.0),
        _ => (d - 1.0 / mu).max(0.0),
    }
}

pub fn boundary(case: &Case) -> Complex64 {
    let &Case { loss, d, mu, .. } = case;
    let y = case.phi.y;
    let stationary = roots::cubic(match loss {
        Loss::Gaussian => [(2.0 + mu) * y, 0.0, mu * (y + d.re), -mu * d.im],
        _ => [mu * y, 0.0, 1.0 + mu * (y + d.re), -mu * d.im],
    });
    case.cheapest(
        stationary
            .iter()
            .map(|tau| y * Complex64::new(1.0 - tau * tau, 2.0 * tau)),
    )
}
