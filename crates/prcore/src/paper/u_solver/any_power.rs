//! Bracketed one-dimensional searches for any q > 1.

use prmodel::Complex64;
use prmodel::base::vector::magnitude;

use super::Case;
use crate::paper::roots::bracketed;

pub fn convex_radius(&Case { phi, loss, mu, .. }: &Case, d: f64) -> f64 {
    let slope = |r: f64| {
        let lower_power = r.powf(phi.q - 1.0);
        loss.slope(lower_power * r - phi.y) * phi.q * lower_power + mu * (r - d)
    };
    bracketed(slope, 0.0, d)
}

/// The set φ ≤ L is a disc cut by a half-plane, and f(L) + (μ/2)·dist²(d, that set) is convex in
/// L. The search runs over the half-plane's edge Re u = `edge`, which fixes L.
pub fn boundary(case: &Case) -> Complex64 {
    let &Case { phi, loss, d, mu } = case;
    let level = |edge: f64| phi.offset - phi.slope * edge;
    // The projection of d on the set, and the sum of its Lagrange multipliers.
    let project = |edge: f64| {
        let radius = (phi.y + level(edge)).max(0.0).powf(1.0 / phi.q);
        let steepness = phi.q * (phi.y + level(edge)) / radius;
        let on_edge = Complex64::new(d.re.max(edge), d.im);
        let on_rim = d * (radius / magnitude(d));
        if magnitude(on_edge) <= radius {
            (on_edge, (on_edge.re - d.re) / phi.slope)
        } else if magnitude(d) > radius && on_rim.re >= edge {
            (on_rim, (magnitude(d) - radius) / steepness)
        } else if edge.abs() < radius {
            let corner =
                Complex64::new(edge, (radius * radius - edge * edge).sqrt().copysign(d.im));
            let stretch = d.im / corner.im;
            (
                corner,
                (stretch - 1.0) * radius / steepness + (stretch * edge - d.re) / phi.slope,
            )
        } else {
            (Complex64::new(edge, 0.0), f64::INFINITY)
        }
    };
    let surplus = |edge: f64| loss.slope(level(edge)) - mu * project(edge).1;
    // At `far` the set holds d; at `empty` the level is 0, which leaves one point at most.
    let far =
        d.re.min((phi.offset - phi.convex_part(d)) / phi.slope)
            .max(f64::MIN);
    let empty = (phi.offset / phi.slope).min((2.0 * phi.offset).powf(1.0 / phi.q));
    let edge = bracketed(surplus, far.min(empty), empty);
    case.cheapest([project(edge).0, project(edge.next_down().next_down()).0].into_iter())
}
