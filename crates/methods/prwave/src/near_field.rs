//! The fast path of [`FreeSpace`], in single precision, on planes that may be out of place.
//!
//! A plane at distance z that has drifted by d sees the spectrum times exp(2πi·(z·w + f·d)). The bins of every
//! spectrum here lie column by column.

use std::f32::consts::TAU;
use std::sync::Arc;

use primage::data::prediction::{Differentiable, Gradient, Scene};
use prmodel::base::real::{lane_sum, phasor};
use prmodel::base::vector::add;
use prmodel::{Complex32, LinearOperator};
use properators::FreeSpace;
use properators::fft::{PictureFft, vectorised};
use properators::shape::signed;

/// A plane's distance, and the drift of its camera down the rows and along the columns in pixels.
pub type Pose = [f64; 3];

/// A stated distance is good to about this share of the mean step between planes.
const SLACK: f64 = 0.03;

/// A scene's geometry is the amplitude of a plane wave that is added to x, and then every pose.
pub fn poses(scene: &Scene) -> &[Pose] {
    scene.geometry[1..].as_chunks().0
}

/// What each bin of the grid does on its way.
pub struct Rays {
    /// w less its value on the axis, in turns for each unit of distance.
    pub rate: Vec<f32>,
    /// How far it goes before it is dropped; negative if it never passes.
    pub range: Vec<f32>,
    /// The frequency of each row and of each column, in cycles per pixel.
    pub frequencies: [Vec<f32>; 2],
}

impl Rays {
    /// The number of columns, and of the bins in each.
    pub fn shape(&self) -> [usize; 2] {
        [1, 0].map(|axis| self.frequencies[axis].len())
    }

    /// A bin's frequency down the rows and along the columns.
    #[inline]
    pub fn frequency(&self, bin: usize) -> [f32; 2] {
        let [down, along] = &self.frequencies;
        [down[bin % down.len()], along[bin / down.len()]]
    }

    /// H on one column, times `scale`.
    #[inline(always)]
    fn transfer(&self, column: usize, pose: Pose, scale: f32) -> impl Iterator<Item = Complex32> {
        let [distance, down, across] = pose.map(|value| value as f32);
        let first = column * self.frequencies[0].len();
        let of_column = self.frequencies[1][column] * across;
        let rays = self.rate[first..].iter().zip(&self.range[first..]);
        rays.zip(&self.frequencies[0]).map(
            #[inline(always)]
            move |((rate, &range), frequency)| {
                let scale = if distance.abs() <= range { scale } else { 0.0 };
                phasor(distance * rate + of_column + frequency * down) * scale
            },
        )
    }
}

#[derive(Clone)]
pub struct NearField {
    pub rays: Arc<Rays>,
    pub grid: [usize; 2],
    pub camera: [usize; 2],
    /// The planes' stated distances, and the deviation of the prior that holds them there.
    stated: Vec<f64>,
    pub slack: f64,
    fft: PictureFft,
    /// The unitary DFT of the field last seen.
    pub spectrum: Vec<Complex32>,
}

impl NearField {
    pub fn new(space: &FreeSpace) -> Self {
        let (grid, camera) = ([0, 1].map(|axis| space.input_shape()[axis]), space.camera());
        let ray = |bin: usize| {
            let found = space.ray([bin % grid[0], bin / grid[0]]);
            let rate = |axial: f64| (axial - space.optics().wavenumber()) as f32;
            found.map_or((0.0, -1.0), |ray| (rate(ray.axial), ray.range as f32))
        };
        let (rate, range) = (0..space.input_len()).map(ray).collect();
        let frequencies = grid.map(|len| {
            (0..len)
                .map(|at| (signed(at, len) / len as f64) as f32)
                .collect()
        });
        let rays = Arc::new(Rays {
            rate,
            range,
            frequencies,
        });
        let stated = space.distances().to_vec();
        let [nearest, furthest] =
            [f64::min, f64::max].map(|pick| stated.iter().copied().fold(stated[0], pick));
        Self {
            slack: SLACK * (furthest - nearest) / (stated.len() - 1).max(1) as f64,
            stated,
            rays,
            grid,
            camera,
            fft: PictureFft::new(grid),
            spectrum: vec![Complex32::ZERO; space.input_len()],
        }
    }

    /// The share by which the planes' spacing differs from the stated one, beyond one deviation of their prior.
    pub fn stretch(&self, scene: &Scene) -> f64 {
        let middle = self.stated.iter().sum::<f64>() / self.stated.len() as f64;
        let (mut moment, mut inertia) = (0.0, f64::MIN_POSITIVE);
        for (pose, stated) in poses(scene).iter().zip(&self.stated) {
            moment += (pose[0] - stated) * (stated - middle);
            inertia += (stated - middle).powi(2);
        }
        let excess = (moment / inertia).powi(2) - self.slack.powi(2) / inertia;
        excess.max(0.0).sqrt()
    }

    fn unitary(&self) -> f32 {
        (self.rays.rate.len() as f32).sqrt().recip()
    }

    /// Makes `spectrum` that of a `field` on the grid plus a plane wave.
    pub fn transform(&mut self, field: &[Complex32], plane_wave: f32) {
        let (unitary, [rows, columns]) = (self.unitary(), self.grid);
        let fill = |row: usize, line: &mut [Complex32]| {
            vectorised!(
                for (out, x) in line.iter_mut().zip(&field[row * columns..]) {
                    *out = (x + plane_wave) * unitary;
                }
            );
        };
        let take = |_, bins: &[Complex32], out: &mut [Complex32]| out.copy_from_slice(bins);
        self.fft
            .forward(self.grid, &fill, (&mut self.spectrum, rows), &take);
    }

    /// Writes the first rows and columns of the field that `spectrum` gives at this `pose`.
    pub fn carry(&mut self, pose: Pose, out: (&mut [Complex32], usize)) {
        let (unitary, rays, spectrum) = (self.unitary(), &*self.rays, &self.spectrum);
        let fill = |column: usize, line: &mut [Complex32]| {
            let bins = &spectrum[column * line.len()..];
            vectorised!(for ((out, bin), transfer) in line
                .iter_mut()
                .zip(bins)
                .zip(rays.transfer(column, pose, unitary))
            {
                *out = bin * transfer;
            });
        };
        self.fft.inverse(rays.shape(), &fill, out);
    }

    /// Carries `fields` back from their planes and sums them, each times twice its factor among the `slopes` if those
    /// are given. It adds the gradient of Σ `damping`·|spectrum|² likewise. The poses get the derivatives of Re⟨`fields`, field⟩.
    pub fn back_project(
        &mut self,
        fields: &[Complex32],
        poses: &[Pose],
        [slopes, damping]: [&[f32]; 2],
    ) -> Gradient {
        let (unitary, rays, spectrum) = (self.unitary(), &*self.rays, &self.spectrum);
        let ([rows, width], len) = (self.camera, self.grid[0]);
        let mut total = Vec::from_iter(
            spectrum
                .iter()
                .zip(damping)
                .map(|(bin, own)| bin * (2.0 * own)),
        );
        total.resize(spectrum.len(), Complex32::ZERO);
        let mut rest = vec![0.0];
        for (plane, &pose) in poses.iter().enumerate() {
            let fill = |row: usize, line: &mut [Complex32]| {
                let first = (plane * rows + row) * width;
                line.copy_from_slice(&fields[first..][..width]);
                let slopes = slopes.get(first..).unwrap_or_default();
                vectorised!(for (u, slope) in line.iter_mut().zip(slopes) {
                    *u *= 2.0 * slope;
                });
            };
            let take = |column: usize, line: &[Complex32], total: &mut [Complex32]| {
                let mut torque = vec![0.0; len];
                let bins = line.iter().zip(&spectrum[column * len..]);
                vectorised!({
                    let sums = total.iter_mut().zip(&mut torque);
                    for (((total, torque), (slope, bin)), transfer) in
                        sums.zip(bins).zip(rays.transfer(column, pose, unitary))
                    {
                        let slope = slope * transfer.conj();
                        *total += slope;
                        *torque = TAU * (slope * bin.conj()).im;
                    }
                    [
                        lane_sum(&torque, &rays.rate[column * len..][..len], |a, b| a * b),
                        lane_sum(&torque, &rays.frequencies[0], |a, b| a * b),
                        lane_sum(&torque, &torque, |a, _| a)
                            * f64::from(rays.frequencies[1][column]),
                    ]
                })
            };
            let mut along = Pose::default();
            for own in self
                .fft
                .forward(self.camera, &fill, (&mut total, len), &take)
            {
                add(&mut along, 1.0, &own);
            }
            rest.extend(along);
        }
        // Only the bin of zero frequency sees a plane wave.
        rest[0] = f64::from(total[0].re / unitary);
        Gradient {
            x: self.of_spectrum(&mut total),
            rest,
        }
    }
}

impl Differentiable for NearField {
    fn spectrum_len(&self) -> usize {
        self.spectrum.len()
    }

    fn forward(&mut self, scene: &Scene, fields: &mut [Complex32]) {
        let [rows, width] = self.camera;
        self.transform(&scene.x, scene.geometry[0] as f32);
        for (field, &pose) in fields.chunks_exact_mut(rows * width).zip(poses(scene)) {
            self.carry(pose, (field, width));
        }
    }

    fn pull_back(
        &mut self,
        scene: &Scene,
        fields: &mut [Complex32],
        factors: [&[f32]; 2],
    ) -> Gradient {
        let mut gradient = self.back_project(fields, poses(scene), factors);
        let along = gradient.rest[1..].iter_mut().step_by(3).zip(poses(scene));
        for ((slope, pose), stated) in along.zip(&self.stated).filter(|_| self.slack > 0.0) {
            *slope += (pose[0] - stated) / self.slack.powi(2);
        }
        gradient
    }

    fn of_spectrum(&mut self, spectrum: &mut [Complex32]) -> Vec<Complex32> {
        let (unitary, mut x) = (self.unitary(), vec![Complex32::ZERO; spectrum.len()]);
        let fill = |column: usize, line: &mut [Complex32]| {
            let bins = &spectrum[column * line.len()..];
            vectorised!(for (out, bin) in line.iter_mut().zip(bins) {
                *out = bin * unitary;
            });
        };
        self.fft
            .inverse(self.rays.shape(), &fill, (&mut x, self.grid[1]));
        x
    }
}

#[cfg(test)]
mod tests {
    use prmodel::base::random;
    use prmodel::base::random::Purpose;
    use prmodel::base::real::{narrow, widen};
    use properators::Optics;

    use super::*;

    fn example() -> (FreeSpace, Scene) {
        let optics = Optics::new(0.5, 1.0).with_pixel_height(1.2);
        let space = FreeSpace::new([12, 15], optics, &[-9.0, 200.0]).unwrap();
        let x = random::phases(space.input_len(), &mut random::stream(1, Purpose::Probe, 0));
        let scene = Scene {
            x: x.into_iter().map(narrow).collect(),
            geometry: vec![0.0, -9.0, 0.0, 0.0, 200.0, 0.0, 0.0],
            ..Scene::default()
        };
        (space, scene)
    }

    #[test]
    fn the_fast_path_gives_the_operator_s_intensities() {
        let (space, scene) = example();
        let mut fields = vec![Complex32::ZERO; space.output_len()];
        NearField::new(&space).forward(&scene, &mut fields);
        let x: Vec<_> = scene.x.into_iter().map(widen).collect();
        for (exact, fast) in space.apply(&x).unwrap().iter().zip(fields) {
            assert!((exact.norm() - f64::from(fast.norm())).abs() < 1e-4);
        }
    }

    #[test]
    fn every_derivative_matches_finite_differences() {
        let (space, mut scene) = example();
        scene.geometry = vec![0.4, 7.0, 0.3, -0.6];
        let (mut fast, mut field) = (NearField::new(&space), vec![Complex32::ZERO; 12 * 15]);
        fast.slack = 0.0;
        let damping: Vec<_> = (1..=scene.x.len()).map(|bin| (bin % 3) as f32).collect();
        let weight: Vec<_> = (0..field.len()).map(|at| (at as f32).sin()).collect();
        fast.forward(&scene, &mut field);
        let gradient = fast.pull_back(&scene, &mut field, [&weight, &damping]);
        let mut check = |exact: f64, nudge: &dyn Fn(&mut Scene, f64)| {
            let [up, down] = [0.01, -0.01].map(|step| {
                let mut scene = scene.clone();
                nudge(&mut scene, step);
                fast.forward(&scene, &mut field);
                let terms = field
                    .iter()
                    .zip(&weight)
                    .chain(fast.spectrum.iter().zip(&damping));
                terms
                    .map(|(u, factor)| f64::from(factor * u.norm_sqr()))
                    .sum::<f64>()
            });
            let estimate = (up - down) / 0.02;
            assert!(
                (estimate - exact).abs() < 0.01 + 2e-3 * exact.abs(),
                "{estimate} {exact}"
            );
        };
        check(gradient.x[5].im.into(), &|scene, step| {
            scene.x[5].im += step as f32
        });
        assert_eq!(gradient.rest.len(), 4);
        for (k, &exact) in gradient.rest.iter().enumerate() {
            check(exact, &|scene, step| scene.geometry[k] += step);
        }
    }
}
