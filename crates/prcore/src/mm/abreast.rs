//! Starts on a short Fourier grid that explore side by side, one in each SIMD lane.

use prmodel::base::real::{RESOLUTION, narrow, widen};
use prmodel::base::vector::energy;
use prmodel::measurement::model::Model;
use prmodel::{Complex32, Complex64};
use properators::fft::lanes::{LaneFft, Lanes};
use pulp::{Simd, WithSimd};

use super::band::{Band, Record};
use super::data::DataTerm;
use super::explore::LEGS;

pub struct Abreast<'a> {
    pub model: &'a Model<'a>,
    pub data: &'a DataTerm,
    pub beta: f64,
    /// The threshold β/μ and the first s of each start.
    pub starts: &'a [(f64, Vec<Complex64>)],
}

impl WithSimd for Abreast<'_> {
    type Output = Vec<Vec<Complex64>>;

    /// The x of each start.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let mut found = Vec::new();
        for starts in self.starts.chunks(S::F32_LANES) {
            let spectrum = Self { starts, ..self }.explore(simd);
            found.extend(
                (0..starts.len())
                    .map(|lane| self.object(spectrum[lane..].iter().step_by(S::F32_LANES))),
            );
        }
        found
    }
}

impl Abreast<'_> {
    /// The last Ax, with the lanes of each bin together. Only the measured bins have a state; elsewhere u = Ax and b = 0.
    #[inline(always)]
    fn explore<S: Simd>(&self, simd: S) -> Vec<Complex32> {
        let (bins, lanes) = (&self.model.measured, S::F32_LANES);
        let start = |at: usize| &self.starts[at % lanes % self.starts.len()];
        let mut data = self
            .data
            .reordered::<f32>(bins.len() * lanes, |at| bins[at / lanes]);
        // The u-update sees only weight/μ, so with μ = β the weights carry each start's threshold.
        for (at, weight) in data.weight.iter_mut().enumerate() {
            *weight *= start(at).0 as f32;
        }
        let first = |at: usize| narrow(start(at).1[bins[at / lanes]]);
        let mut piece = Vec::from_iter((0..data.y.len()).map(first));
        let mut band = Band::new(&data, 0, piece.clone(), false, self.beta);
        piece.fill(Complex32::ZERO);

        let (fft, len) = (LaneFft::new(self.model.grid()), self.model.len() as f32);
        let mut field = vec![Lanes::from_fn(simd, |_| Complex32::ZERO); self.model.len()];
        let thresholds = (0..lanes).map(|lane| (start(lane).0 as f32 / len.sqrt()).into());
        let thresholds = Lanes::load(simd, &Vec::from_iter(thresholds));
        for leg in LEGS {
            band.set_mu(self.beta * leg.stiffness);
            band.renews = leg.renews;
            let slope = thresholds
                .scaled(simd.splat_f32s(leg.stiffness.recip() as f32))
                .re;
            for _ in 0..leg.iterations {
                for (&bin, values) in bins.iter().zip(piece.chunks_exact(lanes)) {
                    field[bin] = Lanes::load(simd, values);
                }
                // A round trip multiplies by N, which the soft threshold takes out again.
                fft.inverse(&mut field);
                for x in &mut field {
                    let length = simd.sqrt_f32s(x.energy_plus(simd.splat_f32s(f32::MIN_POSITIVE)));
                    let kept =
                        simd.sub_f32s(simd.splat_f32s(len.recip()), simd.div_f32s(slope, length));
                    *x = x.scaled(simd.max_f32s(kept, simd.splat_f32s(0.0)));
                }
                fft.forward(&mut field);
                for (&bin, values) in bins.iter().zip(piece.chunks_exact_mut(lanes)) {
                    field[bin].store(values);
                }
                band.update(0, &mut piece, Record::Nothing);
            }
        }
        let mut spectrum = vec![Complex32::ZERO; field.len() * lanes];
        for (own, values) in field.iter().zip(spectrum.chunks_exact_mut(lanes)) {
            own.store(values);
        }
        spectrum
    }

    fn object<'s>(&self, spectrum: impl Iterator<Item = &'s Complex32>) -> Vec<Complex64> {
        let mut x = self
            .model
            .adjoint(&Vec::from_iter(spectrum.copied().map(widen)));
        let rounding = RESOLUTION * RESOLUTION * energy(&x);
        x.iter_mut()
            .for_each(|x| *x *= f64::from(x.norm_sqr() > rounding));
        x
    }
}
