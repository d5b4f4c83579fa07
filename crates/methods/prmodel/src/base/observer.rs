use std::sync::atomic::{AtomicBool, Ordering};

use crate::Complex64;

/// What a run is busy with.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Running starts. Every run begins here.
    #[default]
    Searching,
    /// Fitting the best of them.
    Refining,
    /// Estimating the error and the verdict.
    Checking,
}

/// The best fit so far.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Preview {
    /// The estimate, on no particular scale.
    pub x: Vec<Complex64>,
    /// Its shape, which is smaller than the answer's while a large image is searched coarsely.
    pub shape: Vec<usize>,
    /// Σ|measured − fitted amplitude| / Σ measured amplitude.
    pub r_factor: f64,
}

/// Something that happened during a reconstruction. Values are in the data's units.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// An ADMM iteration ended. Sent only to observers that [ask](Observer::traces_admm).
    #[non_exhaustive]
    Admm {
        /// The index of the restart.
        start: usize,
        /// The index of the MM iteration.
        outer: usize,
        /// Φ(x; s).
        surrogate: f64,
        /// The penalty μ.
        mu: f64,
    },
    /// An MM iteration ended.
    #[non_exhaustive]
    Mm {
        /// The index of the restart.
        start: usize,
        /// The index of the MM iteration.
        outer: usize,
        /// Ψ of the restart's current answer.
        objective: f64,
    },
    /// A start ended.
    #[non_exhaustive]
    Progress {
        /// The share of the budget spent, from 0 to 1. A run may end early.
        fraction: f64,
    },
    /// The run has moved on.
    #[non_exhaustive]
    Stage {
        /// What it does now.
        stage: Stage,
    },
}

/// Watches a reconstruction and may cancel it. It is called from every working thread.
pub trait Observer: Sync {
    /// Receives each event.
    fn notify(&self, _event: Event) {}

    /// Polled often. Once true, the run ends with its best answer so far.
    fn cancelled(&self) -> bool {
        false
    }

    /// Whether to send [`Event::Admm`], which slows the iteration.
    fn traces_admm(&self) -> bool {
        false
    }

    /// Polled after each round of starts. A preview costs a transform, so ask only now and then.
    fn wants_preview(&self) -> bool {
        false
    }

    /// Receives the preview that was asked for.
    fn preview(&self, _preview: Preview) {}
}

/// Observes nothing.
impl Observer for () {}

/// Cancels the run when set.
impl Observer for AtomicBool {
    fn cancelled(&self) -> bool {
        self.load(Ordering::Relaxed)
    }
}

/// Cancels when another observer does, and tells it nothing.
pub struct Muted<'a>(pub &'a dyn Observer);

impl Observer for Muted<'_> {
    fn cancelled(&self) -> bool {
        self.0.cancelled()
    }
}

/// The events and the preview, for the solvers to send.
pub mod send {
    use super::{Complex64, Event, Observer, Preview, Stage};

    pub fn progress(observer: &dyn Observer, fraction: f64) {
        observer.notify(Event::Progress { fraction });
    }

    pub fn stage(observer: &dyn Observer, stage: Stage) {
        observer.notify(Event::Stage { stage });
    }

    pub fn mm(observer: &dyn Observer, start: usize, outer: usize, objective: f64) {
        observer.notify(Event::Mm {
            start,
            outer,
            objective,
        });
    }

    pub fn admm(observer: &dyn Observer, start: usize, outer: usize, surrogate: f64, mu: f64) {
        observer.notify(Event::Admm {
            start,
            outer,
            surrogate,
            mu,
        });
    }

    pub fn preview(observer: &dyn Observer, x: Vec<Complex64>, shape: &[usize], r_factor: f64) {
        let shape = shape.to_vec();
        observer.preview(Preview { x, shape, r_factor });
    }
}
