//! Bitshuffle with zstd, which the library reads only with LZ4.
//!
//! A chunk gives its length in 8 bytes and that of a block in 4. Each block follows with its stored
//! length in 4, and the last values come as they are if they are fewer than eight.

use std::io::Read;

use rust_hdf5::format::messages::filter::reverse_filters;
use rust_hdf5::{FillValue, Filter, FilterPipeline, H5Dataset};

use super::links::explain;
use crate::error::{Parsed, ensure};

const BITSHUFFLE: u16 = 32008;
const ZSTD: u32 = 3;
/// The places of the block's size and of the codec among the filter's parameters.
const BLOCK: usize = 3;
const CODEC: usize = 4;
const DAMAGED: &str = "a chunk is truncated or damaged";

/// The data set's only filter, if it is this one.
pub fn filter(dataset: &H5Dataset) -> Option<Filter> {
    let [filter] = <[Filter; 1]>::try_from(dataset.filters().ok()?).ok()?;
    (filter.id == BITSHUFFLE && filter.cd_values.get(CODEC) == Some(&ZSTD)).then_some(filter)
}

fn decode(stored: &[u8], mut filter: Filter, width: usize, len: usize) -> Parsed<Vec<u8>> {
    let (stated, rest) = stored.split_first_chunk().ok_or(DAMAGED)?;
    let (block, mut rest) = rest.split_first_chunk().ok_or(DAMAGED)?;
    ensure!(u64::from_be_bytes(*stated) == len as u64, "{DAMAGED}");
    let mut shuffled = Vec::new();
    while shuffled.len() + 8 * width <= len {
        let (size, blocks) = rest.split_first_chunk().ok_or(DAMAGED)?;
        let (own, others) = blocks
            .split_at_checked(u32::from_be_bytes(*size) as usize)
            .ok_or(DAMAGED)?;
        let room = (len - shuffled.len()) as u64;
        rust_zstd::DecompressReader::new(own)
            .take(room)
            .read_to_end(&mut shuffled)?;
        rest = others;
    }
    shuffled.extend(rest);
    let block = u32::from_be_bytes(*block) as usize;
    ensure!(
        shuffled.len() == len && block > 0 && block.is_multiple_of(8 * width),
        "{DAMAGED}"
    );
    filter.cd_values[BLOCK] = (block.min(len.next_multiple_of(8 * width)) / width) as u32;
    filter.cd_values[CODEC] = 0;
    Ok(reverse_filters(
        &FilterPipeline {
            filters: vec![filter],
        },
        &shuffled,
    )?)
}

/// Each position of a box, in row-major order.
fn positions(first: Vec<usize>, sides: Vec<usize>) -> impl Iterator<Item = Vec<usize>> {
    (0..sides.iter().product()).map(move |mut index: usize| {
        let mut position = first.clone();
        for (at, side) in position.iter_mut().zip(&sides).rev() {
            *at += index % side;
            index /= side;
        }
        position
    })
}

/// The bytes of a box, in the file's order of bytes, for values of this `width`.
pub fn read(
    dataset: &H5Dataset,
    filter: &Filter,
    (starts, counts): (&[usize], &[usize]),
    width: usize,
) -> Parsed<Vec<u8>> {
    let chunk = dataset
        .chunk_dims()
        .filter(|sides| sides.len() == counts.len() && !sides.contains(&0))
        .ok_or(DAMAGED)?;
    let last = counts.len().checked_sub(1).ok_or(DAMAGED)?;
    let along = |value: &dyn Fn(usize) -> usize| (0..counts.len()).map(value).collect::<Vec<_>>();
    let offset = |position: &[usize], corner: &[usize], sides: &[usize]| {
        (0..sides.len()).fold(0, |offset, axis| {
            offset * sides[axis] + position[axis] - corner[axis]
        }) * width
    };
    let len = chunk.iter().product::<usize>() * width;
    let mut bytes = vec![0; counts.iter().product::<usize>() * width];
    let first = along(&|axis| starts[axis] / chunk[axis]);
    let number = along(&|axis| (starts[axis] + counts[axis]).div_ceil(chunk[axis]) - first[axis]);
    for place in positions(first, number) {
        let values = match dataset.read_chunk_raw_at(&place) {
            Ok((stored, 0)) => decode(&stored, filter.clone(), width, len)?,
            Ok((unfiltered, _)) => unfiltered,
            Err(error) if error.to_string().contains("not been written") => {
                match dataset.fill_value().map_err(explain)? {
                    FillValue::UserDefined(value) => value.repeat(len / width),
                    _ => vec![0; len],
                }
            }
            Err(error) => return Err(explain(error).into()),
        };
        ensure!(values.len() == len, "{DAMAGED}");
        let corner = along(&|axis| place[axis] * chunk[axis]);
        let low = along(&|axis| corner[axis].max(starts[axis]));
        let mut sides = along(&|axis| {
            (corner[axis] + chunk[axis]).min(starts[axis] + counts[axis]) - low[axis]
        });
        let line = std::mem::replace(&mut sides[last], 1) * width;
        for position in positions(low, sides) {
            bytes[offset(&position, starts, counts)..][..line]
                .copy_from_slice(&values[offset(&position, &corner, &chunk)..][..line]);
        }
    }
    Ok(bytes)
}
