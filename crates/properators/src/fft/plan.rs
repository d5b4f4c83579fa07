use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftNum, FftPlanner};

/// The forward and the inverse transform of one length.
pub type Plans<T> = [Arc<dyn Fft<T>>; 2];

/// `f32` or `f64`. A generic planner would compile all of `rustfft` again in each crate that
/// called it, which takes most of a minute.
pub trait Precision: FftNum {
    /// The transforms of each length.
    fn plan(lens: &[usize]) -> Vec<Plans<Self>>;
}

impl Precision for f32 {
    #[inline(never)]
    fn plan(lens: &[usize]) -> Vec<Plans<Self>> {
        plan(lens)
    }
}

impl Precision for f64 {
    #[inline(never)]
    fn plan(lens: &[usize]) -> Vec<Plans<Self>> {
        plan(lens)
    }
}

fn plan<T: FftNum>(lens: &[usize]) -> Vec<Plans<T>> {
    let mut planner = FftPlanner::new();
    let directions = [FftDirection::Forward, FftDirection::Inverse];
    lens.iter()
        .map(|&len| directions.map(|direction| planner.plan_fft(len, direction)))
        .collect()
}
