//! How alike two fits are, once shift, twin and phase are taken out.

use prmodel::base::vector::{conjugate, distance_sqr, energy, quantile};
use prmodel::measurement::registration::{in_phase, register};
use prmodel::{Complex64, Dft};

use super::symmetries::fits_alike;
use crate::data::statistics::Statistics;
use crate::fit::Fit;

/// Fits with more points than this may sit a fraction of a pixel apart.
const SUBPIXEL_FROM: usize = 32;

/// Below this signal-to-noise ratio a bin's phase is barely determined, and its weight fades.
const WELL_ABOVE_NOISE: f64 = 30.0;

/// A missing bin may be the brightest of all, so it gets this low quantile of the weights.
const MISSING_WEIGHT: f64 = 0.001;

/// Objects this near need no search for a shift or a twin.
const IN_PLACE: f64 = 0.01;

/// Compares objects with one reference.
pub struct Likeness<'a> {
    stats: &'a Statistics<'a>,
    whole_grid: Option<Dft>,
    subpixel: bool,
    /// Whether the data cannot tell the reference from its conjugate.
    conjugates: bool,
    weight: Vec<f64>,
    reference: Vec<Complex64>,
}

impl<'a> Likeness<'a> {
    /// For telling answers apart. Fourier fits are compared as spectra with every frequency above
    /// the noise weighted alike; otherwise any two blobs would agree.
    pub fn whitened(stats: &'a Statistics, reference: &Fit) -> Self {
        let model = stats.model;
        if !model.is_far_field() {
            return Self::plain(stats, reference);
        }
        let whiten = |i: usize| {
            let envelope = stats.null.envelope[i];
            let noise = reference.noise.law(envelope).variance(envelope) / envelope;
            (stats.gain[i] * envelope).sqrt() / (envelope + WELL_ABOVE_NOISE * noise)
        };
        let measured: Vec<_> = (0..stats.len()).map(whiten).collect();
        let missing = quantile(&mut measured.clone(), MISSING_WEIGHT);
        let mut weight = vec![missing; model.y.len()];
        for (&m, value) in model.measured.iter().zip(measured) {
            weight[m] = value;
        }
        Self::weighted(stats, reference, weight)
    }

    /// For the error of x itself, or behind an atom that of the image.
    pub fn plain(stats: &'a Statistics, reference: &Fit) -> Self {
        let model = stats.model;
        let weight = if model.is_far_field() {
            model.gain.iter().map(|gain| gain.sqrt()).collect()
        } else if model.problem.is_spectrum {
            vec![1.0; model.problem.operator.output_len()]
        } else {
            vec![1.0; model.len()]
        };
        Self::weighted(stats, reference, weight)
    }

    fn weighted(stats: &'a Statistics, reference: &Fit, weight: Vec<f64>) -> Self {
        let model = stats.model;
        let x = reference.dense(model);
        let mut likeness = Self {
            stats,
            whole_grid: (model.has_twin() || model.problem.is_spectrum)
                .then(|| Dft::new(model.grid()).ok())
                .flatten(),
            subpixel: model.is_compact()
                || !reference.off_grid.is_empty()
                || reference.x.support.len() > SUBPIXEL_FROM,
            conjugates: !model.has_twin() && fits_alike(stats, reference, &conjugate(&x)),
            weight,
            reference: Vec::new(),
        };
        likeness.reference = likeness.view(&x);
        likeness
    }

    fn view(&self, x: &[Complex64]) -> Vec<Complex64> {
        let model = self.stats.model;
        let mut view = if model.is_far_field() {
            model.forward(x)
        } else if model.problem.is_spectrum {
            model.problem.operator.apply(x).unwrap_or_default()
        } else {
            x.to_vec()
        };
        view.iter_mut()
            .zip(&self.weight)
            .for_each(|(value, weight)| *value *= weight);
        view
    }

    fn gap(&self, aligned: &[Complex64]) -> f64 {
        (distance_sqr(aligned, &self.reference) / energy(&self.reference)).sqrt()
    }

    fn aligned(&self, x: &[Complex64]) -> Vec<Complex64> {
        let view = in_phase(self.view(x), &self.reference);
        match &self.whole_grid {
            _ if self.gap(&view) < IN_PLACE => view,
            Some(dft) => register(dft, view, &self.reference, self.subpixel),
            None if self.conjugates => {
                let other = in_phase(conjugate(&view), &self.reference);
                if self.gap(&other) < self.gap(&view) {
                    other
                } else {
                    view
                }
            }
            None => view,
        }
    }

    /// The relative distance from the reference, 0 for the same answer and about 1 for another.
    pub fn distance(&self, x: &[Complex64]) -> f64 {
        self.gap(&self.aligned(x))
    }

    /// The difference whose length that is.
    pub fn deviation(&self, x: &[Complex64]) -> Vec<Complex64> {
        let size = energy(&self.reference).sqrt();
        let pairs = self.aligned(x).into_iter().zip(&self.reference);
        pairs
            .map(|(value, reference)| (value - reference) / size)
            .collect()
    }
}
