//! The coordinates of a wave beside its points, each scaled to a curvature of about 1.

use std::f64::consts::TAU;

use properators::fft::{Pass, PrunedFft, vectorised};

use super::{ROUGH_ROUNDS, Scenery, WaveFit};
use crate::Complex32;
use crate::fit::directions::{self, Direction, orthonormal};
use crate::fit::image::typical;
use crate::measurement::near_field::phasor;

/// The smooth phase has the frequencies that the planes see with less than this squared contrast. None
/// counts as fainter than the second, which bounds its steps.
const FAINT: f32 = 0.1;
const FAINTEST: f32 = 1e-4;

#[derive(Clone, Default)]
pub struct Moves {
    pub instrument: Vec<Direction>,
    /// Changes of all the poses, one after another.
    pub poses: Vec<Direction>,
    /// A step of the plane wave's amplitude.
    pub plane_wave: f32,
    pub phase: Option<SmoothPhase>,
}

impl Moves {
    /// For a fit that holds its counts.
    pub fn new(fit: &WaveFit) -> Self {
        let (pattern, wave) = (fit.pattern, &fit.wave);
        let instrument = directions::of_instrument(
            &fit.likelihood,
            pattern,
            (&fit.counts, &wave.parameters),
            (0, false),
            |change, sample| {
                let mut counts = fit.intensity.clone();
                pattern.instrument.apply(
                    &wave.parameters.moved(change),
                    &mut counts,
                    &mut Vec::new(),
                );
                sample(&counts)
            },
        );
        let pixels = (fit.planes.camera[0] * fit.planes.camera[1]) as f32;
        let has_phase = matches!(wave.scenery, Scenery::Field | Scenery::Beam);
        Self {
            instrument,
            poses: if wave.scenery.is_lit() || wave.rounds >= ROUGH_ROUNDS {
                of_poses(fit)
            } else {
                Vec::new()
            },
            plane_wave: f32::from(wave.scenery == Scenery::Sample)
                / (2.0 * fit.curvature * pixels).sqrt(),
            phase: has_phase.then(|| SmoothPhase::new(fit)),
        }
    }
}

/// A change that all planes share is one of the field, and so is left out. For a beam, so is a
/// drift that grows with the distance, which is the same as a tilt.
fn of_poses(fit: &WaveFit) -> Vec<Direction> {
    let (rays, stated) = (&fit.planes.rays, fit.space.distances());
    let (count, width) = (stated.len(), fit.planes.grid[1]);
    let mut curvatures = [0.0; 3];
    for (bin, value) in fit
        .planes
        .spectrum
        .iter()
        .enumerate()
        .filter(|(bin, _)| rays.range[*bin] >= 0.0)
    {
        let rates = [
            rays.rate[bin],
            rays.frequencies[0][bin / width],
            rays.frequencies[1][bin % width],
        ];
        for (sum, rate) in curvatures.iter_mut().zip(rates) {
            *sum += (TAU * f64::from(rate)).powi(2) * f64::from(value.norm_sqr() * fit.curvature)
                / count as f64;
        }
    }
    // However little shows, one step moves the light by no more than a pixel.
    let least = [
        fit.space
            .optics()
            .spread(0, 1.0)
            .min(1.0 / fit.space.optics().pixel()[0]),
        1.0,
        1.0,
    ];
    let mut moves = Vec::new();
    for part in 0..3 {
        let is_tilt = part > 0 && !fit.wave.scenery.is_lit();
        let shared: Vec<_> = [vec![1.0; count]]
            .into_iter()
            .chain(is_tilt.then(|| stated.to_vec()))
            .collect();
        let left_out = orthonormal(shared.clone(), &vec![1.0; count]).len();
        let alone =
            (0..count).map(|plane| (0..count).map(|other| f64::from(other == plane)).collect());
        let weight = vec![curvatures[part] + least[part].powi(2); count];
        for direction in orthonormal(shared.into_iter().chain(alone).collect(), &weight)
            .into_iter()
            .skip(left_out)
        {
            let change = (0..3 * count)
                .map(|at| direction.column[at / 3] * f64::from(at % 3 == part))
                .collect();
            moves.push(Direction {
                change,
                column: Vec::new(),
            });
        }
    }
    moves
}

/// A phase φ with only low frequencies, by which the field is turned. The planes see its frequency f
/// through sin(2π·z·w(f)), which is so faint that steps of single points would hardly move it.
#[derive(Clone)]
pub struct SmoothPhase {
    fft: PrunedFft,
    /// The step along each coefficient.
    scales: Vec<f32>,
    /// Makes the columns' frequencies run from below zero.
    ramp: Vec<Complex32>,
}

impl SmoothPhase {
    fn new(fit: &WaveFit) -> Self {
        let (grid, rays) = (fit.planes.grid, &fit.planes.rays);
        let distances: Vec<_> = fit.wave.poses.iter().map(|pose| pose[0]).collect();
        let mean = distances.iter().sum::<f64>() / distances.len() as f64;
        let contrast = |bin: usize| {
            let squares = distances.iter().map(|z| {
                (TAU * (z - mean) * f64::from(rays.rate[bin]))
                    .clamp(-1.0, 1.0)
                    .powi(2)
            });
            (squares.sum::<f64>() / distances.len() as f64) as f32
        };
        let faint = |len: usize, stride: usize| {
            (1..len / 4)
                .take_while(|at| contrast(at * stride) < FAINT)
                .count()
                + 1
        };
        let (rows, reach) = (faint(grid[0], grid[1]), faint(grid[1], 1));
        let energy: Vec<_> = fit.wave.x.iter().map(Complex32::norm_sqr).collect();
        let stiffness = 2.0 * fit.curvature * typical(&energy).powi(2) * energy.len() as f32;
        let scale = |at: usize| {
            let bin = at / (2 * reach) * grid[1] + (at % (2 * reach)).abs_diff(reach);
            f32::from(bin > 0) / (stiffness * (contrast(bin) + FAINTEST)).sqrt()
        };
        let mut fft = PrunedFft::new(&grid);
        fft.set_corner(&[rows, 2 * reach]);
        let ramp = (0..grid[1])
            .map(|at| phasor((at * reach % grid[1]) as f32 / grid[1] as f32))
            .collect();
        Self {
            fft,
            scales: (0..rows * 2 * reach).map(scale).collect(),
            ramp,
        }
    }

    /// The number of real coordinates.
    pub fn len(&self) -> usize {
        2 * self.scales.len()
    }

    /// Writes exp(iφ) for these coordinates.
    pub fn turns(&mut self, point: &[f32], out: &mut [Complex32]) {
        let coefficients = bytemuck::cast_slice::<_, Complex32>(point)
            .iter()
            .zip(&self.scales);
        self.fft
            .object()
            .iter_mut()
            .zip(coefficients)
            .for_each(|(out, (value, scale))| *out = value * scale);
        let (ramp, width) = (&self.ramp, self.ramp.len());
        self.fft.visit(Pass::Forward, out, |_, piece, out| {
            vectorised!(
                for (out, row) in out.chunks_exact_mut(width).zip(piece.chunks_exact(width)) {
                    for ((out, value), ramp) in out.iter_mut().zip(row).zip(ramp) {
                        *out = phasor((value * ramp).re / std::f32::consts::TAU);
                    }
                }
            );
        });
    }

    /// The derivatives along the coordinates, from the `slopes` with respect to the turned `field`.
    pub fn pull_back(&mut self, field: &[Complex32], slopes: &mut [Complex32]) -> Vec<f32> {
        let (ramp, width) = (&self.ramp, self.ramp.len());
        self.fft
            .visit(Pass::Inverse, slopes, |start, piece, slopes| {
                let rows = slopes
                    .chunks_exact(width)
                    .zip(field[start..].chunks_exact(width));
                vectorised!(
                    for (out, (slopes, field)) in piece.chunks_exact_mut(width).zip(rows) {
                        for ((out, ramp), (slope, u)) in
                            out.iter_mut().zip(ramp).zip(slopes.iter().zip(field))
                        {
                            *out = ramp.conj() * (slope * u.conj()).im;
                        }
                    }
                );
            });
        let along = self
            .fft
            .object()
            .iter()
            .zip(&self.scales)
            .map(|(slope, scale)| slope * scale);
        along.flat_map(|slope| [slope.re, slope.im]).collect()
    }
}
