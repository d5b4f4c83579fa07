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
mod geometry;
mod mask;
mod recipe;
mod representation;

use std::ops::ControlFlow;
use std::sync::Arc;

pub use self::arrays::Arrays;
use self::geometry::Geometry;
pub use self::mask::apply_mask;
pub use self::recipe::{Norm, PriorKind, Recipe, RecipeBuilder};
use self::representation::Representation;
use crate::base::error::require;
use crate::base::vector::scaled;
use crate::paper::prior::Analysis;
use crate::{
    Complex64, Composition, Dft, Error, LinearOperator, Observer, Problem, Report, Scheduler,
    Settings, Start, Stop,
};

/// The version of the stored report: its `format` field.
pub const REPORT_FORMAT: u32 = 1;

/// The result for one frame.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// The object; all NaN if the frame could not be used.
    pub image: Vec<Complex64>,
    /// The object's coefficients, if it is built from a dictionary.
    pub coefficients: Option<Vec<Complex64>>,
    /// The report. Its outliers index the frame as it was given.
    pub report: Report,
}

/// A recipe made ready for frames of one shape.
pub struct Pipeline {
    recipe: Recipe,
    /// The solver's settings for the unitary DFT.
    settings: Settings,
    frame_len: usize,
    geometry: Geometry,
    fourier: bool,
    operator: Arc<dyn LinearOperator>,
    dictionary: Option<Arc<dyn LinearOperator>>,
    support: Option<Vec<bool>>,
    prior: Option<Analysis>,
    /// The object for a unitary solution of 1.
    scale: f64,
}

impl Pipeline {
    /// Checks that the recipe and the arrays suit frames of shape `frame`.
    pub fn new(frame: &[usize], recipe: Recipe, arrays: Arrays) -> Result<Self, Error> {
        recipe.check()?;
        let frame_len = properators::shape::checked_len(frame)?;
        let fourier = arrays.operator.is_none();
        require!(
            fourier || !recipe.presumes_fourier(),
            Setting,
            "centered, center, crop, bin and norm are for Fourier patterns, not for a matrix or operator"
        );
        require!(
            !fourier || frame.len() <= 3,
            Data,
            "a frame has 1 to 3 axes, not shape {frame:?}; is it a stack?"
        );
        let geometry = Geometry::new(frame, &recipe)?;
        let mut operator = match arrays.operator.clone() {
            Some(operator) => operator,
            None => Arc::new(Dft::new(&geometry.grid)?),
        };
        let rows = operator.output_len();
        let shape = operator.input_shape().to_vec();
        require!(
            fourier || rows == frame_len,
            Data,
            "the frame has {frame_len} values, but the matrix or operator has {rows} rows"
        );

        let Representation { dictionary, prior } = Representation::new(&shape, &recipe, &arrays)?;
        if let Some(dictionary) = &dictionary {
            operator = Arc::new(Composition::new(operator, dictionary.clone())?);
        }
        if let Some((found, inside)) = &arrays.support {
            let cause = if found.iter().rev().eq(&shape) {
                "is transposed: it has"
            } else {
                "has"
            };
            require!(
                *found == shape,
                Data,
                "the support {cause} shape {found:?}, but the object has shape {shape:?}"
            );
            require!(inside.contains(&true), Data, "the support is empty");
        }

        let scale = if recipe.norm == Norm::Backward {
            (rows as f64).sqrt().recip()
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
        let support = arrays.support.map(|(_, inside)| inside);
        Ok(Self {
            recipe,
            settings,
            frame_len,
            geometry,
            fourier,
            operator,
            dictionary,
            support,
            prior,
            scale,
        })
    }

    /// The shape of the object.
    pub fn shape(&self) -> &[usize] {
        self.operator.input_shape()
    }

    /// Whether frames come with coefficients.
    pub fn has_dictionary(&self) -> bool {
        self.dictionary.is_some()
    }

    /// The problem that a frame poses.
    fn problem(&self, frame: &[f64]) -> Result<Problem, Error> {
        let found = frame.len();
        let needed = self.frame_len;
        let recipe = &self.recipe;
        require!(
            found == needed,
            Data,
            "the frame has {found} values, but {needed} are needed"
        );
        let pixels = frame
            .iter()
            .map(|&y| if self.is_measured(y) { y } else { f64::NAN });
        let y = self.geometry.gather(pixels, recipe.power);
        let emptied = y.iter().all(|y| y.is_nan()) && frame.iter().any(|y| !y.is_nan());
        require!(
            !emptied,
            Data,
            "the saturation level or the crop leaves no measured value"
        );
        let mut problem = Problem::new(self.operator.clone(), y)?.with_power(recipe.power)?;
        problem = problem
            .with_real(recipe.real)
            .with_nonnegative(recipe.nonnegative)
            .with_shrinkwrap(recipe.shrinkwrap);
        if let Some(support) = &self.support {
            problem = problem.with_support(support.clone())?;
        }
        self.prior
            .clone()
            .into_iter()
            .try_fold(problem, Problem::with_prior)
    }

    fn is_measured(&self, y: f64) -> bool {
        self.recipe
            .saturation
            .map_or(!y.is_nan(), |level| y < level)
    }

    /// Reconstructs one frame, in which NaN marks what was not measured.
    pub fn run(
        &self,
        frame: &[f64],
        observer: &dyn Observer,
        scheduler: Option<&dyn Scheduler>,
    ) -> Result<Frame, Error> {
        let problem = self.problem(frame)?;
        let solution = crate::reconstruct_with(&problem, &self.settings, observer, scheduler)?;
        let x = scaled(&solution.x, self.scale);
        let mut report = solution.report;
        report.beta = self
            .recipe
            .solver
            .beta
            .or(report.beta.map(|beta| beta / self.scale));
        if !report.outliers.is_empty() {
            let flagged = |pixel| {
                self.geometry
                    .bin_of(pixel)
                    .is_some_and(|bin| report.outliers.binary_search(&bin).is_ok())
            };
            report.outliers = (0..frame.len())
                .filter(|&pixel| self.is_measured(frame[pixel]) && flagged(pixel))
                .collect();
        }
        report.notices.clone_from(&self.geometry.notices);
        if self.fourier
            && self
                .geometry
                .looks_inside_out(&problem.y, self.recipe.power)
        {
            let said_centered = self.recipe.centered || self.recipe.center.is_some();
            let (place, advice) = if said_centered {
                ("corners", "leave out")
            } else {
                ("middle", "set")
            };
            report.notices.push(format!("the pattern is brightest in its {place}; if zero frequency is there, {advice} the option centered"));
        }
        let Some(dictionary) = &self.dictionary else {
            return Ok(Frame {
                image: x,
                coefficients: None,
                report,
            });
        };
        Ok(Frame {
            image: dictionary.apply(&x)?,
            coefficients: Some(x),
            report,
        })
    }

    /// Reconstructs frames that lie one after another, in parallel, and hands each result to
    /// `take` in order. A frame that cannot be used gives a report with an error, and a cancelled
    /// run still gives a result for each frame. Every frame uses the same seed, so its result does
    /// not depend on its place in the stack.
    pub fn run_stack(
        &self,
        frames: &[f64],
        observer: &dyn Observer,
        mut take: impl FnMut(Frame) + Send,
    ) -> Result<(), Error> {
        let found = frames.len();
        let len = self.frame_len;
        require!(
            found.is_multiple_of(len),
            Data,
            "{found} values are not a whole number of frames of {len}"
        );
        let blank = |report| {
            let image = vec![Complex64::new(f64::NAN, f64::NAN); self.operator.input_len()];
            Frame {
                coefficients: self.dictionary.as_ref().map(|_| image.clone()),
                image,
                report,
            }
        };
        let work = |index: usize, _: &_| {
            if observer.cancelled() {
                return blank(Report {
                    stop: Stop::Interrupted,
                    interrupted: true,
                    ..Report::default()
                });
            }
            let refuse = |error: Error| {
                blank(Report {
                    error: Some(error.to_string()),
                    ..Report::default()
                })
            };
            self.run(&frames[index * len..][..len], observer, None)
                .unwrap_or_else(refuse)
        };
        crate::base::parallel::in_order(found / len, work, |frame| {
            take(frame);
            ControlFlow::Continue(())
        });
        Ok(())
    }

    /// A worker's side of a [`Scheduler`] that was given to [`run`](Self::run).
    pub fn run_tasks(
        &self,
        frame: &[f64],
        tasks: &[Vec<u8>],
        observer: &dyn Observer,
    ) -> Result<Vec<Vec<u8>>, Error> {
        crate::run_tasks(&self.problem(frame)?, &self.settings, tasks, observer)
    }
}
