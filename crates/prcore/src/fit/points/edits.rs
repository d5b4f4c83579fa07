//! The changes a refit tries. Each returns whether it changed x.

use super::Refit;
use super::support_code::SupportCode;
use crate::base::sparse::Sparse;
use crate::base::vector::{direction, distance_sqr, energy};
use crate::{Complex64, Problem};

use crate::measurement::align::{align, twin};
use crate::problem::Ambiguity;

/// Pruning counts as a change when it drops more than one point in this many.
const NOTABLE_PRUNING: usize = 200;
/// The second-order estimate of a point's worth is low, so the best is tried from this share of
/// its price.
const PROMISING: f64 = 0.3;
/// Offers ignore one another, so the support grows by at most one point in this many at a time.
pub const GROWTH_LIMIT: usize = 4;
/// The weakest point is tried without when it is worth less than this many prices, in supports
/// small enough for one point to matter.
const DOUBTFUL_WORTH: f64 = 10.0;
const SMALL_SUPPORT: usize = 64;
/// x is nearly real when |Σx²| is this share of Σ|x|².
const NEARLY_REAL: f64 = 0.9;
/// The relative squared distances at which x is near its twin, but not already on it.
const NEAR_TWIN: std::ops::Range<f64> = 1e-26..1e-2;

/// The nearest real values, if these are nearly real and the problem leaves that open.
pub fn made_real(values: &[Complex64], problem: &Problem) -> Option<Vec<Complex64>> {
    let squares: Complex64 = values.iter().map(|value| value * value).sum();
    let turn = direction(squares).sqrt().conj();
    let is_open = !problem.constraints.is_real() && squares.norm() >= NEARLY_REAL * energy(values);
    is_open.then(|| {
        values
            .iter()
            .map(|value| (value * turn).re.into())
            .collect()
    })
}

impl Refit<'_> {
    /// The rise in log-likelihood that each point of the support is worth, to second order.
    fn worths(&self) -> Vec<f64> {
        let stats = self.solver.stats;

        let curvature = self.solver.curvature() * stats.independence;
        let points = self.solver.support.iter().zip(&self.solver.values);
        points
            .map(|(&j, value)| 0.5 * curvature * stats.column_energy(j) * value.norm_sqr())
            .collect()
    }

    fn retain(&mut self, keep: &[bool]) -> bool {
        if !keep.contains(&false) || !keep.contains(&true) {
            return false;
        }
        let mut for_support = keep.iter();
        let mut for_values = keep.iter();
        self.solver
            .support
            .retain(|_| for_support.next() == Some(&true));
        self.solver
            .values
            .retain(|_| for_values.next() == Some(&true));
        self.solver.predict();
        true
    }

    /// Drops the points that cost more than they are worth.
    pub(super) fn prune(&mut self, code: &SupportCode) -> bool {
        let price = self.parameters_per_point() * self.parameter_price();
        let place = code.prices();
        let worths = self.solver.support.iter().zip(self.worths());
        let keep: Vec<_> = worths.map(|(&j, worth)| worth > price + place(j)).collect();
        let dropped = keep.iter().filter(|&&keep| !keep).count();
        self.retain(&keep) && dropped * NOTABLE_PRUNING > keep.len()
    }

    /// Adds the points toward which the misfit falls fastest: the best, and any others that pay.
    pub(super) fn grow(&mut self) -> bool {
        let stats = self.solver.stats;
        let constraints = &stats.model.problem.constraints;
        let price = self.parameters_per_point() * self.parameter_price();
        let curvature = self.solver.curvature();
        let code = SupportCode::new(stats, &self.solver.support);
        let place = code.prices();
        let support = self.solver.support.clone();
        let mut descent = self.solver.descent().to_vec();
        support.iter().for_each(|&j| descent[j] = Complex64::ZERO);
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
        for &(_, j, value) in offers
            .iter()
            .take(paying.clamp(1, 1 + support.len() / GROWTH_LIMIT))
        {
            self.solver.support.push(j);
            self.solver.values.push(value);
        }
        self.solver.predict();
        !offers.is_empty()
    }

    /// Similar columns can stand in for one another, which `prune` does not see.
    pub(super) fn drop_weakest(&mut self) -> bool {
        let worths = self.worths();
        let weakest = worths.iter().copied().fold(f64::MAX, f64::min);
        let doubtful =
            weakest < DOUBTFUL_WORTH * self.parameters_per_point() * self.parameter_price();
        doubtful
            && worths.len() < SMALL_SUPPORT
            && self.retain(
                &worths
                    .iter()
                    .map(|&worth| worth > weakest)
                    .collect::<Vec<_>>(),
            )
    }

    /// Tries a nearly real x as real, and a real one as complex, unless the problem fixes that.
    pub(super) fn switch_realness(&mut self) -> bool {
        let Some(values) = made_real(&self.solver.values, self.solver.stats.model.problem) else {
            return false;
        };
        (self.solver.values, self.solver.real) = (values, !self.solver.real);
        self.solver.predict();
        true
    }

    /// Tries one effect of the instrument in a simpler form, taking the effects in turn.
    pub(super) fn simplify_instrument(&mut self) -> bool {
        let instrument = &self.solver.stats.instrument;
        let count = instrument.effect_count();
        for effect in (1..=count).map(|step| (self.last_effect + step) % count) {
            if let Some(simpler) = instrument.simpler(&self.solver.instrument, effect) {
                self.last_effect = effect;
                self.solver.instrument = simpler;
                self.solver.predict();
                return true;
            }
        }
        false
    }

    /// An x that is its own twin is a double root, which Gauss-Newton nears only slowly. Averaging
    /// the two lands on it.
    pub(super) fn symmetrise(&mut self) -> bool {
        let model = self.solver.stats.model;
        if !model.fourier {
            return false;
        }
        let x = Sparse {
            support: self.solver.support.clone(),
            values: self.solver.values.clone(),
        }
        .dense(model.len());
        let Ok(other) = align(
            &twin(&x, model.shape()),
            &x,
            model.shape(),
            Ambiguity::Fourier,
        ) else {
            return false;
        };
        if !NEAR_TWIN.contains(&(distance_sqr(&x, &other) / energy(&x))) {
            return false;
        }
        self.solver.values = self
            .solver
            .support
            .iter()
            .map(|&j| (x[j] + other[j]) / 2.0)
            .collect();
        self.solver.predict();
        true
    }
}
