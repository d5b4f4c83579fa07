//! HDF5, and the formats built on it: NeXus, CXI and MATLAB 7.3.

mod assembly;
#[cfg(feature = "codecs")]
mod bitshuffle;
mod catalogue;
mod chosen;
mod header;
mod instrument;
mod links;
mod nexus;
mod old_layouts;
mod signal;
mod values;

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use rust_hdf5::H5Dataset;
use tempfile::NamedTempFile;

use self::assembly::{Assembly, files_behind};
use self::catalogue::{Catalogue, Part};
use self::instrument::Instrument;
use self::links::{Files, Lost, Place, absolute};
pub use self::nexus::{Nexus, NexusField};
use super::calibration::Calibration;
use super::{Input, Mask, Reader};
use crate::array::reverse_axes;
use crate::error::Parsed;
use crate::{Array, Entry, Header, Unreadable};

pub const SIGNATURE: &[u8; 8] = b"\x89HDF\r\n\x1a\n";
/// Arrays are compared in blocks of about this many values.
const COMPARED_AT_ONCE: usize = 1 << 20;

pub struct Hdf5 {
    files: Files,
    matlab: bool,
    cxi: bool,
    catalogue: Catalogue,
    _rewritten: Option<NamedTempFile>,
}

/// Where the HDF5 data starts, if the file has any: at 0, or after a block of 512·2ⁿ bytes.
pub fn base(input: &mut Input, len: u64) -> Parsed<Option<u64>> {
    let doubling = std::iter::successors(Some(512_u64), |offset| offset.checked_mul(2));
    for offset in [0]
        .into_iter()
        .chain(doubling)
        .take_while(|offset| offset + 8 <= len)
    {
        let mut signature = [0; 8];
        input.seek(SeekFrom::Start(offset))?;
        input.read_exact(&mut signature)?;
        if signature == *SIGNATURE {
            return Ok(Some(offset));
        }
    }
    Ok(None)
}

impl Hdf5 {
    /// Opens `path`, which holds the contents of the file called `name`.
    pub fn open(path: &Path, name: &Path, matlab: bool) -> Parsed<Self> {
        let mut files = Files::open(path, name)?;
        let mut catalogue = Catalogue::new(&files, matlab)?;
        let is_old = catalogue
            .unreadable
            .iter()
            .any(|array| array.reason.contains("layout message version"));
        let rewritten = is_old.then(|| old_layouts::rewritten(path)).transpose()?;
        if let Some(copy) = &rewritten {
            files = Files::open(copy.path(), name)?;
            catalogue = Catalogue::new(&files, matlab)?;
        }
        Ok(Self {
            cxi: super::extension(name) == "cxi" || files.find(&files.root, "cxi_version").is_ok(),
            files,
            matlab,
            catalogue,

            _rewritten: rewritten,
        })
    }

    fn dataset(&self, path: &str) -> Option<H5Dataset> {
        let place = self.files.find(&self.files.root, path).ok()?;
        self.files.dataset(&place).ok()
    }

    fn parts(&self, entry: &Entry) -> Vec<Part> {
        let path = absolute(&entry.name);
        match self.catalogue.get(&path) {
            Some(item) => item.parts.clone(),
            None => vec![Part {
                path,
                rows: entry.rows(),
            }],
        }
    }

    fn instrument(&self, entry: &Entry) -> Instrument<'_> {
        let parts = self.parts(entry);
        let path = parts
            .iter()
            .map(|part| &part.path)
            .find(|path| self.dataset(path).is_some());
        Instrument::of(&self.files, path.unwrap_or(&entry.name), self.cxi)
    }

    /// Some rows of one data set. MATLAB's first axis is the last in the file.
    fn read_part(
        &self,
        assembly: &mut Assembly,
        entry: &Entry,
        path: &str,
        rows: Range<usize>,
    ) -> Parsed<Vec<f64>> {
        let row = entry.with_rows(1).checked_len()?;
        let place = match self.files.find(&self.files.root, path) {
            _ if self.matlab => self.files.root.child(&path[1..]),
            Err(Lost::Missing(what)) => {
                assembly.holes.missing.get_or_insert(what);
                return Ok(vec![f64::NAN; rows.len() * row * entry.parts()]);
            }
            found => found?,
        };
        if !self.matlab {
            return assembly.read(&place, rows.start * row..rows.end * row);
        }
        let dataset = self.files.dataset(&place)?;
        let mut counts = dataset.shape();
        let mut starts = vec![0; counts.len()];
        if let Some((start, count)) = starts.last_mut().zip(counts.last_mut()) {
            (*start, *count) = (rows.start, rows.len());
        }
        let values = values::read(&dataset, &starts, &counts)?;
        Ok(reverse_axes(&values, &counts, entry.parts()))
    }

    /// The first array, if the others are hard links to it. The library does not say where an
    /// array lies, so they are known by their values.
    fn only_distinct(&mut self) -> Option<String> {
        let mut arrays = self.entries().ok()?;
        arrays.retain(Entry::is_array);
        let (first, others) = arrays.split_first()?;
        let is_alike = |other: &Entry| other.shape == first.shape && other.kind == first.kind;
        if others.is_empty()
            || !others.iter().all(is_alike)
            || !self.catalogue.unreadable.is_empty()
        {
            return None;
        }
        let step = (COMPARED_AT_ONCE / first.with_rows(1).checked_len().ok()?.max(1)).max(1);
        for start in (0..first.rows()).step_by(step) {
            let mut bits = |entry: &Entry| {
                let array = self
                    .read(entry, start..first.rows().min(start + step))
                    .ok()?;
                Some(
                    array
                        .values
                        .into_iter()
                        .map(f64::to_bits)
                        .collect::<Vec<_>>(),
                )
            };
            let own = bits(first)?;
            others
                .iter()
                .try_for_each(|other| (bits(other)? == own).then_some(()))?;
        }
        Some(first.name.clone())
    }
}

impl Reader for Hdf5 {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        let own = self
            .catalogue
            .items
            .iter()
            .filter(|item| item.alias_of.is_none());
        Ok(own.map(|item| item.entry.clone()).collect())
    }

    fn unreadable(&mut self) -> Parsed<Vec<Unreadable>> {
        Ok(self.catalogue.unreadable.clone())
    }

    fn find(&mut self, name: &str) -> Option<Entry> {
        let path = absolute(name);
        let listed = self.catalogue.get(&path).map(|item| item.entry.clone());
        // A name may also lead through a link to a group.
        listed.or_else(|| catalogue::entry(&path, &self.dataset(&path)?, self.matlab).ok()?)
    }

    fn preferred(&mut self) -> Option<String> {
        self.data_by_convention().or_else(|| self.only_distinct())
    }

    fn masks(&self, entry: &Entry) -> Vec<Mask> {
        let masks = self.instrument(entry).masks(entry).into_iter();
        let mask = |(place, entry): (Place, Entry)| Mask {
            file: Some(place.file).filter(|file| *file != self.files.root.file),
            entry,
        };
        masks.map(mask).collect()
    }

    fn header(&mut self, entry: &Entry) -> Header {
        header::read(&self.instrument(entry))
    }

    fn files(&self, entry: &Entry) -> Vec<PathBuf> {
        let instrument = self.instrument(entry);
        let masks = instrument.masks(entry).into_iter().map(|(place, _)| place);
        let parts = self.parts(entry).into_iter();
        parts
            .map(|part| self.files.root.child(&part.path[1..]))
            .chain(masks)
            .flat_map(|place| files_behind(&self.files, &Place::root(place.file), &place.path))
            .filter(|file| *file != self.files.root.file)
            .collect()
    }

    fn calibration(&self, entry: &Entry) -> Parsed<Calibration> {
        header::calibration(&self.instrument(entry))
    }

    fn linked_files(&self) -> Vec<PathBuf> {
        self.catalogue.files.clone()
    }

    fn named_files(&self) -> Vec<PathBuf> {
        let behind =
            |at: &Place| files_behind(&self.files, &Place::root(at.file.clone()), &at.path);
        let stores = self.catalogue.stored_elsewhere.iter().flat_map(behind);
        self.linked_files().into_iter().chain(stores).collect()
    }

    fn read(&mut self, entry: &Entry, rows: Range<usize>) -> Parsed<Array> {
        let mut array = Array {
            from_cxi: self.cxi,
            ..Array::new(entry.with_rows(rows.len()), Vec::new())
        };
        let mut assembly = Assembly::new(&self.files);
        let mut first = 0;
        for part in self.parts(entry) {
            let own = rows.start.max(first) - first..rows.end.saturating_sub(first).min(part.rows);
            first += part.rows;
            if own.is_empty() {
                continue;
            }
            let mut values = self.read_part(&mut assembly, entry, &part.path, own)?;
            if array.values.is_empty() {
                array.values = values;
            } else {
                array.values.append(&mut values);
            }
        }
        if assembly.holes.has_unmapped {
            let notice = "pixels that the virtual data set has no source for count as unmeasured";
            array.notices.push(notice.into());
        }
        array.missing = assembly.holes.missing;
        Ok(array)
    }
}
