//! Many frames of one shape.

use std::ops::ControlFlow;

use super::{Frame, Pipeline};
use crate::base::error::require;
use crate::{Complex64, Error, Observer, Report, Stop};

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
    Ok(usable.max_by(|a, b| light(a).total_cmp(&light(b))))
}

impl Pipeline {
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
        let len = self.frame.iter().product();
        check_whole(found, len)?;
        let blank = |report| {
            let image = vec![Complex64::new(f64::NAN, f64::NAN); self.shape().iter().product()];
            Frame {
                coefficients: self.has_dictionary().then(|| image.clone()),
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
}
