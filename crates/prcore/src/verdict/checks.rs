//! What one fit says about itself: how closely it fits, and whether it could be the only one.

use properators::shape::{axes, signed};

use crate::base::vector::{magnitude, zeros};
use crate::fit::Fit;
use crate::measurement::residuals::Residuals;
use crate::measurement::statistics::Statistics;
use crate::{Complex64, Dft, LinearOperator};

/// An autocorrelation below this share of its peak is zero, in single precision too.
const VANISHING: f64 = 1e-6;
/// So it is below this share of the relative residual, which noise spreads over many spacings.
const WITHIN_NOISE: f64 = 0.3;
/// A spacing has cancelled if its pairs of points would add up to this many times that in phase.
const CANCELLING_DEPTH: f64 = 5.0;
/// With fewer inliers than this for each parameter, wrong objects fit too.
const REDUNDANCY: f64 = 1.4;
/// Neighbouring residuals of a right fit correlate by less than this, plus this many standard
/// errors of the estimate.
const WHITE_CORRELATION: f64 = 0.06;
const WHITE_ERRORS: f64 = 4.0;
/// Inliers whose phasors at some lag are this coherent lie on a sublattice.
const ON_SUBLATTICE: f64 = 0.999;
/// A point is not told from the place midway to another if their fields overlap by more than this,
/// squared. With a band of low frequencies that is about Rayleigh's limit.
const UNRESOLVED: f64 = 0.25;
/// Outliers are tested for a pattern when they are this share of the data. Without one, their
/// contrast is exponential with mean 1, and passes `PATTERNED` once in a million.
const MANY_OUTLIERS: f64 = 0.1;
const PATTERNED: f64 = 14.0;
/// Neighbouring outliers are counted as a cluster this many standard errors above chance.
const CLUSTER_ERRORS: f64 = 3.5;

#[derive(Clone, Copy, Default)]
pub struct Checks {
    /// The inliers' residual against their size, both as root mean squares.
    pub relative_residual: f64,
    /// The inliers lie on a sublattice, so points of x can jump without changing them.
    pub aliased: bool,
    pub outlier_share: f64,
    /// There are inliers to spare, and the support has enough distinct differences to pin x down.
    /// A filled interval has not, which is why dense one-dimensional problems have many solutions.
    pub overdetermined: bool,
    /// Neighbouring residuals are unrelated, as noise is and a wrong image's misfit is not.
    pub white: bool,
    /// Some spacings of the support leave no trace in the autocorrelation. That is the mark of a
    /// sparser object convolved with an all-pass filter, which has the same magnitudes.
    pub cancels: bool,
    /// So many cancel that fewer are left than the points have unknowns, which is no accident.
    pub filtered: bool,
    /// The points have too few distinct spacings, so other values fit as well. Scattered real
    /// points and nonnegative ones seldom have such others.
    pub regular: bool,
    /// Two points lie closer than the measured bins resolve. They may stand for one between them.
    pub merges: bool,
    /// Behind an unknown operator, the outliers lie together and read different values. They may
    /// be sound, and the object wrong.
    pub excuses: bool,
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
            aliased: false,
            overdetermined: redundant,
            white: true,
            cancels: false,
            filtered: false,
            regular: false,
            merges: false,
            excuses: !model.fourier && lie_together(stats, &residuals),
        };
        let Some(dft) = Dft::new(model.grid()).ok().filter(|_| model.fourier) else {
            return plain;
        };
        let spacings = spacings(stats, &dft, &fit.x.support);
        let points = fit.x.support.len();
        let varied = is_overdetermined(spacings.len(), points);
        let left = spacings_left(stats, &dft, fit, relative_residual);
        // With lag 0, the spacings give one number each. The unknowns are 2K, less the global phase.
        let are_too_few = |spacings: usize| spacings + 2 <= 2 * points;
        let masks = Masks::new(&dft, &model.measured, &residuals);
        let is_unresolved = |lag: usize| {
            !model.is_compact()
                && masks.coherence(halved(lag, model.grid())).norm_sqr() > UNRESOLVED
        };
        // A few low frequencies let several points stand in for a pair of neighbours.
        let is_band_limited = stats.are_few()
            && axes(model.grid()).any(|(len, stride)| len > 1 && is_unresolved(stride));
        let is_pinned = if model.is_compact() {
            model.problem.constraints.nonnegative
        } else {
            // Points half the grid apart give a symmetric pattern whether they are real or not.
            let shows_realness = |&lag: &usize| !is_fraction(lag, 2, model.grid());
            model.problem.constraints.is_real() || fit.real && spacings.iter().any(shows_realness)
        };
        Self {
            regular: !varied && !is_pinned && (model.is_compact() || are_too_few(spacings.len())),
            merges: spacings.iter().any(|&lag| is_unresolved(lag)),
            cancels: left.is_some(),
            filtered: !model.is_compact() && left.is_some_and(are_too_few),
            aliased: !model.is_compact() && masks.are_aliased(model.grid(), plain.outlier_share),
            overdetermined: redundant && varied && !is_band_limited,
            white: residuals
                .correlations(model)
                .iter()
                .all(|(rho, pairs)| *rho < WHITE_CORRELATION + WHITE_ERRORS / pairs.sqrt()),
            ..plain
        }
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

/// Half of a spacing, rounded away from zero.
fn halved(lag: usize, grid: &[usize]) -> usize {
    let along = |(len, stride): (usize, usize)| {
        (signed(lag / stride % len, len) / 2.0)
            .round()
            .rem_euclid(len as f64) as usize
            * stride
    };
    axes(grid).map(along).sum()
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
    /// fractions. The signs are inliers on a sublattice, or many outliers that all avoid one.
    fn are_aliased(&self, grid: &[usize], outlier_share: f64) -> bool {
        let outliers = &self.outliers;
        let count = outliers[0].re * (outliers.len() as f64).sqrt();
        let is_simple_fraction = |lag: usize| [3, 4].iter().any(|&n| is_fraction(lag, n, grid));
        (1..outliers.len()).any(|lag| {
            let coherence = self.coherence(lag);
            let contrast = || count * (outliers[lag] / outliers[0].re - coherence).norm_sqr();
            coherence.norm_sqr() > ON_SUBLATTICE
                || (outlier_share > MANY_OUTLIERS
                    && contrast() > PATTERNED
                    && is_simple_fraction(lag))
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

/// The distinct nonzero differences between points of the support.
fn spacings(stats: &Statistics, dft: &Dft, support: &[usize]) -> Vec<usize> {
    let mut mask = zeros(stats.model.len());
    support.iter().for_each(|&j| mask[j] = Complex64::ONE);
    let pairs = autocorrelation(dft, &stats.model.forward(&mask));
    let scale = (pairs.len() as f64).sqrt();
    (1..pairs.len())
        .filter(|&lag| pairs[lag].re * scale > 0.5)
        .collect()
}

/// If some spacings cancel in the autocorrelation, the number that still show.
fn spacings_left(
    stats: &Statistics,
    dft: &Dft,
    fit: &Fit,
    relative_residual: f64,
) -> Option<usize> {
    let model = stats.model;
    let x = fit.x.dense(model.len());
    let sizes: Vec<_> = x.iter().map(|&x| magnitude(x).into()).collect();
    let [sums, in_phase] = [x, sizes].map(|x| autocorrelation(dft, &model.forward(&x)));
    let zero = VANISHING.max(WITHIN_NOISE * relative_residual) * sums[0].re;
    let shows = |sum: &&Complex64| sum.norm_sqr() >= zero * zero;
    let mut pairs = sums.iter().zip(in_phase);
    pairs
        .any(|(sum, most)| most.re > CANCELLING_DEPTH * zero && !shows(&sum))
        .then(|| sums[1..].iter().filter(shows).count())
}

fn is_overdetermined(spacings: usize, points: usize) -> bool {
    spacings >= points.min(3) * points.saturating_sub(1)
}
