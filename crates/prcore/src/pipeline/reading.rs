//! One frame as a pipeline reads it: its problem, and the way from the answer back to its pixels.

use prframes::binned::BinnedFrame;
use prframes::summary;
use prmodel::base::vector::scaled;
use prmodel::verdict::Advice;
use prmodel::{Answer, Complex64, Error, Problem, Settings};

use super::{Frame, Pipeline};
use crate::solve::hypotheses::{Hypothesis, Ruling};
use crate::solve::{self, Run};

pub struct Reading<'a> {
    pipeline: &'a Pipeline,
    frame: &'a [f64],
    binned: BinnedFrame<'a>,
    problem: Problem,
}

impl<'a> Reading<'a> {
    pub fn new(pipeline: &'a Pipeline, frame: &'a [f64]) -> Result<Self, Error> {
        let binned = pipeline.binned(frame);
        Ok(Self {
            pipeline,
            frame,
            problem: pipeline.problem(&binned)?,
            binned,
        })
    }

    /// With what the look at the frame has found against it.
    pub fn answer(&self, settings: &Settings, run: Run) -> Result<Answer, Error> {
        let mut answer = solve::answer(&self.problem, settings, run)?;
        let objections = &mut answer.findings.objections;
        objections.extend(self.pipeline.decisions.is_series.then_some(Advice::Series));
        objections.extend(
            self.pipeline
                .is_unfocused
                .then_some(Advice::DistanceCutShort),
        );
        Ok(answer)
    }

    /// The result for an answer that has its verdict.
    pub fn in_pixels(&self, answer: Answer) -> Result<Frame, Error> {
        let Self {
            pipeline,
            frame,
            binned,
            problem,
        } = self;
        let (fitted, residual) = binned.in_pixels(&answer.comparison, pipeline.recipe.power);
        let in_frame = |x: &Vec<Complex64>| {
            pipeline
                .planes()
                .map_or_else(|| scaled(x, pipeline.scale), |space| space.on_camera(x))
        };
        let x = in_frame(&answer.x);
        let halves = answer.draws.iter().map(in_frame).collect();
        let mut report = answer.report;
        report.beta = pipeline
            .recipe
            .solver
            .beta
            .or(report.beta.map(|beta| beta / pipeline.scale));
        summary::scale_points(&mut report.points, pipeline.scale, pipeline.pixel_size());
        report.outliers =
            binned.bad_pixels(&report, &answer.comparison.expected, pipeline.recipe.power);
        if pipeline.decisions.saturation.is_some() {
            report
                .outliers
                .extend((0..frame.len()).filter(|&pixel| binned.is_saturated(pixel)));
        }
        report.outliers.sort_unstable();
        report.outliers.dedup();
        if pipeline.arrays.operator.is_none() {
            summary::to_pixels(&mut report, &pipeline.decisions, &pipeline.recipe);
            report.notices.extend(pipeline.misplaced(problem));
        }
        if let Some(space) = pipeline.planes() {
            report
                .instrument
                .distances
                .get_or_insert_with(|| space.distances().to_vec());
            report.notices.extend(space.warnings());
            report.sparsity = x.iter().filter(|&&x| x != Complex64::ZERO).count();
        }
        if let Some((resolution, space)) = report.resolution.as_mut().zip(pipeline.planes()) {
            resolution.metres =
                Some(resolution.pixels * space.optics().pixel().into_iter().fold(0.0, f64::max));
        }
        report.decisions = [
            pipeline.decisions(),
            &report.decisions,
            &summary::describe_fit(&report),
        ]
        .concat();
        let (image, coefficients) = match &pipeline.representation.dictionary {
            Some(dictionary) => (dictionary.apply(&x)?, Some(x)),
            None => (x, None),
        };
        Ok(Frame {
            image,
            coefficients,
            report,
            fitted,
            residual,
            halves,
        })
    }
}

/// The hypothesis that a plateau is the pattern's own, and no full well.
pub struct Unsaturated<'r, 'a> {
    /// It is replaced along with the answer.
    pub reading: &'r mut Reading<'a>,
    /// The pipeline without that level, if it was guessed.
    pub linear: Option<&'a Pipeline>,
    pub settings: &'r Settings,
    /// Whether the fit finds that nothing was lost above the level.
    pub is_refuted: bool,
}

impl Hypothesis for Unsaturated<'_, '_> {
    fn is_open(&mut self, best: &Answer) -> bool {
        let Reading {
            pipeline,
            frame,
            binned,
            ..
        } = &self.reading;
        let Some(guess) = self.linear.and(pipeline.decisions.saturation) else {
            return false;
        };
        let (fitted, _) = binned.in_pixels(&best.comparison, pipeline.recipe.power);
        self.is_refuted = guess.is_refuted(frame, &fitted);
        self.is_refuted || !best.is_solved()
    }

    fn trial(&mut self, best: &mut Answer, run: Run) -> Result<Ruling, Error> {
        let reading = Reading::new(
            self.linear.unwrap_or(self.reading.pipeline),
            self.reading.frame,
        )?;
        let rival = reading.answer(self.settings, run.local())?;
        if !(self.is_refuted && rival.is_solved() || rival.is_surer_than(best)) {
            return Ok(Ruling::Keep);
        }
        *self.reading = reading;
        Ok(Ruling::Adopt(rival.into()))
    }
}
