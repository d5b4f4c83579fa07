//! How much of an image is noise, from fits to two independent halves of the data.
//!
//! With e one fitted deviation up or down at random, y + e and y − e have uncorrelated noise of twice the
//! variance, as two half exposures do. Unlike a binomial split, this works on values that are not
//! counts. Half the distance between their fits is the error that noise causes in the whole fit.
//!
//! The priors get errors too. Otherwise the fits would agree wherever the data says nothing.

use prmodel::{Observer, Resolution};

use super::Overlay;
use crate::data::pattern::Pattern;
use crate::descent::Refiner;
use crate::fit::Image;

/// The correlation of the halves at which detail counts as resolved. At ½ the whole fit has twice
/// as much signal as noise.
const RESOLVED: f64 = 0.5;

/// Steps of the fit to each half. It starts at the image, so it has little way to go.
pub const STEPS: usize = 60;

pub struct Halves {
    /// The fits to the halves.
    pub draws: [Image; 2],
    /// The relative error from noise.
    pub error: f64,
    /// Absent if not even the coarsest detail is repeated.
    pub resolution: Option<Resolution>,
}

impl Halves {
    /// The `start` is an independent one. This share of its distance from the image counts as error.
    pub fn new(
        pattern: &Pattern,
        image: &Image,
        (start, share): (&Image, f64),
        seed: u64,
        observer: &dyn Observer,
    ) -> Self {
        let half = |sign: f32| {
            let mut refiner = Refiner::new(pattern, image.clone());
            refiner.prepare(0.0, 0);
            let errors = refiner.errors(sign, seed);
            refiner.descend(STEPS, Some(&errors), observer);
            refiner.image
        };
        let (one, other) = rayon::join(|| half(1.0), || half(-1.0));
        Self::between(pattern, image, [one, other], (start, share))
    }

    /// The same from the fits to the halves.
    pub fn between(
        pattern: &Pattern,
        image: &Image,
        [one, other]: [Image; 2],
        (start, share): (&Image, f64),
    ) -> Self {
        let draws = [one.clone(), other.clone()];
        let overlay = Overlay::new(pattern, image, &[one, other, start.clone()]);
        // At a correlation c, each half has 1/c − 1 times as much error as signal.
        let joined = |((frequency, c), (_, apart)): ((f64, f64), (f64, f64))| {
            (frequency, c / (1.0 + 2.0 * share * share * apart * c.abs()))
        };
        let correlation: Vec<_> = overlay
            .correlation()
            .into_iter()
            .zip(overlay.departure(2))
            .map(joined)
            .collect();
        let crossing = correlation
            .windows(2)
            .find(|pair| pair[1].1 < RESOLVED)
            .map(|pair| {
                let [(near, high), (far, low)] = [pair[0], pair[1]];
                near + (far - near) * ((high - RESOLVED) / (high - low)).clamp(0.01, 1.0)
            });
        let pixels = crossing.map_or(1.0, |frequency| 0.5 / frequency);
        let is_resolved = correlation.get(1).is_some_and(|shell| shell.1 >= RESOLVED);
        Self {
            draws,
            error: overlay.gap() / 2.0,
            resolution: is_resolved.then(|| prmodel::report::resolution(pixels, correlation)),
        }
    }
}
