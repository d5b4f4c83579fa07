//! Blur from partial coherence and the detector, and the sum over each bin's pixels.
//!
//! A fringe of f cycles per bin is damped along each axis by
//!
//! ```text
//! T(f) = exp(−2π²σ²f²) · sin(πf)/(b·sin(πf/b))
//! ```
//!
//! for a Gaussian of width σ and bins of b pixels. Here (2πf)² stands for the symbol of a
//! high-order second difference Δ. The filter is then short, and ∂/∂σ² is exactly Δ/2.

use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;

use properators::shape::axes;

use super::Effect;
use crate::base::filter::{filter_axis, inner};
use crate::base::real::Real;
use crate::measurement::model::Model;
use crate::{Blur, InstrumentReport};

/// The second difference of eighth order, from its middle outwards. It is within 0.4% for fringes
/// four bins apart, and 3% at three.
const SECOND_DIFFERENCE: [f64; 5] = [
    -205.0 / 72.0,
    8.0 / 5.0,
    -1.0 / 5.0,
    8.0 / 315.0,
    -1.0 / 560.0,
];
/// Taps below this are dropped: the noise of a pixel with 10⁸ photons is larger.
const NEGLIGIBLE_TAP: f64 = 2e-5;
/// A filter ends within this many widths, plus the reach of the second difference on either side.
const WIDTHS: f64 = 5.0;
/// A fit may pass through σ² in this range. Below it the filter would amplify without bound.
const FITTED_VARIANCES: (f64, f64) = (-0.2, 100.0);

pub struct GaussianBlur {
    /// The length and the stride of each of the detector's axes.
    axes: Vec<(usize, usize)>,
    /// The given σ² and b of each axis. θ is the fitted σ².
    variances: Vec<f64>,
    binning: Vec<usize>,
    fitted: bool,
}

impl GaussianBlur {
    pub fn new(model: &Model, tries_all: bool) -> Option<Self> {
        let detector = &model.problem.detector;
        let axes: Vec<_> = axes(model.grid())
            .skip(model.grid().len() - model.problem.detector_rank())
            .collect();
        let width = |axis: usize| match &detector.blur {
            Blur::Given(widths) => widths[axis % widths.len()],
            _ => 0.0,
        };
        let variances: Vec<_> = (0..axes.len()).map(|axis| width(axis).powi(2)).collect();
        let binning: Vec<_> = (0..axes.len()).map(|axis| detector.bin(axis)).collect();
        let is_open = tries_all && detector.blur == Blur::Auto && model.free_space.is_none();
        let fitted = detector.blur == Blur::Fitted || is_open;
        let known = variances.iter().any(|&v| v > 0.0) || binning.iter().any(|&b| b > 1);
        ((fitted || known) && !axes.is_empty()).then_some(Self {
            axes,
            variances,
            binning,
            fitted,
        })
    }

    fn variance(&self, theta: &[f64], axis: usize) -> f64 {
        self.variances[axis]
            + theta.get(axis).map_or(0.0, |variance| {
                variance.clamp(FITTED_VARIANCES.0, FITTED_VARIANCES.1)
            })
    }
}

fn taps<T: Real>(variance: f64, bin: usize) -> Vec<T> {
    let reach = (WIDTHS * variance.abs().sqrt()) as usize + 2 * SECOND_DIFFERENCE.len();
    let nodes = 2 * reach;
    // cos(2πfj) at the frequency f = (node + ½)/(2·nodes), which takes only this many values.
    let period = 4 * nodes;
    let table = Vec::from_iter((0..period).map(|at| (TAU * at as f64 / period as f64).cos()));
    let wave = |node: usize, j: usize| table[(2 * node + 1) * j % period];
    let transfer = |node: usize| {
        let term = |j: usize| 2.0 * SECOND_DIFFERENCE[j] * (1.0 - wave(node, j));
        let f = (1..SECOND_DIFFERENCE.len()).map(term).sum::<f64>().sqrt() / TAU;
        let mean_over_pixels = (PI * f).sin() / (bin as f64 * (PI * f / bin as f64).sin());
        (-2.0 * (PI * f).powi(2) * variance).exp() * mean_over_pixels
    };
    let transfer: Vec<_> = (0..nodes).map(transfer).collect();
    let tap = |j: usize| {
        let term = |node: usize| transfer[node] * wave(node, j);
        (0..nodes).map(term).sum::<f64>() / nodes as f64
    };
    let mut taps: Vec<_> = (0..=reach).map(tap).collect();
    taps.truncate(
        1 + taps
            .iter()
            .rposition(|tap| tap.abs() > NEGLIGIBLE_TAP)
            .unwrap_or(0),
    );
    // No photon is lost.
    taps[0] = 1.0 - 2.0 * taps[1..].iter().sum::<f64>();
    taps.into_iter().map(T::of).collect()
}

impl<T: Real> Effect<T> for GaussianBlur {
    fn sizes(&self) -> Vec<usize> {
        if self.fitted {
            vec![0, self.axes.len()]
        } else {
            vec![0]
        }
    }

    fn scale(&self, theta: &[f64], values: &mut Vec<T>, spare: &mut Vec<T>) {
        for (axis, extent) in self.axes.iter().copied().enumerate() {
            let variance = self.variance(theta, axis);
            if variance != 0.0 || self.binning[axis] > 1 {
                let taps = taps(variance, self.binning[axis]);
                spare.resize(values.len(), T::zero());
                filter_axis(values, spare, extent, &taps);
                std::mem::swap(values, spare);
            }
        }
    }

    fn pull_back(
        &self,
        theta: &[f64],
        slope: &mut Vec<T>,
        spare: &mut Vec<T>,
        intensity: &[T],
    ) -> Vec<f64> {
        self.scale(theta, slope, spare);
        let wanted = if intensity.is_empty() { 0 } else { theta.len() };
        let along = |&axis| {
            spare.resize(slope.len(), T::zero());
            filter_axis(intensity, spare, axis, &SECOND_DIFFERENCE.map(T::of));
            inner(slope, spare) / 2.0
        };
        self.axes[..wanted].iter().map(along).collect()
    }

    /// A fit would trade a negative σ² against a background.
    fn range(&self, _: usize) -> RangeInclusive<f64> {
        0.0..=FITTED_VARIANCES.1
    }

    fn is_physical(&self, theta: &[f64]) -> bool {
        theta.iter().any(|&variance| variance > 0.0)
    }

    fn describe(&self, theta: &[f64], _: f64, report: &mut InstrumentReport) {
        let widths = (0..self.axes.len()).map(|axis| self.variance(theta, axis).max(0.0).sqrt());
        report.blur = Some(widths.collect())
            .filter(|widths: &Vec<f64>| widths.iter().any(|&width| width > 0.0));
    }
}
