//! Weighted least squares on the intensities, min Σ w·(y − expected)², over a support.

use super::gram::Gram;
use super::instrumented::Instrumented;
use crate::base::random::{self, Stream};
use crate::base::vector::{dot, zeros};
use crate::measurement::instrument::Parameters;
use crate::measurement::noise::Noise;
use crate::measurement::statistics::Statistics;
use crate::{Complex64, Observer};

/// The shares of a step that are tried in turn.
const STEP_LENGTHS: [f64; 5] = [1.0, 0.5, 0.2, 0.05, 0.0];

/// Building J′WJ pays when a solve may take more iterations than this.
const GRAM_ABOVE: usize = 4;

/// A step is solved to a relative `tolerance`, by at most so many conjugate gradient iterations.
#[derive(Clone, Copy)]
pub struct Accuracy {
    pub iterations: usize,
    pub tolerance: f64,
}

/// An estimate together with the space to improve it.
pub struct LeastSquares<'a> {
    pub stats: &'a Statistics<'a>,
    pub support: Vec<usize>,
    /// x on the support.
    pub values: Vec<Complex64>,
    pub real: bool,
    pub instrument: Parameters,
    /// Present unless the measurements are the intensities themselves.
    instrumented: Option<Instrumented<'a>>,
    /// One value per measurement: Ax, the intensity it predicts, and the weight.
    field: Vec<Complex64>,
    pub predicted: Vec<f64>,
    pub weight: Vec<f64>,
    /// How often the operator has been applied.
    pub work: usize,
    pub observer: &'a dyn Observer,
    /// Whether the adjoint is needed only on the support, as it is during a step.
    is_confined: bool,
    object: Vec<Complex64>,
    grid: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl<'a> LeastSquares<'a> {
    pub fn new(stats: &'a Statistics, observer: &'a dyn Observer) -> Self {
        let model = stats.model;
        let len = stats.len();
        Self {
            stats,
            support: Vec::new(),
            values: Vec::new(),
            real: false,
            instrument: Parameters::default(),
            instrumented: Instrumented::new(stats),
            field: zeros(len),
            predicted: vec![0.0; len],
            weight: vec![0.0; len],
            work: 0,
            observer,
            is_confined: false,
            object: zeros(model.len()),
            grid: zeros(model.y.len()),
            scratch: model.scratch(),
        }
    }

    fn forward(&mut self, values: &[Complex64]) {
        self.work += 1;
        self.object.fill(Complex64::ZERO);
        self.support
            .iter()
            .zip(values)
            .for_each(|(&j, &value)| self.object[j] = value);
        self.stats
            .model
            .operator
            .forward(&self.object, &mut self.grid, &mut self.scratch);
    }

    /// J′W·`change` into `object`, where J is the Jacobian of the intensities and `change` gets
    /// the measurement's index and what `grid` holds there.
    #[inline]
    fn pull_back(&mut self, change: impl Fn(&Self, usize, Complex64) -> f64) {
        let model = self.stats.model;
        let mut next = 0;
        for (i, &m) in model.measured.iter().enumerate() {
            self.grid[next..m].fill(Complex64::ZERO);
            let factor = 2.0 * self.stats.gain[i] * self.weight[i] * change(self, i, self.grid[m]);
            self.grid[m] = self.field[i] * factor;
            next = m + 1;
        }
        self.grid[next..].fill(Complex64::ZERO);
        self.back_project();
    }

    /// The adjoint of the operator on `grid`, into `object`.
    fn back_project(&mut self) {
        let Self {
            support,
            grid,
            object,
            scratch,
            ..
        } = self;
        match self.is_confined {
            true => self
                .stats
                .model
                .operator
                .adjoint_at(support, grid, object, scratch),
            false => self.stats.model.operator.adjoint(grid, object, scratch),
        }
        if self.real {
            self.object.iter_mut().for_each(|value| value.im = 0.0);
        }
    }

    /// Weighs the saturated values, and returns their log-likelihood ratio against chance.
    pub fn weigh_bounds(&mut self, noise: &Noise) -> f64 {
        self.instrumented
            .as_mut()
            .map_or(0.0, |instrumented| instrumented.weigh_bounds(noise))
    }

    /// Recomputes the prediction after a change to `support`, `values` or `instrument`.
    pub fn predict(&mut self) {
        let values = std::mem::take(&mut self.values);
        self.forward(&values);
        self.values = values;
        if let Some(instrumented) = &mut self.instrumented {
            return instrumented.predict(&self.grid, &self.instrument, &mut self.predicted);
        }
        for (i, &m) in self.stats.model.measured.iter().enumerate() {
            self.field[i] = self.grid[m];
            self.predicted[i] = self.stats.gain[i] * self.grid[m].norm_sqr();
        }
    }

    pub fn misfit(&self) -> f64 {
        let terms = self
            .stats
            .intensity
            .iter()
            .zip(&self.predicted)
            .zip(&self.weight);
        terms
            .map(|((y, predicted), weight)| weight * (y - predicted) * (y - predicted))
            .sum::<f64>()
            + self
                .instrumented
                .as_ref()
                .map_or(0.0, Instrumented::shortfall)
    }

    /// The direction of steepest descent of half the misfit, at every point of x.
    pub fn descent(&mut self) -> &[Complex64] {
        if let Some(instrumented) = &self.instrumented {
            instrumented.descent(&self.instrument, &self.weight, &mut self.grid);
            self.back_project();
        } else {
            self.pull_back(|this, i, _| this.stats.intensity[i] - this.predicted[i]);
        }
        &self.object
    }

    /// The second derivative of half the misfit along a typical coordinate.
    pub fn curvature(&self) -> f64 {
        let terms = self
            .stats
            .row_energy
            .iter()
            .zip(&self.predicted)
            .zip(&self.weight);
        terms
            .map(|((row, predicted), weight)| 2.0 * weight * predicted * row)
            .sum::<f64>()
            .max(f64::MIN_POSITIVE)
    }

    /// J′W·(J·`direction` − `shift`) at every point of x. `shift` has a value for each measurement,
    /// or none.
    pub fn curve(&mut self, direction: &[Complex64], shift: &[f64]) -> &[Complex64] {
        self.forward(direction);
        if let Some(instrumented) = &self.instrumented {
            instrumented.curve(&self.instrument, &self.weight, shift, &mut self.grid);
            self.back_project();
        } else {
            self.pull_back(|this, i, v| {
                2.0 * this.stats.gain[i] * (this.field[i].conj() * v).re
                    - shift.get(i).unwrap_or(&0.0)
            });
        }
        &self.object
    }

    /// Adds to each value of the field a random one, such as an object of this `energy` would give.
    pub fn dither(&mut self, energy: f64, rng: &mut Stream) {
        for (field, row) in self.field.iter_mut().zip(&self.stats.row_energy) {
            *field += random::phase(rng) * (energy * row).sqrt();
        }
    }

    /// Lets the instrument's parameters follow x, until the next step ends.
    pub fn linearise(&mut self) {
        if let Some(instrumented) = &mut self.instrumented {
            instrumented.linearise(&self.instrument, &self.weight);
        }
    }

    fn gram(&self) -> Option<Gram> {
        if let Some(instrumented) = &self.instrumented {
            return instrumented.gram(&self.support, &self.weight);
        }
        let model = self.stats.model;
        let value = |(i, &m): (usize, &usize)| (m, self.field[i], self.weight[i]);
        Gram::new(
            model,
            &self.support,
            model.measured.iter().enumerate().map(value),
        )
    }

    /// Solves (J′WJ + `ridge`)·change = `residual` on the support by conjugate gradients, with the
    /// preconditioner `scales`.
    pub fn solve(
        &mut self,
        mut residual: Vec<Complex64>,
        scales: &[f64],
        ridge: f64,
        accuracy: Accuracy,
    ) -> Vec<Complex64> {
        let gram = (accuracy.iterations > GRAM_ABOVE)
            .then(|| self.gram())
            .flatten();
        let mut change = zeros(scales.len());
        let mut direction = zeros(scales.len());
        let mut image = zeros(scales.len());
        let mut previous = f64::INFINITY;
        let mut first = None;
        self.is_confined = true;
        for _ in 0..accuracy.iterations {
            let size: f64 = residual
                .iter()
                .zip(scales)
                .map(|(r, scale)| r.norm_sqr() * scale)
                .sum();
            if size <= accuracy.tolerance.powi(2) * *first.get_or_insert(size)
                || (!self.stats.are_few() && self.observer.cancelled())
            {
                break;
            }
            for ((direction, r), scale) in direction.iter_mut().zip(&residual).zip(scales) {
                *direction = r * scale + *direction * (size / previous);
            }
            if let Some(gram) = &gram {
                self.work += 1;
                gram.apply(&direction, &mut image);
            } else {
                self.curve(&direction, &[]);
                image
                    .iter_mut()
                    .zip(&self.support)
                    .for_each(|(image, &j)| *image = self.object[j]);
            }
            for (image, direction) in image.iter_mut().zip(&direction) {
                *image += direction * ridge;
                image.im *= f64::from(!self.real);
            }
            let length = size / dot(&direction, &image);
            if !length.is_finite() {
                break;
            }
            change
                .iter_mut()
                .zip(&direction)
                .for_each(|(change, direction)| *change += direction * length);
            residual
                .iter_mut()
                .zip(&image)
                .for_each(|(r, image)| *r -= image * length);
            previous = size;
        }
        self.is_confined = false;
        change
    }

    /// One Gauss-Newton step, shortened until it lowers the misfit.
    pub fn step(&mut self, accuracy: Accuracy) {
        let nonnegative = self.stats.model.problem.constraints.nonnegative;
        self.linearise();
        self.is_confined = true;
        self.descent();
        // A preconditioner of 0 holds a value that presses against zero.
        let scale = |(&j, value): (&usize, &Complex64)| {
            let held = nonnegative && value.re <= 0.0 && self.object[j].re <= 0.0;
            if held {
                0.0
            } else {
                1.0 / self.stats.column_energy(j)
            }
        };
        let scales: Vec<_> = self.support.iter().zip(&self.values).map(scale).collect();
        let slope = self.support.iter().map(|&j| self.object[j]).collect();
        let change = self.solve(slope, &scales, 0.0, accuracy);
        let before = self.values.clone();
        let instrument = self.instrument.clone();
        let misfit = self.misfit();
        let least = if nonnegative { 0.0 } else { f64::MIN };
        for length in STEP_LENGTHS {
            for ((value, before), change) in self.values.iter_mut().zip(&before).zip(&change) {
                *value = before + change * length;
                value.re = value.re.max(least);
            }
            self.instrument.clone_from(&instrument);
            self.predict();
            if let Some(instrumented) = self.instrumented.as_mut().filter(|_| length > 0.0) {
                instrumented.adjust(&mut self.instrument, &self.weight, &mut self.predicted);
            }
            if self.misfit() <= misfit {
                break;
            }
        }
        self.instrumented
            .iter_mut()
            .for_each(Instrumented::end_step);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Purpose;
    use crate::measurement::model::{Form, Model};
    use crate::{Background, Blur, Problem};

    #[test]
    fn the_small_matrix_matches_the_transforms() {
        let y = (0..60).map(|m| if m % 7 == 3 { f64::NAN } else { 1.0 });
        let plain = Problem::fourier(&[3, 4, 5], y.collect()).unwrap();
        let saturated = plain
            .clone()
            .with_saturated((0..60).map(|m| m % 7 == 1).collect())
            .unwrap();
        for problem in [plain, saturated] {
            let model = Model::new(&problem, Form::Lifted).unwrap();
            let stats = Statistics::new(&model);
            let rng = &mut random::stream(1, Purpose::Probe, 0);
            let mut solver = LeastSquares::new(&stats, &());
            solver.support = vec![59, 0, 17, 33, 41];
            solver.values = random::phases(5, rng);
            solver.weight = (0..stats.len()).map(|i| 1.0 + (i as f64).sin()).collect();
            solver.predict();
            solver.weigh_bounds(&Noise::guess(&stats, &solver.predicted));
            let direction = random::phases(5, rng);
            let mut image = zeros(5);
            solver.gram().unwrap().apply(&direction, &mut image);
            let direct = solver.curve(&direction, &[]).to_vec();
            for (image, &j) in image.iter().zip(&solver.support) {
                assert!((image - direct[j]).norm() < 1e-12 && image.norm() > 0.0);
            }
        }
    }

    #[test]
    fn the_descent_matches_finite_differences_with_and_without_an_instrument() {
        let y: Vec<_> = (0..40)
            .map(|m| {
                if m % 7 == 3 {
                    f64::NAN
                } else {
                    1.2 + f64::from(m * m).sin()
                }
            })
            .collect();
        let plain = Problem::fourier(&[40], y.clone()).unwrap();
        let saturated = y.iter().map(|&y| y > 1.9).collect();
        let blurred = plain.clone().with_blur(Blur::Given(vec![0.7])).unwrap();
        let full = blurred
            .with_background(Background::Constant)
            .unwrap()
            .with_saturated(saturated)
            .unwrap();
        for problem in [plain, full] {
            let model = Model::new(&problem, Form::Lifted).unwrap();
            let stats = Statistics::new(&model);
            let mut solver = LeastSquares::new(&stats, &());
            solver.support = (0..40).collect();
            solver.values = random::phases(40, &mut random::stream(1, Purpose::Probe, 0));
            solver.instrument = stats
                .instrument
                .richest(&Parameters::default())
                .moved(&[0.2]);
            solver.weight.fill(0.7);
            solver.predict();
            solver.weigh_bounds(&Noise::guess(&stats, &solver.predicted));
            for (j, slope) in solver.descent().to_vec().into_iter().enumerate() {
                let step = Complex64::from_polar(1e-6, j as f64);
                let [up, down] = [step, -step].map(|step| {
                    solver.values[j] += step;
                    solver.predict();
                    solver.values[j] -= step;
                    solver.misfit() / 2.0
                });
                assert!(((down - up) / 2.0 - (slope.conj() * step).re).abs() < 1e-12);
            }
        }
    }
}
