//! The paper's Algorithm 2 for any operator, power and prior. It is also the plain reference
//! that the fused Fourier iteration is tested against.
//!
//! ```text
//! x ← argmin βR(x) + (μ/2)‖Ax − (u − b)‖²
//! u ← argmin f(φ(u; s, y)) + (μ/2)|u − d|²,  d = Ax + b
//! b ← d − u
//! ```

use prmodel::Complex64;
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::zeros;
use prmodel::measurement::model::Model;
use prmodel::optimise::penalty::Penalty;

use super::data::DataTerm;
use super::splitting::{Origin, Residuals, Splitting};
use super::x_update::XStep;
use crate::paper::majorizer::Majorizer;
use crate::paper::u_solver;

pub struct Admm<'a> {
    model: &'a Model<'a>,
    data: &'a DataTerm,
    penalty: Penalty<'a>,
    x_step: XStep<'a>,
    beta: f64,
    mu: f64,
    renews: bool,
    x: Vec<Complex64>,
    /// Ax, and u − b while x is updated.
    ax: Vec<Complex64>,
    u: Vec<Complex64>,
    b: Vec<Complex64>,
    phi: Vec<Majorizer>,
    scratch: Vec<Complex64>,
}

impl<'a> Admm<'a> {
    pub fn new(
        (model, data): (&'a Model, &'a DataTerm),
        (penalty, x_step): (Penalty<'a>, XStep<'a>),
        (beta, mu): (f64, f64),
        origin: Origin,
    ) -> Self {
        let (x, s) = match origin {
            Origin::Point(s) => (zeros(model.len()), Some(s)),
            Origin::Estimate(x) => (x, None),
        };
        let ax = model.forward(&x);
        let points = s.as_ref().unwrap_or(&ax).iter().enumerate();
        let phi = points.map(|(m, &s)| data.majorizer(m, s)).collect();
        let u = ax.clone();
        let b = zeros(ax.len());
        let scratch = model.scratch();
        Self {
            model,
            data,
            penalty,
            x_step,
            beta,
            mu,
            renews: false,
            x,
            ax,
            u,
            b,
            phi,
            scratch,
        }
    }

    fn step(&mut self, mu: f64) -> Residuals {
        self.ax
            .iter_mut()
            .zip(self.u.iter().zip(&self.b))
            .for_each(|(v, (u, b))| *v = u - b);
        self.x_step.solve(
            &mut self.x,
            &self.ax,
            self.beta / self.mu,
            &mut self.penalty,
        );
        self.model
            .operator
            .forward(&self.x, &mut self.ax, &mut self.scratch);
        let rescale = std::mem::replace(&mut self.mu, mu) / mu;
        let mut energies = [0.0; 4];
        for (m, &weight) in self.data.weight.iter().enumerate() {
            if self.renews && weight > 0.0 {
                self.phi[m] = self.data.majorizer(m, self.ax[m]);
            }
            let d = self.ax[m] + self.b[m] * rescale;
            let solve = || u_solver::solve(&self.phi[m], self.data.loss, d, mu / weight).0;
            let u = if weight > 0.0 { solve() } else { d };
            let terms = [self.ax[m] - u, u, u - self.u[m], d - u];
            energies
                .iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term.norm_sqr());
            self.u[m] = u;
            self.b[m] = d - u;
        }
        Residuals::from_energies(energies)
    }
}

impl Splitting for Admm<'_> {
    fn advance(&mut self, count: usize, mu: f64) -> Residuals {
        for _ in 1..count {
            self.step(mu);
        }
        self.step(mu)
    }

    fn set_renewing(&mut self, renews: bool) {
        self.renews = renews;
    }

    fn majorize(&mut self) -> f64 {
        let mut change = 0.0;
        let mut size = f64::MIN_POSITIVE;
        for (m, (phi, &s)) in self.phi.iter_mut().zip(&self.ax).enumerate() {
            let old = std::mem::replace(phi, self.data.majorizer(m, s));
            change += (phi.axis * phi.reach - old.axis * old.reach).norm_sqr();
            size += phi.reach * phi.reach;
        }
        (change / size).sqrt()
    }

    fn save(&self, x: &mut Sparse) {
        x.set_to_nonzeros(self.x.iter().copied());
    }

    fn objective(&mut self) -> f64 {
        self.data.objective(&self.ax) + self.beta * self.penalty.value(&self.x)
    }

    fn surrogate(&mut self) -> f64 {
        let terms = (0..self.ax.len()).map(|m| self.data.surrogate(m, &self.phi[m], self.ax[m]));
        terms.sum::<f64>() + self.beta * self.penalty.value(&self.x)
    }
}
