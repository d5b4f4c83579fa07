//! The level above which a detector's values are only lower bounds.

use prmodel::base::vector::quantile;
use prmodel::measurement::faults::{Darkness, is_full_scale};
use prmodel::measurement::instrument::LEAST_LOSS;

/// Values tied at the top are clipped if they are this many, which no symmetry gives, and this
/// many grains, where counts do not tie by chance.
const TIES: usize = 9;
const GRAINS: f64 = 100.0;
/// The values are counted in two bands of equal width: between these shares of the top, and above.
const BANDS: [f64; 2] = [0.4, 0.7];
/// The upper band has up to as many as the lower on a peak, and 1.9 times on the crest of a ring.
/// More have piled up under a full well. A ring is allowed for only if the middle is dark.
const PILED: [f64; 2] = [1.1, 2.0];
/// Values beyond this share are the summit of a narrow peak, and no part of a pile.
const SUMMIT: f64 = 1.3;
/// Below this share of a soft full well, the response is taken to bend only gently.
const GENTLE: f64 = 0.65;

#[derive(Clone, Copy)]
pub struct Saturation {
    pub level: f64,
    /// Whether it rests on a plateau alone, which may be the pattern's own.
    pub is_guess: bool,
}

impl Saturation {
    /// Whether the `fitted` values, which took the readings above the level for lower bounds, find
    /// that next to nothing was lost there.
    pub fn is_refuted(self, frame: &[f64], fitted: &[f64]) -> bool {
        let pairs = frame.iter().zip(fitted);
        let above = pairs.filter(|(y, fitted)| **y >= self.level && fitted.is_finite());
        let excess = above.map(|(y, fitted)| fitted - (1.0 + LEAST_LOSS) * y);
        excess.sum::<f64>() < 0.0
    }
}

/// For a `frame` as it was given. A soft full well is looked for only with the `signal`, in which
/// faults are NaN, and the pixel of zero frequency.
pub fn find(frame: &[f64], soft: Option<(&[f32], usize)>) -> Option<Saturation> {
    let (signal, middle) = soft.unwrap_or_default();
    let top = frame.iter().copied().fold(0.0, f64::max);
    let scaled: Vec<_> = frame.iter().map(|y| (y / top) as f32).collect();
    let Darkness { floor, grain } = Darkness::new(&scaled);
    let ties = frame.iter().filter(|&&y| y == top).count();
    let is_clipped = ties >= TIES || is_full_scale(top);

    let sound = frame
        .iter()
        .zip(signal)
        .filter(|(y, signal)| !signal.is_nan() && **y > 0.0);
    let mut values: Vec<_> = sound.map(|(&y, _)| y).collect();
    let rank = 1.0 - TIES as f64 / values.len() as f64;
    let (dark, well) = (f64::from(floor) * top, quantile(&mut values, rank));
    let at = |share: f64| dark + share * (well - dark);
    let end = top.min(at(SUMMIT));
    let [wide, upper] =
        BANDS.map(|share| values.iter().filter(|&&y| y > at(share) && y < end).count() as f64);
    let lower = wide - upper;
    let is_bright = |level: &f64| level - dark > GRAINS * f64::from(grain) * top;
    let is_peak = frame[middle] > at(BANDS[0]);
    // Counts scatter by their root.
    let is_soft = upper > PILED[usize::from(!is_peak)] * lower + wide.sqrt().max(TIES as f64)
        && is_bright(&well);
    let hard = Some(top).filter(|top| is_clipped && is_bright(top));
    let level = is_soft.then(|| at(GENTLE)).or(hard)?;
    Some(Saturation {
        level,
        is_guess: is_soft && ties < TIES,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pile_of_values_is_a_full_well_and_a_narrow_peak_is_not() {
        let is_found = |value: fn(f64) -> f64| {
            let frame = (0..400).map(|at| if at < 14 { value(at.into()) } else { 1e-3 });
            let frame = Vec::from_iter(frame);
            let signal = Vec::from_iter(frame.iter().map(|&y| y as f32));
            find(&frame, Some((&signal, 0))).is_some()
        };
        assert!(is_found(|rank| 10.5 - rank / 20.0));
        assert!(!is_found(|rank| 10.0 + 90.0 * (-rank / 2.0).exp()));
    }
}
