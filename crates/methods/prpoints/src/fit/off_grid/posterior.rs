//! Other positions and values that explain the data about as well, and their standard errors.
//!
//! The covariance is the inverse of the curvature, which is the Cramér-Rao bound. Where the points
//! are their own twin that is infinite, although the data holds them to second order. So draws from
//! it are refitted until they fit, as in `on_grid::Posterior`, and the errors shrink as they do.

use nalgebra::DVector;
use prmodel::Observer;
use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::vector::energy;
use prmodel::measurement::sources::Source;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::solver::{DAMPINGS, Solver};
use crate::data::statistics::Statistics;
use crate::fit::Fit;
use crate::fit::rows::Rows;
use crate::fit::tolerance::{FURTHEST, Tolerance};

const DRAWS: usize = 8;
/// A draw that is too far takes up to this many steps back.
const STEPS: usize = 8;

#[derive(Default)]
pub struct Scatter {
    pub draws: Vec<Vec<Source>>,
    /// The standard errors of each point: of its position along each axis, and of its value.
    pub errors: Vec<([f64; 3], f64)>,
    /// Those of the instrument's parameters.
    pub of_instrument: Vec<f64>,
}

impl Scatter {
    /// For the points of `fit`. Those on pixels are held there, and get no draws.
    pub fn new(stats: &Statistics, fit: &Fit, observer: &dyn Observer) -> Option<Self> {
        let off_grid = fit.sources(stats.model);
        let mut solver = Solver::new(
            stats,
            Fit {
                off_grid,
                ..fit.clone()
            },
            observer,
        );
        solver.update();
        let tolerance = Tolerance::new(&mut solver.rows, fit.parameters());
        let normal = solver.linearise();
        // Mirror images share their errors if the data was made symmetric, and not if it was measured so.
        let scales = &normal.scales / stats.independence.max(mirrors_apart(&solver.rows)).sqrt();
        let factor = normal.factor(DAMPINGS[0])?;
        let mut variance = factor
            .inverse()
            .diagonal()
            .component_mul(&scales)
            .component_mul(&scales);

        let of_instrument = variance.iter().skip(variance.len() - fit.instrument.len());
        let of_instrument = of_instrument.map(|own| own.sqrt()).collect();
        let lower = factor.l();
        let rng = &mut random::stream(0, Purpose::Posterior, 0);
        let (mut draws, mut drawn, mut kept) = (Vec::new(), &variance * 0.0, &variance * 0.0);
        for _ in (0..DRAWS).take_while(|&draw| fit.rank > 0 && (draw < 2 || !observer.cancelled()))
        {
            let white = DVector::from_fn(scales.len(), |_, _| rng.sample::<f64, _>(StandardNormal));
            let linear = lower
                .tr_solve_lower_triangular(&white)?
                .component_mul(&scales);
            let shortening = (FURTHEST / reach(&solver, &linear)).min(1.0);
            let mut other = solver.moved(&(&linear * shortening));
            let excess = tolerance.refit(&mut other, STEPS, Solver::step);
            let change = difference(&solver, &other) / excess;
            drawn += linear.component_mul(&linear);
            kept += change.component_mul(&change);
            draws.push(solver.moved(&change).rows.fit.off_grid);
        }
        if !draws.is_empty() {
            variance = variance.component_mul(&kept).component_div(&drawn);
        }
        let of_point = |variance: &[f64]| {
            let (value, at) = variance.split_at(solver.rows.fit.parts());
            (
                std::array::from_fn(|axis| at.get(axis).map_or(0.0, |own| own.sqrt())),
                value.iter().sum::<f64>().sqrt(),
            )
        };
        let points = variance
            .as_slice()
            .chunks(solver.per_point())
            .take(solver.rows.fit.off_grid.len());
        Some(Self {
            draws,
            of_instrument,
            errors: points.map(of_point).collect(),
        })
    }
}

/// 1 if the residuals at opposite frequencies are unrelated, and ½ if they are equal.
fn mirrors_apart(rows: &Rows) -> f64 {
    let residuals = rows.residuals();
    let z = |row: usize| residuals[row] * rows.weight[row].sqrt();
    let product = |row: usize| Some(z(row) * z(rows.stats.partner[row]?));
    let shared: f64 = (0..rows.stats.len()).filter_map(product).sum();
    (1.0 + (shared / rows.misfit()).max(0.0)).recip()
}

/// The largest move of a point in a `change`: in pixels, or as a share of its value.
fn reach(solver: &Solver, change: &DVector<f64>) -> f64 {
    let of_point = |(source, change): (&Source, &[f64])| {
        let (value, at) = change.split_at(solver.rows.fit.parts());
        (energy(value) / source.value.norm_sqr())
            .max(energy(at))
            .sqrt()
    };
    let points = solver
        .rows
        .fit
        .off_grid
        .iter()
        .zip(change.as_slice().chunks(solver.per_point()));
    points.map(of_point).fold(0.0, f64::max)
}

/// The change of the points that leads from one fit to the other.
fn difference(from: &Solver, to: &Solver) -> DVector<f64> {
    let mut change = Vec::new();
    for (from_point, to_point) in from.rows.fit.off_grid.iter().zip(&to.rows.fit.off_grid) {
        let value = to_point.value - from_point.value;
        change.extend(&[value.re, value.im][..from.rows.fit.parts()]);
        change.extend((0..from.rows.fit.rank).map(|axis| to_point.at[axis] - from_point.at[axis]));
    }
    change.resize(change.len() + from.rows.fit.instrument.len(), 0.0);
    DVector::from_vec(change)
}
