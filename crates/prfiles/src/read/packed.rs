//! Formats that keep their values unpacked and in row-major order, at places that a header gives.

use std::io::{Read, Seek, SeekFrom};
use std::ops::{Range, RangeInclusive};

use super::calibration::Calibration;
use super::{Input, Reader, raw};
use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Header, Kind, Unreadable};

pub struct Block {
    pub entry: Entry,
    /// The type in the file, which `scale` and `zero` may turn into another.
    pub stored: Kind,
    pub big_endian: bool,
    /// Where the data starts, or each row of it.
    pub starts: Vec<u64>,
    /// A value is `scale` times the stored one, plus `zero`.
    pub scale: f64,
    pub zero: f64,
    /// The stored values that mark a missing one.
    pub blank: Option<RangeInclusive<f64>>,
    /// The sum of the data in ones' complement that FITS states, until it has been checked.
    pub checksum: Option<u32>,
    pub header: Header,
}

impl Block {
    pub fn new(entry: Entry, big_endian: bool, start: u64) -> Self {
        Self {
            stored: entry.kind,
            entry,
            big_endian,
            starts: vec![start],
            scale: 1.0,
            zero: 0.0,
            blank: None,
            checksum: None,
            header: Header::default(),
        }
    }

    /// The bytes from each start on, or as many as can be counted.
    pub fn bytes(&self) -> u64 {
        let sides = self
            .entry
            .shape
            .iter()
            .skip(usize::from(self.starts.len() > 1));
        sides.fold(raw::width(self.stored) as u64, |bytes, &side| {
            bytes.saturating_mul(side as u64)
        })
    }
}

pub struct Packed {
    input: Input,
    len: u64,
    blocks: Vec<Block>,
    pub unreadable: Vec<Unreadable>,
    /// Whether the data must reach to the end of the file.
    pub is_tight: bool,
    pub calibration: Calibration,
}

impl Packed {
    pub fn new(input: Input, len: u64, blocks: Vec<Block>) -> Self {
        Self {
            input,
            len,
            blocks,
            unreadable: Vec::new(),
            is_tight: false,
            calibration: Calibration::default(),
        }
    }
}

fn block<'a>(blocks: &'a [Block], entry: &Entry) -> Parsed<&'a Block> {
    Ok(blocks
        .iter()
        .find(|block| block.entry == *entry)
        .ok_or("there is no such array")?)
}

/// The sum in ones' complement of the big-endian words in the next `len` bytes.
fn sum_of_words(input: &mut Input, len: u64) -> Parsed<u32> {
    let mut sum = 0;
    for (at, byte) in input.take(len).bytes().enumerate() {
        sum += u128::from(byte?) << (24 - at % 4 * 8);
    }
    Ok((sum % u128::from(u32::MAX)) as u32)
}

impl Reader for Packed {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        Ok(self
            .blocks
            .iter()
            .map(|block| block.entry.clone())
            .collect())
    }

    fn unreadable(&mut self) -> Parsed<Vec<Unreadable>> {
        Ok(self.unreadable.clone())
    }

    fn header(&mut self, entry: &Entry) -> Header {
        block(&self.blocks, entry)
            .map(|block| block.header.clone())
            .unwrap_or_default()
    }

    fn calibration(&self, _: &Entry) -> Parsed<Calibration> {
        Ok(self.calibration.clone())
    }

    fn ensure_stored(&mut self, entry: &Entry) -> Parsed<()> {
        let block = block(&self.blocks, entry)?;
        let available = self
            .len
            .saturating_sub(block.starts[block.starts.len() - 1]);
        raw::ensure_available(block.bytes(), available)?;
        ensure!(
            !self.is_tight || available == block.bytes(),
            "there is more data than shape {:?} holds: the header is damaged, or arrays were appended",
            entry.shape
        );
        Ok(())
    }

    fn read(&mut self, entry: &Entry, rows: Range<usize>) -> Parsed<Array> {
        for block in self.blocks.iter_mut().filter(|block| block.entry == *entry) {
            if let Some(stated) = block.checksum {
                self.input.seek(SeekFrom::Start(block.starts[0]))?;
                ensure!(
                    sum_of_words(&mut self.input, block.bytes())? == stated % u32::MAX,
                    "the data does not match its checksum, DATASUM: the file is damaged"
                );
                block.checksum = None;
            }
        }
        let block = block(&self.blocks, entry)?;
        let row = entry.with_rows(1).checked_len()?;
        let runs: Vec<_> = match block.starts[..] {
            [start] => vec![(
                start + rows.start as u64 * (row * raw::width(block.stored)) as u64,
                row * rows.len(),
            )],
            _ => block.starts[rows.clone()]
                .iter()
                .map(|&start| (start, row))
                .collect(),
        };
        let mut values = Vec::with_capacity(row * rows.len() * entry.parts());
        for (start, count) in runs {
            self.input.seek(SeekFrom::Start(start))?;
            raw::append(
                &mut self.input,
                count,
                block.stored,
                block.big_endian,
                &mut values,
            )?;
        }
        if (block.scale, block.zero, &block.blank) != (1.0, 0.0, &None) {
            for value in &mut values {
                *value = if block
                    .blank
                    .as_ref()
                    .is_some_and(|blank| blank.contains(value))
                {
                    f64::NAN
                } else {
                    *value * block.scale + block.zero
                };
            }
        }
        Ok(Array::new(entry.with_rows(rows.len()), values))
    }
}
