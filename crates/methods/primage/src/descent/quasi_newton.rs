//! L-BFGS (Nocedal 1980) from gradients alone, since single precision cannot resolve the changes
//! in a sum over millions of pixels. Coordinates must be scaled to a curvature of about 1.

use std::collections::VecDeque;

use prmodel::Observer;
use prmodel::base::filter::{for_bands, inner};
use prmodel::base::vector;
use properators::fft::vectorised;

/// A step is too long if the slope at its end has turned up by this share of that at its start.
const OVERSHOT: f64 = 0.8;
/// A step that is too long shrinks to the secant's root, but to no less than this share.
const SHORTEST_CUT: f64 = 0.1;

struct Step {
    change: Vec<f32>,
    gradient_change: Vec<f32>,
    /// Their inner product.
    curvature: f64,
}

fn add(to: &mut [f32], factor: f64, values: &[f32]) {
    for_bands(to, |start, band| {
        vectorised!(vector::add(band, factor as f32, &values[start..]))
    });
}

fn direction(gradient: &[f32], history: &VecDeque<Step>) -> Vec<f32> {
    let mut direction: Vec<_> = gradient.iter().map(|slope| -slope).collect();
    let mut shares = Vec::new();
    for step in history.iter().rev() {
        let share = inner(&step.change, &direction) / step.curvature;
        add(&mut direction, -share, &step.gradient_change);
        shares.push(share);
    }
    let scale = history.back().map_or(0.5, |last| {
        last.curvature / inner(&last.gradient_change, &last.gradient_change)
    });
    direction
        .iter_mut()
        .for_each(|value| *value *= scale as f32);
    for (step, share) in history.iter().zip(shares.iter().rev()) {
        let correction = share - inner(&step.gradient_change, &direction) / step.curvature;
        add(&mut direction, correction, &step.change);
    }
    direction
}

/// Why a descent ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    /// The gradient became negligible after so many evaluations.
    Converged(usize),
    /// The evaluations were spent, rounding left no way further down, or the run was cancelled.
    Spent,
    /// The gradient was not finite, or no step was taken.
    Stuck,
}

/// The point reached from the origin with at most so many `evaluations` of the gradient. It ends
/// once the mean squared gradient is below `tolerance`. So many past steps as its `memory` shape the next.
pub fn minimise(
    (len, memory): (usize, usize),
    (evaluations, tolerance): (usize, f64),
    observer: &dyn Observer,
    mut gradient_at: impl FnMut(&[f32]) -> Vec<f32>,
) -> (Vec<f32>, Ending) {
    let mut point = vec![0.0; len];
    let mut gradient = gradient_at(&point);
    let mut history = VecDeque::new();
    let mut change = direction(&gradient, &history);

    for used in (1..evaluations).take_while(|_| !observer.cancelled()) {
        if inner(&gradient, &gradient) < tolerance * len as f64 {
            return (point, Ending::Converged(used));
        }
        let before = inner(&gradient, &change);
        if !before.is_finite() {
            return (point, Ending::Stuck);
        } else if before >= 0.0 {
            break;
        }
        let trial = Vec::from_iter(point.iter().zip(&change).map(|(at, change)| at + change));
        let next = gradient_at(&trial);
        let after = inner(&next, &change);
        if after > -OVERSHOT * before || after.is_nan() {
            let cut = (before / (before - after)).max(SHORTEST_CUT);
            change.iter_mut().for_each(|value| *value *= cut as f32);
            continue;
        }

        if after > before {
            let gradient_change = next
                .iter()
                .zip(gradient)
                .map(|(new, old)| new - old)
                .collect();
            history.push_back(Step {
                change,
                gradient_change,
                curvature: after - before,
            });
            history.drain(..history.len().saturating_sub(memory));
        }
        point = trial;
        gradient = next;
        change = direction(&gradient, &history);
    }
    let has_moved = observer.cancelled() || point.iter().any(|&own| own != 0.0);
    (
        point,
        if has_moved {
            Ending::Spent
        } else {
            Ending::Stuck
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ill_conditioned_bowl_is_minimised() {
        let curvature = |i: usize| 10_f32.powf(1.0 - i as f32 / 7.0);
        let gradient = |at: &[f32]| (0..20).map(|i| curvature(i) * (at[i] - 3.0)).collect();
        let (point, ending) = minimise((20, 8), (300, 1e-11), &(), gradient);
        assert!(matches!(ending, Ending::Converged(_)), "{ending:?}");
        assert_eq!(
            minimise((2, 8), (9, 0.0), &(), |_| vec![f32::NAN; 2]),
            (vec![0.0; 2], Ending::Stuck)
        );
        assert!(
            point.iter().all(|value| (value - 3.0).abs() < 1e-3),
            "{point:?}"
        );
    }
}
