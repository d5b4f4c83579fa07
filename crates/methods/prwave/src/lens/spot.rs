//! Where the spot lies in the pictures and among the planes, and the problem of the box that holds it.

use std::sync::Arc;

use prmodel::base::filter::smoothed;
use prmodel::base::vector::{add, gathered, highest, quantile_of};
use prmodel::measurement::model::Model;
use prmodel::{Amend, Blur, Error, Problem};
use properators::FreeSpace;

/// The box reaches this many times λ/NA beyond the rays, since the rings out there show the fine terms.
const RINGS: f64 = 8.0;

/// The least of each square of four pixels, in rows of this `width`. Hot pixels seldom fill one.
pub fn without_spikes(values: &[f32], width: usize) -> Vec<f32> {
    let square = |j: usize| [0, 1, width, width + 1].map(|step| values[(j + step) % values.len()]);
    (0..values.len())
        .map(|j| square(j).into_iter().fold(f32::MAX, f32::min))
        .collect()
}

pub struct Spot {
    /// The distance about which it is brightest.
    pub focus: f64,
    /// Its row and column in the box.
    pub place: [f64; 2],
    /// The box's first row and column, and its optics.
    pub corner: [usize; 2],
    pub space: FreeSpace,
}

impl Spot {
    /// The brightest one.
    pub fn find(model: &Model, space: &FreeSpace, cutoff: f64) -> Result<Self, Error> {
        let (camera, optics) = (space.camera(), space.optics());
        let (mut squares, mut weights) = (vec![0.0; camera[0] * camera[1]], Vec::new());
        for plane in model.y.chunks(squares.len()) {
            let sample = plane
                .iter()
                .step_by(1 + plane.len() / 9973)
                .filter(|y| !y.is_nan());
            let floor = quantile_of(sample.copied(), 0.5);
            let light = Vec::from_iter(plane.iter().map(|y| (y - floor).max(0.0).powi(2) as f32));
            let own = without_spikes(&light, camera[1]);
            weights.push(own.iter().copied().map(f64::from).sum::<f64>().powi(2));
            add(&mut squares, 1.0, &own);
        }
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let focus = space
            .distances()
            .iter()
            .zip(&weights)
            .map(|(z, own)| z * own / total)
            .sum::<f64>();
        let gaps = space.distances().iter().map(|z| (z - focus).abs());
        let [nearest, furthest] =
            [f64::min, f64::max].map(|pick| gaps.clone().reduce(pick).unwrap_or(0.0));
        let reach = |axis: usize, gap: f64, rings: f64| {
            let pixels = optics.spread(axis, gap) + rings / (cutoff * optics.pixel()[axis]);
            pixels.min(camera[axis] as f64) as usize
        };
        // Out of focus the spot is a ring, whose middle shows once that is smoothed away.
        let around = smoothed(squares, &camera, 2 * reach(1, nearest, 1.0));
        let peak = highest(0..around.len(), |&at| around[at]).unwrap_or(0);
        let (peak, sides) = (
            [peak / camera[1], peak % camera[1]],
            [0, 1].map(|axis| {
                (2 * reach(axis, furthest, RINGS)).clamp(camera[axis].min(8), camera[axis])
            }),
        );
        let corner = [0, 1].map(|axis| {
            peak[axis]
                .saturating_sub(sides[axis] / 2)
                .min(camera[axis] - sides[axis])
        });
        Ok(Self {
            focus,
            place: [0, 1].map(|axis| (peak[axis] - corner[axis]) as f64 + 0.5),
            corner,
            space: FreeSpace::new(sides, *optics, space.distances())?,
        })
    }

    /// The place of each of the box's values among those of pictures of this size.
    pub fn places(&self, [height, width]: [usize; 2]) -> Vec<usize> {
        let [rows, columns] = self.space.camera();
        let place = |j: usize| {
            let row = j / (rows * columns) * height + j / columns % rows + self.corner[0];
            row * width + j % columns + self.corner[1]
        };
        (0..self.space.distances().len() * rows * columns)
            .map(place)
            .collect()
    }

    /// The part of `problem` at those `places`. The bead and the pixels blur it, unless that is stated.
    pub fn problem(&self, problem: &Problem, places: &[usize]) -> Problem {
        fn cut<T: Copy>(values: &mut Vec<T>, places: &[usize]) {
            *values = gathered(values, if values.is_empty() { &[] } else { places });
        }
        problem.amended(|own| {
            let detector = &mut own.detector;
            for values in [
                &mut own.y,
                &mut detector.gain,
                &mut detector.known_background,
            ] {
                cut(values, places);
            }
            cut(&mut detector.saturated, places);
            if detector.blur == Blur::Auto {
                detector.blur = Blur::Fitted;
            }
            own.operator = Arc::new(self.space.clone());
        })
    }
}
