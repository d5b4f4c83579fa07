//! Refit with the points set free of their pixels.

mod edits;
mod posterior;
mod solver;

use prmodel::base::sparse::Sparse;
use prmodel::base::vector::energy;
use prmodel::measurement::model::Model;
use prmodel::measurement::sources::Source;
use prmodel::{Complex64, Observer};

pub use self::posterior::Scatter;
use self::solver::{DAMPINGS, Solver};
use super::candidate::Fit;
use super::refit::{Edit, MOST_STEPS, Refit};
use super::rows::Rows;
use crate::data::statistics::Statistics;

/// The most points. A step costs the cube of their number.
pub const MOST_POINTS: usize = 200;
/// A peak below this share of the brightest is left for the fit to find again, if it is there.
const FAINTEST_PEAK: f64 = 0.2;

/// A refit ends once the squares of its steps' numbers of points sum to this. A step on fewer points
/// than the second costs hardly less.
const MOST_WORK: usize = 150_000;
const FEW_POINTS: usize = 25;
/// A fit is worth editing if it has this share of the evidence of the one that it came from.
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
    let off_grid = peaks(&fit.dense(model), model.grid());
    let count = Some(off_grid.len()).filter(|count| (1..=MOST_POINTS).contains(count))?;
    let mut solver = Solver::new(
        stats,
        Fit {
            off_grid,
            rank: model.grid().len(),
            ..fit.clone()
        },
        observer,
    );
    solver.begin();
    let mut best = solver.settle(Some(f64::MIN));
    let has_moved = count < fit.x.support.len() || best.evidence > fit.evidence;
    if has_moved && best.evidence > PROMISING * fit.evidence.max(0.0) {
        best = solver.improve(best);
    }
    Some(centred(best, model.grid()))
}

/// The best fit near a `rough` one that was made from `fit`.
pub fn refit(stats: &Statistics, mut rough: Fit, fit: &Fit, observer: &dyn Observer) -> Fit {
    rough.x = nearest_pixels(&rough.off_grid, stats.model.grid());
    let mut solver = Solver::new(stats, rough, observer);
    solver.begin();
    let mut best = solver.settle(Some(f64::MIN));
    if best.evidence > PROMISING * fit.evidence {
        best = solver.improve(best);
    }
    centred(best, stats.model.grid())
}

/// `fit` with one point more or less, in each way that the data suggests, and refitted.
pub fn neighbours(stats: &Statistics, fit: &Fit, goal: f64, observer: &dyn Observer) -> Vec<Fit> {
    let edited = |edit: fn(&mut Solver) -> bool| {
        let mut solver = Solver::new(stats, Fit::default(), observer);
        solver.load(fit);
        edit(&mut solver).then(|| centred(solver.settle(Some(goal)), stats.model.grid()))
    };
    edits::ALL.into_iter().filter_map(edited).collect()
}

/// With its centroid on a pixel, another fit of these points differs by whole pixels.
fn centred(mut fit: Fit, grid: &[usize]) -> Fit {
    let first = fit.off_grid[0];
    let total = energy(&fit.x.values).max(f64::MIN_POSITIVE);
    for axis in 0..grid.len() {
        let moment = |source: &Source| source.value.norm_sqr() * first.way_to(source, grid)[axis];
        let centroid = first.at[axis] + fit.off_grid.iter().map(moment).sum::<f64>() / total;
        for source in &mut fit.off_grid {
            source.at[axis] -= centroid - centroid.round();
        }
    }
    fit.x = nearest_pixels(&fit.off_grid, grid);
    fit
}

fn nearest_pixels(sources: &[Source], grid: &[usize]) -> Sparse {
    let pixel = |source: &Source| (source.nearest_pixel(grid), source.value);
    let (support, values) = sources.iter().map(pixel).unzip();
    Sparse { support, values }
}

impl<'a> Refit<'a> for Solver<'a> {
    const GRACE: usize = 1;

    fn rows(&mut self) -> &mut Rows<'a> {
        &mut self.rows
    }

    fn predict(&mut self) {
        self.damping = DAMPINGS[1];
        self.update();
    }

    fn advance(&mut self) {
        // However many the points, one fit gets all its steps.
        self.work += self
            .rows
            .fit
            .off_grid
            .len()
            .max(FEW_POINTS)
            .pow(2)
            .min(MOST_WORK / MOST_STEPS);
        self.step();
    }

    fn worths(&self) -> Vec<f64> {
        let scales = self.scales.iter().step_by(self.per_point());
        let points = self.rows.fit.x.values.iter().zip(scales);
        points
            .map(|(value, scale)| self.rows.stats.independence * (value / scale).norm_sqr() / 2.0)
            .collect()
    }

    fn edits(&self) -> Vec<Edit<Self>> {
        let mut all: Vec<Edit<Self>> = vec![Self::switch_realness];
        all.extend(edits::ALL.map(|edit| edit as Edit<Self>));
        all
    }

    fn is_spent(&self) -> bool {
        self.work > MOST_WORK
    }
}
