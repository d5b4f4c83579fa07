//! CBF images, as Pilatus and other detectors write them: plain, or as byte offsets.

use std::io::Read;

use base64::prelude::{BASE64_STANDARD, Engine};
use md5::{Digest, Md5};

use super::whole::Single;
use super::{Input, raw};
use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Header, Kind};

const START_OF_DATA: &[u8] = b"\x0c\x1a\x04\xd5";
const BOUNDARY: &[u8] = b"--CIF-BINARY-FORMAT-SECTION--";

fn position(bytes: &[u8], mark: &[u8]) -> Option<usize> {
    bytes.windows(mark.len()).position(|window| window == mark)
}

/// Each value is the last plus a difference of one byte. The least number of a width says that a
/// difference of twice that width follows.
fn byte_offsets(mut bytes: &[u8], count: usize, kind: Kind) -> Parsed<Vec<f64>> {
    let spare_bits = 64 - 8 * raw::width(kind) as u32;
    let mut values = Vec::with_capacity(count);
    let mut value = 0_i64;
    while values.len() < count {
        for width in [1, 2, 4, 8] {
            let mut word = [0; 8];
            bytes.read_exact(&mut word[8 - width..])?;
            let high = i64::from_le_bytes(word);
            if high != i64::MIN || width == 8 {
                value = value.wrapping_add(high >> (64 - 8 * width));
                break;
            }
        }
        // Writers let the sums wrap around at the type's width.
        values.push(match kind {
            Kind::Uint(_) => ((value as u64) << spare_bits >> spare_bits) as f64,
            _ => (value << spare_bits >> spare_bits) as f64,
        });
    }
    ensure!(
        bytes.is_empty(),
        "there is more data than its shape holds: the file is damaged"
    );
    Ok(values)
}

pub fn read(input: Input, len: u64) -> Parsed<Single> {
    let bytes = super::raw::whole_image(input, len)?;
    let start = position(&bytes, START_OF_DATA)
        .ok_or("the CBF file has no binary section: it is truncated, or encoded as text")?;
    let text = String::from_utf8_lossy(&bytes[..start]);
    let lower = text.to_lowercase();
    let field = |name: &str| {
        let value = lower.lines().find_map(|line| {
            line.strip_prefix("x-binary-")?
                .strip_prefix(name)?
                .strip_prefix(':')
        });
        value.map(|value| value.trim().trim_matches('"'))
    };
    let number = |name: &str| field(name).and_then(|value| value.parse::<usize>().ok());
    let sides =
        ["third", "second", "fastest"].map(|axis| number(&format!("size-{axis}-dimension")));
    ensure!(
        sides[2].is_some(),
        "the CBF header does not give the image's size"
    );
    let shape = sides
        .into_iter()
        .flatten()
        .skip_while(|&len| len == 1)
        .collect();
    let stored = field("element-type").unwrap_or("unsigned 32-bit integer");
    let kind = match stored.split([' ', '-']).collect::<Vec<_>>()[..] {
        [
            "signed",
            bits @ ("8" | "16" | "32" | "64"),
            "bit",
            "integer",
        ] => Kind::Int(bits.parse()?),
        [
            "unsigned",
            bits @ ("8" | "16" | "32" | "64"),
            "bit",
            "integer",
        ] => Kind::Uint(bits.parse()?),
        ["signed", bits @ ("32" | "64"), "bit", "real", "ieee"] => Kind::Float(bits.parse()?),
        _ => return Err(format!("CBF values of type {stored:?} are not supported").into()),
    };
    let entry = Entry::new("", shape, kind);
    let count = entry.checked_len()?;
    let rest = &bytes[start + START_OF_DATA.len()..];
    let size = number("size").ok_or("the CBF header does not give the data's size")?;
    let compression = lower
        .split_once("x-cbf_")
        .and_then(|(_, rest)| rest.split(['"', ';', '\r', '\n']).next());
    let is_packed = match compression {
        Some("byte_offset") if !matches!(kind, Kind::Float(_)) => true,
        None | Some("none") => false,
        Some(other) => return Err(format!("the CBF compression {other:?} is not supported").into()),
    };
    raw::ensure_available(size.max(count) as u64, rest.len() as u64)?;
    let (mut data, after) = rest.split_at(size);
    let checksum = text
        .lines()
        .filter_map(|line| line.split_once(':'))
        .find(|(key, _)| key.eq_ignore_ascii_case("content-md5"));
    let checksum = checksum.and_then(|(_, value)| BASE64_STANDARD.decode(value.trim()).ok());
    ensure!(
        checksum.is_none_or(|stated| stated == Md5::digest(data)[..]),
        "the data does not match its MD5 checksum: the file is damaged"
    );
    crate::ensure_memory((size_of::<f64>() * count) as u64)?;
    let has_second = position(after, BOUNDARY)
        .is_some_and(|end| position(&after[end..], START_OF_DATA).is_some());
    ensure!(
        !has_second,
        "the CBF file holds several images, which is not supported"
    );
    let values = if is_packed {
        byte_offsets(data, count, kind)?
    } else {
        raw::read(
            &mut data,
            count,
            kind,
            field("element-byte-order") == Some("big_endian"),
        )?
    };
    Ok(Single(Array::new(entry, values), Header::dectris(&text)))
}
