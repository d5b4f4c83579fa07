//! The small fields of a NeXus file, such as the positions of motors, with what is said of them.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use super::catalogue::text_attribute;
use super::{Hdf5, base};
use crate::error::{Parsed, guarded};
use crate::read::Reader;
use crate::{Entry, Error};

/// A NeXus file, opened once to read many of its fields.
pub struct Nexus {
    path: PathBuf,
    file: Hdf5,
}

/// A single value or a line of values in a [`Nexus`] file.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct NexusField {
    /// The real parts of its values.
    pub values: Vec<f64>,
    /// Its attribute `units`, or else `unit`.
    pub units: Option<String>,
    /// The name and the `NX_class` of each group on its path, the nearest first.
    pub groups: Vec<(String, Option<String>)>,
}

fn is_line(entry: &Entry) -> bool {
    entry.squeezed().len() == 1 && !entry.shape.contains(&0)
}

impl Nexus {
    /// Opens the file at `path`, unless it is not HDF5.
    pub fn open(path: &Path) -> Result<Option<Self>, Error> {
        guarded(path, || {
            let len = path.metadata()?.len();
            if base(&mut BufReader::new(File::open(path)?), len)?.is_none() {
                return Ok(None);
            }
            Ok(Some(Self {
                path: path.to_owned(),
                file: Hdf5::open(path, path, false)?,
            }))
        })
    }

    /// The paths of its fields. One that has several is listed under each.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        let entries = self.file.catalogue.items.iter().map(|item| &item.entry);
        entries
            .filter(|entry| is_line(entry))
            .map(|entry| &*entry.name)
    }

    /// The field at `path`, if there is one.
    pub fn field(&mut self, path: &str) -> Result<Option<NexusField>, Error> {
        guarded(&self.path, || read(&mut self.file, path))
    }
}

fn read(file: &mut Hdf5, path: &str) -> Parsed<Option<NexusField>> {
    let Some(entry) = file.find(path).filter(is_line) else {
        return Ok(None);
    };
    crate::ensure_memory((size_of::<crate::Complex64>() * entry.checked_len()?) as u64)?;
    let mut array = file.read(&entry, 0..entry.rows())?;
    file.calibration(&entry)?.apply(&mut array);
    let attribute = |name: &str| text_attribute(&file.dataset(path)?, name);
    let group = |(end, _): (usize, &str)| {
        let class = || {
            let place = file.files.find(&file.files.root, &path[..end]).ok()?;
            file.files.group(&place)?.attr_string("NX_class").ok()
        };
        Some((path[..end].rsplit_once('/')?.1.to_owned(), class()))
    };
    Ok(Some(NexusField {
        values: array.iter().map(|value| value.re).collect(),
        units: attribute("units").or_else(|| attribute("unit")),
        groups: path.rmatch_indices('/').filter_map(group).collect(),
    }))
}
