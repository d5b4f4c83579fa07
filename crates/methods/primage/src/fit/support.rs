//! The soft support: a variance for each point, learned from the points around it.
//!
//! With h the likelihood's curvature, r = x − gradient/h is what the data alone says of a point,
//! inside the support or out, to within noise of variance 1/h. The variance of x is then
//!
//! ```text
//! v = max(0, local mean of |r|² − threshold)
//! ```
//!
//! Faint points are shrunk rather than cut, so a soft edge survives.

use prmodel::base::filter::{inner, smoothed};
use prmodel::base::vector::{add, quantile_of, single_energy, squares};
use prmodel::measurement::noise::MEDIAN_SQUARE;
use prmodel::measurement::window::Window;
use prmodel::{Complex32, ObjectKind};

use super::{components, project};
use crate::data::prediction::Scene;
use crate::descent::Refiner;

/// The threshold in units of the noise. A local mean over 3 × 3 points or more seldom passes it
/// by chance.
const SIGNIFICANT: f32 = 4.0;
/// A point's own value takes this share of its local mean, on a logarithmic scale. That keeps the
/// support from spilling over a sharp edge.
const OWN_SHARE: f32 = 0.7;
/// An object is soft below the first of each pair, and has edges above the second. Overlapping
/// Gaussians reach about 1.7, and a disc 16 points across has over 2.
const SOFT_TAILS: [f64; 2] = [1.8, 2.0];
const SOFT_ROUGHNESS: [f64; 2] = [0.12, 0.17];
/// A soft object has neither that share nor more than this threshold. With them its outline would
/// be sharpened, by a change of phase that the data cannot see.
const SIGNIFICANT_IF_SOFT: f32 = 1.0;
/// An object's body has over this share of the typical amplitude. The level of the rim around it is the
/// second as a quantile, since a few true details there leave the rest of it empty.
const BODY: f32 = 0.1;
const RIM_QUANTILE: f64 = 0.75;
/// The misfit counts as noise up to this share of the typical amplitude. Beyond that a support
/// that is too tight would raise the misfit, and so tighten further.
const MOST_MISFIT: f32 = 0.05;
/// However faint the object, the threshold stays below this share of it, so that some is left.
const HIGHEST: f32 = 0.3;
/// The median of |r|² for noise of variance 1 in each of one and of two components.
const MEDIAN_SQUARES: [f32; 2] = [MEDIAN_SQUARE as f32, 2.0 * std::f32::consts::LN_2];
/// The empty rim of a box, for the support to grow into and the noise to be read from.
const MARGIN: usize = 4;
/// A given start is cut to where it has this share of its peak.
const VISIBLE: f32 = 1e-3;

/// The amplitude of the points that hold most of the energy.
pub fn typical(energy: &[f32]) -> f32 {
    let sum = |power: i32| {
        energy
            .iter()
            .map(|&energy| f64::from(energy).powi(power))
            .sum::<f64>()
    };
    (sum(2) / sum(1).max(f64::MIN_POSITIVE)).sqrt() as f32
}

/// From 0 for an object with edges to 1 for one that fades away like a Gaussian, and is smooth
/// from point to point. With d = x less its local mean, ‖d‖·‖x‖/⟨d, x⟩ is the root of the
/// spectrum's kurtosis, which edges raise.
pub fn softness(x: &[Complex32], shape: &[usize]) -> f32 {
    let amplitude: Vec<_> = x.iter().map(|x| x.norm_sqr().sqrt()).collect();
    // The filter wraps around, which would hide an edge that lies on the rim of the box.
    let rimmed: Vec<_> = shape.iter().map(|side| side + 2).collect();
    let amplitude = Window::corner(&rimmed)
        .resized(shape.to_vec())
        .paste(&amplitude, &rimmed);
    let local = smoothed(amplitude.clone(), &rimmed, 1);
    let detail: Vec<_> = amplitude
        .iter()
        .zip(local)
        .map(|(own, local)| own - local)
        .collect();
    let size = inner(&amplitude, &amplitude).max(f64::MIN_POSITIVE);
    let roughness = (inner(&detail, &detail) / size).sqrt();
    let tails = roughness * size / inner(&detail, &amplitude).max(f64::MIN_POSITIVE);
    let below = |value: f64, [low, high]: [f64; 2]| ((high - value) / (high - low)).clamp(0.0, 1.0);
    (below(tails, SOFT_TAILS) * below(roughness, SOFT_ROUGHNESS)) as f32
}

/// The relative size of the skirt in the points just outside the body of `x`.
pub fn skirt(x: &[Complex32], shape: &[usize]) -> f64 {
    let own = squares(x);
    let local = smoothed(own.clone(), shape, 1);
    let faint = (BODY * typical(&local)).powi(2);
    let body = local.iter().map(|&local| f32::from(local > faint));
    let near = smoothed(body.collect(), shape, 1);
    let rim = (0..x.len()).filter(|&j| near[j] > 0.0 && local[j] <= faint);
    let level = quantile_of(rim.clone().map(|j| own[j]), RIM_QUANTILE);
    (level * rim.count() as f64 / single_energy(x).max(f64::MIN_POSITIVE)).sqrt()
}

/// The window around the visible part of `x`, on a periodic grid.
pub fn around(x: &[Complex32], grid: &[usize]) -> Window {
    let peak = x.iter().map(|x| x.norm()).fold(0.0, f32::max);
    let visible: Vec<_> = x.iter().map(|x| x.norm() > VISIBLE * peak).collect();
    Window::around(&visible, grid, true)
}

/// The box for the nonzero points of `x`, with a rim.
pub fn roomy(x: &[Complex32], shape: &[usize], grid: &[usize]) -> Window {
    let nonzero: Vec<_> = x.iter().map(|&x| x != Complex32::ZERO).collect();
    let tight = Window::around(&nonzero, shape, false);
    // No pattern determines an object much over half its grid, unless it came that large.
    let side =
        |axis: usize| (tight.shape[axis] + 2 * MARGIN).min(shape[axis].max(grid[axis] * 5 / 8));
    tight.resized((0..grid.len()).map(side).collect())
}

/// Whether most points of `x` are too faint to be told from zero.
pub fn is_mostly_empty(x: &[Complex32], kind: ObjectKind, curvature: f32) -> bool {
    let faint = SIGNIFICANT * components(kind) / curvature;
    2 * x.iter().filter(|x| x.norm_sqr() < faint).count() > x.len()
}

impl<P> Refiner<'_, P> {
    /// Learns v from the gradient's `slopes`. The noise on a point is that of the `curvature`. The empty
    /// points show more where the model's misfit, unlike noise, gathers about the object.
    pub fn learn_support(
        &mut self,
        slopes: &[Complex32],
        curvature: f32,
        [tightness, softness]: [f32; 2],
    ) {
        let (Scene { x, shape, .. }, kind) = (&self.image.scene, self.image.kind);
        let mut seen = x.clone();
        add(&mut seen, -self.curvature.recip(), slopes);
        let noise = components(kind) / curvature;
        let own: Vec<_> = seen.iter().map(|&r| project(kind, r).norm_sqr()).collect();
        let empty = (0..x.len()).filter(|&j| x[j] == Complex32::ZERO);
        let signed = |j: usize| {
            if kind == ObjectKind::Complex {
                seen[j].norm_sqr() / MEDIAN_SQUARES[1]
            } else {
                seen[j].re.powi(2) / MEDIAN_SQUARES[0]
            }
        };

        let local = smoothed(own.clone(), shape, 1);
        let typical = typical(&local);
        let most = (MOST_MISFIT * typical).powi(2) / noise;
        let inflation = (quantile_of(empty.map(signed), 0.5) as f32 * curvature)
            .min(most)
            .max(1.0);

        let own_share = OWN_SHARE * (1.0 - softness);
        let significant = SIGNIFICANT + softness * (SIGNIFICANT_IF_SOFT - SIGNIFICANT);
        let threshold = (significant * noise * inflation)
            .max((tightness * typical).powi(2))
            .min((HIGHEST * typical).powi(2));

        let variance = |(&own, &local): (&f32, &f32)| {
            let blend = if local > threshold {
                (own + noise).powf(own_share) * local.powf(1.0 - own_share)
            } else {
                0.0
            };
            (blend - threshold).max(0.0) / components(kind) / inflation
        };
        self.variance = own.iter().zip(&local).map(variance).collect();
        self.inflation = inflation;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_smooth_picture_that_fills_its_box_has_an_edge() {
        let bump = |j: usize| {
            let distance = ((j / 24) as f32 - 12.0).hypot((j % 24) as f32 - 12.0);
            Complex32::from((-distance * distance / 18.0).exp())
        };
        let soft: Vec<_> = (0..24 * 24).map(bump).collect();
        let raised: Vec<_> = soft.iter().map(|x| x + 0.2).collect();
        assert_eq!([soft, raised].map(|x| softness(&x, &[24, 24])), [1.0, 0.0]);
    }

    #[test]
    fn a_faint_surround_is_a_skirt_and_a_few_faint_dots_are_not() {
        let drawn = |outside: &dyn Fn(usize) -> f32| {
            let is_inside = |j: usize| [j / 24, j % 24].iter().all(|at| (7..17).contains(at));
            let value = |j| Complex32::from(if is_inside(j) { 1.0 } else { outside(j) });
            skirt(&Vec::from_iter((0..24 * 24).map(value)), &[24, 24])
        };
        // The body is 12 points across, so its rim has 14² − 12² of them.
        let expected = 0.02 * f64::sqrt(52.0 / (100.0 + 476.0 * 0.02 * 0.02));
        assert!((drawn(&|_| 0.02) / expected - 1.0).abs() < 1e-3);
        assert_eq!(drawn(&|j| 0.05 * f32::from(j % 7 == 0)), 0.0);
    }
}
