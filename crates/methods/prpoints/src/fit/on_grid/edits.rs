//! The changes that a refit on pixels tries. Each returns whether it changed x.

use prmodel::Complex64;
use prmodel::base::vector::{distance_sqr, energy};
use prmodel::measurement::align::{align, twin};
use prmodel::problem::Ambiguity;

use super::gauss_newton::LeastSquares;
use crate::fit::refit::{GROWTH_LIMIT, Refit};
use crate::fit::rows::Rows;
use crate::fit::support_code::SupportCode;

/// The second-order estimate of a point's worth is low, so the best is tried from this share of
/// its price.
const PROMISING: f64 = 0.3;

/// The weakest point is tried without when it is worth less than this many prices, in supports
/// small enough for one point to matter.
const DOUBTFUL_WORTH: f64 = 10.0;
const SMALL_SUPPORT: usize = 64;

/// The relative squared distances at which x is near its twin, but not already on it.
const NEAR_TWIN: std::ops::Range<f64> = 1e-26..1e-2;

impl LeastSquares<'_> {
    /// Adds the points toward which the misfit falls fastest: the best, and any others that pay.
    pub(super) fn grow(&mut self) -> bool {
        let mut descent = self.descent().to_vec();
        let (price, curvature) = (self.rows.point_price(), self.rows.curvature());
        let Rows { stats, fit, .. } = &mut self.rows;
        let constraints = &stats.model.problem.constraints;
        let code = SupportCode::new(stats, fit);
        let place = code.prices();
        fit.x
            .support
            .iter()
            .for_each(|&j| descent[j] = Complex64::ZERO);
        let offer = |(j, &slope): (usize, &Complex64)| {
            let open = slope != Complex64::ZERO
                && constraints.allows(j)
                && !(constraints.nonnegative && slope.re < 0.0);
            let value = slope / (curvature * stats.column_energy(j));
            let worth = 0.5 * (value.conj() * slope).re * stats.independence;
            (open && worth > PROMISING * (price + place(j)))
                .then(|| (worth - price - place(j), j, value))
        };
        let mut offers: Vec<_> = descent.iter().enumerate().filter_map(offer).collect();
        offers.sort_by(|a, b| b.0.total_cmp(&a.0));
        let paying = offers.iter().take_while(|offer| offer.0 > 0.0).count();
        offers.truncate(paying.clamp(1, 1 + fit.x.support.len() / GROWTH_LIMIT));
        for &(_, j, value) in &offers {
            fit.x.support.push(j);
            fit.x.values.push(value);
        }
        !offers.is_empty()
    }

    /// Similar columns can stand in for one another, which pruning does not see.
    pub(super) fn drop_weakest(&mut self) -> bool {
        let worths = self.worths();
        let weakest = worths.iter().copied().fold(f64::MAX, f64::min);
        let keep: Vec<_> = worths.iter().map(|&worth| worth > weakest).collect();
        let is_doubtful = weakest < DOUBTFUL_WORTH * self.rows.point_price();
        is_doubtful && worths.len() < SMALL_SUPPORT && self.rows.fit.retain(&keep) > 0
    }

    /// An x that is its own twin is a double root, which Gauss-Newton nears only slowly. Averaging the
    /// two lands on it.
    pub(super) fn symmetrise(&mut self) -> bool {
        let (model, fit) = (self.rows.stats.model, &mut self.rows.fit);
        if !model.has_twin() {
            return false;
        }
        let (x, shape) = (fit.dense(model), model.shape());
        let other = align(&twin(&x, shape), &x, shape, Ambiguity::Fourier).ok();
        let near =
            other.filter(|other| NEAR_TWIN.contains(&(distance_sqr(&x, other) / energy(&x))));
        let averaged = near.map(|other| {
            fit.x
                .support
                .iter()
                .map(|&j| (x[j] + other[j]) / 2.0)
                .collect()
        });
        averaged.map(|values| fit.set_values(values)).is_some()
    }
}
