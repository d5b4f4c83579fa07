//! Refit with the points set free of their pixels.
//!
//! The evidence is that of `fit::points`, in which each coordinate of a position now costs as much
//! as any other parameter. So points stay on pixels unless the data pays for more.

mod edits;
mod posterior;
mod solver;

pub use self::posterior::Scatter;
use self::solver::{Rows, Solver};
use super::Fit;
use super::points::{RISES_TO_COME, SupportCode, negligible, parameter_price, scale_of};
use crate::base::sparse::Sparse;
use crate::measurement::model::Model;
use crate::measurement::noise::Noise;
use crate::measurement::sources::Source;
use crate::measurement::statistics::Statistics;
use crate::{Complex64, Observer};

/// The most points. A step costs the cube of their number.
pub const MOST_POINTS: usize = 200;
/// A peak below this share of the brightest is left for the fit to find again, if it is there.
const FAINTEST_PEAK: f64 = 0.2;
/// The steps that one edit may take.
const MOST_STEPS: usize = 40;
/// No edit begins once the squares of the steps' numbers of points sum to this. A step on fewer
/// points than the second costs hardly less.
const MOST_WORK: usize = 150_000;
const FEW_POINTS: usize = 25;
/// A fit is worth editing if it has this share of the evidence of the one on pixels.
const PROMISING: f64 = 0.6;

/// Whether points between pixels can be fitted to the problem.
pub fn is_possible(model: &Model) -> bool {
    model.is_periodic() && model.grid().len() <= 3 && model.problem.prior.is_none()
}

/// A point for each peak of `x`, from the brightest down.
fn peaks(x: &[Complex64], grid: &[usize]) -> Vec<Source> {
    let faint = FAINTEST_PEAK.powi(2) * x.iter().map(Complex64::norm_sqr).fold(0.0, f64::max);
    let bright = (0..x.len()).filter(|&j| x[j].norm_sqr() > faint);
    let mut peaks: Vec<_> = bright.filter_map(|j| Source::at_peak(x, j, grid)).collect();
    peaks.sort_by(|a, b| b.value.norm_sqr().total_cmp(&a.value.norm_sqr()));
    peaks
}

/// The fit that the peaks of `fit` lead to, unless they are too many.
pub fn released(stats: &Statistics, fit: &Fit, observer: &dyn Observer) -> Option<Fit> {
    let model = stats.model;
    let between = peaks(&fit.dense(model), model.grid());
    let count = Some(between.len()).filter(|count| (1..=MOST_POINTS).contains(count))?;
    let rough = Fit {
        between,
        rank: model.grid().len(),
        instrument: stats.instrument.richest(&fit.instrument),
        ..fit.clone()
    };

    let rows = Rows::new(stats);
    let mut solver = Solver::new(&rows, rough);
    let scale = scale_of(stats, &solver.predicted());
    solver
        .fit
        .between
        .iter_mut()
        .for_each(|source| source.value *= scale);
    solver.predict();
    solver.fit.noise = Noise::guess(stats, &solver.predicted());
    let mut refit = Refit {
        rows: &rows,
        work: 0,
        observer,
    };
    let settled = refit.settle(solver.fit, f64::MIN);
    let has_moved = count < fit.x.support.len() || settled.evidence > fit.evidence;
    let is_promising = has_moved && settled.evidence > PROMISING * fit.evidence.max(0.0);
    Some(if is_promising {
        refit.improve(settled)
    } else {
        settled
    })
}

/// `fit` with one point more or less, in each way that the data suggests, and refitted.
pub fn neighbours(stats: &Statistics, fit: &Fit, goal: f64, observer: &dyn Observer) -> Vec<Fit> {
    let rows = Rows::new(stats);
    let mut refit = Refit {
        rows: &rows,
        work: 0,
        observer,
    };
    let solver = refit.load(fit);
    let edited = [edits::grow, edits::merge, edits::split].map(|edit| edit(&solver));
    edited
        .into_iter()
        .flatten()
        .map(|fit| refit.settle(fit, goal))
        .collect()
}

struct Refit<'a> {
    rows: &'a Rows<'a>,
    work: usize,
    observer: &'a dyn Observer,
}

impl<'a> Refit<'a> {
    fn load(&self, fit: &Fit) -> Solver<'a> {
        let mut solver = Solver::new(self.rows, fit.clone());
        solver.weigh(fit.parameters());
        solver
    }

    /// Tries each edit for as long as it helps, until none does.
    fn improve(&mut self, mut best: Fit) -> Fit {
        let edits = [
            edits::switch_realness,
            edits::grow,
            edits::merge,
            edits::split,
            edits::simplify_instrument,
        ];
        let (mut solver, mut next, mut misses) = (self.load(&best), 0, 0);
        while misses < edits.len() && self.work < MOST_WORK && !self.observer.cancelled() {
            let edited = edits[next](&solver).filter(|fit| fit.between.len() <= MOST_POINTS);
            let fit = edited
                .map(|fit| self.settle(fit, best.evidence))
                .filter(|fit| fit.evidence > best.evidence);
            let is_marked = fit
                .as_ref()
                .is_some_and(|fit| fit.evidence > best.evidence + negligible(self.rows.stats));
            (next, misses) = if is_marked {
                (next, 0)
            } else {
                ((next + 1) % edits.len(), misses + 1)
            };
            if let Some(fit) = fit {
                (solver, best) = (self.load(&fit), fit);
            }
        }
        best
    }

    /// Steps and prunes until the evidence stops rising, or will plainly not reach the `goal`.
    fn settle(&mut self, fit: Fit, goal: f64) -> Fit {
        let (stats, grid) = (self.rows.stats, self.rows.stats.model.grid());
        let mut best = Fit {
            evidence: f64::MIN,
            ..fit.clone()
        };
        let mut solver = Solver::new(self.rows, fit);
        solver.fit.noise = solver
            .fit
            .noise
            .widest(Noise::guess(stats, &solver.predicted()));
        solver.weigh(best.parameters());
        for step in (0..MOST_STEPS).take_while(|&step| step == 0 || !self.observer.cancelled()) {
            self.work += solver.fit.between.len().max(FEW_POINTS).pow(2);
            let (normal, parameters) = (solver.step(), solver.fit.parameters());
            solver.weigh(parameters);
            let mut fit = solver.fit.clone();
            let agreement = solver.weigh(parameters);
            let (count, price) = (
                fit.between.len(),
                parameter_price(stats, &agreement, parameters),
            );
            let places = SupportCode::scattered(stats, count).total();
            fit.evidence = agreement.gain * stats.independence - parameters * price - places;
            let (rise, shortfall) = (fit.evidence - best.evidence, goal - fit.evidence);
            best = if rise > 0.0 { fit } else { best };

            let cost = solver.per_point() as f64 * price + places / count as f64;
            let scales = normal.scales.iter().step_by(solver.per_point());
            let pays = |(source, scale): &(&Source, &f64)| {
                stats.independence * (source.value / **scale).norm_sqr() / 2.0 > cost
            };
            let kept: Vec<_> = solver
                .fit
                .between
                .iter()
                .zip(scales)
                .filter(pays)
                .map(|(source, _)| *source)
                .collect();
            if step > 0 && (1..count).contains(&kept.len()) {
                solver.fit.between = kept;
                solver.predict();
            } else if rise < negligible(stats) || (step > 1 && RISES_TO_COME * rise < shortfall) {
                break;
            }
        }
        // With its centroid on a pixel, another fit of these points differs by whole pixels.
        let first = best.between[0];
        let total: f64 = best
            .between
            .iter()
            .map(|source| source.value.norm_sqr())
            .sum();
        for axis in 0..grid.len() {
            let moments = best
                .between
                .iter()
                .map(|source| source.value.norm_sqr() * first.way_to(source, grid)[axis]);
            let centroid = first.at[axis] + moments.sum::<f64>() / total.max(f64::MIN_POSITIVE);
            best.between
                .iter_mut()
                .for_each(|source| source.at[axis] -= centroid - centroid.round());
        }
        // The geometry of the points is judged by their nearest pixels.
        let pixels = best
            .between
            .iter()
            .map(|source| (source.nearest_pixel(grid), source.value));
        let (support, values) = pixels.unzip();
        Fit {
            x: Sparse { support, values },
            ..best
        }
    }
}
