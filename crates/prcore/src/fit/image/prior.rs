//! An image's misfit as the last stage with the problem's own prior needs it.

use super::{Image, Refiner};
use crate::base::real::{narrow, widen};
use crate::fit::regularised::{Misfit, regularise};
use crate::measurement::pattern::Pattern;
use crate::measurement::window::Window;
use crate::paper::prior::constraints::Constraints;
use crate::{Complex64, ObjectKind, Observer};

struct ImageMisfit<'a> {
    refiner: Refiner<'a>,
    window: Window,
    held: Vec<usize>,
    no_damping: Vec<f32>,
}

/// The image that also obeys the problem's prior, within the same support.
pub fn with_prior(pattern: &Pattern, image: Image, observer: &dyn Observer) -> Image {
    let x = image.dense(pattern);
    let constraints = Constraints {
        support: Some(x.iter().map(|&x| x != Complex64::ZERO).collect()),
        real: image.kind != ObjectKind::Complex,
        nonnegative: image.kind == ObjectKind::Nonnegative,
    };
    let window = image.window(pattern);
    let mut refiner = Refiner::new(pattern, image);
    refiner.reweigh();
    let mut misfit = ImageMisfit {
        refiner,
        window,
        held: Vec::new(),
        no_damping: vec![0.0; pattern.y.len()],
    };
    let x = regularise(pattern.model, &mut misfit, x, &constraints, observer);
    misfit.predict(&x);
    misfit.refiner.image
}

impl ImageMisfit<'_> {
    fn predict(&mut self, x: &[Complex64]) {
        let pattern = self.refiner.pattern;
        let inside = self.window.cut(x, pattern.model.shape(), true);
        self.refiner.image.scene.x = inside
            .iter()
            .map(|x| narrow(x / pattern.unit.sqrt()))
            .collect();
        self.refiner.prediction.update(&self.refiner.image.scene);
    }
}

impl Misfit for ImageMisfit<'_> {
    fn gradient_noise(&self) -> f64 {
        (f64::from(self.refiner.curvature) / self.refiner.pattern.unit).sqrt()
    }

    fn weigh(&mut self, x: &[Complex64], held: &[usize]) -> f64 {
        self.predict(x);
        let Refiner {
            pattern,
            prediction,
            likelihood,
            ..
        } = &self.refiner;
        self.held = held.iter().map(|&i| pattern.model.measured[i]).collect();
        let bend = |bin: usize| {
            4.0 * likelihood.precision(bin, prediction.counts[bin])
                * prediction.counts[bin].max(pattern.y[bin])
        };
        pattern.unit
            / f64::from(
                (0..pattern.y.len())
                    .map(bend)
                    .fold(f32::MIN_POSITIVE, f32::max),
            )
    }

    fn descent(&mut self, x: &[Complex64]) -> Vec<Complex64> {
        self.predict(x);
        let Refiner {
            pattern,
            prediction,
            likelihood,
            image,
            ..
        } = &mut self.refiner;
        likelihood.differentiate(&mut prediction.counts, &pattern.y);
        self.held
            .iter()
            .for_each(|&bin| prediction.counts[bin] = 0.0);
        let gradient = prediction.pull_back(&image.scene, &self.no_damping).x;
        let descent: Vec<_> = gradient
            .iter()
            .map(|&slope| -widen(slope) / pattern.unit.sqrt())
            .collect();
        self.window.paste(&descent, pattern.model.shape())
    }

    fn error(&mut self, x: &[Complex64], held: &[usize]) -> f64 {
        self.predict(x);
        let Refiner {
            pattern,
            prediction,
            likelihood,
            ..
        } = &self.refiner;
        let bins = held.iter().map(|&i| pattern.model.measured[i]);
        bins.map(|bin| {
            f64::from(
                likelihood.trust[bin] * likelihood.residual(bin, prediction.counts[bin]).powi(2),
            )
        })
        .sum()
    }
}
