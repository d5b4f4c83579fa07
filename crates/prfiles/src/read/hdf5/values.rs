//! The numbers in a data set.

use std::ops::Range;

use rust_hdf5::{ByteOrder, DatatypeMessage, H5Dataset, H5Type};

use super::links::explain;
use crate::error::{Parsed, ensure};
use crate::read::raw;
use crate::{Kind, MAX_VALUES, ensure_memory};

#[derive(Clone, Copy, PartialEq)]
pub struct Number {
    pub kind: Kind,
    big_endian: bool,
}

pub enum Stored {
    Number(Number),
    /// Words and references, which are never the data.
    Note,
    /// With the reason that it cannot be read.
    Other(String),
}

fn scalar(datatype: &DatatypeMessage) -> Option<Number> {
    let bits = u16::try_from(datatype.element_size())
        .ok()?
        .checked_mul(8)?;
    let (kind, order) = match *datatype {
        DatatypeMessage::FixedPoint {
            signed: true,
            byte_order,
            ..
        } => (Kind::Int(bits), byte_order),
        DatatypeMessage::FixedPoint { byte_order, .. }
        | DatatypeMessage::BitField { byte_order, .. } => (Kind::Uint(bits), byte_order),
        DatatypeMessage::FloatingPoint {
            byte_order,
            bit_offset: 0,
            exponent_size,
            mantissa_size,
            ..
        } if [(16, 5, 10), (32, 8, 23), (64, 11, 52), (128, 15, 64)].contains(&(
            bits,
            exponent_size,
            mantissa_size,
        )) =>
        {
            (Kind::Float(bits), byte_order)
        }
        // h5py stores booleans as an enumeration of two names.
        DatatypeMessage::Enum {
            ref base,
            ref members,
            ..
        } => {
            let is_bool = bits == 8 && members.len() == 2;
            return scalar(base).map(|number| Number {
                kind: if is_bool { Kind::Bool } else { number.kind },
                ..number
            });
        }
        _ => return None,
    };
    (matches!(kind, Kind::Float(_)) || [8, 16, 32, 64].contains(&bits)).then_some(Number {
        kind,
        big_endian: order == ByteOrder::BigEndian,
    })
}

/// A compound of a real part followed by an imaginary one.
fn complex(datatype: &DatatypeMessage) -> Option<Number> {
    let DatatypeMessage::Compound { size, members } = datatype else {
        return None;
    };
    let [re, im] = &members[..] else { return None };
    let named = re.name.to_lowercase().starts_with('r') && im.name.to_lowercase().starts_with('i');
    let part = scalar(&re.datatype).filter(|part| named && Some(*part) == scalar(&im.datatype))?;
    let Kind::Float(bits @ ..=64) = part.kind else {
        return None;
    };
    let width = u32::from(bits / 8);
    ((re.offset, im.offset, *size) == (0, width, 2 * width)).then_some(Number {
        kind: Kind::Complex(2 * bits),
        ..part
    })
}

pub fn stored(datatype: &DatatypeMessage) -> Stored {
    use DatatypeMessage::{FixedString, Reference, VarLenString};
    match scalar(datatype).or_else(|| complex(datatype)) {
        Some(number) => Stored::Number(number),
        None if matches!(
            datatype,
            FixedString { .. } | VarLenString { .. } | Reference { .. }
        ) =>
        {
            Stored::Note
        }
        None => Stored::Other(format!("values of type {datatype} are not supported")),
    }
}

/// A value of any type that has this many bytes, which come in little-endian order.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Bytes<const N: usize>([u8; N]);

impl<const N: usize> H5Type for Bytes<N> {
    fn hdf5_type() -> DatatypeMessage {
        DatatypeMessage::Opaque {
            size: N as u32,
            tag: String::new(),
        }
    }

    fn element_size() -> usize {
        N
    }
}

fn slab<const N: usize>(
    dataset: &H5Dataset,
    starts: &[usize],
    counts: &[usize],
) -> Parsed<Vec<u8>> {
    let values = dataset
        .read_slice::<Bytes<N>>(starts, counts)
        .map_err(explain)?;
    Ok(values
        .into_iter()
        .map(|value| value.0)
        .collect::<Vec<_>>()
        .into_flattened())
}

fn number(dataset: &H5Dataset) -> Parsed<Number> {
    match stored(&dataset.datatype().map_err(explain)?) {
        Stored::Number(number) => Ok(number),
        _ => Err("the data set is not numeric".into()),
    }
}

pub fn kind(dataset: &H5Dataset) -> Parsed<Kind> {
    Ok(number(dataset)?.kind)
}

/// A range of the values, counted in row-major order. It is read as the fewest boxes.
pub fn read_range(dataset: &H5Dataset, mut range: Range<usize>) -> Parsed<Vec<f64>> {
    let shape = dataset.shape();
    if shape.is_empty() {
        return read(dataset, &[], &[]);
    }
    let step = |axis: usize| shape[axis + 1..].iter().product::<usize>();
    let mut values = Vec::new();
    while !range.is_empty() {
        let axes = 0..shape.len();
        let fits =
            |&axis: &usize| range.start.is_multiple_of(step(axis)) && step(axis) <= range.len();
        let along = axes.clone().find(fits).unwrap_or_default();
        let starts: Vec<_> = axes
            .map(|axis| range.start / step(axis) % shape[axis])
            .collect();
        let count = (range.len() / step(along)).min(shape[along] - starts[along]);
        let counts = [&vec![1; along], &[count][..], &shape[along + 1..]].concat();
        let mut part = read(dataset, &starts, &counts)?;
        if values.is_empty() {
            values = part;
        } else {
            values.append(&mut part);
        }
        range.start += count * step(along);
    }
    Ok(values)
}

/// The values of a box.
pub fn read(dataset: &H5Dataset, starts: &[usize], counts: &[usize]) -> Parsed<Vec<f64>> {
    let number = number(dataset)?;
    let width = raw::width(number.kind);
    let chunk: f64 = dataset
        .chunk_dims()
        .iter()
        .flatten()
        .map(|&len| len as f64)
        .product();
    ensure!(
        chunk <= MAX_VALUES as f64,
        "a chunk is over the limit of {MAX_VALUES} values"
    );
    ensure_memory(2 * chunk as u64 * width as u64)?;
    let decoded = |bytes: Vec<u8>, big_endian: bool| {
        let count: usize = counts.iter().product();
        let mut values = Vec::with_capacity(count);
        raw::append(&mut &bytes[..], count, number.kind, big_endian, &mut values)?;
        Ok(values)
    };
    #[cfg(feature = "codecs")]
    if let Some(filter) = super::bitshuffle::filter(dataset) {
        let is_reduced = matches!(dataset.datatype(), Ok(DatatypeMessage::FixedPoint { bit_precision, .. }) if usize::from(bit_precision) != 8 * width);
        ensure!(
            !is_reduced,
            "integers of reduced precision are not supported with this filter"
        );
        return decoded(
            super::bitshuffle::read(dataset, &filter, (starts, counts), width)?,
            number.big_endian,
        );
    }
    let is_whole = counts == dataset.shape();
    // The library moves integers that do not fill their bytes into place.
    let bytes = match width {
        _ if is_whole => dataset.read_raw_bytes().map_err(explain)?,
        1 => slab::<1>(dataset, starts, counts)?,
        2 => slab::<2>(dataset, starts, counts)?,
        4 => slab::<4>(dataset, starts, counts)?,
        8 => slab::<8>(dataset, starts, counts)?,
        _ => slab::<16>(dataset, starts, counts)?,
    };
    decoded(bytes, number.big_endian && is_whole)
}
