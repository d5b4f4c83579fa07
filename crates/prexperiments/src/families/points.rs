//! Scattered points behind a DFT.

use prcore::pipeline::{Arrays, PriorKind};
use prcore::simulate::{Detector, Fault, Noise, sparse_signal};
use prcore::{Complex64, Convolution, Dft, LinearOperator, Unresolved, Wavelet, WaveletFamily};
use rand::RngExt;

use super::{Rng, Trial, Truth, between, conjugate, normals, one_of};
use crate::Outcome;

pub fn measured(
    shape: &[usize],
    x: Vec<Complex64>,
    detector: Detector,
    rng: &mut Rng,
) -> Outcome<Trial> {
    let (y, _) = detector.measure(&Dft::new(shape)?, &x, rng.random())?;
    Ok(Trial::fourier(shape, y, x))
}

fn signal(
    len: usize,
    points: std::ops::RangeInclusive<usize>,
    rng: &mut Rng,
) -> Outcome<Vec<Complex64>> {
    Ok(sparse_signal(len, rng.random_range(points), rng.random())?)
}

/// Half the time without noise.
fn mild(rng: &mut Rng) -> Detector {
    let noise = Noise::Gaussian(rng.random_range(25.0..50.0));
    Detector::new().noise(one_of(&[Noise::None, noise], rng))
}

pub fn spiked(rng: &mut Rng) -> Outcome<Trial> {
    let len = one_of(&[32, 64, 100, 128, 256], rng);
    let count = rng.random_range((len / 2).max(28)..=len);
    let x = signal(len, 3..=(count / 10).clamp(3, 10), rng)?;
    let detector = Detector::new()
        .measurements(count)
        .outliers(count / 16, Fault::Spike);
    measured(&[len], x, detector, rng)
}

pub fn noisy(rng: &mut Rng) -> Outcome<Trial> {
    let count = rng.random_range(64..=128);
    let x = signal(128, 3..=count / 16, rng)?;
    let decibels = rng.random_range(12.0..45.0);
    let detector = Detector::new()
        .measurements(count)
        .noise(one_of(
            &[Noise::Gaussian(decibels), Noise::Laplace(decibels)],
            rng,
        ))
        .outliers(
            rng.random_range(0..count / 8),
            one_of(&[Fault::InRange, Fault::Dead], rng),
        );
    measured(&[128], x, detector, rng)
}

pub fn counted(rng: &mut Rng) -> Outcome<Trial> {
    let len = one_of(&[128, 256, 512], rng);
    let x = signal(len, 3..=8, rng)?;
    let detector = Detector::new().noise(Noise::Poisson(between(3.0, 3000.0, rng)));
    measured(&[len], x, detector, rng)
}

pub fn scattered(rng: &mut Rng) -> Outcome<Trial> {
    let shape: &[usize] = one_of(
        &[
            &[16, 16][..],
            &[24, 20],
            &[32, 32],
            &[8, 8, 8],
            &[12, 12, 12],
        ],
        rng,
    );
    let len = shape.iter().product();
    let x = signal(len, 3..=12, rng)?;
    let detector = mild(rng).outliers(rng.random_range(0..len / 30), Fault::InRange);
    measured(shape, x, detector, rng)
}

pub fn large(rng: &mut Rng) -> Outcome<Trial> {
    let x = signal(320 * 320, 5..=40, rng)?;
    let detector = mild(rng).measurements(50_000).outliers(50, Fault::Spike);
    measured(&[320, 320], x, detector, rng)
}

pub fn crowded(rng: &mut Rng) -> Outcome<Trial> {
    let x = signal(64, 10..=30, rng)?;
    measured(&[64], x, mild(rng).measurements(56), rng)
}

pub fn atom(rng: &mut Rng) -> Outcome<Trial> {
    let coefficients = signal(96, 3..=6, rng)?;
    let fall = rng.random_range(0.3..0.7_f64);
    let atom: Vec<Complex64> = (0..rng.random_range(2..6))
        .map(|at| fall.powi(at).into())
        .collect();
    let dictionary = Convolution::new(&[96], &atom, &[atom.len()])?;
    let mut reversed = conjugate(&coefficients);
    reversed.reverse();
    let x = dictionary.apply(&coefficients)?;
    Ok(Trial {
        arrays: Arrays::new().atom(&[atom.len()], atom),
        truth: Truth::Given(
            x.clone(),
            Some((Unresolved::Twin, dictionary.apply(&reversed)?)),
        ),
        ..measured(&[96], x, mild(rng), rng)?
    })
}

pub fn background(rng: &mut Rng) -> Outcome<Trial> {
    let len = one_of(&[96, 128, 200], rng);
    let x = signal(len, 3..=7, rng)?;
    let mut trial = measured(&[len], x, mild(rng), rng)?;
    let level = between(0.05, 2.0, rng) * trial.y.iter().sum::<f64>() / len as f64;
    trial.y.iter_mut().for_each(|y| *y += level);
    Ok(trial.slip("background"))
}

pub fn power(rng: &mut Rng) -> Outcome<Trial> {
    let len = one_of(&[96, 128, 200], rng);
    let x = signal(len, 3..=6, rng)?;
    let [actual, stated] = one_of(&[[1.0, 2.0], [2.0, 1.0]], rng);
    let trial = measured(&[len], x, mild(rng).power(actual), rng)?;
    Ok(trial.stating(|recipe| recipe.power(stated)).slip("--power"))
}

pub fn centre(rng: &mut Rng) -> Outcome<Trial> {
    let len = one_of(&[96, 128, 200], rng);
    let x = signal(len, 5..=10, rng)?
        .iter()
        .map(|x| x.norm().into())
        .collect();
    let mut trial = measured(&[len], x, mild(rng), rng)?;
    let slip = rng.random_range(1..6);
    trial.y.rotate_right(one_of(&[len / 2, slip], rng));
    let nonnegative = rng.random_bool(0.1);
    Ok(trial
        .stating(|recipe| recipe.nonnegative(nonnegative))
        .slip("--center"))
}

pub fn wavelets(rng: &mut Rng) -> Outcome<Trial> {
    let basis = Wavelet::new(&[64], WaveletFamily::Daubechies2, 3)?;
    let x = basis.apply(&signal(64, 3..=5, rng)?)?;
    let trial = measured(&[64], x, mild(rng), rng)?;
    Ok(trial.stating(|recipe| recipe.prior(PriorKind::Wavelet)))
}

/// Magnitudes fall as a power of their rank, so that the faintest are lost in the noise.
pub fn fading(rng: &mut Rng) -> Outcome<Trial> {
    let mut x = signal(256, 8..=30, rng)?;
    let fall = rng.random_range(0.8..2.0);
    for (rank, x) in (1..).zip(x.iter_mut().filter(|x| x.norm() > 0.0)) {
        *x /= f64::from(rank).powf(fall);
    }
    let detector = Detector::new().noise(Noise::Gaussian(rng.random_range(25.0..50.0)));
    measured(&[256], x, detector, rng)
}

pub fn clipped(rng: &mut Rng) -> Outcome<Trial> {
    let x = signal(128, 3..=10, rng)?;
    let mut trial = measured(&[128], x, mild(rng), rng)?;
    let mut sorted = trial.y.clone();
    sorted.sort_by(f64::total_cmp);
    let level = sorted[rng.random_range(90..122)];
    trial.y.iter_mut().for_each(|y| *y = y.min(level));
    Ok(trial.slip("--saturation"))
}

pub fn low_pass(rng: &mut Rng) -> Outcome<Trial> {
    let x = signal(128, 3..=5, rng)?;
    let mut trial = measured(&[128], x, mild(rng), rng)?;
    let band = rng.random_range(16..48);
    trial.y[band..128 - band].fill(f64::NAN);
    Ok(trial)
}

/// In one dimension this has many solutions.
pub fn dense(rng: &mut Rng) -> Outcome<Trial> {
    let len = rng.random_range(3..12);
    let mut x = normals(len, rng);
    x.resize(64, Complex64::ZERO);
    Ok(Trial {
        arrays: Arrays::new().support(&[64], (0..64).map(|j| j < len).collect()),
        ..measured(&[64], x, mild(rng), rng)?
    })
}

pub fn signed(rng: &mut Rng) -> Outcome<Trial> {
    let len = one_of(&[80, 128, 192], rng);
    let x = signal(len, 4..=8, rng)?
        .iter()
        .map(|x| x.norm().copysign(x.re).into())
        .collect();
    let detector = mild(rng).outliers(rng.random_range(0..len / 20), Fault::Spike);
    Ok(measured(&[len], x, detector, rng)?.stating(|recipe| recipe.real(true)))
}

/// A run of bins is missing, and another reads zero.
pub fn gap(rng: &mut Rng) -> Outcome<Trial> {
    let len = 160;
    let mut trial = measured(&[len], signal(len, 3..=9, rng)?, mild(rng), rng)?;
    for (value, longest) in [(f64::NAN, 40), (0.0, 12)] {
        let first = rng.random_range(0..len - longest);
        trial.y[first..][..rng.random_range(0..longest)].fill(value);
    }
    Ok(trial)
}

pub fn amplitudes(rng: &mut Rng) -> Outcome<Trial> {
    let x = signal(20 * 12, 3..=10, rng)?;
    let detector = Detector::new()
        .power(1.0)
        .noise(Noise::Laplace(rng.random_range(18.0..45.0)))
        .outliers(rng.random_range(0..12), Fault::InRange);
    Ok(measured(&[20, 12], x, detector, rng)?.stating(|recipe| recipe.power(1.0)))
}

/// Counts on a grid of odd sides, with dead pixels and a third of it unmeasured.
pub fn patchy(rng: &mut Rng) -> Outcome<Trial> {
    let detector = Detector::new()
        .measurements(210)
        .noise(Noise::Poisson(between(20.0, 2000.0, rng)))
        .outliers(rng.random_range(0..12), Fault::Dead);
    measured(&[15, 21], signal(15 * 21, 3..=10, rng)?, detector, rng)
}

/// Equal points, as atoms of one element are.
pub fn equal(rng: &mut Rng) -> Outcome<Trial> {
    let x = signal(150, 4..=9, rng)?;
    let x = x.iter().map(|x| f64::from(x.norm() > 0.0).into()).collect();
    let detector = mild(rng).outliers(rng.random_range(0..8), Fault::InRange);
    measured(&[150], x, detector, rng)
}
