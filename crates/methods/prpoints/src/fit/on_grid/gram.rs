//! J′WJ as a small matrix, for a few points behind a DFT. With u = Ax and c = 2·w·gain²,
//!
//! ```text
//! (J′WJ·d)ⱼ = Σₖ a[j − k]·dₖ + b[j + k]·dₖ*,   a = A′(c·|u|²)/√N,   b = A′(c·u²)/√N
//! ```
//!
//! so two transforms take the place of two for every product.

use prmodel::Complex64;
use prmodel::base::vector::zeros;
use properators::shape::axes;

use crate::fit::rows::Rows;

pub struct Gram {
    /// a[j − k] and b[j + k], row by row.
    entries: Vec<[Complex64; 2]>,
}

impl Gram {
    /// `None` for another operator, behind an instrument, or where the matrix would be larger than the grid.
    pub fn new(rows: &Rows) -> Option<Self> {
        let (model, support) = (rows.stats.model, &rows.fit.x.support);
        let is_plain = model.is_periodic() && rows.stats.instrument.is_ideal();
        if !is_plain || support.len().pow(2) > model.len() {
            return None;
        }
        let unitary = (model.len() as f64).sqrt().recip();
        let transform = |square: fn(Complex64) -> Complex64| {
            let mut grid = zeros(model.len());
            for ((m, u, gain), weight) in rows.bins().zip(rows.weights()) {
                grid[m] = square(u) * (2.0 * unitary * weight * gain * gain);
            }
            model.adjoint(&grid)
        };
        let by_difference = transform(|u| u.norm_sqr().into());
        let by_sum = transform(|u| u * u);
        let mut places = vec![[0, 0]; support.len().pow(2)];
        for (len, stride) in axes(model.shape()) {
            let along: Vec<_> = support.iter().map(|j| j / stride % len).collect();
            let wrap = |at: usize| stride * if at < len { at } else { at - len };
            for (row, j) in places.chunks_mut(along.len().max(1)).zip(&along) {
                for ([difference, sum], k) in row.iter_mut().zip(&along) {
                    *difference += wrap(j + len - k);
                    *sum += wrap(j + k);
                }
            }
        }
        let entry = |[difference, sum]: [usize; 2]| [by_difference[difference], by_sum[sum]];
        Some(Self {
            entries: places.into_iter().map(entry).collect(),
        })
    }

    pub fn apply(&self, direction: &[Complex64], image: &mut [Complex64]) {
        for (out, row) in image
            .iter_mut()
            .zip(self.entries.chunks(direction.len().max(1)))
        {
            let terms = row.iter().zip(direction);
            *out = terms.map(|([a, b], d)| a * d + b * d.conj()).sum();
        }
    }
}
