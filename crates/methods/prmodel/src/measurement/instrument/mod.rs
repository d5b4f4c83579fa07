//! What the instrument does to the object's intensities I = |Ax|²:
//!
//! ```text
//! expected count = gain × flux × (blur ∗ I) + background − loss, summed over each bin
//! ```
//!
//! Each effect is one file, and is affine in I. A new one implements [`Effect`] and joins the list
//! in [`Instrument::new`].

mod background;
mod blur;
mod flux;
mod inverse;
mod known;
mod response;
mod width;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use self::background::FittedBackground;
use self::blur::GaussianBlur;
use self::flux::Flux;
use self::known::KnownResponse;
pub use self::response::LEAST_LOSS;
use self::response::Response;
use self::width::Width;
pub use self::width::envelope;
use super::model::Model;
use crate::base::real::Real;
use crate::{Background, Blur, InstrumentReport};

/// One stage between the object's intensities and the expected counts. θ holds its parameters.
pub trait Effect<T>: Send + Sync {
    /// The lengths that θ may have, rising. Parameters left out are zero.
    fn sizes(&self) -> Vec<usize> {
        vec![0]
    }

    /// Whether it is left out until a trial shows that the data needs it. Such an effect could
    /// otherwise take up the misfit of a poor start.
    fn is_dormant(&self) -> bool {
        false
    }

    /// Parameters to begin a search with. The darkest values lie at one of the `floors`, or at one in each frame.
    fn guess(&self, _floors: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    /// Applies the part that is linear in the values.
    fn scale(&self, _theta: &[f64], _values: &mut Vec<T>, _spare: &mut Vec<T>) {}

    /// Adds the part that does not depend on them.
    fn add(&self, _theta: &[f64], _values: &mut [T]) {}

    /// Adds the part that follows the recorded values, and so is absent in the dark.
    fn bend(&self, _theta: &[f64], _values: &mut [T]) {}

    /// For an effect with too many parameters to try each in turn: changes of θ along which the
    /// likelihood has unit curvature, if each bin has this `information` on the logarithm of its count.
    fn moves(&self, _information: &dyn Fn(usize) -> f64) -> Vec<Vec<f64>> {
        Vec::new()
    }

    /// The values that a parameter may take in a fit.
    fn range(&self, _index: usize) -> RangeInclusive<f64> {
        f64::MIN..=f64::MAX
    }

    /// Fills in what its own moves leave alone. This comes before each descent.
    fn mend(&self, _theta: &mut [f64]) {}

    /// Carries `slope`, a derivative with respect to the output, back to the input. Returns the
    /// derivative with respect to θ, which may depend on the effect's `input`.
    fn pull_back(
        &self,
        theta: &[f64],
        slope: &mut Vec<T>,
        spare: &mut Vec<T>,
        input: &[T],
    ) -> Vec<f64>;

    /// Whether an instrument could have these parameters.
    fn is_physical(&self, _theta: &[f64]) -> bool {
        true
    }

    /// Writes its values into the report. An intensity of 1 is `unit` in the data.
    fn describe(&self, _theta: &[f64], _unit: f64, _report: &mut InstrumentReport) {}
}

/// The parameters θ of each effect.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Parameters(Vec<Vec<f64>>);

impl Parameters {
    fn of(&self, effect: usize) -> &[f64] {
        self.0.get(effect).map_or(&[], Vec::as_slice)
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    /// These parameters plus `change`, which lists them all in order.
    pub fn moved(&self, change: &[f64]) -> Self {
        let mut moved = self.clone();
        moved
            .0
            .iter_mut()
            .flatten()
            .zip(change)
            .for_each(|(theta, change)| *theta += change);
        moved
    }
}

pub struct Instrument<T> {
    effects: Vec<Box<dyn Effect<T>>>,
    /// Whether the problem asks for a blur or a smooth background to be fitted.
    is_asked_for_more: bool,
    has_blur: bool,
    /// The data's value for an intensity of 1.
    unit: f64,
}

impl<T: Real> Instrument<T> {
    /// The instrument of `model`, for intensities whose 1 is `unit` in the model's.
    ///
    /// An image is fitted to the values as they were `recorded`, with NaN for any not believed, and
    /// has the data to try every effect that the problem leaves open. A list of points is fitted to
    /// calibrated values, and tries only what it is asked to.
    pub fn new(model: &Model, unit: f64, recorded: Option<&[f32]>) -> Self {
        let tries_all = recorded.is_some();
        let is_bent = model.problem.detector.is_bent;
        let bent = is_bent.then(|| Vec::from_iter(model.intensities().map(|y| y as f32)));
        fn boxed<T>(effect: Option<impl Effect<T> + 'static>) -> Option<Box<dyn Effect<T>>> {
            Some(Box::new(effect?))
        }
        let blur = GaussianBlur::new(model, tries_all);
        let has_blur = blur.is_some();
        let effects = [
            boxed(Width::new(model)),
            boxed(blur),
            boxed(recorded.and_then(|y| Flux::new(model, y))),
            boxed(recorded.and(KnownResponse::new(model, unit))),
            boxed(FittedBackground::new(model, unit, tries_all)),
            boxed(
                recorded
                    .or(bent.as_deref())
                    .and_then(|y| Response::new(model, y)),
            ),
        ];
        Self {
            has_blur,
            is_asked_for_more: model.problem.detector.blur == Blur::Fitted
                || model.problem.detector.background == Background::Smooth,
            effects: effects.into_iter().flatten().collect(),
            unit: unit * model.amplitude.powi(2),
        }
    }

    /// Whether the expected counts are the intensities themselves.
    pub fn is_ideal(&self) -> bool {
        self.effects.is_empty()
    }

    /// `parameters`, with zeros for every one that could be fitted, unless its effect is dormant.
    pub fn richest(&self, parameters: &Parameters) -> Parameters {
        let widen = |index: usize| {
            let effect = &self.effects[index];
            let mut theta = parameters.of(index).to_vec();
            if !effect.is_dormant() || !theta.is_empty() {
                theta.resize(effect.sizes().last().copied().unwrap_or(0), 0.0);
            }
            theta
        };
        Parameters((0..self.effects.len()).map(widen).collect())
    }

    /// `parameters` with zeros for one effect, if that is dormant and left out of them.
    pub fn woken(&self, parameters: &Parameters, index: usize) -> Option<Parameters> {
        let effect = &self.effects[index];
        let mut woken = parameters.clone();
        woken.0.resize(self.effects.len(), Vec::new());
        woken.0[index] = vec![0.0; *effect.sizes().last()?];
        (effect.is_dormant() && parameters.of(index).is_empty()).then_some(woken)
    }

    /// The moves of the effects that have their own, as changes of all the parameters in order.
    pub fn moves(
        &self,
        parameters: &Parameters,
        information: &dyn Fn(usize) -> f64,
    ) -> Vec<Vec<f64>> {
        let (mut moves, mut first) = (Vec::new(), 0);
        for (effect, theta) in self
            .effects
            .iter()
            .zip(&parameters.0)
            .filter(|(_, theta)| !theta.is_empty())
        {
            let after = parameters.len() - first - theta.len();
            let padded = |change| [vec![0.0; first], change, vec![0.0; after]].concat();
            moves.extend(effect.moves(information).into_iter().map(padded));
            first += theta.len();
        }
        moves
    }

    /// Moves every parameter into its range.
    pub fn confine(&self, parameters: &mut Parameters) {
        for (effect, theta) in self.effects.iter().zip(&mut parameters.0) {
            for (index, theta) in theta.iter_mut().enumerate() {
                let (least, most) = effect.range(index).into_inner();
                *theta = theta.clamp(least, most);
            }
        }
    }

    /// How far each parameter lies beyond its range.
    pub fn excess(&self, parameters: &Parameters) -> Vec<f64> {
        let mut confined = parameters.clone();
        self.confine(&mut confined);
        let pairs = parameters.0.concat().into_iter().zip(confined.0.concat());
        pairs.map(|(free, confined)| free - confined).collect()
    }

    /// Which parameters a step down these `slopes` would press against the end of their range.
    pub fn pressed(&self, parameters: &Parameters, slopes: &[f64]) -> Vec<bool> {
        let step = |slope: &f64| -f64::from(f32::EPSILON).copysign(*slope);
        let moved = parameters.moved(&Vec::from_iter(slopes.iter().map(step)));
        self.excess(&moved).iter().map(|&own| own != 0.0).collect()
    }

    /// Mends the parameters of every effect.
    pub fn mend(&self, parameters: &mut Parameters) {
        for (effect, theta) in self.effects.iter().zip(&mut parameters.0) {
            effect.mend(theta);
        }
        self.confine(parameters);
    }

    /// Parameters to begin a search with. The darkest values lie at one of the `floors`, or at one in each frame.
    pub fn guess(&self, floors: &[f64]) -> Parameters {
        Parameters(self.effects.iter().map(|own| own.guess(floors)).collect())
    }

    /// The same for pictures in the near field, with all that the problem asks to be fitted.
    pub fn for_planes(&self, floors: &[f64]) -> Parameters {
        match self.guess(floors) {
            own if self.is_asked_for_more => self.richest(&own),
            own => own,
        }
    }

    /// Adds an effect on the light itself, which comes after any blur and before all else.
    pub fn add_light(&mut self, effect: impl Effect<T> + 'static) {
        self.effects
            .insert(usize::from(self.has_blur), Box::new(effect));
    }

    /// How far the width of the points is off, if each of the `parameters` is by one of the `errors`.
    pub fn width_error(&self, parameters: &Parameters, errors: &[f64]) -> Option<f64> {
        let [own, moved] =
            [parameters, &parameters.moved(errors)].map(|own| self.describe(own).point_width);
        Some(moved?.pixels - own?.pixels)
    }

    pub fn effect_count(&self) -> usize {
        self.effects.len()
    }

    /// `parameters` with one effect made a step simpler, if it can be.
    pub fn simpler(&self, parameters: &Parameters, effect: usize) -> Option<Parameters> {
        let sizes = self.effects[effect].sizes();
        let size = sizes
            .into_iter()
            .rfind(|&size| size < parameters.of(effect).len())?;
        let mut simpler = parameters.clone();
        simpler.0[effect].truncate(size);
        Some(simpler)
    }

    pub fn is_physical(&self, parameters: &Parameters, effect: usize) -> bool {
        self.effects[effect].is_physical(parameters.of(effect))
    }

    /// Turns intensities into expected counts.
    pub fn apply(&self, parameters: &Parameters, values: &mut Vec<T>, spare: &mut Vec<T>) {
        self.apply_unbent(parameters, values, spare);
        for (effect, theta) in self.effects.iter().zip(&parameters.0) {
            effect.bend(theta, values);
        }
    }

    /// The same for a detector whose response is linear.
    pub fn apply_unbent(&self, parameters: &Parameters, values: &mut Vec<T>, spare: &mut Vec<T>) {
        for (index, effect) in self.effects.iter().enumerate() {
            effect.scale(parameters.of(index), values, spare);
            effect.add(parameters.of(index), values);
        }
    }

    /// Turns a change in the intensities into the change in the expected counts.
    pub fn push_forward(&self, parameters: &Parameters, values: &mut Vec<T>, spare: &mut Vec<T>) {
        for (index, effect) in self.effects.iter().enumerate() {
            effect.scale(parameters.of(index), values, spare);
        }
    }

    /// The adjoint of that. Also returns the derivative with respect to the parameters, unless
    /// `intensity` is empty.
    pub fn pull_back(
        &self,
        parameters: &Parameters,
        slope: &mut Vec<T>,
        spare: &mut Vec<T>,
        intensity: &[T],
    ) -> Vec<f64> {
        // The others come first or only add, so only a dormant effect needs its input made anew.
        let mut inputs = vec![Vec::new(); self.effects.len()];
        let needs_input =
            |&index: &usize| self.effects[index].is_dormant() && !parameters.of(index).is_empty();
        let mut done = 0;
        for index in (0..inputs.len())
            .filter(|_| !intensity.is_empty())
            .filter(needs_input)
        {
            let mut input = if inputs[done].is_empty() {
                intensity
            } else {
                &inputs[done]
            }
            .to_vec();
            (done..index)
                .for_each(|at| self.effects[at].scale(parameters.of(at), &mut input, spare));
            (inputs[index], done) = (input, index);
        }
        let mut gradients = Vec::new();
        for (index, (effect, input)) in self.effects.iter().zip(inputs).enumerate().rev() {
            let input = if input.is_empty() { intensity } else { &input };
            gradients.push(effect.pull_back(parameters.of(index), slope, spare, input));
        }
        gradients.reverse();
        gradients.concat()
    }

    pub fn describe(&self, parameters: &Parameters) -> InstrumentReport {
        let mut report = InstrumentReport::default();
        for (index, effect) in self.effects.iter().enumerate() {
            effect.describe(parameters.of(index), self.unit, &mut report);
        }
        report
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::vector::dot;
    use crate::measurement::model::Form;
    use crate::{Background, Blur, Problem};

    fn wavy(len: usize, rate: f64) -> Vec<f64> {
        (0..len)
            .map(|i| 1.5 + (rate * (i * i) as f64).sin())
            .collect()
    }

    #[test]
    fn every_derivative_matches_finite_differences() {
        let len = 6 * 9 * 10;
        let problem = Problem::fourier(&[6, 9, 10], wavy(len, 0.1)).unwrap();
        let problem = problem
            .with_gain(wavy(len, 0.2))
            .unwrap()
            .with_known_background(wavy(len, 0.3))
            .unwrap();
        let problem = problem
            .with_binning(vec![1, 2, 3])
            .unwrap()
            .with_background(Background::Smooth)
            .unwrap();
        let model = Model::new(&problem, Form::Lifted).unwrap();
        let recorded: Vec<_> = model.y.iter().map(|&y| y as f32).collect();
        let instrument = Instrument::<f64>::new(&model, 1.0, Some(&recorded));
        let usual = instrument.richest(&Parameters::default());
        assert_eq!(usual.len(), 3 + 5);
        let wake = |own: Parameters, effect| instrument.woken(&own, effect).unwrap_or(own);
        let parameters = (0..instrument.effect_count())
            .fold(usual, wake)
            .moved(&wavy(16, 0.4));
        assert_eq!(parameters.len(), 3 + 6 + 5 + 2);
        let [intensity, weight, change] = [0.5, 0.6, 0.7].map(|rate| wavy(len, rate));
        let total = |parameters: &Parameters, step: f64| {
            let mut values = intensity
                .iter()
                .zip(&change)
                .map(|(i, change)| i + step * change)
                .collect();
            instrument.apply(parameters, &mut values, &mut Vec::new());
            dot(&values, &weight)
        };
        let mut slope = weight.clone();
        let gradient = instrument.pull_back(&parameters, &mut slope, &mut Vec::new(), &intensity);
        let mut pushed = change.clone();
        instrument.push_forward(&parameters, &mut pushed, &mut Vec::new());
        let along = total(&parameters, 1.0) - total(&parameters, 0.0);
        assert!((dot(&slope, &change) / along - 1.0).abs() < 1e-12);
        assert!((dot(&pushed, &weight) / along - 1.0).abs() < 1e-12);
        for (k, exact) in gradient.iter().enumerate() {
            let at =
                |step: f64| total(&parameters.moved(&[vec![0.0; k], vec![step]].concat()), 0.0);
            let estimate = (at(1e-5) - at(-1e-5)) / 2e-5;
            assert!(
                (estimate / exact - 1.0).abs() < 1e-3,
                "{k}: {estimate} {exact}"
            );
        }
    }

    #[test]
    fn a_parameter_at_its_bound_is_pressed_only_by_a_slope_that_leads_out() {
        let problem = Problem::fourier(&[9, 10], wavy(90, 0.1)).unwrap();
        let model = Model::new(&problem, Form::Lifted).unwrap();
        let instrument = Instrument::<f64>::new(&model, 1.0, Some(&[1.0; 90]));
        let zeros = instrument.richest(&Parameters::default());
        let mut parameters = zeros.moved(&[-0.1, 0.3, -2.0, -1.0, 0.5, 0.0, 0.0]);
        instrument.confine(&mut parameters);
        assert_eq!(parameters, zeros.moved(&[0.0, 0.3, 0.0, 0.0, 0.5]));
        assert_eq!(
            instrument.pressed(&parameters, &[1.0, 1.0, -1.0, 1.0, 1.0, -1.0, 1.0]),
            [true, false, false, true, false, false, true]
        );
    }

    #[test]
    fn a_fringe_is_damped_as_by_a_gaussian_and_a_mean_over_pixels() {
        let fringe = |at: f64| (std::f64::consts::TAU * at / 5.0).cos();
        for (width, bin) in [(0.3, 1), (0.8, 1), (1.4, 1), (0.0, 2), (0.5, 3)] {
            let problem = Problem::fourier(&[40], vec![1.0; 40]).unwrap();
            let problem = problem
                .with_blur(Blur::Given(vec![width]))
                .unwrap()
                .with_binning(vec![bin])
                .unwrap();
            let model = Model::new(&problem, Form::Lifted).unwrap();
            let mut values = (0..40).map(|at| fringe(f64::from(at))).collect();
            Instrument::new(&model, 1.0, None).apply(
                &Parameters::default(),
                &mut values,
                &mut Vec::new(),
            );
            let pixels = (0..bin).map(|pixel| fringe((pixel as f64 + 0.5) / bin as f64 - 0.5));
            let damping = (-2.0 * (std::f64::consts::PI * width / 5.0).powi(2)).exp();
            assert!(
                (values[0] - damping * pixels.sum::<f64>() / bin as f64).abs() < 1e-3,
                "{width} {bin}"
            );
        }
    }
}
