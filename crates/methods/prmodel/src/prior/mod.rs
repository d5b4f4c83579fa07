//! The regulariser R in Ψ. The default is the paper's, R(x) = ‖x‖₁.

mod analysis;
#[allow(missing_docs)]
pub mod constraints;

pub use analysis::Analysis;

use crate::Complex64;

/// A convex regulariser R, given by its value and its proximal map.
///
/// ```
/// use prcore::{Complex64, prior::Prior};
///
/// /// R(x) = ‖x‖²/2
/// struct Ridge;
///
/// impl Prior for Ridge {
///     fn value(&self, x: &[Complex64]) -> f64 {
///         x.iter().map(|x| x.norm_sqr() / 2.0).sum()
///     }
///     fn prox(&self, x: &mut [Complex64], weight: f64, _: &mut Vec<Complex64>) {
///         x.iter_mut().for_each(|x| *x /= 1.0 + weight);
///     }
/// }
/// ```
pub trait Prior: Send + Sync {
    /// R(x).
    fn value(&self, x: &[Complex64]) -> f64;

    /// Replaces x by argmin weight·R(z) + ½‖z − x‖².
    ///
    /// `memory` starts empty and is kept between the calls of one run. An iterative map may store
    /// its state there and take only a few steps in each call.
    fn prox(&self, x: &mut [Complex64], weight: f64, memory: &mut Vec<Complex64>);

    /// The length of x that this prior needs, if it is tied to one.
    fn input_len(&self) -> Option<usize> {
        None
    }
}

/// R(x) of a prior, or else the 1-norm.
pub fn value(prior: Option<&dyn Prior>, x: &[Complex64]) -> f64 {
    let one_norm = || {
        x.iter()
            .filter(|&&x| x != Complex64::ZERO)
            .map(|x| x.norm())
            .sum()
    };
    prior.map_or_else(one_norm, |prior| prior.value(x))
}
