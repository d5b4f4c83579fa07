//! Starts as self-contained tasks, run on this machine's threads or handed to a scheduler.

pub mod guess;
pub mod ranking;
pub mod reflect;
pub mod rounds;

use std::ops::ControlFlow;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::deadline::Deadline;
use crate::base::error::require;
use crate::base::parallel::in_order;
use crate::{Error, Observer};

/// Runs a reconstruction's starts elsewhere, such as on a cluster.
pub trait Scheduler: Sync {
    /// Returns the result of `run_tasks` for each task, in the same order.
    /// The bytes are private to one version of this crate and are not for storing.
    fn run(&self, tasks: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, Error>;
}

/// One start of some solver, complete enough to run on another machine.
pub trait Task: Serialize + DeserializeOwned {
    /// Tells a worker which solver the task is for.
    const KIND: &str;
    type Outcome: Serialize + DeserializeOwned + Send;
}

/// Whether `bytes` hold a task of this kind.
pub fn holds<T: Task>(bytes: &[u8]) -> bool {
    decode::<String>(bytes).is_ok_and(|kind| kind == T::KIND)
}

/// Runs `bytes` by `work` if they hold a task of this kind.
pub fn serve<T: Task>(
    bytes: &[u8],
    work: impl Fn(&T) -> T::Outcome,
) -> Option<Result<Vec<u8>, Error>> {
    let run = || {
        let (_, task): (String, T) = decode(bytes)?;
        encode(&work(&task))
    };
    match decode::<String>(bytes) {
        Ok(kind) => (kind == T::KIND).then(run),
        Err(error) => Some(Err(error)),
    }
}

/// Where starts run, and who watches.
#[derive(Clone, Copy)]
pub struct Executor<'a> {
    pub observer: &'a dyn Observer,
    pub scheduler: Option<&'a dyn Scheduler>,
}

impl Executor<'_> {
    /// Runs `count` tasks and hands their outcomes to `take` in order, until it breaks.
    pub fn run<T: Task>(
        &self,
        count: usize,
        plan: impl Fn(usize) -> T + Sync,
        work: impl Fn(&T, &dyn Observer) -> T::Outcome + Sync,
        mut take: impl FnMut(T::Outcome) -> ControlFlow<()> + Send,
    ) -> Result<(), Error> {
        let Some(scheduler) = self.scheduler else {
            let work =
                |i, unwanted: &_| work(&plan(i), &Deadline::until(self.observer, Some(unwanted)));
            in_order(count, work, take);
            return Ok(());
        };
        let tasks = (0..count)
            .map(|i| encode(&(T::KIND, plan(i))))
            .collect::<Result<_, _>>()?;
        let outcomes = scheduler.run(tasks)?;
        let found = outcomes.len();
        require!(
            found == count,
            Execution,
            "the scheduler returned {found} results for {count} tasks"
        );
        for outcome in outcomes {
            if take(decode(&outcome)?).is_break() {
                break;
            }
        }
        Ok(())
    }
}

fn encode(value: &impl Serialize) -> Result<Vec<u8>, Error> {
    let message = (env!("CARGO_PKG_VERSION"), value);
    postcard::to_stdvec(&message).map_err(|error| Error::Execution(error.to_string()))
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    let damaged = |error| Error::Execution(format!("a task or its result is damaged: {error}"));
    let (version, rest): (&str, _) = postcard::take_from_bytes(bytes).map_err(damaged)?;
    let own = env!("CARGO_PKG_VERSION");
    require!(
        version == own,
        Execution,
        "a worker and its client run versions {version} and {own}"
    );
    postcard::from_bytes(rest).map_err(damaged)
}
