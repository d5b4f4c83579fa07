//! The slips that the data shows, each with what would mend it.

mod axis;
mod centre;
mod levels;
mod speckle;

pub use self::levels::{are_counts, floor_is_raised};
use crate::base::real::CEILING;
use crate::base::text::{listed, short};
use crate::measurement::faults::Darkness;
use crate::measurement::model::Model;
use crate::{Answer, Problem, Report, Verdict};

#[derive(Debug, Clone, PartialEq)]
pub enum Cause {
    /// Zero frequency lies this many bins from where it was said to be.
    Centre(Vec<f64>),
    /// The level under each measurement.
    Background(f64),
    /// The share of all the counts that a fitted background has.
    Haze(f64),
    /// The share of its counts that the brightest value has lost.
    Response(f64),
    /// The right q.
    Power(f64),
    Logarithm,
    /// The bins are not evenly spaced in frequency.
    Uneven,
    /// The pattern was scaled to eight bits.
    Rounding,
    /// The level, in the data's units.
    Saturation(f64),
    /// The number of bins behind it.
    Beamstop(usize),
    /// The speckles are no wider than the bins.
    Sampling,
    /// The object fills a region, and was sought as points.
    Compact,
    /// Their number.
    Photons(f64),
}

impl Cause {
    pub fn advice(&self, problem: &Problem) -> String {
        let detector = &problem.detector;
        match self {
            Self::Centre(shift) => {
                let structure = problem.operator.structure();
                let grid = structure.fourier().map_or(problem.shape(), |form| {
                    crate::LinearOperator::output_shape(form.dft())
                });
                let pixel = |(axis, shift): (usize, &f64)| {
                    let (stated, bin) = detector.placement(axis);
                    let at = stated + shift * bin as f64;
                    // A frame with zero frequency first wraps around.
                    let wrapped = if at < -0.5 { at + (grid[axis] * bin) as f64 } else { at };
                    (wrapped.max(0.0) * 10.0).round() / 10.0
                };
                let center = listed(shift.iter().enumerate().map(pixel), ",");
                format!("The pattern is that of a real object with zero frequency at {center}. Use --center {center}.")
            }
            Self::Background(level) => format!(
                "A background of about {} lies under every value. Use --background constant with the method auto, or subtract it.",
                short(level / detector.pixels_per_bin())
            ),
            Self::Haze(share) => format!(
                "A background with {:.0}% of the counts was fitted. Unless it is the camera's offset, its noise hides the faint fringes: shield it, or expose for longer.",
                100.0 * share
            ),
            Self::Response(lost) => format!(
                "The brightest values seem to read {:.0}% low, as from a counter's dead time. Use --dead-time, or less light.",
                100.0 * lost
            ),
            Self::Power(q) => {
                let name = match q {
                    1.0 => "amplitudes",
                    2.0 => "intensities",
                    _ => "magnitudes to another power",
                };
                format!("The values behave like {name}. Use --power {q}.")
            }
            Self::Logarithm => "Bright and faint fringes are equally deep, as in a logarithmic picture. Use the detector's own values.".into(),
            Self::Uneven => "The fringes are more regular on a stretched axis, as when a spectrum is sampled evenly in wavelength. Resample it evenly in frequency.".into(),
Self::Rounding => "The pattern was rounded to 8 bits, which lost its faint part. Use the detector's own values.".into(),
            Self::Saturation(level) => format!("The brightest values are clipped. Use --saturation {level}."),
            Self::Beamstop(bins) => format!("A beamstop darkens {bins} values at zero frequency. Mark them with --mask, or as NaN."),
            Self::Sampling => "The pattern is not oversampled enough for this object: its speckles must be two bins wide or more. Bin less, or pad a simulated object with zeros.".into(),
            Self::Compact => "The pattern is that of a compact object rather than scattered points. Use --shrinkwrap or --support.".into(),
            Self::Photons(count) => format!("There are too few photons, about {count:.0} in all, or the values are coarsely rounded. Expose for longer."),
        }
    }
}

/// The intensities on the model's grid, with NaN where there is none.
struct Data<'a> {
    model: &'a Model<'a>,
    y: Vec<f32>,
    darkness: Darkness,
}

impl<'a> Data<'a> {
    fn new(model: &'a Model) -> Self {
        let narrowed = |y: f64| y.clamp(-CEILING, CEILING) as f32;
        let y: Vec<_> = model.intensities().map(narrowed).collect();
        Self {
            model,
            darkness: Darkness::new(&y),
            y,
        }
    }
}

/// The slips under which a wrong answer can still fit and be repeated.
pub fn misreadings(model: &Model, Answer { x, report, .. }: &Answer) -> Vec<Cause> {
    let error = report.relative_error;
    let scattered = report.object.is_none();
    let of_points = || centre::of_points(model, x, error?);
    let uneven = scattered.then(|| axis::uneven(model, x)).flatten();
    if scattered && report.verdict == Verdict::Solved {
        return of_points()
            .into_iter()
            .chain(levels::fitted_saturation(model, report))
            .chain(uneven)
            .collect();
    }
    let data = Data::new(model);
    // The pattern of a few complex points is often nearly symmetric somewhere.
    let is_fitted = scattered && error.is_some() && !model.problem.constraints.is_real();
    let centre = if is_fitted {
        of_points()
    } else {
        centre::of_pattern(&data)
    };
    let values = levels::rounding(model).or_else(|| speckle::logarithm(&data));
    centre.into_iter().chain(values).chain(uneven).collect()
}

/// The faults of the measurement that may have kept a problem from being solved.
pub fn shortcomings(model: &Model, report: &Report) -> Vec<Cause> {
    if let Some(photons) = levels::photons(model) {
        return vec![photons];
    }
    let data = Data::new(model);
    [
        levels::saturation(model),
        speckle::beamstop(&data),
        speckle::sampling(&data),
        levels::haze(model, report),
    ]
    .into_iter()
    .flatten()
    .collect()
}
