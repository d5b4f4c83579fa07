//! The counts that an image or a field is expected to give, and their derivatives.

use std::f64::consts::TAU;

use properators::fft::{Pass, vectorised};
use properators::shape::axes;
use serde::{Deserialize, Serialize};

use super::instrument::Parameters;

use super::pattern::Pattern;
use super::propagator::Propagator;
use crate::Complex32;
use crate::base::filter::for_bands;

/// All that the expected counts depend on.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Scene {
    /// The shape of the box that holds the object. Where that lies makes no difference.
    pub shape: Vec<usize>,
    pub x: Vec<Complex32>,
    /// Bin k is measured at frequency k + offset.
    pub offset: Vec<f64>,
    pub parameters: Parameters,
}

/// The derivatives of some function of the counts with respect to a scene.
pub struct Gradient {
    pub x: Vec<Complex32>,
    pub offset: Vec<f64>,
    pub parameters: Vec<f64>,
}

pub struct Prediction<'a> {
    pattern: &'a Pattern<'a>,
    propagator: Box<dyn Propagator>,
    /// The shape and the offset that `propagator` and `tilt` are set up for.
    frame: (Vec<usize>, Vec<f64>),
    tilt: Vec<Complex32>,
    pub field: Vec<Complex32>,
    /// |Ax|².
    pub intensity: Vec<f32>,
    /// The expected counts, until `pull_back` uses them up.
    pub counts: Vec<f32>,
    spare: Vec<f32>,
}

impl<'a> Prediction<'a> {
    pub fn new(pattern: &'a Pattern) -> Self {
        let len = pattern.y.len();
        Self {
            pattern,
            propagator: pattern.propagator.boxed_clone(),
            frame: Default::default(),
            tilt: Vec::new(),
            field: vec![Complex32::ZERO; len],
            intensity: vec![0.0; len],
            counts: vec![0.0; len],
            spare: Vec::new(),
        }
    }

    pub fn update(&mut self, scene: &Scene) {
        if (&self.frame.0, &self.frame.1) != (&scene.shape, &scene.offset) {
            self.frame = (scene.shape.clone(), scene.offset.clone());
            self.propagator.set_box(&scene.shape);
            let unitary = (self.field.len() as f32).sqrt().recip();
            self.tilt = self.pattern.tilt(&scene.shape, &scene.offset);
            self.tilt.iter_mut().for_each(|tilt| *tilt *= unitary);
        }
        for ((out, x), tilt) in self
            .propagator
            .object()
            .iter_mut()
            .zip(&scene.x)
            .zip(&self.tilt)
        {
            *out = x * tilt;
        }
        self.propagator
            .visit(Pass::Forward, &mut self.field, &|_, piece, field| {
                field.copy_from_slice(piece);
            });
        for_bands(&mut self.intensity, |start, band| {
            vectorised!(
                band.iter_mut()
                    .zip(&self.field[start..])
                    .for_each(|(out, u)| *out = u.norm_sqr())
            );
        });
        self.update_instrument(&scene.parameters);
    }

    /// The same for a scene in which only the parameters have changed.
    pub fn update_instrument(&mut self, parameters: &Parameters) {
        for_bands(&mut self.counts, |start, band| {
            band.copy_from_slice(&self.intensity[start..][..band.len()])
        });
        self.pattern
            .instrument
            .apply(parameters, &mut self.counts, &mut self.spare);
    }

    /// The relative amplitude of the outermost speckles, where opposite edges of the grid meet.
    pub fn on_seam(&self) -> f64 {
        let bins = self.intensity.iter().zip(&self.pattern.seam);
        let outermost: f32 = bins.map(|(own, &near)| own * f32::from(near)).sum();
        f64::from(outermost / self.intensity.iter().sum::<f32>().max(f32::MIN_POSITIVE)).sqrt()
    }

    /// The adjoint of the transform on any field, for the scene last seen.
    pub fn back_project(&mut self, field: &mut [Complex32]) -> Vec<Complex32> {
        self.propagator
            .visit(Pass::Inverse, field, &|_, piece, field| {
                piece.copy_from_slice(field)
            });
        self.untilted()
    }

    fn untilted(&mut self) -> Vec<Complex32> {
        self.propagator
            .object()
            .iter()
            .zip(&self.tilt)
            .map(|(value, tilt)| value * tilt.conj())
            .collect()
    }

    /// The gradient of f(counts) + Σ `damping`·intensity, once `counts` has been overwritten by
    /// the derivatives of f.
    pub fn pull_back(&mut self, scene: &Scene, damping: &[f32]) -> Gradient {
        let instrument = &self.pattern.instrument;
        let parameters = instrument.pull_back(
            &scene.parameters,
            &mut self.counts,
            &mut self.spare,
            &self.intensity,
        );
        self.propagator
            .visit(Pass::Inverse, &mut self.field, &|start, piece, field| {
                let slopes = self.counts[start..].iter().zip(&damping[start..]);
                vectorised!(for ((out, u), (slope, damping)) in
                    piece.iter_mut().zip(&*field).zip(slopes)
                {
                    *out = u * (2.0 * (slope + damping));
                });
            });
        let x = self.untilted();
        let torque: Vec<_> = x
            .iter()
            .zip(&scene.x)
            .map(|(slope, x)| (slope.conj() * x).im)
            .collect();
        let along = |((len, stride), side): ((usize, usize), &usize)| {
            let runs = torque.chunks(stride).zip((0..len).cycle());
            let moment: f64 = runs
                .map(|(run, j)| (j as f64 - len as f64 / 2.0) * f64::from(run.iter().sum::<f32>()))
                .sum();
            moment * TAU / *side as f64
        };
        let offset = axes(&scene.shape)
            .zip(self.pattern.grid().iter().cycle())
            .map(along)
            .collect();
        Gradient {
            x,
            offset,
            parameters,
        }
    }
}
