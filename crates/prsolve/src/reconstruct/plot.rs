//! `--plot`: the summary figure, and previews of it while a run goes on.

use std::path::Path;

use prcore::pipeline::Pipeline;
use prfigure::{Figure, Object, Pattern};

use super::finished::Finished;
use super::journal::Journal;
use crate::Outcome;
use crate::drawing::{open, write};

/// The figure of the frames so far. A run of one frame has its `pattern`: the frame's shape, its
/// values and its result.
pub fn summary(
    pipeline: &Pipeline,
    journal: &mut Journal,
    pattern: Option<(&[usize], &[f64], &Finished)>,
) -> Outcome<Figure> {
    let Some((shape, measured, finished)) = pattern else {
        return Figure::of_stack(journal.len(), pipeline.shape(), |index| {
            let record = journal.get(index)?;
            Ok((record.image.values(), record.parsed_report()?))
        });
    };
    let frame = &finished.frame;
    let object = Object::new(pipeline.shape(), &frame.image)?
        .with_pixel_size(pipeline.pixel_size().as_deref());
    let zero_first = pipeline.center().is_none() && frame.report.grid.is_some();
    let pattern = Pattern::new(shape, measured, &frame.fitted, &frame.residual).ok();
    let pattern = pattern.map(|pattern| pattern.zero_first(zero_first));
    let figure = match finished.crystal() {
        Some(crystal) => Figure::of_crystal(
            crystal,
            pattern.as_ref().zip(Some(pipeline.shape())),
            &frame.report,
        ),
        None => Figure::of_frame(&object, pattern.as_ref(), &frame.report),
    };
    Ok(finished.pupil.iter().fold(figure, Figure::with_pupil))
}

/// Replaces the plot at once. A preview that cannot be written is no reason to end a run.
pub fn show(path: &Path, figure: Outcome<Figure>) {
    let attempt = || -> Outcome { Ok(write(open(path)?, &figure?)?.commit()?) };
    attempt().ok();
}
