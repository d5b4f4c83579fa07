//! Starts in rounds, until the answer is certain or the budget is spent. A round is planned from
//! earlier rounds only, so the result does not depend on the number of threads.

use std::ops::{ControlFlow, Range};

use super::{Executor, Task};
use crate::{Error, Event, Observer, Report, Settings, Stop};

/// The fewest and the most starts that are planned at once.
pub const ROUND: usize = 4;
const LARGEST_ROUND: usize = 1024;

/// Its multiples fill an interval as evenly as any sequence does.
pub const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// A start of the automatic method.
pub trait Start: Task + Clone + Sync {
    /// Its search steps, and how many steps of the budget they take as long as.
    fn work(&self, outcome: &Self::Outcome) -> (usize, usize);
}

pub struct Rounds<'a> {
    pub executor: Executor<'a>,
    /// In search steps.
    budget: f64,
    most_starts: usize,
    pub starts: usize,
    iterations: u64,
    charged: usize,
}

impl<'a> Rounds<'a> {
    pub fn new(executor: Executor<'a>, settings: &Settings, budget: f64) -> Self {
        Self {
            executor,
            budget: (budget * settings.effort).max(1.0),
            most_starts: settings.restarts.unwrap_or(usize::MAX),
            starts: 0,
            iterations: 0,
            charged: 0,
        }
    }

    /// The indices of the next round, which should have `count` starts.
    pub fn next(&self, count: usize) -> Range<usize> {
        self.starts..self.most_starts.min(self.starts + count.min(LARGEST_ROUND))
    }

    /// The share of the budget that is spent.
    pub fn spent(&self) -> f64 {
        let starts = self.starts as f64 / self.most_starts as f64;
        (self.charged as f64 / self.budget).max(starts)
    }

    /// Why the search ends here, if it does.
    pub fn stop(&self, is_sure: bool) -> Option<Stop> {
        let reasons = [
            (self.executor.observer.cancelled(), Stop::Interrupted),
            (is_sure, Stop::Converged),
            (self.spent() >= 1.0, Stop::Budget),
        ];
        reasons
            .into_iter()
            .find_map(|(holds, stop)| holds.then_some(stop))
    }

    /// Runs the plans, and hands each outcome to `take` in order for as long as that returns true.
    /// Fresh plans count as starts; others continue one.
    pub fn run<T: Start>(
        &mut self,
        (plans, are_fresh): (&[T], bool),
        work: impl Fn(&T, &dyn Observer) -> T::Outcome + Sync,
        mut take: impl FnMut(&T, T::Outcome, &Self) -> bool + Send,
    ) -> Result<(), Error> {
        let executor = self.executor;
        let mut waiting = plans.iter();
        executor.run(
            plans.len(),
            |index| plans[index].clone(),
            work,
            |outcome| {
                let Some(plan) = waiting.next() else {
                    return ControlFlow::Break(());
                };
                let (steps, charge) = plan.work(&outcome);
                self.starts += usize::from(are_fresh);
                self.iterations += steps as u64;
                self.charged += charge;
                let fraction = self.spent().min(1.0);
                executor.observer.notify(Event::Progress { fraction });
                if take(plan, outcome, self) && !executor.observer.cancelled() {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            },
        )
    }

    /// Writes how the search went.
    pub fn sum_up(&self, stop: Stop, report: &mut Report) {
        (report.stop, report.starts, report.iterations) = (stop, self.starts, self.iterations);
    }
}
