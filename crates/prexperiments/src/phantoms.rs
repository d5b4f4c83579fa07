//! Compact test images, and what a flawed photon-counting detector records of them.

use prcore::{Complex64, Dft, LinearOperator};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Poisson};
use serde::Serialize;

use crate::Outcome;

/// The photons in a whole pattern, those behind the beamstop included.
const PHOTONS: f64 = 3e6;
/// The beamstop's radius in bins. It hides most of the central speckle.
const BEAMSTOP: f64 = 2.0;

/// A family of random images, about 0.4 of the grid across.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum Phantom {
    /// An ellipse with smaller ones of other densities inside.
    #[serde(rename = "piecewise constant")]
    Piecewise,
    /// Overlapping bumps that fall smoothly to zero.
    #[serde(rename = "smooth")]
    Smooth,
}

impl Phantom {
    /// An image on a `side` × `side` grid, scaled so that its intensities are expected counts.
    pub fn draw(self, side: usize, seed: u64) -> Vec<Complex64> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut image = vec![0.0; side * side];
        let reach = 0.2 * side as f64;
        for blob in 0..8 {
            let outline = blob == 0 && self == Self::Piecewise;
            let (sizes, away) = match self {
                _ if outline => (0.8..1.0, 0.0),
                Self::Piecewise => (0.15..0.4, rng.random_range(0.2..0.7)),
                Self::Smooth => (0.3..0.55, rng.random_range(0.15..0.55)),
            };
            let radii = [(); 2].map(|()| reach * rng.random_range(sizes.clone()));
            let [bearing, tilt] =
                [(); 2].map(|()| Complex64::cis(rng.random_range(0.0..std::f64::consts::TAU)));
            let level = if outline {
                0.4
            } else {
                rng.random_range(0.15..1.0)
            };
            for (i, pixel) in image.iter_mut().enumerate() {
                let offset = |at: usize| at as f64 - (side / 2) as f64;
                let point = (Complex64::new(offset(i / side), offset(i % side))
                    - bearing * away * reach)
                    * tilt;
                let inside = 1.0 - (point.re / radii[0]).powi(2) - (point.im / radii[1]).powi(2);
                if inside > 0.0 {
                    *pixel = if self == Self::Piecewise {
                        level
                    } else {
                        *pixel + level * inside * inside
                    };
                }
            }
        }
        let scale = (PHOTONS / image.iter().map(|pixel| pixel * pixel).sum::<f64>()).sqrt();
        image.iter().map(|pixel| (pixel * scale).into()).collect()
    }
}

/// Poisson counts behind a beamstop. A share `faulty` of the pixels is bad: half are dead, and
/// half read a value spread evenly on a log scale from 10 counts to the brightest pixel's.
pub fn expose(image: &[Complex64], side: usize, faulty: f64, seed: u64) -> Outcome<Vec<f64>> {
    let mut rng = ChaCha8Rng::seed_from_u64(!seed);
    let radius = |i: usize| {
        [i / side, i % side]
            .map(|k| k.min(side - k) as f64)
            .into_iter()
            .fold(0.0, f64::hypot)
    };
    let mut counts = Vec::new();
    for (i, field) in Dft::new(&[side, side])?.apply(image)?.iter().enumerate() {
        counts.push(if radius(i) <= BEAMSTOP {
            f64::NAN
        } else {
            Poisson::new(field.norm_sqr() + 1e-12)?.sample(&mut rng)
        });
    }
    let peak = counts.iter().copied().fold(10.0, f64::max);
    for count in counts.iter_mut().filter(|count| !count.is_nan()) {
        if rng.random_bool(faulty) {
            *count =
                f64::from(rng.random_bool(0.5)) * (10.0 * (peak / 10.0).powf(rng.random())).round();
        }
    }
    Ok(counts)
}
