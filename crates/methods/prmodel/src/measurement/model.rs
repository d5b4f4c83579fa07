//! A problem in the form the solvers work on: y ≈ (gain·|Ax|²)^{q/2}, with everything near 1.
//!
//! A Fourier problem is lifted to its whole grid, where A is unitary: missing bins become NaN,
//! and a convolution dictionary becomes the gain |D|² on each bin.

use std::sync::{Arc, OnceLock};

use properators::shape::signed;

use super::instrument::envelope;
use super::repeats;
use super::rescaled::Rescaled;
use crate::base::error::require;
use crate::base::grid::places;
use crate::base::random;
use crate::base::random::Purpose;
use crate::base::vector::{energy, robust_mean, signed_power, zeros};
use crate::{Complex64, Dft, Error, FreeSpace, LinearOperator, Problem};

/// Bins where the dictionary's gain is below this share of its peak say nothing about x.
const BLIND_GAIN: f64 = 1e-16;
/// Measurements are held to this many typical values, so that their squares stay finite.
const CEILING: f64 = 1e30;

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// Lift Fourier problems, and leave other operators as they are.
    Lifted,
    /// The paper's: the operator gives the measured values only.
    Measured,
}

/// A measurement that says only that the value is at least `y`.
pub struct Bound {
    pub bin: usize,
    pub y: f64,
}

pub struct Model<'a> {
    pub problem: &'a Problem,
    pub operator: Arc<dyn LinearOperator>,
    /// Whether the operator is a DFT onto a whole grid.
    is_dft: bool,
    /// The problem's operator, if that is propagation through free space.
    pub free_space: Option<FreeSpace>,
    /// The measurements, with any known background and gain of the detector taken out.
    pub y: Vec<f64>,
    /// That gain and that background. Each is empty if it was not given.
    pub response: Vec<f64>,
    pub background: Vec<f64>,
    /// The saturated measurements, which are NaN in `y`.
    pub bounds: Vec<Bound>,
    pub gain: Vec<f64>,
    /// The indices of `y` that are not NaN.
    pub measured: Vec<usize>,
    /// The problem's index of each of those.
    pub origin: Vec<usize>,
    /// The problem's |Ax| for a model amplitude of 1.
    pub amplitude: f64,
    /// The problem's x for a model x of 1.
    pub unit: f64,
    /// The grid that the problem has, which is larger than this one after a crop.
    pub whole_grid: Vec<usize>,
    distinct_share: OnceLock<f64>,
}

impl<'a> Model<'a> {
    pub fn new(problem: &'a Problem, form: Form) -> Result<Self, Error> {
        let structure = problem.operator.structure();
        let lifted = structure.fourier().filter(|_| form == Form::Lifted);
        let len = lifted.map_or(problem.y.len(), |fourier| fourier.dft().output_len());
        let mut gain = match (
            lifted.and_then(|fourier| fourier.transfer()),
            &problem.widening,
        ) {
            (Some(transfer), _) => transfer.iter().map(Complex64::norm_sqr).collect(),
            // The square of an envelope is that of twice the variance.
            (_, Some((variance, offset))) => {
                envelope(problem.shape(), offset, [2.0 * variance, 0.0])
            }
            _ => vec![1.0; len],
        };
        let blind = BLIND_GAIN * gain.iter().copied().fold(0.0, f64::max);
        let place = |m: usize| {
            lifted
                .and_then(|fourier| fourier.bins())
                .map_or(m, |bins| bins[m])
        };
        let detector = &problem.detector;
        let corrected = |m: usize| (problem.y[m] - detector.known_background(m)) / detector.gain(m);
        let usable = |&m: &usize| corrected(m).is_finite() && gain[place(m)] > blind;
        let (saturated, mut origin): (Vec<_>, Vec<_>) = (0..problem.y.len())
            .filter(usable)
            .partition(|&m| detector.is_saturated(m));
        require!(
            !origin.is_empty() || saturated.is_empty(),
            Data,
            "the saturation level leaves no measured value"
        );
        origin.sort_by_key(|&m| place(m));
        let measured: Vec<_> = origin.iter().map(|&m| place(m)).collect();

        let typical = robust_mean(&mut origin.iter().map(|&m| corrected(m)).collect::<Vec<_>>());
        let calibrated = !detector.known_background.is_empty() || !detector.gain.is_empty();
        require!(
            typical > 0.0 || !calibrated,
            Data,
            "the background or the gain leaves no signal"
        );
        require!(
            typical > 0.0,
            Data,
            "the operator is zero wherever there is signal"
        );
        let scaled = |m: usize| (corrected(m) / typical).clamp(-CEILING, CEILING);
        let mut y = vec![f64::NAN; len];
        for (&bin, &m) in measured.iter().zip(&origin) {
            y[bin] = scaled(m);
        }
        let bounds = saturated
            .iter()
            .map(|&m| Bound {
                bin: place(m),
                y: scaled(m),
            })
            .collect();
        let on_grid = |values: &[f64], unit: f64, elsewhere: f64| {
            let mut grid = vec![elsewhere; if values.is_empty() { 0 } else { len }];
            values
                .iter()
                .enumerate()
                .for_each(|(m, value)| grid[place(m)] = value / unit);
            grid
        };
        let response = on_grid(&detector.gain, 1.0, 1.0);
        let background = on_grid(&detector.known_background, typical, 0.0);

        let (operator, strength): (Arc<dyn LinearOperator>, _) = if let Some(fourier) = lifted {
            let mean = measured.iter().map(|&m| gain[m]).sum::<f64>() / measured.len() as f64;
            gain.iter_mut().for_each(|gain| *gain /= mean);
            (Arc::new(fourier.dft().clone()), mean.sqrt())
        } else {
            let strength = typical_column_norm(&*problem.operator)?;
            let hidden = |m: &usize| form == Form::Measured && y[*m].is_nan();
            let inner = problem.operator.clone();
            let hidden = (0..len).filter(hidden).collect();
            (
                Arc::new(Rescaled {
                    inner,
                    factor: 1.0 / strength,
                    hidden,
                }),
                strength,
            )
        };
        require!(
            strength.is_normal(),
            Data,
            "the operator gives only zeros, NaN or infinity"
        );
        let amplitude = typical.powf(1.0 / problem.power);
        let unit = amplitude / strength;
        Ok(Self {
            problem,
            whole_grid: operator.output_shape().to_vec(),
            operator,
            is_dft: lifted.is_some(),
            free_space: structure.free_space().cloned(),
            y,
            response,
            background,
            bounds,
            gain,
            measured,
            origin,
            amplitude,
            unit,
            distinct_share: OnceLock::new(),
        })
    }

    /// The low frequencies of a periodic Fourier model, on a smaller `grid` and in the same units.
    pub fn cropped(&self, grid: &[usize]) -> Result<Self, Error> {
        let sources = low_frequencies(grid, self.grid());
        let pick = |values: &[f64]| {
            sources
                .iter()
                .filter_map(|&m| values.get(m).copied())
                .collect::<Vec<_>>()
        };
        let y = pick(&self.y);
        let measured: Vec<_> = (0..y.len()).filter(|&m| !y[m].is_nan()).collect();
        let bound = |bound: &Bound| {
            Some(Bound {
                bin: sources.binary_search(&bound.bin).ok()?,
                ..*bound
            })
        };
        Ok(Self {
            operator: Arc::new(Dft::new(grid)?),
            response: pick(&self.response),
            background: pick(&self.background),
            gain: pick(&self.gain),
            bounds: self.bounds.iter().filter_map(bound).collect(),
            origin: measured
                .iter()
                .map(|&m| self.origin[self.measured.partition_point(|&bin| bin < sources[m])])
                .collect(),
            measured,
            y,
            whole_grid: self.whole_grid.clone(),
            free_space: None,
            distinct_share: OnceLock::new(),
            ..*self
        })
    }

    /// A value of `y` as an intensity, whatever q is.
    #[inline]
    pub fn intensity(&self, y: f64) -> f64 {
        signed_power(y, 2.0 / self.problem.power).clamp(-CEILING, CEILING)
    }

    /// All of `y` as intensities.
    pub fn intensities(&self) -> impl Iterator<Item = f64> {
        self.y.iter().map(|&y| self.intensity(y))
    }

    /// The gain and the background as they act on intensities. At another power they cannot be
    /// carried over, and the fit works on the corrected values instead.
    #[inline]
    pub fn calibration(&self) -> (&[f64], &[f64]) {
        if self.problem.power == 2.0 {
            (&self.response, &self.background)
        } else {
            (&[], &[])
        }
    }

    /// The intensity that the detector recorded in a bin whose corrected value is `y`.
    #[inline]
    pub fn recorded(&self, bin: usize, y: f64) -> f64 {
        self.calibrated(bin, self.intensity(y))
    }

    /// The same for a corrected intensity.
    #[inline]
    pub fn calibrated(&self, bin: usize, intensity: f64) -> f64 {
        let (gain, background) = self.calibration();
        intensity * gain.get(bin).unwrap_or(&1.0) + background.get(bin).unwrap_or(&0.0)
    }

    /// Bin k of each axis is measured at frequency k + offset.
    pub fn offset(&self) -> Vec<f64> {
        (0..self.shape().len())
            .map(|axis| self.problem.detector.offset(axis))
            .collect()
    }

    /// The number of values in x.
    #[inline]
    pub fn len(&self) -> usize {
        self.operator.input_len()
    }

    /// The number of those that may be nonzero.
    pub fn room(&self) -> usize {
        let constraints = &self.problem.constraints;
        (0..self.len()).filter(|&j| constraints.allows(j)).count()
    }

    pub fn shape(&self) -> &[usize] {
        self.operator.input_shape()
    }

    /// The shape of `y`.
    pub fn grid(&self) -> &[usize] {
        self.operator.output_shape()
    }

    /// The spectrum of the atom that a Fourier problem's x is convolved with, if there is one.
    pub fn transfer(&self) -> Option<Vec<Complex64>> {
        let structure = self.problem.operator.structure();
        Some(structure.fourier()?.transfer()?.to_vec())
    }

    /// Whether the bins are the frequencies of x on a grid, so that the data is a pattern of fringes.
    pub fn is_far_field(&self) -> bool {
        self.is_dft
    }

    /// Whether a shift and the twin of any x are known to give the same data.
    pub fn has_twin(&self) -> bool {
        self.is_dft
    }

    /// Whether no other change of every x can give the same data, so that no start need look for one.
    pub fn has_known_symmetries(&self) -> bool {
        self.is_dft
    }

    /// Whether the operator is one unitary FFT, which is cheap and projects exactly.
    pub fn has_fft(&self) -> bool {
        self.is_dft
    }

    /// Whether every point of x is known to send each bin the same light.
    pub fn sees_points_alike(&self) -> bool {
        self.is_dft
    }

    /// The share of the measurements that do not repeat another, whatever x is.
    pub fn distinct_share(&self) -> f64 {
        *self
            .distinct_share
            .get_or_init(|| repeats::distinct_share(self))
    }

    /// Their number.
    pub fn distinct(&self) -> f64 {
        self.measured.len() as f64 * self.distinct_share()
    }

    /// Whether x lives on the periodic grid of the data.
    pub fn is_periodic(&self) -> bool {
        self.is_dft && self.shape() == self.grid()
    }

    /// Whether x is known to fill a region, rather than to be scattered.
    pub fn is_compact(&self) -> bool {
        let padded = self.is_dft && !self.is_periodic();
        !self.problem.sparse
            && (padded || self.problem.shrinkwrap || self.problem.constraints.support.is_some())
    }

    pub fn scratch(&self) -> Vec<Complex64> {
        zeros(self.operator.scratch_len())
    }

    pub fn forward(&self, x: &[Complex64]) -> Vec<Complex64> {
        let mut out = zeros(self.y.len());
        self.operator.forward(x, &mut out, &mut self.scratch());
        out
    }

    pub fn adjoint(&self, u: &[Complex64]) -> Vec<Complex64> {
        let mut out = zeros(self.len());
        self.operator.adjoint(u, &mut out, &mut self.scratch());
        out
    }
}

/// The bin of the `large` grid that has the frequency of each bin of the `small` one. They rise.
pub fn low_frequencies(small: &[usize], large: &[usize]) -> Vec<usize> {
    places(small, large, |axis, at| signed(at, small[axis]))
}

fn typical_column_norm(operator: &dyn LinearOperator) -> Result<f64, Error> {
    let probe = random::phases(
        operator.input_len(),
        &mut random::stream(0, Purpose::Probe, 0),
    );
    Ok((energy(&operator.apply(&probe)?) / probe.len() as f64).sqrt())
}
