use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use crate::error::{Parsed, guarded};
use crate::read::{self, Reader, series};
use crate::selection::Selection;
use crate::{Array, Dataset, Entry, Error, Unreadable};

/// An array in a file, or the stack that a folder or a pattern of files makes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Source {
    path: PathBuf,
    name: Option<String>,
    pub(crate) size: Option<Vec<usize>>,
    pub(crate) selection: Option<Selection>,
    is_masked: bool,
}

impl Source {
    /// The only array in the file at `path`.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            name: None,
            size: None,
            selection: None,
            is_masked: true,
        }
    }

    /// Reads `FILE`, `FILE:NAME`, or either with frames chosen as in NumPy: `run.h5:/data[2:5]`.
    /// A colon or a bracket in the name of a file that exists is part of its name.
    pub fn parse(text: impl AsRef<OsStr>) -> Self {
        let whole = Self::new(text.as_ref());
        if whole.path.exists() {
            return whole;
        }
        // Only the file's own name may be other than UTF-8.
        let bytes = text.as_ref().as_encoded_bytes();
        let tail = bytes
            .utf8_chunks()
            .last()
            .filter(|chunk| chunk.invalid().is_empty());
        let tail = tail.map_or("", |chunk| chunk.valid());
        let head = &bytes[..bytes.len() - tail.len()];
        let (tail, selection) =
            Selection::split(tail).map_or((tail, None), |(rest, chosen)| (rest, Some(chosen)));
        let up_to = |end: usize| path_of(&bytes[..head.len() + end]);
        let names_files = |path: PathBuf| path.exists() || series::matches(&path);
        let colon = tail.rmatch_indices(':').map(|(at, _)| at).find(|&at| {
            head.len() + at > 0 && !up_to(tail.len()).exists() && names_files(up_to(at))
        });
        let source = colon.map_or(Self::new(up_to(tail.len())), |at| {
            Self::new(up_to(at)).with_name(&tail[at + 1..])
        });
        Self {
            selection,
            ..source
        }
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

    /// Whether each file of a series has its own masks applied as it is read, which is the default.
    #[must_use]
    pub fn with_own_masks(self, is_masked: bool) -> Self {
        Self { is_masked, ..self }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The name that was asked for.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The frames that were asked for, such as `[2:5]`.
    pub fn frames(&self) -> Option<String> {
        self.selection.map(|selection| selection.to_string())
    }

    /// Whether a file at `path` would be one of this source's series, or change which files are.
    pub fn would_include(&self, path: &Path) -> bool {
        self.is_series() && series::would_include(&self.path, path)
    }

    /// The file or the files of the series, and every file that they reach through any number of
    /// links, for any of their arrays. A file that is missing is listed too.
    pub fn reached_files(&self) -> Vec<PathBuf> {
        read::reach::reached_from(if self.is_series() {
            series::members(&self.path).unwrap_or_default().0
        } else {
            vec![self.path.clone()]
        })
    }

    /// An error about this file.
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::new(&self.path, cause)
    }

    /// The file's numeric arrays.
    pub fn entries(&self) -> Result<Vec<Entry>, Error> {
        guarded(&self.path, || self.reader()?.entries())
    }

    /// The file's arrays that cannot be read.
    pub fn unreadable(&self) -> Result<Vec<Unreadable>, Error> {
        guarded(&self.path, || self.reader()?.unreadable())
    }

    /// Opens the array, to read it in parts.
    pub fn open(&self) -> Result<Dataset, Error> {
        guarded(&self.path, || {
            let mut reader = self.reader()?;
            let (entry, notice) = read::pick(&mut *reader, self.name())?;
            Dataset::new(self, reader, entry, notice)
        })
    }

    /// Reads the array.
    pub fn read(&self) -> Result<Array, Error> {
        self.open()?.read()
    }

    /// The mask that a CXI file keeps beside `array`, if there is one.
    pub fn cxi_mask(&self, array: &Array) -> Result<Option<Array>, Error> {
        if !array.from_cxi {
            return Ok(None);
        }
        let mask = self.clone().with_name(&array.entry.name).open()?.mask();
        mask.as_ref().map(Self::read).transpose()
    }

    fn is_series(&self) -> bool {
        self.path.is_dir() || (!self.path.exists() && series::is_pattern(&self.path))
    }

    fn reader(&self) -> Parsed<Box<dyn Reader>> {
        if self.is_series() {
            return Ok(Box::new(series::Series::open(
                &self.path,
                self.name(),
                self.is_masked,
            )?));
        }
        read::open(&self.path, self.size.as_deref())
    }
}

/// The path of the first bytes of a name.
fn path_of(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}
