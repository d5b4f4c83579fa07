//! Many frames of one shape.

use std::ops::ControlFlow;

use super::{Frame, Pipeline};
use crate::base::error::require;
use crate::base::vector::highest;
use crate::{Complex64, Error, Observer, Report, Stop, Verdict};

/// The frame that decides for a stack is chosen among its first so many.
const CANDIDATES: usize = 16;

fn check_whole(found: usize, len: usize) -> Result<(), Error> {
    require!(
        found.is_multiple_of(len),
        Data,
        "{found} values are not a whole number of frames of {len}"
    );
    Ok(())
}

/// The frame that shows most, so that a blank or broken one does not decide for the others.
pub(super) fn typical(frames: &[f64], len: usize) -> Result<Option<&[f64]>, Error> {
    check_whole(frames.len(), len)?;
    // Roots keep a few hot pixels from outweighing a pattern.
    let light = |frame: &[f64]| frame.iter().map(|y| y.max(0.0).sqrt()).sum::<f64>();
    let usable = frames
        .chunks(len)
        .take(CANDIDATES)
        .filter(|frame| !frame.iter().any(|y| y.is_infinite()));
    Ok(highest(usable, |frame| light(frame)))
}

impl Pipeline {
    /// Reconstructs frames that lie one after another, in parallel, and hands each result to
    /// `take` in order. A frame that cannot be used gives a report with an error, and a cancelled
    /// run still gives a result for each frame. Every frame uses the same seed, so without
    /// `warm_start` its result does not depend on its place in the stack.
    pub fn run_stack(
        &self,
        frames: &[f64],
        observer: &dyn Observer,
        take: impl FnMut(Frame) + Send,
    ) -> Result<(), Error> {
        self.continue_stack(frames, None, observer, take)
    }

    /// The same for a later part of a stack. `previous` is the verdict on the frame before, with
    /// its coefficients if it has any and otherwise its image.
    pub fn continue_stack(
        &self,
        frames: &[f64],
        previous: Option<(Verdict, Vec<Complex64>)>,
        observer: &dyn Observer,
        mut take: impl FnMut(Frame) + Send,
    ) -> Result<(), Error> {
        let len = self.frame.iter().product();
        check_whole(frames.len(), len)?;
        if self.recipe.warm_start {
            let mut previous = previous;
            for frame in frames.chunks(len) {
                // A doubtful answer would pass its faults on.
                let start = previous
                    .filter(|(verdict, _)| *verdict == Verdict::Solved)
                    .map(|(_, x)| x);
                let result = self.run_or_blank(frame, start.as_deref(), observer);
                previous = Some((
                    result.report.verdict,
                    result
                        .coefficients
                        .as_ref()
                        .unwrap_or(&result.image)
                        .clone(),
                ));
                take(result);
            }
            return Ok(());
        }
        let work =
            |index: usize, _: &_| self.run_or_blank(&frames[index * len..][..len], None, observer);
        crate::base::parallel::in_order(frames.len() / len, work, |frame| {
            take(frame);
            ControlFlow::Continue(())
        });
        Ok(())
    }

    fn run_or_blank(
        &self,
        frame: &[f64],
        start: Option<&[Complex64]>,
        observer: &dyn Observer,
    ) -> Frame {
        let mut report = Report::default();
        if observer.cancelled() {
            report.stop = Stop::Interrupted;
            report.interrupted = true;
        } else {
            match self.run_from(frame, start, observer, None) {
                Ok(result) => return result,
                Err(error) => report.error = Some(error.to_string()),
            }
        }
        let image = vec![Complex64::new(f64::NAN, f64::NAN); self.shape().iter().product()];
        Frame {
            coefficients: self.has_dictionary().then(|| image.clone()),
            image,
            report,
            fitted: Vec::new(),
            residual: Vec::new(),
            halves: Vec::new(),
        }
    }
}
