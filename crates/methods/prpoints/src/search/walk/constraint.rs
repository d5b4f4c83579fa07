//! The object side of the search: keep what the constraints allow, and of that the k largest.

use std::ops::MulAssign;

use prmodel::Complex32;
use prmodel::base::real::larger;
use prmodel::measurement::model::Model;
use properators::fft::vectorised;

/// Works on the object in whatever order a projection stores it: point j is at `slots[j]`.
pub struct Constraint<'a> {
    model: &'a Model<'a>,
    pub slots: Vec<usize>,
    /// 1 where x may be nonzero, otherwise 0.
    mask: Vec<f32>,
    energy: Vec<f32>,
    largest: Option<usize>,
    threshold: f32,
    real: bool,
}

impl<'a> Constraint<'a> {
    pub fn new(
        model: &'a Model,
        (slots, len): (Vec<usize>, usize),
        largest: Option<usize>,
        real: bool,
    ) -> Self {
        let mut mask = vec![0.0; len];
        for (j, &slot) in slots.iter().enumerate() {
            mask[slot] = f32::from(model.problem.constraints.allows(j));
        }
        Self {
            model,
            slots,
            mask,
            energy: vec![0.0; len],
            largest,
            threshold: 1.0,
            real,
        }
    }

    fn least(&self) -> f32 {
        if self.model.problem.constraints.nonnegative {
            0.0
        } else {
            f32::MIN
        }
    }

    pub fn allows(&self, j: usize) -> bool {
        self.mask[self.slots[j]] > 0.0
    }

    /// Projects `factor`·values.
    pub fn complex(&mut self, values: &mut [Complex32], factor: f32) {
        let least = self.least();
        let imaginary = if self.real { 0.0 } else { factor };
        vectorised!(
            for (value, energy) in values.iter_mut().zip(&mut self.energy) {
                *value = Complex32::new(larger(value.re * factor, least), value.im * imaginary);
                *energy = value.norm_sqr();
            }
        );
        self.select(values);
    }

    /// Projects `factor`·values.
    pub fn real(&mut self, values: &mut [f32], factor: f32) {
        let least = self.least();
        vectorised!(
            for (value, energy) in values.iter_mut().zip(&mut self.energy) {
                *value = larger(*value * factor, least);
                *energy = *value * *value;
            }
        );
        self.select(values);
    }

    /// Keeps the values that are allowed and have the most `energy`.
    fn select<T: MulAssign<f32>>(&mut self, values: &mut [T]) {
        if self.slots.len() < self.mask.len() || self.model.problem.constraints.support.is_some() {
            vectorised!(
                for (energy, mask) in self.energy.iter_mut().zip(&self.mask) {
                    *energy *= mask;
                }
            );
        }
        let level = |count| vectorised!(threshold_for(&self.energy, count, self.threshold));
        self.threshold = self.largest.map_or(0.0, level);
        let threshold = self.threshold;
        vectorised!(
            for (value, &energy) in values.iter_mut().zip(&self.energy) {
                *value *= f32::from(energy > threshold);
            }
        );
    }
}

/// A level that `count` of the values exceed, within 1%. The level moves little between steps,
/// so a few SIMD counts from the last one beat a selection algorithm.
#[inline(always)]
fn threshold_for(values: &[f32], count: usize, guess: f32) -> f32 {
    let mut low = 0.0;
    let mut high = f32::INFINITY;
    let mut level = larger(guess, 1e-30);
    let mut stride = 1.0 + 1.5 / (count as f32).sqrt();
    for _ in 0..24 {
        let above = values
            .iter()
            .map(|&value| u32::from(value > level))
            .sum::<u32>() as usize;
        if above.abs_diff(count) <= count / 100 {
            return level;
        }
        *(if above > count { &mut low } else { &mut high }) = level;
        level = match (low > 0.0, high.is_finite()) {
            (true, true) => low.midpoint(high),
            (true, false) => level * stride,
            (false, _) => level / stride,
        };
        stride = (stride * stride).min(1e3);
    }
    low
}

#[cfg(test)]
mod tests {
    use prmodel::base::random;
    use prmodel::base::random::Purpose;
    use rand::RngExt;

    #[test]
    fn the_threshold_agrees_with_sorting() {
        let mut rng = random::stream(1, Purpose::Probe, 0);
        for count in 1..90 {
            let mut values: Vec<f32> = (0..128).map(|_| rng.random::<f32>().powi(4)).collect();
            let level = super::threshold_for(&values, count, 10_f32.powi(rng.random_range(-3..3)));
            values.sort_by(|a, b| b.total_cmp(a));
            assert!(values[count - 1] > level && level >= values[count]);
        }
    }
}
