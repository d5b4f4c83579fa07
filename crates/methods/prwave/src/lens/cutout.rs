//! The box that holds a spot's light. Only that is fitted, so a large frame costs little more.

use std::sync::Arc;

use prmodel::base::vector::{gathered, zeros};
use prmodel::verdict::Comparison;
use prmodel::{Amend, Answer, Blur, Complex64, Error, LinearOperator, Problem};
use properators::FreeSpace;

use super::spot::Spot;

/// A smaller box shows no rings.
const SMALLEST_SIDE: usize = 8;

/// The part of a focus series about its brightest spot.
pub struct Cutout {
    /// That of the box.
    pub problem: Problem,
    /// The optics of the box and of the frame.
    spaces: [FreeSpace; 2],
    /// The place of each of the box's values among the frame's.
    places: Vec<usize>,
}

impl Cutout {
    /// That of `problem`, if it is the focus of a lens.
    pub fn of(problem: &Problem) -> Result<Option<Self>, Error> {
        let structure = problem.operator.structure();
        let Some(whole) = structure.free_space().cloned() else {
            return Ok(None);
        };
        let Some(cutoff) = whole.optics().cutoff() else {
            return Ok(None);
        };
        let Spot { pixel, reach, .. } = Spot::find(problem, &whole, cutoff);
        let camera = whole.camera();
        let sides = [0, 1].map(|axis| (2 * reach[axis]).max(SMALLEST_SIDE).min(camera[axis]));
        let first = |axis: usize| pixel[axis].saturating_sub(sides[axis] / 2);
        let corner = [0, 1].map(|axis| first(axis).min(camera[axis] - sides[axis]));
        let space = FreeSpace::new(sides, *whole.optics(), whole.distances())?;
        let place = |j: usize| {
            let row = j / (sides[0] * sides[1]) * camera[0] + j / sides[1] % sides[0] + corner[0];
            row * camera[1] + j % sides[1] + corner[1]
        };
        let places = Vec::from_iter((0..space.output_len()).map(place));
        fn cut<T: Copy>(values: &mut Vec<T>, places: &[usize]) {
            *values = gathered(values, if values.is_empty() { &[] } else { places });
        }
        let problem = problem.amended(|own| {
            let detector = &mut own.detector;
            cut(&mut own.y, &places);
            cut(&mut detector.gain, &places);
            cut(&mut detector.known_background, &places);
            cut(&mut detector.saturated, &places);
            // The bead and the pixels blur the pictures.
            if detector.blur == Blur::Auto {
                detector.blur = Blur::Fitted;
            }
            detector.placement = corner.map(|first| (first as f64, 1)).into();
            own.operator = Arc::new(space.clone());
        });
        Ok(Some(Self {
            problem,
            spaces: [space, whole],
            places,
        }))
    }

    /// An `answer` on the box as one on the frame, which is zero and not compared elsewhere.
    pub fn in_frame(&self, mut answer: Answer) -> Answer {
        let [space, whole] = &self.spaces;
        for x in answer.draws.iter_mut().chain([&mut answer.x]) {
            let mut frame = zeros(whole.camera().iter().product());
            for (value, &at) in space.on_camera(x).into_iter().zip(&self.places) {
                frame[at] = value;
            }
            *x = whole.with_margin(&frame, Complex64::ZERO);
        }
        let mut comparison = Comparison {
            expected: vec![f64::NAN; whole.output_len()],
            deviations: vec![None; whole.output_len()],
        };
        for (own, &at) in self.places.iter().enumerate() {
            comparison.expected[at] = answer.comparison.expected[own];
            comparison.deviations[at] = answer.comparison.deviations[own];
        }
        answer.report.outliers = gathered(&self.places, &answer.report.outliers);
        Answer {
            comparison,
            ..answer
        }
    }
}
