//! What every search of one reconstruction shares: the time, the scheduler and the count of starts.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use prmodel::base::deadline::Deadline;
use prmodel::starts::Executor;
use prmodel::{Amend, Answer, Error, Method, Observer, Scheduler, Settings, Stop};

#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub deadline: Deadline<'a>,
    pub scheduler: Option<&'a dyn Scheduler>,
    /// The starts so far, under any hypothesis, and the count at which they must end.
    starts: &'a AtomicUsize,
    most_starts: usize,
}

impl<'a> Run<'a> {
    /// The answer of `work` with its verdict. Any time limit counts from when the work `began`.
    pub fn closed(
        began: Instant,
        settings: &Settings,
        observer: &dyn Observer,
        scheduler: Option<&dyn Scheduler>,
        work: impl FnOnce(Run) -> Result<Answer, Error>,
    ) -> Result<Answer, Error> {
        let deadline = Deadline::new(observer, began, settings.time_limit);
        // For the paper's method the restarts are its own.
        let most_starts = settings
            .restarts
            .filter(|_| settings.method == Method::Auto);
        let mut answer = work(Run {
            deadline,
            scheduler,
            starts: &AtomicUsize::new(0),
            most_starts: most_starts.unwrap_or(usize::MAX),
        })?;
        let report = &mut answer.report;
        if observer.cancelled() {
            (report.interrupted, report.stop) = (true, Stop::Interrupted);
        } else if report.stop == Stop::Interrupted || deadline.has_passed() {
            report.stop = Stop::TimeLimit;
        }
        answer.close();
        Ok(answer)
    }

    pub fn executor(&self) -> Executor<'_> {
        Executor {
            observer: &self.deadline,
            scheduler: self.scheduler,
        }
    }

    pub fn starts_left(&self) -> usize {
        self.most_starts.saturating_sub(self.starts.load(Relaxed))
    }

    /// This run with at most so many more starts.
    pub fn limited(self, starts: Option<usize>) -> Self {
        let most = self
            .starts
            .load(Relaxed)
            .saturating_add(starts.unwrap_or(usize::MAX));
        Self {
            most_starts: most.min(self.most_starts),
            ..self
        }
    }

    /// This run for another problem than the user's, which a scheduler's workers do not know.
    pub fn local(self) -> Self {
        Self {
            scheduler: None,
            ..self
        }
    }

    /// The same, ended by the `muted` observer alone.
    pub fn aside(self, muted: &'a dyn Observer) -> Self {
        Self {
            deadline: Deadline::until(muted, None),
            ..self.local()
        }
    }

    /// The answer of a `search` with the starts that are left. With none, it only refits the start
    /// that the settings give.
    pub fn spend(
        &self,
        settings: &Settings,
        search: impl FnOnce(&Settings) -> Result<Answer, Error>,
    ) -> Result<Answer, Error> {
        let left = self.starts_left();
        let within = |most: usize| most.min(left).max(1);
        let mut answer = search(&settings.amended(|own| own.restarts = own.restarts.map(within)))?;
        answer.report.starts = answer.report.starts.min(left);
        self.starts.fetch_add(answer.report.starts, Relaxed);
        Ok(answer)
    }
}
