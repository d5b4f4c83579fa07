//! Whether values are counts of photons.

/// The value of one photon, if the intensities are counts.
pub fn photon(intensity: &[f64]) -> Option<f64> {
    Some(quantum(intensity)).filter(|&quantum| are_counts(intensity, quantum))
}

/// The smallest value that is not zero: for counts, one count.
pub fn quantum(intensity: &[f64]) -> f64 {
    intensity
        .iter()
        .map(|y| y.abs())
        .filter(|&y| y > 0.0)
        .fold(f64::MAX, f64::min)
        .clamp(1e-24, 1e24)
}

/// Whether the values are whole multiples of the quantum, and the smallest multiples all occur.
pub fn are_counts(intensity: &[f64], quantum: f64) -> bool {
    let counts = intensity.iter().map(|y| y / quantum);
    let whole = counts
        .filter(|count| (count - count.round()).abs() < 1e-5 * count.max(1.0))
        .map(f64::round);
    let occurs = |value: f64| {
        whole
            .clone()
            .filter(|&count| count == value)
            .nth(1)
            .is_some()
    };
    10 * whole.clone().count() > 9 * intensity.len() && [0.0, 1.0, 2.0, 3.0].into_iter().all(occurs)
}
