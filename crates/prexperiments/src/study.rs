//! The harness: options, trials, and where things are written.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use clap::Parser;
use indicatif::{ProgressBar, ProgressStyle};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::checkpoint::{Checkpoint, Job};
use crate::options::Options;
use crate::table::{Row, Table};
use crate::{Outcome, write_file};

/// The version of the manifest and of the CSV files beside it.
const RESULT_FORMAT: u32 = 1;

/// Ends a shard's run once its trials are kept.
#[derive(Debug)]
struct ShardDone;

impl std::fmt::Display for ShardDone {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the shard is done")
    }
}

impl std::error::Error for ShardDone {}

/// Which problems a stage draws. The two sets of seeds never meet.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Seeds {
    Reported,
    Tuning,
}

/// A stage's trials, whatever the types of its cases and results.
struct Work<'a> {
    cases: Vec<Value>,
    count: usize,
    /// Takes a result from a checkpoint, and says whether it could be read.
    restore: &'a (dyn Fn(Job, Value) -> bool + Sync),
    /// Runs a trial with a seed, and returns the result for the checkpoint.
    run: &'a (dyn Fn(Job, u64) -> Outcome<Value> + Sync),
}

/// A running study.
pub struct Study {
    name: &'static str,
    options: Options,
    root: PathBuf,
    /// What each stage ran, for the manifest.
    stages: Mutex<Vec<Value>>,
}

/// A study's `main`: reads the command line, runs `body`, and reports any error.
pub fn run(name: &'static str, body: impl FnOnce(&Study) -> Outcome + Send) -> ExitCode {
    run_boxed(name, Box::new(body))
}

/// Not generic, like `run_stage`, so that it is compiled once and not for each study.
fn run_boxed(name: &'static str, body: Box<dyn FnOnce(&Study) -> Outcome + Send + '_>) -> ExitCode {
    let options = Options::parse();
    let root = options.out.clone().unwrap_or_else(|| {
        if options.quick {
            "target/quick-results"
        } else {
            "results"
        }
        .into()
    });
    let study = Study {
        name,
        options,
        root,
        stages: Mutex::default(),
    };
    let attempt = || -> Outcome {
        std::fs::create_dir_all(study.path(""))
            .map_err(|error| format!("{}: {error}", study.path("").display()))?;
        prcore::with_threads(study.options.threads, || body(&study))??;
        study.write_manifest()
    };
    match attempt() {
        Ok(()) => println!("{name}: written to {}", study.path("").display()),
        Err(error) if error.is::<ShardDone>() => {
            println!("{name}: shard kept in {}", study.checkpoints().display())
        }
        Err(error) => {
            eprintln!("error: {name}: {error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

impl Study {
    /// `full`, or `quick` under `--quick`.
    pub fn sized<T>(&self, full: T, quick: T) -> T {
        if self.options.quick { quick } else { full }
    }

    /// A file in this study's folder.
    pub fn path(&self, file: impl AsRef<Path>) -> PathBuf {
        self.root.join(self.name).join(file)
    }

    fn checkpoints(&self) -> PathBuf {
        self.root.join("checkpoints")
    }

    /// The table `name`.csv: made from `rows`, or under `--replot` only read. Figures are drawn
    /// from what is read back, so the two cannot differ.
    pub fn table(&self, name: &str, rows: impl FnOnce() -> Outcome<Vec<Row>>) -> Outcome<Table> {
        let path = self.path(format!("{name}.csv"));
        if !self.options.replot {
            write_file(&path, &Table::encode(&rows()?)?)?;
        }
        Table::read(&path)
    }

    /// Runs `trial(case, seed)` `count` times for each case, unless `--trials` says otherwise.
    /// Trial number i has the same seed in every case, so all methods see the same problems.
    ///
    /// A study calls this once: under `--shard`, its error ends the run.
    pub fn trials<C: Serialize + Sync, T: Serialize + DeserializeOwned + Send>(
        &self,
        cases: &[C],
        count: usize,
        trial: impl Fn(&C, u64) -> Outcome<T> + Sync,
    ) -> Outcome<Vec<Vec<T>>> {
        self.stage(
            self.name,
            Seeds::Reported,
            cases,
            self.options.trials.map_or(count, |count| count as usize),
            trial,
        )
    }

    pub(crate) fn stage<C: Serialize + Sync, T: Serialize + DeserializeOwned + Send>(
        &self,
        stage: &str,
        seeds: Seeds,
        cases: &[C],
        count: usize,
        trial: impl Fn(&C, u64) -> Outcome<T> + Sync,
    ) -> Outcome<Vec<Vec<T>>> {
        let slots: Vec<_> = (0..cases.len() * count).map(|_| Mutex::new(None)).collect();
        let keep = |(case, number): Job, result: T| {
            let slot = slots[case * count + number].lock();
            *slot.unwrap_or_else(PoisonError::into_inner) = Some(result);
        };
        let work = Work {
            cases: cases
                .iter()
                .map(serde_json::to_value)
                .collect::<Result<_, _>>()?,
            count,
            restore: &|job, kept| T::deserialize(kept).map(|result| keep(job, result)).is_ok(),
            run: &|job, seed| {
                let result = trial(&cases[job.0], seed)?;
                let record = serde_json::to_value(&result)?;
                keep(job, result);
                Ok(record)
            },
        };
        self.run_stage(stage, seeds, &work)?;
        let mut results = slots.into_iter().filter_map(|slot| slot.into_inner().ok()?);
        Ok(cases
            .iter()
            .map(|_| results.by_ref().take(count).collect())
            .collect())
    }

    /// Only the stage that bears the study's name is sharded. Every shard needs the others whole.
    fn run_stage(&self, stage: &str, seeds: Seeds, work: &Work) -> Outcome {
        let Work {
            ref cases, count, ..
        } = *work;
        let first_seed =
            u64::from(self.options.seed) << 24 | u64::from(seeds == Seeds::Tuning) << 23;
        let settings = json!({ "first_seed": first_seed, "trials": count, "quick": self.options.quick, "cases": cases });
        let checkpoint = Checkpoint::open(&self.checkpoints(), self.name, stage, &settings)?;
        if !self.options.merge {
            checkpoint.discard_if_outdated()?;
        }
        let mut kept = HashSet::new();
        for (job, record) in checkpoint.load()? {
            if job.0 < cases.len() && job.1 < count && (work.restore)(job, record) {
                kept.insert(job);
            }
        }
        if stage == self.name && checkpoint.has_other_builds()? {
            eprintln!(
                "{stage}: using trials from another build; delete {} to start afresh",
                self.checkpoints().display()
            );
        }
        let shard = self.options.shard.filter(|_| stage == self.name);
        let is_mine = |&(case, number): &Job| {
            shard.is_none_or(|(part, parts)| (case * count + number) % parts == part - 1)
        };
        // Going through all cases for each trial keeps the estimate of the time left steady.
        let all = (0..count).flat_map(|number| (0..cases.len()).map(move |case| (case, number)));
        let missing: Vec<_> = all
            .filter(|job| is_mine(job) && !kept.contains(job))
            .collect();
        if self.options.merge && !missing.is_empty() {
            let missing = missing.len();
            let all = cases.len() * count;
            return Err(format!("{missing} of {all} trials of {stage} are missing; run every shard with these settings first").into());
        }
        in_parallel(stage, &missing, |job| {
            checkpoint.append(job, &(work.run)(job, first_seed + job.1 as u64)?)
        })?;
        if shard.is_some() {
            return Err(ShardDone.into());
        }
        checkpoint.mark_finished()?;
        let summary = json!({ "stage": stage, "first_seed": first_seed, "cases": cases.len(), "trials": count });
        self.stages
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(summary);
        Ok(())
    }

    fn write_manifest(&self) -> Outcome {
        if self.options.replot {
            return Ok(());
        }
        let manifest = json!({
            "format": RESULT_FORMAT,
            "study": self.name,
            "version": env!("CARGO_PKG_VERSION"),
            "seed": self.options.seed,
            "quick": self.options.quick,
            "stages": *self.stages.lock().unwrap_or_else(PoisonError::into_inner),
            "solver_defaults": prcore::Settings::default(),
        });
        write_file(
            &self.path("manifest.json"),
            format!("{manifest:#}\n").as_bytes(),
        )
    }
}

fn in_parallel(label: &str, jobs: &[Job], work: impl Fn(Job) -> Outcome + Sync) -> Outcome {
    let style = ProgressStyle::with_template("{msg:12} {bar:30} {pos}/{len} trials, {eta} left")?;
    let bar = ProgressBar::new(jobs.len() as u64)
        .with_style(style)
        .with_message(label.to_owned());
    let next = AtomicUsize::new(0);
    let worker = |_: rayon::BroadcastContext| {
        std::iter::from_fn(|| jobs.get(next.fetch_add(1, Relaxed)))
            .try_for_each(|&job| work(job).inspect(|()| bar.inc(1)))
            .inspect_err(|_| next.store(jobs.len(), Relaxed))
    };
    let outcome = rayon::broadcast(worker).into_iter().collect();
    bar.finish_and_clear();
    outcome
}
