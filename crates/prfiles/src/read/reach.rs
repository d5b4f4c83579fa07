//! The files that a file names, and those that they name in turn.

use std::collections::HashSet;
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use super::hdf5;
use crate::error::{Parsed, guarded};

/// Only HDF5 has links. Other files are not opened further, since that may take long.
fn may_link(path: &Path) -> Parsed<bool> {
    let mut input = BufReader::new(File::open(path)?);
    if hdf5::base(&mut input, path.metadata()?.len())?.is_some() {
        return Ok(true);
    }
    input.rewind()?;
    let mut head = [0; hdf5::SIGNATURE.len()];
    MultiGzDecoder::new(input).read_exact(&mut head)?;
    Ok(head == *hdf5::SIGNATURE)
}

/// `files` and all that they lead to. One that is missing or damaged is listed, and leads nowhere.
pub fn reached_from(mut files: Vec<PathBuf>) -> Vec<PathBuf> {
    let mut entered = HashSet::new();
    let mut reached = Vec::new();
    while let Some(path) = files.pop() {
        let is_new = path.is_file() && path.canonicalize().is_ok_and(|real| entered.insert(real));
        if is_new && may_link(&path).unwrap_or(false) {
            let named = guarded(&path, || Ok(super::open(&path, None)?.named_files()));
            files.extend(named.unwrap_or_default());
        }
        reached.push(path);
    }
    reached.sort();
    reached.dedup();
    reached
}
