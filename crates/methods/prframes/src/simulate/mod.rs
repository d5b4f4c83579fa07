//! Test signals and faulty measurements of them, following the paper's protocol.
//!
//! ```
//! use prcore::{Dft, simulate};
//!
//! let truth = simulate::sparse_signal(128, 5, 1)?;
//! let detector = simulate::Detector::new().measurements(64).outliers(5, simulate::Fault::Spike);
//! let (y, corrupted) = detector.measure(&Dft::new(&[128])?, &truth, 1)?;
//! assert_eq!((y.iter().filter(|y| !y.is_nan()).count(), corrupted.len()), (64, 5));
//! # Ok::<(), prcore::Error>(())
//! ```

mod frame;
mod points;
mod series;
mod specimen;

use std::f64::consts::PI;

use prmodel::base::error::{require, within};
use prmodel::base::random;
use prmodel::base::random::{Purpose, Stream};
use prmodel::base::vector::{magnitude_power, zeros};
use prmodel::problem::POWERS;
use prmodel::{Complex64, Convolution, Error, LinearOperator};

pub use self::frame::{Exposure, ExposureBuilder, RawFrame};
pub use self::points::{render, scattered_points};
pub use self::series::{Series, Subject, series};

use rand::{RngExt, seq::index::sample};
use rand_distr::{Distribution, Exp1, Poisson, StandardNormal};
use serde::{Deserialize, Serialize};

/// `sparsity` nonzeros at random places, with amplitudes uniform in [0.5, 1] and uniform phases.
pub fn sparse_signal(len: usize, sparsity: usize, seed: u64) -> Result<Vec<Complex64>, Error> {
    properators::shape::checked_len(&[len])?;
    within("sparsity", sparsity, 1..=len)?;
    let mut rng = random::stream(seed, Purpose::Signal, 0);
    let mut x = zeros(len);
    for index in sample(&mut rng, len, sparsity) {
        x[index] = rng.random_range(0.5..1.0) * random::phase(&mut rng);
    }
    Ok(x)
}

/// The paper's phantom: 30 discs on the outline of a six-pointed star.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Star {
    /// The image, `side` × `side`.
    pub image: Vec<Complex64>,
    /// One disc, `atom_side` × `atom_side`.
    pub atom: Vec<Complex64>,
    /// The disc's diameter: 21 for a side of 512.
    pub atom_side: usize,
}

/// The star on a square of `side` pixels, from 32 to 8192.
pub fn star(side: usize) -> Result<Star, Error> {
    within("the star's side", side, 32..=8192)?;
    let pitch = (side * 63 / 512) as f64;
    let atom_side = (side * 21 / 512) | 1;
    let offset = |at: usize| at as f64 - (atom_side / 2) as f64;
    let inside =
        |i: usize| offset(i / atom_side).hypot(offset(i % atom_side)) <= atom_side as f64 / 2.0;
    let atom: Vec<_> = (0..atom_side * atom_side)
        .map(|i| f64::from(inside(i)).into())
        .collect();
    let corner = |k: u32| Complex64::from_polar(12_f64.sqrt() * pitch, PI * f64::from(k) / 3.0);
    // The nudge rounds the two triangles' shared points, which fall on half pixels, alike.
    let pixel = |at: f64| ((side / 2) as f64 + at + 1e-6).round() as usize;
    let mut centres = zeros(side * side);
    for (k, step) in (0..6).flat_map(|k| (0..6).map(move |step| (k, step))) {
        let point = corner(k) + (corner(k + 2) - corner(k)) * f64::from(step) / 6.0;
        centres[pixel(point.re) * side + pixel(point.im)] = Complex64::ONE;
    }
    let painted =
        Convolution::new(&[side, side], &atom, &[atom_side, atom_side])?.apply(&centres)?;
    Ok(Star {
        image: painted
            .iter()
            .map(|value| value.re.round().abs().into())
            .collect(),
        atom,
        atom_side,
    })
}

/// What an outlier reads.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Fault {
    /// Twice the largest true value, as in the paper.
    #[default]
    Spike,
    /// Zero.
    Dead,
    /// A value uniform between zero and the largest true value.
    InRange,
}

/// The noise on every measurement.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub enum Noise {
    /// No noise.
    #[default]
    None,
    /// Additive Gaussian noise, this many dB below the data's root mean square.
    Gaussian(f64),
    /// Additive Laplace noise, this many dB below the data's root mean square.
    Laplace(f64),
    /// Counting noise, with this many counts in the average measurement. Units are kept.
    Poisson(f64),
}

impl Noise {
    fn add(self, y: &mut [f64], rng: &mut Stream) -> Result<(), Error> {
        let mean = |power| y.iter().map(|y| y.powi(power)).sum::<f64>() / y.len() as f64;
        let (mean, rms) = (mean(1), mean(2).sqrt());
        let deviation = |db: f64| rms * 10_f64.powf(-db / 20.0);
        for y in y {
            *y = match self {
                Self::None => *y,
                Self::Gaussian(db) => *y + deviation(db) * rng.sample::<f64, _>(StandardNormal),
                Self::Laplace(db) => {
                    let difference = rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1);
                    *y + deviation(db) * difference / 2_f64.sqrt()
                }
                Self::Poisson(counts) => Poisson::new(*y / mean * counts + f64::MIN_POSITIVE)
                    .map_or(f64::NAN, |poisson| poisson.sample(rng) * mean / counts),
            };
            require!(y.is_finite(), Setting, "the noise {self:?} is out of range");
        }
        Ok(())
    }
}

/// A detector that measures some values of |Ax|^q and gets some of those wrong.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Detector {
    power: Option<f64>,
    measurements: Option<usize>,
    outliers: usize,
    fault: Fault,
    noise: Noise,
}

impl Detector {
    /// A detector that measures every intensity without error.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets q.
    pub fn power(self, q: f64) -> Self {
        Self {
            power: Some(q),
            ..self
        }
    }

    /// Measures only this many values, chosen at random.
    pub fn measurements(self, count: usize) -> Self {
        Self {
            measurements: Some(count),
            ..self
        }
    }

    /// Corrupts this many of the measured values, chosen at random.
    pub fn outliers(self, outliers: usize, fault: Fault) -> Self {
        Self {
            outliers,
            fault,
            ..self
        }
    }

    /// Adds noise.
    pub fn noise(self, noise: Noise) -> Self {
        Self { noise, ..self }
    }

    /// The measurements, NaN where there is none, and the sorted indices of the outliers.
    pub fn measure(
        &self,
        operator: &(impl LinearOperator + ?Sized),
        x: &[Complex64],
        seed: u64,
    ) -> Result<(Vec<f64>, Vec<usize>), Error> {
        let len = operator.output_len();
        let outliers = self.outliers;
        let q = self.power.unwrap_or(2.0);
        let count = self.measurements.unwrap_or(len);
        within("power", q, POWERS)?;
        within("measurements", count, 1..=len)?;
        require!(
            outliers <= count,
            Setting,
            "{outliers} outliers do not fit in {count} measurements"
        );
        let ax = operator.apply(x)?;
        let mut rng = random::stream(seed, Purpose::Sampling, 0);
        let kept = sample(&mut rng, len, count).into_vec();
        let mut values: Vec<_> = kept.iter().map(|&m| magnitude_power(ax[m], q)).collect();
        let peak = values.iter().copied().fold(0.0, f64::max);
        self.noise.add(&mut values, &mut rng)?;
        let mut corrupted = Vec::new();
        for i in sample(&mut rng, count, outliers) {
            corrupted.push(kept[i]);
            values[i] = match self.fault {
                Fault::Spike => 2.0 * peak,
                Fault::Dead => 0.0,
                Fault::InRange => peak * rng.random::<f64>(),
            };
        }
        corrupted.sort_unstable();
        let mut y = vec![f64::NAN; len];
        kept.iter().zip(values).for_each(|(&m, value)| y[m] = value);
        Ok((y, corrupted))
    }
}
