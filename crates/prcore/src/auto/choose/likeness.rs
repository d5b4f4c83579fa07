//! How alike two fits are, once shift, twin and phase are taken out.

use std::f64::consts::TAU;

use properators::shape::axes;

use crate::auto::refit::Fit;
use crate::auto::{background::frequency, survey::Survey};
use crate::vector::{direction, energy};
use crate::{Complex64, Dft, LinearOperator};

/// Fits with more points than this may sit a fraction of a pixel apart.
const SUBPIXEL_FROM: usize = 32;

/// Compares fits with one reference. Fourier fits are compared as spectra with every frequency
/// above the noise weighted alike; otherwise any two blobs would agree.
pub struct Likeness<'a> {
    survey: &'a Survey<'a>,
    whole_grid: Option<Dft>,
    weight: Vec<f64>,
    reference: Vec<Complex64>,
}

impl<'a> Likeness<'a> {
    pub fn new(survey: &'a Survey, reference: &Fit) -> Self {
        let model = survey.model;
        let whole_grid = Dft::new(model.grid()).ok().filter(|_| model.fourier);
        let mut weight = vec![1.0; model.len()];
        if model.fourier {
            let whiten = |i: usize| {
                let envelope = survey.envelope[i];
                let noise = reference.noise.variance(envelope, envelope) / envelope;
                (survey.gain[i] / (envelope + 10.0 * noise)).sqrt()
            };
            let mut measured: Vec<_> = (0..survey.len()).map(whiten).collect();
            let missing = crate::vector::quantile(&mut measured.clone(), 0.001);
            weight = vec![missing; model.y.len()];
            model.measured.iter().zip(measured.drain(..)).for_each(|(&m, value)| weight[m] = value);
        }
        let mut likeness = Self { survey, whole_grid, weight, reference: Vec::new() };
        likeness.reference = likeness.view(reference);
        likeness
    }

    fn view(&self, fit: &Fit) -> Vec<Complex64> {
        let model = self.survey.model;
        let x = fit.x.dense(model.len());
        let view = if model.fourier { model.forward(&x) } else { x };
        view.iter().zip(&self.weight).map(|(value, weight)| value * weight).collect()
    }

    fn overlap(&self, view: &[Complex64]) -> Complex64 {
        self.reference.iter().zip(view).map(|(reference, value)| reference * value.conj()).sum()
    }

    fn aligned(&self, fit: &Fit) -> Vec<Complex64> {
        let mut view = self.view(fit);
        if let Some(dft) = &self.whole_grid {
            let mut twin: Vec<_> = view.iter().map(Complex64::conj).collect();
            let subpixel = fit.x.support.len() > SUBPIXEL_FROM;
            if self.shift_into_place(dft, &mut twin, subpixel)
                > self.shift_into_place(dft, &mut view, subpixel)
            {
                view = twin;
            }
        }
        let turn = direction(self.overlap(&view));
        view.iter().map(|value| value * turn).collect()
    }

    /// Applies the phase ramp that overlaps the reference most, and returns that overlap.
    fn shift_into_place(&self, dft: &Dft, view: &mut [Complex64], subpixel: bool) -> f64 {
        let grid = dft.output_shape();
        let cross: Vec<_> = self.reference.iter().zip(&*view).map(|(r, v)| r * v.conj()).collect();
        let overlaps = dft.apply_adjoint(&cross).unwrap_or_default();
        let by_size =
            |&a: &usize, &b: &usize| overlaps[a].norm_sqr().total_cmp(&overlaps[b].norm_sqr());
        let peak = (0..overlaps.len()).max_by(by_size).unwrap_or(0);
        for axis in axes(grid) {
            shift(view, axis, (peak / axis.1 % axis.0) as f64);
        }
        for (len, stride) in axes(grid).chain(axes(grid)).filter(|_| subpixel) {
            let mut profile = vec![Complex64::ZERO; len];
            (0..view.len())
                .for_each(|m| profile[m / stride % len] += self.reference[m] * view[m].conj());
            let size = |by: f64| {
                profile
                    .iter()
                    .enumerate()
                    .map(|(k, c)| c * ramp(k, len, by).conj())
                    .sum::<Complex64>()
                    .norm()
            };
            let offsets = (-24..=24).map(|step| f64::from(step) / 32.0).map(|by| (size(by), by));
            shift(
                view,
                (len, stride),
                offsets.fold((0.0, 0.0), |a, b| if b.0 > a.0 { b } else { a }).1,
            );
        }
        self.overlap(view).norm()
    }

    /// The relative distance from the reference, 0 for the same answer and about 1 for another.
    pub fn distance(&self, fit: &Fit) -> f64 {
        (crate::vector::distance_sqr(&self.aligned(fit), &self.reference) / energy(&self.reference))
            .sqrt()
    }

    /// The phase retrieval transfer function: the length of the fits' mean phasor, averaged over
    /// shells of frequency. It is 1 where they agree, and about 1/√count where they do not.
    pub fn transfer_function(&self, fits: &[&Fit]) -> Vec<(f64, f64)> {
        let model = self.survey.model;
        let mut phasors = vec![Complex64::ZERO; model.y.len()];
        for fit in fits {
            phasors
                .iter_mut()
                .zip(self.aligned(fit))
                .for_each(|(sum, value)| *sum += direction(value));
        }
        let per_cycle = model.grid().iter().copied().max().unwrap_or(1).min(64) as f64;
        let mut shells = vec![(0.0, 0.0); per_cycle as usize / 2 + 1];
        for &m in &model.measured {
            if let Some(shell) =
                shells.get_mut((frequency(m, model.grid()) * per_cycle).round() as usize)
            {
                *shell = (shell.0 + phasors[m].norm() / fits.len() as f64, shell.1 + 1.0);
            }
        }
        let filled = shells.iter().enumerate().filter(|(_, shell)| shell.1 > 0.0);
        filled.map(|(shell, (sum, count))| (shell as f64 / per_cycle, sum / count)).collect()
    }
}

fn ramp(k: usize, len: usize, by: f64) -> Complex64 {
    let signed = if 2 * k > len { k as f64 - len as f64 } else { k as f64 };
    Complex64::cis(-TAU * signed * by / len as f64)
}

fn shift(spectrum: &mut [Complex64], (len, stride): (usize, usize), by: f64) {
    let factors: Vec<_> = (0..len).map(|k| ramp(k, len, by)).collect();
    for (run, factor) in spectrum.chunks_exact_mut(stride).zip(factors.iter().cycle()) {
        run.iter_mut().for_each(|value| *value *= factor);
    }
}
