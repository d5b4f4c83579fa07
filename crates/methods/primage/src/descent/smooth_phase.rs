//! A phase φ with only low frequencies, by which a field is turned. Planes see its frequency f through
//! sin(2π·z·w(f)), which is so faint that steps of single points would hardly move it.

use prmodel::Complex32;
use prmodel::base::real::phasor;
use properators::fft::{Pass, PrunedFft, vectorised};

pub struct SmoothPhase {
    fft: PrunedFft,
    /// The step along each coefficient.
    scales: Vec<f32>,
    /// Makes the columns' frequencies run from below zero.
    ramp: Vec<Complex32>,
    /// exp(iφ), as it was last applied.
    turns: Vec<Complex32>,
}

impl SmoothPhase {
    /// With frequencies up to so many `rows`, and this `reach` either way along them. `scale` gives
    /// the step for a bin.
    pub fn new(grid: [usize; 2], [rows, reach]: [usize; 2], scale: impl Fn(usize) -> f32) -> Self {
        let bin = |at: usize| at / (2 * reach) * grid[1] + (at % (2 * reach)).abs_diff(reach);
        let ramp = |at: usize| phasor((at * reach % grid[1]) as f32 / grid[1] as f32);
        let mut fft = PrunedFft::new(&grid);
        fft.set_corner(&[rows, 2 * reach]);
        Self {
            fft,
            scales: (0..rows * 2 * reach).map(bin).map(scale).collect(),
            ramp: (0..grid[1]).map(ramp).collect(),
            turns: vec![Complex32::ONE; grid[0] * grid[1]],
        }
    }

    /// The number of real coordinates.
    pub fn len(&self) -> usize {
        2 * self.scales.len()
    }

    /// Turns `field` by the phase with these coordinates.
    pub fn turn(&mut self, point: &[f32], field: &mut [Complex32]) {
        let coefficients = bytemuck::cast_slice::<_, Complex32>(point)
            .iter()
            .zip(&self.scales);
        for (out, (value, scale)) in self.fft.object().iter_mut().zip(coefficients) {
            *out = value * scale;
        }
        let (ramp, width) = (&self.ramp, self.ramp.len());
        self.fft
            .visit(Pass::Forward, &mut self.turns, |_, piece, out| {
                let rows = out.chunks_exact_mut(width).zip(piece.chunks_exact(width));
                vectorised!(for (out, row) in rows {
                    for ((out, value), ramp) in out.iter_mut().zip(row).zip(ramp) {
                        *out = phasor((value * ramp).re / std::f32::consts::TAU);
                    }
                });
            });
        vectorised!(for (x, turn) in field.iter_mut().zip(&self.turns) {
            *x *= turn;
        });
    }

    /// The derivatives along the coordinates, from the `slopes` with respect to the turned `field`.
    /// Those are turned back.
    pub fn pull_back(&mut self, field: &[Complex32], slopes: &mut [Complex32]) -> Vec<f32> {
        let (ramp, width) = (&self.ramp, self.ramp.len());
        self.fft
            .visit(Pass::Inverse, slopes, |start, piece, slopes| {
                vectorised!({
                    let rows = slopes
                        .chunks_exact(width)
                        .zip(field[start..].chunks_exact(width));
                    for (out, (slopes, field)) in piece.chunks_exact_mut(width).zip(rows) {
                        for ((out, ramp), (slope, u)) in
                            out.iter_mut().zip(ramp).zip(slopes.iter().zip(field))
                        {
                            *out = ramp.conj() * (slope * u.conj()).im;
                        }
                    }
                    for (slope, turn) in slopes.iter_mut().zip(&self.turns[start..]) {
                        *slope *= turn.conj();
                    }
                });
            });
        let along = self.fft.object().iter().zip(&self.scales);
        along
            .flat_map(|(slope, scale)| [slope.re * scale, slope.im * scale])
            .collect()
    }
}
