//! A pattern that fades like a Gaussian may be that of a few points of one width. An image or a crowd of
//! points on pixels can mimic those, and is a far longer description.

use std::f64::consts::PI;

use prmodel::base::grid::frequency;
use prmodel::base::vector::quantile_of;
use prmodel::measurement::faults::Darkness;
use prmodel::measurement::model::{Form, Model};
use prmodel::{Amend, Answer, Error, Method, Placement, Problem, Settings};
use prpoints::fit::off_grid::{self, MOST_POINTS};

use super::{Hypothesis, Ruling};
use crate::solve::kinds::FIRST_EFFORT;
use crate::solve::{Run, as_posed};

/// The innermost shell has so many bins, and at least the second number of shells must be above the noise.
const SMALLEST_SHELL: usize = 10;
const FEWEST_SHELLS: usize = 4;
/// A shell's median is signal above this many times the noise.
const ABOVE_NOISE: f32 = 3.0;
/// The logarithms of the medians fall by the first, and lie within the second of a Gaussian's. The
/// power law of an object with edges misses it by about 1.
const LEAST_FALL: f64 = 1.0;
const MOST_SCATTER: f64 = 0.4;
/// A longer description bends to the noise, and so the points may have this many times its R factor.
const LOOSER: f64 = 1.5;

pub struct Widened<'a> {
    problem: &'a Problem,
    settings: &'a Settings,
    /// The σ² that the pattern suggests, once an answer has left room for it.
    variance: Option<f64>,
}

impl<'a> Widened<'a> {
    pub fn new(problem: &'a Problem, settings: &'a Settings) -> Self {
        Self {
            problem,
            settings,
            variance: None,
        }
    }
}

/// σ², from the line through the logarithms of the shells' medians against f².
fn variance(problem: &Problem) -> Option<f64> {
    problem
        .operator
        .structure()
        .fourier()
        .filter(|own| own.transfer().is_none())?;
    let model = Model::new(problem, Form::Lifted)
        .ok()
        .filter(off_grid::is_possible)?;
    let y = Vec::from_iter(model.intensities().map(|y| y as f32));
    let Darkness { floor, grain } = Darkness::new(&y);
    let mut bins = Vec::from_iter(
        model
            .measured
            .iter()
            .map(|&m| (frequency(m, model.grid()).powi(2), y[m] - floor)),
    );
    bins.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut shells, mut first) = (Vec::new(), 0);
    while let Some(shell) = bins.get(first..first + SMALLEST_SHELL + 2 * usize::isqrt(first)) {
        let level = quantile_of(shell.iter().map(|own| own.1), 0.5);
        if level <= f64::from(ABOVE_NOISE * grain) {
            break;
        }
        shells.push([shell[shell.len() / 2].0, level.ln(), shell.len() as f64]);
        first += shell.len();
    }
    let mean = |term: &dyn Fn(f64, f64) -> f64| {
        shells
            .iter()
            .map(|&[x, y, count]| count * term(x, y))
            .sum::<f64>()
            / first as f64
    };
    let (middle, level) = (mean(&|x, _| x), mean(&|_, y| y));
    let slope = mean(&|x, y| (x - middle) * y) / mean(&|x, _| (x - middle).powi(2));
    let scatter = mean(&|x, y| (y - level - slope * (x - middle)).powi(2)).sqrt();
    let is_gaussian = shells.len() >= FEWEST_SHELLS
        && -slope * shells.last()?[0] > LEAST_FALL
        && scatter < MOST_SCATTER;
    is_gaussian.then(|| -slope / (4.0 * PI * PI))
}

impl Hypothesis for Widened<'_> {
    fn is_open(&mut self, best: &Answer) -> bool {
        let (problem, settings) = (self.problem, self.settings);
        let is_open = !best.is_plainly_exact
            && settings.method == Method::Auto
            && settings.sparsity.is_none_or(|count| count <= MOST_POINTS)
            && problem.placement != Placement::OnGrid
            && problem.constraints.support.is_none()
            && (problem.is_shape_guessed || !problem.shrinkwrap);
        self.variance = is_open.then(|| variance(problem)).flatten();
        self.variance.is_some()
    }

    /// A brief search, and a full one if that was promising.
    fn trial(&mut self, best: &mut Answer, run: Run) -> Result<Ruling, Error> {
        let Some(variance) = self.variance else {
            return Ok(Ruling::Keep);
        };
        let problem = &self.problem.amended(|own| {
            own.widening = Some((variance, own.detector.offset.clone()));
            (own.shrinkwrap, own.sparse) = (false, true);
        });
        let search = |share: f64| {
            as_posed(
                problem,
                &self.settings.amended(|own| own.effort *= share),
                run.local(),
            )
        };
        let is_shorter = |own: &Answer| {
            own.report.sparsity < best.report.sparsity
                && own.report.r_factor < best.report.r_factor.map(|misfit| LOOSER * misfit)
        };
        let mut rival = search(FIRST_EFFORT)?;
        if !rival.is_solved()
            && rival.error().is_some()
            && is_shorter(&rival)
            && run.starts_left() > 0
        {
            rival = search(1.0)?;
        }
        Ok(
            match rival.is_solved() && (is_shorter(&rival) || !best.is_solved()) {
                true => Ruling::Adopt(rival.after(best).into()),
                false => Ruling::Keep,
            },
        )
    }
}
