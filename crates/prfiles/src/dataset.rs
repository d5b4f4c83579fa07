use std::ops::Range;
use std::path::PathBuf;

use crate::error::{Parsed, ensure, guarded};
use crate::read::calibration::Calibration;
use crate::read::{Mask, Reader};
use crate::selection::{Rows, Selection};
use crate::{Array, Entry, Error, Header, Source, ensure_memory};

/// A value takes 8 bytes, and for a while up to as many again as it was stored.
const BYTES_WHILE_READING: u64 = 12;

/// An array that has been opened, and whose frames can be read a few at a time.
///
/// ```
/// # use prfiles::{Output, Source};
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("run.npy");
/// # Output::for_array(&path)?.with_real_array(&[6, 2, 3], &[1.0; 36])?.commit()?;
/// let mut run = Source::parse(format!("{}[1::2]", path.display())).open()?;
/// assert_eq!(run.entry().shape, [3, 2, 3]);
/// assert_eq!(run.read_frames(0..2)?.shape(), [2, 2, 3]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Dataset {
    source: Source,
    reader: Box<dyn Reader>,
    stored: Entry,
    rows: Rows,
    /// What the selection leaves of it.
    entry: Entry,
    notice: Option<String>,
    /// Known from the first reading on.
    calibration: Option<Calibration>,
}

impl Dataset {
    pub(crate) fn new(
        source: &Source,
        reader: Box<dyn Reader>,
        stored: Entry,
        notice: Option<String>,
    ) -> Parsed<Self> {
        let shape = &stored.shape;
        ensure!(
            !shape.contains(&0),
            "the array is empty: its shape is {shape:?}"
        );
        let rows = source
            .selection
            .map_or(Ok(Rows::all(stored.rows())), |chosen| {
                chosen.rows(stored.rows())
            })?;
        let mut entry = stored.with_rows(rows.count);
        if matches!(source.selection, Some(Selection::Index(_))) && !shape.is_empty() {
            entry.shape.remove(0);
        }
        if let Some(size) = &source.size {
            let shape = entry.squeezed();
            let stated = Entry::new("", size.clone(), entry.kind).squeezed();
            ensure!(
                stated == shape,
                "the array has shape {shape:?}, not the stated {size:?}"
            );
        }
        Ok(Self {
            source: source.clone(),
            reader,
            stored,
            rows,
            entry,
            notice,
            calibration: None,
        })
    }

    /// The name, the type and the shape of what was chosen.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    /// Fails if the file is plainly too short for the array. Reading checks that too.
    pub fn ensure_stored(&mut self) -> Result<(), Error> {
        guarded(self.source.path(), || {
            self.reader.ensure_stored(&self.stored)
        })
    }

    /// Reads all of it. The array has another type than the entry if the file scales its values, or
    /// if colours are summed.
    pub fn read(&mut self) -> Result<Array, Error> {
        let array = self.read_rows(0..self.rows.count)?;
        Ok(Array {
            entry: Entry {
                kind: array.entry.kind,
                ..self.entry.clone()
            },
            ..array
        })
    }

    /// The number of frames, if the array is a stack: the length of its first axis.
    pub fn frame_count(&self) -> usize {
        self.entry.rows()
    }

    /// Reads part of the first axis. The size limit applies to that part.
    pub fn read_frames(&mut self, frames: Range<usize>) -> Result<Array, Error> {
        if frames.is_empty() || frames.end > self.frame_count() {
            return Err(self.source.error(format!(
                "frames {frames:?} are outside the range of the array"
            )));
        }
        if self.entry.shape.len() == self.stored.shape.len() {
            return self.read_rows(frames);
        }
        // The frames lie inside one stored row.
        let mut array = self.read()?;
        let len = array.values.len() / self.frame_count();
        array.values = array.values[frames.start * len..frames.end * len].to_vec();
        array.entry = array.entry.with_rows(frames.len());
        Ok(array)
    }

    fn read_rows(&mut self, wanted: Range<usize>) -> Result<Array, Error> {
        let Self {
            source,
            reader,
            stored,
            rows,
            notice,
            calibration,
            ..
        } = self;
        guarded(source.path(), || {
            let entry = stored.with_rows(wanted.len());
            let len = entry.checked_len()? * entry.parts();
            reader.ensure_stored(stored)?;
            ensure_memory(len as u64 * BYTES_WHILE_READING)?;
            let is_all = wanted.len() == rows.count;
            let first = rows.at(wanted.start);
            let run = if rows.step == 1 { wanted.len() } else { 1 };
            let mut array = reader.read(stored, first..first + run)?;
            for row in wanted.skip(run).map(|index| rows.at(index)) {
                array.append(reader.read(stored, row..row + 1)?);
            }
            ensure!(
                array.values.len() == len,
                "the data does not fill shape {:?}",
                entry.shape
            );
            if let Some(missing) = &array.missing {
                ensure!(
                    !is_all || array.values.iter().any(|value| !value.is_nan()),
                    "the values lie in {missing}, which is missing"
                );
                array.notices.push(format!(
                    "{missing} is missing, so its values count as unmeasured"
                ));
            }
            match calibration {
                Some(known) => known,
                None => calibration.insert(reader.calibration(stored)?),
            }
            .apply(&mut array);
            array.notices.extend(notice.clone());
            array.entry = Entry {
                kind: array.entry.kind,
                ..entry
            };
            Ok(array)
        })
    }

    /// The first of the [`masks`](Self::masks).
    pub fn mask(&mut self) -> Option<Source> {
        self.masks().into_iter().next()
    }

    /// The masks that a CXI, NeXus or Eiger file keeps for this array. A pixel is bad if any says so.
    /// One that has a frame for each of the array's comes with the same frames chosen.
    pub fn masks(&self) -> Vec<Source> {
        let masks = guarded(self.source.path(), || Ok(self.reader.masks(&self.stored)));
        let source = |Mask { file, entry }: Mask| {
            let file = file.unwrap_or_else(|| self.source.path().to_owned());
            let mut source = Source::new(file).with_name(&entry.name);
            source.selection = self
                .source
                .selection
                .filter(|_| entry.shape == self.stored.shape);
            source
        };
        masks.unwrap_or_default().into_iter().map(source).collect()
    }

    /// What the file says of the instrument. Values that no instrument has are left out.
    pub fn header(&mut self) -> Header {
        let header = guarded(self.source.path(), || Ok(self.reader.header(&self.stored)));
        header.unwrap_or_default().plausible()
    }

    /// Every file that the array and its masks come from, through any number of links. A file that
    /// is missing is listed too.
    pub fn files(&self) -> Vec<PathBuf> {
        let behind = guarded(self.source.path(), || Ok(self.reader.files(&self.stored)));
        let mut files = behind.unwrap_or_default();
        files.sort();
        files.dedup();
        files.insert(0, self.source.path().to_owned());
        files
    }

    /// The files of a series, or that of each link in the file, whether the array needs it or not.
    pub fn linked_files(&self) -> Vec<PathBuf> {
        self.reader.linked_files()
    }
}
