//! A prior together with the constraints, as the solvers use it: on x in the model's units.

use crate::Complex64;
use crate::base::vector::{magnitude, zeros};
use crate::measurement::model::Model;
use crate::prior::Prior;
use crate::prior::constraints::Constraints;

pub struct Penalty<'a> {
    prior: Option<&'a dyn Prior>,
    constraints: &'a Constraints,
    unit: f64,
    memory: Vec<Complex64>,
    /// What the constraints removed last time: Dykstra's correction.
    correction: Vec<Complex64>,
    /// x in the data's units, which is what a user's prior expects.
    outside: Vec<Complex64>,
}

impl<'a> Penalty<'a> {
    pub fn new(model: &'a Model, constraints: &'a Constraints) -> Self {
        let prior = model.problem.prior.as_deref();
        let len = if prior.is_some() { model.len() } else { 0 };
        let correction = zeros(len);
        let outside = zeros(len);
        Self {
            prior,
            constraints,
            unit: model.unit,
            memory: Vec::new(),
            correction,
            outside,
        }
    }

    pub fn value(&mut self, x: &[Complex64]) -> f64 {
        let Some(prior) = self.prior else {
            return crate::prior::value(None, x);
        };
        self.outside
            .iter_mut()
            .zip(x)
            .for_each(|(outside, x)| *outside = x * self.unit);
        prior.value(&self.outside) / self.unit
    }

    /// The proximal map of weight·R on the constraint set. It is exact for the 1-norm. For other
    /// priors it is one warm-started sweep of Dykstra's method, exact in the limit of many calls.
    pub fn prox(&mut self, x: &mut [Complex64], weight: f64) {
        let Some(prior) = self.prior else {
            self.constraints.project(0, x);
            return x
                .iter_mut()
                .for_each(|x| *x *= (1.0 - weight / magnitude(*x)).max(0.0));
        };
        for ((outside, x), correction) in self.outside.iter_mut().zip(&*x).zip(&self.correction) {
            *outside = (x - correction) * self.unit;
        }
        prior.prox(&mut self.outside, weight * self.unit, &mut self.memory);
        for ((x, outside), correction) in x.iter_mut().zip(&self.outside).zip(&mut self.correction)
        {
            *correction += outside / self.unit;
            *x = *correction;
        }
        self.constraints.project(0, x);
        self.correction
            .iter_mut()
            .zip(&*x)
            .for_each(|(correction, x)| *correction -= x);
    }
}
