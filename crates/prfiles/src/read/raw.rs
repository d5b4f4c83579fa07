//! Decoding packed numbers.

use std::io::Read;

use crate::Kind;
use crate::error::{Parsed, ensure};

/// The bytes of one value.
pub fn width(kind: Kind) -> usize {
    match kind {
        Kind::Bool => 1,
        Kind::Int(bits) | Kind::Uint(bits) | Kind::Float(bits) | Kind::Complex(bits) => {
            usize::from(bits) / 8
        }
    }
}

pub fn ensure_available(needed: u64, available: u64) -> Parsed<()> {
    ensure!(
        needed <= available,
        "the header claims {needed} bytes of data, but the file has {available}: it is truncated"
    );
    Ok(())
}

/// Reads `count` values. Memory grows with what is really there, not with what a header claims.
pub fn read(input: &mut dyn Read, count: usize, kind: Kind, big_endian: bool) -> Parsed<Vec<f64>> {
    let mut values = Vec::new();
    append(input, count, kind, big_endian, &mut values)?;
    values.shrink_to_fit();
    Ok(values)
}

/// The same, onto the end of `values`.
pub fn append(
    input: &mut dyn Read,
    count: usize,
    kind: Kind,
    big_endian: bool,
    values: &mut Vec<f64>,
) -> Parsed<()> {
    const BATCH: usize = 8192;
    let (count, kind) = if let Kind::Complex(bits) = kind {
        (2 * count, Kind::Float(bits / 2))
    } else {
        (count, kind)
    };
    let mut buffer = vec![0; count.min(BATCH) * width(kind)];
    for done in (0..count).step_by(BATCH) {
        let bytes = &mut buffer[..(count - done).min(BATCH) * width(kind)];
        input.read_exact(bytes)?;
        decode(bytes, kind, big_endian, values)?;
    }
    Ok(())
}

/// Appends the real values in `bytes`.
pub fn decode(bytes: &[u8], kind: Kind, big_endian: bool, values: &mut Vec<f64>) -> Parsed<()> {
    macro_rules! each {
        ($type:ty, $convert:expr) => {{
            let read = if big_endian {
                <$type>::from_be_bytes
            } else {
                <$type>::from_le_bytes
            };
            values.extend(
                bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&bytes| read(bytes))
                    .map($convert),
            )
        }};
    }
    match kind {
        Kind::Bool => each!(u8, |value| f64::from(value != 0)),
        Kind::Uint(8) => each!(u8, f64::from),
        Kind::Uint(16) => each!(u16, f64::from),
        Kind::Uint(32) => each!(u32, f64::from),
        Kind::Uint(64) => each!(u64, |value| value as f64),
        Kind::Int(8) => each!(i8, f64::from),
        Kind::Int(16) => each!(i16, f64::from),
        Kind::Int(32) => each!(i32, f64::from),
        Kind::Int(64) => each!(i64, |value| value as f64),
        Kind::Float(16) => each!(half::f16, f64::from),
        Kind::Float(32) => each!(f32, f64::from),
        Kind::Float(64) => each!(f64, |value| value),
        Kind::Float(128) => each!(u128, long_double),
        _ => return Err(format!("values of type {kind} are not supported").into()),
    }
    Ok(())
}

/// NumPy's `longdouble` as x86 stores it: a 64-bit significand with its leading one, a 15-bit
/// exponent and a sign, then padding. Other processors' quadruple precision lacks that leading
/// one half the time, and then reads as infinite, which every caller refuses.
fn long_double(bits: u128) -> f64 {
    let significand = bits as u64;
    let exponent = (bits >> 64) as i32 & 0x7FFF;
    let size = match exponent {
        0x7FFF if significand << 1 != 0 => f64::NAN,
        1.. if significand >> 63 == 0 => f64::INFINITY,
        _ => significand as f64 / 63_f64.exp2() * f64::from(exponent - 16383).exp2(),
    };
    if bits >> 79 & 1 == 1 { -size } else { size }
}

/// The bytes of a file that holds one image, unless it is too long for that.
pub fn whole_image(input: impl Read, len: u64) -> Parsed<Vec<u8>> {
    use crate::MAX_VALUES;
    crate::error::ensure!(
        len <= 4 * MAX_VALUES as u64,
        "the image is over the limit of {MAX_VALUES} values"
    );
    crate::ensure_memory(len)?;
    let mut bytes = Vec::new();
    input.take(len).read_to_end(&mut bytes)?;
    Ok(bytes)
}
