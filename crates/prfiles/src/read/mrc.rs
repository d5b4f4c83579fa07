//! MRC2014 images and volumes, with axes as stored: sections, rows, columns.

use std::io::{Read, Seek, SeekFrom};

use super::{Input, Reader, raw};
use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Kind};

const HEADER_LEN: usize = 1024;

pub struct Mrc {
    pub input: Input,
    pub len: u64,
}

impl Mrc {
    /// The entry, whether it is big-endian, and where its data starts.
    fn header(&mut self) -> Parsed<(Entry, bool, u64)> {
        let mut header = [0; HEADER_LEN];
        self.input.rewind()?;
        self.input.read_exact(&mut header)?;
        let big_endian = header[212] == 0x11;
        let words = raw::read(&mut &header[..], 24, Kind::Int(32), big_endian)?;
        let kind = match words[3] as i32 {
            0 => Kind::Int(8),
            1 => Kind::Int(16),
            2 => Kind::Float(32),
            4 => Kind::Complex(64),
            6 => Kind::Uint(16),
            12 => Kind::Float(16),
            mode => return Err(format!("MRC mode {mode} is not supported").into()),
        };
        ensure!(
            [0, 1, 2, 23].iter().all(|&word| words[word] >= 0.0),
            "the MRC header is damaged: it holds a negative size"
        );
        let shape = words[..3].iter().rev().map(|&len| len as usize).collect();
        Ok((
            Entry::new("", shape, kind),
            big_endian,
            HEADER_LEN as u64 + words[23] as u64,
        ))
    }
}

impl Reader for Mrc {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        Ok(vec![self.header()?.0])
    }

    fn read(&mut self, _: &Entry) -> Parsed<Array> {
        let (entry, big_endian, start) = self.header()?;
        let count = entry.checked_len()?;
        let available = self.len.saturating_sub(start);
        raw::ensure_available(count, entry.kind, available)?;
        ensure!(
            available == (count * raw::width(entry.kind)) as u64,
            "there is more data than shape {:?} holds: the header is damaged",
            entry.shape
        );
        self.input.seek(SeekFrom::Start(start))?;
        let values = raw::read(&mut self.input, count, entry.kind, big_endian)?;
        Ok(Array::new(entry, values))
    }
}
