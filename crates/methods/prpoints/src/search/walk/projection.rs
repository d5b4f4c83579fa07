//! Projections of a measurement-space point z on {Ax : x is kept}, in single precision.

use prmodel::base::grid::places;
use prmodel::base::real::widen;
use prmodel::base::vector::single_energy;
use prmodel::measurement::model::Model;
use prmodel::{Complex32, Complex64, LinearOperator};
use properators::fft::{FftDirection, GridFft, RealFft};

use super::constraint::Constraint;
use crate::data::statistics::Statistics;

/// The line search sees only the present support, and a step this much longer lets others in.
const OVERSHOOT: f32 = 1.3;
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
    match RealFft::new(model.grid()).filter(|_| real && model.has_fft() && model.grid().len() > 1) {
        Some(fft) => Box::new(HalfSpectrum {
            packed: buffer(fft.packed_len()),
            scratch: buffer(fft.scratch_len()),
            fft,
            model,
        }),
        None if model.has_fft() => {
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

fn grid_points(model: &Model) -> Vec<usize> {
    places(model.shape(), model.grid(), |_, at| at as f64)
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
        (grid_points(self.model), self.model.y.len())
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
        let points = grid_points(self.model).into_iter();
        (
            points.map(|point| self.fft.slot(point)).collect(),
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
    operator: &'a dyn LinearOperator,
    /// The length of each column. The selection sees x times that.
    roots: Vec<f32>,
    x: Vec<Complex32>,
    ax: Vec<Complex32>,
    gradient: Vec<Complex32>,
    probe: Vec<Complex32>,
    residual: Vec<Complex32>,
    gram: Option<f64>,
}

impl<'a> General<'a> {
    fn new(stats: &'a Statistics) -> Self {
        let operator = &*stats.model.operator;
        let [x, ax] =
            [operator.input_len(), operator.output_len()].map(|len| vec![Complex32::ZERO; len]);
        Self {
            operator,
            roots: (0..x.len())
                .map(|j| stats.column_energy(j).sqrt() as f32)
                .collect(),
            gradient: x.clone(),
            probe: x.clone(),
            residual: ax.clone(),
            gram: operator.structure().scalar_gram(),
            x,
            ax,
        }
    }

    fn step(&mut self, z: &[Complex32], constraint: &mut Constraint) {
        let Self {
            operator,
            roots,
            x,
            ax,
            gradient,
            probe,
            residual,
            gram,
        } = self;
        residual
            .iter_mut()
            .zip(z.iter().zip(&*ax))
            .for_each(|(r, (z, ax))| *r = z - ax);
        operator.adjoint_single(residual, gradient);
        gradient
            .iter_mut()
            .zip(&*roots)
            .for_each(|(slope, root)| *slope /= root);
        let length = gram.map(|c| c.recip() as f32).unwrap_or_else(|| {
            // A little beyond the line search along the gradient's part on the present support.
            let fresh = x.iter().all(|&x| x == Complex32::ZERO);
            let mut along = 0.0;
            for (j, probe) in probe.iter_mut().enumerate() {
                let slope = gradient[j] * f32::from(fresh || x[j] != Complex32::ZERO);
                *probe = slope / roots[j];
                along += slope.norm_sqr();
            }
            operator.forward_single(probe, residual);
            OVERSHOOT * along / (single_energy(residual) as f32).max(f32::MIN_POSITIVE)
        });
        for ((x, root), slope) in x.iter_mut().zip(&*roots).zip(&*gradient) {
            *x = *x * root + slope * length;
        }
        constraint.complex(x, 1.0);
        x.iter_mut().zip(&*roots).for_each(|(x, root)| *x /= root);
        operator.forward_single(x, ax);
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
        z.copy_from_slice(&self.ax);
    }

    fn object(
        &mut self,
        projected: &mut [Complex32],
        constraint: &mut Constraint,
    ) -> Vec<Complex64> {
        (0..INVERTING_STEPS).for_each(|_| self.step(projected, constraint));
        self.x.iter().copied().map(widen).collect()
    }
}
