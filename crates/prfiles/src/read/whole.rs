//! Formats whose arrays can only be read whole.

use std::ops::Range;

use super::Reader;
use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Header, Unreadable, ensure_memory};

pub trait WholeReader {
    fn entries(&mut self) -> Parsed<Vec<Entry>>;

    /// Reads one of the entries, whose size has been checked against the limit.
    fn read(&mut self, entry: &Entry) -> Parsed<Array>;

    fn unreadable(&mut self) -> Parsed<Vec<Unreadable>> {
        Ok(Vec::new())
    }

    fn header(&self) -> Header {
        Header::default()
    }
}

/// A file of one array, which was read on opening it.
pub struct Single(pub Array, pub Header);

impl WholeReader for Single {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        Ok(vec![self.0.entry.clone()])
    }

    fn read(&mut self, _: &Entry) -> Parsed<Array> {
        Ok(self.0.clone())
    }

    fn header(&self) -> Header {
        self.1.clone()
    }
}

/// Keeps the array while its rows are asked for.
pub struct Cached<R> {
    reader: R,
    kept: Option<Array>,
}

impl<R> Cached<R> {
    pub fn new(reader: R) -> Self {
        Self { reader, kept: None }
    }
}

impl<R: WholeReader> Reader for Cached<R> {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        self.reader.entries()
    }

    fn unreadable(&mut self) -> Parsed<Vec<Unreadable>> {
        self.reader.unreadable()
    }

    fn header(&mut self, _: &Entry) -> Header {
        self.reader.header()
    }

    fn read(&mut self, entry: &Entry, rows: Range<usize>) -> Parsed<Array> {
        let len = entry.checked_len()? * entry.parts();
        let whole = match self
            .kept
            .take()
            .filter(|kept| kept.entry.name == entry.name)
        {
            Some(kept) => kept,
            None => {
                // Most of these are turned from column-major order, which takes a second copy.
                ensure_memory(16 * len as u64)?;
                self.reader.read(entry)?
            }
        };
        ensure!(
            whole.values.len() == len,
            "the data does not fill shape {:?}",
            entry.shape
        );
        if rows.len() == entry.rows() {
            return Ok(whole);
        }
        let row = len / entry.rows();
        let part = Array {
            notices: whole.notices.clone(),
            is_layer: whole.is_layer,
            is_lossy: whole.is_lossy,
            ..Array::new(
                whole.entry.with_rows(rows.len()),
                whole.values[rows.start * row..rows.end * row].to_vec(),
            )
        };
        self.kept = Some(whole);
        Ok(part)
    }
}
