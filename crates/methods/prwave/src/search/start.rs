//! What the pictures show before any fit, and the waves that fits start from.

use primage::data::pattern::{Pattern, Status};
use primage::data::prediction::Scene;
use prmodel::base::real::phasor;
use prmodel::base::vector::{lowest, quantile_of};
use prmodel::{Complex32, LinearOperator};
use properators::FreeSpace;
use properators::shape::outer;

use crate::fit::{Scenery, Wave};
use crate::near_field::NearField;

/// A sample only moves light about or takes it away. Pictures with this many times more above their
/// median than below it show a beam in the dark.
const LOPSIDED: f64 = 4.0;
/// Local means within this share of the pixels' noise from the median count as neither.
const WITHIN_NOISE: f32 = 0.5;
/// Light under this share of the peak is left out of a beam's width, since noise would swamp that.
const FAINT: f32 = 0.05;

pub struct Starts<'a> {
    pattern: &'a Pattern<'a>,
    space: &'a FreeSpace,
    /// The median of each plane.
    medians: Vec<f32>,
}

impl<'a> Starts<'a> {
    pub fn new(pattern: &'a Pattern, space: &'a FreeSpace) -> Self {
        let mut starts = Self {
            pattern,
            space,
            medians: Vec::new(),
        };
        for plane in 0..space.distances().len() {
            let bins = starts
                .bins(plane)
                .filter(|&bin| pattern.status[bin] != Status::Missing);
            let median = quantile_of(bins.map(|bin| pattern.level[bin]), 0.5);
            starts.medians.push(median as f32);
        }
        starts
    }

    /// One or two waves to start from.
    pub fn waves(&self, planes: &mut NearField) -> Vec<Wave> {
        if self.is_lit() {
            // One plane cannot fix a field that fills the frame, nor tell a lens from a bubble at first.
            let starts = match self.medians.len() {
                1 => [(Scenery::Sample, 1.0), (Scenery::Sample, -1.0)],
                _ => [(Scenery::Sample, 0.0), (Scenery::Field, 0.0)],
            };
            return starts
                .map(|(scenery, delay)| self.lit(scenery, delay))
                .into();
        }
        let order = self.by_peak();
        // A beam is best guessed where it is widest, but far from a focus a flat phase is no guess at all.
        let second = self
            .space
            .optics()
            .cutoff()
            .map_or(order[1..].last(), |_| order.get(1));
        order[..1]
            .iter()
            .chain(second)
            .map(|&plane| self.beam(plane, planes))
            .collect()
    }

    /// The bins of a plane.
    fn bins(&self, plane: usize) -> std::ops::Range<usize> {
        let len = self.pattern.y.len() / self.space.distances().len();
        plane * len..(plane + 1) * len
    }

    /// Whether the light fills the frame.
    fn is_lit(&self) -> bool {
        let pattern = self.pattern;
        let [mut above, mut below] = [0.0; 2];
        for (plane, median) in self.medians.iter().enumerate() {
            for bin in self
                .bins(plane)
                .filter(|&bin| pattern.status[bin] == Status::Good)
            {
                let excess = pattern.level[bin] - median;
                above += f64::from((excess - WITHIN_NOISE * pattern.darkness.grain).max(0.0));
                below += f64::from((-excess - WITHIN_NOISE * pattern.darkness.grain).max(0.0));
            }
        }
        self.space.optics().cutoff().is_none() && above <= LOPSIDED * below
    }

    /// A wave with this x and this plane wave, on a camera whose darkest values lie at `floor`.
    fn wave(&self, scenery: Scenery, x: Vec<Complex32>, plane_wave: f32, floor: f32) -> Wave {
        let poses = self
            .space
            .distances()
            .iter()
            .flat_map(|&distance| [distance, 0.0, 0.0]);
        let scene = Scene {
            shape: self.space.input_shape().to_vec(),
            x,
            geometry: std::iter::once(plane_wave.into()).chain(poses).collect(),
            parameters: self
                .pattern
                .instrument
                .for_planes(floor.into(), scenery == Scenery::Sample),
        };
        Wave {
            scenery,
            scene,
            delay: 0.0,
        }
    }

    /// The planes, from the one with the brightest spot down.
    fn by_peak(&self) -> Vec<usize> {
        let peak = |plane: usize| {
            self.pattern.level[self.bins(plane)]
                .iter()
                .copied()
                .fold(0.0, f32::max)
        };
        let mut planes: Vec<_> = (0..self.medians.len())
            .map(|plane| (peak(plane), plane))
            .collect();
        planes.sort_by(|a, b| b.0.total_cmp(&a.0));
        planes.into_iter().map(|(_, plane)| plane).collect()
    }

    /// A plane wave as bright as the pictures' median.
    fn lit(&self, scenery: Scenery, delay: f32) -> Wave {
        let mean = self
            .medians
            .iter()
            .map(|median| median.max(f32::MIN_POSITIVE).ln())
            .sum::<f32>()
            / self.medians.len() as f32;
        let amplitude = (mean / 2.0).exp();
        let plane_wave = amplitude * f32::from(scenery == Scenery::Sample);
        let x = vec![(amplitude - plane_wave).into(); self.space.input_len()];
        Wave {
            delay,
            ..self.wave(scenery, x, plane_wave, 0.0)
        }
    }

    fn floor(&self) -> f32 {
        self.medians.iter().copied().fold(f32::MAX, f32::min)
    }

    /// The light on a plane in the dark.
    fn light(&self, plane: usize) -> Vec<f32> {
        let (pattern, floor) = (
            self.pattern,
            self.floor() + WITHIN_NOISE * self.pattern.darkness.grain,
        );
        self.bins(plane)
            .map(|bin| (pattern.level[bin] - floor).max(0.0) / pattern.gain(bin))
            .collect()
    }

    /// The centroid and the width of that light along an axis, in pixels.
    fn moments(&self, plane: usize, axis: usize) -> [f64; 2] {
        let (light, width) = (self.light(plane), self.space.camera()[1]);
        let faint = FAINT * light.iter().copied().fold(0.0, f32::max);
        let sum = |power: i32| {
            let term = |(j, own): (usize, &f32)| {
                f64::from((own - faint).max(0.0))
                    * ([j / width, j % width][axis] as f64).powi(power)
            };
            light
                .iter()
                .enumerate()
                .map(term)
                .sum::<f64>()
                .max(f64::MIN_POSITIVE)
        };
        let centroid = sum(1) / sum(0);
        [
            centroid,
            (sum(2) / sum(0) - centroid * centroid).max(1.0).sqrt(),
        ]
    }

    /// The phase along an axis, in turns, whose rays take a plane's centroid and width to those of
    /// the nearest other plane.
    fn front(&self, plane: usize, axis: usize) -> Vec<f64> {
        let (distances, optics) = (self.space.distances(), self.space.optics());
        let gap = |other: usize| distances[other] - distances[plane];
        let others =
            (0..distances.len()).filter(|&other| gap(other) != 0.0 && optics.cutoff().is_none());
        let Some(other) = lowest(others, |&other| gap(other).abs()) else {
            return vec![0.0; self.space.camera()[axis]];
        };
        let [[centroid, width], [moved, grown]] =
            [plane, other].map(|plane| self.moments(plane, axis));
        let scale = optics.wavenumber() * optics.pixel()[axis].powi(2) / gap(other);
        let turns = |x: f64| scale * x * (moved - centroid + x / 2.0 * (grown / width - 1.0));
        (0..self.space.camera()[axis])
            .map(|at| turns(at as f64 - centroid))
            .collect()
    }

    /// The amplitude of one plane with such a phase, carried back.
    fn beam(&self, plane: usize, planes: &mut NearField) -> Wave {
        let fronts = [0, 1].map(|axis| self.front(plane, axis));
        let phase = outer(&fronts, 0.0, |a, b| a + b);
        let field = self
            .light(plane)
            .into_iter()
            .zip(phase)
            .map(|(light, turns)| phasor(turns.fract() as f32) * light.sqrt());
        let pose = [self.space.distances()[plane], 0.0, 0.0];
        let x = planes.back_project(&Vec::from_iter(field), &[pose], &[]).x;
        let lens = self.space.optics().cutoff();
        self.wave(
            lens.map_or(Scenery::Beam, |_| Scenery::Focus),
            x,
            0.0,
            self.floor(),
        )
    }
}
