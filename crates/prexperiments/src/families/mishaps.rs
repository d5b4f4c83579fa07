//! What goes wrong in a laboratory, and which the solver is not told of.

use std::f64::consts::TAU;

use prcore::simulate::{Detector, Exposure, Noise, sparse_signal};
use prcore::{Complex64, Dft, Matrix, coded_diffraction};
use rand::RngExt;
use rand_distr::{Poisson, StandardNormal};

use super::images::recorded;
use super::matrices::through;
use super::points::measured;
use super::{Rng, Trial, between, normals, one_of};
use crate::Outcome;

fn peak(trial: &Trial) -> f64 {
    trial.y.iter().copied().fold(0.0, f64::max)
}

/// A counter that misses this share of the counts of its brightest pixel.
fn with_dead_time(mut trial: Trial, rng: &mut Rng) -> Trial {
    let dead_time = 1.0 / (1.0 / rng.random_range(0.05..0.5) - 1.0) / peak(&trial);
    trial
        .y
        .iter_mut()
        .for_each(|y| *y /= 1.0 + dead_time * y.max(0.0));
    trial
}

/// Multiplies each of `count` equal runs of the data by its own gain.
fn with_flicker(mut trial: Trial, count: usize, rng: &mut Rng) -> Trial {
    let (len, depth) = (trial.y.len() / count, rng.random_range(0.02..0.25));
    for frame in trial.y.chunks_mut(len) {
        let gain = (depth * rng.sample::<f64, _>(StandardNormal)).exp();
        frame.iter_mut().for_each(|y| *y *= gain);
    }
    trial
}

fn noisy_points(shape: &[usize], rng: &mut Rng) -> Outcome<Trial> {
    let x = sparse_signal(
        shape.iter().product(),
        rng.random_range(3..=8),
        rng.random(),
    )?;
    let detector = Detector::new().noise(Noise::Gaussian(rng.random_range(28.0..45.0)));
    measured(shape, x, detector, rng)
}

/// The points are there, but the detector records only its offset.
pub fn shutter(rng: &mut Rng) -> Outcome<Trial> {
    let mut trial = noisy_points(one_of(&[&[150][..], &[18, 22], &[6, 8, 7]], rng), rng)?;
    let offset = Poisson::new(between(30.0, 3000.0, rng))?;
    trial.y.iter_mut().for_each(|y| *y = rng.sample(offset));
    Ok(trial)
}

pub fn bent_points(rng: &mut Rng) -> Outcome<Trial> {
    Ok(with_dead_time(noisy_points(&[14, 15], rng)?, rng))
}

/// Stray light rises evenly from one end of the spectrum to the other.
pub fn sloping_points(rng: &mut Rng) -> Outcome<Trial> {
    let mut trial = noisy_points(&[170], rng)?;
    let rise = peak(&trial) * between(0.005, 0.1, rng) / 170.0;
    for (bin, y) in trial.y.iter_mut().enumerate() {
        *y += rise * ((bin + 85) % 170) as f64;
    }
    Ok(trial)
}

pub fn rippled_points(rng: &mut Rng) -> Outcome<Trial> {
    let mut trial = noisy_points(&[180], rng)?;
    let [depth, period] = [0.02..0.2, 5.0..60.0].map(|range| rng.random_range(range));
    for (bin, y) in trial.y.iter_mut().enumerate() {
        *y *= 1.0 + depth * (TAU * bin as f64 / period).sin();
    }
    Ok(trial)
}

/// The matrix that the solver is given is not quite the one that measured.
pub fn miscalibrated(rng: &mut Rng) -> Outcome<Trial> {
    let columns = rng.random_range(10..=24);
    let (rows, error) = (9 * columns, between(0.005, 0.2, rng));
    let mut entries = normals(rows * columns, rng);
    let mut trial = through(
        Matrix::new(rows, columns, &entries)?,
        normals(columns, rng),
        rng,
    )?;
    entries
        .iter_mut()
        .zip(normals(rows * columns, rng))
        .for_each(|(entry, off)| *entry += off * error);
    trial.arrays = trial.arrays.operator(Matrix::new(rows, columns, &entries)?);
    Ok(trial)
}

pub fn flickering_masks(rng: &mut Rng) -> Outcome<Trial> {
    let (side, count) = (rng.random_range(11..=14), rng.random_range(6..=8));
    let mask =
        |_| Vec::from_iter((0..side * side).map(|_| Complex64::I.powi(rng.random_range(0..4))));
    let masks = coded_diffraction(&Dft::new(&[side, side])?, (0..count).map(mask).collect())?;
    Ok(with_flicker(
        through(masks, normals(side * side, rng), rng)?,
        count,
        rng,
    ))
}

fn small_frame(rng: &mut Rng) -> Outcome<Trial> {
    let exposure = Exposure::builder()
        .share(rng.random_range(0.2..0.28))
        .strain(one_of(&[0.0, 0.5], rng))
        .photons(between(1e6, 1e8, rng))
        .faulty(0.0);
    recorded(exposure, &[56, 56], rng)
}

pub fn bent_frame(rng: &mut Rng) -> Outcome<Trial> {
    Ok(with_dead_time(small_frame(rng)?, rng))
}

/// Each pixel has a full well of its own.
pub fn uneven_wells(rng: &mut Rng) -> Outcome<Trial> {
    let mut trial = small_frame(rng)?;
    let well = peak(&trial) / between(2.0, 15.0, rng);
    let sound = trial.y.iter_mut().filter(|y| !y.is_nan());
    sound.for_each(|y| *y = y.min(well * rng.random_range(0.93..1.0)));
    Ok(trial)
}

/// A fainter object's pattern lies off to one side.
pub fn second_source(rng: &mut Rng) -> Outcome<Trial> {
    let (mut trial, mut other) = (small_frame(rng)?, small_frame(rng)?);
    other
        .y
        .rotate_right(rng.random_range(8..15) * 56 + rng.random_range(0..15));
    let share = between(0.005, 0.2, rng) * peak(&trial) / peak(&other);
    trial
        .y
        .iter_mut()
        .zip(other.y)
        .for_each(|(y, other)| *y += share * other.max(0.0));
    Ok(trial)
}

pub fn flickering_volume(rng: &mut Rng) -> Outcome<Trial> {
    let exposure = Exposure::builder()
        .strain(0.4)
        .photons(between(1e6, 1e7, rng));
    Ok(with_flicker(recorded(exposure, &[32; 3], rng)?, 32, rng))
}
