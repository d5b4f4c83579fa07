use rayon::prelude::*;

/// Less work than this is not worth waking another thread for.
const PARALLEL_FROM: usize = 1 << 17;

/// Calls `visit(start, band)` on bands of `len` values, and returns the results in order. The
/// bands run in parallel if the whole job touches `work` values or more. They depend on `len`
/// alone, so results do not depend on the number of threads.
pub fn in_bands<T: Send, R: Send>(
    values: &mut [T],
    len: usize,
    work: usize,
    visit: impl Fn(usize, &mut [T]) -> R + Sync,
) -> Vec<R> {
    let run = |(index, band): (usize, &mut [T])| visit(index * len, band);
    if work < PARALLEL_FROM {
        return values.chunks_mut(len).enumerate().map(run).collect();
    }
    values.par_chunks_mut(len).enumerate().map(run).collect()
}
