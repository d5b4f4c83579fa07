//! What a journal's results depend on. A run goes on from it only if none of that has changed.

use std::path::PathBuf;
use std::time::SystemTime;

use prcore::pipeline::Recipe;
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 2;

/// The first record of a journal.
#[derive(Serialize, Deserialize)]
pub struct Head {
    format: u32,
    recipe: Recipe,
    /// Each input as it was named.
    sources: Vec<String>,
    /// A checksum of the names, lengths and times of the files behind them.
    files: u32,
    /// Whether no output was there when the run began, so that any there now is its own.
    #[serde(default)]
    pub owns_outputs: bool,
}

pub struct Identity {
    pub head: Head,
    last_change: Option<SystemTime>,
    /// What the checksum would be in format 1, which looked only one link deep.
    shallow: Vec<u32>,
}

fn checksum(files: &[PathBuf]) -> u32 {
    let mut checksum = crc32fast::Hasher::new();
    for path in files {
        if let Some(file) = path.metadata().ok().filter(|file| file.is_file()) {
            let changed = file.modified().unwrap_or(SystemTime::UNIX_EPOCH);
            let changed = changed.duration_since(SystemTime::UNIX_EPOCH);
            checksum.update(path.file_name().unwrap_or_default().as_encoded_bytes());
            checksum.update(&file.len().to_le_bytes());
            checksum.update(&changed.unwrap_or_default().as_nanos().to_le_bytes());
        }
    }
    checksum.finalize()
}

impl Identity {
    /// `shallow` holds each list of files that format 1 may have had.
    pub fn new(
        recipe: &Recipe,
        sources: Vec<String>,
        files: &[PathBuf],
        shallow: &[Vec<PathBuf>],
        owns_outputs: bool,
    ) -> Self {
        let changed = |path: &PathBuf| {
            path.metadata()
                .ok()
                .filter(|file| file.is_file())?
                .modified()
                .ok()
        };
        Self {
            head: Head {
                format: FORMAT,
                recipe: recipe.clone(),
                sources,
                files: checksum(files),
                owns_outputs,
            },
            last_change: files.iter().filter_map(changed).max(),
            shallow: shallow.iter().map(|files| checksum(files)).collect(),
        }
    }

    /// Whether a journal with this head, last written at `written`, is of the same run.
    pub fn matches(&self, stored: &Head, written: Option<SystemTime>) -> bool {
        // Less of a file's geometry was found then, and it only scales the results.
        let unscaled = |recipe: &Recipe| {
            let builder = recipe.to_builder().wavelength(None).distance(None);
            builder.pixel(None).pixel_height(None).build().ok()
        };
        stored.sources == self.head.sources
            && match stored.format {
                1 => {
                    unscaled(&stored.recipe) == unscaled(&self.head.recipe)
                        && self.shallow.contains(&stored.files)
                        && self.last_change <= written
                }
                FORMAT => stored.recipe == self.head.recipe && stored.files == self.head.files,
                _ => false,
            }
    }
}
