//! Whether a spectrum was sampled unevenly, as a spectrometer's is in wavelength. Each point of the
//! object then comes back as a smear, which fits the data well.

use std::f64::consts::TAU;

use properators::shape::signed;

use prmodel::measurement::model::Model;
use prmodel::verdict::Advice;
use prmodel::{Answer, Complex64};

/// The warps ν/(1 + αν) that are tried: so many either way, up to this α.
const WARPS: i32 = 60;
const FURTHEST: f64 = 0.5;
/// A warp must make the autocorrelation this many times as peaked. Chance gives up to about 1.05.
const SHARPER: f64 = 1.2;
/// Lags up to this count, which keeps the test linear in the data.
const LONGEST_LAG: usize = 128;

/// For an answer most of whose points have a neighbour.
pub fn uneven(model: &Model, Answer { x, report, .. }: &Answer) -> Option<Advice> {
    // A point between pixels ripples through all of x, and counts as the two pixels beside it.
    let is_off_grid = report.is_off_grid();
    let mut is_lit = Vec::from_iter(x.iter().map(|&x| !is_off_grid && x != Complex64::ZERO));
    for point in report.points.iter().filter(|_| is_off_grid) {
        let first = point.position[0].rem_euclid(x.len() as f64) as usize;
        (first..first + 2).for_each(|j| is_lit[j % x.len()] = true);
    }
    let lit = |j: usize| is_lit[j % x.len()];
    let points = (0..x.len()).filter(|&j| lit(j));
    let is_smeared = 2 * points.clone().filter(|&j| lit(j + 1)).count() > points.count();
    if !is_smeared || !model.is_periodic() || model.grid().len() > 1 {
        return None;
    }
    let mean =
        model.measured.iter().map(|&m| model.y[m]).sum::<f64>() / model.measured.len() as f64;
    let peakedness = |step: i32| {
        let warp = FURTHEST * f64::from(step) / f64::from(WARPS);
        let mut lags = vec![Complex64::ZERO; LONGEST_LAG.min(x.len() / 2)];
        for &m in &model.measured {
            let frequency = signed(m, x.len()) / x.len() as f64;
            let turn = Complex64::cis(TAU * frequency / (1.0 + warp * frequency));
            let mut term = Complex64::from(model.y[m] - mean);
            for lag in &mut lags {
                term *= turn;
                *lag += term;
            }
        }
        let sum = |power: i32| {
            lags.iter()
                .skip(1)
                .map(|lag| lag.norm().powi(power))
                .sum::<f64>()
        };
        sum(2) / sum(1).powi(2)
    };
    let sharpest = (-WARPS..=WARPS).map(peakedness).fold(0.0, f64::max);
    (sharpest > SHARPER * peakedness(0)).then_some(Advice::Uneven)
}
