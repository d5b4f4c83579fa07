//! A gain exp(θ) for each frame of a series, since the beam's flux changes during a scan.
//!
//! In a rocking curve, a gain that changes slowly is the same as another shape of the object. So only
//! the fast part of θ is fitted. Its slow part is that of the steps which the fast part shows.

use properators::shape::signed;

use super::Effect;
use crate::InstrumentReport;
use crate::base::filter::inner;
use crate::base::real::Real;
use crate::base::vector::quantile;
use crate::measurement::model::Model;
use crate::measurement::noise::MEDIAN_SQUARE;

/// What is left after a mean over this many frames either way is fast. To mimic that, the object
/// would have to grow by about an eighth of its field.
const REACH: f64 = 4.0;
/// A step stands this many deviations above the flicker.
const SIGNIFICANT: f64 = 3.0;
/// A frame this many e-folds off is as good as blank.
const FURTHEST: f64 = 7.0;
/// A picture fainter than this against the brightest is too near its offset for a guess.
const FAINTEST_GUESS: f64 = 0.01;

pub struct Flux {
    /// Each frame's place in θ. Places rise with the distance from the first frame, so that the
    /// gains of a pattern's low frequencies are the first of the whole pattern's.
    places: Vec<usize>,
    /// The places of the measured frames, in the order in which they were taken.
    sequence: Vec<usize>,
    /// Outside the far field only the overall scale is slow, and this is infinite.
    reach: f64,
    frame_len: usize,
    /// The mean of each picture in free space, which keeps the light's energy. Otherwise empty.
    means: Vec<f64>,
}

impl Flux {
    /// `sound` holds the values that are believed, and NaN elsewhere.
    pub fn new(model: &Model, sound: &[f32]) -> Option<Self> {
        let (grid, problem) = (model.grid(), model.problem);
        let count = grid[0];
        let has_frames = (model.is_far_field() && grid.len() > 2)
            || (1..grid.len()).contains(&problem.detector_rank());
        let place = |frame: usize| (2.0 * signed(frame, count) + 0.5).abs() as usize;
        let frame_len = model.y.len() / count;
        let is_measured = |&frame: &usize| {
            model.y[frame * frame_len..][..frame_len]
                .iter()
                .any(|y| !y.is_nan())
        };
        let first = if model.is_far_field() {
            count - count / 2
        } else {
            0
        };
        let mean = |frame: &[f32]| {
            let known = frame.iter().filter(|y| !y.is_nan()).map(|&y| f64::from(y));
            known.clone().sum::<f64>() / known.count().max(1) as f64
        };
        (has_frames && count > 1 && !problem.detector.is_steady).then(|| Self {
            places: (0..count).map(place).collect(),
            sequence: (first..count)
                .chain(0..first)
                .filter(is_measured)
                .map(place)
                .collect(),
            reach: if model.is_far_field() {
                REACH
            } else {
                f64::INFINITY
            },
            frame_len,
            means: sound
                .chunks(frame_len)
                .filter(|_| model.free_space.is_some())
                .map(mean)
                .collect(),
        })
    }

    /// The local mean of values that are in order of time.
    fn slow(&self, values: &[f64]) -> Vec<f64> {
        let mean = |time: usize| {
            let weights = (0..values.len())
                .map(|other| (1.0 - other.abs_diff(time) as f64 / self.reach).max(0.0));
            weights
                .clone()
                .zip(values)
                .map(|(weight, value)| weight * value)
                .sum::<f64>()
                / weights.sum::<f64>()
        };
        (0..values.len()).map(mean).collect()
    }
}

fn gain(theta: &[f64], place: usize) -> f64 {
    theta
        .get(place)
        .map_or(1.0, |theta| theta.clamp(-FURTHEST, FURTHEST).exp())
}

impl<T: Real> Effect<T> for Flux {
    fn sizes(&self) -> Vec<usize> {
        vec![0, self.places.len()]
    }

    fn is_dormant(&self) -> bool {
        true
    }

    fn guess(&self, floors: &[f64]) -> Vec<f64> {
        let mut theta = vec![0.0; self.means.len()];
        let lights = self.means.iter().zip(floors.iter().cycle());
        let lights = lights.map(|(mean, floor)| mean - floor);
        let brightest = lights.clone().fold(f64::MIN_POSITIVE, f64::max);
        for (&place, light) in self.places.iter().zip(lights) {
            theta[place] = (light / brightest).max(FAINTEST_GUESS).ln();
        }
        let measured = self.sequence.iter().filter_map(|&place| theta.get(place));
        let middle = measured.sum::<f64>() / self.sequence.len() as f64;
        theta.iter().map(|log| log - middle).collect()
    }

    fn scale(&self, theta: &[f64], values: &mut Vec<T>, _: &mut Vec<T>) {
        let frames = values.chunks_mut(self.frame_len).zip(&self.places);
        for (frame, &place) in frames.filter(|_| !theta.is_empty()) {
            let gain = T::of(gain(theta, place));
            frame.iter_mut().for_each(|value| *value *= gain);
        }
    }

    fn pull_back(
        &self,
        theta: &[f64],
        slope: &mut Vec<T>,
        spare: &mut Vec<T>,
        input: &[T],
    ) -> Vec<f64> {
        self.scale(theta, slope, spare);
        let mut gradient = vec![0.0; theta.len()];
        let frames = slope
            .chunks(self.frame_len)
            .zip(input.chunks(self.frame_len));
        for ((slope, input), &place) in frames
            .zip(&self.places)
            .filter(|&(_, &place)| place < theta.len())
        {
            gradient[place] = inner(slope, input);
        }
        gradient
    }

    fn moves(&self, information: &dyn Fn(usize) -> f64) -> Vec<Vec<f64>> {
        // A frame without light still gets a little curvature, or it would run away.
        let mut curvature = vec![FURTHEST * FURTHEST; self.places.len()];
        for (frame, &place) in self.places.iter().enumerate() {
            curvature[place] += (frame * self.frame_len..)
                .take(self.frame_len)
                .map(information)
                .sum::<f64>();
        }
        let flash = |at: usize| {
            let alone: Vec<_> = (0..self.sequence.len())
                .map(|time| f64::from(time == at))
                .collect();
            let mut change = vec![0.0; curvature.len()];
            for ((&place, own), slow) in self.sequence.iter().zip(&alone).zip(self.slow(&alone)) {
                change[place] = own - slow;
            }
            let size: f64 = change
                .iter()
                .zip(&curvature)
                .map(|(change, curvature)| change * change * curvature)
                .sum();
            change
                .iter()
                .map(|change| change / size.max(1.0).sqrt())
                .collect()
        };
        (0..self.sequence.len()).map(flash).collect()
    }

    fn mend(&self, theta: &mut [f64]) {
        if self.reach.is_infinite() || theta.is_empty() {
            return;
        }
        let mut rest: Vec<_> = self.sequence.iter().map(|&place| theta[place]).collect();
        let changes: Vec<_> = rest.windows(2).map(|pair| pair[1] - pair[0]).collect();
        // A change is sudden as far as it differs from those before and after, so a ramp is not.
        let sudden = |at: usize| {
            let [a, b] = [at.wrapping_sub(1), at + 1]
                .map(|other| changes[at] - changes.get(other).unwrap_or(&0.0));
            if a.abs() < b.abs() { a } else { b }
        };
        let mut squares: Vec<_> = changes.iter().map(|change| change * change).collect();
        let least = SIGNIFICANT * (quantile(&mut squares, 0.5) / MEDIAN_SQUARE).sqrt();
        for at in (0..changes.len()).filter(|&at| changes[at].abs().min(sudden(at).abs()) > least) {
            rest[at + 1..]
                .iter_mut()
                .for_each(|later| *later -= sudden(at));
        }
        // Steps count from the frame nearest zero frequency, which sets the object's scale.
        let middle = self
            .sequence
            .iter()
            .zip(&rest)
            .min_by_key(|(place, _)| **place);
        let stepped = middle.map_or(0.0, |(&place, rest)| theta[place] - rest);
        for (&place, slow) in self.sequence.iter().zip(self.slow(&rest)) {
            theta[place] -= slow + stepped;
        }
    }

    fn describe(&self, theta: &[f64], _: f64, report: &mut InstrumentReport) {
        let gains = self.sequence.iter().map(|&place| gain(theta, place));
        report.flux = (!theta.is_empty()).then(|| gains.collect());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mending_keeps_a_step_and_takes_out_a_slow_hump() {
        let flux = Flux {
            places: (0..40).collect(),
            sequence: (0..40).collect(),
            reach: REACH,
            frame_len: 1,
            means: Vec::new(),
        };
        let step = |time: usize| 0.6 * f64::from(time >= 25);
        let hump = |time: usize| 0.2 * (time as f64 / 12.0).sin();
        let mut theta: Vec<_> = (0..40).map(|time| step(time) + hump(time)).collect();
        Effect::<f32>::mend(&flux, &mut theta);
        assert!(
            (0..40).all(|time| (theta[time] - step(time)).abs() < 0.03),
            "{theta:.2?}"
        );
    }
}
