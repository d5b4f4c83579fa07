//! Projections of a measurement-space point z on {Ax : x is kept}, in single precision.

use properators::fft::{FftDirection, GridFft, RealFft};
use properators::shape::remap;

use super::constraint::Constraint;
use crate::base::real::{narrow, widen};
use crate::base::vector::{energy, zeros};
use crate::measurement::model::Model;
use crate::measurement::statistics::Statistics;
use crate::{Complex32, Complex64};

/// The line search sees only the present support, and a step this much longer lets others in.
const OVERSHOOT: f64 = 1.3;
/// Thresholding steps that turn a projected point back into its x.
const INVERTING_STEPS: usize = 20;

pub trait Projection {
    /// The index in the model's `y` of each value of z.
    fn bins(&self) -> Vec<usize>;

    /// Where each point of x is stored, and the length of that storage.
    fn slots(&self) -> (Vec<usize>, usize);

    /// Replaces z by its projection.
    fn project(&mut self, z: &mut [Complex32], constraint: &mut Constraint);

    /// The x whose image is `projected`, an earlier result of `project`.
    fn object(
        &mut self,
        projected: &mut [Complex32],
        constraint: &mut Constraint,
    ) -> Vec<Complex64>;
}

pub fn choose<'a>(stats: &'a Statistics, real: bool) -> Box<dyn Projection + 'a> {
    let model = stats.model;
    let buffer = |len| vec![Complex32::ZERO; len];
    match RealFft::new(model.grid()).filter(|_| real && model.fourier && model.grid().len() > 1) {
        Some(fft) => Box::new(HalfSpectrum {
            packed: buffer(fft.packed_len()),
            scratch: buffer(fft.scratch_len()),
            fft,
            model,
        }),
        None if model.fourier => {
            let fft = GridFft::new(model.grid());
            Box::new(FullSpectrum {
                scratch: buffer(fft.scratch_len()),
                fft,
                model,
            })
        }
        None => Box::new(General::new(stats)),
    }
}

fn grid_points<'a>(model: &'a Model) -> impl Iterator<Item = usize> + 'a {
    let padded = !model.is_periodic();
    (0..model.len()).map(move |j| {
        if padded {
            remap(j, model.shape(), model.grid(), |_, at| at)
        } else {
            j
        }
    })
}

struct FullSpectrum<'a> {
    model: &'a Model<'a>,
    fft: GridFft<f32>,
    scratch: Vec<Complex32>,
}

impl Projection for FullSpectrum<'_> {
    fn bins(&self) -> Vec<usize> {
        (0..self.model.y.len()).collect()
    }

    fn slots(&self) -> (Vec<usize>, usize) {
        (grid_points(self.model).collect(), self.model.y.len())
    }

    fn project(&mut self, z: &mut [Complex32], constraint: &mut Constraint) {
        self.fft
            .process(FftDirection::Inverse, z, &mut self.scratch);
        constraint.complex(z, 1.0 / z.len() as f32);
        self.fft
            .process(FftDirection::Forward, z, &mut self.scratch);
    }

    fn object(
        &mut self,
        projected: &mut [Complex32],
        constraint: &mut Constraint,
    ) -> Vec<Complex64> {
        self.fft
            .process(FftDirection::Inverse, projected, &mut self.scratch);
        constraint.complex(projected, (projected.len() as f32).sqrt().recip());
        constraint
            .slots
            .iter()
            .map(|&slot| widen(projected[slot]))
            .collect()
    }
}

/// For real objects of two or more dimensions.
struct HalfSpectrum<'a> {
    model: &'a Model<'a>,
    fft: RealFft,
    packed: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Projection for HalfSpectrum<'_> {
    fn bins(&self) -> Vec<usize> {
        (0..self.fft.spectrum_len())
            .map(|position| self.fft.bin(position))
            .collect()
    }

    fn slots(&self) -> (Vec<usize>, usize) {
        (
            grid_points(self.model)
                .map(|point| self.fft.slot(point))
                .collect(),
            self.model.y.len(),
        )
    }

    fn project(&mut self, z: &mut [Complex32], constraint: &mut Constraint) {
        self.fft.inverse(z, &mut self.packed, &mut self.scratch);
        constraint.real(
            bytemuck::cast_slice_mut(&mut self.packed),
            1.0 / self.model.y.len() as f32,
        );
        self.fft.forward(&mut self.packed, z, &mut self.scratch);
    }

    fn object(
        &mut self,
        projected: &mut [Complex32],
        constraint: &mut Constraint,
    ) -> Vec<Complex64> {
        self.fft
            .inverse(projected, &mut self.packed, &mut self.scratch);
        let values: &mut [f32] = bytemuck::cast_slice_mut(&mut self.packed);
        constraint.real(values, (values.len() as f32).sqrt().recip());
        constraint
            .slots
            .iter()
            .map(|&slot| f64::from(values[slot]).into())
            .collect()
    }
}

/// For any other operator the projection is approached by a warm-started, normalised step of
/// iterative hard thresholding. The step is exact when A′A is a multiple of the identity.
struct General<'a> {
    stats: &'a Statistics<'a>,

    x: Vec<Complex64>,
    ax: Vec<Complex64>,
    gradient: Vec<Complex64>,
    probe: Vec<Complex64>,
    residual: Vec<Complex64>,
    balanced: Vec<Complex32>,
    scratch: Vec<Complex64>,
    gram: Option<f64>,
}

impl<'a> General<'a> {
    fn new(stats: &'a Statistics) -> Self {
        let model = stats.model;
        let n = stats.model.len();
        let m = stats.model.y.len();
        let gram = model.operator.structure().scalar_gram();
        let balanced = vec![Complex32::ZERO; n];
        let scratch = model.scratch();

        Self {
            stats,
            x: zeros(n),
            ax: zeros(m),
            gradient: zeros(n),
            probe: zeros(n),
            residual: zeros(m),
            balanced,
            scratch,
            gram,
        }
    }

    fn step(&mut self, z: &[Complex32], constraint: &mut Constraint) {
        let Self {
            stats,
            x,
            ax,
            gradient,
            probe,
            residual,
            balanced,
            scratch,
            ..
        } = self;
        let operator = &stats.model.operator;
        residual
            .iter_mut()
            .zip(z.iter().zip(&*ax))
            .for_each(|(r, (z, ax))| *r = widen(*z) - ax);
        operator.adjoint(residual, gradient, scratch);
        // Columns are balanced: the selection sees x·√energy.
        let root = |j| stats.column_energy(j).sqrt();
        gradient
            .iter_mut()
            .enumerate()
            .for_each(|(j, g)| *g /= root(j));
        let length = self.gram.map(f64::recip).unwrap_or_else(|| {
            // A little beyond the line search along the gradient's part on the present support.
            let fresh = x.iter().all(|&x| x == Complex64::ZERO);
            let mut along = 0.0;
            for (j, probe) in probe.iter_mut().enumerate() {
                let slope = if fresh || x[j] != Complex64::ZERO {
                    gradient[j]
                } else {
                    Complex64::ZERO
                };
                *probe = slope / root(j);
                along += slope.norm_sqr();
            }
            operator.forward(probe, residual, scratch);
            OVERSHOOT * along / energy(residual).max(f64::MIN_POSITIVE)
        });
        for (j, value) in balanced.iter_mut().enumerate() {
            *value = narrow(x[j] * root(j) + gradient[j] * length);
        }
        constraint.complex(balanced, 1.0);
        x.iter_mut()
            .enumerate()
            .for_each(|(j, x)| *x = widen(balanced[j]) / root(j));
        operator.forward(x, ax, scratch);
    }
}

impl Projection for General<'_> {
    fn bins(&self) -> Vec<usize> {
        (0..self.ax.len()).collect()
    }

    fn slots(&self) -> (Vec<usize>, usize) {
        ((0..self.x.len()).collect(), self.x.len())
    }

    fn project(&mut self, z: &mut [Complex32], constraint: &mut Constraint) {
        self.step(z, constraint);
        z.iter_mut()
            .zip(&self.ax)
            .for_each(|(z, ax)| *z = narrow(*ax));
    }

    fn object(
        &mut self,
        projected: &mut [Complex32],
        constraint: &mut Constraint,
    ) -> Vec<Complex64> {
        (0..INVERTING_STEPS).for_each(|_| self.step(projected, constraint));
        self.x.clone()
    }
}
