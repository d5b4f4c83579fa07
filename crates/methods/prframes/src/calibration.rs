//! The dark, the dead time, the flat field, the flux and a given background, on the detector's pixels.

use prmodel::Error;
use prmodel::base::error::require;
use prmodel::base::grid::long_sides;

use crate::{Arrays, Recipe};

/// Each array repeats along a frame's first axes, and is empty if it was not given.
#[derive(Clone)]
pub struct Calibration {
    dark: Vec<f64>,
    /// With a mean of 1.
    flat: Vec<f64>,
    background: Vec<f64>,
    /// This one runs along the first axis, whose stride follows it. It has a mean of 1 too.
    flux: (Vec<f64>, usize),
    dead_time: f64,
}

fn checked(
    name: &str,
    array: Option<&(Vec<usize>, Vec<f64>)>,
    frame: &[usize],
) -> Result<Vec<f64>, Error> {
    let Some((shape, values)) = array else {
        return Ok(Vec::new());
    };
    let [sides, needed] = [shape, frame].map(long_sides);
    let fits = needed.ends_with(&sides) && sides.len() >= needed.len().min(2);
    let cause = if !fits && sides.iter().rev().eq(&needed) {
        "is transposed: it has"
    } else {
        "has"
    };
    require!(
        fits,
        Data,
        "the {name} {cause} shape {shape:?}, but the frame has shape {frame:?}"
    );
    let found = values.len();
    require!(
        found == sides.iter().product::<usize>(),
        Data,
        "the {name} has {found} values, which do not fill shape {shape:?}"
    );
    require!(
        !values.iter().any(|value| value.is_infinite()),
        Data,
        "the {name} holds infinity"
    );
    require!(
        values.iter().any(|value| !value.is_nan()),
        Data,
        "the {name} is NaN everywhere"
    );
    Ok(values.clone())
}

fn repeated(values: &[f64], pixel: usize, default: f64) -> f64 {
    if values.is_empty() {
        default
    } else {
        values[pixel % values.len()]
    }
}

/// `gains` with a mean of 1, and NaN where they are not positive.
pub fn normalised(name: &str, gains: Vec<f64>) -> Result<Vec<f64>, Error> {
    let usable = gains.iter().filter(|&&gain| gain > 0.0);
    let mean = usable.clone().sum::<f64>() / usable.count() as f64;
    require!(
        gains.is_empty() || mean.is_finite(),
        Data,
        "the {name} has no positive value"
    );
    Ok(gains
        .iter()
        .map(|&gain| if gain > 0.0 { gain / mean } else { f64::NAN })
        .collect())
}

impl Calibration {
    pub fn new(frame: &[usize], recipe: &Recipe, arrays: &Arrays) -> Result<Self, Error> {
        let flat = normalised("flat", checked("flat", arrays.flat.as_ref(), frame)?)?;
        let found = arrays.flux.as_ref().map_or(0, |(_, values)| values.len());
        require!(
            arrays.flux.is_none() || (frame.len() > 1 && found == frame[0]),
            Data,
            "the flux has {found} values, but needs one for each frame along the first axis of shape {frame:?}"
        );
        let flux = normalised("flux", checked("flux", arrays.flux.as_ref(), &frame[..1])?)?;
        let dark = checked("dark", arrays.dark.as_ref(), frame)?;
        let background = checked("background", arrays.background.as_ref(), frame)?;
        Ok(Self {
            dark,
            flat,
            background,
            flux: (flux, frame[1..].iter().product()),
            dead_time: recipe.dead_time.unwrap_or(0.0),
        })
    }

    pub fn has_gain(&self) -> bool {
        !self.flat.is_empty() || !self.flux.0.is_empty()
    }

    pub fn has_background(&self) -> bool {
        !self.background.is_empty()
    }

    /// What a pixel reads for so many counts.
    pub fn reading(&self, pixel: usize, counts: f64) -> f64 {
        counts / (1.0 + self.dead_time * counts) + repeated(&self.dark, pixel, 0.0)
    }

    pub fn gain(&self, pixel: usize) -> f64 {
        repeated(&self.flat, pixel, 1.0) * repeated(&self.flux.0, pixel / self.flux.1, 1.0)
    }

    pub fn background(&self, pixel: usize) -> f64 {
        repeated(&self.background, pixel, 0.0)
    }

    /// The part of a pixel's value that comes from the object.
    pub fn signal(&self, pixel: usize, y: f64) -> f64 {
        let counted = y - repeated(&self.dark, pixel, 0.0);
        // No counter with this dead time could have read more.
        let live = if counted.is_finite() {
            1.0 - self.dead_time * counted
        } else {
            1.0
        };
        let counts = if live > 0.0 { counted / live } else { f64::NAN };
        (counts - self.background(pixel)) / self.gain(pixel)
    }

    /// That of a whole frame, in single precision and scaled to at most 10¹⁵, for looking at.
    pub fn signals(&self, frame: &[f64]) -> Vec<f32> {
        let signals = frame
            .iter()
            .enumerate()
            .map(|(pixel, &y)| self.signal(pixel, y));
        let peak = signals
            .clone()
            .fold(f64::MIN_POSITIVE, |peak, y| peak.max(y.abs()));
        let scale = if (1.0..1e15).contains(&peak) {
            1.0
        } else {
            1e15 / peak
        };
        signals.map(|y| (y * scale) as f32).collect()
    }
}
