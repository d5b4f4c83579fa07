use std::sync::Arc;

use properators::{Differences, UndecimatedWavelet, Wavelet, WaveletFamily, norm_bound};

use super::Prior;
use crate::base::vector::zeros;
use crate::{Complex64, Error, LinearOperator};

/// Steps of the nested solver in each proximal map.
const DUAL_STEPS: usize = 3;

/// An analysis-form prior R(x) = ‖Gx‖₁: x is sparse after the transform G.
#[derive(Clone)]
pub struct Analysis {
    transform: Arc<dyn LinearOperator>,
    /// Whether G is the transform's adjoint.
    adjoint: bool,
    norm: f64,
    /// Coefficient j is penalised jointly with j + `groups`, j + 2·`groups` and so on,
    /// up to `members` of them. Any after those are free.
    groups: usize,
    members: usize,
}

impl Analysis {
    /// ‖Gx‖₁ for any operator G.
    pub fn new(transform: impl LinearOperator + 'static) -> Self {
        let norm = norm_bound(&transform);
        let groups = transform.output_len();
        Self {
            transform: Arc::new(transform),
            adjoint: false,
            norm,
            groups,
            members: 1,
        }
    }

    /// Isotropic total variation, with periodic edges.
    pub fn total_variation(shape: &[usize]) -> Result<Self, Error> {
        let differences = Differences::new(shape)?;
        Ok(Self {
            groups: differences.input_len(),
            members: shape.len(),
            ..Self::new(differences)
        })
    }

    /// The 1-norm of the detail bands of an undecimated wavelet transform.
    pub fn undecimated_wavelets(
        shape: &[usize],
        family: WaveletFamily,
        levels: usize,
    ) -> Result<Self, Error> {
        let wavelet = UndecimatedWavelet::new(shape, family, levels)?;
        Ok(Self {
            groups: wavelet.output_len() - wavelet.input_len(),
            ..Self::new(wavelet)
        })
    }

    /// The 1-norm of x's coefficients in an orthogonal wavelet basis. This equals solving with
    /// the wavelets as a synthesis dictionary, except that constraints apply to the image.
    pub fn orthogonal_wavelets(
        shape: &[usize],
        family: WaveletFamily,
        levels: usize,
    ) -> Result<Self, Error> {
        Ok(Self {
            adjoint: true,
            ..Self::new(Wavelet::new(shape, family, levels)?)
        })
    }

    fn apply(
        &self,
        back: bool,
        from: &[Complex64],
        to: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        if back == self.adjoint {
            self.transform.forward(from, to, scratch);
        } else {
            self.transform.adjoint(from, to, scratch);
        }
    }

    fn group_norm(&self, coefficients: &[Complex64], group: usize) -> f64 {
        let members = (0..self.members).map(|member| coefficients[group + member * self.groups]);
        members.map(|value| value.norm_sqr()).sum::<f64>().sqrt()
    }
}

impl Prior for Analysis {
    fn value(&self, x: &[Complex64]) -> f64 {
        let mut coefficients = zeros(self.transform.output_len());
        self.apply(
            false,
            x,
            &mut coefficients,
            &mut zeros(self.transform.scratch_len()),
        );
        (0..self.groups)
            .map(|group| self.group_norm(&coefficients, group))
            .sum()
    }

    /// Projected gradient steps on the dual: z = x − weight·G′p with |p| ≤ 1.
    fn prox(&self, x: &mut [Complex64], weight: f64, memory: &mut Vec<Complex64>) {
        if weight * self.norm <= 0.0 {
            return;
        }
        let len = self.transform.output_len();
        memory.resize(
            2 * len + x.len() + self.transform.scratch_len(),
            Complex64::ZERO,
        );
        let (dual, rest) = memory.split_at_mut(len);
        let (gradient, rest) = rest.split_at_mut(len);
        let (z, scratch) = rest.split_at_mut(x.len());
        let rate = 1.0 / (weight * self.norm * self.norm);
        for step in 0..=DUAL_STEPS {
            self.apply(true, dual, z, scratch);
            z.iter_mut()
                .zip(&*x)
                .for_each(|(z, x)| *z = x - weight * *z);
            if step == DUAL_STEPS {
                break;
            }
            self.apply(false, z, gradient, scratch);
            let penalised = &mut dual[..self.groups * self.members];
            penalised
                .iter_mut()
                .zip(&*gradient)
                .for_each(|(p, gradient)| *p += rate * gradient);
            for group in 0..self.groups {
                let shrink = 1.0 / self.group_norm(dual, group).max(1.0);
                (0..self.members).for_each(|member| dual[group + member * self.groups] *= shrink);
            }
        }
        x.copy_from_slice(z);
    }

    fn input_len(&self) -> Option<usize> {
        Some(self.transform.input_len())
    }
}
