//! MATLAB's level 5 files, written by `save -v6` and `-v7`. They are streamed, so that a variable's
//! size is known before it is inflated.

use std::io::{Read, Seek, SeekFrom};

use flate2::read::ZlibDecoder;

use super::{Input, Reader, raw};
use crate::array::reverse_axes;
use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Kind};

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;

pub struct Mat {
    pub input: Input,
    pub len: u64,
    pub big_endian: bool,
}

/// The elements of one variable.
struct Elements<'a> {
    input: Box<dyn Read + 'a>,
    big_endian: bool,
}

impl Elements<'_> {
    fn word(&mut self) -> Parsed<u32> {
        Ok(raw::read(&mut self.input, 1, Kind::Uint(32), self.big_endian)?[0] as u32)
    }

    /// The next element's numbers, of which there may be at most `most`.
    fn numbers(&mut self, most: usize) -> Parsed<Vec<f64>> {
        let first = self.word()?;
        // A small element keeps its length in the upper half of its type.
        let (code, len, block) = if first >> 16 == 0 {
            (first, self.word()? as usize, 8)
        } else {
            (first & 0xFFFF, first as usize >> 16, 4)
        };
        let kind = match code {
            1 | 3 | 5 => Kind::Int(8 << (code / 2)),
            2 | 4 | 6 => Kind::Uint(4 << (code / 2)),
            7 => Kind::Float(32),
            9 => Kind::Float(64),
            12 => Kind::Int(64),
            13 => Kind::Uint(64),
            16 => Kind::Uint(8),
            _ => {
                return Err(format!(
                    "a variable holds an element of unknown type {code}: the file is damaged"
                )
                .into());
            }
        };
        ensure!(
            len / raw::width(kind) <= most,
            "a variable holds more data than its shape: the file is damaged"
        );
        let values = raw::read(
            &mut self.input,
            len / raw::width(kind),
            kind,
            self.big_endian,
        )?;
        std::io::copy(
            &mut self
                .input
                .by_ref()
                .take((len.next_multiple_of(block) - len) as u64),
            &mut std::io::sink(),
        )?;
        Ok(values)
    }

    /// The variable's entry, unless it is text, a cell, a struct or the like.
    fn header(&mut self) -> Parsed<Option<Entry>> {
        let flags = self.numbers(2)?.first().copied().unwrap_or(0.0) as u32;
        let kind = match flags & 0xFF {
            ..6 | 16.. => return Ok(None),
            class if flags & COMPLEX_FLAG != 0 => Kind::Complex(if class == 7 { 64 } else { 128 }),
            _ if flags & LOGICAL_FLAG != 0 => Kind::Bool,
            6 => Kind::Float(64),
            7 => Kind::Float(32),
            class if class % 2 == 0 => Kind::Int(8 << ((class - 8) / 2)),
            class => Kind::Uint(8 << ((class - 8) / 2)),
        };
        let shape = self.numbers(64)?.iter().map(|&len| len as usize).collect();
        let name: String = self
            .numbers(4096)?
            .iter()
            .map(|&byte| char::from(byte as u8))
            .collect();
        // The nameless variable is MATLAB's own store for objects.
        Ok((!name.is_empty()).then(|| Entry::new(name, shape, kind)))
    }
}

impl Mat {
    /// Calls `visit` on each numeric variable, with its data next to be read.
    fn scan(&mut self, mut visit: impl FnMut(Entry, &mut Elements) -> Parsed<()>) -> Parsed<()> {
        let mut position = 128;
        let big_endian = self.big_endian;
        while position < self.len {
            self.input.seek(SeekFrom::Start(position))?;
            let tag = raw::read(&mut self.input, 2, Kind::Uint(32), big_endian)?;
            let code = tag[0] as u32;
            let len = tag[1] as u64;
            raw::ensure_available(len as usize, Kind::Uint(8), self.len - position - 8)?;
            position += 8 + len;
            ensure!(
                [MATRIX, COMPRESSED].contains(&code),
                "an element has the unknown type {code}: the file is damaged"
            );
            let mut elements = Elements {
                input: Box::new(self.input.by_ref().take(len)),
                big_endian,
            };
            if code == COMPRESSED {
                elements.input = Box::new(ZlibDecoder::new(elements.input));
                // The inner tag repeats that this is a matrix.
                elements.input.read_exact(&mut [0; 8])?;
            }
            if let Some(entry) = elements.header()? {
                visit(entry, &mut elements)?;
            }
        }
        Ok(())
    }
}

impl Reader for Mat {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        let mut entries = Vec::new();
        self.scan(|entry, _| {
            entries.push(entry);
            Ok(())
        })?;
        Ok(entries)
    }

    fn read(&mut self, wanted: &Entry) -> Parsed<Array> {
        let count = wanted.checked_len()?;
        let mut values = Vec::new();
        self.scan(|entry, elements| {
            if entry == *wanted {
                values = elements.numbers(count)?;
                if matches!(entry.kind, Kind::Complex(_)) {
                    values = values
                        .iter()
                        .zip(elements.numbers(count)?)
                        .flat_map(|(&re, im)| [re, im])
                        .collect();
                }
                // Reading to the end verifies a compressed variable's checksum.
                std::io::copy(&mut elements.input.by_ref().take(64), &mut std::io::sink())?;
            }
            Ok(())
        })?;
        let width = 1 + usize::from(matches!(wanted.kind, Kind::Complex(_)));
        ensure!(
            values.len() == count * width,
            "{} holds less data than its shape: the file is damaged",
            wanted.name
        );
        let stored: Vec<_> = wanted.shape.iter().rev().copied().collect();
        Ok(Array::new(
            wanted.clone(),
            reverse_axes(&values, &stored, width),
        ))
    }
}
