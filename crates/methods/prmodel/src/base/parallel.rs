//! Parallel work whose results are used in order, so that thread counts never matter.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::error::within;
use crate::Error;

const MAX_THREADS: usize = 1024;

/// Runs `work` with `threads` threads for the solvers inside it; `None` uses every core.
pub fn with_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> T + Send,
) -> Result<T, Error> {
    within("threads", threads.unwrap_or(1), 1..=MAX_THREADS)?;
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .build();
    Ok(pool
        .map_err(|error| Error::Execution(format!("cannot start threads: {error}")))?
        .install(work))
}

/// Computes `work(0)`, `work(1)`, … in parallel and hands the results to `take` in that order,
/// until it breaks. The flag that `work` receives is set once its result is no longer wanted.
pub fn in_order<T: Send>(
    count: usize,
    work: impl Fn(usize, &AtomicBool) -> T + Sync,
    take: impl FnMut(T) -> ControlFlow<()> + Send,
) {
    let next = AtomicUsize::new(0);
    let done = AtomicBool::new(false);
    let queue = Mutex::new((0, BTreeMap::new(), take));
    let worker = || {
        while !done.load(Relaxed) {
            let index = next.fetch_add(1, Relaxed);
            if index >= count {
                break;
            }
            let result = work(index, &done);
            let (due, waiting, take) = &mut *queue.lock().unwrap_or_else(PoisonError::into_inner);
            waiting.insert(index, result);
            while let Some(result) = waiting.remove(due).filter(|_| !done.load(Relaxed)) {
                *due += 1;
                done.store(take(result).is_break(), Relaxed);
            }
        }
    };
    rayon::scope(|scope| {
        (1..rayon::current_num_threads().min(count)).for_each(|_| scope.spawn(|_| worker()));
        worker();
    });
}
