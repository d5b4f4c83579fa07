//! The pattern of an image or a field, on its whole grid and in single precision.

use std::sync::OnceLock;

use prmodel::Complex32;
use prmodel::base::filter::{SPECKLE_REACH, local_mean};
use prmodel::base::grid::tabulate;
use prmodel::base::real::CEILING;
use prmodel::base::vector::quantile_of;
use prmodel::measurement::autocorrelation::Autocorrelation;
use prmodel::measurement::counts::photon;
use prmodel::measurement::faults;
use prmodel::measurement::faults::Darkness;
use prmodel::measurement::instrument::Instrument;
use prmodel::measurement::model::Model;
use prmodel::measurement::offset::tilt;
use prmodel::measurement::shells::Shells;
use prmodel::measurement::window::Window;
use properators::shape::signed;

use super::propagator;
use super::propagator::{Propagator, Symmetries};

/// The noise is fitted to this many bins of each shell, so that the few bright ones count.
const SAMPLE_PER_SHELL: usize = 300;
/// The value at this quantile becomes 1.
const UNIT_QUANTILE: f64 = 0.99;
/// The Nyquist edge takes at most this share of the grid at either end, however large the speckles.
const WIDEST_NYQUIST_EDGE: f64 = 0.06;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Missing,
    Good,
    /// It looks like a fault, and is trusted only once a fit agrees with it.
    Suspect,
    /// It is a lower bound.
    Saturated,
}

pub struct Pattern<'a> {
    pub model: &'a Model<'a>,
    /// The recorded intensities; 0 where there is none.
    pub y: Vec<f32>,
    pub status: Vec<Status>,
    /// The mean of the good values around each bin.
    pub level: Vec<f32>,
    /// The model's intensity for a value of 1.
    pub unit: f64,
    /// One photon, if the values are counts.
    pub photon: Option<f64>,
    pub darkness: Darkness,
    /// The bins within a speckle of the highest frequency along some axis.
    pub nyquist_edge: Vec<bool>,
    pub shells: Shells,
    /// The bins that the noise is fitted to.
    pub sample: Vec<usize>,
    /// Only in the far field.
    pub autocorrelation: Option<Autocorrelation>,
    pub symmetries: Symmetries,
    pub instrument: Instrument<f32>,
    /// The window around the problem's support, and which of its points that allows.
    pub support: Option<(Window, Vec<bool>)>,
    /// Waves have their own, and never ask for this.
    propagator: OnceLock<Box<dyn Propagator>>,
}

impl<'a> Pattern<'a> {
    pub fn new(model: &'a Model) -> Self {
        let recorded = model
            .measured
            .iter()
            .map(|&m| model.recorded(m, model.y[m]));
        let brightest = quantile_of(recorded.filter(|&y| y > 0.0), UNIT_QUANTILE);
        Self::with_unit(model, brightest.max(f64::MIN_POSITIVE))
    }

    pub fn with_unit(model: &'a Model, unit: f64) -> Self {
        let grid = model.grid();
        let narrowed = |y: f64| (y / unit).clamp(-CEILING, CEILING) as f32;
        let mut y: Vec<_> = (0..model.y.len())
            .map(|m| narrowed(model.recorded(m, model.y[m])))
            .collect();
        let status_of = |y: &f32| {
            if y.is_nan() {
                Status::Missing
            } else {
                Status::Good
            }
        };
        let mut status: Vec<_> = y.iter().map(status_of).collect();
        let darkness = Darkness::new(&y);
        // Behind another operator, the median of three neighbours keeps a spike from raising its own level.
        let screened = (!model.is_far_field()).then(|| {
            let near = |bin: usize| {
                [bin.saturating_sub(1), bin, (bin + 1).min(y.len() - 1)].map(|at| y[at])
            };
            let median = |[a, b, c]: [f32; 3]| a.min(b).max(a.max(b).min(c));
            let used: Vec<_> = y.iter().map(|y| !y.is_nan()).collect();
            local_mean(
                &(0..y.len()).map(near).map(median).collect::<Vec<_>>(),
                &used,
                grid,
                SPECKLE_REACH,
            )
        });
        let shells = screened
            .as_deref()
            .map_or_else(|| Shells::new(grid), Shells::of_levels);
        // Only the far field is known to be smooth from pixel to pixel, so that faults show at once.
        let autocorrelation = model.is_far_field().then(|| {
            let mut trusted = y.clone();
            let mut suspect = |trusted: &mut [f32], bins: Vec<usize>| {
                for bin in bins {
                    trusted[bin] = f32::NAN;
                    status[bin] = Status::Suspect;
                }
            };
            suspect(&mut trusted, faults::isolated(&y, grid, darkness));
            let shadowed = faults::shadowed(&trusted, grid, &shells, darkness);
            suspect(&mut trusted, shadowed);
            Autocorrelation::new(&trusted, grid, &model.offset(), &shells, darkness)
        });
        for bound in &model.bounds {
            y[bound.bin] = narrowed(model.recorded(bound.bin, bound.y));
            status[bound.bin] = Status::Saturated;
        }
        if model.free_space.is_some() {
            for bin in faults::isolated(&y, grid, darkness) {
                status[bin] = Status::Suspect;
            }
        }
        y.iter_mut().filter(|y| y.is_nan()).for_each(|y| *y = 0.0);
        let sample = shells.sample(SAMPLE_PER_SHELL, |bin| status[bin] == Status::Good);
        let sampled: Vec<_> = sample
            .iter()
            .map(|&bin| model.recorded(bin, model.y[bin]) / unit)
            .collect();
        let good: Vec<_> = status
            .iter()
            .map(|&status| status == Status::Good)
            .collect();
        let believed = y.iter().zip(&status).map(|(&y, status)| match status {
            Status::Good | Status::Saturated => y,
            _ => f32::NAN,
        });
        let believed: Vec<_> = believed.collect();
        Self {
            model,
            level: screened.unwrap_or_else(|| local_mean(&y, &good, grid, SPECKLE_REACH)),
            y,
            status,
            unit,
            photon: photon(&sampled),
            darkness,
            nyquist_edge: autocorrelation.as_ref().map_or_else(
                || vec![false; good.len()],
                |own| nyquist_edge(grid, &own.extent),
            ),
            shells,
            sample,
            autocorrelation,
            instrument: Instrument::new(model, unit, Some(&believed)),
            support: Window::of_support(model),
            propagator: OnceLock::new(),
            symmetries: Symmetries::of(model),
        }
    }

    /// One with buffers of its own.
    pub fn propagator(&self) -> Box<dyn Propagator> {
        self.propagator
            .get_or_init(|| propagator::of(self.model))
            .boxed_clone()
    }

    /// The data's intensity for a value of 1.
    pub fn data_unit(&self) -> f64 {
        self.unit * self.model.amplitude.powi(2)
    }

    /// Which bins are measured and look sound.
    pub fn good(&self) -> Vec<bool> {
        self.status.iter().map(|&own| own == Status::Good).collect()
    }

    /// The known gain of a bin.
    pub fn gain(&self, bin: usize) -> f32 {
        self.model
            .calibration()
            .0
            .get(bin)
            .map_or(1.0, |&gain| (gain as f32).max(f32::EPSILON))
    }

    /// Whether the problem lets point j of the object's box be nonzero.
    pub fn allows(&self, j: usize) -> bool {
        self.support.as_ref().is_none_or(|(_, allowed)| allowed[j])
    }

    /// The phases with which a box is seen when the beam is `offset` from a pixel of the far field.
    pub fn tilt(&self, shape: &[usize], offset: &[f64]) -> Vec<Complex32> {
        tilt(
            shape,
            if self.model.is_far_field() {
                self.grid()
            } else {
                shape
            },
            offset,
        )
    }

    pub fn grid(&self) -> &[usize] {
        self.model.grid()
    }
}

fn nyquist_edge(grid: &[usize], extent: &[usize]) -> Vec<bool> {
    let is_near = |axis: usize, at: usize| {
        let speckle = (extent[axis] as f64).recip().min(WIDEST_NYQUIST_EDGE);
        signed(at, grid[axis]).abs() > (0.5 - speckle) * grid[axis] as f64
    };
    tabulate(grid, is_near, false, |a, b| a || b)
}
