//! EDF and SMV: `key = value;` pairs between braces, then the values. EDF may repeat both.

use std::collections::HashMap;
use std::io::{BufRead, Read, Seek, SeekFrom};

use super::packed::{Block, Packed};
use super::{Input, raw};
use crate::error::{Parsed, ensure};
use crate::unit::in_si;
use crate::{Entry, Header, Kind};

const LONGEST_HEADER: u64 = 1 << 20;

/// With keys and values in lower case.
#[derive(Default)]
struct Fields(HashMap<String, String>);

impl Fields {
    /// Reads a header, and the line break after it. `None` at the end of the file.
    fn read(input: &mut Input) -> Parsed<Option<Self>> {
        let mut bytes = Vec::new();
        input
            .by_ref()
            .take(LONGEST_HEADER)
            .read_until(b'}', &mut bytes)?;
        let text = String::from_utf8_lossy(&bytes).to_lowercase();
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0');
        if text.is_empty() {
            return Ok(None);
        }
        let pairs = text
            .strip_prefix('{')
            .and_then(|rest| rest.strip_suffix('}'))
            .ok_or("a header is truncated or damaged")?;
        for ending in [b'\r', b'\n'] {
            let found = input.fill_buf()?.first() == Some(&ending);
            input.consume(usize::from(found));
        }
        let pairs = pairs
            .split([';', '\n'])
            .filter_map(|pair| pair.split_once('='));
        Ok(Some(Self(
            pairs
                .map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned()))
                .collect(),
        )))
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    /// A number, in SI units if it names one and otherwise times `unit`.
    fn number(&self, key: &str, unit: f64) -> Option<f64> {
        let mut words = self
            .text(key)?
            .split([' ', '_'])
            .filter(|word| !word.is_empty());
        Some(words.next()?.parse::<f64>().ok()? * words.next().and_then(in_si).unwrap_or(unit))
    }

    fn shape(&self, prefix: &str) -> Parsed<Vec<usize>> {
        let sides = (1..).map_while(|axis| self.text(&format!("{prefix}{axis}")));
        let sides = sides
            .map(str::parse)
            .collect::<Result<Vec<usize>, _>>()
            .ok()
            .filter(|sides| !sides.is_empty());
        Ok(sides
            .ok_or("the header does not give the image's size")?
            .into_iter()
            .rev()
            .collect())
    }

    fn kind(&self, key: &str) -> Parsed<Kind> {
        let name = self
            .text(key)
            .ok_or("the header does not give the type of the values")?;
        Ok(match name.replace([' ', '_'], "").as_str() {
            "unsignedbyte" | "unsignedchar" | "unsigned8" => Kind::Uint(8),
            "signedbyte" | "signedchar" | "signed8" => Kind::Int(8),
            "unsignedshort"
            | "unsignedshortint"
            | "unsignedshortinteger"
            | "unsigned16"
            | "mad" => Kind::Uint(16),
            "signedshort" | "short" | "shortint" | "signedshortinteger" | "signed16" => {
                Kind::Int(16)
            }
            "unsignedinteger" | "unsignedint" | "unsignedlong" | "unsignedlongint"
            | "unsigned32" => Kind::Uint(32),
            "signedinteger" | "signedint" | "signedlong" | "longint" | "signed32" => Kind::Int(32),
            "unsigned64" => Kind::Uint(64),
            "signed64" => Kind::Int(64),
            "floatvalue" | "float" | "floatieee" | "floatieee32" | "float32" | "real" => {
                Kind::Float(32)
            }
            "doublevalue" | "double" | "doubleieee64" | "floatieee64" => Kind::Float(64),
            _ => return Err(format!("values of type {name:?} are not supported").into()),
        })
    }

    fn ensure_uncompressed(&self) -> Parsed<()> {
        let method = self.text("compression").unwrap_or("none");
        ensure!(
            method.starts_with("no"),
            "the compression {method:?} is not supported; gzip the whole file instead"
        );
        Ok(())
    }
}

fn smv(fields: &Fields, start: f64) -> Parsed<Block> {
    const MILLIMETRE: f64 = 1e-3;
    fields.ensure_uncompressed()?;
    ensure!(
        fields.text("raxis_compression_ratio").is_none(),
        "the R-AXIS compression is not supported"
    );
    let key = ["data_type", "type"]
        .into_iter()
        .find(|key| fields.text(key).is_some());
    let kind = key.map_or(Ok(Kind::Uint(16)), |key| fields.kind(key))?;
    let big_endian = fields.text("byte_order") == Some("big_endian");
    let pixel = fields.number("pixel_size", MILLIMETRE);
    let beam = ["beam_center_y", "beam_center_x"]
        .map(|key| Some(fields.number(key, MILLIMETRE)? / pixel?));
    let header = Header {
        wavelength: fields.number("wavelength", 1e-10),
        distance: fields.number("distance", MILLIMETRE),
        pixel,
        center: beam.into_iter().collect(),
        saturation: fields
            .number("saturated_value", 1.0)
            .or(fields.number("ccd_image_saturation", 1.0)),
        ..Header::default()
    };
    Ok(Block {
        header,
        ..Block::new(
            Entry::new("", fields.shape("size")?, kind),
            big_endian,
            start as u64,
        )
    })
}

fn edf(fields: &Fields, start: u64) -> Parsed<Block> {
    fields.ensure_uncompressed()?;
    ensure!(
        fields.text("edf_binaryfilename").is_none(),
        "the values lie in another file, which is not supported"
    );
    let mut block = Block::new(
        Entry::new("", fields.shape("dim_")?, fields.kind("datatype")?),
        fields.text("byteorder") == Some("highbytefirst"),
        start,
    );
    let size = fields
        .number("edf_binarysize", 1.0)
        .or(fields.number("size", 1.0));
    // Some programs wrote a "long" of 64 bits, which shows only in the size.
    let is_long = fields
        .text("datatype")
        .is_some_and(|name| name.ends_with("long"));
    if is_long && size == Some(2.0 * block.bytes() as f64) {
        block.stored = if block.stored == Kind::Int(32) {
            Kind::Int(64)
        } else {
            Kind::Uint(64)
        };
        block.entry.kind = block.stored;
    }
    ensure!(
        size.is_none_or(|size| size >= block.bytes() as f64),
        "the header's size is less than its shape needs: it is damaged"
    );
    block.zero = fields.number("datavalueoffset", 1.0).unwrap_or(0.0);
    if block.zero != 0.0 {
        block.entry.kind = Kind::Float(64);
    }
    // A dummy that cannot be told from zero means that there is none.
    let reach = fields.number("ddummy", 1.0).unwrap_or(0.0).abs();
    let dummy = fields
        .number("dummy", 1.0)
        .filter(|dummy| dummy.abs() > reach);
    block.blank = dummy.map(|dummy| {
        let dummy = if block.stored == Kind::Float(32) {
            f64::from(dummy as f32)
        } else {
            dummy
        };
        dummy - reach..=dummy + reach
    });
    // Its coordinates count from the corner of the detector's first pixel, which the offset left out.
    let beam = [2, 1].map(|axis| {
        let [center, offset] =
            ["center", "offset"].map(|key| fields.number(&format!("{key}_{axis}"), 1.0));
        Some(center? - offset.unwrap_or(0.0) - 0.5)
    });
    block.header = Header {
        wavelength: fields.number("wavelength", 1.0),
        distance: fields.number("sampledistance", 1.0),
        center: beam.into_iter().collect(),
        ..Header::default()
    }
    .with_pixel(fields.number("psize_2", 1.0), fields.number("psize_1", 1.0));
    Ok(block)
}

pub fn open(mut input: Input, len: u64) -> Parsed<Packed> {
    let mut frames = Vec::new();
    let mut general = Fields::default();
    while let Some(mut fields) = Fields::read(&mut input)? {
        if let Some(start) = fields.number("header_bytes", 1.0) {
            return Ok(Packed::new(input, len, vec![smv(&fields, start)?]));
        }
        // A first header without data holds what all frames share.
        if frames.is_empty()
            && fields.text("edf_datablocks").is_some()
            && fields.text("edf_datablockid").is_none()
        {
            general = fields;
            continue;
        }
        for (key, value) in &general.0 {
            fields.0.entry(key.clone()).or_insert_with(|| value.clone());
        }
        let start = input.stream_position()?;
        let block = edf(&fields, start)?;
        let size = fields
            .number("edf_binarysize", 1.0)
            .or(fields.number("size", 1.0));
        let size = size.map_or(block.bytes(), |size| size as u64);
        raw::ensure_available(size, len - start)?;
        input.seek(SeekFrom::Start(start + size))?;
        // Such a block holds the variances of an image, and is no frame.
        if !fields
            .text("edf_datablockid")
            .is_some_and(|id| id.contains(".error"))
        {
            frames.push(block);
        }
    }
    let form = |block: &Block| {
        (
            block.entry.clone(),
            block.big_endian,
            block.zero,
            block.blank.clone(),
        )
    };
    if frames.len() > 1 && frames.iter().all(|block| form(block) == form(&frames[0])) {
        frames[0].starts = frames.iter().map(|block| block.starts[0]).collect();
        let count = frames.len();
        frames.truncate(1);
        frames[0].entry.shape.insert(0, count);
    } else if frames.len() > 1 {
        (0..)
            .zip(&mut frames)
            .for_each(|(index, block)| block.entry.name = format!("{index}"));
    }
    Ok(Packed::new(input, len, frames))
}
