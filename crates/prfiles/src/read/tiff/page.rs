//! The layout of one page of a TIFF file.

use tiff::tags::Tag;

use super::tags::{Decoder, ensure_known_compression, explain, tag};
use crate::Kind;
use crate::error::{Parsed, ensure};
use crate::read::raw;

/// The meanings of a pixel's samples.
pub const WHITE_IS_ZERO: u16 = 0;
const BLACK_IS_ZERO: u16 = 1;
const RGB: u16 = 2;
pub const PALETTE: u16 = 3;
const OTHER_MEANINGS: [(u16, &str); 5] = [
    (5, "CMYK"),
    (6, "YCbCr"),
    (8, "CIELab"),
    (32803, "a raw colour mosaic"),
    (34892, "linear raw colour"),
];

#[derive(Clone, Copy, PartialEq)]
pub struct Page {
    pub height: usize,
    pub width: usize,
    pub samples: usize,
    pub bits: usize,
    /// The narrowest usual type that holds a sample.
    pub kind: Kind,
    /// Whether each sample of a pixel lies in a plane of its own.
    pub is_planar: bool,
    /// Whether those planes are frames, and not colours.
    pub has_frames: bool,
    pub meaning: u16,
}

impl Page {
    pub fn new(decoder: &mut Decoder) -> Parsed<Self> {
        let (width, height) = decoder.dimensions().map_err(explain)?;
        let samples = tag(decoder, Tag::SamplesPerPixel)?.unwrap_or(1) as usize;
        let meaning = tag(decoder, Tag::PhotometricInterpretation)?
            .map_or(BLACK_IS_ZERO, |meaning| meaning as u16);
        ensure_known_compression(decoder)?;
        if let Some((_, name)) = OTHER_MEANINGS.iter().find(|(own, _)| *own == meaning) {
            return Err(
                format!("TIFF images in {name} are not supported; save it as grey or RGB").into(),
            );
        }
        let has_alpha = matches!(tag(decoder, Tag::ExtraSamples)?, Some(1 | 2));
        let is_planar = samples > 1 && tag(decoder, Tag::PlanarConfiguration)? == Some(2);
        let is_picture = matches!(
            (meaning, samples - usize::from(has_alpha && samples > 1)),
            (WHITE_IS_ZERO | BLACK_IS_ZERO | PALETTE, 1) | (RGB, 3)
        );
        ensure!(
            is_picture || is_planar,
            "a TIFF pixel of {samples} samples that are neither grey nor RGB is not supported"
        );
        let bits = tag(decoder, Tag::BitsPerSample)?.unwrap_or(1) as u16;
        let kind = match (tag(decoder, Tag::SampleFormat)?.unwrap_or(1), bits) {
            (1 | 4, 1) => Kind::Bool,
            (1 | 4, 2..=32 | 64) => Kind::Uint(bits.next_power_of_two().max(8)),
            (2, 8 | 16 | 32 | 64) => Kind::Int(bits),
            (3, 16 | 32 | 64) => Kind::Float(bits),
            (5 | 6, _) => return Err("the image is complex, which is not supported in TIFF".into()),
            (format, _) => {
                return Err(format!(
                    "TIFF samples of format {format} and {bits} bits are not supported"
                )
                .into());
            }
        };
        Ok(Self {
            height: height as usize,
            width: width as usize,
            samples,
            bits: bits.into(),
            kind,
            is_planar,
            has_frames: !is_picture,
            meaning,
        })
    }

    /// The samples that lie side by side in a pixel.
    pub fn interleaved(&self) -> usize {
        if self.is_planar { 1 } else { self.samples }
    }

    /// The bytes that hold so many pixels of a row.
    pub fn row_bytes(&self, width: usize) -> usize {
        (width * self.interleaved() * self.bits).div_ceil(8)
    }

    pub fn fills_its_bytes(&self) -> bool {
        self.bits == 8 * raw::width(self.kind)
    }

    /// Where the data starts, if it is uncompressed grey.
    pub fn plain_start(&self, decoder: &mut Decoder) -> Option<u64> {
        let is_plain = self.samples == 1
            && self.fills_its_bytes()
            && tag(decoder, Tag::Compression).ok()?.unwrap_or(1) == 1;
        tag(decoder, Tag::StripOffsets).ok()?.filter(|_| is_plain)
    }

    /// The shape of its values.
    pub fn shape(&self) -> Vec<usize> {
        let frames = self.has_frames.then_some(self.samples);
        frames
            .into_iter()
            .chain([self.height, self.width])
            .collect()
    }

    /// Appends the first `count` samples of a row.
    pub fn unpack(
        &self,
        row: &[u8],
        count: usize,
        big_endian: bool,
        values: &mut Vec<f64>,
    ) -> Parsed<()> {
        if self.fills_its_bytes() {
            return raw::decode(&row[..count * self.bits / 8], self.kind, big_endian, values);
        }
        let bit = |at: usize| f64::from(row[at / 8] >> (7 - at % 8) & 1);
        let sample = |index: usize| {
            (index * self.bits..(index + 1) * self.bits)
                .fold(0.0, |value, at| 2.0 * value + bit(at))
        };
        values.extend((0..count).map(sample));
        Ok(())
    }
}
