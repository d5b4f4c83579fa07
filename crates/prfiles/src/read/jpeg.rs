//! JPEG images, grey or in colour.

use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::pixels::Picture;
use super::whole::Single;
use super::{Input, raw};
use crate::error::{Parsed, ensure};
use crate::{Entry, Header, Kind, ensure_memory};

/// A sample is held as a coefficient, as a byte and as a number.
const BYTES_PER_SAMPLE: usize = 12;
const START_OF_SCAN: [u8; 2] = [0xFF, 0xDA];
const END_OF_IMAGE: [u8; 2] = [0xFF, 0xD9];

pub fn read(input: Input, len: u64) -> Parsed<Single> {
    let bytes = raw::whole_image(input, len)?;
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
    // The decoder would fill in what a short file lacks.
    let last = |marker: [u8; 2]| bytes.windows(2).rposition(|pair| pair == marker);
    ensure!(
        last(END_OF_IMAGE) > last(START_OF_SCAN),
        "the JPEG file is truncated"
    );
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
    Ok(Single(array, Header::default()))
}
