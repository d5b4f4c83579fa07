//! Running a solve on other threads while the calling thread attends to Python.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use prcore::{Event, Observer, Scheduler};
use pyo3::prelude::*;

const POLL_EVERY: Duration = Duration::from_millis(50);

type Batch = Vec<Vec<u8>>;

/// The first Python exception of a run. It cancels the run and is raised when that has ended.
#[derive(Default)]
pub struct Failure {
    happened: AtomicBool,
    exception: Mutex<Option<PyErr>>,
}

impl Failure {
    pub fn record(&self, exception: PyErr) {
        self.exception
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get_or_insert(exception);
        self.happened.store(true, Relaxed);
    }

    pub fn happened(&self) -> bool {
        self.happened.load(Relaxed)
    }

    fn take(&self) -> PyResult<()> {
        self.happened.store(false, Relaxed);
        self.exception
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
            .map_or(Ok(()), Err)
    }
}

/// The solver's link to the calling thread.
pub struct Watch<'a> {
    failure: &'a Failure,
    /// The bits of the fraction done.
    progress: &'a AtomicU64,
    /// Whether the solver's own progress counts, rather than that of a stack.
    follows_solver: bool,
    requests: Sender<(Batch, Sender<Batch>)>,
}

impl Watch<'_> {
    pub fn set_progress(&self, fraction: f64) {
        self.progress.store(fraction.to_bits(), Relaxed);
    }
}

impl Observer for Watch<'_> {
    fn notify(&self, event: Event) {
        match event {
            Event::Progress { fraction, .. } if self.follows_solver => self.set_progress(fraction),
            _ => {}
        }
    }

    fn cancelled(&self) -> bool {
        self.failure.happened()
    }
}

impl Scheduler for Watch<'_> {
    fn run(&self, tasks: Batch) -> Result<Batch, prcore::Error> {
        let (reply, answer) = mpsc::channel();
        let results = self
            .requests
            .send((tasks, reply))
            .ok()
            .and_then(|()| answer.recv().ok());
        results.ok_or_else(|| prcore::Error::Execution("the scheduler gave no results".into()))
    }
}

/// What a caller may ask of a run.
#[derive(Default)]
pub struct Calls {
    pub threads: Option<usize>,
    pub progress: Option<Py<PyAny>>,
    pub scheduler: Option<Py<PyAny>>,
}

/// Runs `work` without the GIL. Signals, progress and the scheduler are handled on this thread,
/// because Python delivers Ctrl-C to the main thread only.
pub fn watched<T: Send>(
    py: Python<'_>,
    (failure, calls, follows_solver): (&Failure, &Calls, bool),
    work: impl FnOnce(&Watch) -> Result<T, prcore::Error> + Send,
) -> PyResult<T> {
    let progress = AtomicU64::new(0);
    let show = |py: Python<'_>, fraction: f64| {
        calls
            .progress
            .as_ref()
            .map_or(Ok(()), |show| show.call1(py, (fraction,)).map(drop))
    };
    let outcome = py.detach(|| {
        let (requests, inbox) = mpsc::channel();
        let watch = Watch {
            failure,
            progress: &progress,
            follows_solver,
            requests,
        };
        std::thread::scope(|scope| {
            let solver =
                scope.spawn(move || prcore::with_threads(calls.threads, move || work(&watch))?);
            loop {
                let request = inbox.recv_timeout(POLL_EVERY);
                if matches!(request, Err(RecvTimeoutError::Disconnected)) {
                    return solver
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                }
                let attend = |py: Python<'_>| {
                    py.check_signals()?;
                    if let (Ok((tasks, reply)), Some(scheduler)) = (request, &calls.scheduler) {
                        reply.send(scheduler.call1(py, (tasks,))?.extract(py)?).ok();
                    }
                    show(py, f64::from_bits(progress.load(Relaxed)))
                };
                if !failure.happened() {
                    Python::attach(attend).unwrap_or_else(|exception| failure.record(exception));
                }
            }
        })
    });
    failure.take()?;
    let value = outcome.map_err(crate::raised)?;
    show(py, 1.0).map(|()| value)
}
