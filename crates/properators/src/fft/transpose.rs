/// Copies a `rows` × `columns` block so that `to[c][r] = from[r][c]`; strides count elements.
pub(super) fn transpose<T: Copy>(
    (from, from_stride): (&[T], usize),
    (to, to_stride): (&mut [T], usize),
    rows: usize,
    columns: usize,
) {
    // Four rows at a time fill a whole cache line of complex doubles, so power-of-two strides,
    // which map every row to one cache set, do no harm.
    const TILE: usize = 4;
    let tiled_rows = rows - rows % TILE;
    for row in (0..tiled_rows).step_by(TILE) {
        let [a, b, c, d] = [0, 1, 2, 3].map(|i| &from[(row + i) * from_stride..][..columns]);
        for column in 0..columns {
            let tile = [a[column], b[column], c[column], d[column]];
            to[column * to_stride + row..][..TILE].copy_from_slice(&tile);
        }
    }
    for row in tiled_rows..rows {
        for column in 0..columns {
            to[column * to_stride + row] = from[row * from_stride + column];
        }
    }
}
