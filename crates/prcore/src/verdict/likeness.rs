//! How alike two fits are, once shift, twin and phase are taken out.

use crate::base::vector::{direction, energy};
use crate::fit::Fit;
use crate::measurement::null_model::frequency;
use crate::measurement::registration::{in_phase, register};
use crate::measurement::statistics::Statistics;
use crate::{Complex64, Dft};

/// Fits with more points than this may sit a fraction of a pixel apart.
const SUBPIXEL_FROM: usize = 32;

/// Below this signal-to-noise ratio a bin's phase is barely determined, and its weight fades.
const WELL_ABOVE_NOISE: f64 = 30.0;

/// A missing bin may be the brightest of all, so it gets this low quantile of the weights.
const MISSING_WEIGHT: f64 = 0.001;

/// Finer shells would hold too few bins for a steady mean.
const MOST_SHELLS_PER_CYCLE: usize = 64;

/// Compares fits with one reference. Fourier fits are compared as spectra with every frequency
/// above the noise weighted alike; otherwise any two blobs would agree.
pub struct Likeness<'a> {
    stats: &'a Statistics<'a>,
    whole_grid: Option<Dft>,
    weight: Vec<f64>,
    reference: Vec<Complex64>,
}

impl<'a> Likeness<'a> {
    pub fn new(stats: &'a Statistics, reference: &Fit) -> Self {
        let model = stats.model;
        let whole_grid = Dft::new(model.grid()).ok().filter(|_| model.fourier);
        let mut weight = vec![1.0; model.len()];
        if model.fourier {
            let whiten = |i: usize| {
                let envelope = stats.envelope[i];
                let noise = reference.noise.variance(envelope, envelope) / envelope;
                (stats.gain[i] * envelope).sqrt() / (envelope + WELL_ABOVE_NOISE * noise)
            };
            let mut measured: Vec<_> = (0..stats.len()).map(whiten).collect();
            let missing = crate::base::vector::quantile(&mut measured.clone(), MISSING_WEIGHT);
            weight = vec![missing; model.y.len()];
            model
                .measured
                .iter()
                .zip(measured.drain(..))
                .for_each(|(&m, value)| weight[m] = value);
        }
        let mut likeness = Self {
            stats,
            whole_grid,
            weight,
            reference: Vec::new(),
        };
        likeness.reference = likeness.view(reference);
        likeness
    }

    fn view(&self, fit: &Fit) -> Vec<Complex64> {
        let model = self.stats.model;
        let x = fit.x.dense(model.len());
        let view = if model.fourier { model.forward(&x) } else { x };
        view.iter()
            .zip(&self.weight)
            .map(|(value, weight)| value * weight)
            .collect()
    }

    fn aligned(&self, fit: &Fit) -> Vec<Complex64> {
        match &self.whole_grid {
            Some(dft) => register(
                dft,
                self.view(fit),
                &self.reference,
                fit.x.support.len() > SUBPIXEL_FROM,
            ),
            None => in_phase(self.view(fit), &self.reference),
        }
    }

    /// The relative distance from the reference, 0 for the same answer and about 1 for another.
    pub fn distance(&self, fit: &Fit) -> f64 {
        (crate::base::vector::distance_sqr(&self.aligned(fit), &self.reference)
            / energy(&self.reference))
        .sqrt()
    }

    /// The phase retrieval transfer function: the length of the fits' mean phasor, averaged over
    /// shells of frequency. It is 1 where they agree, and about 1/√count where they do not.
    pub fn transfer_function(&self, fits: &[&Fit]) -> Vec<(f64, f64)> {
        let model = self.stats.model;
        let mut phasors = vec![Complex64::ZERO; model.y.len()];
        for fit in fits {
            phasors
                .iter_mut()
                .zip(self.aligned(fit))
                .for_each(|(sum, value)| *sum += direction(value));
        }
        let per_cycle = model
            .grid()
            .iter()
            .copied()
            .max()
            .unwrap_or(1)
            .min(MOST_SHELLS_PER_CYCLE) as f64;
        let mut shells = vec![(0.0, 0.0); per_cycle as usize / 2 + 1];
        for &m in &model.measured {
            if let Some(shell) =
                shells.get_mut((frequency(m, model.grid()) * per_cycle).round() as usize)
            {
                *shell = (
                    shell.0 + phasors[m].norm() / fits.len() as f64,
                    shell.1 + 1.0,
                );
            }
        }
        let filled = shells.iter().enumerate().filter(|(_, shell)| shell.1 > 0.0);
        filled
            .map(|(shell, (sum, count))| (shell as f64 / per_cycle, sum / count))
            .collect()
    }
}
