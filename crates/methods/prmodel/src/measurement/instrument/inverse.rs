//! The nearest intensities that agree with the data, for a search to aim at.

use super::{Instrument, Parameters};
use crate::base::real::{Real, larger, smaller};

/// Steps of Richardson (1972) and Lucy (1974). More would mostly amplify noise.
const STEPS: usize = 8;
/// No step multiplies by more, so that a spike spreads slowly.
const LARGEST_RATIO: f64 = 4.0;
/// A bin that the used ones see less of than this is left as it is.
const UNSEEN: f64 = 0.01;

impl<T: Real> Instrument<T> {
    /// What an ideal instrument would have recorded in place of `y`, judged from the `used` bins.
    /// `fill` gives the others a first value.
    pub fn undo(
        &self,
        parameters: &Parameters,
        y: &[T],
        used: &[bool],
        fill: impl FnOnce(&[T]) -> Vec<T>,
    ) -> Vec<T> {
        let zero = T::zero();

        let spare = &mut Vec::new();
        let mut background = vec![zero; y.len()];
        self.apply(parameters, &mut background, spare);
        let signal = |bin: usize| {
            if used[bin] {
                larger(y[bin] - background[bin], zero)
            } else {
                zero
            }
        };
        let signal: Vec<_> = (0..y.len()).map(signal).collect();
        let mut ideal = fill(&signal);
        (0..y.len())
            .filter(|&bin| used[bin])
            .for_each(|bin| ideal[bin] = signal[bin]);
        let mut sensitivity: Vec<_> = used.iter().map(|&used| T::of(f64::from(used))).collect();
        self.pull_back(parameters, &mut sensitivity, spare, &[]);
        for _ in 0..STEPS {
            let mut ratio = ideal.clone();
            self.push_forward(parameters, &mut ratio, spare);
            for (ratio, &signal) in ratio.iter_mut().zip(&signal) {
                *ratio = smaller(signal / larger(*ratio, T::of(1e-20)), T::of(LARGEST_RATIO));
            }
            self.pull_back(parameters, &mut ratio, spare, &[]);
            for ((ideal, ratio), &sensitivity) in ideal.iter_mut().zip(ratio).zip(&sensitivity) {
                if sensitivity > T::of(UNSEEN) {
                    *ideal *= larger(ratio / sensitivity, zero);
                }
            }
        }
        ideal
    }
}
