//! PNG images.

use std::io::Seek;

use png::{ColorType, Decoder, Limits, Transformations};

use super::pixels::Picture;
use super::whole::WholeReader;
use super::{Input, orientation, raw};
use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Kind, ensure_memory};

/// Deflate cannot compress further than this.
const BEST_RATIO: u64 = 1032;

/// A gamma this near to 1 is linear.
const LINEAR_GAMMA: f32 = 0.01;

pub struct Png {
    pub input: Input,
    pub len: u64,
}

impl Png {
    fn start(&mut self) -> Parsed<(png::Reader<&mut Input>, Entry)> {
        self.input.rewind()?;
        let mut decoder = Decoder::new_with_limits(&mut self.input, Limits { bytes: 1 << 30 });
        decoder.set_transformations(Transformations::EXPAND);
        let reader = decoder.read_info().map_err(damaged)?;
        let info = reader.info();
        let kind = match info.bit_depth as u16 {
            1 if info.color_type == ColorType::Grayscale => Kind::Bool,
            bits => Kind::Uint(bits.max(8)),
        };
        let entry = Entry::new("", vec![info.height as usize, info.width as usize], kind);
        ensure!(
            info.animation_control.is_none(),
            "this is an animated PNG; save its frames as TIFF"
        );
        let stored = u64::from(info.height).saturating_mul(info.raw_row_length() as u64);
        ensure!(
            stored <= BEST_RATIO * self.len,
            "the header claims more pixels than the file can hold: it is truncated"
        );
        Ok((reader, entry))
    }
}

fn damaged(error: png::DecodingError) -> String {
    format!("the PNG file is truncated or damaged: {error}")
}

/// Many programs state a curve whatever their values are, so it cannot be undone unasked.
fn gamma_notice(info: &png::Info) -> Option<String> {
    let gamma = info.gamma().map(|exponent| exponent.into_value().recip());
    let stated = match gamma {
        _ if info.srgb.is_some() => "the gamma of sRGB".to_owned(),
        Some(gamma) if (gamma - 1.0).abs() > LINEAR_GAMMA => format!("a gamma of {gamma:.2}"),
        None if info.icc_profile.is_some() => "a colour profile, which may have a gamma".to_owned(),
        _ => return None,
    };
    Some(format!(
        "the PNG states {stated}, but is read as it is stored; if its values are not linear in the light, make them so first"
    ))
}

impl WholeReader for Png {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        Ok(vec![self.start()?.1])
    }

    fn read(&mut self, _: &Entry) -> Parsed<Array> {
        let (mut reader, entry) = self.start()?;
        let channels = reader.output_color_type().0.samples();
        let count = entry.checked_len()? * channels;
        let len = reader
            .output_buffer_size()
            .ok_or("the image is too large")?;
        ensure_memory((len + size_of::<f64>() * count) as u64)?;
        let mut bytes = vec![0; len];
        reader.next_frame(&mut bytes).map_err(damaged)?;
        reader.finish().map_err(damaged)?;
        let mut samples = Vec::with_capacity(count);
        raw::decode(&bytes, entry.kind, true, &mut samples)?;
        let depth = reader.info().bit_depth as i32;
        let opaque = if entry.kind == Kind::Bool {
            1.0
        } else {
            2_f64.powi(depth.max(8)) - 1.0
        };
        let mut array = Picture {
            samples,
            channels,
            full: opaque,
        }
        .into_array(entry)?;
        let is_drawing = channels > 1 && !array.is_layer && !array.notices.is_empty();
        if reader.info().color_type == ColorType::Grayscale
            && (2..8).contains(&depth)
            && !is_drawing
        {
            // The decoder stretches these to eight bits.
            array
                .values
                .iter_mut()
                .for_each(|value| *value /= opaque / (2_f64.powi(depth) - 1.0));
        }
        let info = reader.info();
        // A curve changes nothing about black and white.
        let has_greys = array
            .values
            .iter()
            .any(|&value| value > 1.0 && value < opaque);
        array
            .notices
            .extend(gamma_notice(info).filter(|_| has_greys));
        let exif = info.exif_metadata.as_deref();
        array
            .notices
            .extend(exif.and_then(orientation::notice_of_exif));
        Ok(array)
    }
}
