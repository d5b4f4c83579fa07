//! The guard that keeps outputs off the files that a command reads.
//!
//! It works from the parsed command line, so that no option can be left out. An option whose value
//! is a `Source` is read, and one whose value is a `PathBuf` is written.

use std::path::{Path, PathBuf};

use clap::ArgMatches;
use prfiles::{Error, Output, Source};

/// The values of this type, of every option.
fn values<T: Clone + Send + Sync + 'static>(matches: &ArgMatches) -> impl Iterator<Item = &T> {
    let of = |id: &clap::Id| matches.try_get_many::<T>(id.as_str()).ok().flatten();
    matches.ids().filter_map(of).flatten()
}

pub fn ensure_apart(output: &Output, taken: &Path) -> Result<(), Error> {
    if output.replaces(taken) {
        let cause = "this file is also an input or another output";
        return Err(Error::new(output.path(), cause));
    }
    Ok(())
}

/// Refuses outputs that would replace one another, an input, or a file that an input reaches.
pub fn guard(matches: &ArgMatches) -> Result<(), Error> {
    // One that cannot be written is refused when the command opens it.
    let opened = values::<PathBuf>(matches).filter_map(|path| Output::new(path).ok());
    let outputs: Vec<_> = opened.collect();
    let inputs = values::<Source>(matches).filter(|_| !outputs.is_empty());
    let mut taken: Vec<_> = inputs.flat_map(Source::reached_files).collect();
    for output in outputs {
        taken
            .iter()
            .try_for_each(|path| ensure_apart(&output, path))?;
        taken.push(output.path().to_owned());
    }
    Ok(())
}
