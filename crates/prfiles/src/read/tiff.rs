//! Greyscale TIFF images. Pages form the first axis.

use std::io::Seek;

use tiff::decoder::{Decoder, Limits};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};

use super::{Input, Reader, raw};
use crate::error::{Parsed, ensure};
use crate::{Array, Complex64, Entry, Kind, MAX_VALUES};

/// The line of the description that marks amplitude and phase pages, followed by the shape.
pub const POLAR_MARK: &str = "amplitude_phase_shape=";

pub struct Tiff {
    pub input: Input,
    pub len: u64,
}

fn explain(error: TiffError) -> String {
    match error {
        TiffError::UnsupportedError(cause) => {
            format!("this TIFF feature or compression is not supported: {cause}")
        }
        error => format!("the TIFF file is truncated or damaged: {error}"),
    }
}

/// The current page's height, width and type.
fn page(decoder: &mut Decoder<&mut Input>) -> Parsed<(usize, usize, Kind)> {
    let (width, height) = decoder.dimensions().map_err(explain)?;
    let Ok(ColorType::Gray(bits)) = decoder.colortype() else {
        return Err("this is a colour image, or has several samples a pixel; save the detector's own values as greyscale".into());
    };
    let format = decoder
        .find_tag_unsigned_vec::<u16>(Tag::SampleFormat)
        .map_err(explain)?;
    let kind = match (
        format
            .and_then(|format| format.first().copied())
            .unwrap_or(1),
        u16::from(bits),
    ) {
        (1, 1) => Kind::Bool,
        (1, bits @ (8 | 16 | 32 | 64)) => Kind::Uint(bits),
        (2, bits @ (8 | 16 | 32 | 64)) => Kind::Int(bits),
        (3, bits @ (16 | 32 | 64)) => Kind::Float(bits),
        (5 | 6, _) => return Err("the image is complex, which is not supported in TIFF".into()),
        (format, bits) => {
            return Err(format!(
                "TIFF samples of format {format} and {bits} bits are not supported"
            )
            .into());
        }
    };
    Ok((height as usize, width as usize, kind))
}

/// The shape after `key` in a description, as in `"shape": [2, 3]` or `shape=2,3`.
fn described_shape(description: &str, key: &str) -> Option<Vec<usize>> {
    let list = description.split_once(key)?.1.split([']', '\n']).next()?;
    list.split(',')
        .map(|side| side.trim().parse().ok())
        .collect()
}

impl Tiff {
    fn decoder(&mut self) -> Parsed<Decoder<&mut Input>> {
        self.input.rewind()?;
        let mut limits = Limits::default();
        // No compression in TIFF packs tighter than this, so a larger claim is damage.
        limits.decoding_buffer_size =
            (8 * MAX_VALUES).min((self.len as usize).saturating_mul(4096));
        limits.intermediate_buffer_size = limits.decoding_buffer_size;
        Ok(Decoder::new(&mut self.input)
            .map_err(explain)?
            .with_limits(limits))
    }
}

impl Reader for Tiff {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        let mut decoder = self.decoder()?;
        let description = decoder
            .get_tag_ascii_string(Tag::ImageDescription)
            .unwrap_or_default();
        let first = page(&mut decoder)?;
        let mut pages = 1;
        while decoder.more_images() {
            decoder.next_image().map_err(explain)?;
            pages += 1;
            ensure!(
                page(&mut decoder)? == first,
                "page {pages} differs from the first in size or type"
            );
        }
        let promised = described_shape(&description, "\nimages=").map_or(0, |images| images[0]);
        ensure!(
            promised <= pages,
            "the file describes {promised} images but has pages for {pages}: it is truncated"
        );
        let stored = Entry::new("", vec![pages, first.0, first.1], first.2);
        let count = stored.checked_len()?;
        let holds = |shape: &[usize], count| {
            Entry::new("", shape.to_vec(), Kind::Bool)
                .checked_len()
                .ok()
                == Some(count)
        };
        if let Some(shape) = described_shape(&description, POLAR_MARK)
            .filter(|shape| pages % 2 == 0 && holds(shape, count / 2))
        {
            return Ok(vec![Entry::new("", shape, Kind::Complex(64))]);
        }
        // tifffile records the array's shape, which may have more axes than pages can show.
        let shape =
            described_shape(&description, "\"shape\": [").filter(|shape| holds(shape, count));
        Ok(vec![Entry {
            shape: shape.unwrap_or(stored.shape[usize::from(pages == 1)..].to_vec()),
            ..stored
        }])
    }

    fn read(&mut self, entry: &Entry) -> Parsed<Array> {
        let mut decoder = self.decoder()?;
        let mut values = Vec::new();
        let (height, width, kind) = page(&mut decoder)?;
        loop {
            // The decoder flips a page whose zero shows as white, but the stored values count.
            let flipped = decoder
                .find_tag_unsigned::<u16>(Tag::PhotometricInterpretation)
                .map_err(explain)?
                == Some(0);
            let mut image = decoder.read_image().map_err(explain)?;
            let mut buffer = image.as_buffer(0);
            let bytes = buffer.as_bytes_mut();
            ensure!(
                !(flipped && matches!(kind, Kind::Float(_))),
                "floating-point TIFF with zero as white is not supported"
            );
            bytes
                .iter_mut()
                .filter(|_| flipped)
                .for_each(|byte| *byte = !*byte);
            if kind == Kind::Bool {
                let rows = bytes.chunks_exact(width.div_ceil(8));
                values.extend(
                    rows.flat_map(|row| {
                        (0..width).map(|i| f64::from(row[i / 8] >> (7 - i % 8) & 1))
                    }),
                );
            } else {
                raw::decode(bytes, kind, cfg!(target_endian = "big"), &mut values)?;
            }
            if !decoder.more_images() {
                break;
            }
            decoder.next_image().map_err(explain)?;
        }
        if matches!(entry.kind, Kind::Complex(_)) {
            let pairs = values
                .chunks_exact(2 * height * width)
                .flat_map(|pair| pair.iter().zip(&pair[height * width..]));
            values = pairs
                .map(|(&r, &phase)| Complex64::from_polar(r, phase))
                .flat_map(|z| [z.re, z.im])
                .collect();
        }
        Ok(Array::new(entry.clone(), values))
    }
}
