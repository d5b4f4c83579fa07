//! What one fit says about itself: how closely it fits, and whether it could be the only one.

use prmodel::base::vector::{magnitude, zeros};
use prmodel::measurement::residuals::MANY_OUTLIERS;
use prmodel::verdict::REDUNDANCY;
use prmodel::{Complex64, Dft, LinearOperator};
use properators::shape::axes;

use super::repetition::has_spacings;
use super::{EXACT, NEARLY_EXACT};
use crate::data::statistics::Statistics;
use crate::fit::Fit;
use crate::fit::residuals::Residuals;

/// An autocorrelation below this share of its peak is zero, in single precision too.
const VANISHING: f64 = 1e-6;
/// So it is below this share of the relative residual, which noise spreads over many spacings.
const WITHIN_NOISE: f64 = 0.3;
/// A spacing has cancelled if its pairs of points would add up to this many times that in phase.
const CANCELLING_DEPTH: f64 = 5.0;
/// Neighbouring residuals of a right fit correlate by less than this, plus this many standard
/// errors of the estimate.
const WHITE_CORRELATION: f64 = 0.06;
const WHITE_ERRORS: f64 = 4.0;
/// Two places are hardly told apart if their fields overlap by more than this, squared. With a band
/// of low frequencies that is about Rayleigh's limit. Only the worst few spacings are tried.
const UNRESOLVED: f64 = 0.25;
const MOST_BLIND: usize = 4;
/// The contrast of outliers without a pattern is exponential with mean 1, and passes this once in a million.
const PATTERNED: f64 = 14.0;
/// Neighbouring outliers are counted as a cluster this many standard errors above chance.
const CLUSTER_ERRORS: f64 = 3.5;

#[derive(Default)]
pub struct Checks {
    /// The inliers' residual against their size, both as root mean squares.
    pub relative_residual: f64,
    /// The spacings that the inliers hardly see, with the overlap of two points so far apart.
    pub blind: Vec<(usize, Complex64)>,
    pub outlier_share: f64,
    /// The support has enough distinct differences to pin x down. A filled interval has not, which is
    /// why dense one-dimensional problems have many solutions.
    pub is_varied: bool,
    /// It has, and there are inliers to spare.
    pub overdetermined: bool,
    /// Neighbouring residuals are unrelated, as noise is and a wrong image's misfit is not.
    pub white: bool,
    /// If some spacings of the support leave no trace in the autocorrelation, the lags that do. That is
    /// the mark of a sparser object convolved with an all-pass filter, which has the same magnitudes.
    pub uncancelled: Option<Vec<usize>>,
    /// The outliers are no random faults: they form a pattern. They may be sound, and the object wrong.
    pub has_patterned_outliers: bool,
}

impl Checks {
    pub fn new(stats: &Statistics, fit: &Fit) -> Self {
        let model = stats.model;
        let residuals = fit.residuals(stats);
        let sum =
            |term: &dyn Fn(usize) -> f64| residuals.inliers().map(|i| term(i).powi(2)).sum::<f64>();
        let misfit = sum(&|i| stats.intensity[i] - residuals.predicted[i]);
        let relative_residual = (misfit / sum(&|i| stats.intensity[i])).sqrt();
        let redundant =
            residuals.inliers().count() as f64 * stats.independence > REDUNDANCY * fit.parameters();
        let plain = Self {
            relative_residual,
            outlier_share: residuals.outliers().count() as f64 / stats.len() as f64,
            blind: Vec::new(),
            is_varied: true,
            overdetermined: redundant,
            white: true,
            uncancelled: None,
            has_patterned_outliers: !model.is_far_field() && lie_together(stats, &residuals),
        };
        let Some(dft) = Dft::new(model.grid()).ok().filter(|_| model.is_far_field()) else {
            return plain;
        };
        let points = fit.x.support.len();
        let needed = points.min(3) * points.saturating_sub(1);
        let is_varied = match fit.off_grid.is_empty() {
            true => spacings(stats, &dft, &fit.x.support) >= needed,
            false => has_spacings(&fit.off_grid, model.grid(), needed),
        };
        let masks = Masks::new(&dft, &model.measured, &residuals);
        let overlaps = (1..dft.output_len()).map(|lag| (lag, masks.coherence(lag)));
        let mut blind: Vec<_> = overlaps
            .filter(|(_, overlap)| overlap.norm_sqr() > UNRESOLVED)
            .collect();
        blind.sort_by(|a, b| b.1.norm_sqr().total_cmp(&a.1.norm_sqr()));
        blind.truncate(MOST_BLIND);
        Self {
            // A few low frequencies let several points stand in for a pair of neighbours.
            overdetermined: redundant && is_varied && (blind.is_empty() || !stats.are_few()),
            blind,
            is_varied,
            // Between pixels, a spacing's nearest lag often comes as near to zero as noise does.
            uncancelled: (fit.off_grid.is_empty() || relative_residual < NEARLY_EXACT)
                .then(|| uncancelled(stats, &dft, fit, relative_residual))
                .flatten(),
            has_patterned_outliers: !model.is_compact()
                && plain.outlier_share > MANY_OUTLIERS
                && masks.outliers_avoid_a_sublattice(model.grid()),
            white: residuals
                .correlations(model)
                .iter()
                .all(|own| own.value < WHITE_CORRELATION + WHITE_ERRORS * own.standard_error),
            ..plain
        }
    }

    /// Whether the residual is neither noise nor rounding, which rules out `solved`.
    pub fn is_structured(&self) -> bool {
        !(self.white || self.relative_residual < EXACT)
    }
}

/// Whether outliers are neighbours far more often than chance makes them. Dead or saturated
/// regions, whose values are equal, do not count.
fn lie_together(stats: &Statistics, residuals: &Residuals) -> bool {
    let is_outlier = |i: usize| residuals.deviation[i].is_none();
    let pairs = (1..stats.len()).filter(|&i| {
        is_outlier(i) && is_outlier(i - 1) && stats.intensity[i] != stats.intensity[i - 1]
    });
    let by_chance = (residuals.outliers().count() as f64).powi(2) / stats.len() as f64;
    pairs.count() as f64 > by_chance + CLUSTER_ERRORS * (by_chance + 1.0).sqrt()
}

/// Whether `parts` steps of this spacing lead back to the same place.
fn is_fraction(lag: usize, parts: usize, grid: &[usize]) -> bool {
    axes(grid).all(|(len, stride)| (lag / stride % len * parts).is_multiple_of(len))
}

/// The transforms of the masks of the inliers and of the outliers.
struct Masks {
    inliers: Vec<Complex64>,
    outliers: Vec<Complex64>,
}

impl Masks {
    fn new(dft: &Dft, measured: &[usize], residuals: &Residuals) -> Self {
        let mut masks = [zeros(dft.output_len()), zeros(dft.output_len())];
        for (&m, deviation) in measured.iter().zip(&residuals.deviation) {
            masks[usize::from(deviation.is_none())][m] = Complex64::ONE;
        }
        let [inliers, outliers] = masks.map(|mask| dft.apply(&mask).unwrap_or_default());
        Self { inliers, outliers }
    }

    /// The overlap, on the inliers, of the fields of two points this far apart.
    fn coherence(&self, lag: usize) -> Complex64 {
        self.inliers[lag] / self.inliers[0].re
    }

    /// Moving a point by half the grid leaves every even bin as it was, and likewise for other
    /// fractions. A fit that has done so dismisses the other bins.
    fn outliers_avoid_a_sublattice(&self, grid: &[usize]) -> bool {
        let outliers = &self.outliers;
        let count = outliers[0].re * (outliers.len() as f64).sqrt();
        let is_simple_fraction = |lag: usize| [3, 4].iter().any(|&n| is_fraction(lag, n, grid));
        (1..outliers.len()).any(|lag| {
            let contrast =
                count * (outliers[lag] / outliers[0].re - self.coherence(lag)).norm_sqr();
            contrast > PATTERNED && is_simple_fraction(lag)
        })
    }
}

fn autocorrelation(dft: &Dft, spectrum: &[Complex64]) -> Vec<Complex64> {
    let power: Vec<Complex64> = spectrum
        .iter()
        .map(|value| value.norm_sqr().into())
        .collect();
    dft.apply_adjoint(&power).unwrap_or_default()
}

/// The number of distinct nonzero differences between points of the support.
fn spacings(stats: &Statistics, dft: &Dft, support: &[usize]) -> usize {
    let mut mask = zeros(stats.model.len());
    support.iter().for_each(|&j| mask[j] = Complex64::ONE);
    let pairs = autocorrelation(dft, &stats.model.forward(&mask));
    let scale = (pairs.len() as f64).sqrt();
    (1..pairs.len())
        .filter(|&lag| pairs[lag].re * scale > 0.5)
        .count()
}

/// The lags at which the autocorrelation is plainly not zero, if some spacings cancel in it.
fn uncancelled(
    stats: &Statistics,
    dft: &Dft,
    fit: &Fit,
    relative_residual: f64,
) -> Option<Vec<usize>> {
    let model = stats.model;
    let x = fit.x.dense(model.len());
    let sizes: Vec<_> = x.iter().map(|&x| magnitude(x).into()).collect();
    let [sums, in_phase] =
        [fit.dense(model), sizes].map(|x| autocorrelation(dft, &model.forward(&x)));
    let zero = VANISHING.max(WITHIN_NOISE * relative_residual) * sums[0].re;
    let plain = CANCELLING_DEPTH * zero;
    let mut pairs = sums.iter().zip(in_phase);
    let cancels = pairs.any(|(sum, most)| most.re > plain && sum.norm_sqr() < zero * zero);
    cancels.then(|| {
        (0..sums.len())
            .filter(|&lag| magnitude(sums[lag]) > plain)
            .collect()
    })
}
