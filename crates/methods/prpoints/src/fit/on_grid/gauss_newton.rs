//! Gauss-Newton steps for the values on a support, by conjugate gradients.
//!
//! The instrument's few parameters are eliminated by variable projection (Golub and Pereyra 1973).

use prmodel::base::vector::{add, dot, gathered, zeros};
use prmodel::optimise::directions::{Direction, combined, orthonormal};
use prmodel::{Complex64, Observer};

use super::Limits;
use super::gram::Gram;
use crate::data::statistics::Statistics;
use crate::fit::candidate::Fit;
use crate::fit::rows::Rows;

/// The shares of a step that are tried in turn.
const STEP_LENGTHS: [f64; 5] = [1.0, 0.5, 0.2, 0.05, 0.0];
/// Building J′WJ pays when a solve may take more iterations than this.
const GRAM_ABOVE: usize = 4;

/// The most conjugate gradient iterations of a step, and the relative tolerance at which they end.
pub type Accuracy = (usize, f64);

/// A fit together with the space to improve it.
pub struct LeastSquares<'a> {
    pub rows: Rows<'a>,
    /// How often the operator has been applied.
    pub work: usize,
    pub limits: Limits,
    /// What the instrument's parameters can do to the rows, for the step in hand.
    directions: Vec<Direction>,
    /// Whether the adjoint is needed only on the support, as it is during a step.
    is_confined: bool,
    object: Vec<Complex64>,
    grid: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl<'a> LeastSquares<'a> {
    pub fn new(stats: &'a Statistics, fit: Fit, observer: &'a dyn Observer) -> Self {
        Self {
            rows: Rows::new(stats, fit, observer),
            work: 0,
            limits: Limits::BRIEF,
            directions: Vec::new(),
            is_confined: false,
            object: zeros(stats.model.len()),
            grid: zeros(stats.model.y.len()),
            scratch: stats.model.scratch(),
        }
    }

    fn forward(&mut self, values: &[Complex64]) {
        self.work += 1;
        self.object.fill(Complex64::ZERO);
        for (&j, &value) in self.rows.fit.x.support.iter().zip(values) {
            self.object[j] = value;
        }
        let operator = &self.rows.stats.model.operator;
        operator.forward(&self.object, &mut self.grid, &mut self.scratch);
    }

    /// Follows a change to the fit.
    pub fn update(&mut self) {
        self.forward(&self.rows.fit.x.values.clone());
        for (u, &bin) in self.rows.field.iter_mut().zip(&self.rows.stats.needed) {
            *u = self.grid[bin];
        }
        self.rows.update();
    }

    /// How far each of the instrument's directions would go to follow a `change` of the rows.
    fn overlaps(&self, change: &[f64]) -> Vec<f64> {
        let overlap =
            |direction: &Direction| dot(&self.rows.weighted(direction.column.clone()), change);
        self.directions.iter().map(overlap).collect()
    }

    /// J′W·`change`, less the part that the instrument can take up.
    fn pull_back(&mut self, mut change: Vec<f64>) -> &[Complex64] {
        for (direction, overlap) in self.directions.iter().zip(self.overlaps(&change)) {
            add(&mut change, -overlap, &direction.column);
        }
        let Self {
            rows,
            grid,
            object,
            scratch,
            ..
        } = self;
        rows.pull_back(change, grid);
        let operator = &rows.stats.model.operator;
        match self.is_confined {
            true => operator.adjoint_at(&rows.fit.x.support, grid, object, scratch),
            false => operator.adjoint(grid, object, scratch),
        }
        if rows.fit.real {
            object.iter_mut().for_each(|value| value.im = 0.0);
        }
        object
    }

    /// The direction of steepest descent of half the misfit, at every point of x.
    pub fn descent(&mut self) -> &[Complex64] {
        self.pull_back(self.rows.residuals())
    }

    /// J′W·(J·`direction` − `shift`) at every point of x. `shift` has a value for each row, or none.
    pub fn curve(&mut self, direction: &[Complex64], shift: &[f64]) -> &[Complex64] {
        self.forward(direction);
        let beats = self
            .rows
            .bins()
            .map(|(bin, u, gain)| 2.0 * gain * (u.conj() * self.grid[bin]).re);
        let mut change = self.rows.push_forward(beats.collect());
        add(&mut change, -1.0, shift);
        self.pull_back(change)
    }

    /// Lets the instrument's parameters follow x, until the next step ends.
    pub fn linearise(&mut self) {
        if self.rows.fit.instrument.len() > 0 {
            self.directions =
                orthonormal(self.rows.columns(), &Vec::from_iter(self.rows.weights()));
        }
    }

    /// Solves (J′WJ + `ridge`)·change = `residual` on the support by conjugate gradients, with the
    /// preconditioner `scales`.
    pub fn solve(
        &mut self,
        mut residual: Vec<Complex64>,
        scales: &[f64],
        ridge: f64,
        (iterations, tolerance): Accuracy,
    ) -> Vec<Complex64> {
        let gram = (iterations > GRAM_ABOVE)
            .then(|| Gram::new(&self.rows))
            .flatten();
        let [mut change, mut direction, mut image] = [scales.len(); 3].map(zeros);
        let (mut previous, mut first) = (f64::INFINITY, None);
        self.is_confined = true;
        for _ in 0..iterations {
            let size: f64 = residual
                .iter()
                .zip(scales)
                .map(|(r, scale)| r.norm_sqr() * scale)
                .sum();
            let is_cancelled = !self.rows.stats.are_few() && self.rows.observer.cancelled();
            if size <= tolerance.powi(2) * *first.get_or_insert(size) || is_cancelled {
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
                image = gathered(&self.object, &self.rows.fit.x.support);
            }
            for (image, direction) in image.iter_mut().zip(&direction) {
                *image += direction * ridge;
                image.im *= f64::from(!self.rows.fit.real);
            }
            let length = size / dot(&direction, &image);
            if !length.is_finite() {
                break;
            }
            add(&mut change, length, &direction);
            add(&mut residual, -length, &image);
            previous = size;
        }
        self.is_confined = false;
        change
    }

    /// One step, shortened until it lowers the misfit.
    pub fn step(&mut self, accuracy: Accuracy) {
        let (stats, before) = (self.rows.stats, self.rows.fit.clone());
        let nonnegative = stats.model.problem.constraints.nonnegative;
        self.linearise();
        self.is_confined = true;
        let slope = gathered(self.descent(), &before.x.support);
        // A preconditioner of 0 holds a value that presses against zero.
        let scale = |(k, &j): (usize, &usize)| {
            let is_held = nonnegative && before.x.values[k].re <= 0.0 && slope[k].re <= 0.0;
            f64::from(!is_held) / stats.column_energy(j)
        };
        let scales: Vec<_> = before.x.support.iter().enumerate().map(scale).collect();
        let change = self.solve(slope, &scales, 0.0, accuracy);
        let misfit = self.rows.misfit();
        let least = if nonnegative { 0.0 } else { f64::MIN };
        for length in STEP_LENGTHS {
            self.rows.fit.clone_from(&before);
            for (value, change) in self.rows.fit.x.values.iter_mut().zip(&change) {
                *value += change * length;
                value.re = value.re.max(least);
            }
            self.update();
            if length > 0.0 && !self.directions.is_empty() {
                let changes = self.directions.iter().map(|direction| &direction.change);
                let change = combined(changes, self.overlaps(&self.rows.residuals()));
                self.rows.move_instrument(&change);
                self.rows.update();
            }
            if self.rows.misfit() <= misfit {
                break;
            }
        }
        self.directions.clear();
    }
}

#[cfg(test)]
mod tests {
    use prmodel::base::random;
    use prmodel::base::random::{Purpose, Stream};
    use prmodel::base::sparse::Sparse;
    use prmodel::measurement::instrument::Parameters;
    use prmodel::measurement::model::{Form, Model};
    use prmodel::{Background, Blur, Problem};

    use super::*;

    fn weighed<'a>(
        stats: &'a Statistics,
        support: Vec<usize>,
        rng: &mut Stream,
    ) -> LeastSquares<'a> {
        let values = random::phases(support.len(), rng);
        let instrument = stats
            .instrument
            .richest(&Parameters::default())
            .moved(&[0.2]);
        let fit = Fit {
            instrument,
            ..Fit::rough(Sparse { support, values }, false)
        };
        let mut solver = LeastSquares::new(stats, fit, &());
        solver.rows.weight = (0..stats.rows.len())
            .map(|row| 1.0 + (row as f64).sin())
            .collect();
        solver.update();
        solver
    }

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
            let mut solver = weighed(&stats, vec![59, 0, 17, 33, 41], rng);
            let direction = random::phases(5, rng);
            let mut image = zeros(5);
            Gram::new(&solver.rows)
                .unwrap()
                .apply(&direction, &mut image);
            let direct = solver.curve(&direction, &[]).to_vec();
            for (image, &j) in image.iter().zip(&solver.rows.fit.x.support) {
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
            let rng = &mut random::stream(1, Purpose::Probe, 0);
            let mut solver = weighed(&stats, (0..40).collect(), rng);
            for (j, slope) in solver.descent().to_vec().into_iter().enumerate() {
                let step = Complex64::from_polar(1e-6, j as f64);
                let [up, down] = [step, -step].map(|step| {
                    solver.rows.fit.x.values[j] += step;
                    solver.update();
                    solver.rows.fit.x.values[j] -= step;
                    solver.rows.misfit() / 2.0
                });
                assert!(((down - up) / 2.0 - (slope.conj() * step).re).abs() < 1e-12);
            }
        }
    }
}
