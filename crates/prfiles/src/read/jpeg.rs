//! JPEG images, grey or in colour.

use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::pixels::Picture;
use super::whole::Single;
use super::{Input, orientation, raw};
use crate::error::Parsed;
use crate::{Entry, Header, Kind, ensure_memory};

/// A sample is held as a coefficient, as a byte and as a number.
const BYTES_PER_SAMPLE: usize = 12;
const END_OF_IMAGE: u8 = 0xD9;

/// Where the image ends. Phones put a video after it, and a thumbnail with an end of its own may lie
/// in a segment, so the markers are followed from the start.
fn end_of_image(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += bytes.get(at..)?.iter().position(|&byte| byte == 0xFF)? + 1;
        match *bytes.get(at)? {
            END_OF_IMAGE => return Some(at + 1),
            // Padding, a stuffed byte, and the markers that have no length.
            0xFF | 0x00 | 0x01 | 0xD0..=0xD8 => {}
            _ => at += 1 + usize::from(u16::from_be_bytes(*bytes.get(at + 1..)?.first_chunk()?)),
        }
    }
}

pub fn read(input: Input, len: u64) -> Parsed<Single> {
    let mut bytes = raw::whole_image(input, len)?;
    // The decoder would fill in what a short file lacks.
    bytes.truncate(end_of_image(&bytes).ok_or("the JPEG file is truncated")?);
    let failed =
        |error| format!("the JPEG file is damaged, or of a kind that is not supported: {error}");
    let options = DecoderOptions::default()
        .set_strict_mode(true)
        .set_max_width(u16::MAX.into())
        .set_max_height(u16::MAX.into());
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&bytes), options);
    decoder.decode_headers().map_err(failed)?;
    let (width, height) = decoder.dimensions().ok_or("the JPEG file has no image")?;
    let space = match decoder.input_colorspace() {
        Some(ColorSpace::Luma) => ColorSpace::Luma,
        Some(ColorSpace::YCbCr | ColorSpace::RGB) => ColorSpace::RGB,
        _ => return Err("JPEG images in CMYK are not supported".into()),
    };
    let entry = Entry::new("", vec![height, width], Kind::Uint(8));
    let channels = space.num_components();
    ensure_memory((entry.checked_len()? * channels * BYTES_PER_SAMPLE) as u64)?;
    let options = options.jpeg_set_out_colorspace(space);
    let decoded = JpegDecoder::new_with_options(ZCursor::new(&bytes), options).decode();
    let picture = Picture {
        samples: decoded
            .map_err(failed)?
            .into_iter()
            .map(f64::from)
            .collect(),
        channels,
        full: u8::MAX.into(),
    };
    let mut array = picture.into_array(entry)?;
    let warning = "JPEG is lossy, and its values are seldom linear in the light; save raw frames, TIFF or PNG if you can";
    array.notices.push(warning.into());
    let turned = decoder
        .exif()
        .and_then(|exif| orientation::notice_of_exif(exif));
    array.notices.extend(turned);
    array.is_lossy = true;
    Ok(Single(array, Header::default()))
}
