//! Steps in the logarithm of a field, ψ = a + iφ, one frequency at a time.
//!
//! A plane sees a frequency of ψ as a·cos χ − φ·sin χ, with χ = 2π·z·w. For a smooth phase that is so faint
//! that steps of single points would hardly move it. So each frequency is scaled by what the planes see of it.

use primage::descent::Factor;
use prmodel::Complex32;
use prmodel::base::real::phasor;
use prmodel::base::vector::add;
use properators::fft::{Pass, PrunedFft, vectorised};

use super::logarithm::Logarithm;

/// A symmetric map of (a, φ), as ψ ↦ α·ψ + β·conj ψ. Its eigenvalues are α ± |β|.
#[derive(Clone, Copy)]
pub struct Symmetric(pub f32, pub Complex32);

impl Symmetric {
    #[inline(always)]
    pub fn of(self, value: Complex32) -> Complex32 {
        value * self.0 + value.conj() * self.1
    }

    pub fn power(self, exponent: f32) -> Self {
        let size = self.1.norm().max(f32::MIN_POSITIVE);
        let least = f32::EPSILON * self.0;
        let [along, across] = [size, -size].map(|own| (self.0 + own).max(least).powf(exponent));
        Self(
            along.midpoint(across),
            self.1 / size * (along - across) / 2.0,
        )
    }
}

pub struct Exponent {
    fft: PrunedFft,
    /// Each coordinate's bin, the bin of the opposite frequency, and its step.
    steps: Vec<([u32; 2], Symmetric)>,
    spectrum: Vec<Complex32>,
    /// The change of ψ that was last applied, and its exponential.
    pub change: Vec<Complex32>,
    factors: Vec<Complex32>,
    /// ψ itself with its priors, if the field has no other.
    pub prior: Option<Logarithm>,
}

impl Exponent {
    /// With a coordinate for each bin that has a `step`, which is the inverse root of its curvature.
    pub fn new(grid: [usize; 2], step: impl Fn(usize) -> Option<Symmetric>) -> Self {
        let ([rows, columns], len) = (grid, grid[0] * grid[1]);
        let opposite =
            |bin| (rows - bin / columns) % rows * columns + (columns - bin % columns) % columns;
        let unitary = (len as f32).sqrt().recip();
        let coordinate = |bin| {
            let Symmetric(alpha, beta) = step(bin)?;
            Some((
                [bin as u32, opposite(bin) as u32],
                Symmetric(alpha * unitary, beta * unitary),
            ))
        };
        let mut fft = PrunedFft::new(&grid);
        fft.set_corner(&grid);
        let zeros = || vec![Complex32::ZERO; len];
        Self {
            fft,
            steps: (0..len).filter_map(coordinate).collect(),
            spectrum: zeros(),
            change: zeros(),
            factors: zeros(),
            prior: None,
        }
    }
}

impl Factor for Exponent {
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
        self.fft
            .visit(Pass::Inverse, &mut self.spectrum, |_, piece, own| {
                piece.copy_from_slice(own)
            });
        self.change.copy_from_slice(self.fft.object());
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
        let points = slopes
            .iter_mut()
            .zip(product)
            .zip(self.factors.iter().zip(&self.change));
        vectorised!(for (out, ((slope, x), (factor, change))) in
            self.fft.object().iter_mut().zip(points)
        {
            *out = *slope * x.conj();
            out.re /= (1.0 + change.re * change.re / 4.0).sqrt();
            *slope *= factor.conj();
        });
        if let Some(prior) = &self.prior {
            add(self.fft.object(), 1.0, &prior.slopes(&self.change));
        }
        self.fft
            .visit(Pass::Forward, &mut self.spectrum, |_, piece, out| {
                out.copy_from_slice(piece)
            });
        let along = |&(bins, Symmetric(alpha, beta)): &([u32; 2], Symmetric)| {
            let [own, opposite] = bins.map(|bin| self.spectrum[bin as usize]);
            own * alpha + opposite.conj() * beta
        };
        bytemuck::cast_slice(&Vec::from_iter(self.steps.iter().map(along))).to_vec()
    }
}
