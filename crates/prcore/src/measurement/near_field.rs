//! The fast path of [`FreeSpace`], in single precision, on planes that may be out of place.
//!
//! A plane at distance z that has drifted by d sees the spectrum times exp(2πi·(z·w + f·d)).

use std::f32::consts::TAU;
use std::sync::{Arc, Mutex};

use properators::FreeSpace;
use properators::fft::{Pass, PrunedFft, vectorised};
use properators::shape::signed;
use rayon::prelude::*;

use crate::base::filter::for_bands;
use crate::base::real::lane_sum;
use crate::{Complex32, LinearOperator};

/// A plane's distance, and the drift of its camera down the rows and along the columns in pixels.
pub type Pose = [f64; 3];

/// Adding this rounds a number of modest size to a whole one.
const ROUNDER: f32 = 12_582_912.0;

/// exp(2πi·`turns`) to 10⁻⁶, in a form that vectorises: Taylor series of a quarter of the angle.
#[inline(always)]
pub fn phasor(turns: f32) -> Complex32 {
    let angle = (turns - ((turns + ROUNDER) - ROUNDER)) * (TAU / 4.0);
    let square = angle * angle;
    let series =
        |[a, b, c, d]: [f32; 4]| 1.0 + square * (a + square * (b + square * (c + square * d)));
    let cos = series([-1.0 / 2.0, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0]);
    let sin = angle * series([-1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0]);
    let half = Complex32::new(cos, sin) * Complex32::new(cos, sin);
    half * half
}

/// What each bin of the grid does on its way.
pub struct Rays {
    /// w less its value on the axis, in turns for each unit of distance.
    pub rate: Vec<f32>,
    /// How far it goes before it is dropped; negative if it never passes.
    pub range: Vec<f32>,
    /// The share of it that an aperture lets through.
    pub share: Vec<f32>,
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
    whole: PrunedFft,
    /// Each takes half of the planes, so that a small grid has work for two threads too.
    lanes: [PrunedFft; 2],
    /// The unitary DFT of the field last seen, behind any aperture, and that field on each plane.
    pub spectrum: Vec<Complex32>,
    pub fields: Vec<Complex32>,
}

impl NearField {
    pub fn new(space: &FreeSpace) -> Self {
        let (grid, camera) = ([0, 1].map(|axis| space.input_shape()[axis]), space.camera());
        let ray = |bin: usize| {
            let found = space.ray([bin / grid[1], bin % grid[1]]);
            found.map_or((0.0, -1.0, 0.0), |ray| {
                (
                    (ray.axial - space.optics().wavenumber()) as f32,
                    ray.range as f32,
                    ray.share as f32,
                )
            })
        };
        let (rate, range, share) = (0..space.input_len()).map(ray).collect();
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
            share,
            frequencies,
        });
        Self {
            rays,
            grid,
            camera,
            whole,
            lanes: [plane.clone(), plane],
            spectrum: vec![Complex32::ZERO; space.input_len()],
            fields: Vec::new(),
        }
    }

    fn unitary(&self) -> f32 {
        (self.spectrum.len() as f32).sqrt().recip()
    }

    /// Finds the spectrum of `field`, and the field on each plane.
    pub fn forward(&mut self, field: &[Complex32], poses: &[Pose]) {
        let (unitary, width, rays) = (self.unitary(), self.grid[1], &*self.rays);
        self.whole.object().copy_from_slice(field);
        self.whole.visit(
            Pass::Forward,
            &mut self.spectrum,
            |start, piece, spectrum| {
                let bins = piece.iter().zip(&rays.share[start..]);
                vectorised!(
                    spectrum
                        .iter_mut()
                        .zip(bins)
                        .for_each(|(out, (bin, share))| *out = bin * (unitary * share))
                );
            },
        );
        let (len, each, spectrum) = (
            self.camera[0] * self.camera[1],
            poses.len().div_ceil(2),
            &self.spectrum,
        );
        self.fields.resize(len * poses.len(), Complex32::ZERO);
        let work = self
            .fields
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

    /// Takes `fields` for the derivatives of some function with respect to the planes' fields. Returns
    /// those of that plus Σ `damping`·|spectrum|², with respect to the field and to each pose.
    pub fn pull_back(&mut self, poses: &[Pose], damping: &[f32]) -> (&mut [Complex32], Vec<Pose>) {
        let (unitary, rays, spectrum) = (self.unitary(), &*self.rays, &self.spectrum);
        let (len, each) = (self.camera[0] * self.camera[1], poses.len().div_ceil(2));
        let work = self
            .fields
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
                    for (out, (bin, damping)) in piece
                        .iter_mut()
                        .zip(spectrum[start..].iter().zip(&damping[start..]))
                    {
                        *out = bin * (2.0 * damping);
                    }
                    for total in &totals {
                        piece
                            .iter_mut()
                            .zip(&total[start..])
                            .for_each(|(out, slope)| *out += slope);
                    }
                    piece
                        .iter_mut()
                        .zip(&rays.share[start..])
                        .for_each(|(out, share)| *out *= unitary * share);
                });
            },
        );
        (self.whole.object(), torques.concat())
    }

    /// The field at distance 0 that carries `fields` back from their planes, summed.
    pub fn back_project(&mut self, fields: Vec<Complex32>, poses: &[Pose]) -> Vec<Complex32> {
        self.fields = fields;
        self.pull_back(poses, &vec![0.0; self.spectrum.len()])
            .0
            .to_vec()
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

    /// Writes |`fields`|².
    pub fn intensities(&self, out: &mut Vec<f32>) {
        out.resize(self.fields.len(), 0.0);
        for_bands(out, |start, band| {
            vectorised!(
                band.iter_mut()
                    .zip(&self.fields[start..])
                    .for_each(|(out, u)| *out = u.norm_sqr())
            );
        });
    }
}

#[cfg(test)]
mod tests {
    use properators::Optics;

    use super::*;
    use crate::base::random::{self, Purpose};
    use crate::base::real::{narrow, widen};

    fn example() -> (FreeSpace, Vec<Complex32>) {
        let optics = Optics::new(0.5, 1.0).with_pixel_height(1.2);
        let space = FreeSpace::new([12, 15], optics, &[-9.0, 200.0]).unwrap();
        let x = random::phases(space.input_len(), &mut random::stream(1, Purpose::Probe, 0));
        (space, x.into_iter().map(narrow).collect())
    }

    #[test]
    fn the_fast_path_gives_the_operator_s_intensities() {
        let (space, x) = example();
        let mut fast = NearField::new(&space);
        fast.forward(&x, &[[-9.0, 0.0, 0.0], [200.0, 0.0, 0.0]]);
        let exact = space
            .apply(&x.iter().map(|&x| widen(x)).collect::<Vec<_>>())
            .unwrap();
        assert!(
            exact
                .iter()
                .zip(&fast.fields)
                .all(|(a, b)| (a.norm() - f64::from(b.norm())).abs() < 1e-4)
        );
    }

    #[test]
    fn every_derivative_matches_finite_differences() {
        let (space, x) = example();
        let mut fast = NearField::new(&space);
        let damping: Vec<_> = (0..x.len()).map(|bin| (bin % 3) as f32).collect();
        let weight = |at: usize| (at as f32).sin();
        let mut value = |x: &[Complex32], pose: Pose| {
            fast.forward(x, &[pose]);
            let seen = (0..)
                .zip(&fast.fields)
                .map(|(at, u)| f64::from(weight(at) * u.norm_sqr()));
            let held = fast
                .spectrum
                .iter()
                .zip(&damping)
                .map(|(bin, damping)| f64::from(damping * bin.norm_sqr()));
            seen.chain(held).sum::<f64>()
        };
        let pose = [7.0, 0.3, -0.6];
        let step = 0.01;
        let by_pose = [0, 1, 2].map(|part| {
            let [up, down] = [step, -step].map(|step| {
                value(
                    &x,
                    std::array::from_fn(|k| pose[k] + step * f64::from(k == part)),
                )
            });
            (up - down) / (2.0 * step)
        });
        let [up, down] = [step, -step].map(|step| {
            let mut x = x.clone();
            x[5].im += step as f32;
            value(&x, pose)
        });
        fast.forward(&x, &[pose]);
        (0..)
            .zip(&mut fast.fields)
            .for_each(|(at, u)| *u *= 2.0 * weight(at));
        let (slopes, torques) = fast.pull_back(&[pose], &damping);
        assert!((f64::from(slopes[5].im) - (up - down) / (2.0 * step)).abs() < 0.01);
        assert!(
            (0..3).all(|k| (torques[0][k] - by_pose[k]).abs() < 0.01 + 2e-3 * by_pose[k].abs()),
            "{torques:?} {by_pose:?}"
        );
    }
}
