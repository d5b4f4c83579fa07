//! `prsolve reconstruct`.

mod console;
mod finished;
mod forwarded;
pub mod header;
mod identity;
mod idle;
mod journal;
mod load;
mod options;
mod outputs;
mod plot;
mod points;
mod progress;
mod stream;

use std::path::{Path, PathBuf};

use prcore::pipeline::{Pipeline, Recipe};

use self::console::Summary;
use self::finished::Finished;
use self::identity::Identity;
use self::journal::Journal;
pub use self::options::{AVERAGED, Options};
use self::outputs::Outputs;
use self::progress::{Progress, catch_interrupts};
use self::stream::{Stream, block_len, thread_count};
use crate::Outcome;
use crate::frames::Frames;

/// The first so many frames decide the grid.
const DECIDING_FRAMES: usize = 16;
/// Looking at a frame takes about this many bytes for each pixel, beside the values' own.
const LOOKING_BYTES: u64 = 24;
/// For planes, that includes the transfer functions of a wave with its widest margin.
const LOOKING_AT_PLANES_BYTES: u64 = 72;

pub fn run(options: &Options, given: &clap::ArgMatches) -> Outcome {
    let recipe = options.recipe()?;
    let outputs = Outputs::new(options)?;
    let geometry = options.crystal.geometry()?;
    let input = &options.data.input;
    let mut frames = Frames::new(options.data.open()?, &options.data, options.stack)?;
    let journal_path = Journal::path_for(&options.output);
    outputs.ensure_apart_from(&journal_path)?;
    let frame_len = frames.frame_len();
    if frame_len < 2 {
        let hint = if options.stack {
            "; --stack takes the first axis as frames"
        } else {
            ""
        };
        let shape = &frames.dataset.entry().shape;
        return Err(input
            .error(format!(
                "shape {shape:?} gives frames of a single value{hint}"
            ))
            .into());
    }
    let ensure_memory =
        |bytes: u64| prfiles::ensure_memory(bytes).map_err(|cause| input.error(cause));
    let bytes = |count: usize| (size_of::<f64>() * count) as u64 * frame_len as u64;
    let deciding = frames.count().min(DECIDING_FRAMES);
    // Anything larger is refused for its size as it is read.
    if frame_len <= prfiles::MAX_VALUES {
        frames.dataset.ensure_stored()?;
        let looking = recipe
            .planes()
            .as_ref()
            .map_or(LOOKING_BYTES, |_| LOOKING_AT_PLANES_BYTES);
        ensure_memory(bytes(deciding) + looking * frame_len as u64)?;
    }
    let head = frames.read_leniently(deciding.min(prfiles::MAX_VALUES / frame_len).max(1))?;

    let recipe = match &geometry {
        Some(geometry) => geometry
            .complete(&recipe, &frames.shape)
            .map_err(|cause| input.error(cause))?,
        None => recipe,
    };
    let (recipe, notice) = header::complete(
        recipe,
        options.power.is_some(),
        &frames.dataset.header(),
        &frames.shape,
    )?;
    frames.notices.extend(notice);
    let loaded = load::arrays(options, &mut frames, geometry.as_ref())?;
    let interrupts = catch_interrupts()?;
    let pipeline = Pipeline::for_frames_with(
        &frames.shape,
        &head.values,
        recipe.clone(),
        loaded.arrays,
        interrupts,
    )
    .map_err(|error| blame(options, &error))?;
    outputs.check(&pipeline, frames.stack)?;
    let threads = thread_count(options.threads);
    let at_once = frames.count().min(threads);
    let block = frames.count().min(block_len(frame_len, options.threads));
    ensure_memory(
        at_once as u64 * pipeline.memory_needed(threads / at_once)
            + loaded.operator_memory
            + bytes(block.saturating_sub(deciding)),
    )?;
    crate::idle::print(&idle::notices(given, &recipe, &pipeline));
    pipeline
        .decisions()
        .iter()
        .for_each(|line| eprintln!("{line}"));

    let mut journal = if options.stack {
        let identity = identity(options, &recipe, &frames, !outputs.any(Path::exists));
        Journal::open(&journal_path, &identity, options.resume)?
    } else {
        Journal::nameless(&options.output)?
    };
    if let Some(old) = &journal.set_aside {
        eprintln!(
            "note: the journal of an unfinished run is kept as {} until this run finishes; to go on from it, rename it to {} and add --resume",
            old.display(),
            journal_path.display()
        );
    }
    if journal.len() > 0 {
        eprintln!("resuming after {} frames", journal.len());
    } else if options.resume {
        eprintln!("note: --resume has no effect, since no frame of an earlier run is kept");
    }
    let mut summary = Summary::default();
    let progress = Progress::start(frames.count(), options.plot.clone())?;
    let mut stream = Stream {
        frames: &mut frames,
        pipeline: &pipeline,
        threads: options.threads,
        journal: &mut journal,
        summary: &mut summary,
        progress: &progress,
        flux: &loaded.stack_flux,
        only: None,
    };
    let solved = stream.run(head.is_sound.then_some(head.values));
    let mut only = stream.only;
    progress.bar.finish_and_clear();
    let is_unfinished = summary.is_unfinished && options.stack;
    if let Some(cause) = summary.failure().filter(|_| solved.is_ok()) {
        journal.close(false)?;
        return Err(input.error(cause).into());
    }
    let is_replacing = !journal.owns_outputs && outputs.any(Path::exists);
    if is_unfinished && (is_replacing || outputs.any(|path| input.would_include(path))) {
        journal.close(true)?;
        summary.print(pipeline.decisions().len());
        let cause = "an unfinished stack neither replaces an earlier output nor joins its own frames, so nothing was written; run the same command with --resume to go on";
        return solved.and(Err(prfiles::Error::new(&options.output, cause).into()));
    }
    let written = solved.and_then(|()| {
        if let Some((geometry, only)) = geometry.as_ref().zip(only.as_mut()) {
            outputs.save_image(&pipeline, &frames, &mut journal, only)?;
            only.convert(&pipeline, geometry);
            journal.amend(only.report())?;
            summary.amend(only.frame.report.clone());
            if only.crystal().is_none() {
                frames.notices.extend_from_slice(geometry.notices());
            }
        }
        outputs.write(
            options,
            &recipe,
            &pipeline,
            &mut frames,
            &mut journal,
            only.as_ref(),
        )
    });
    let keep = journal.len() > 0 && (is_unfinished || written.is_err());
    let outdated = journal
        .set_aside
        .take()
        .filter(|_| written.is_ok() && !is_unfinished);
    let closed = journal.close(keep);
    let missing = written?;
    closed?;
    outdated.map_or(Ok(()), std::fs::remove_file)?;
    frames.print_notices(input);
    summary.print(pipeline.decisions().len());
    only.iter().for_each(Finished::print);
    if is_unfinished {
        eprintln!("run the same command with --resume to go on");
    }
    if missing.is_empty() {
        return Ok(());
    }
    Err(Vec::from_iter(missing.iter().map(ToString::to_string))
        .join("\nerror: ")
        .into())
}

fn identity(options: &Options, recipe: &Recipe, frames: &Frames, owns_outputs: bool) -> Identity {
    let named = |(option, source): (&str, &prfiles::Source)| {
        format!(
            "{option} {} {}",
            source.name().unwrap_or_default(),
            source.frames().unwrap_or_default()
        )
    };
    // Format 1 listed the input, its links, the masks and then every source. A mask of its own made
    // the input stand once more.
    let path = |source: &prfiles::Source| source.path().to_owned();
    let input = vec![path(&options.data.input)];
    let given: Vec<PathBuf> = options
        .data
        .mask
        .iter()
        .chain(&options.data.valid)
        .map(path)
        .collect();
    let sources: Vec<_> = options.sources().map(|(_, source)| path(source)).collect();
    let linked = frames.dataset.linked_files();
    let shallow = [&given, &input].map(|masks| [&input[..], &linked, masks, &sources].concat());
    // One that does not open was refused when it was read.
    let others = options
        .sources()
        .skip(1)
        .filter_map(|(_, source)| source.open().ok());
    let needed = [
        frames.dataset.files(),
        others.flat_map(|array| array.files()).collect(),
    ]
    .concat();
    Identity::new(
        recipe,
        options.sources().map(named).collect(),
        &needed,
        &shallow,
        owns_outputs,
    )
}

/// Names the file that a refusal is about: the one whose option it mentions, or else the input.
fn blame(options: &Options, error: &prcore::Error) -> prfiles::Error {
    let cause = error.to_string();
    let mentioned = options
        .sources()
        .find(|(option, _)| cause.contains(&format!(" {option} ")));
    mentioned
        .map_or(&options.data.input, |(_, source)| source)
        .error(cause)
}
