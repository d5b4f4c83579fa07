//! Timing things side by side, so that the machine's mood affects them alike.

use std::hint::black_box;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use prcore::{Event, Observer};
use prexperiments::{Outcome, table::median};
use rustfft::num_complex::Complex;
use rustfft::num_traits::Zero;
use rustfft::{FftNum, FftPlanner};

const ROUNDS: usize = 7;

/// Something that reports the seconds one unit of its work took.
pub type Timer<'a> = Box<dyn FnMut() -> Outcome<f64> + 'a>;

pub fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64(), result)
}

/// Times the two in turn and prints their medians and the median of their ratios.
pub fn compare(
    label: &str,
    (mut work, mut baseline): (Timer, Timer),
    rounds: Option<usize>,
    target: &str,
) -> Outcome {
    let pairs = (0..rounds.unwrap_or(ROUNDS))
        .map(|_| Ok((work()?, baseline()?)))
        .collect::<Outcome<Vec<_>>>()?;
    let [work, baseline] = [
        median(pairs.iter().map(|pair| pair.0)),
        median(pairs.iter().map(|pair| pair.1)),
    ]
    .map(duration);
    println!(
        "{label:58} {work:>10} {baseline:>10} {:>6.2}x  {target}",
        median(pairs.iter().map(|pair| pair.0 / pair.1))
    );
    Ok(())
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-6 => format!("{:.2} ns", seconds * 1e9),
        ..1e-3 => format!("{:.2} µs", seconds * 1e6),
        ..1.0 => format!("{:.2} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// The `rustfft` calls of a forward and an inverse transform of a cube, and nothing else: no
/// transposes and no scaling. They run on a buffer of the cube's size.
pub fn bare_ffts<T: FftNum>(shape: &[usize]) -> Timer<'static> {
    let mut planner = FftPlanner::<T>::new();
    let len = shape.iter().product::<usize>();
    let rank = shape.len();
    let ffts = [
        planner.plan_fft_forward(shape[0]),
        planner.plan_fft_inverse(shape[0]),
    ];
    let mut scratch = vec![
        Complex::zero();
        ffts[0]
            .get_inplace_scratch_len()
            .max(ffts[1].get_inplace_scratch_len())
    ];
    // Zeros cost the same as any normal number, and unscaled transforms cannot overflow them.
    let mut data = vec![Complex::zero(); len];
    let repeats = (10_000_000 / len).max(2);
    Box::new(move || {
        let pair = |_| {
            ffts.iter()
                .cycle()
                .take(2 * rank)
                .for_each(|fft| fft.process_with_scratch(black_box(&mut data), &mut scratch))
        };
        Ok(seconds(|| (0..repeats).for_each(pair)).0 / repeats as f64)
    })
}

/// Notes the times of so many events of one kind, and then ends the run: what follows is not timed.
pub struct Clock {
    times: Mutex<Vec<Instant>>,
    count: usize,
    is_timed: fn(Event) -> bool,
}

impl Clock {
    pub fn new(count: usize, is_timed: fn(Event) -> bool) -> Self {
        Self {
            times: Mutex::default(),
            count,
            is_timed,
        }
    }

    pub fn times(self) -> Vec<Instant> {
        self.times
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Clock {
    fn notify(&self, event: Event) {
        if let (true, Ok(mut times)) = ((self.is_timed)(event), self.times.lock()) {
            times.push(Instant::now());
        }
    }

    fn cancelled(&self) -> bool {
        self.times
            .lock()
            .is_ok_and(|times| times.len() >= self.count)
    }
}
