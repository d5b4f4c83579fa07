//! Many frames of one shape.

use std::ops::ControlFlow;

use prframes::calibration::normalised;
use prmodel::base::error::require;
use prmodel::base::vector::{highest, scaled};
use prmodel::{Complex64, Error, Observer, Report, Stop, Verdict};

use super::{Frame, Pipeline};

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

/// The flux during each of a stack's `count` frames, with a mean of 1, from a monitor's `readings`.
/// If each frame is itself so many `pictures`, as a rocking curve is, and the readings are as many, they
/// are for [`Arrays::flux`](super::Arrays::flux) instead, and there is none.
pub fn flux_of_stack(
    readings: &[f64],
    count: usize,
    pictures: Option<usize>,
) -> Result<Option<Vec<f64>>, Error> {
    let found = readings.len();
    if pictures == Some(found) {
        return Ok(None);
    }
    require!(
        found == count,
        Data,
        "the flux has {found} values, but the stack has {count} frames"
    );
    normalised("flux", readings.to_vec()).map(Some)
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
        take: impl FnMut(Frame) + Send,
    ) -> Result<(), Error> {
        self.continue_stack_at_flux(frames, &[], previous, observer, take)
    }

    /// The same with each frame's [`flux`](flux_of_stack). Each answer is that at a flux of 1, and a
    /// frame whose flux is NaN cannot be used. Without any flux it is steady.
    pub fn continue_stack_at_flux(
        &self,
        frames: &[f64],
        flux: &[f64],
        previous: Option<(Verdict, Vec<Complex64>)>,
        observer: &dyn Observer,
        mut take: impl FnMut(Frame) + Send,
    ) -> Result<(), Error> {
        let len = self.frame.iter().product();
        check_whole(frames.len(), len)?;
        let (count, found) = (frames.len() / len, flux.len());
        require!(
            flux.is_empty() || found == count,
            Data,
            "the flux has {found} values, but there are {count} frames"
        );
        let run = |index: usize, start: Option<&[Complex64]>| {
            let mut report = Report::default();
            // A frame that is alone still gets the best answer so far.
            if observer.cancelled() && count > 1 {
                (report.stop, report.interrupted) = (Stop::Interrupted, true);
                return self.blank(report);
            }
            let frame = &frames[index * len..][..len];
            self.run_at_flux(frame, flux.get(index).copied(), start, observer)
                .unwrap_or_else(|error| {
                    report.error = Some(error.to_string());
                    self.blank(report)
                })
        };
        if self.recipe.warm_start {
            let mut previous = previous;
            for index in 0..count {
                // A doubtful answer would pass its faults on.
                let start = previous
                    .filter(|(verdict, _)| *verdict == Verdict::Solved)
                    .map(|(_, x)| x);
                let result = run(index, start.as_deref());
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
        let work = |index: usize, _: &_| run(index, None);
        prmodel::base::parallel::in_order(count, work, |frame| {
            take(frame);
            ControlFlow::Continue(())
        });
        Ok(())
    }

    /// The frame is solved as it was counted, since its noise and saturation do not follow the flux.
    fn run_at_flux(
        &self,
        frame: &[f64],
        flux: Option<f64>,
        start: Option<&[Complex64]>,
        observer: &dyn Observer,
    ) -> Result<Frame, Error> {
        let Some(flux) = flux else {
            return self.run_from(frame, start, observer, None);
        };
        require!(
            flux.is_normal() && flux > 0.0,
            Data,
            "the flux during this frame is not a positive number"
        );
        let gain = flux.powf(self.recipe.power.recip());
        let start = start.map(|x| scaled(x, gain));
        let mut result = self.run_from(frame, start.as_deref(), observer, None)?;
        let arrays = result.halves.iter_mut().chain(&mut result.coefficients);
        for x in arrays.flatten().chain(&mut result.image) {
            *x /= gain;
        }
        if let Some(wave) = &mut result.report.wave {
            wave.clear_beam = wave.clear_beam.map(|own| own / gain);
        }
        prframes::summary::scale_points(&mut result.report.points, gain.recip(), self.pixel_size());
        Ok(result)
    }

    fn blank(&self, report: Report) -> Frame {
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
