//! How far the truth may be from a list of points.
//!
//! ```text
//! error² = (1 + c/√n)²·mean of ‖draw − x‖²/‖x‖² + faint points + unseen points
//! ```
//!
//! The draws come from `on_grid::Posterior`, and scatter in n directions. With few, the error
//! is often well above its mean, which the first factor allows for.

use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::vector::{dot, energy};
use prmodel::measurement::sources::{Source, rendered};
use prmodel::verdict::PRICE;
use prmodel::{Complex64, Observer};
use rayon::prelude::*;

use super::likeness::Likeness;
use crate::data::statistics::Statistics;
use crate::fit::Fit;
use crate::fit::on_grid::Posterior;

/// The first draws decide if they are this near: an unseen direction would not hide from two.
const FIRST_DRAWS: usize = 2;
const PLAINLY_SMALL: f64 = 0.01;
/// Otherwise draws cover about this many measurements in all, within these counts.
const DRAWING_WORK: usize = 40_000;
const DRAWS: (usize, usize) = (4, 24);
/// c, which puts the estimate above the true error about 9 times in 10.
const SAFETY: f64 = 1.5;
/// A point that earns under this many prices may be spurious, and has fainter kin that were
/// missed. If magnitudes are spread evenly on a logarithmic scale, those have this share of its energy.
const FAINT_PRICES: f64 = 4.0;
const MISSED_SHARE: f64 = 0.4;
/// A point is unseen if one of typical size there would earn under this many nats.
const UNSEEN_NATS: f64 = 1.0;
/// A missed point is a large error, so it counts in full once its chance is 1 in this many.
const RARE: f64 = 300.0;
/// A random matrix sees more than this share of the directions off the support about equally.
const NARROW: f64 = 0.7;
/// A coincidence rarer than this is ruled out.
const UNLIKELY: f64 = 1e-6;
pub struct Uncertainty {
    pub error: f64,
    /// The same if every direction were seen as well as a typical one.
    pub from_noise: f64,
    /// Whether the data says nothing of some point off the support.
    pub unseen: bool,
}

/// A source of draws, and their deviations so far.
type Worker<'a> = (Posterior<'a>, Vec<Vec<Complex64>>);

impl Uncertainty {
    /// For points between pixels, from `draws` of them. A point more or less is a rival.
    pub fn of_draws(stats: &Statistics, draws: &[Vec<Source>], likeness: &Likeness) -> Self {
        let deviation =
            |draw: &Vec<Source>| likeness.deviation(&rendered(draw, stats.model.grid()));
        let deviations: Vec<_> = draws.par_iter().map(deviation).collect();
        let error = scatter(&deviations.iter().collect::<Vec<_>>())
            .sqrt()
            .min(1.0);
        Self {
            error,
            from_noise: error,
            unseen: false,
        }
    }

    pub fn new(
        stats: &Statistics,
        fit: &Fit,
        is_varied: bool,
        likeness: &Likeness,
        observer: &dyn Observer,
    ) -> Self {
        let own = Self::drawn(stats, fit, likeness, observer);
        let model = stats.model;
        if !fit.real
            || (model.has_known_symmetries() && is_varied)
            || model.problem.constraints.is_real()
        {
            return own;
        }
        // The fit only guessed that x is real. Where the operator hardly sees imaginary parts, a
        // complex x can look real by chance.
        let freed = Self::drawn(
            stats,
            &Fit {
                real: false,
                ..fit.clone()
            },
            likeness,
            observer,
        );
        let chance = freed.error.powi(fit.x.support.len() as i32 - 1);
        if chance > UNLIKELY && freed.error > own.error {
            freed
        } else {
            own
        }
    }

    fn drawn(stats: &Statistics, fit: &Fit, likeness: &Likeness, observer: &dyn Observer) -> Self {
        let mut workers =
            [(); FIRST_DRAWS].map(|()| (Posterior::new(stats, fit, observer), Vec::new()));
        let most = (DRAWING_WORK / stats.len()).clamp(DRAWS.0, DRAWS.1);
        let mut round = 0;
        loop {
            let draw = |(worker, (posterior, deviations)): (usize, &mut Worker)| {
                let rng = &mut random::stream(0, Purpose::Posterior, round * FIRST_DRAWS + worker);
                let x = posterior.draw(rng).dense(stats.model.len());
                deviations.push(likeness.deviation(&x));
            };
            if !stats.are_few() {
                workers.par_iter_mut().enumerate().for_each(draw);
            } else {
                workers.iter_mut().enumerate().for_each(draw);
            }
            round += 1;
            let estimate = Self::from_draws(stats, fit, &workers);
            // Two draws cannot count the directions that an unknown operator sees.
            let counted = stats.model.sees_points_alike() || fit.x.support.len() == stats.room;
            let plain = counted && estimate.error < PLAINLY_SMALL && !estimate.unseen;
            if plain || round * FIRST_DRAWS >= most || observer.cancelled() {
                return estimate;
            }
        }
    }

    fn from_draws(stats: &Statistics, fit: &Fit, workers: &[Worker]) -> Self {
        let deviations: Vec<_> = workers.iter().flat_map(|(_, own)| own).collect();
        let curvature = workers[0].0.typical_curvature;
        let pulls: Vec<_> = workers.iter().flat_map(|(own, _)| &own.pulls).collect();
        let (missed, unseen) = missed_points(stats, fit, &pulls);
        let size = energy(&fit.x.values);
        let points = fit.x.support.iter().zip(&fit.x.values);
        let faint: f64 = points
            .filter(|&(&j, x)| {
                curvature * stats.column_energy(j) * x.norm_sqr() / 2.0 < FAINT_PRICES * PRICE
            })
            .map(|(_, x)| MISSED_SHARE * x.norm_sqr() / size)
            .sum();

        let has_room = fit.x.support.len() < stats.room;
        Self {
            error: (scatter(&deviations) + faint * f64::from(has_room) + missed)
                .sqrt()
                .min(1.0),
            from_noise: (fit.parameters() / (curvature * size)).sqrt(),
            unseen,
        }
    }
}

/// The first term of the squared error.
fn scatter(deviations: &[&Vec<Complex64>]) -> f64 {
    let (variance, directions) = spread(deviations);
    variance * (1.0 + SAFETY / directions.sqrt()).powi(2)
}

/// tr C and the number of directions n = (tr C)²/tr C², for the covariance C of some draws. tr C²
/// is the mean squared overlap of two.
fn spread(draws: &[&Vec<Complex64>]) -> (f64, f64) {
    let count = draws.len() as f64;
    let trace = draws.iter().map(|d| energy(d)).sum::<f64>() / count;
    let pairs = (0..draws.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
    let overlaps: f64 = pairs
        .map(|(a, b)| (dot(draws[a], draws[b]) / trace).powi(2))
        .sum();
    (trace, (count * (count - 1.0) / 2.0 / overlaps).max(1.0))
}

/// The relative energy of points that may be there without showing, and whether somewhere nothing
/// would show. They are as frequent, and as large, as the points that were found.
fn missed_points(stats: &Statistics, fit: &Fit, pulls: &[&Vec<Complex64>]) -> (f64, bool) {
    let model = stats.model;
    // Behind an atom, a point that the data does not show is as faint in the image.
    if model.transfer().is_some() {
        return (0.0, false);
    }
    let found = fit.x.support.len() as f64;
    let typical = energy(&fit.x.values) / found;
    let mut open: Vec<_> = (0..model.len())
        .map(|j| model.problem.constraints.allows(j))
        .collect();
    fit.x.support.iter().for_each(|&j| open[j] = false);
    let per_part = typical / if fit.real { 1.0 } else { 2.0 };
    let nats = |j: usize| {
        let sum: f64 = pulls.iter().map(|pull| pull[j].norm_sqr()).sum();
        sum / pulls.len() as f64 * per_part / 2.0
    };
    if !model.sees_points_alike() && open.contains(&true) {
        // Where the operator has few strong directions, a few points can mimic any dense x. The
        // fit must be a greater coincidence than the choice of its points explains.
        let (curvature, directions) = spread(pulls);
        let coincidence = directions / 2.0 * (curvature * per_part / directions).ln_1p();
        let choices =
            (0..fit.x.support.len()).map(|k| ((stats.room - k) as f64 / (k + 1) as f64).ln());
        let dimensions = (stats.room - fit.x.support.len()) as f64 * typical / per_part;
        let is_narrow = directions < NARROW * dimensions;
        if is_narrow && coincidence < choices.sum::<f64>() + PRICE {
            return (1.0, true);
        }
    }
    let places = (0..model.len()).filter(|&j| open[j]);
    let hidden: f64 = places.clone().map(|j| (-nats(j) / PRICE).exp()).sum();
    let expected = hidden * found / (stats.room as f64 - hidden).max(found);
    let counted = expected.max((RARE * expected).min(1.0).powi(2));
    (
        counted / found,
        places.map(nats).any(|nats| nats < UNSEEN_NATS),
    )
}
