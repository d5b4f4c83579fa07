//! One restart of the paper's Algorithm 1: minimise Φ(x; s) by ADMM, set s ← Ax, repeat.

use prmodel::base::observer::send;
use prmodel::base::real::CEILING;
use prmodel::base::real::RESOLUTION;
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::scaled;
use prmodel::measurement::model::Model;
use prmodel::optimise::penalty::Penalty;
use prmodel::prior::constraints::Constraints;
use prmodel::settings::SettingsFields;
use prmodel::starts::guess;
use prmodel::{Complex64, Loss, Observer, Settings, Start, Stop, XUpdate};
use serde::{Deserialize, Serialize};

use super::admm::Admm;
use super::data::DataTerm;
use super::fused::Fused;
use super::splitting::{Origin, Residuals, Splitting};
use super::x_update::{Exact, Fista, XStep};

/// ADMM iterations between looks at the residuals.
const CHECK_EVERY: usize = 10;
/// In the model's units, where the data and the gain average about 1.
const DEFAULT_MU: f64 = 3.0;
/// An adaptive μ stays within this factor of where it began.
const MU_RANGE: f64 = 1e4;

/// Only the first solve starts cold. Later ones gain more from a new s than from more iterations.
const COLD_ITERATIONS: usize = 100;
const WARM_ITERATIONS: usize = 30;

/// A restart to run, in the model's units.
#[derive(Clone, Serialize, Deserialize)]
pub struct Restart {
    pub index: usize,
    pub beta: f64,
    /// An estimate whose nonzeros are the support, and from which the first restart begins.
    pub learned: Option<Vec<Complex64>>,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    x: Sparse,
    pub objective: f64,
    pub iterations: u64,
    pub stop: Stop,
}

impl Outcome {
    pub fn x(&self, model: &Model) -> Vec<Complex64> {
        self.x.dense(model.len())
    }
}

enum Kind {
    Single(DataTerm<f32>),
    Double(DataTerm),
    Exact { data: DataTerm, gram: f64 },
    Fista { data: DataTerm, norm: f64 },
}

/// What all restarts on one problem share.
pub struct Solver<'a> {
    pub model: &'a Model<'a>,
    settings: &'a Settings,
    kind: Kind,
    /// The problem's Ψ, β and μ for a model value of 1.
    objective_unit: f64,
    pub beta_unit: f64,
    mu_unit: f64,
}

impl<'a> Solver<'a> {
    pub fn new(model: &'a Model, settings: &'a Settings) -> Self {
        let data = DataTerm::new(model, settings.loss);
        let gram = model.operator.structure().scalar_gram();
        let fusable = model.is_periodic()
            && data.q == 2.0
            && model.problem.prior.is_none()
            && data.loss != Loss::Poisson;
        let kind = match gram.filter(|_| settings.x_update == XUpdate::Auto) {
            Some(_) if fusable => {
                // Single precision is twice as fast, where it holds the data and the tolerance.
                let in_range = data.y.iter().all(|y| y.abs() < CEILING);
                if in_range && settings.tolerance >= RESOLUTION {
                    Kind::Single(Fused::arrange(model, &data))
                } else {
                    Kind::Double(Fused::arrange(model, &data))
                }
            }
            Some(gram) => Kind::Exact { data, gram },
            None => Kind::Fista {
                data,
                norm: properators::norm_bound(&*model.operator),
            },
        };
        let objective_unit = model
            .amplitude
            .powf(model.problem.power * settings.loss.degree());
        // On the whole grid u is Fx, which has the units of x; otherwise it is Ax.
        let u_unit = if model.has_fft() {
            model.unit
        } else {
            model.amplitude
        };
        let beta_unit = objective_unit / model.unit;
        let mu_unit = objective_unit / u_unit / u_unit;
        Self {
            model,
            settings,
            kind,
            objective_unit,
            beta_unit,
            mu_unit,
        }
    }

    /// The size of the data term's gradient on one coefficient, when each residual has a random
    /// sign. β works near this size: below it noise passes the threshold, above it nothing does.
    pub fn typical_pull(&self) -> f64 {
        let model = self.model;
        let q = self.model.problem.power;
        // Model data averages 1, and a wrong estimate misses it by about a third.
        let slope = self.settings.loss.slope(1.0 / 3.0) * q;
        let pull = |&m: &usize| {
            model.gain[m]
                * model.y[m]
                    .clamp(0.0, 4.0 * model.gain[m].powf(q / 2.0))
                    .powf(2.0 - 2.0 / q)
        };
        slope * (model.measured.iter().map(pull).sum::<f64>() / model.y.len() as f64).sqrt()
    }

    fn origin(&self, restart: &Restart) -> Origin {
        let model = self.model;
        let seed = self.settings.seed;
        match (restart.index, &restart.learned, &self.settings.start) {
            (0, Some(x), _) => Origin::Estimate(x.clone()),
            (0, _, Start::Given(x)) => Origin::Estimate(scaled(x, 1.0 / model.unit)),
            (0, _, Start::Spectral) => Origin::Estimate(guess::spectral(model, seed)),
            (index, ..) => Origin::Point(guess::random_phases(model, seed, index)),
        }
    }

    pub fn run(&self, restart: &Restart, observer: &dyn Observer) -> Outcome {
        let model = self.model;
        let origin = self.origin(restart);
        let mut constraints: Constraints = model.problem.constraints.clone();
        if let Some(x) = &restart.learned {
            constraints.support = Some(x.iter().map(|&x| x != Complex64::ZERO).collect());
        }
        let mu = self.settings.mu.map_or(DEFAULT_MU, |mu| mu / self.mu_unit);
        let weights = (restart.beta, mu);
        let minimise = |admm: &mut dyn Splitting| self.minimise(admm, restart.index, mu, observer);
        let (data, x_step): (_, Box<dyn XStep>) = match &self.kind {
            Kind::Single(data) => {
                return minimise(&mut Fused::new(
                    (model, data),
                    &constraints,
                    weights,
                    origin,
                ));
            }
            Kind::Double(data) => {
                return minimise(&mut Fused::new(
                    (model, data),
                    &constraints,
                    weights,
                    origin,
                ));
            }
            Kind::Exact { data, gram } => (data, Box::new(Exact::new(&*model.operator, *gram))),
            Kind::Fista { data, norm } => (data, Box::new(Fista::new(&*model.operator, *norm))),
        };
        minimise(&mut Admm::new(
            (model, data),
            (Penalty::new(model, &constraints), x_step),
            weights,
            origin,
        ))
    }

    fn minimise(
        &self,
        admm: &mut dyn Splitting,
        start: usize,
        first_mu: f64,
        observer: &dyn Observer,
    ) -> Outcome {
        let SettingsFields {
            mm_iterations,
            admm_iterations,
            tolerance,
            ..
        } = **self.settings;
        let adapt = self.settings.adapt_mu.unwrap_or(self.settings.mu.is_none());
        let x = Sparse::default();
        let objective = f64::MAX;
        let mut best = Outcome {
            x,
            objective,
            iterations: 0,
            stop: Stop::Budget,
        };
        let mut mu = first_mu;
        let mut latest = Sparse::default();
        for outer in 0..mm_iterations {
            let mut solved = false;

            let admm_iterations = admm_iterations.unwrap_or(if outer == 0 {
                COLD_ITERATIONS
            } else {
                WARM_ITERATIONS
            });
            for done in (0..admm_iterations).step_by(CHECK_EVERY) {
                let count = CHECK_EVERY.min(admm_iterations - done);
                let residuals = self.advance(admm, (count, mu), (start, outer), observer);
                best.iterations += count as u64;
                solved = residuals.primal.max(residuals.dual) < tolerance;
                if solved || observer.cancelled() {
                    break;
                }
                if adapt {
                    mu = balanced(mu, residuals).clamp(first_mu / MU_RANGE, first_mu * MU_RANGE);
                }
            }
            // Truncated ADMM can end above where it began. Then s stays, and ADMM goes on.
            let objective = admm.objective();
            let mut settled = solved;
            // Majorizing at x = 0 would end the run, so that waits until ADMM is sure of it.
            admm.save(&mut latest);
            let premature = !solved && outer + 1 < mm_iterations && latest.support.is_empty();
            if objective <= best.objective && !premature {
                best.objective = objective;
                std::mem::swap(&mut best.x, &mut latest);
                settled = admm.majorize() < tolerance;
            }
            send::mm(observer, start, outer, best.objective * self.objective_unit);
            best.stop = match () {
                () if observer.cancelled() => Stop::Interrupted,
                () if best.x.support.is_empty() && !premature => Stop::Collapsed,
                () if settled => Stop::Converged,
                () => continue,
            };
            break;
        }
        best
    }

    fn advance(
        &self,
        admm: &mut dyn Splitting,
        (count, mu): (usize, f64),
        (start, outer): (usize, usize),
        observer: &dyn Observer,
    ) -> Residuals {
        if !observer.traces_admm() {
            return admm.advance(count, mu);
        }
        let mut traced = || {
            let residuals = admm.advance(1, mu);
            let surrogate = admm.surrogate() * self.objective_unit;
            send::admm(observer, start, outer, surrogate, mu * self.mu_unit);
            residuals
        };
        (1..count).for_each(|_| _ = traced());
        traced()
    }
}

/// Doubles or halves μ when one residual is over twice the other.
fn balanced(mu: f64, Residuals { primal, dual }: Residuals) -> f64 {
    match () {
        () if primal > 2.0 * dual => mu * 2.0,
        () if dual > 2.0 * primal => mu / 2.0,
        () => mu,
    }
}
