//! Compact images and volumes.

use prcore::simulate::{Detector, Exposure, ExposureBuilder, Noise};
use prcore::{Complex64, Dft};
use rand::RngExt;

use super::{Rng, Trial, Truth, between, one_of};
use crate::Outcome;
use crate::phantoms::Phantom;

const SIDE: usize = 48;

pub fn recorded(exposure: ExposureBuilder, shape: &[usize], rng: &mut Rng) -> Outcome<Trial> {
    let frame = exposure.build()?.record(shape, rng.random())?;
    let trial = Trial::fourier(shape, frame.counts.clone(), Vec::new());
    Ok(Trial {
        truth: Truth::Specimen(Box::new(frame)),
        ..trial
    })
}

pub fn raw(rng: &mut Rng) -> Outcome<Trial> {
    let exposure = Exposure::builder()
        .share(rng.random_range(0.2..0.35))
        .photons(between(1e5, 1e8, rng))
        .beamstop(rng.random_range(0.0..3.0))
        .background(one_of(&[0.0, 5.0], rng))
        .blur(one_of(&[0.0, 0.5], rng));
    recorded(exposure, &[80, 80], rng)
}

pub fn strained(rng: &mut Rng) -> Outcome<Trial> {
    let exposure = Exposure::builder()
        .strain(rng.random_range(0.3..1.2))
        .photons(between(2e4, 2e6, rng));
    recorded(exposure, &[72, 72], rng)
}

/// A camera with an offset and read noise, in units that are not photons.
pub fn camera(rng: &mut Rng) -> Outcome<Trial> {
    let exposure = Exposure::builder()
        .share(rng.random_range(0.2..0.3))
        .photons(between(3e5, 1e8, rng))
        .read_noise(rng.random_range(0.5..3.0));
    let mut trial = recorded(exposure, &[54, 60], rng)?;
    let [gain, offset] = [between(0.01, 10.0, rng), rng.random_range(10.0..100.0)];
    trial.y.iter_mut().for_each(|y| *y = gain * (*y + offset));
    Ok(trial)
}

pub fn blurred(rng: &mut Rng) -> Outcome<Trial> {
    let exposure = Exposure::builder()
        .strain(one_of(&[0.0, 0.4, 0.8], rng))
        .photons(between(1e5, 3e7, rng))
        .blur(rng.random_range(0.0..0.8))
        .beamstop(rng.random_range(0.0..2.5))
        .streak(rng.random_bool(0.3));
    recorded(exposure, &[60, 60], rng)
}

pub fn hazy(rng: &mut Rng) -> Outcome<Trial> {
    let exposure = Exposure::builder()
        .share(rng.random_range(0.22..0.32))
        .strain(one_of(&[0.0, 0.3, 0.6], rng))
        .photons(between(4e5, 2e7, rng))
        .background(between(0.2, 10.0, rng))
        .beamstop(rng.random_range(0.0..2.0));
    recorded(exposure, &[48, 48], rng)
}

/// A camera with read noise, whose brightest pixels may be full.
pub fn clipped(rng: &mut Rng) -> Outcome<Trial> {
    let photons = between(3e5, 3e7, rng);
    let exposure = Exposure::builder()
        .share(rng.random_range(0.2..0.3))
        .photons(photons)
        .read_noise(rng.random_range(0.0..2.0))
        .saturation((photons * between(0.008, 0.05, rng)).round());
    recorded(exposure, &[54, 54], rng)
}

/// The pattern of a nonnegative `image`, with zero frequency first.
fn compact(image: Vec<Complex64>, photons: Option<f64>, rng: &mut Rng) -> Outcome<Trial> {
    let mean = photons.map(|photons| photons / image.len() as f64);
    let detector = Detector::new().noise(mean.map_or(Noise::None, Noise::Poisson));
    let (mut y, _) = detector.measure(&Dft::new(&[SIDE; 2])?, &image, rng.random())?;
    if let Some(mean) = mean {
        let photon = image.iter().map(Complex64::norm_sqr).sum::<f64>() / image.len() as f64 / mean;
        y.iter_mut().for_each(|y| *y = (*y / photon).round());
    }
    Ok(Trial::fourier(&[SIDE; 2], y, image)
        .stating(|recipe| recipe.nonnegative(true).shrinkwrap(true)))
}

/// Overlapping Gaussians, which have no edge.
pub fn soft(rng: &mut Rng) -> Outcome<Trial> {
    let mut image = vec![Complex64::ZERO; SIDE * SIDE];
    for _ in 0..rng.random_range(3..7) {
        let [row, column] = [(); 2].map(|()| SIDE as f64 / 2.0 + rng.random_range(-6.0..6.0));
        let [width, height] = [1.3..2.8, 0.4..1.0].map(|range| rng.random_range(range));
        for (j, value) in image.iter_mut().enumerate() {
            let distance = ((j / SIDE) as f64 - row).hypot((j % SIDE) as f64 - column);
            *value += height * (-0.5 * (distance / width).powi(2)).exp();
        }
    }
    let photons = between(1e6, 1e9, rng);
    compact(
        image,
        one_of(&[None, Some(photons), Some(photons)], rng),
        rng,
    )
}

pub fn misdescribed(rng: &mut Rng) -> Outcome<Trial> {
    let image = one_of(&[Phantom::Piecewise, Phantom::Smooth], rng).draw(SIDE, rng.random());
    let mut trial = compact(image, Some(between(1e6, 1e8, rng)), rng)?;
    let top = trial.y.iter().copied().fold(0.0, f64::max);
    let slip = one_of(&["logarithm", "--power", "8 bits", "--center"], rng);
    let shift = rng.random_range(1..5);
    for row in trial.y.chunks_mut(SIDE) {
        match slip {
            "logarithm" => row.iter_mut().for_each(|y| *y = (1e3 * y.ln_1p()).round()),
            "--power" => row.iter_mut().for_each(|y| *y = y.sqrt()),
            "8 bits" => row.iter_mut().for_each(|y| *y = (*y * 255.0 / top).round()),
            _ => row.rotate_right(shift),
        }
        row.rotate_right(SIDE / 2);
    }
    trial.y.rotate_right(SIDE * SIDE / 2);
    Ok(trial.stating(|recipe| recipe.centered(true)).slip(slip))
}
