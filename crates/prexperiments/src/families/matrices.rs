//! Signals behind matrices and masks.

use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;
use prcore::align::Ambiguity;
use prcore::pipeline::Arrays;
use prcore::simulate::{Detector, Fault, Noise, sparse_signal};
use prcore::{Complex64, Dft, LinearOperator, Matrix, Unresolved, coded_diffraction};
use rand::RngExt;

use super::{Rng, Trial, Truth, between, conjugate, normals, one_of};
use crate::Outcome;

/// `x` through `operator`, mostly with noise, and half the time with up to 5% of outliers.
pub fn through(
    operator: impl LinearOperator + 'static,
    x: Vec<Complex64>,
    rng: &mut Rng,
) -> Outcome<Trial> {
    let noise = Noise::Gaussian(rng.random_range(22.0..55.0));
    let outliers = rng.random_range(0..=operator.output_len() / 20);
    let detector = Detector::new()
        .noise(one_of(&[Noise::None, noise, noise], rng))
        .outliers(one_of(&[0, outliers], rng), Fault::InRange);
    let (y, _) = detector.measure(&operator, &x, rng.random())?;
    Ok(Trial {
        ambiguity: Ambiguity::Phase,
        arrays: Arrays::new().operator(operator),
        truth: Truth::Given(x.clone(), Some((Unresolved::Conjugate, conjugate(&x)))),
        ..Trial::fourier(&[y.len()], y, x)
    })
}

pub fn gaussian(rng: &mut Rng) -> Outcome<Trial> {
    let columns = rng.random_range(8..=32);
    let rows = columns * rng.random_range(6..=10);
    let matrix = Matrix::new(rows, columns, &normals(rows * columns, rng))?;
    through(matrix, normals(columns, rng), rng)
}

pub fn ill_conditioned(rng: &mut Rng) -> Outcome<Trial> {
    let columns = rng.random_range(6..=16);
    let rows = 8 * columns;
    let condition = between(3.0, 1e6, rng);
    let mut left = DMatrix::from_vec(rows, columns, normals(rows * columns, rng));
    for (rank, mut column) in left.column_iter_mut().enumerate() {
        column /= Complex64::from(condition.powf(rank as f64 / (columns - 1) as f64));
    }
    let right = DMatrix::from_vec(columns, columns, normals(columns * columns, rng))
        .qr()
        .q();
    let matrix = Matrix::new(rows, columns, (left * right).transpose().as_slice())?;
    through(matrix, normals(columns, rng), rng)
}

pub fn real(rng: &mut Rng) -> Outcome<Trial> {
    let columns = rng.random_range(6..=16);
    let rows = columns * rng.random_range(10..=30);
    let low = one_of(&[-1.0, 0.0], rng);
    let entries: Vec<_> = (0..rows * columns)
        .map(|_| one_of(&[low, 1.0], rng).into())
        .collect();
    through(
        Matrix::new(rows, columns, &entries)?,
        normals(columns, rng),
        rng,
    )
}

pub fn binary_masks(rng: &mut Rng) -> Outcome<Trial> {
    let len = rng.random_range(12..=32);
    let open = rng.random_range(0.25..0.6);
    let mask = |_| {
        (0..len)
            .map(|_| f64::from(rng.random_bool(open)).into())
            .collect()
    };
    let masks = coded_diffraction(&Dft::new(&[len])?, (0..8).map(mask).collect())?;
    let x = (0..len)
        .map(|_| rng.random_range(0.3..1.0).into())
        .collect();
    Ok(through(masks, x, rng)?.stating(|recipe| recipe.nonnegative(true)))
}

/// One or two chirped pulses, which may be too far apart for any window to see both.
pub fn spectrogram(rng: &mut Rng) -> Outcome<Trial> {
    let len = 40;
    let width = one_of(&[8, 12, 16], rng);
    let window = |start: usize| {
        let value = |j: usize| {
            let at = (j + len - start) % len;
            Complex64::from(
                f64::from(at < width) * (PI * (at + 1) as f64 / (width + 1) as f64).sin().powi(2),
            )
        };
        (0..len).map(value).collect()
    };
    let windows = coded_diffraction(
        &Dft::new(&[len])?,
        (0..len).step_by(4).map(window).collect(),
    )?;
    let mut x = vec![Complex64::ZERO; len];
    for _ in 0..rng.random_range(1..=2) {
        let middle = rng.random_range(8.0..32.0);
        let duration = rng.random_range(1.5..4.0);
        let [chirp, pitch, phase] = [1.0, 3.0, TAU].map(|most| rng.random_range(-most..most));
        for (j, x) in x.iter_mut().enumerate() {
            let t = (j as f64 - middle) / duration;
            *x += Complex64::from_polar((-t * t / 2.0).exp(), (chirp * t + pitch) * t + phase);
        }
    }
    through(windows, x, rng)
}

pub fn wide(rng: &mut Rng) -> Outcome<Trial> {
    let rows = rng.random_range(48..=80);
    let x = sparse_signal(96, rng.random_range(2..=4), rng.random())?;
    through(Matrix::new(rows, 96, &normals(rows * 96, rng))?, x, rng)
}

pub fn phase_masks(rng: &mut Rng) -> Outcome<Trial> {
    let side = rng.random_range(6..=16);
    let count = rng.random_range(5..=8);
    let mask = |_| {
        (0..side * side)
            .map(|_| Complex64::cis(TAU * rng.random::<f64>()))
            .collect()
    };
    let masks = coded_diffraction(&Dft::new(&[side, side])?, (0..count).map(mask).collect())?;
    through(masks, normals(side * side, rng), rng)
}

/// Circular convolutions with several short filters.
pub fn filters(rng: &mut Rng) -> Outcome<Trial> {
    let len = rng.random_range(12..=24);
    let count = rng.random_range(6..=9);
    let taps = rng.random_range(3..=8);
    let mut entries = Vec::new();
    for _ in 0..count {
        let mut row = normals(taps, rng);
        row.resize(len, Complex64::ZERO);
        for _ in 0..len {
            entries.extend(&row);
            row.rotate_right(1);
        }
    }
    through(
        Matrix::new(count * len, len, &entries)?,
        normals(len, rng),
        rng,
    )
}

/// Each row sees a few of the unknowns.
pub fn thin(rng: &mut Rng) -> Outcome<Trial> {
    let columns = rng.random_range(10..=28);
    let (rows, filled) = (10 * columns, rng.random_range(0.15..0.5));
    let mut entries = normals(rows * columns, rng);
    entries
        .iter_mut()
        .for_each(|entry| *entry *= f64::from(rng.random_bool(filled)));
    through(
        Matrix::new(rows, columns, &entries)?,
        normals(columns, rng),
        rng,
    )
}

/// One random window at overlapping places, as in ptychography.
pub fn scanned(rng: &mut Rng) -> Outcome<Trial> {
    let len = one_of(&[24, 30, 36], rng);
    let mut probe = normals(len / 2, rng);
    probe.resize(len, Complex64::ZERO);
    let window = |_| {
        probe.rotate_right(3);
        probe.clone()
    };
    let windows = coded_diffraction(&Dft::new(&[len])?, (0..len / 3).map(window).collect())?;
    through(windows, normals(len, rng), rng)
}
