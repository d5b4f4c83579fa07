//! Output files that appear whole or not at all.

mod fields;
mod formats;
pub mod hdf5;
mod replace;
mod results;
mod volumes;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

pub use self::fields::Fields;
use self::formats::Out;
use self::replace::{Staged, replace_all};
use self::results::Whole;
pub use self::results::{Details, Results};
use crate::error::{Parsed, ensure};
use crate::read::extension;
use crate::{Complex64, Error, ensure_memory};

/// A level 5 variable ends at 2 GB, and is turned to column-major order in memory.
const MOST_IN_MAT: usize = (1 << 27) - 64;

/// The library copies a chunk as it converts and compresses it.
const COPIES_IN_HDF5: u64 = 5;

#[derive(Clone, Copy)]
enum Format {
    Stream(fn(&mut Out, &mut dyn Results) -> Parsed<()>),
    /// One whose library opens the file itself.
    Named(fn(&Path, &mut dyn Results) -> Parsed<()>),
}

/// A file being written. Until [`commit`](Self::commit), whatever is at its path stays untouched.
#[derive(Debug)]
pub struct Output {
    path: PathBuf,
    target: PathBuf,
    /// Nameless, so that a killed run leaves nothing behind.
    draft: File,
}

impl Output {
    /// Checks now that `path` can be written.
    pub fn new(path: &Path) -> Result<Self, Error> {
        let open = || -> Parsed<Self> {
            // Writing goes through a symbolic link rather than replacing it.
            let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
            if let Ok(existing) = target.metadata() {
                ensure!(existing.is_file(), "it is not a regular file");
                File::options().append(true).open(&target)?;
            } else if let Err(error) = target.try_exists() {
                return Err(error.into());
            }
            ensure!(
                !path.as_os_str().to_string_lossy().ends_with('/'),
                "it names a folder"
            );
            let draft = tempfile::tempfile_in(target.parent().unwrap_or(&target))
                .map_err(|error| error.kind().to_string())?;
            Ok(Self {
                path: path.to_owned(),
                target,
                draft,
            })
        };
        open().map_err(|cause| Error::new(path, format!("cannot be written: {cause}")))
    }

    /// As [`new`](Self::new), and checks that the extension names an array format.
    pub fn for_array(path: &Path) -> Result<Self, Error> {
        format(path)?;
        Self::new(path)
    }

    /// Writes a complex row-major array in the format that the extension names.
    pub fn with_array(self, shape: &[usize], values: &[Complex64]) -> Result<Self, Error> {
        self.with_results(&mut Whole(shape, values))
    }

    /// Writes a real row-major array in the format that the extension names.
    pub fn with_real_array(self, shape: &[usize], values: &[f64]) -> Result<Self, Error> {
        self.with_results(&mut Whole(shape, values))
    }

    /// Checks, before any work is spent on it, that the format can hold a complex array of this shape.
    pub fn check_shape(&self, shape: &[usize]) -> Result<(), Error> {
        check_shape(&self.path, shape, false).map_err(|cause| Error::new(&self.path, cause))
    }

    /// Writes results a frame at a time, in the format that the extension names.
    pub fn with_results(mut self, results: &mut dyn Results) -> Result<Self, Error> {
        let format = format(&self.path)?;
        let mut write = || -> Parsed<()> {
            check_shape(&self.path, &results.whole_shape(), results.is_real())?;
            ensure_memory(memory_needed(&self.path, results))?;
            match format {
                Format::Stream(write) => self.stream(|out| write(out, results)),
                Format::Named(write) => self.by_name(|path| write(path, results)),
            }
        };
        write().map_err(|cause| Error::new(&self.path, cause))?;
        Ok(self)
    }

    /// As [`new`](Self::new), and checks that the extension names a format for [`Fields`].
    pub fn for_fields(path: &Path) -> Result<Self, Error> {
        match extension(path).as_str() {
            "h5" | "hdf5" | "cxi" | "vti" => Self::new(path),
            _ => Err(Error::new(path, "the extension must be .h5, .cxi or .vti")),
        }
    }

    /// Writes several arrays as VTK image data or as CXI if the extension says so, and otherwise as HDF5.
    pub fn with_fields(mut self, fields: &Fields) -> Result<Self, Error> {
        let written = fields
            .check()
            .and_then(|()| match extension(&self.path).as_str() {
                "vti" => self.stream(|out| fields.vti(out)),
                other => self.by_name(|path| fields.hdf5(path, other == "cxi")),
            });
        written.map_err(|cause| Error::new(&self.path, cause))?;
        Ok(self)
    }

    fn stream(&mut self, write: impl FnOnce(&mut Out) -> Parsed<()>) -> Parsed<()> {
        let mut out = BufWriter::new(&mut self.draft);
        write(&mut out)?;
        Ok(out.flush()?)
    }

    fn by_name(&mut self, write: impl FnOnce(&Path) -> Parsed<()>) -> Parsed<()> {
        let named = NamedTempFile::new_in(self.target.parent().unwrap_or(&self.target))?;
        write(named.path())?;
        self.draft = File::open(named.path())?;
        Ok(())
    }

    /// Flushes the file to disk, and puts it in place in one step.
    pub fn commit(self) -> Result<(), Error> {
        Self::commit_all([self])
    }

    /// The same for several files. If one fails, every old file stays as it was.
    pub fn commit_all(outputs: impl IntoIterator<Item = Self>) -> Result<(), Error> {
        let failure = |path: &Path, cause| Error::new(path, format!("cannot be written: {cause}"));
        let stage = |Self {
                         path,
                         target,
                         draft,
                     }| match Staged::new(draft, target) {
            Ok(staged) => Ok((path, staged)),
            Err(cause) => Err(failure(&path, cause)),
        };
        let (paths, staged): (Vec<_>, _) =
            outputs.into_iter().map(stage).collect::<Result<_, _>>()?;
        replace_all(staged).map_err(|(index, cause)| failure(&paths[index], cause))
    }

    /// The path it will have.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether committing would replace the file at `path`.
    pub fn replaces(&self, path: &Path) -> bool {
        path.canonicalize()
            .or_else(|_| std::path::absolute(path))
            .is_ok_and(|path| path == self.target)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.draft.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.draft.flush()
    }
}

fn format(path: &Path) -> Result<Format, Error> {
    Ok(match extension(path).as_str() {
        "npy" => Format::Stream(formats::npy),
        "mat" => Format::Stream(formats::mat),
        "tif" | "tiff" => Format::Stream(formats::tiff),
        "csv" => Format::Stream(formats::csv),
        "mrc" | "mrcs" => Format::Stream(volumes::mrc),
        "vti" => Format::Stream(volumes::vti),
        "h5" | "hdf5" => Format::Named(hdf5::plain),
        "cxi" => Format::Named(hdf5::cxi),
        _ => {
            return Err(Error::new(
                path,
                "the extension must be .npy, .mat, .tif, .tiff, .csv, .h5, .cxi, .mrc or .vti",
            ));
        }
    })
}

/// A frame is held as complex numbers, and beside it what the format makes of it.
fn memory_needed(path: &Path, results: &dyn Results) -> u64 {
    let len = |shape: &[usize]| shape.iter().product::<usize>() as u64;
    let (frame, whole) = (len(results.shape()), len(&results.whole_shape()));
    let complex = size_of::<Complex64>() as u64;
    let beside = match extension(path).as_str() {
        "npy" | "csv" => 0,
        "mat" => complex * whole,
        "h5" | "hdf5" | "cxi" => {
            COPIES_IN_HDF5
                * complex
                * len(results.shape().get(1..).unwrap_or_default()).max(hdf5::CHUNK_VALUES as u64)
        }
        _ => complex / 2 * frame,
    };
    complex * frame + beside
}

fn check_shape(path: &Path, shape: &[usize], is_real: bool) -> Parsed<()> {
    let len = shape
        .iter()
        .try_fold(1_usize, |len, &side| len.checked_mul(side));
    let len = len
        .filter(|&len| len > 0 && !shape.is_empty())
        .ok_or_else(|| format!("no values fill shape {shape:?}"))?;
    let most_axes = match extension(path).as_str() {
        "mat" => {
            ensure!(
                len < MOST_IN_MAT,
                "the array is over MATLAB's limit of 2 GB for this format; write .h5"
            );
            ensure_memory(2 * size_of::<f64>() as u64 * len as u64)?;
            usize::MAX
        }
        "csv" if is_real => 2,
        "vti" => 3,
        "mrc" | "mrcs" => 4,
        _ => usize::MAX,
    };
    ensure!(
        shape.len() <= most_axes,
        "this format cannot hold shape {shape:?}; write .npy"
    );
    Ok(())
}
