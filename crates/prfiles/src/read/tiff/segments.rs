//! The samples of a page. Its strips or tiles are decoded here where the library would change or
//! refuse them: odd depths, zstd, colours and palettes.

use std::io::{Read, Seek, SeekFrom};

use flate2::read::ZlibDecoder;
use tiff::tags::{ByteOrder, Tag};

use super::page::{PALETTE, Page, WHITE_IS_ZERO};
use super::tags::{Decoder, explain, tag};
use crate::error::{Parsed, ensure};
use crate::read::pixels::Picture;
use crate::{Entry, Kind, ensure_memory};

/// Compressions.
const NONE: u64 = 1;
const LZW: u64 = 5;
const DEFLATE: u64 = 8;
const OLD_DEFLATE: u64 = 32946;
const PACK_BITS: u64 = 32773;
const ZSTD: u64 = 50000;
/// Predictors.
const DIFFERENCES: u64 = 2;
const FLOATING_POINT: u64 = 3;

/// A count n up to 127 is followed by n + 1 bytes, and one over 128 by a byte to repeat 257 − n times.
fn unpack_bits(mut bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    while let [count, rest @ ..] = bytes {
        let (taken, repeats) = match usize::from(*count) {
            count @ ..128 => (count + 1, 1),
            128 => (0, 0),
            count => (1, 257 - count),
        };
        let (run, later) = rest.split_at(taken.min(rest.len()));
        out.extend(run.repeat(repeats));
        bytes = later;
    }
    out
}

/// Up to the first `len` bytes.
fn decompress(bytes: Vec<u8>, method: u64, len: usize) -> Parsed<Vec<u8>> {
    let mut out = Vec::new();
    match method {
        NONE => return Ok(bytes),
        PACK_BITS => return Ok(unpack_bits(&bytes)),
        DEFLATE | OLD_DEFLATE => {
            _ = ZlibDecoder::new(&bytes[..])
                .take(len as u64)
                .read_to_end(&mut out)?
        }
        LZW => {
            let mut decoder =
                weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
            let mut rest = &bytes[..];
            let mut buffer = [0; 8192];
            while out.len() < len {
                let step = decoder.decode_bytes(rest, &mut buffer);
                rest = &rest[step.consumed_in..];
                out.extend(&buffer[..step.consumed_out]);
                if !matches!(step.status?, weezl::LzwStatus::Ok) {
                    break;
                }
            }
        }
        #[cfg(feature = "codecs")]
        ZSTD => {
            _ = rust_zstd::DecompressReader::new(&bytes[..])
                .take(len as u64)
                .read_to_end(&mut out)?
        }
        _ => {
            return Err(format!(
                "the TIFF compression {method} is not supported for this kind of image"
            )
            .into());
        }
    }
    Ok(out)
}

/// Undoes the predictor, and says whether the row is then big-endian.
fn restore(page: &Page, row: &mut [u8], predictor: u64, big_endian: bool) -> bool {
    let width = page.bits / 8;
    let stride = page.interleaved();
    if predictor == FLOATING_POINT {
        // Bytes were grouped by significance, and then differenced.
        (stride..row.len()).for_each(|at| row[at] = row[at].wrapping_add(row[at - stride]));
        let grouped = row.to_vec();
        let count = row.len() / width;
        (0..row.len()).for_each(|at| row[at] = grouped[at % width * count + at / width]);
        return true;
    }
    for start in (stride * width..row.len())
        .step_by(width.max(1))
        .filter(|_| predictor == DIFFERENCES)
    {
        let mut carry = 0;
        for byte in 0..width {
            let at = start + if big_endian { width - 1 - byte } else { byte };
            carry += u16::from(row[at]) + u16::from(row[at - stride * width]);
            row[at] = carry as u8;
            carry >>= 8;
        }
    }
    big_endian
}

/// The decoder's current page.
pub fn read(page: &Page, decoder: &mut Decoder) -> Parsed<Picture> {
    let len =
        Entry::new("", vec![page.height, page.width, page.samples], page.kind).checked_len()?;
    ensure_memory((len * (size_of::<f64>() + page.bits.div_ceil(8))) as u64)?;
    let is_zstd = tag(decoder, Tag::Compression)? == Some(ZSTD);
    // The library flips a page whose zero shows as white, which only whole numbers can undo.
    let is_flipped = page.meaning == WHITE_IS_ZERO;
    let is_usual =
        page.samples == 1 && page.meaning != PALETTE && (page.fills_its_bytes() || page.bits == 1);
    let samples =
        if is_usual && !is_zstd && (!is_flipped || matches!(page.kind, Kind::Bool | Kind::Uint(_)))
        {
            let mut image = decoder.read_image().map_err(explain)?;
            let mut buffer = image.as_buffer(0);
            let bytes = buffer.as_bytes_mut();
            bytes
                .iter_mut()
                .filter(|_| is_flipped)
                .for_each(|byte| *byte = !*byte);
            let mut values = Vec::with_capacity(len);
            for row in bytes.chunks_exact(page.row_bytes(page.width)) {
                page.unpack(row, page.width, cfg!(target_endian = "big"), &mut values)?;
            }
            values
        } else {
            read_segments(page, decoder)?
        };
    ensure!(samples.len() == len, "a page is incomplete");
    let is_float = matches!(page.kind, Kind::Float(_));
    Ok(Picture {
        samples,
        channels: page.samples,
        full: if is_float {
            1.0
        } else {
            (page.bits as f64).exp2() - 1.0
        },
    })
}

fn read_segments(page: &Page, decoder: &mut Decoder) -> Parsed<Vec<f64>> {
    let method = tag(decoder, Tag::Compression)?.unwrap_or(NONE);
    let predictor = tag(decoder, Tag::Predictor)?.unwrap_or(1);
    let is_known = predictor == 1 || (predictor <= FLOATING_POINT && page.fills_its_bytes());
    ensure!(
        is_known && tag(decoder, Tag::FillOrder)?.unwrap_or(1) == 1,
        "this TIFF predictor or bit order is not supported"
    );
    let tile = tag(decoder, Tag::TileLength)?.zip(tag(decoder, Tag::TileWidth)?);
    let strip = tag(decoder, Tag::RowsPerStrip)?
        .unwrap_or(u64::MAX)
        .min(page.height as u64);
    let (height, width) = tile.map_or((strip as usize, page.width), |(height, width)| {
        (height as usize, width as usize)
    });
    Entry::new("", vec![height, width, page.samples], page.kind).checked_len()?;
    let tags = if tile.is_some() {
        [Tag::TileOffsets, Tag::TileByteCounts]
    } else {
        [Tag::StripOffsets, Tag::StripByteCounts]
    };
    let [offsets, lens] = tags.map(|tag| decoder.get_tag_u64_vec(tag).map_err(explain));
    let [offsets, lens] = [offsets?, lens?];
    let across = page.width.div_ceil(width);
    let in_plane = across * page.height.div_ceil(height);
    let stride = page.interleaved();
    ensure!(
        offsets.len().min(lens.len()) >= in_plane * page.samples / stride,
        "the TIFF file lacks strips: it is damaged"
    );

    let big_endian = decoder.byte_order() == ByteOrder::BigEndian;
    let len = page.height * page.width * page.samples;

    let mut samples = vec![0.0; len];
    for index in 0..in_plane * page.samples / stride {
        let mut stored = Vec::new();
        decoder.inner().seek(SeekFrom::Start(offsets[index]))?;
        decoder.inner().take(lens[index]).read_to_end(&mut stored)?;
        let (top, left) = (index % in_plane / across * height, index % across * width);
        let rows = height.min(page.height - top);
        let row_bytes = page.row_bytes(width);
        let mut bytes = decompress(stored, method, rows * row_bytes)?;
        ensure!(
            bytes.len() >= rows * row_bytes,
            "a strip of the TIFF file is truncated"
        );
        for (at, row) in (top..top + rows).zip(bytes.chunks_exact_mut(row_bytes)) {
            let big_endian = restore(page, row, predictor, big_endian);
            let mut values = Vec::new();
            page.unpack(
                row,
                width.min(page.width - left) * stride,
                big_endian,
                &mut values,
            )?;
            let places =
                samples[(at * page.width + left) * page.samples + index / in_plane..].iter_mut();
            places
                .step_by(page.samples / stride)
                .zip(values)
                .for_each(|(sample, value)| *sample = value);
        }
    }
    Ok(samples)
}
