//! Hybrid input-output with error reduction (Fienup, Appl. Opt. 21, 1982) and shrinkwrap
//! (Marchesini et al., Phys. Rev. B 68, 2003), for a square nonnegative image.

use std::f64::consts::PI;
use std::hint::select_unpredictable;

use prcore::align::{Ambiguity, align};
use prcore::{Complex64, Composition, Dft, Diagonal, LinearOperator};
use serde::Serialize;

use super::{amplitudes, impose, stream, with_random_phases};
use crate::{Outcome, table::median};

const FEEDBACK: f64 = 0.9;
/// A cycle is HIO steps, then ER steps, then a new support.
const HIO_STEPS: usize = 20;
const ER_STEPS: usize = 5;
const CYCLES: usize = 30;
const FINAL_ER_STEPS: usize = 60;
const FIRST_BLUR: f64 = 3.0;
/// The blur falls by factors, so a final blur of zero is taken as this, which is as good as none.
const LEAST_BLUR: f64 = 0.1;

/// The settings of a run.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Hio {
    /// The support is where the blurred image exceeds this share of its peak.
    pub threshold: f64,
    /// The blur's final deviation, in pixels.
    pub blur: f64,
    /// The number of random starts.
    pub starts: usize,
    /// How many of the best starts are aligned and averaged.
    pub averaged: usize,
}

impl Hio {
    /// Reconstructs from intensities on a `side` × `side` grid.
    pub fn solve(&self, y: &[f64], side: usize, seed: u64) -> Outcome<Vec<Complex64>> {
        self.solve_between(y, side, [0.0; 2], seed)
    }

    /// The same where bin k of each axis was measured at frequency k + `offset`.
    pub fn solve_between(
        &self,
        y: &[f64],
        side: usize,
        offset: [f64; 2],
        seed: u64,
    ) -> Outcome<Vec<Complex64>> {
        let dft = Dft::new(&[side, side])?;
        let turns = |i: usize| {
            (offset[0] * (i / side) as f64 + offset[1] * (i % side) as f64) / side as f64
        };
        let tilt = (0..y.len())
            .map(|i| Complex64::cis(-2.0 * PI * turns(i)))
            .collect();
        let operator = Composition::new(dft.clone(), Diagonal::new(&[side, side], tilt)?)?;
        let amplitudes = amplitudes(y);
        let mut runs = (0..self.starts)
            .map(|start| self.run((&dft, &operator), &amplitudes, seed, start))
            .collect::<Outcome<Vec<_>>>()?;
        runs.sort_by(|a, b| a.0.total_cmp(&b.0));
        runs.truncate(self.averaged);
        let mut average = vec![Complex64::ZERO; y.len()];
        for (_, x) in &runs {
            let aligned = align(x, &runs[0].1, &[side, side], Ambiguity::Subpixel)?;
            average
                .iter_mut()
                .zip(aligned)
                .for_each(|(sum, value)| *sum += value / runs.len() as f64);
        }
        Ok(average)
    }

    fn run(
        &self,
        (dft, operator): (&Dft, &Composition),
        amplitudes: &[f64],
        seed: u64,
        start: usize,
    ) -> Outcome<(f64, Vec<Complex64>)> {
        let side = dft.input_shape()[0];
        // The oversampling is known, so the first support is the middle half of each axis.
        let middle = |at: usize| (side / 4..side - side / 4).contains(&at);
        let mut support: Vec<_> = (0..side * side)
            .map(|i| middle(i / side) && middle(i % side))
            .collect();
        let mut x =
            operator.apply_adjoint(&with_random_phases(amplitudes, &mut stream(seed, start)))?;
        let step = |x: &mut Vec<Complex64>,
                    support: &[bool],
                    feedback: Option<f64>|
         -> Outcome<(f64, Vec<Complex64>)> {
            let mut spectrum = operator.apply(x)?;
            let error = impose(&mut spectrum, amplitudes);
            let projected = operator.apply_adjoint(&spectrum)?;
            for ((x, projected), &inside) in x.iter_mut().zip(&projected).zip(support) {
                let pushed = feedback.map_or(0.0, |feedback| x.re - feedback * projected.re);
                let allowed = inside & (projected.re >= 0.0);
                *x = select_unpredictable(allowed, projected.re, pushed).into();
            }
            Ok((error, projected))
        };
        for cycle in 0..CYCLES {
            (0..HIO_STEPS).try_for_each(|_| step(&mut x, &support, Some(FEEDBACK)).map(drop))?;
            (1..ER_STEPS).try_for_each(|_| step(&mut x, &support, None).map(drop))?;
            let blur = FIRST_BLUR
                * (self.blur.max(LEAST_BLUR) / FIRST_BLUR)
                    .powf((1.5 * cycle as f64 / CYCLES as f64).min(1.0));
            support = self.shrinkwrap(dft, &step(&mut x, &support, None)?.1, blur)?;
        }
        (0..FINAL_ER_STEPS).try_for_each(|_| step(&mut x, &support, None).map(drop))?;
        Ok((step(&mut x, &support, None)?.0, x))
    }

    fn shrinkwrap(&self, dft: &Dft, image: &[Complex64], blur: f64) -> Outcome<Vec<bool>> {
        let side = dft.input_shape()[0];
        let mut spectrum = dft.apply(
            &image
                .iter()
                .map(|value| value.re.abs().into())
                .collect::<Vec<_>>(),
        )?;
        let fall: Vec<_> = (0..side)
            .map(|k| (-2.0 * (PI * blur * k.min(side - k) as f64 / side as f64).powi(2)).exp())
            .collect();
        spectrum
            .iter_mut()
            .enumerate()
            .for_each(|(i, value)| *value *= fall[i / side] * fall[i % side]);
        let blurred = dft.apply_adjoint(&spectrum)?;
        let peak = blurred.iter().map(|value| value.re).fold(0.0, f64::max);
        Ok(blurred
            .iter()
            .map(|value| value.re > self.threshold * peak)
            .collect())
    }
}

/// Marks as unmeasured the counts that exceed `factor` times the median of their 3 × 3 block, or
/// are zero in a bright block, by more than noise explains. The other pixels keep their detail.
pub fn median_filter(counts: &[f64], side: usize, factor: f64) -> Vec<f64> {
    let filtered = |i: usize| {
        let around = |at: usize| [at + side - 1, at, at + 1].map(|at| at % side);
        let block = around(i / side)
            .into_iter()
            .flat_map(|row| around(i % side).map(|column| counts[row * side + column]));
        let level = median(block.filter(|count| !count.is_nan()));
        let noise = 5.0 * (level + 1.0).sqrt();
        if counts[i] > factor * level + noise || (counts[i] == 0.0 && level > noise) {
            f64::NAN
        } else {
            counts[i]
        }
    };
    (0..counts.len()).map(filtered).collect()
}
