//! Any propagator as a fit sees it. A beam that falls between pixels tilts the object's phase.

use std::f64::consts::TAU;

use prmodel::Complex32;
use prmodel::base::grid::profile;
use properators::fft::{Pass, vectorised};
use properators::shape::axes;

use super::Propagator;
use crate::data::pattern::Pattern;
use crate::data::prediction::{Differentiable, Gradient, Scene};

pub struct Tilted<'a> {
    pattern: &'a Pattern<'a>,
    propagator: Box<dyn Propagator>,
    /// The shape and the offset that `propagator` and `tilt` are set up for.
    frame: (Vec<usize>, Vec<f64>),
    tilt: Vec<Complex32>,
}

impl<'a> Tilted<'a> {
    pub fn new(pattern: &'a Pattern) -> Self {
        Self {
            pattern,
            propagator: pattern.propagator(),
            frame: Default::default(),
            tilt: Vec::new(),
        }
    }

    fn untilted(&mut self) -> Vec<Complex32> {
        let points = self.propagator.object().iter().zip(&self.tilt);
        points.map(|(value, tilt)| value * tilt.conj()).collect()
    }
}

impl Differentiable for Tilted<'_> {
    fn spectrum_len(&self) -> usize {
        self.pattern.y.len()
    }

    fn forward(&mut self, scene: &Scene, field: &mut [Complex32]) {
        if (&self.frame.0, &self.frame.1) != (&scene.shape, &scene.geometry) {
            self.frame = (scene.shape.clone(), scene.geometry.clone());
            self.propagator.set_box(&scene.shape);
            let unitary = (field.len() as f32).sqrt().recip();
            self.tilt = self.pattern.tilt(&scene.shape, &scene.geometry);
            self.tilt.iter_mut().for_each(|tilt| *tilt *= unitary);
        }
        let points = scene.x.iter().zip(&self.tilt);
        for (out, (x, tilt)) in self.propagator.object().iter_mut().zip(points) {
            *out = x * tilt;
        }
        self.propagator
            .visit(Pass::Forward, field, &|_, piece, field| {
                field.copy_from_slice(piece)
            });
    }

    fn pull_back(
        &mut self,
        scene: &Scene,
        field: &mut [Complex32],
        [slopes, damping]: [&[f32]; 2],
    ) -> Gradient {
        self.propagator
            .visit(Pass::Inverse, field, &|start, piece, field| {
                let factors = slopes[start..].iter().zip(&damping[start..]);
                vectorised!(for ((out, u), (slope, damping)) in
                    piece.iter_mut().zip(&*field).zip(factors)
                {
                    *out = u * (2.0 * (slope + damping));
                });
            });
        let x = self.untilted();
        let torque = |(slope, x): (&Complex32, &Complex32)| (slope.conj() * x).im;
        let torques: Vec<_> = x.iter().zip(&scene.x).map(torque).collect();
        let along = |(axis, side): ((usize, usize), &usize)| {
            let sums = (0..).zip(profile(&torques, axis));
            let moment =
                |(j, sum): (i32, f32)| (f64::from(j) - axis.0 as f64 / 2.0) * f64::from(sum);
            sums.map(moment).sum::<f64>() * TAU / *side as f64
        };
        let rest = axes(&scene.shape)
            .zip(self.pattern.grid().iter().cycle())
            .map(along)
            .collect();
        Gradient { x, rest }
    }

    fn of_spectrum(&mut self, spectrum: &mut [Complex32]) -> Vec<Complex32> {
        self.propagator
            .visit(Pass::Inverse, spectrum, &|_, piece, own| {
                piece.copy_from_slice(own)
            });
        self.untilted()
    }
}
