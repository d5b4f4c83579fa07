//! The slips that the data shows, each with what would mend it.

mod axis;
mod centre;
mod levels;
mod speckle;

pub use self::levels::{are_counts, floor_is_raised};
use prmodel::Answer;
use prmodel::base::real::CEILING;
use prmodel::measurement::faults::Darkness;
use prmodel::measurement::model::Model;
use prmodel::verdict::Advice;

/// The intensities on the model's grid, with NaN where there is none.
struct Data<'a> {
    model: &'a Model<'a>,
    y: Vec<f32>,
    darkness: Darkness,
}

impl<'a> Data<'a> {
    fn new(model: &'a Model) -> Self {
        let narrowed = |y: f64| y.clamp(-CEILING, CEILING) as f32;
        let y: Vec<_> = model.intensities().map(narrowed).collect();
        Self {
            model,
            darkness: Darkness::new(&y),
            y,
        }
    }
}

/// The slips under which a wrong answer can still fit and be repeated.
pub fn misreadings(model: &Model, answer: &Answer) -> Vec<Advice> {
    let (Answer { x, report, .. }, error) = (answer, answer.error());
    let scattered = report.object.is_none();
    let of_points = || centre::of_points(model, x, error?);
    let uneven = scattered.then(|| axis::uneven(model, answer)).flatten();
    if scattered && answer.is_solved() {
        return of_points()
            .into_iter()
            .chain(levels::fitted_saturation(model, report))
            .chain(uneven)
            .collect();
    }
    let data = Data::new(model);
    // The pattern of a few complex points is often nearly symmetric somewhere.
    let is_fitted = scattered && error.is_some() && !model.problem.constraints.is_real();
    let centre = if is_fitted {
        of_points()
    } else {
        centre::of_pattern(&data)
    };
    let values = levels::rounding(model).or_else(|| speckle::logarithm(&data));
    centre.into_iter().chain(values).chain(uneven).collect()
}

/// The faults of the measurement that may have kept a problem from being solved.
pub fn shortcomings(model: &Model, answer: &Answer) -> Vec<Advice> {
    if let Some(photons) = levels::photons(model) {
        return vec![photons];
    }
    let data = Data::new(model);
    [
        levels::saturation(model),
        speckle::beamstop(&data),
        speckle::sampling(&data),
        levels::haze(model, answer),
    ]
    .into_iter()
    .flatten()
    .collect()
}
