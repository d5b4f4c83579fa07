//! Output files that appear whole or not at all.

mod formats;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use self::formats::Values;
use crate::error::{Parsed, ensure};
use crate::{Complex64, Error};

type Format = fn(&mut BufWriter<&mut File>, &[usize], Values) -> Parsed<()>;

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
        self.with_values(shape, Values::Complex(values))
    }

    /// Writes a real row-major array in the format that the extension names.
    pub fn with_real_array(self, shape: &[usize], values: &[f64]) -> Result<Self, Error> {
        self.with_values(shape, Values::Real(values))
    }

    fn with_values(mut self, shape: &[usize], values: Values) -> Result<Self, Error> {
        let format = format(&self.path)?;
        let mut write = || -> Parsed<()> {
            let len = shape
                .iter()
                .try_fold(1_usize, |len, &side| len.checked_mul(side));
            ensure!(
                len == Some(values.len()) && !shape.contains(&0) && !shape.is_empty(),
                "{} values do not fill shape {shape:?}",
                values.len()
            );
            let mut out = BufWriter::new(&mut self.draft);
            format(&mut out, shape, values)?;
            Ok(out.flush()?)
        };
        write().map_err(|cause| Error::new(&self.path, cause))?;
        Ok(self)
    }

    /// Puts the file in place in one step.
    pub fn commit(mut self) -> Result<(), Error> {
        let mut replace = || -> std::io::Result<()> {
            let folder = self.target.parent().unwrap_or(&self.target);
            let create = |path: &Path| File::create_new(path);
            let mut staged: NamedTempFile = tempfile::Builder::new().make_in(folder, create)?;
            std::io::Seek::rewind(&mut self.draft)?;
            std::io::copy(&mut self.draft, staged.as_file_mut())?;
            if let Ok(existing) = self.target.metadata() {
                staged.as_file().set_permissions(existing.permissions())?;
            }
            staged
                .persist(&self.target)
                .map(drop)
                .map_err(|error| error.error)
        };
        replace().map_err(|cause| Error::new(&self.path, format!("cannot be written: {cause}")))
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
    match path
        .extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
        .as_str()
    {
        "npy" => Ok(formats::npy),
        "mat" => Ok(formats::mat),
        "tif" | "tiff" => Ok(formats::tiff),
        "csv" => Ok(formats::csv),
        _ => Err(Error::new(
            path,
            "the extension must be .npy, .mat, .tif, .tiff or .csv",
        )),
    }
}
