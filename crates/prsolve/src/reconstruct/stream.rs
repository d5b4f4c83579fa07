//! Frames from the input through the solver into the journal, a block at a time.

use std::ops::Range;

use prcore::pipeline::Pipeline;
use prcore::{Complex64, Observer, Report, Verdict};

use super::console::Summary;
use super::finished::Finished;
use super::journal::{Journal, Record};
use super::plot;
use super::progress::Progress;
use crate::Outcome;
use crate::frames::Frames;

/// A block has about this many values, but at most this many frames and at least so many for each
/// thread, since threads wait for one another at its end.
const BLOCK_VALUES: usize = 1 << 21;
const MOST_FRAMES: usize = 2048;
const FRAMES_PER_THREAD: usize = 2;

pub struct Stream<'a> {
    pub frames: &'a mut Frames,
    pub pipeline: &'a Pipeline,
    pub threads: Option<usize>,
    pub journal: &'a mut Journal,
    pub summary: &'a mut Summary,
    pub progress: &'a Progress,
    /// That during each frame, or none.
    pub flux: &'a [f64],
    /// The result, if there is only one frame.
    pub only: Option<Finished>,
}

pub fn thread_count(threads: Option<usize>) -> usize {
    threads
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
        .clamp(1, MOST_FRAMES)
}

pub fn block_len(frame_len: usize, threads: Option<usize>) -> usize {
    (BLOCK_VALUES / frame_len)
        .min(MOST_FRAMES)
        .max(FRAMES_PER_THREAD * thread_count(threads))
}

impl Stream<'_> {
    /// Solves every frame that the journal lacks. `head` may hold the first ones.
    pub fn run(&mut self, head: Option<Vec<f64>>) -> Outcome {
        for frame in 0..self.journal.len() {
            self.summary.add(self.journal.get(frame)?.parsed_report()?);
        }
        self.progress.skip(self.journal.len());
        let len = self.frames.frame_len();
        if let Some(all) =
            head.filter(|head| self.journal.len() == 0 && head.len() / len == self.frames.count())
        {
            return self.solve(&all);
        }
        let block = block_len(len, self.threads);
        let count = self.frames.count();
        (self.journal.len()..count)
            .step_by(block)
            .try_for_each(|first| self.run_block(first..count.min(first + block)))
    }

    fn run_block(&mut self, block: Range<usize>) -> Outcome {
        if self.progress.cancelled() {
            let mut report = Report::default();
            (report.interrupted, report.stop) = (true, prcore::Stop::Interrupted);
            return self.leave_blank(block.len(), &report);
        }
        match self.frames.read(block.clone()) {
            Ok(values) => self.solve(&values),
            // One damaged frame must not cost the others.
            Err(_) if block.len() > 1 => block
                .into_iter()
                .try_for_each(|frame| self.run_block(frame..frame + 1)),
            Err(error) => {
                let mut report = Report::default();
                report.error = Some(error.to_string());
                self.leave_blank(1, &report)
            }
        }
    }

    fn leave_blank(&mut self, count: usize, report: &Report) -> Outcome {
        let image =
            vec![Complex64::new(f64::NAN, f64::NAN); self.pipeline.shape().iter().product()];
        let coefficients = if self.pipeline.has_dictionary() {
            &image[..]
        } else {
            &[]
        };
        let record = Record::new(
            report,
            &image,
            coefficients,
            &vec![f64::NAN; self.frames.frame_len()],
        );
        for _ in 0..count {
            self.journal.push(&record)?;
            self.summary.add(report.clone());
        }
        self.progress.bar.inc(count as u64);
        Ok(())
    }

    /// The verdict on the last frame, and its unknowns.
    fn previous(&mut self) -> Outcome<Option<(Verdict, Vec<Complex64>)>> {
        let Some(last) = self.journal.len().checked_sub(1) else {
            return Ok(None);
        };
        let record = self.journal.get(last)?;
        let x = if self.pipeline.has_dictionary() {
            &record.coefficients
        } else {
            &record.image
        };
        Ok(Some((record.parsed_report()?.verdict, x.values())))
    }

    fn solve(&mut self, values: &[f64]) -> Outcome {
        let previous = self.previous()?;
        let is_single = self.frames.count() == 1;
        let mut patterns = values.chunks(self.frames.frame_len());
        let flux = self.flux.get(self.journal.len()..).unwrap_or_default();
        let flux = &flux[..flux.len().min(patterns.len())];
        let Self {
            pipeline,
            journal,
            summary,
            progress,
            only,
            ..
        } = self;
        let mut status = Ok(());
        pipeline.continue_stack_at_flux(values, flux, previous, *progress, |frame| {
            let finished = Finished::new(pipeline, frame);
            let frame = &finished.frame;
            let coefficients = frame.coefficients.as_deref().unwrap_or_default();
            let mut record = Record::new(
                &frame.report,
                &frame.image,
                coefficients,
                patterns.next().unwrap_or_default(),
            );
            record.report = finished.report();
            if status.is_ok() {
                status = journal.push(&record);
            }
            summary.add(frame.report.clone());
            progress.bar.inc(1);
            if is_single {
                *only = Some(finished);
            } else {
                progress.refresh_plot(|| plot::summary(pipeline, journal, None));
            }
        })?;
        Ok(status.map_err(|error| format!("the results cannot be written: {error}"))?)
    }
}
