//! From one frame to its problem, and the run on it.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;

use prframes::Planes;
use prframes::binned::BinnedFrame;
use prmodel::base::error::require;
use prmodel::base::observer::Muted;
use prmodel::measurement::align::Ambiguity;
use prmodel::{
    Amend, Blur, Complex64, Error, Method, Observer, Placement, Problem, Scheduler, Settings, Start,
};

use super::reading::{Reading, Unsaturated};
use super::{Frame, Pipeline, for_solver};
use crate::solve::Run;
use crate::solve::hypotheses::weigh;

/// The share of the effort with which a frame is tried as it was given.
const TRIAL_EFFORT: f64 = 0.1;

impl Pipeline {
    /// This pipeline once it has looked at `frame`, if it has not seen any data yet.
    fn informed(&self, frame: &[f64], observer: &dyn Observer) -> Result<Option<Self>, Error> {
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
                self.arrays.amended(|own| {
                    own.operator = own.operator.take().filter(|_| self.planes.is_none())
                }),
                true,
                observer,
            )
        };
        (!self.has_looked && self.frame.len() > 1)
            .then(look)
            .transpose()
    }

    pub(super) fn binned<'a>(&'a self, frame: &'a [f64]) -> BinnedFrame<'a> {
        let saturation = self
            .recipe
            .saturation
            .or(self.decisions.saturation.map(|found| found.level));
        let compact =
            !self.recipe.is_sparse() && (self.decisions.compact || self.arrays.support.is_some());
        let smooth = compact
            && self.frame.len() > 1
            && self.arrays.operator.is_none()
            && self.settings.method == Method::Auto;
        BinnedFrame::new(
            frame,
            &self.frame,
            &self.geometry,
            &self.calibration,
            saturation,
            smooth,
        )
    }

    /// The problem that a frame poses.
    pub(super) fn problem(&self, binned: &BinnedFrame) -> Result<Problem, Error> {
        let recipe = &self.recipe;
        let layout = &self.decisions.layout;
        let blur = match &recipe.blur {
            Blur::Given(widths) if self.arrays.operator.is_none() || layout.is_picture => {
                Blur::Given(
                    layout.bin[usize::from(layout.is_picture && layout.bin.len() > 2)..]
                        .iter()
                        .zip(widths.iter().cycle())
                        .map(|(&bin, width)| width / bin as f64)
                        .collect(),
                )
            }
            other => other.clone(),
        };
        // A pixel has a variance of 1/12 of its side squared, and a ball of 1/20 of its diameter squared.
        let blur = recipe
            .bead
            .zip(self.planes())
            .map_or(blur, |(bead, space)| {
                let width = |side: f64| (1.0 / 12.0 + (bead / side).powi(2) / 20.0).sqrt();
                Blur::Given(space.optics().pixel().map(width).into())
            });
        let mut problem = binned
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
            .with_placement(match (recipe.on_grid, recipe.off_grid) {
                (true, _) => Placement::OnGrid,
                (_, true) => Placement::OffGrid,
                _ => Placement::Auto,
            })
            .with_blur(blur)?;
        problem.amend().detector.is_focus_rough = recipe.planes == Some(Planes::Auto);
        problem.amend().detector.has_fixed_distances = recipe.fixed_distances;
        problem.amend().detector.obstruction = recipe.obstruction;
        problem.amend().is_shape_guessed = !recipe.shrinkwrap;
        problem.amend().may_be_points =
            self.decisions.is_flat && self.decisions.compact && !recipe.shrinkwrap;
        problem.amend().is_spectrum =
            self.arrays.operator.is_none() && problem.ambiguity() != Ambiguity::Fourier;
        // Wavelets make the operator a general one, which has the offset built in.
        if self.arrays.operator.is_none() && problem.ambiguity() == Ambiguity::Fourier {
            problem = problem.with_offset(layout.offset())?;
            problem.amend().detector.offset_is_rough = self.decisions.center_is_found;
            let place = |(axis, &bin)| (layout.center(axis), bin);
            problem.amend().detector.placement = layout.bin.iter().enumerate().map(place).collect();
        }
        if binned.is_smooth() {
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
    pub(super) fn run_from(
        &self,
        frame: &[f64],
        start: Option<&[Complex64]>,
        observer: &dyn Observer,
        scheduler: Option<&dyn Scheduler>,
    ) -> Result<Frame, Error> {
        let now = Instant::now();
        let began = now.checked_sub(self.looking).unwrap_or(now);
        let informed = self.informed(frame, observer)?;
        let this = informed.as_ref().unwrap_or(self);
        let mut settings = Cow::Borrowed(&this.settings);
        if let Some(start) = start {
            settings.to_mut().amend().start =
                Start::Given(for_solver(start, self.scale, this.planes())?);
        }
        let linear = this.without_guessed_saturation()?;
        let mut reading = Reading::new(this, frame)?;
        let answer = Run::closed(began, &settings, observer, scheduler, |run| {
            let first = reading.answer(&settings, run)?;
            let mut unsaturated = Unsaturated {
                reading: &mut reading,
                linear: linear.as_ref(),
                settings: &settings,
                is_refuted: false,
            };
            weigh(first, &mut [&mut unsaturated], run)
        })?;
        let mut result = reading.in_pixels(answer)?;
        if informed.is_some() && this.decisions.center_is_found {
            result.report.notices.push(
                "zero frequency does not come first, so it was looked for; see the report's grid"
                    .into(),
            );
        }
        Ok(result)
    }

    /// Whether a brief run of the automatic method solves `frame`.
    pub(super) fn solves(&self, frame: &[f64], observer: &dyn Observer) -> bool {
        let brief = Settings::builder()
            .seed(self.settings.seed)
            .effort(self.settings.effort * TRIAL_EFFORT);
        let trial = |settings: Settings| {
            let work = |run: Run| Reading::new(self, frame)?.answer(&settings, run);
            Run::closed(Instant::now(), &settings, &Muted(observer), None, work)
        };
        brief
            .build()
            .and_then(trial)
            .is_ok_and(|own| own.is_solved())
    }

    /// This pipeline without its saturation, if that is only a guess.
    fn without_guessed_saturation(&self) -> Result<Option<Self>, Error> {
        if !self
            .decisions
            .saturation
            .is_some_and(|found| found.is_guess)
        {
            return Ok(None);
        }
        let mut decisions = self.decisions.clone();
        decisions.saturation = None;
        decisions
            .lines
            .retain(|line| !line.starts_with("saturation"));
        let (recipe, arrays) = (self.recipe.clone(), self.arrays.clone());
        Self::assemble(
            &self.frame,
            recipe,
            arrays,
            self.calibration.clone(),
            (decisions, true),
        )
        .map(Some)
    }

    /// A warning if zero frequency is not where the caller presumed.
    pub(super) fn misplaced(&self, problem: &Problem) -> Option<String> {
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
        let informed = self.informed(frame, observer)?;
        let this = informed.as_ref().unwrap_or(self);
        crate::run_tasks(
            &this.problem(&this.binned(frame))?,
            &this.settings,
            tasks,
            observer,
        )
    }
}
