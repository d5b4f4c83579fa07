//! Netpbm's PBM, PGM and PPM, in binary or as text. Several pictures in a file are a stack.

use super::pixels::Picture;
use super::whole::Single;
use super::{Input, raw};
use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Header, Kind, ensure_memory};

const TRUNCATED: &str = "the Netpbm file is truncated or damaged";

/// Whether a file begins as one of these does. So may a table whose first label is `P1`.
pub fn begins(head: &[u8], extension: &str) -> bool {
    let [b'P', b'1'..=b'6', next, ..] = *head else {
        return false;
    };
    let is_named = ["pbm", "pgm", "ppm", "pnm"].contains(&extension);
    let is_binary = head.contains(&0) || str::from_utf8(head).is_err();
    matches!(next, b'\n' | b'\r')
        || (matches!(next, b' ' | b'\t' | b'#') && (is_named || is_binary))
}

/// What is left of the file.
struct Rest<'a>(&'a [u8]);

impl<'a> Rest<'a> {
    fn take(&mut self, len: usize) -> Parsed<&'a [u8]> {
        Ok(self.0.split_off(..len).ok_or(TRUNCATED)?)
    }

    fn take_while(&mut self, most: usize, holds: impl Fn(&u8) -> bool) -> &'a [u8] {
        let len = self
            .0
            .iter()
            .take(most)
            .take_while(|byte| holds(byte))
            .count();
        self.0.split_off(..len).unwrap_or_default()
    }

    fn skip_comment(&mut self) -> bool {
        let has_comment = self.0.starts_with(b"#");
        self.take_while(usize::MAX, |byte| has_comment && !b"\r\n".contains(byte));
        has_comment
    }

    /// The next number, of at most so many digits.
    fn number(&mut self, digits: usize) -> Parsed<usize> {
        self.0 = self.0.trim_ascii_start();
        while self.skip_comment() {
            self.0 = self.0.trim_ascii_start();
        }
        let digits = str::from_utf8(self.take_while(digits, u8::is_ascii_digit))?;
        Ok(digits.parse().map_err(|_| TRUNCATED)?)
    }

    /// The next picture, and the value that stands for white.
    fn picture(&mut self) -> Parsed<(Array, f64)> {
        let form = self.take(2)?[1] - b'0';
        let is_bitmap = matches!(form, 1 | 4);
        let (width, height) = (self.number(usize::MAX)?, self.number(usize::MAX)?);
        let white = if is_bitmap {
            1
        } else {
            self.number(usize::MAX)?
        };
        let kind = match white {
            _ if is_bitmap => Kind::Bool,
            1..=0xFF => Kind::Uint(8),
            0x100..=0xFFFF => Kind::Uint(16),
            _ => {
                return Err(format!(
                    "a Netpbm picture's largest value is from 1 to 65535, not {white}"
                )
                .into());
            }
        };
        let entry = Entry::new("", vec![height, width], kind);
        let channels = if matches!(form, 3 | 6) { 3 } else { 1 };
        let count = entry.checked_len()? * channels;
        ensure!(count / 8 <= self.0.len(), "{TRUNCATED}");
        ensure_memory((size_of::<f64>() * count) as u64)?;
        let mut samples = Vec::with_capacity(count);
        if form <= 3 {
            for _ in 0..count {
                samples.push(self.number(if is_bitmap { 1 } else { usize::MAX })? as f64);
            }
        } else if is_bitmap {
            for row in self
                .raster(height * width.div_ceil(8))?
                .chunks(width.div_ceil(8))
            {
                samples.extend((0..width).map(|at| f64::from(row[at / 8] >> (7 - at % 8) & 1)));
            }
        } else {
            raw::decode(
                self.raster(count * raw::width(kind))?,
                kind,
                true,
                &mut samples,
            )?;
        }
        let full = white as f64;
        ensure!(
            samples.iter().all(|&sample| sample <= full),
            "some values are above the stated largest, {white}: the file is damaged, or has its low bytes first"
        );
        if is_bitmap {
            // A set bit is black.
            samples
                .iter_mut()
                .for_each(|sample| *sample = 1.0 - *sample);
        }
        let picture = Picture {
            samples,
            channels,
            full,
        };
        Ok((picture.into_array(entry)?, full))
    }

    /// One blank ends the header. Programs on Windows write two, which shows in the file's length.
    fn raster(&mut self, len: usize) -> Parsed<&'a [u8]> {
        self.skip_comment();
        let has_two = self.0.starts_with(b"\r\n") && self.0.len() == len + 2;
        self.take(1 + usize::from(has_two))?;
        self.take(len)
    }
}

pub fn read(input: Input, len: u64) -> Parsed<Single> {
    let bytes = raw::whole_image(input, len)?;
    let mut rest = Rest(&bytes);
    let (mut array, white) = rest.picture()?;
    let shape = array.entry.shape.clone();
    let mut count = 1;
    while let next @ [b'P', b'1'..=b'6', ..] = rest.0.trim_ascii_start() {
        rest.0 = next;
        let (picture, own_white) = rest.picture()?;
        count += 1;
        ensure!(
            picture.entry.shape == shape && own_white == white,
            "picture {count} differs from the first in size or type"
        );
        array.entry.shape = [&[count], &shape[..]].concat();
        ensure_memory((size_of::<f64>() * array.entry.checked_len()?) as u64)?;
        array.append(picture);
    }
    if !rest.0.trim_ascii().is_empty() {
        let spare = rest.0.len();
        array
            .notices
            .push(format!("{spare} bytes after the picture are ignored"));
    }
    Ok(Single(array, Header::default()))
}
