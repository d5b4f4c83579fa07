//! What the pictures show before any fit, and the waves in a full beam that fits start from.

use std::ops::Range;

use primage::data::pattern::{Pattern, Status};
use primage::data::prediction::{Differentiable, Scene};
use prmodel::base::filter::{SPECKLE_REACH, local_mean, smoothed};
use prmodel::base::vector::{highest, quantile_of, single_energy};
use prmodel::{Complex32, LinearOperator};
use properators::FreeSpace;
use properators::shape::signed;

use crate::fit::{Scenery, Wave};
use crate::light::wide_reach;
use crate::near_field::NearField;

/// A sample only moves light about or takes it away. Pictures with this many times more above their
/// median than below it show a beam in the dark.
const LOPSIDED: f64 = 4.0;
/// Local means within this share of the pixels' noise from the median count as neither.
const WITHIN_NOISE: f32 = 0.5;
/// A correlation shows how far a picture has jumped if its peak is this many times its root mean square.
const PLAIN_PEAK: f64 = 15.0;

pub struct Pictures<'a> {
    pub pattern: &'a Pattern<'a>,
    pub space: FreeSpace,
    /// The planes on which anything was measured.
    pub measured: Vec<usize>,
    /// The mean of the sound values around each bin, on its own plane.
    pub levels: Vec<f32>,
}

impl<'a> Pictures<'a> {
    pub fn new(pattern: &'a Pattern, space: FreeSpace) -> Self {
        let camera = space.camera();
        let (mut measured, mut levels, len) = (Vec::new(), Vec::new(), camera[0] * camera[1]);
        for (plane, (y, status)) in pattern
            .y
            .chunks(len)
            .zip(pattern.status.chunks(len))
            .enumerate()
        {
            measured.extend(status.contains(&Status::Good).then_some(plane));
            let is_seen = |own: &Status| matches!(own, Status::Good | Status::Saturated);
            levels.extend(local_mean(
                y,
                &Vec::from_iter(status.iter().map(is_seen)),
                &camera,
                SPECKLE_REACH,
            ));
        }
        Self {
            pattern,
            space,
            measured,
            levels,
        }
    }

    /// All that the fits need of them.
    pub fn into_space(self) -> FreeSpace {
        self.space
    }

    /// The bins of a plane.
    pub fn bins(&self, plane: usize) -> Range<usize> {
        let len = self.pattern.y.len() / self.space.distances().len();
        plane * len..(plane + 1) * len
    }

    /// The local means at the sound bins of a plane.
    fn sound_levels(&self, plane: usize) -> impl Iterator<Item = f32> {
        let good = self
            .bins(plane)
            .filter(|&bin| self.pattern.status[bin] == Status::Good);
        good.map(|bin| self.levels[bin])
    }

    /// The level with this share of a plane below it. One that was lost has that of the first.
    pub fn quantile(&self, plane: usize, share: f64) -> f64 {
        let plane = if self.measured.contains(&plane) {
            Some(&plane)
        } else {
            self.measured.first()
        };
        plane.map_or(0.0, |&plane| quantile_of(self.sound_levels(plane), share))
    }

    /// The plane that fits are to predict, if two others remain. The furthest sees most of a smooth phase.
    pub fn to_leave_out(&self) -> Option<usize> {
        let furthest = highest(&self.measured, |&&plane| {
            self.space.distances()[plane].abs()
        });
        furthest.copied().filter(|_| self.measured.len() > 2)
    }

    /// Whether the light fills the frame.
    pub fn is_lit(&self) -> bool {
        let noise = WITHIN_NOISE * self.pattern.darkness.grain;
        let [mut above, mut below] = [0.0; 2];
        for &plane in &self.measured {
            let median = self.quantile(plane, 0.5) as f32;
            for level in self.sound_levels(plane) {
                above += f64::from((level - median - noise).max(0.0));
                below += f64::from((median - level - noise).max(0.0));
            }
        }
        above <= LOPSIDED * below
    }

    /// A wave without light, on a camera that has these `floors` and has drifted so far from plane to plane.
    pub fn empty(&self, scenery: Scenery, floors: &[f64], drifts: &[[f64; 2]]) -> Wave {
        let poses = self.space.distances().iter().zip(drifts);
        let poses = poses.flat_map(|(&distance, [down, across])| [distance, -down, -across]);
        let scene = Scene {
            shape: self.space.input_shape().to_vec(),
            x: vec![Complex32::ZERO; self.space.input_len()],
            geometry: std::iter::once(0.0).chain(poses).collect(),
            parameters: self.pattern.instrument.for_planes(floors),
        };
        Wave {
            scenery,
            scene,
            delay: 0.0,
        }
    }

    /// The smoothed amplitude of the mean picture without the lamp's `gains`, or the `usual` one where nothing is known.
    /// It goes on beyond the camera's edges, or a sample that crosses one would be fitted as if it ended there.
    fn shadow(&self, gains: &[f32], usual: f32) -> Vec<Complex32> {
        let (camera, grid) = (self.space.camera(), self.space.input_shape());
        let mut light = vec![0.0; self.space.input_len()];
        for &plane in &self.measured {
            for (j, bin) in self.bins(plane).enumerate() {
                let share = self.levels[bin] / gains[bin] / self.measured.len() as f32;
                light[j / camera[1] * grid[1] + j % camera[1]] += share;
            }
        }
        let is_known = Vec::from_iter(light.iter().map(|&own| own > 0.0));
        let light = local_mean(&light, &is_known, grid, wide_reach(camera));
        // The margin wraps round, so its far half is nearer to the first edge.
        let nearest = |axis: usize, at: usize| match 2 * at < camera[axis] + grid[axis] {
            true => at.min(camera[axis] - 1),
            false => 0,
        };
        let amplitude =
            |j: usize| match light[nearest(0, j / grid[1]) * grid[1] + nearest(1, j % grid[1])] {
                own if own > 0.0 => own.sqrt().into(),
                _ => usual.into(),
            };
        (0..light.len()).map(amplitude).collect()
    }

    /// The starts in a full beam: the sample's shadow, and a plane wave as bright as the pictures' median.
    pub fn lit(&self) -> Vec<Wave> {
        let still = vec![[0.0; 2]; self.space.distances().len()];
        let mut sample = self.empty(Scenery::Sample, &[0.0], &still);
        let mut gains = vec![1.0; self.levels.len()];
        self.pattern
            .instrument
            .push_forward(&sample.scene.parameters, &mut gains, &mut Vec::new());
        let lights = self
            .pattern
            .model
            .measured
            .iter()
            .map(|&bin| self.levels[bin] / gains[bin]);
        let amplitude = quantile_of(lights.filter(|&own| own > 0.0), 0.5).sqrt();
        // Fringes that grow in from an edge of the frame can look like a jump, so only one start believes those.
        let mut field = self.empty(Scenery::Field, &[0.0], &self.jumps());
        field.scene.x = self.shadow(&gains, amplitude as f32);
        sample.scene.geometry[0] = amplitude;
        match self.measured.len() {
            // One plane cannot fix a field that fills the frame, nor tell a lens from a bubble at first.
            1 => [1.0, -1.0]
                .map(|delay| Wave {
                    delay,
                    ..sample.clone()
                })
                .into(),
            _ => vec![field, sample],
        }
    }

    /// How far each picture of a sample has jumped. The planes see a frequency with either sign, so the
    /// square of their cross spectrum is used, which peaks at twice the jump.
    fn jumps(&self) -> Vec<[f64; 2]> {
        let mut planes = NearField::new(&self.space);
        let ([rows, columns], camera) = (planes.grid, planes.camera);
        let mut spectrum = |plane: usize| {
            let levels = &self.levels[self.bins(plane)];
            let around = smoothed(levels.to_vec(), &camera, wide_reach(camera));
            let mut contrast = vec![Complex32::ZERO; rows * columns];
            for (j, (own, around)) in levels.iter().zip(around).enumerate() {
                let fade = |at: usize, len: usize| {
                    (at.min(len - 1 - at) as f32 * 8.0 / len as f32).min(1.0)
                };
                let window = fade(j / camera[1], camera[0]) * fade(j % camera[1], camera[1]);
                contrast[j / camera[1] * columns + j % camera[1]].re =
                    window * (own - around) / (own + around).max(f32::MIN_POSITIVE);
            }
            planes.transform(&contrast, 0.0);
            planes.spectrum.clone()
        };
        let spectra: Vec<_> = (0..self.space.distances().len())
            .map(&mut spectrum)
            .collect();
        let boldest = highest(&spectra, |own| single_energy(own)).unwrap_or(&spectra[0]);
        let jump = |spectrum: &Vec<Complex32>| {
            let cross = spectrum
                .iter()
                .zip(boldest)
                .map(|(own, other)| own * other.conj());
            let squared = cross.map(|own| own * own / own.norm().max(f32::EPSILON).powf(1.5));
            let correlation = planes.of_spectrum(&mut Vec::from_iter(squared));
            let peak = highest(0..correlation.len(), |&at| correlation[at].re).unwrap_or(0);
            let noise = (single_energy(&correlation) / correlation.len() as f64).sqrt();
            let is_plain = f64::from(correlation[peak].re) > PLAIN_PEAK * noise;
            is_plain.then(|| {
                [
                    signed(peak / columns, rows),
                    signed(peak % columns, columns),
                ]
                .map(|own| own / 2.0)
            })
        };
        let jumps: Vec<_> = spectra.iter().map(jump).collect();
        let found = jumps.iter().flatten();
        let middle = [0, 1].map(|axis| {
            found.clone().map(|own| own[axis]).sum::<f64>() / found.clone().count() as f64
        });
        let from_middle = |own: [f64; 2]| [own[0] - middle[0], own[1] - middle[1]];
        jumps
            .iter()
            .map(|own| own.map_or([0.0; 2], from_middle))
            .collect()
    }
}
