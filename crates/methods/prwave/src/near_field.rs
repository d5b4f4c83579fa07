//! The fast path of [`FreeSpace`], in single precision, on planes that may be out of place.
//!
//! A plane at distance z that has drifted by d sees the spectrum times exp(2πi·(z·w + f·d)).

use std::f32::consts::TAU;
use std::sync::{Arc, Mutex};

use primage::data::prediction::{Differentiable, Gradient, Scene};
use prmodel::base::filter::for_bands;
use prmodel::base::real::{lane_sum, phasor};
use prmodel::base::vector::add;
use prmodel::{Complex32, LinearOperator};
use properators::FreeSpace;
use properators::fft::{Pass, PrunedFft, vectorised};
use properators::shape::signed;
use rayon::prelude::*;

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
    /// Writes H for one row of the grid, times `scale`.
    #[inline(always)]
    fn transfer(&self, row: usize, pose: Pose, scale: f32, out: &mut [Complex32]) {
        let [distance, down, across] = pose.map(|value| value as f32);
        let (first, of_row) = (row * out.len(), self.frequencies[0][row] * down);
        let bins = self.rate[first..]
            .iter()
            .zip(&self.range[first..])
            .zip(&self.frequencies[1]);
        for (out, ((rate, &range), frequency)) in out.iter_mut().zip(bins) {
            let scale = if distance.abs() <= range { scale } else { 0.0 };
            *out = phasor(distance * rate + of_row + frequency * across) * scale;
        }
    }

    /// Carries the derivatives on one plane, which are the object of `fft`, back to the `spectrum`, and
    /// adds them to `total`. Returns those with respect to the pose.
    fn carry_back(
        &self,
        fft: &mut PrunedFft,
        (pose, scale): (Pose, f32),
        spectrum: &[Complex32],
        total: &mut [Complex32],
    ) -> Pose {
        let [down, along] = &self.frequencies;
        let width = along.len();
        // Sums are kept by row, so that their order does not depend on the threads.
        let by_row = Mutex::new(vec![Pose::default(); down.len()]);
        fft.visit(Pass::Forward, total, |start, piece, total| {
            let (mut transfer, mut torque) = (vec![Complex32::ZERO; width], vec![0.0_f32; width]);
            let rows = piece.chunks_exact(width).zip(total.chunks_exact_mut(width));
            vectorised!(for (row, (slopes, total)) in (start / width..).zip(rows) {
                self.transfer(row, pose, scale, &mut transfer);
                let bins = slopes.iter().zip(&transfer).zip(&spectrum[row * width..]);
                for ((total, torque), ((slope, transfer), bin)) in
                    total.iter_mut().zip(&mut torque).zip(bins)
                {
                    let slope = slope * transfer.conj();
                    *total += slope;
                    *torque = TAU * (slope * bin.conj()).im;
                }
                let sums = [
                    lane_sum(&torque, &self.rate[row * width..][..width], |a, b| a * b),
                    lane_sum(&torque, &torque, |a, _| a) * f64::from(down[row]),
                    lane_sum(&torque, along, |a, b| a * b),
                ];
                by_row.lock().iter_mut().for_each(|rows| rows[row] = sums);
            });
        });
        let by_row = by_row.into_inner().unwrap_or_default();
        std::array::from_fn(|part| by_row.iter().map(|sums| sums[part]).sum())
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
    whole: PrunedFft,
    /// Each takes half of the planes, so that a small grid has work for two threads too.
    lanes: [PrunedFft; 2],
    /// The unitary DFT of the field last seen.
    pub spectrum: Vec<Complex32>,
}

impl NearField {
    pub fn new(space: &FreeSpace) -> Self {
        let (grid, camera) = ([0, 1].map(|axis| space.input_shape()[axis]), space.camera());
        let ray = |bin: usize| {
            let found = space.ray([bin / grid[1], bin % grid[1]]);
            let rate = |axial: f64| (axial - space.optics().wavenumber()) as f32;
            found.map_or((0.0, -1.0), |ray| (rate(ray.axial), ray.range as f32))
        };
        let (rate, range) = (0..space.input_len()).map(ray).collect();
        let frequencies = grid.map(|len| {
            (0..len)
                .map(|at| (signed(at, len) / len as f64) as f32)
                .collect()
        });
        let [whole, plane] = [grid, camera].map(|corner| {
            let mut fft = PrunedFft::new(&grid);
            fft.set_corner(&corner);
            fft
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
            whole,
            lanes: [plane.clone(), plane],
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

    /// The unscaled DFT of a field on the grid.
    pub fn transformed(&mut self, field: &[Complex32]) -> Vec<Complex32> {
        let mut spectrum = vec![Complex32::ZERO; field.len()];
        self.whole.object().copy_from_slice(field);
        self.whole
            .visit(Pass::Forward, &mut spectrum, |_, piece, out| {
                out.copy_from_slice(piece)
            });
        spectrum
    }

    fn unitary(&self) -> f32 {
        (self.spectrum.len() as f32).sqrt().recip()
    }

    /// Carries `fields` back from their planes and sums them, and adds the gradient of
    /// Σ `damping`·|spectrum|² if that is given. The poses get the derivatives of Re⟨`fields`, field⟩.
    pub fn back_project(
        &mut self,
        fields: &[Complex32],
        poses: &[Pose],
        damping: &[f32],
    ) -> Gradient {
        let (unitary, rays, spectrum) = (self.unitary(), &*self.rays, &self.spectrum);
        let (len, each) = (self.camera[0] * self.camera[1], poses.len().div_ceil(2));
        let work = fields
            .par_chunks(each * len)
            .zip(poses.par_chunks(each))
            .zip(&mut self.lanes);
        let of_lane = |((slopes, poses), fft): ((&[Complex32], &[Pose]), &mut PrunedFft)| {
            let mut total = vec![Complex32::ZERO; spectrum.len()];
            let of_plane = |(slopes, &pose): (&[Complex32], &Pose)| {
                fft.object().copy_from_slice(slopes);
                rays.carry_back(fft, (pose, unitary), spectrum, &mut total)
            };
            let torques: Vec<_> = slopes.chunks_exact(len).zip(poses).map(of_plane).collect();
            (total, torques)
        };
        let (totals, torques): (Vec<_>, Vec<_>) = work.map(of_lane).unzip();
        self.whole.visit(
            Pass::Inverse,
            &mut vec![(); spectrum.len()],
            |start, piece, _| {
                vectorised!({
                    piece.fill(Complex32::ZERO);
                    let held = spectrum[start..]
                        .iter()
                        .zip(damping.get(start..).unwrap_or_default());
                    for (out, (bin, damping)) in piece.iter_mut().zip(held) {
                        *out = bin * (2.0 * damping);
                    }
                    totals
                        .iter()
                        .for_each(|total| add(piece, 1.0, &total[start..]));
                    piece.iter_mut().for_each(|out| *out *= unitary);
                });
            },
        );
        let x = self.whole.object().to_vec();
        let of_plane_wave = x.iter().map(|slope| f64::from(slope.re)).sum();
        Gradient {
            x,
            rest: [vec![of_plane_wave], torques.concat().concat()].concat(),
        }
    }

    /// `field` with each bin of its spectrum times a `gain`.
    pub fn filtered(
        &mut self,
        field: &[Complex32],
        gain: impl Fn(usize) -> Complex32 + Sync,
    ) -> Vec<Complex32> {
        let scale = self.unitary().powi(2);
        self.whole.object().copy_from_slice(field);
        self.whole
            .visit(Pass::Both, &mut vec![(); field.len()], |start, piece, _| {
                (start..)
                    .zip(piece)
                    .for_each(|(bin, value)| *value *= gain(bin) * scale);
            });
        self.whole.object().to_vec()
    }
}

impl Differentiable for NearField {
    fn spectrum_len(&self) -> usize {
        self.spectrum.len()
    }

    fn forward(&mut self, scene: &Scene, fields: &mut [Complex32]) {
        let (unitary, width, rays) = (self.unitary(), self.grid[1], &*self.rays);
        let (plane_wave, poses) = (scene.geometry[0] as f32, poses(scene));
        for (out, x) in self.whole.object().iter_mut().zip(&scene.x) {
            *out = x + plane_wave;
        }
        self.whole
            .visit(Pass::Forward, &mut self.spectrum, |_, piece, out| {
                vectorised!(
                    out.iter_mut()
                        .zip(piece)
                        .for_each(|(out, bin)| *out = *bin * unitary)
                );
            });
        let (len, each, spectrum) = (
            self.camera[0] * self.camera[1],
            poses.len().div_ceil(2),
            &self.spectrum,
        );
        let work = fields
            .par_chunks_mut(each * len)
            .zip(poses.par_chunks(each));
        work.zip(&mut self.lanes)
            .for_each(|((fields, poses), fft)| {
                for (field, &pose) in fields.chunks_exact_mut(len).zip(poses) {
                    fft.visit(
                        Pass::Inverse,
                        &mut vec![(); spectrum.len()],
                        |start, piece, _| {
                            vectorised!(for (row, out) in
                                (start / width..).zip(piece.chunks_exact_mut(width))
                            {
                                rays.transfer(row, pose, unitary, out);
                                out.iter_mut()
                                    .zip(&spectrum[row * width..])
                                    .for_each(|(out, bin)| *out *= bin);
                            });
                        },
                    );
                    field.copy_from_slice(fft.object());
                }
            });
    }

    fn pull_back(
        &mut self,
        scene: &Scene,
        fields: &mut [Complex32],
        [slopes, damping]: [&[f32]; 2],
    ) -> Gradient {
        for_bands(fields, |start, band| {
            vectorised!(for (u, slope) in band.iter_mut().zip(&slopes[start..]) {
                *u *= 2.0 * slope;
            });
        });
        let mut gradient = self.back_project(fields, poses(scene), damping);
        let along = gradient.rest[1..].iter_mut().step_by(3).zip(poses(scene));
        for ((slope, pose), stated) in along.zip(&self.stated).filter(|_| self.slack > 0.0) {
            *slope += (pose[0] - stated) / self.slack.powi(2);
        }
        gradient
    }

    fn of_spectrum(&mut self, spectrum: &mut [Complex32]) -> Vec<Complex32> {
        let unitary = self.unitary();
        self.whole.visit(Pass::Inverse, spectrum, |_, piece, own| {
            piece.copy_from_slice(own)
        });
        self.whole.object().iter().map(|x| x * unitary).collect()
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
