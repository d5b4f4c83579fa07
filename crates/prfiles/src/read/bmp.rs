//! Uncompressed BMP images.

use super::pixels::Picture;
use super::whole::Single;
use super::{Input, raw};
use crate::error::{Parsed, ensure};
use crate::{Entry, Header, Kind, ensure_memory};

/// Where the second header starts, and its length in the first version that Windows wrote.
const INFO: usize = 14;
const SHORTEST_INFO: usize = 40;
const SHORTEST_WITH_ALPHA: usize = 56;
/// The "compression" that only says which bits are red, green and blue.
const BIT_FIELDS: i64 = 3;

pub fn read(input: Input, len: u64) -> Parsed<Single> {
    let bytes = super::raw::whole_image(input, len)?;
    let field = |at: usize, bits| -> Parsed<i64> {
        Ok(raw::read(
            &mut bytes.get(at..).unwrap_or_default(),
            1,
            Kind::Int(bits),
            false,
        )?[0] as i64)
    };
    let [start, info_len, width] =
        [10, INFO, 18].map(|at| field(at, 32).map(|value| value as u32 as usize));
    let [start, info_len, width] = [start?, info_len?, width?];
    let height = field(22, 32)?;
    let depth = field(28, 16)? as usize;
    let compression = field(30, 32)?;
    ensure!(
        info_len >= SHORTEST_INFO,
        "this is a BMP image of OS/2, which is not supported; save it as PNG"
    );
    let method =
        ["RLE8", "RLE4", "bit fields", "JPEG", "PNG"].get((compression as usize).wrapping_sub(1));
    ensure!(
        [1, 4, 8, 24, 32].contains(&depth) || compression > BIT_FIELDS,
        "BMP images of {depth} bits are not supported; save it as PNG"
    );
    ensure!(
        compression == 0 || (compression, depth) == (BIT_FIELDS, 32),
        "the BMP compression {} is not supported; save it as PNG",
        method.map_or(compression.to_string(), |name| (*name).to_owned())
    );
    let entry = Entry::new(
        "",
        vec![height.unsigned_abs() as usize, width],
        if depth == 1 {
            Kind::Bool
        } else {
            Kind::Uint(8)
        },
    );
    let count = entry.checked_len()?;
    let row_len = (width * depth).div_ceil(32) * 4;
    raw::ensure_available(
        (row_len * entry.rows()) as u64,
        len.saturating_sub(start as u64),
    )?;
    let palette = bytes.get(INFO + info_len..start).unwrap_or_default();
    // The byte of a pixel that holds red, green, blue and perhaps alpha.
    let mut places = vec![2, 1, 0];
    if compression == BIT_FIELDS {
        let masks = (0..3 + usize::from(info_len >= SHORTEST_WITH_ALPHA))
            .map(|at| field(INFO + SHORTEST_INFO + 4 * at, 32));
        let masks = masks.collect::<Parsed<Vec<_>>>()?;
        let byte = |&mask: &i64| (0..4).find(|byte| mask as u32 == 0xFF << (8 * byte));
        places = masks.iter().map_while(byte).collect();
        ensure!(
            places.len() >= 3,
            "BMP bit fields of other than 8 bits are not supported; save it as PNG"
        );
    }
    ensure_memory((size_of::<f64>() * places.len() * count) as u64)?;
    let mut rows: Vec<_> = bytes[start..]
        .chunks_exact(row_len)
        .take(entry.rows())
        .collect();
    if height > 0 {
        rows.reverse();
    }
    let mut samples = Vec::with_capacity(places.len() * count);
    for row in rows {
        for bit in (0..width).map(|column| column * depth) {
            let colour = if depth > 8 {
                row.get(bit / 8..)
            } else {
                palette.get(
                    4 * (usize::from(row[bit / 8] >> (8 - depth - bit % 8)) & ((1 << depth) - 1))..,
                )
            };
            let colour = colour
                .and_then(|rest| rest.get(..(depth / 8).max(3)))
                .ok_or("a pixel is not in the palette: the file is damaged")?;
            samples.extend(places.iter().map(|&at| colour[at]).map(|level| {
                if depth == 1 {
                    f64::from(level != 0)
                } else {
                    f64::from(level)
                }
            }));
        }
    }
    // Some cameras state an alpha channel and leave it empty.
    if places.len() == 4 && samples.iter().skip(3).step_by(4).all(|&alpha| alpha == 0.0) {
        samples
            .iter_mut()
            .skip(3)
            .step_by(4)
            .for_each(|alpha| *alpha = u8::MAX.into());
    }
    let picture = Picture {
        samples,
        channels: places.len(),
        full: if depth == 1 { 1.0 } else { u8::MAX.into() },
    };
    Ok(Single(picture.into_array(entry)?, Header::default()))
}
