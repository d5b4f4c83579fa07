//! Index arithmetic on row-major grids, shared with `prcore`. Not part of the stable interface.

use crate::Error;

/// The most values an operator takes or gives: 2²⁸, twice a 512³ volume.
pub const MAX_LEN: usize = 1 << 28;

/// The number of points of a grid that is neither empty nor too large.
pub fn checked_len(shape: &[usize]) -> Result<usize, Error> {
    match shape
        .iter()
        .try_fold(1_usize, |len, &side| len.checked_mul(side))
    {
        Some(len) if len == 0 || shape.is_empty() => {
            Err(Error::Shape(format!("shape {shape:?} holds no values")))
        }
        Some(len) if len <= MAX_LEN => Ok(len),
        _ => Err(Error::Shape(format!(
            "shape {shape:?} is over the limit of {MAX_LEN} values"
        ))),
    }
}

/// Each axis as (length, distance between neighbours along it).
pub fn axes(shape: &[usize]) -> impl Iterator<Item = (usize, usize)> + '_ {
    (0..shape.len()).map(|axis| (shape[axis], shape[axis + 1..].iter().product()))
}

/// Carries a flat index from one grid to another; `place(axis, coordinate)` moves each coordinate.
pub fn remap(
    mut index: usize,
    from: &[usize],
    to: &[usize],
    place: impl Fn(usize, usize) -> usize,
) -> usize {
    let mut mapped = 0;
    let mut stride = 1;
    for axis in (0..from.len()).rev() {
        mapped += place(axis, index % from[axis]) * stride;
        index /= from[axis];
        stride *= to[axis];
    }
    mapped
}

/// The index of the point −n on a periodic grid.
pub fn mirror(index: usize, shape: &[usize]) -> usize {
    remap(index, shape, shape, |axis, at| {
        (shape[axis] - at) % shape[axis]
    })
}

/// `combine` folded over one entry of each axis's table, for every point of the grid that the
/// tables span.
pub fn outer<T: Copy, U: Copy>(tables: &[Vec<T>], first: U, combine: impl Fn(U, T) -> U) -> Vec<U> {
    tables.iter().fold(vec![first], |partial, table| {
        let mut next = Vec::with_capacity(partial.len() * table.len());
        for &so_far in &partial {
            next.extend(table.iter().map(|&entry| combine(so_far, entry)));
        }
        next
    })
}

/// The frequency of bin `at` of `len`, from −len/2 up.
pub fn signed(at: usize, len: usize) -> f64 {
    at as f64 - if 2 * at >= len { len as f64 } else { 0.0 }
}
