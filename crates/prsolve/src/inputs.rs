//! The files that a command reads. No output may replace one, and `--resume` sees a change in any.

use std::path::PathBuf;

use prfiles::{Dataset, Error, Output, Source};

use crate::Outcome;

pub struct Inputs {
    /// Those that the values come from.
    pub needed: Vec<PathBuf>,
    /// Those that they link to for other arrays, which are raw data too.
    linked: Vec<PathBuf>,
}

impl Inputs {
    pub fn new<'a>(data: &Dataset, others: impl Iterator<Item = &'a Source>) -> Self {
        let mut inputs = Self {
            needed: data.files(),
            linked: data.linked_files(),
        };
        for source in others {
            // One that does not open is refused when it is read.
            match source.open() {
                Ok(dataset) => {
                    inputs.needed.extend(dataset.files());
                    inputs.linked.extend(dataset.linked_files());
                }
                Err(_) => inputs.needed.push(source.path().to_owned()),
            }
        }
        inputs
    }

    pub fn protected(&self) -> Vec<PathBuf> {
        [&self.needed[..], &self.linked].concat()
    }
}

/// Refuses outputs that would replace one another or an input.
pub fn ensure_distinct<const N: usize>(
    outputs: [Option<&Output>; N],
    inputs: &[PathBuf],
) -> Outcome {
    let mut taken: Vec<_> = inputs.iter().map(PathBuf::as_path).collect();
    for output in outputs.into_iter().flatten() {
        if taken.iter().any(|path| output.replaces(path)) {
            return Err(Error::new(
                output.path(),
                "this file is also an input or another output",
            )
            .into());
        }
        taken.push(output.path());
    }
    Ok(())
}
