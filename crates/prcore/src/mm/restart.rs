//! The restarts on one problem: which iteration they take, where they begin, and on which schedule.

use std::ops::Range;

use prmodel::base::real::{CEILING, RESOLUTION};
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::scaled;
use prmodel::measurement::model::Model;
use prmodel::optimise::penalty::Penalty;
use prmodel::starts::{Task, guess};
use prmodel::{Complex64, Loss, Observer, Settings, Start, Stop, XUpdate, prior};
use properators::fft::lanes::{LANES, LaneFft};
use serde::{Deserialize, Serialize};

use super::abreast::Abreast;
use super::admm::Admm;
use super::data::DataTerm;
use super::explore::{self, LEGS};
use super::fused::Fused;
use super::splitting::{Origin, Splitting};
use super::x_update::XStep;

/// In the model's units, where the data and the gain average about 1.
const DEFAULT_MU: f64 = 3.0;

/// Restarts to run together, in the model's units.
#[derive(Clone, Serialize, Deserialize)]
pub struct Restarts {
    pub starts: Range<usize>,
    pub beta: f64,
    /// An estimate whose nonzeros are the support, and from which the first restart begins.
    pub learned: Option<Vec<Complex64>>,
    /// Where exploring has left a start that is now to be finished.
    pub explored: Option<Sparse>,
}

impl Task for Restarts {
    const KIND: &str = "restart";
    type Outcome = Vec<Outcome>;
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub start: usize,
    pub x: Sparse,
    pub objective: f64,
    pub iterations: u64,
    pub stop: Stop,
}

enum Kind {
    Single(DataTerm<f32>),
    Double(DataTerm),
    Plain {
        data: DataTerm,
        gram: f64,
        is_exact: bool,
    },
}

/// What all restarts on one problem share.
pub struct Solver<'a> {
    pub model: &'a Model<'a>,
    pub settings: &'a Settings,
    kind: Kind,
    /// The unit of the threshold, if the starts explore.
    pub amplitude: Option<f64>,
    /// The data term, if they do so side by side.
    abreast: Option<DataTerm>,
    /// The problem's Ψ, β and μ for a model value of 1.
    pub objective_unit: f64,
    pub beta_unit: f64,
    pub mu_unit: f64,
}

impl<'a> Solver<'a> {
    pub fn new(model: &'a Model, settings: &'a Settings) -> Self {
        let data = DataTerm::new(model, settings.loss);
        let gram = model
            .operator
            .structure()
            .scalar_gram()
            .filter(|_| settings.x_update == XUpdate::Auto);
        let fusable = gram.is_some()
            && model.is_periodic()
            && data.q == 2.0
            && model.problem.prior.is_none()
            && data.loss != Loss::Poisson;
        let in_range = fusable && data.y.iter().all(|y| y.abs() < CEILING);
        let kind = match fusable {
            // Single precision is twice as fast, where it holds the data and the tolerance.
            true if in_range && settings.tolerance >= RESOLUTION => {
                Kind::Single(Fused::arrange(model, &data))
            }
            true => Kind::Double(Fused::arrange(model, &data)),
            false => Kind::Plain {
                data,
                gram: gram.unwrap_or_else(|| properators::norm_bound(&*model.operator).powi(2)),
                is_exact: gram.is_some(),
            },
        };
        let amplitude = explore::suits(model, settings).then(|| explore::typical_amplitude(model));
        let is_abreast = amplitude.is_some()
            && matches!(kind, Kind::Single(_))
            && LaneFft::suits(model.grid())
            && !model.problem.constraints.any();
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
            amplitude,
            abreast: is_abreast.then(|| DataTerm::new(model, settings.loss)),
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

    /// How many restarts run together.
    pub fn batch(&self) -> usize {
        if self.abreast.is_some() { LANES } else { 1 }
    }

    /// The x at which a start begins, unless it is a random one. Such a start does not explore.
    fn estimate(&self, restarts: &Restarts) -> Option<Vec<Complex64>> {
        let model = self.model;
        match (&restarts.explored, &restarts.learned, &self.settings.start) {
            (Some(x), ..) => Some(x.dense(model.len())),
            _ if restarts.starts.start > 0 => None,
            (_, Some(x), _) => Some(x.clone()),
            (.., Start::Given(x)) => Some(scaled(x, 1.0 / model.unit)),
            (.., Start::Spectral) => Some(guess::spectral(model, self.settings.seed)),
            _ => None,
        }
    }

    pub fn run(&self, restarts: &Restarts, observer: &dyn Observer) -> Vec<Outcome> {
        let (model, beta, mut starts) = (self.model, restarts.beta, restarts.starts.clone());
        let phases = |start: usize| guess::random_phases(model, self.settings.seed, start);
        let nested = |origin: Origin, start: usize| {
            let mu = self.settings.mu.map_or(DEFAULT_MU, |mu| mu / self.mu_unit);
            self.with_splitting(restarts, mu, origin, &|admm| {
                self.minimise(admm, start, mu, observer)
            })
        };
        let first = self
            .estimate(restarts)
            .and_then(|x| Some(nested(Origin::Estimate(x), starts.next()?)));
        let mut outcomes = Vec::from_iter(first);
        match (self.amplitude, &self.abreast) {
            (Some(amplitude), Some(data)) => {
                let plan = |start: usize| (amplitude * explore::threshold(start), phases(start));
                let plans = Vec::from_iter(starts.clone().map(plan));
                let found = pulp::Arch::new().dispatch(Abreast {
                    model,
                    data,
                    beta,
                    starts: &plans,
                });
                outcomes.extend(starts.zip(found).map(|(start, x)| Outcome {
                    start,
                    objective: data.objective(&model.forward(&x)) + beta * prior::value(None, &x),
                    x: Sparse::nonzeros(&x),
                    iterations: LEGS.iter().map(|leg| leg.iterations as u64).sum(),
                    stop: Stop::Budget,
                }));
            }
            (Some(amplitude), None) => outcomes.extend(starts.map(|start| {
                let mu = beta / (amplitude * explore::threshold(start));
                self.with_splitting(restarts, mu, Origin::Point(phases(start)), &|admm| {
                    explore::run(admm, start, mu, observer)
                })
            })),
            (None, _) => {
                outcomes.extend(starts.map(|start| nested(Origin::Point(phases(start)), start)))
            }
        }
        outcomes
    }

    /// Runs a `schedule` on the fastest iteration that suits the problem.
    fn with_splitting(
        &self,
        restarts: &Restarts,
        mu: f64,
        origin: Origin,
        schedule: &dyn Fn(&mut dyn Splitting) -> Outcome,
    ) -> Outcome {
        let (model, weights) = (self.model, (restarts.beta, mu));
        let constraints = &mut model.problem.constraints.clone();
        if let Some(x) = &restarts.learned {
            constraints.support = Some(x.iter().map(|&x| x != Complex64::ZERO).collect());
        }
        match &self.kind {
            Kind::Single(data) => {
                schedule(&mut Fused::new((model, data), constraints, weights, origin))
            }
            Kind::Double(data) => {
                schedule(&mut Fused::new((model, data), constraints, weights, origin))
            }
            Kind::Plain {
                data,
                gram,
                is_exact,
            } => {
                let x_step = XStep::new(&*model.operator, *gram, *is_exact);
                let steps = (Penalty::new(model, constraints), x_step);
                schedule(&mut Admm::new((model, data), steps, weights, origin))
            }
        }
    }
}
