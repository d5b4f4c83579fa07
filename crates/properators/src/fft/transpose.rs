/// Copies a `rows` × `columns` block so that `to[c][r] = from[r][c]`; strides count elements.
pub(crate) fn transpose<T: Copy>(
    from: (&[T], usize),
    to: (&mut [T], usize),
    rows: usize,
    columns: usize,
) {
    // A tile fills a whole cache line, so power-of-two strides, which map every row to one cache
    // set, do no harm.
    if size_of::<T>() <= 8 && rows >= 8 {
        tiled::<T, 8>(from, to, rows, columns)
    } else {
        tiled::<T, 4>(from, to, rows, columns)
    }
}

fn tiled<T: Copy, const TILE: usize>(
    (from, from_stride): (&[T], usize),
    (to, to_stride): (&mut [T], usize),
    rows: usize,
    columns: usize,
) {
    let tiled_rows = rows - rows % TILE;
    for row in (0..tiled_rows).step_by(TILE) {
        let sources: [_; TILE] =
            std::array::from_fn(|i| &from[(row + i) * from_stride..][..columns]);
        for column in 0..columns {
            let tile: [T; TILE] = std::array::from_fn(|i| sources[i][column]);
            to[column * to_stride + row..][..TILE].copy_from_slice(&tile);
        }
    }
    for row in tiled_rows..rows {
        for column in 0..columns {
            to[column * to_stride + row] = from[row * from_stride + column];
        }
    }
}
