//! From detector frames to images, as the command line and the Python package do it.
//!
//! ```
//! use prcore::pipeline::{Arrays, Pipeline, Recipe};
//! use prcore::{Dft, Verdict, simulate};
//!
//! let truth = simulate::sparse_signal(64, 4, 1)?;
//! let (mut frame, _) = simulate::Detector::new().measure(&Dft::new(&[64])?, &truth, 1)?;
//! frame.rotate_right(32);
//!
//! let pipeline = Pipeline::new(&[64], Recipe::builder().centered(true).build()?, Arrays::new())?;
//! assert_eq!(pipeline.run(&frame, &(), None)?.report.verdict, Verdict::Solved);
//! # Ok::<(), prcore::Error>(())
//! ```

mod frame;
mod reading;
mod run;
mod stack;

use std::time::{Duration, Instant};

use prframes::calibration::Calibration;
use prframes::detect::{Decisions, OpenChoices};
use prframes::geometry::{Geometry, Layout};
use prframes::representation::Representation;
use prmodel::base::deadline::Deadline;
use prmodel::base::error::require;
use prmodel::base::vector::scaled;
use prmodel::{Amend, Complex64, Error, FreeSpace, Method, Observer, Settings, Start};

pub use self::frame::Frame;
pub use self::stack::flux_of_stack;
#[doc(inline)]
pub use prframes::{Arrays, Norm, Planes, PriorKind, Recipe, RecipeBuilder, apply_mask};
use prframes::{modulation, planes};

/// The version of the stored report: its `format` field.
pub const REPORT_FORMAT: u32 = 1;

/// The bytes that a run takes for each pixel of the frame, for each bin of the grid, and for each
/// bin in every running start.
const PIXEL_BYTES: u64 = 28;
const SHARED_BYTES: u64 = 140;
const IMAGE_START_BYTES: u64 = 60;
const POINTS_START_BYTES: u64 = 130;
/// The same for planes: for each pixel, and for each point of the wave. Large fits take turns, whatever the threads.
const PLANE_PIXEL_BYTES: u64 = 130;
const WAVE_BYTES: u64 = 500;
/// The share of a time limit that the searches in the look at a frame may take.
const LOOKING_SHARE: f64 = 0.3;

/// A recipe made ready for frames of one shape.
///
/// ```
/// use prcore::pipeline::{Arrays, Pipeline, Recipe};
/// use prcore::simulate::Exposure;
///
/// let shape = [64, 64];
/// let raw = Exposure::default().record(&shape, 1)?;
/// let pipeline = Pipeline::for_frames(&shape, &raw.counts, Recipe::default(), Arrays::new())?;
/// let frame = pipeline.run(&raw.counts, &(), None)?;
/// assert_eq!(frame.report.verdict, prcore::Verdict::Solved);
/// # Ok::<(), prcore::Error>(())
/// ```
pub struct Pipeline {
    frame: Vec<usize>,
    recipe: Recipe,
    arrays: Arrays,
    calibration: Calibration,
    decisions: Decisions,
    /// Whether the decisions come from data, or each frame has yet to be looked at.
    has_looked: bool,
    /// The solver's settings for the unitary DFT.
    settings: Settings,
    geometry: Geometry,
    representation: Representation,
    /// The operator, if a frame is pictures at several distances.
    planes: Option<FreeSpace>,
    /// The object for a unitary solution of 1.
    scale: f64,
    /// The time that the searches in the look at the frames took, which counts toward a time limit.
    looking: Duration,
    /// Whether that for a hologram's distance was cut short.
    is_unfocused: bool,
}

impl Pipeline {
    /// Checks that the recipe and the arrays suit frames of shape `frame`. The object's shape
    /// follows from those alone, so a raw frame is centred but neither cropped nor binned unasked.
    pub fn new(frame: &[usize], recipe: Recipe, arrays: Arrays) -> Result<Self, Error> {
        require!(
            !recipe.auto_crop && !recipe.auto_bin,
            Setting,
            "an automatic crop or bin needs the data: use Pipeline::for_frames"
        );
        let (recipe, arrays) = modulation::applied(frame, recipe, arrays)?;
        Self::check(frame, &recipe, &arrays)?;
        let calibration = Calibration::new(frame, &recipe, &arrays)?;
        let decisions = Decisions::stated(frame, &recipe)?;
        let arrays = planes::applied(&decisions.layout, None, &recipe, arrays)?;
        Self::assemble(frame, recipe, arrays, calibration, (decisions, false))
    }

    /// The same, with what the recipe leaves open decided from `frames`, which lie one after
    /// another and will share one grid. This is all that a raw frame needs.
    pub fn for_frames(
        frame: &[usize],
        frames: &[f64],
        recipe: Recipe,
        arrays: Arrays,
    ) -> Result<Self, Error> {
        Self::for_frames_with(frame, frames, recipe, arrays, &())
    }

    /// The same with an observer, which may cancel the search for a hologram's distance.
    pub fn for_frames_with(
        frame: &[usize],
        frames: &[f64],
        recipe: Recipe,
        arrays: Arrays,
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let pinned = arrays.support.is_some()
            || arrays.atom.is_some()
            || matches!(recipe.solver.start, Start::Given(_));
        Self::looking_at(frame, frames, recipe, arrays, pinned, observer)
    }

    fn looking_at(
        frame: &[usize],
        frames: &[f64],
        recipe: Recipe,
        arrays: Arrays,
        pinned: bool,
        observer: &dyn Observer,
    ) -> Result<Self, Error> {
        let (recipe, arrays) = modulation::applied(frame, recipe, arrays)?;
        Self::check(frame, &recipe, &arrays)?;
        let calibration = Calibration::new(frame, &recipe, &arrays)?;
        let typical = stack::typical(frames, frame.iter().product())?;
        let decisions = match typical.filter(|_| recipe.detect && arrays.operator.is_none()) {
            Some(typical) if recipe.planes.is_some() => {
                Decisions::of_planes(frame, typical, &recipe)?
            }
            Some(typical) => {
                let points = recipe.is_sparse()
                    || recipe.solver.sparsity.is_some()
                    || recipe.prior == PriorKind::Wavelet
                    || arrays.atom.is_some();
                let may_be_compact =
                    !points && arrays.support.is_none() && recipe.solver.method == Method::Auto;
                Decisions::find(
                    frame,
                    typical,
                    &calibration,
                    &recipe,
                    OpenChoices {
                        pinned,
                        may_be_compact,
                    },
                )?
            }
            None => Decisions::stated(frame, &recipe)?,
        };
        let began = Instant::now();
        let hurried = Deadline::new(observer, began, recipe.solver.time_limit).share(LOOKING_SHARE);
        let may_lose = decisions.center_is_found && decisions.is_flat && !recipe.shrinkwrap;
        if let Some(typical) = typical.filter(|_| may_lose) {
            // The peaks of a regular array are all alike, so the brightest need not be the beam.
            let stated = (Decisions::stated(frame, &recipe)?, true);
            let plain = Self::assemble(
                frame,
                recipe.clone(),
                arrays.clone(),
                calibration.clone(),
                stated,
            );
            if let Some(plain) = plain.ok().filter(|own| own.solves(typical, &hurried)) {
                return Ok(Self {
                    looking: began.elapsed(),
                    ..plain
                });
            }
        }
        let focus = |camera, optics| {
            let signals = calibration.signals(typical.unwrap_or_default());
            let bins =
                Geometry::new(frame, decisions.layout.clone())?.means(|at| signals[at].into());
            let picture = Vec::from_iter(bins.iter().map(|&own| own as f32));
            prwave::focus(&picture, camera, optics, &hurried)
        };
        let arrays = planes::applied(
            &decisions.layout,
            typical.and(Some(&focus)),
            &recipe,
            arrays,
        )?;
        let is_sought = recipe.planes == Some(Planes::Auto);
        Ok(Self {
            looking: began.elapsed() * u32::from(is_sought || may_lose),
            is_unfocused: is_sought && hurried.cancelled(),
            ..Self::assemble(frame, recipe, arrays, calibration, (decisions, true))?
        })
    }

    fn check(frame: &[usize], recipe: &Recipe, arrays: &Arrays) -> Result<(), Error> {
        recipe.check()?;
        let len = properators::shape::checked_len(frame)?;
        let Some(operator) = &arrays.operator else {
            require!(
                frame.len() <= 3,
                Data,
                "a frame has 1 to 3 axes, not shape {frame:?}; is it a stack?"
            );
            // The planes of a series do not blur into one another.
            let across = recipe.planes.as_ref().map_or(frame.len(), |_| 2);
            return recipe.blur.check(across);
        };
        require!(
            !recipe.presumes_fourier(),
            Setting,
            "centered, center, crop, bin and norm are for Fourier patterns, not for a matrix or operator"
        );
        let rows = operator.output_len();
        require!(
            rows == len,
            Data,
            "the frame has {len} values, but the matrix or operator has {rows} rows"
        );
        Ok(())
    }

    fn assemble(
        frame: &[usize],
        recipe: Recipe,
        arrays: Arrays,
        calibration: Calibration,
        (decisions, has_looked): (Decisions, bool),
    ) -> Result<Self, Error> {
        let geometry = Geometry::new(frame, decisions.layout.clone())?;
        let representation = Representation::new(&decisions.layout, &recipe, &arrays)?;
        let operator = &representation.operator;
        if let Some((found, inside)) = &arrays.support {
            let shape = operator.input_shape();
            let cause = if found.iter().rev().eq(shape) {
                "is transposed: it has"
            } else {
                "has"
            };
            require!(
                found == shape,
                Data,
                "the support {cause} shape {found:?}, but the object has shape {shape:?}"
            );
            require!(inside.contains(&true), Data, "the support is empty");
        }
        let scale = if recipe.norm == Norm::Backward {
            (operator.output_len() as f64).sqrt().recip()
        } else {
            1.0
        };
        let mut settings = recipe
            .solver
            .amended(|own| own.beta = own.beta.map(|beta| beta * scale));
        let space = arrays
            .operator
            .as_ref()
            .filter(|_| recipe.planes.is_some())
            .and_then(|operator| operator.structure().free_space().cloned());
        if let Start::Given(x) = &mut settings.amend().start {
            *x = for_solver(x, scale, space.as_ref())?;
        }
        settings.check_against(operator.input_len())?;
        Ok(Self {
            planes: space,
            frame: frame.to_vec(),
            recipe,
            arrays,
            calibration,
            decisions,
            has_looked,
            settings,
            geometry,
            representation,
            scale,
            looking: Duration::ZERO,
            is_unfocused: false,
        })
    }

    /// The shape of a frame.
    pub fn frame_shape(&self) -> &[usize] {
        &self.frame
    }

    /// The shape of the object.
    pub fn shape(&self) -> &[usize] {
        match self.planes {
            Some(_) => &self.decisions.layout.grid[self.frame.len() - 2..],
            None => self.representation.operator.input_shape(),
        }
    }

    /// The optics and the distances, if a frame is pictures at several distances.
    pub fn planes(&self) -> Option<&FreeSpace> {
        self.planes.as_ref()
    }

    /// Whether frames come with coefficients.
    pub fn has_dictionary(&self) -> bool {
        self.representation.dictionary.is_some()
    }

    /// What was decided from the frames, a line each.
    pub fn decisions(&self) -> &[String] {
        &self.decisions.lines
    }

    /// The pixel coordinates of zero frequency, unless that comes first.
    pub fn center(&self) -> Option<&[f64]> {
        self.decisions
            .layout
            .center
            .as_deref()
            .filter(|_| self.planes.is_none())
    }

    /// The side of the object's pixels along each axis in metres, if the geometry is known. That
    /// along a rocking curve is not, and is NaN.
    pub fn pixel_size(&self) -> Option<Vec<f64>> {
        if let Some(space) = self.planes() {
            return Some(space.optics().pixel().to_vec());
        }
        let field = self
            .recipe
            .field_of_view()
            .filter(|_| self.arrays.operator.is_none())?;
        let Layout { grid, bin, .. } = &self.decisions.layout;
        let side = |axis: usize| {
            if axis + 2 < grid.len() {
                f64::NAN
            } else {
                field[grid.len() - 1 - axis] / (grid[axis] * bin[axis]) as f64
            }
        };
        Some((0..grid.len()).map(side).collect())
    }

    /// About the most memory, in bytes, that one frame takes on so many threads.
    pub fn memory_needed(&self, threads: usize) -> u64 {
        let operator = &self.representation.operator;
        let bins = operator.output_len().max(operator.input_len()) as u64;
        let pixels = self.frame.iter().product::<usize>() as u64;
        if self.planes.is_some() {
            return pixels * PIXEL_BYTES
                + operator.output_len() as u64 * PLANE_PIXEL_BYTES
                + operator.input_len() as u64 * WAVE_BYTES;
        }
        let per_start = if self.decisions.compact {
            IMAGE_START_BYTES
        } else {
            POINTS_START_BYTES
        };
        pixels * PIXEL_BYTES
            + bins
                * (SHARED_BYTES
                    + per_start
                        * threads
                            .min(self.recipe.solver().restarts().unwrap_or(threads))
                            .max(1) as u64)
    }
}

/// An object as the solver starts from it: unitary, and for planes with a margin.
fn for_solver(
    x: &[Complex64],
    scale: f64,
    planes: Option<&FreeSpace>,
) -> Result<Vec<Complex64>, Error> {
    let Some(space) = planes else {
        return Ok(scaled(x, 1.0 / scale));
    };
    let ([rows, columns], found) = (space.camera(), x.len());
    require!(
        found == rows * columns,
        Setting,
        "the start has {found} values, but the field has {rows} × {columns}"
    );
    Ok(space.with_margin(x, Complex64::ZERO))
}
