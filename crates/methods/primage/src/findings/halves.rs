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
use crate::descent::quasi_newton::Ending;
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
    /// Whether a fit could not move, so that they agree for no reason.
    pub is_stuck: bool,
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
            let ending = refiner.descend(STEPS, Some(&errors), observer);
            (refiner.image, ending)
        };
        let (one, other) = rayon::join(|| half(1.0), || half(-1.0));
        Self::between(pattern, image, [one, other], (start, share))
    }

    /// The same from the fits to the halves.
    pub fn between(
        pattern: &Pattern,
        image: &Image,
        [(one, first), (other, second)]: [(Image, Ending); 2],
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
            is_stuck: [first, second].contains(&Ending::Stuck),
            error: overlay.gap() / 2.0,
            resolution: is_resolved.then(|| prmodel::report::resolution(pixels, correlation)),
        }
    }
}

#[cfg(test)]
mod tests {
    use prmodel::measurement::model::{Form, Model};
    use prmodel::{Complex64, Dft, LinearOperator, ObjectKind, Problem};

    use super::*;

    #[test]
    fn halves_that_cannot_move_say_so() {
        let value = |j: usize| f64::from(j / 24 < 6 && j % 24 < 7) * (30.0 + (j * j % 11) as f64);
        let x: Vec<Complex64> = (0..24 * 24).map(|j| value(j).into()).collect();
        let field = Dft::new(&[24, 24]).unwrap().apply(&x).unwrap();
        let y = field.iter().map(|u| u.norm_sqr().round()).collect();
        let problem = Problem::fourier(&[24, 24], y).unwrap();
        let model = Model::new(&problem, Form::Lifted).unwrap();
        let pattern = Pattern::new(&model);
        let halves = |scale: f64| {
            let x: Vec<_> = x.iter().map(|x| x * scale / model.unit).collect();
            let image = Image::of(&pattern, &x, ObjectKind::Real);
            Halves::new(&pattern, &image, (&image, 0.0), 0, &())
        };
        assert!(!halves(1.0).is_stuck && halves(1.0).error > 0.0);
        // Its intensities overflow single precision.
        assert!(halves(1e25).is_stuck);
    }
}
