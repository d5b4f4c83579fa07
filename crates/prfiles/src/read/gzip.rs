//! Any format inside `.gz`. It is inflated to a temporary file, since most need to seek.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use tempfile::NamedTempFile;

use super::calibration::Calibration;
use super::{Input, Mask, Reader};
use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Header, MAX_VALUES, Unreadable};

/// The largest array of double precision, with room for a header.
const MOST_BYTES: u64 = 8 * MAX_VALUES as u64 + (1 << 20);

pub struct Inflated {
    reader: Box<dyn Reader>,
    _contents: NamedTempFile,
}

impl Inflated {
    pub fn open(input: Input, name: &Path, size: Option<&[usize]>) -> Parsed<Self> {
        let mut contents = NamedTempFile::new()?;
        let len = std::io::copy(
            &mut MultiGzDecoder::new(input).take(MOST_BYTES + 1),
            contents.as_file_mut(),
        );
        let len = len.map_err(|error| {
            format!("the gzip data is truncated or damaged, or cannot be unpacked: {error}")
        })?;
        ensure!(
            len <= MOST_BYTES,
            "the contents are over the limit of {MOST_BYTES} bytes for gzip; unpack the file first"
        );
        let inner = if super::extension(name) == "gz" {
            name.with_extension("")
        } else {
            name.to_owned()
        };
        Ok(Self {
            reader: super::open_as(contents.path(), &inner, size)?,
            _contents: contents,
        })
    }
}

impl Reader for Inflated {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        self.reader.entries()
    }

    fn read(&mut self, entry: &Entry, rows: Range<usize>) -> Parsed<Array> {
        self.reader.read(entry, rows)
    }

    fn ensure_stored(&mut self, entry: &Entry) -> Parsed<()> {
        self.reader.ensure_stored(entry)
    }

    fn unreadable(&mut self) -> Parsed<Vec<Unreadable>> {
        self.reader.unreadable()
    }

    fn find(&mut self, name: &str) -> Option<Entry> {
        self.reader.find(name)
    }

    fn preferred(&mut self) -> Option<String> {
        self.reader.preferred()
    }

    fn masks(&self, entry: &Entry) -> Vec<Mask> {
        self.reader.masks(entry)
    }

    fn calibration(&self, entry: &Entry) -> Parsed<Calibration> {
        self.reader.calibration(entry)
    }

    fn files(&self, entry: &Entry) -> Vec<PathBuf> {
        self.reader.files(entry)
    }

    fn named_files(&self) -> Vec<PathBuf> {
        self.reader.named_files()
    }

    fn header(&mut self, entry: &Entry) -> Header {
        self.reader.header(entry)
    }
}
