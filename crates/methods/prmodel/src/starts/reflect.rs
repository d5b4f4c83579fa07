//! The one step of every search: relaxed reflect-reflect (RRR) between the object's constraints and
//! the measured magnitudes (Elser, Lan and Bendory 2018).
//!
//! ```text
//! p = project(z),  r = 2p − z,  m = r with |r| moved toward the data,  z ← z + relaxation·(m − p)
//! ```
//!
//! The move is capped, which makes it the proximal map of a Laplace loss on amplitudes: a wrong
//! bin pulls no harder than a right one. Unlike a descent method, RRR does not rest in local
//! minima; it wanders until the two sets meet.

use crate::Complex32;
use crate::base::real::{larger, smaller};

/// A start holds the measurements to this many typical ones, so that spikes do not shape it.
pub const BRIGHTEST_START: f32 = 4.0;

/// The amplitude that each bin is pulled toward, and the most that one step may move it. A cap of
/// 0 leaves the bin free, and a negative one only pushes outwards.
pub struct Targets {
    pub amplitude: Vec<f32>,
    pub cap: Vec<f32>,
}

impl Targets {
    /// The amplitude that a random start gives a bin, if caps are `cap` typical amplitudes.
    pub fn first_amplitude(&self, bin: usize, cap: f64) -> f32 {
        self.amplitude[bin].min(BRIGHTEST_START * self.cap[bin].abs() / cap as f32)
    }
}

/// m − p.
#[inline(always)]
pub fn gap(p: Complex32, z: Complex32, amplitude: f32, cap: f32) -> Complex32 {
    let r = p * 2.0 - z;
    let length = (r.norm_sqr() + 1e-30).sqrt();
    let push = smaller(larger(amplitude - length, smaller(-cap, 0.0)), cap.abs());
    r * (1.0 + push / length) - p
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_magnitude_moves_toward_the_data_by_at_most_the_cap() {
        let (p, z) = (Complex32::new(2.0, 3.0), Complex32::new(1.0, 2.0));
        // r = 3 + 4i has length 5.
        for (amplitude, cap, length) in [
            (6.0, 2.0, 6.0),
            (9.0, 2.0, 7.0),
            (1.0, 2.0, 3.0),
            (9.0, 0.0, 5.0),
            (9.0, -2.0, 7.0),
            (1.0, -2.0, 5.0),
        ] {
            let m = p + gap(p, z, amplitude, cap);
            assert!((m - Complex32::new(0.6, 0.8) * length).norm() < 1e-5);
        }
    }
}
