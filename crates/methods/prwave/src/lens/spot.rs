//! Where the spot lies in the pictures and among the planes.

use prmodel::Problem;
use prmodel::base::filter::smoothed;
use prmodel::base::real::CEILING;
use prmodel::base::vector::{add, highest, quantile_of, robust_mean};
use properators::FreeSpace;

/// The light reaches this many times λ/NA beyond the rays, and the rings out there show the fine terms.
const RINGS: f64 = 8.0;
/// So many values give a level. It is a prime, so that they lie in every column.
const SAMPLE: usize = 9973;

/// The least of each square of four pixels, in rows of this `width`. Hot pixels seldom fill one.
pub fn without_spikes(mut values: Vec<f32>, width: usize) -> Vec<f32> {
    for step in [1, width] {
        let next = [&values[step..], &values[..step]].concat();
        for (value, next) in values.iter_mut().zip(next) {
            *value = value.min(next);
        }
    }
    values
}

pub struct Spot {
    /// The distance about which it is brightest.
    pub focus: f64,
    /// Its row and column.
    pub pixel: [usize; 2],
    /// How many rows and columns its light reaches from there, on the furthest plane.
    pub reach: [usize; 2],
}

impl Spot {
    /// The brightest one.
    pub fn find(problem: &Problem, space: &FreeSpace, cutoff: f64) -> Self {
        let (camera, optics, detector) = (space.camera(), space.optics(), &problem.detector);
        let value = |m: usize| (problem.y[m] - detector.known_background(m)) / detector.gain(m);
        let sample = |first: usize, len: usize| {
            let places = (first..first + len).step_by(1 + len / SAMPLE);
            Vec::from_iter(places.map(value).filter(|y| y.is_finite()))
        };
        let typical = robust_mean(&mut sample(0, problem.y.len()));
        let scale = typical.max(f64::MIN_POSITIVE).recip();
        let len = camera[0] * camera[1];
        let (mut squares, mut weights) = (vec![0.0; len], Vec::new());
        for first in (0..problem.y.len()).step_by(len) {
            let floor = quantile_of(sample(first, len), 0.5);
            // A missing value counts as no light.
            let light =
                |m: usize| ((value(m) - floor).max(0.0) * scale).min(CEILING).powi(2) as f32;
            let own = without_spikes((first..first + len).map(light).collect(), camera[1]);
            weights.push(own.iter().copied().map(f64::from).sum::<f64>().powi(2));
            add(&mut squares, 1.0, &own);
        }
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let shares = space.distances().iter().zip(&weights);
        let focus = shares.map(|(z, own)| z * own / total).sum::<f64>();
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
        Self {
            focus,
            pixel: [peak / camera[1], peak % camera[1]],
            reach: [0, 1].map(|axis| reach(axis, furthest, RINGS)),
        }
    }
}
