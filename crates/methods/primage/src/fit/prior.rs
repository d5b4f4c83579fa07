//! An image's misfit as the last stage with the problem's own prior needs it.

use prmodel::base::real::{narrow, widen};
use prmodel::measurement::window::Window;
use prmodel::optimise::regularised::{Misfit, regularise};
use prmodel::prior::constraints::Constraints;
use prmodel::{Complex64, ObjectKind, Observer};

use super::Image;
use crate::data::pattern::Pattern;
use crate::descent::Refiner;

struct ImageMisfit<'a> {
    refiner: Refiner<'a>,
    window: Window,
    held: Vec<usize>,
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
    let curvature = f64::from(refiner.curvature) / pattern.unit;
    let mut misfit = ImageMisfit {
        refiner,
        window,
        held: Vec::new(),
    };
    regularise(
        pattern.model,
        (&mut misfit, curvature),
        x,
        &constraints,
        observer,
    );
    misfit.refiner.image
}

impl Misfit for ImageMisfit<'_> {
    fn predict(&mut self, x: &[Complex64]) {
        let pattern = self.refiner.pattern;
        let inside = self.window.cut(x, pattern.model.shape(), true);
        self.refiner.image.scene.x = inside
            .iter()
            .map(|x| narrow(x / pattern.unit.sqrt()))
            .collect();
        self.refiner.prediction.update(&self.refiner.image.scene);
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

    fn descent(&mut self) -> Vec<Complex64> {
        let Refiner {
            pattern,
            prediction,
            likelihood,
            image,
            damping,
            ..
        } = &mut self.refiner;
        likelihood.differentiate(&mut prediction.counts, &pattern.y);
        self.held
            .iter()
            .for_each(|&bin| prediction.counts[bin] = 0.0);
        let gradient = prediction.pull_back(&image.scene, damping).x;
        let descent: Vec<_> = gradient
            .iter()
            .map(|&slope| -widen(slope) / pattern.unit.sqrt())
            .collect();
        self.window.paste(&descent, pattern.model.shape())
    }

    fn square(&self, index: usize) -> f64 {
        let likelihood = &self.refiner.likelihood;
        let bin = self.refiner.pattern.model.measured[index];
        let residual = likelihood.residual(bin, self.refiner.prediction.counts[bin]);
        f64::from(likelihood.trust[bin] * residual * residual)
    }
}
