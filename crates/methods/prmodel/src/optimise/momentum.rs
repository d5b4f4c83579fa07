use crate::Complex64;

/// FISTA's sequence t, which sets how far each step overshoots.
pub struct Momentum(f64);

impl Default for Momentum {
    fn default() -> Self {
        Self(1.0)
    }
}

impl Momentum {
    /// Moves `x` to `next` and `ahead` beyond it.
    pub fn extrapolate(
        &mut self,
        next: &[Complex64],
        x: &mut [Complex64],
        ahead: &mut [Complex64],
    ) {
        let t = (1.0 + (1.0 + 4.0 * self.0 * self.0).sqrt()) / 2.0;
        let overshoot = (std::mem::replace(&mut self.0, t) - 1.0) / t;
        for ((ahead, x), next) in ahead.iter_mut().zip(x).zip(next) {
            *ahead = next + overshoot * (next - *x);
            *x = *next;
        }
    }
}
