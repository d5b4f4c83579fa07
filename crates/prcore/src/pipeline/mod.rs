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

mod arrays;
mod calibration;
mod detect;
mod exposure;
mod frame;
mod geometry;
mod mask;
mod modulation;
mod recipe;
mod representation;
mod stack;
mod summary;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;

pub use self::arrays::Arrays;
use self::calibration::Calibration;
use self::detect::{Decisions, Freedom};
use self::exposure::Exposure;
pub use self::frame::Frame;
use self::geometry::{Geometry, Layout};
pub use self::mask::apply_mask;
pub use self::recipe::{Norm, PriorKind, Recipe, RecipeBuilder};
use self::representation::Representation;
use crate::align::Ambiguity;
use crate::base::error::require;
use crate::base::vector::scaled;
use crate::{
    Blur, Complex64, Error, Method, Observer, Problem, Scheduler, Settings, Start, Stop, Verdict,
};

/// The version of the stored report: its `format` field.
pub const REPORT_FORMAT: u32 = 1;

/// The bytes that a run takes for each pixel of the frame, for each bin of the grid, and for each
/// bin in every running start.
const PIXEL_BYTES: u64 = 28;
const SHARED_BYTES: u64 = 140;
const IMAGE_START_BYTES: u64 = 60;
const POINTS_START_BYTES: u64 = 130;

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
    /// The object for a unitary solution of 1.
    scale: f64,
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
        let pinned = arrays.support.is_some()
            || arrays.atom.is_some()
            || matches!(recipe.solver.start, Start::Given(_));
        Self::looking_at(frame, frames, recipe, arrays, pinned)
    }

    fn looking_at(
        frame: &[usize],
        frames: &[f64],
        recipe: Recipe,
        arrays: Arrays,
        pinned: bool,
    ) -> Result<Self, Error> {
        let (recipe, arrays) = modulation::applied(frame, recipe, arrays)?;
        Self::check(frame, &recipe, &arrays)?;
        let calibration = Calibration::new(frame, &recipe, &arrays)?;
        let typical = stack::typical(frames, frame.iter().product())?;
        let decisions = match typical.filter(|_| recipe.detect && arrays.operator.is_none()) {
            Some(typical) => {
                let points = recipe.sparse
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
                    Freedom {
                        pinned,
                        may_be_compact,
                    },
                )?
            }
            None => Decisions::stated(frame, &recipe)?,
        };
        Self::assemble(frame, recipe, arrays, calibration, (decisions, true))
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
            return recipe.blur.check(frame.len());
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
        let mut settings = Settings {
            beta: recipe.solver.beta.map(|beta| beta * scale),
            ..recipe.solver.clone()
        };
        if let Start::Given(x) = &mut settings.start {
            *x = scaled(x, 1.0 / scale);
        }
        settings.check_against(operator.input_len())?;
        Ok(Self {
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
        })
    }

    /// The shape of the object.
    pub fn shape(&self) -> &[usize] {
        self.representation.operator.input_shape()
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
        self.decisions.layout.center.as_deref()
    }

    /// The side of the object's pixels along each axis in metres, if the geometry is known. That
    /// along a rocking curve is not, and is NaN.
    pub fn pixel_size(&self) -> Option<Vec<f64>> {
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

    /// This pipeline once it has looked at `frame`, if it has not seen any data yet.
    fn informed(&self, frame: &[f64]) -> Result<Option<Self>, Error> {
        let found = frame.len();
        let needed = self.frame.iter().product::<usize>();
        require!(
            found == needed,
            Data,
            "the frame has {found} values, but {needed} are needed"
        );
        let look = || {
            Self::looking_at(
                &self.frame,
                frame,
                self.recipe.clone(),
                self.arrays.clone(),
                true,
            )
        };
        (!self.has_looked && self.frame.len() > 1)
            .then(look)
            .transpose()
    }

    fn exposure<'a>(&'a self, frame: &'a [f64]) -> Exposure<'a> {
        let saturation = self
            .recipe
            .saturation
            .or(self.decisions.saturation.map(|found| found.level));
        let compact =
            !self.recipe.sparse && (self.decisions.compact || self.arrays.support.is_some());
        let smooth = compact
            && self.frame.len() > 1
            && self.arrays.operator.is_none()
            && self.settings.method == Method::Auto;
        Exposure::new(
            frame,
            &self.frame,
            &self.geometry,
            &self.calibration,
            saturation,
            smooth,
        )
    }

    /// The problem that a frame poses.
    fn problem(&self, exposure: &Exposure) -> Result<Problem, Error> {
        let recipe = &self.recipe;
        let layout = &self.decisions.layout;
        let blur = match &recipe.blur {
            Blur::Given(widths) => Blur::Given(
                layout
                    .bin
                    .iter()
                    .zip(widths.iter().cycle())
                    .map(|(&bin, width)| width / bin as f64)
                    .collect(),
            ),
            other => other.clone(),
        };
        let mut problem = exposure
            .problem(recipe.power, |y| {
                Problem::new(Arc::clone(&self.representation.operator), y)
            })?
            .with_power(recipe.power)?
            .with_real(recipe.real)
            .with_nonnegative(recipe.nonnegative)
            .with_shrinkwrap(self.decisions.compact)
            .with_background(recipe.background)?
            .with_complex(recipe.complex)
            .with_linear_response(recipe.linear_response)
            .with_steady_flux(recipe.steady_flux)
            .with_single_source(recipe.single_source)
            // The coefficients of a dictionary are a list of points.
            .with_sparse(
                recipe.sparse
                    || (self.has_dictionary()
                        && !self.decisions.compact
                        && self.arrays.support.is_none()),
            )
            .with_blur(blur)?;
        problem.is_spectrum =
            self.arrays.operator.is_none() && problem.ambiguity() != Ambiguity::Fourier;
        // Wavelets make the operator a general one, which has the offset built in.
        if self.arrays.operator.is_none() && problem.ambiguity() == Ambiguity::Fourier {
            problem = problem.with_offset(layout.offset())?;
            problem.detector.offset_is_rough = self.decisions.center_is_found;
            let place = |(axis, &bin)| (layout.center(axis), bin);
            problem.detector.placement = layout.bin.iter().enumerate().map(place).collect();
        }
        if exposure.is_smooth() {
            problem = problem.with_binning(layout.bin.clone())?;
        }
        if let Some((_, inside)) = &self.arrays.support {
            problem = problem.with_support(inside.clone())?;
        }
        self.representation
            .prior
            .clone()
            .into_iter()
            .try_fold(problem, Problem::with_prior)
    }

    /// Reconstructs one frame, in which NaN marks what was not measured.
    pub fn run(
        &self,
        frame: &[f64],
        observer: &dyn Observer,
        scheduler: Option<&dyn Scheduler>,
    ) -> Result<Frame, Error> {
        self.run_from(frame, None, observer, scheduler)
    }

    /// The same, with `start` in place of the recipe's.
    fn run_from(
        &self,
        frame: &[f64],
        start: Option<&[Complex64]>,
        observer: &dyn Observer,
        scheduler: Option<&dyn Scheduler>,
    ) -> Result<Frame, Error> {
        let began = Instant::now();
        let informed = self.informed(frame)?;
        let this = informed.as_ref().unwrap_or(self);
        let mut result = this.solve(frame, (start, began), observer, scheduler)?;
        let is_guess = this
            .decisions
            .saturation
            .is_some_and(|found| found.is_guess);
        if is_guess
            && result.report.verdict != Verdict::Solved
            && matches!(result.report.stop, Stop::Budget | Stop::Converged)
        {
            let mut decisions = this.decisions.clone();
            decisions.saturation = None;
            decisions
                .lines
                .retain(|line| !line.starts_with("saturation"));
            let linear = Self::assemble(
                &this.frame,
                this.recipe.clone(),
                this.arrays.clone(),
                this.calibration.clone(),
                (decisions, true),
            )?;
            let rival = linear.solve(frame, (start, began), observer, None)?;
            if rival.report.is_surer_than(&result.report) {
                result = rival;
            }
        }
        if informed.is_some() && this.decisions.center_is_found {
            result.report.notices.push(
                "zero frequency does not come first, so it was looked for; see the report's grid"
                    .into(),
            );
        }
        Ok(result)
    }

    fn solve(
        &self,
        frame: &[f64],
        (start, began): (Option<&[Complex64]>, Instant),
        observer: &dyn Observer,
        scheduler: Option<&dyn Scheduler>,
    ) -> Result<Frame, Error> {
        let exposure = self.exposure(frame);
        let problem = self.problem(&exposure)?;
        let mut settings = Cow::Borrowed(&self.settings);
        if let Some(start) = start {
            settings.to_mut().start = Start::Given(scaled(start, 1.0 / self.scale));
        }
        let solution =
            crate::solve::reconstruct_since(began, &problem, &settings, observer, scheduler)?;
        let (fitted, residual) = exposure.in_pixels(&solution.comparison, self.recipe.power);
        let x = scaled(&solution.x, self.scale);
        let mut report = solution.report;
        report.beta = self
            .recipe
            .solver
            .beta
            .or(report.beta.map(|beta| beta / self.scale));
        report.outliers =
            exposure.bad_pixels(&report, &solution.comparison.expected, self.recipe.power);
        if self.decisions.saturation.is_some() {
            report
                .outliers
                .extend((0..frame.len()).filter(|&pixel| exposure.is_saturated(pixel)));
        }
        report.outliers.sort_unstable();
        report.outliers.dedup();
        if self.arrays.operator.is_none() {
            summary::to_pixels(&mut report, &self.decisions, &self.recipe);
            report.notices.extend(self.misplaced(&problem));
        }
        report.decisions = [self.decisions(), &summary::describe_fit(&report)].concat();
        let (image, coefficients) = match &self.representation.dictionary {
            Some(dictionary) => (dictionary.apply(&x)?, Some(x)),
            None => (x, None),
        };
        Ok(Frame {
            image,
            coefficients,
            report,
            fitted,
            residual,
        })
    }

    /// A warning if zero frequency is not where the caller presumed.
    fn misplaced(&self, problem: &Problem) -> Option<String> {
        let (place, advice) = if self.center().is_some() {
            ("corners", "leave out")
        } else {
            ("middle", "set")
        };
        let is_wrong = !self.decisions.center_is_found
            && self
                .geometry
                .looks_inside_out(&problem.y, self.recipe.power);
        is_wrong.then(|| format!("the pattern is brightest in its {place}; if zero frequency is there, {advice} the option centered"))
    }

    /// A worker's side of a [`Scheduler`] that was given to [`run`](Self::run).
    pub fn run_tasks(
        &self,
        frame: &[f64],
        tasks: &[Vec<u8>],
        observer: &dyn Observer,
    ) -> Result<Vec<Vec<u8>>, Error> {
        let informed = self.informed(frame)?;
        let this = informed.as_ref().unwrap_or(self);
        crate::run_tasks(
            &this.problem(&this.exposure(frame))?,
            &this.settings,
            tasks,
            observer,
        )
    }
}
