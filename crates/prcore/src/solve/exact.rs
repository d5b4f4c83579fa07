//! The last digits of an image whose data has no noise, which single precision cannot give.

use prmodel::base::real::RESOLUTION;
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::{distance_sqr, energy};
use prmodel::measurement::model::Model;
use prmodel::measurement::offset::has_offset;
use prmodel::{Answer, ObjectKind, Observer};
use prpoints::data::statistics::Statistics;
use prpoints::fit::on_grid::{converge, refit};
use prpoints::fit::{Fit, Limits};

/// Refits such an image as a list of points, in double precision.
pub fn make_exact(model: &Model, answer: &mut Answer, observer: &dyn Observer) {
    let report = &answer.report;
    let ideal = report.instrument.background.is_none()
        && report.instrument.blur.is_none()
        && !has_offset(model.problem);
    let noiseless = report
        .r_factor
        .is_some_and(|r_factor| r_factor < RESOLUTION);
    if !ideal || !noiseless || model.problem.prior.is_some() || observer.cancelled() {
        return;
    }
    let stats = Statistics::new(model);
    let real = report.object != Some(ObjectKind::Complex);
    let limits = Limits {
        frozen: true,
        ..Limits::BRIEF
    };
    let fit = refit(
        &stats,
        Fit::rough(Sparse::nonzeros(&answer.x), real),
        limits,
        observer,
    );
    let x = converge(&stats, &fit, true, observer).x.dense(model.len());
    // A refit that moves the image further has dropped a soft edge.
    if distance_sqr(&x, &answer.x) < (10.0 * RESOLUTION).powi(2) * energy(&x) {
        answer.x = x;
    }
}
