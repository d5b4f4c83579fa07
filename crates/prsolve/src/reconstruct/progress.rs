//! What the user sees while a run goes on, and Ctrl-C.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use prcore::{Event, Observer, Preview, Stage};
use prfigure::Figure;

use super::plot;
use crate::Outcome;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);
const BUDGET_TICKS: f64 = 1000.0;
const LINE_EVERY: Duration = Duration::from_millis(500);
/// The plot is redrawn this often, and less often as the run grows long, by this share of its time.
const PLOT_EVERY: Duration = Duration::from_secs(4);
const PLOT_SHARE: f64 = 0.1;

/// Makes the first Ctrl-C or SIGTERM cancel the observer, and the second quit.
pub fn catch_interrupts() -> Outcome<&'static dyn Observer> {
    ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Relaxed) {
            std::process::exit(130);
        }
    })?;
    Ok(&INTERRUPTED)
}

/// Something that is due now and then.
struct Timer(Mutex<Instant>);

impl Timer {
    fn after(wait: Duration) -> Self {
        Self(Mutex::new(Instant::now() + wait))
    }

    fn is_due(&self) -> bool {
        self.0.lock().is_ok_and(|due| *due <= Instant::now())
    }

    fn restart(&self, wait: Duration) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now() + wait;
    }
}

/// A progress bar, which draws on a terminal only, and previews of the plot.
pub struct Progress {
    pub bar: ProgressBar,
    by_frame: bool,
    plot: Option<PathBuf>,
    line_timer: Timer,
    plot_timer: Timer,
}

impl Progress {
    pub fn start(frames: usize, plot: Option<PathBuf>) -> Outcome<Self> {
        let by_frame = frames > 1;
        let (len, text) = if by_frame {
            (frames as u64, "{pos}/{len} frames, {eta} left")
        } else {
            (
                BUDGET_TICKS as u64,
                "{percent}% of the budget, {elapsed}, {prefix}{msg}",
            )
        };
        let style = ProgressStyle::with_template(&format!("{{bar:20}} {text}"))?;
        let bar = ProgressBar::new(len)
            .with_style(style)
            .with_prefix("searching");
        bar.enable_steady_tick(LINE_EVERY);
        Ok(Self {
            bar,
            by_frame,
            plot,
            line_timer: Timer::after(LINE_EVERY),
            plot_timer: Timer::after(PLOT_EVERY),
        })
    }

    /// Counts frames that took no time in this run.
    pub fn skip(&self, frames: usize) {
        self.bar.inc(frames as u64);
        self.bar.reset_eta();
    }

    fn plot_is_due(&self) -> bool {
        self.plot.is_some() && self.plot_timer.is_due() && !self.cancelled()
    }

    /// Replaces the plot with this figure, if that is due.
    pub fn refresh_plot(&self, figure: impl FnOnce() -> Outcome<Figure>) {
        if let Some(path) = self.plot.as_ref().filter(|_| self.plot_is_due()) {
            plot::show(path, figure());
            self.plot_timer
                .restart(self.bar.elapsed().mul_f64(PLOT_SHARE).max(PLOT_EVERY));
        }
    }
}

impl Observer for Progress {
    fn notify(&self, event: Event) {
        match event {
            _ if self.by_frame => {}
            Event::Progress { fraction, .. } => {
                self.bar.set_position((fraction * BUDGET_TICKS) as u64)
            }
            Event::Stage { stage, .. } => self.bar.set_prefix(match stage {
                Stage::Refining => "refining",
                Stage::Checking => "checking",
                _ => "searching",
            }),
            _ => {}
        }
    }

    fn cancelled(&self) -> bool {
        INTERRUPTED.load(Relaxed)
    }

    fn wants_preview(&self) -> bool {
        !self.by_frame
            && (self.plot_is_due() || (!self.bar.is_hidden() && self.line_timer.is_due()))
    }

    fn preview(&self, preview: Preview) {
        self.bar
            .set_message(format!(", best R factor {:.3}", preview.r_factor));
        self.line_timer.restart(LINE_EVERY);
        self.refresh_plot(|| Ok(Figure::of_preview(&preview)?));
    }
}
