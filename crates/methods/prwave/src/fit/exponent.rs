//! Steps in the logarithm of a field, ψ = a + iφ, one frequency at a time.
//!
//! A plane sees a frequency of ψ as a·cos χ − φ·sin χ, with χ = 2π·z·w. For a smooth phase that is so faint
//! that steps of single points would hardly move it. So each frequency is scaled by what the planes see of it.

use primage::descent::Factor;
use prmodel::Complex32;
use prmodel::base::real::{phasor, widen};
use prmodel::base::vector::magnitude;
use properators::fft::{PictureFft, vectorised};

use super::logarithm::Logarithm;

/// A symmetric map of (a, φ), as ψ ↦ α·ψ + β·conj ψ. Its eigenvalues are α ± |β|.
#[derive(Clone, Copy)]
pub struct Symmetric(pub f32, pub Complex32);

impl Symmetric {
    #[inline(always)]
    pub fn of(self, value: Complex32) -> Complex32 {
        value * self.0 + value.conj() * self.1
    }

    /// The map with the same axes, and this `function` of its eigenvalues.
    #[inline]
    pub fn map(self, function: impl Fn(f32) -> f32) -> Self {
        let size = (magnitude(widen(self.1)) as f32).max(f32::MIN_POSITIVE);
        let least = f32::EPSILON * self.0;
        let [along, across] = [size, -size].map(|own| function((self.0 + own).max(least)));
        Self(
            along.midpoint(across),
            self.1 / size * (along - across) / 2.0,
        )
    }
}

pub struct Exponent<'a> {
    grid: [usize; 2],
    fft: PictureFft,
    /// Each coordinate's bin, the bin of the opposite frequency, and its step.
    steps: Vec<([u32; 2], Symmetric)>,
    spectrum: Vec<Complex32>,
    /// The change of ψ that was last applied, and its exponential.
    pub change: Vec<Complex32>,
    factors: Vec<Complex32>,
    /// ψ itself with its priors, if the field has no other.
    pub prior: Option<&'a Logarithm>,
}

impl Exponent<'_> {
    /// With a coordinate for each bin that has a `step`, which is the inverse root of its curvature.
    pub fn new(grid: [usize; 2], step: impl Fn(usize) -> Option<Symmetric>) -> Self {
        let ([rows, columns], len) = (grid, grid[0] * grid[1]);
        let opposite = |bin| (columns - bin / rows) % columns * rows + (rows - bin % rows) % rows;
        let unitary = (len as f32).sqrt().recip();
        let coordinate = |bin| {
            let Symmetric(alpha, beta) = step(bin)?;
            Some((
                [bin as u32, opposite(bin) as u32],
                Symmetric(alpha * unitary, beta * unitary),
            ))
        };
        let zeros = || vec![Complex32::ZERO; len];
        Self {
            grid,
            fft: PictureFft::new(grid),
            steps: (0..len).filter_map(coordinate).collect(),
            spectrum: zeros(),
            change: zeros(),
            factors: zeros(),
            prior: None,
        }
    }
}

impl Factor for Exponent<'_> {
    fn len(&self) -> usize {
        2 * self.steps.len()
    }

    fn apply(&mut self, point: &[f32], x: &mut [Complex32]) {
        self.spectrum.fill(Complex32::ZERO);
        let distances: &[Complex32] = bytemuck::cast_slice(point);
        for (&([bin, opposite], Symmetric(alpha, beta)), distance) in
            self.steps.iter().zip(distances)
        {
            self.spectrum[bin as usize] += distance * alpha;
            self.spectrum[opposite as usize] += distance.conj() * beta;
        }
        let [rows, columns] = self.grid;
        let fill = |column: usize, line: &mut [Complex32]| {
            line.copy_from_slice(&self.spectrum[column * rows..][..rows])
        };
        self.fft
            .inverse([columns, rows], &fill, (&mut self.change, columns));
        vectorised!(for ((x, factor), change) in
            x.iter_mut().zip(&mut self.factors).zip(&self.change)
        {
            // This is exp(a) to within a³/12, and unlike that it runs in vector lanes.
            let half = change.re / 2.0;
            *factor = phasor(change.im / std::f32::consts::TAU)
                * (half + (1.0 + half * half).sqrt()).powi(2);
            *x *= *factor;
        });
    }

    fn pull_back(&mut self, product: &[Complex32], slopes: &mut [Complex32]) -> Vec<f32> {
        let [rows, columns] = self.grid;
        let mut pull = match self.prior {
            Some(prior) => prior.slopes(&self.change),
            None => vec![Complex32::ZERO; slopes.len()],
        };
        let applied = self.factors.iter().zip(&self.change);
        let points = slopes.iter_mut().zip(product).zip(applied);
        vectorised!(
            for (pull, ((slope, x), (factor, change))) in pull.iter_mut().zip(points) {
                let own = *slope * x.conj();
                *pull +=
                    Complex32::new(own.re / (1.0 + change.re * change.re / 4.0).sqrt(), own.im);
                *slope *= factor.conj();
            }
        );
        let fill = |row: usize, line: &mut [Complex32]| {
            line.copy_from_slice(&pull[row * columns..][..columns])
        };
        let take = |_, bins: &[Complex32], out: &mut [Complex32]| out.copy_from_slice(bins);
        self.fft
            .forward(self.grid, &fill, (&mut self.spectrum, rows), &take);
        let along = |&(bins, Symmetric(alpha, beta)): &([u32; 2], Symmetric)| {
            let [own, opposite] = bins.map(|bin| self.spectrum[bin as usize]);
            let slope = own * alpha + opposite.conj() * beta;
            [slope.re, slope.im]
        };
        Vec::from_iter(self.steps.iter().map(along)).into_flattened()
    }
}
