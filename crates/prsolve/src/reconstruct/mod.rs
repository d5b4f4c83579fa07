//! `prsolve reconstruct`.

mod console;
mod forwarded;
mod header;
mod load;
mod options;
mod plot;
mod report;

use std::io::Write;
use std::path::Path;

use prcore::pipeline::Pipeline;
use prfiles::Output;

use self::console::{Progress, Summary};
use self::load::Frames;
pub use self::options::Options;
use self::report::ReportFile;
use crate::Outcome;

pub fn run(options: &Options) -> Outcome {
    let recipe = options.recipe()?;
    let image_file = Output::for_array(&options.output)?;
    let coefficient_file = options
        .coefficients
        .as_deref()
        .map(Output::for_array)
        .transpose()?;
    let report_file = options.report.as_deref().map(Output::new).transpose()?;
    let mut plot_file = options.plot.as_deref().map(open_png).transpose()?;
    let outputs = [
        Some(&image_file),
        coefficient_file.as_ref(),
        report_file.as_ref(),
        plot_file.as_ref(),
    ];
    ensure_distinct(outputs, options.sources().map(|(_, source)| source.path()))?;

    let mut frames = Frames::load(options)?;
    let (recipe, notice) = header::complete(recipe, &options.input)?;
    frames.notices.extend(notice);
    let pipeline = Pipeline::for_frames(
        &frames.shape,
        &frames.values,
        recipe.clone(),
        load::arrays(options, &frames.shape)?,
    )
    .map_err(|error| blame(options, &error))?;
    if coefficient_file.is_some() && !pipeline.has_dictionary() {
        return Err("--coefficients needs --atom, or --prior wavelet without constraints".into());
    }
    let count = frames.values.len() / frames.frame_len();
    let shape = [&[count][..usize::from(options.stack)], pipeline.shape()].concat();
    let total = shape
        .iter()
        .try_fold(1_usize, |len, &side| len.checked_mul(side))
        .filter(|&len| len <= prfiles::MAX_VALUES);
    let total = total.ok_or_else(|| {
        options.input.error(format!(
            "the result of shape {shape:?} is over the limit of {} values",
            prfiles::MAX_VALUES
        ))
    })?;

    pipeline
        .decisions()
        .iter()
        .for_each(|line| eprintln!("{line}"));
    let mut report =
        report_file.map(|file| ReportFile::begin(file, options, &recipe, &frames.notices));
    let mut images = Vec::with_capacity(total);
    let mut coefficients = Vec::new();
    let mut summary = Summary::default();
    let mut pictured = None;
    let progress = Progress::start(count)?;
    let solve = || {
        pipeline.run_stack(&frames.values, &progress, |mut frame| {
            if plot_file.is_some() && pictured.is_none() && frame.report.error.is_none() {
                pictured = Some((images.len() / frame.image.len(), frame.clone()));
            }
            images.append(&mut frame.image);
            coefficients.extend(
                frame
                    .coefficients
                    .filter(|_| coefficient_file.is_some())
                    .into_iter()
                    .flatten(),
            );
            report.iter_mut().for_each(|file| file.push(&frame.report));
            summary.add(frame.report);
            progress.bar.inc(1);
        })
    };
    prcore::with_threads(options.threads, solve)??;
    progress.bar.finish_and_clear();
    if let Some(cause) = summary.failure() {
        return Err(options.input.error(cause).into());
    }

    if let (Some(file), Some((index, frame))) = (&mut plot_file, pictured) {
        let pattern = &frames.values[index * frames.frame_len()..][..frames.frame_len()];
        let centre = pipeline.center().is_none() && options.matrix.is_none();
        file.write_all(&plot::png(
            (&frames.shape, pattern),
            centre,
            pipeline.shape(),
            &frame,
        )?)?;
    }
    // Everything is written before anything is replaced.
    let finished = [
        Some(image_file.with_array(&shape, &images)?),
        coefficient_file
            .map(|file| file.with_array(&shape, &coefficients))
            .transpose()?,
        report.map(ReportFile::finish).transpose()?,
        plot_file,
    ];
    finished
        .into_iter()
        .flatten()
        .try_for_each(Output::commit)?;
    frames
        .notices
        .iter()
        .for_each(|notice| eprintln!("note: {}: {notice}", options.input.path().display()));
    summary.print(pipeline.decisions().len());
    Ok(())
}

fn open_png(path: &Path) -> Result<Output, prfiles::Error> {
    if !path
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("png"))
    {
        return Err(prfiles::Error::new(
            path,
            "the plot's extension must be .png",
        ));
    }
    Output::new(path)
}

/// Refuses outputs that would replace one another or an input.
pub fn ensure_distinct<'a, const N: usize>(
    outputs: [Option<&'a Output>; N],
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Outcome {
    let mut taken: Vec<_> = inputs.into_iter().collect();
    for output in outputs.into_iter().flatten() {
        if taken.iter().any(|path| output.replaces(path)) {
            return Err(prfiles::Error::new(
                output.path(),
                "this file is also an input or another output",
            )
            .into());
        }
        taken.push(output.path());
    }
    Ok(())
}

/// Names the file that a refusal is about: the one whose option it mentions, or else the input.
fn blame(options: &Options, error: &prcore::Error) -> prfiles::Error {
    let cause = error.to_string();
    let mentioned = options
        .sources()
        .find(|(option, _)| cause.contains(&format!(" {option} ")));
    mentioned
        .map_or(&options.input, |(_, source)| source)
        .error(cause)
}
