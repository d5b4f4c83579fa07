use std::ffi::OsStr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use crate::error::{Parsed, ensure};
use crate::read::{self, Reader};
use crate::{Array, Entry, Error};

/// An array in a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Source {
    path: PathBuf,
    name: Option<String>,
    size: Option<Vec<usize>>,
}

impl Source {
    /// The only array in the file at `path`.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            name: None,
            size: None,
        }
    }

    /// Reads `FILE` or `FILE:NAME`. A colon in the name of a file that exists is part of its name.
    pub fn parse(text: impl AsRef<OsStr>) -> Self {
        let whole = Self::new(text.as_ref());
        let Some(text) = text.as_ref().to_str().filter(|_| !whole.path.exists()) else {
            return whole;
        };
        let colon = text
            .rmatch_indices(':')
            .map(|(at, _)| at)
            .find(|&at| Path::new(&text[..at]).is_file());
        colon.map_or(whole, |at| {
            Self::new(&text[..at]).with_name(&text[at + 1..])
        })
    }

    /// Picks an array by name.
    #[must_use]
    pub fn with_name(self, name: &str) -> Self {
        Self {
            name: Some(name.to_owned()),
            ..self
        }
    }

    /// States the array's shape. An `index,value` list needs it; anything else must match it.
    #[must_use]
    pub fn with_size(self, size: Option<Vec<usize>>) -> Self {
        Self { size, ..self }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The name that was asked for.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// An error about this file.
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::new(&self.path, cause)
    }

    /// The file's numeric arrays.
    pub fn entries(&self) -> Result<Vec<Entry>, Error> {
        self.with_reader(|reader| reader.entries())
    }

    /// Reads the array.
    pub fn read(&self) -> Result<Array, Error> {
        self.with_reader(|reader| {
            let entry = self.pick(reader)?;
            let len = entry.checked_len()?;
            let array = reader.read(&entry)?;
            ensure!(
                array.iter().len() == len,
                "the data does not fill shape {:?}",
                entry.shape
            );
            if let Some(size) = &self.size {
                let (stated, shape): (Vec<_>, _) = (
                    size.iter().copied().filter(|&len| len != 1).collect(),
                    array.shape(),
                );
                ensure!(
                    stated == shape || *size == shape,
                    "the array has shape {shape:?}, not the stated {size:?}"
                );
            }
            Ok(array)
        })
    }

    /// The mask that a CXI file keeps beside `array`, if there is one.
    pub fn cxi_mask(&self, array: &Array) -> Result<Option<Array>, Error> {
        let Some(group) = array
            .entry
            .name
            .strip_suffix("data")
            .filter(|_| array.from_cxi)
        else {
            return Ok(None);
        };
        self.with_reader(|reader| {
            let mask = reader
                .find(&format!("{group}mask"))
                .or_else(|| reader.find_beside_alias(&array.entry.name, "mask"));
            mask.map(|entry| entry.checked_len().and_then(|_| reader.read(&entry)))
                .transpose()
        })
    }

    fn pick(&self, reader: &mut dyn Reader) -> Parsed<Entry> {
        if let Some(entry) = self.name.as_deref().and_then(|name| reader.find(name)) {
            return Ok(entry);
        }
        let entries = reader.entries()?;
        let describe = |entry: &Entry| format!("{} {:?}", entry.name, entry.shape);
        let mut listing = entries
            .iter()
            .take(24)
            .map(describe)
            .collect::<Vec<_>>()
            .join(", ");
        listing += if entries.len() > 24 { ", …" } else { "" };
        match (&self.name, &entries[..]) {
            (_, []) => Err("the file holds no numeric array".into()),
            (Some(name), [only]) if only.name.is_empty() => {
                Err(format!("this format has no named arrays; leave out \":{name}\"").into())
            }
            (Some(name), _) => Err(format!(
                "there is no numeric array named {name:?}; the file has {listing}"
            )
            .into()),
            (None, [only]) => Ok(only.clone()),
            (None, _) => {
                // Single numbers, such as a version or a wavelength, are never what is meant.
                let arrays: Vec<_> = entries
                    .iter()
                    .filter(|entry| entry.shape.iter().any(|&len| len > 1))
                    .collect();
                ensure!(
                    arrays.len() == 1,
                    "the file holds several arrays; pick one as FILE:NAME from {listing}"
                );
                Ok(arrays[0].clone())
            }
        }
    }

    /// Decoders from other crates may panic on damaged input; that becomes an error here.
    fn with_reader<T>(&self, work: impl FnOnce(&mut dyn Reader) -> Parsed<T>) -> Result<T, Error> {
        let attempt = || work(&mut *read::open(&self.path, self.size.as_deref())?);
        let outcome = catch_unwind(AssertUnwindSafe(attempt))
            .unwrap_or_else(|_| Err("the file is damaged".into()));
        outcome.map_err(|cause| match cause.downcast_ref::<std::io::Error>() {
            Some(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
                self.error("the file is truncated")
            }
            _ => self.error(cause),
        })
    }
}
