//! The length of the data's description with an image, in nats:
//!
//! ```text
//! L = misfit + c·(Σⱼ (d/2)·ln(1 + h·eⱼ/c·d) + price of the instrument's parameters)
//! ```
//!
//! eⱼ is the geometric mean of |xⱼ|² and its local mean. A value that needs no sign costs ln 2 less.
//! d is the real numbers in a value, and each is sent to the precision 1/√h that the data gives it.
//! c is 1 if the residual is noise. Otherwise spare values would earn their place by bending to the
//! model's errors, and c is the factor by which those exceed noise near the object.

use std::f64::consts::LN_2;

use prmodel::base::filter::{SPECKLE_REACH, smoothed};
use prmodel::base::vector::squares;
use prmodel::verdict::PRICE;
use prmodel::{Complex32, ObjectKind};

use super::{Image, components};
use crate::data::likelihood::DOUBTFUL;
use crate::data::pattern::{Pattern, Status};
use crate::descent::Refiner;

/// Scores images under the noise of one of them, since only then can their misfits be compared.
pub struct Scorer<'a>(pub Refiner<'a>);

impl<'a> Scorer<'a> {
    pub fn new(pattern: &'a Pattern, reference: &Image) -> Self {
        let mut refiner = Refiner::new(pattern, reference.clone());
        refiner.relearn(0.0);
        Self(refiner)
    }

    /// The same with the floor under the noise where it was for the starts. Data without noise
    /// would otherwise favour whichever fit had the most steps.
    pub fn coarse(pattern: &'a Pattern, reference: &Image) -> Self {
        Self::new(
            pattern,
            &Image {
                floor_reductions: 0,
                ..reference.clone()
            },
        )
    }

    /// The factor c.
    pub fn inflation(&self) -> f64 {
        f64::from(self.0.inflation)
    }

    /// L.
    pub fn length(&mut self, image: &Image) -> f64 {
        self.length_at(image, self.0.inflation)
    }

    fn length_at(&mut self, image: &Image, inflation: f32) -> f64 {
        let refiner = &mut self.0;
        refiner.prediction.update(&image.scene);
        let misfit = refiner.likelihood.misfit(&refiner.prediction.counts);
        let parts = f64::from(components(image.kind));
        let curvature = f64::from(refiner.curvature / inflation);
        let x = &image.scene.x;
        let local = smoothed(squares(x), &image.scene.shape, 1);
        let sign = if image.kind == ObjectKind::Nonnegative {
            LN_2
        } else {
            0.0
        };
        let cost = |j: usize| {
            let energy = f64::from(local[j]) * f64::from(x[j].norm_sqr());
            (parts / 2.0 * (curvature * energy.sqrt() / parts).ln_1p() - sign).max(0.0)
        };
        let values: f64 = (0..x.len())
            .filter(|&j| x[j] != Complex32::ZERO)
            .map(cost)
            .sum();
        misfit + f64::from(inflation) * (values + PRICE * image.scene.parameters.len() as f64)
    }

    /// Whether the residual of `image` is noise.
    pub fn is_white(&mut self, image: &Image) -> bool {
        self.0.prediction.update(&image.scene);
        self.0.likelihood.is_white(&self.0.prediction.counts)
    }

    /// The mean squared residual of `image` around each bin, in deviations.
    pub fn local_misfit(&mut self, image: &Image) -> Vec<f32> {
        let Refiner {
            prediction,
            likelihood,
            pattern,
            ..
        } = &mut self.0;
        prediction.update(&image.scene);
        let square = |bin: usize| match pattern.status[bin] {
            Status::Good => likelihood
                .residual(bin, prediction.counts[bin])
                .powi(2)
                .min(DOUBTFUL),
            _ => 0.0,
        };
        smoothed(
            (0..pattern.y.len()).map(square).collect(),
            pattern.grid(),
            SPECKLE_REACH + 1,
        )
    }

    /// The nats saved by describing the data with `image` rather than with its smooth envelope,
    /// or with the background alone. Here c is 1, since the misfit of those is capped and could never pay more.
    pub fn evidence(&mut self, image: &Image) -> f64 {
        let pattern = self.0.pattern;
        let trusted = |(&y, &status): (&f32, &Status)| {
            if status == Status::Good {
                y.max(0.0)
            } else {
                f32::NAN
            }
        };
        let envelope = pattern
            .shells
            .profile(pattern.y.iter().zip(&pattern.status).map(trusted));
        let counts: Vec<_> = (0..pattern.y.len())
            .map(|bin| envelope[pattern.shells.of(bin)])
            .collect();
        let mut empty = image.clone();
        empty.scene.x.fill(Complex32::ZERO);
        let without = self
            .0
            .likelihood
            .misfit(&counts)
            .min(self.length_at(&empty, 1.0));
        without - self.length_at(image, 1.0)
    }
}
