use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::observer::{Event, Observer, Preview};

/// An observer that is also cancelled once a time limit has passed, or a flag is set.
#[derive(Clone, Copy)]
pub struct Deadline<'a> {
    observer: &'a dyn Observer,
    start: Instant,
    limit: Option<Duration>,
    flag: Option<&'a AtomicBool>,
}

impl<'a> Deadline<'a> {
    pub fn new(observer: &'a dyn Observer, start: Instant, seconds: Option<f64>) -> Self {
        let limit = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Self {
            observer,
            start,
            limit,
            flag: None,
        }
    }

    pub fn until(observer: &'a dyn Observer, flag: Option<&'a AtomicBool>) -> Self {
        Self {
            flag,
            ..Self::new(observer, Instant::now(), None)
        }
    }

    /// The deadline for a stage that may take this share of the time.
    pub fn share(self, share: f64) -> Self {
        Self {
            limit: self.limit.map(|limit| limit.mul_f64(share)),
            ..self
        }
    }

    pub fn has_passed(&self) -> bool {
        self.limit
            .is_some_and(|limit| self.start.elapsed() >= limit)
    }
}

impl Observer for Deadline<'_> {
    fn notify(&self, event: Event) {
        self.observer.notify(event);
    }

    fn cancelled(&self) -> bool {
        self.flag.is_some_and(Observer::cancelled) || self.observer.cancelled() || self.has_passed()
    }

    fn traces_admm(&self) -> bool {
        self.observer.traces_admm()
    }

    fn wants_preview(&self) -> bool {
        self.observer.wants_preview()
    }

    fn preview(&self, preview: Preview) {
        self.observer.preview(preview);
    }
}
