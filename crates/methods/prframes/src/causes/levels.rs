//! What the values show, wherever they lie.

use prmodel::base::filter::filter;
use prmodel::base::vector::quantile;
use prmodel::measurement::counts::photon;
use prmodel::measurement::model::Model;
use prmodel::verdict::Advice;
use prmodel::{Answer, Report, Verdict};

/// Clipping ties at least this many values, and leaves others within this share of them. Spikes
/// may tie too, but stand apart.
const CLIPPED_TIES: usize = 5;
const NEAR_THE_TOP: f64 = 0.7;
/// Below this R factor, tied values are those of a regular object.
const INEXACT: f64 = 1e-4;
/// The top of a picture that was scaled to eight bits.
const EIGHT_BITS: std::ops::RangeInclusive<f64> = 254.0..=255.0;
/// At these levels the noise of counting is well above that of rounding, and the fringes are still faint.
const FAINT_COUNTS: std::ops::Range<f64> = 1.5..10.0;
/// Photons are too few when the √M-th brightest of M values has fewer than this.
const ENOUGH_PHOTONS: f64 = 30.0;
/// Most of a pattern is far fainter than its mean, so a background of this share of that drowns it.
const HAZY: f64 = 0.1;
/// Quantiles, and the shares of the median above which they are raised. Those of 128 speckles lie
/// at about 0.01 and 0.04, and the second is proof against a little noise.
const RAISED_FLOORS: [(f64, f64); 2] = [(0.0, 0.04), (0.03, 0.1)];

fn measured<'a>(model: &'a Model) -> impl Iterator<Item = f64> + Clone + 'a {
    model.origin.iter().map(|&m| model.problem.y[m])
}

pub fn saturation(model: &Model) -> Option<Advice> {
    let top = measured(model).fold(0.0, f64::max);
    let ties = measured(model).filter(|&y| y == top).count();
    let next = measured(model).filter(|&y| y < top).fold(0.0, f64::max);
    let crowded = measured(model).filter(|&y| y == next).count();
    let clipped = ties >= CLIPPED_TIES * crowded.max(2) / 2 && next > NEAR_THE_TOP * top;
    clipped.then(|| Advice::Saturation(top / model.problem.detector.pixels_per_bin()))
}

/// The same, if an inexact fit has bent to the clipped values rather than dismissed them.
pub fn fitted_saturation(model: &Model, report: &Report) -> Option<Advice> {
    let cause = saturation(model).filter(|_| report.r_factor > Some(INEXACT))?;
    let top = measured(model).fold(0.0, f64::max);
    let tied = model.origin.iter().filter(|&&m| model.problem.y[m] == top);
    let fitted = tied
        .clone()
        .filter(|m| report.outliers.binary_search(m).is_err());
    (2 * fitted.count() > tied.count()).then_some(cause)
}

pub fn rounding(model: &Model) -> Option<Advice> {
    let values = model.problem.y.iter().filter(|y| !y.is_nan());
    let top = values.clone().copied().fold(0.0, f64::max);
    let ties = values.clone().filter(|&&y| y == top).count();
    let zeros = values.clone().filter(|&&y| y == 0.0).count();
    let scaled = EIGHT_BITS.contains(&top)
        && ties < CLIPPED_TIES
        && values.clone().all(|y| y.fract() == 0.0);
    (scaled && 2 * zeros > values.count() && is_smoother_than_counts(model))
        .then_some(Advice::Rounding)
}

/// Whether the faint values scatter by less than half of what photons would. Second differences along
/// every axis take the fringes out, and multiply a variance by 6 each.
fn is_smoother_than_counts(model: &Model) -> bool {
    let mut detail = vec![f64::NAN; model.y.len()];
    for (&bin, y) in model.measured.iter().zip(measured(model)) {
        detail[bin] = y;
    }
    let (mut level, grid) = (detail.clone(), model.grid());
    filter(&mut detail, &mut Vec::new(), grid, &[-2.0, 1.0]);
    filter(&mut level, &mut Vec::new(), grid, &[0.5, 0.25]);
    let faint = detail
        .iter()
        .zip(level)
        .filter(|(_, level)| FAINT_COUNTS.contains(level));
    let excess = faint.map(|(own, level)| own * own / 6_f64.powi(grid.len() as i32) - level / 2.0);
    excess.sum::<f64>() < 0.0
}

/// Whether the values are photon counts, which are intensities.
pub fn are_counts(model: &Model) -> bool {
    photon(&measured(model).collect::<Vec<_>>()).is_some()
}

pub fn photons(model: &Model) -> Option<Advice> {
    let mut values: Vec<_> = measured(model).map(|y| model.intensity(y)).collect();
    let photon = photon(&values)?;
    let total = values.iter().sum::<f64>() / photon;
    let share = 1.0 - (values.len() as f64).sqrt().recip();
    (quantile(&mut values, share) < ENOUGH_PHOTONS * photon).then_some(Advice::Photons(total))
}

/// A fit that does not beat chance takes any data for background, so it says nothing of one.
pub fn haze(model: &Model, answer: &Answer) -> Option<Advice> {
    let level = answer
        .report
        .instrument
        .background
        .filter(|_| answer.verdict() != Verdict::Failed)?;
    let share = level * model.origin.len() as f64 / measured(model).sum::<f64>();
    (share > HAZY).then_some(Advice::Haze(share.min(1.0)))
}

/// Whether the values that are not `outliers` lack the dark ones that speckle has, as on a
/// background, or when amplitudes are read as intensities.
pub fn floor_is_raised(model: &Model, outliers: &[usize]) -> bool {
    let pairs = model.measured.iter().zip(&model.origin);
    let inliers = pairs.filter(|(_, origin)| outliers.binary_search(origin).is_err());
    let mut values: Vec<_> = inliers
        .map(|(&m, _)| model.intensity(model.y[m]) / model.gain[m])
        .collect();
    let median = quantile(&mut values, 0.5);
    RAISED_FLOORS
        .iter()
        .any(|&(share, level)| quantile(&mut values, share) > level * median)
}
