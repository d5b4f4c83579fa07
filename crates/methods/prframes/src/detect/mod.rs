//! What a frame shows of itself before any solving: whether it is the pattern of a compact
//! object, its centre, its faults, and the grid that suits it.

mod centre;
mod sampling;
mod saturation;

use std::ops::Range;

use prmodel::Error;
use prmodel::base::grid::{frequency, nearest};
use prmodel::base::text::listed;
use prmodel::base::vector::{add, quantile, robust_mean};
use prmodel::measurement::autocorrelation::Autocorrelation;
use prmodel::measurement::faults;
use prmodel::measurement::faults::Darkness;
use prmodel::measurement::shells::Shells;

use self::centre::Peak;
use self::saturation::Saturation;
use crate::Recipe;
use crate::calibration::Calibration;
use crate::geometry::{Geometry, Layout};

/// A frame with a shorter side has too few speckles to tell anything from, and its image no outline.
pub const SMALLEST_SIDE: usize = 16;
/// The pattern is studied in a window of about this many pixels around its centre.
const WINDOW_PIXELS: f64 = 3e6;

/// The frames of a series peak within this factor of one another. A rocking curve falls further.
const ALIKE: f64 = 4.0;
/// A pattern is flat if it has this share in the second band of frequencies of what it has in the
/// first, and its noise is under that share of it. So many bins tell.
const FLAT: f64 = 0.4;
const BANDS: [Range<f64>; 2] = [0.1..0.25, 0.35..1.0];
const FLATNESS_BINS: usize = 1 << 14;
/// A header's level is not believed if this share of the pixels reach it.
const MOST_SATURATED: f64 = 0.02;

/// What a pipeline works with, whether stated or found.
#[derive(Clone)]
pub struct Decisions {
    pub layout: Layout,
    pub center_is_found: bool,
    pub compact: bool,
    /// Whether its speckles are oversampled, but it is as bright at high frequencies as scattered points are.
    pub is_flat: bool,
    /// Whether it is taken for a volume, but looks like a series of exposures.
    pub is_series: bool,
    /// A level that was found rather than stated.
    pub saturation: Option<Saturation>,
    /// One for each thing that was found.
    pub lines: Vec<String>,
}

/// Which parts of the grid the data may decide.
#[derive(Clone, Copy)]
pub struct OpenChoices {
    /// Whether an array or a caller relies on the shape that the recipe gives.
    pub pinned: bool,
    /// Whether nothing says or implies that the object is scattered points.
    pub may_be_compact: bool,
}

/// Lone hot and dead pixels; and in a volume, those that are bad in every frame, and bad frames.
pub fn faults(signal: &[f32], shape: &[usize]) -> (Vec<usize>, Vec<usize>) {
    let darkness = Darkness::new(signal);
    let lone = faults::isolated(signal, shape, darkness);
    let [frames, rows, columns] = *shape else {
        return (lone, Vec::new());
    };
    // The sum over frames shows a dead pixel that is too faint to tell in each.
    let mut sum = vec![0.0; rows * columns];
    for frame in signal
        .chunks(sum.len())
        .filter(|frame| frame.iter().any(|y| !y.is_nan()))
    {
        add(&mut sum, 1.0, frame);
    }
    let mut stuck = faults::isolated(&sum, &[rows, columns], Darkness::new(&sum));
    // A cosmic ray is bright in one frame alone.
    let column = |pixel: usize| (0..frames).map(move |frame| frame * rows * columns + pixel);
    stuck.retain(|&pixel| {
        column(pixel).all(|at| signal[at].is_nan() || signal[at] <= sum[pixel].max(0.0) / 4.0)
    });
    let wild = faults::wild_frames(signal, sum.len(), darkness).into_iter();
    let wild = wild.flat_map(|frame| frame * sum.len()..(frame + 1) * sum.len());
    (
        lone,
        stuck
            .into_iter()
            .flat_map(column)
            .chain(wild)
            .filter(|&at| !signal[at].is_nan())
            .collect(),
    )
}

/// Whether a volume's frames each show a peaked pattern, and are all about as bright.
fn is_series(signal: &[f32], shape: &[usize]) -> bool {
    let frames = signal.chunks(signal.len() / shape[0]);
    let height = |frame: &[f32]| Some(Peak::find(frame, &shape[1..], Darkness::new(frame))?.height);
    let mut heights: Vec<_> = frames.map(|frame| height(frame).unwrap_or(0.0)).collect();
    ALIKE * quantile(&mut heights, 0.25) > quantile(&mut heights, 0.9)
}

impl Decisions {
    pub fn stated(shape: &[usize], recipe: &Recipe) -> Result<Self, Error> {
        let layout = Layout::stated(shape, recipe)?;
        Ok(Self {
            layout,
            center_is_found: false,
            compact: recipe.shrinkwrap,
            is_flat: false,
            is_series: false,
            saturation: None,
            lines: Vec::new(),
        })
    }

    /// For pictures in the near field, where only the saturation is left to find.
    pub fn of_planes(shape: &[usize], frame: &[f64], recipe: &Recipe) -> Result<Self, Error> {
        let mut found = Self::stated(shape, recipe)?;
        found.saturation = saturation::find(frame, None).filter(|_| recipe.saturation.is_none());
        found.lines.extend(
            found
                .saturation
                .map(|found| format!("saturation: at {}", found.level)),
        );
        Ok(found)
    }

    /// For a pattern without a peak, which cannot show where zero frequency is.
    fn about_recorded_center(mut self, shape: &[usize], recipe: &Recipe) -> Self {
        let is_inside = |center: &&Vec<f64>| {
            center.len() == shape.len()
                && center
                    .iter()
                    .zip(shape)
                    .all(|(at, &len)| (0.0..=(len - 1) as f64).contains(at))
        };
        if let Some(center) = recipe
            .recorded_center
            .as_ref()
            .filter(is_inside)
            .filter(|_| self.layout.center.is_none())
        {
            self.lines
                .push(format!("header: zero frequency at {}", listed(center, ",")));
            self.layout.center = Some(center.clone());
        }
        self
    }

    /// Fills in what `recipe` leaves open, if `frame` is the pattern of a compact object.
    pub fn find(
        shape: &[usize],
        frame: &[f64],
        calibration: &Calibration,
        recipe: &Recipe,
        open: OpenChoices,
    ) -> Result<Self, Error> {
        let mut found = Self::stated(shape, recipe)?;
        let is_small = |sides: &[usize]| sides.iter().any(|&len| len < SMALLEST_SIDE);
        if shape.len() < 2 || is_small(&shape[shape.len() - 2..]) {
            return Ok(found.about_recorded_center(shape, recipe));
        }
        let mut signal = calibration.signals(frame);
        if recipe.power != 2.0 {
            signal
                .iter_mut()
                .for_each(|y| *y = y.abs().powf(2.0 / recipe.power as f32).copysign(*y));
        }
        let darkness = Darkness::new(&signal);
        found.is_series = shape.len() > 2 && is_series(&signal, shape);
        let peak = (!is_small(shape)).then(|| Peak::find(&signal, shape, darkness));
        let Some(mut peak) = peak.flatten() else {
            return Ok(found.about_recorded_center(shape, recipe));
        };
        let (lone, stuck) = faults(&signal, shape);
        lone.iter()
            .chain(&stuck)
            .for_each(|&pixel| signal[pixel] = f32::NAN);

        let stated = found.layout.center.clone();
        let center_is_found = stated.is_none() && !peak.is_first(shape);
        let recorded = recipe.recorded_center.as_ref().filter(|_| center_is_found);
        let believed = recorded.is_some_and(|recorded| peak.adopt(recorded, shape));
        let center = if center_is_found {
            Some(peak.refined(&signal, shape, darkness)?)
        } else {
            stated
        };
        // The noise of a large frame would drown the few speckles of a spot.
        let pixels = if peak.is_focused {
            (2 * SMALLEST_SIDE).pow(shape.len() as u32) as f64
        } else {
            WINDOW_PIXELS
        };
        let view = View::new(window(&signal, shape, center.clone(), pixels)?, darkness);
        if !view.autocorrelation.is_oversampled() {
            return Ok(found);
        }

        found.layout.center = center;
        found.center_is_found = center_is_found;
        found.is_flat = view.is_flat;
        if let Some(center) = found.layout.center.as_ref().filter(|_| center_is_found) {
            found.lines.push(format!(
                "input: a detector frame, with zero frequency near {}",
                listed(center.iter().map(|at| format!("{at:.2}")), ",")
            ));
        }
        if let Some(recorded) = recorded {
            let outcome = if believed {
                "agrees with the pattern"
            } else {
                "is not where the pattern peaks, and is not used"
            };
            found.lines.push(format!(
                "header: the beam at {} {outcome}",
                listed(recorded, ",")
            ));
        }
        let fractions = view.fractions();
        if open.may_be_compact && !recipe.shrinkwrap {
            found.compact = true;
            let sides = fractions
                .iter()
                .map(|fraction| format!("1/{:.1}", 1.0 / fraction));
            found.lines.push(format!(
                "object: compact, about {} of the field",
                listed(sides, " x ")
            ));
        }
        if recipe.saturation.is_none() {
            // A level that few pixels reach is credible, and one that the bulk exceeds is in other units.
            let reaching = |level: f64| frame.iter().filter(|&&y| y >= level).count() as f64;
            let credible = |&level: &f64| {
                (1.0..MOST_SATURATED * frame.len() as f64).contains(&reaching(level))
            };
            let center = (0..shape.len()).map(|axis| found.layout.center(axis));
            let soft = (&signal[..], nearest(center, shape));
            let recorded = recipe
                .recorded_saturation
                .filter(credible)
                .map(|level| Saturation {
                    level,
                    is_guess: false,
                });
            found.saturation =
                saturation::find(frame, (!recipe.linear_response).then_some(soft)).or(recorded);
            found.lines.extend(
                found
                    .saturation
                    .map(|found| format!("saturation: {}", found.level as f32)),
            );
        }

        let unasked =
            center_is_found && !open.pinned && recipe.crop.is_none() && !recipe.is_binned();
        let [crops, bins] = [recipe.auto_crop, recipe.auto_bin].map(|asked| asked || unasked);
        if crops || bins {
            let reach = crops
                .then(|| sampling::reach(&signal, shape, &found.layout, &fractions, darkness))
                .transpose()?;
            sampling::choose(
                &mut found.layout,
                shape,
                (reach, recipe.pixel_aspect()),
                bins.then_some(&fractions),
            );
            let Layout { grid, bin, .. } = &found.layout;
            let crop = grid.iter().zip(bin).map(|(side, bin)| side * bin);
            found
                .lines
                .extend(crops.then(|| format!("crop: {}", listed(crop, "x"))));
            found.lines.extend(bins.then(|| {
                format!(
                    "bin: {}, for a grid of {}",
                    listed(bin, "x"),
                    listed(grid, "x")
                )
            }));
        }
        Ok(found)
    }
}

/// The pattern around its centre, pixel for pixel.
struct View {
    grid: Vec<usize>,
    autocorrelation: Autocorrelation,
    is_flat: bool,
}

/// A window of up to about `pixels` around `center`, with zero frequency first.
fn window(
    signal: &[f32],
    shape: &[usize],
    center: Option<Vec<f64>>,
    pixels: f64,
) -> Result<(Layout, Vec<f32>), Error> {
    let side = pixels.powf(1.0 / shape.len() as f64) as usize;
    let grid = shape
        .iter()
        .map(|&len| {
            if len <= side {
                len
            } else {
                properators::fft::fast_len(side).min(len)
            }
        })
        .collect();
    let geometry = Geometry::new(
        shape,
        Layout {
            is_picture: false,
            center,
            grid,
            bin: vec![1; shape.len()],
        },
    )?;
    let mut values = vec![f32::NAN; geometry.layout.grid.iter().product()];
    geometry.for_each_pixel(|pixel, bin| values[bin] = signal[pixel]);
    Ok((geometry.layout, values))
}

impl View {
    fn new((layout, mut y): (Layout, Vec<f32>), darkness: Darkness) -> Self {
        let shells = Shells::new(&layout.grid);
        faults::shadowed(&y, &layout.grid, &shells, darkness)
            .into_iter()
            .for_each(|bin| y[bin] = f32::NAN);
        let autocorrelation =
            Autocorrelation::new(&y, &layout.grid, &layout.offset(), &shells, darkness);
        let mean = |band: Range<f64>| {
            let bins = (0..y.len()).step_by((y.len() / FLATNESS_BINS) | 1);
            let bins = bins
                .filter(|&bin| band.contains(&frequency(bin, &layout.grid)) && !y[bin].is_nan());
            robust_mean(
                &mut bins
                    .map(|bin| f64::from(y[bin] - darkness.floor))
                    .collect::<Vec<_>>(),
            )
        };
        let [middle, outer] = BANDS.map(mean);
        Self {
            is_flat: outer > (FLAT * middle).max(f64::from(darkness.grain) / FLAT),
            grid: layout.grid,
            autocorrelation,
        }
    }

    /// The share of the field that the object fills along each axis.
    fn fractions(&self) -> Vec<f64> {
        let lengths = self.autocorrelation.extent.iter().zip(&self.grid);
        lengths
            .map(|(&extent, &side)| extent as f64 / side as f64)
            .collect()
    }
}
