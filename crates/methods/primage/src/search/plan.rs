//! What each start on an image tries.

use std::ops::Range;

use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::vector::scaled;
use prmodel::measurement::autocorrelation::Autocorrelation;
use prmodel::starts::guess;
use prmodel::starts::ranking::REPEATS;
use prmodel::starts::rounds::{GOLDEN_RATIO, ROUND};
use prmodel::{ObjectKind, Settings, Start};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::data::pattern::Pattern;
use crate::data::prediction::Scene;
use crate::fit::Image;

/// The search steps on a grid of one bin, in all. They fall as the root of the grid's size.
const BUDGET: f64 = 4e6;
/// Behind another operator than the DFT, whose steps cost more, the budget is this share of that.
const COSTLY_SHARE: f64 = 0.25;
/// The steps of the first starts. Later ones lengthen as the root of their index, up to a limit.
const FIRST_STEPS: f64 = 300.0;
const MOST_LENGTHENING: f64 = 4.0;
/// The box, as a factor on the extent that the autocorrelation shows, which misses faint rims.
const BOX_FACTORS: Range<f64> = 1.1..1.5;
/// Saturation and gaps can double that extent. So a start that follows the best so far takes the same factor
/// on this share of that one's box, if that is less.
const FOLLOWED_SHARE: f64 = 0.7;
/// Shrinkwrap's threshold, as a share of the typical amplitude.
const LEVELS: Range<f64> = 0.15..0.6;
/// A start that follows takes the best one's times this. A tight support is mended more easily than a
/// loose one.
const NEAR_LEVEL: Range<f64> = 0.85..1.45;
const HIGHEST_LEVEL: f64 = 0.75;
/// The search that finishes a rough image. Its small cap makes it follow the data less, and its
/// support more, where the two disagree.
const FINISHING_STEPS: usize = 150;
const FINISHING_RELAXATION: f64 = 0.8;
const FINISHING_CAP: f64 = 0.3;
const FINISHING_SMOOTHING: usize = 2;
/// It keeps the image's support, less the points below this share of the typical amplitude.
const FINISHING_LEVEL: f64 = 0.02;
/// Its variations take a level and a cap up to this many times as large. A sharp edge needs a
/// support without any rim, and a large cap leaves a mixture of twins sooner.
const VARIED_LEVELS: f64 = 20.0;
const VARIED_CAPS: f64 = 50.0;
/// A mixture of twins takes long to leave, so variations get this many bins' worth of steps.
const VARIED_WORK: usize = 8_000_000;
const MOST_VARIED_STEPS: usize = 1500;
/// As for points, but longer steps suit a smooth object.
const RELAXATIONS: Range<f64> = 0.5..0.9;
/// The most that a step may move a magnitude, in typical amplitudes. With a larger cap, a search on
/// measured data follows the model's errors.
const CAPS: Range<f64> = 0.5..2.0;
/// Above this symmetry the object may be nearly real.
const SYMMETRIC: f64 = 0.8;

/// Where a start begins.
#[derive(Clone, Serialize, Deserialize)]
pub enum Origin {
    Random,
    /// The leading eigenvector of the operator weighted by the data, from a random vector.
    Spectral,
    /// The user's guess, which is refitted as it is.
    Given,
    /// An earlier start's result. A fit leaves faint speckles with the wrong phase, and a search within
    /// its support, which is right by then, sets them free. It begins smoothed over so many points, to
    /// find the fine detail afresh.
    Rough(usize),
}

/// One start, complete enough to run on another machine.
#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    pub index: usize,
    /// The grid that it runs on: the whole, or its low frequencies.
    pub grid: Vec<usize>,
    /// The kind of object, its box and the instrument. It has values only if the start begins from them.
    pub image: Image,
    /// The support's threshold, unless its `area` is given.
    pub level: f64,
    pub area: Option<usize>,
    /// Whether a rough image may fill all of the given support again.
    pub whole_support: bool,
    pub relaxation: f64,
    pub cap: f64,
    pub steps: usize,
    pub origin: Origin,
}

impl Plan {
    /// The start that finishes a rough image.
    pub fn finishing(pattern: &Pattern, image: &Image) -> Plan {
        Plan {
            index: 0,
            grid: pattern.grid().to_vec(),
            image: image.clone(),
            level: FINISHING_LEVEL,
            area: None,
            whole_support: false,
            relaxation: FINISHING_RELAXATION,
            cap: FINISHING_CAP,
            steps: FINISHING_STEPS,
            origin: Origin::Rough(FINISHING_SMOOTHING),
        }
    }

    /// The same with other choices, for another try at speckles that are still wrong.
    pub fn variation(pattern: &Pattern, image: &Image, seed: u64, index: usize) -> Plan {
        let mut rng = random::stream(seed, Purpose::Plan, index);
        Plan {
            level: FINISHING_LEVEL * VARIED_LEVELS.powf((index as f64 * GOLDEN_RATIO).fract()),
            whole_support: pattern.support.is_some() && index.is_multiple_of(2),
            relaxation: rng.random_range(RELAXATIONS),
            cap: FINISHING_CAP * VARIED_CAPS.powf(rng.random()),
            steps: (VARIED_WORK / pattern.y.len()).clamp(FINISHING_STEPS, MOST_VARIED_STEPS),
            origin: Origin::Rough(index % (2 * FINISHING_SMOOTHING) + 1),
            ..Self::finishing(pattern, image)
        }
    }
}

#[derive(Clone, Copy)]
pub struct Planner<'a> {
    pub pattern: &'a Pattern<'a>,
    pub settings: &'a Settings,
    pub is_field: bool,
    /// Whether only nonnegative objects are sought.
    pub is_nonnegative: bool,
}

impl Planner<'_> {
    pub fn budget(&self) -> f64 {
        let share = if self.pattern.model.has_fft() {
            1.0
        } else {
            COSTLY_SHARE
        };
        share * BUDGET / (self.pattern.y.len() as f64).sqrt()
    }

    pub fn plan(&self, index: usize, best: Option<&Image>) -> Plan {
        let pattern = self.pattern;
        let model = pattern.model;
        let mut rng = random::stream(self.settings.seed, Purpose::Plan, index);
        let factor = rng.random_range(BOX_FACTORS);
        // Three later starts in four follow the best so far.
        let followed = best.filter(|_| index % 4 != 1);
        let side = |(axis, &extent): (usize, &usize)| {
            let most = followed.map_or(f64::MAX, |best| {
                FOLLOWED_SHARE * best.scene.shape[axis] as f64
            });
            let own = (extent as f64 * factor) as usize + 2;
            own.min((most * factor).ceil() as usize)
                .min(pattern.grid()[axis] * 5 / 8)
        };
        let guessed = |own: &Autocorrelation| own.extent.iter().enumerate().map(side).collect();
        let shape = match &pattern.support {
            Some((window, _)) => window.shape.clone(),
            None => pattern
                .autocorrelation
                .as_ref()
                .map(guessed)
                .unwrap_or_default(),
        };
        let spread = (0.5 + index as f64 * GOLDEN_RATIO).fract();
        let lengthening = (1.0 + (index / 4) as f64 / 2.0)
            .sqrt()
            .min(MOST_LENGTHENING);
        // It halves the steps that a hard field needs, and gains nothing on an easy one.
        let fresh = if self.is_field && index >= REPEATS && index.is_multiple_of(2) {
            Origin::Spectral
        } else {
            Origin::Random
        };
        let given = match (index, &self.settings.start) {
            (0, Start::Given(x)) => Some(scaled(x, 1.0 / model.unit)),
            (0, Start::Spectral) => Some(guess::spectral(model, self.settings.seed)),
            _ => None,
        };

        let level = match followed.and_then(|best| best.threshold) {
            Some(level) => (level * rng.random_range(NEAR_LEVEL)).min(HIGHEST_LEVEL),
            None => LEVELS.start * (LEVELS.end / LEVELS.start).powf(spread),
        };
        let origin = given.as_ref().map_or(fresh, |_| Origin::Given);
        let mut image = given
            .map(|x| Image::of(pattern, &x, self.freest_kind()))
            .unwrap_or_else(|| {
                let scene = Scene {
                    shape,
                    x: Vec::new(),
                    geometry: best
                        .map_or_else(|| model.offset(), |best| best.scene.geometry.clone()),
                    parameters: best
                        .map(|best| best.scene.parameters.clone())
                        .unwrap_or_default(),
                };
                Image {
                    scene,
                    kind: self.kind(index, best),
                    threshold: Some(level),
                    ..Image::default()
                }
            });
        image.is_field = self.is_field;
        Plan {
            index,
            grid: pattern.grid().to_vec(),
            image,
            level,
            area: self.settings.sparsity,
            whole_support: false,
            relaxation: rng.random_range(RELAXATIONS),
            cap: rng.random_range(CAPS),
            steps: (FIRST_STEPS * lengthening) as usize,
            origin,
        }
    }

    fn freest_kind(&self) -> ObjectKind {
        let constraints = &self.pattern.model.problem.constraints;
        match (self.is_nonnegative, constraints.real) {
            (true, _) => ObjectKind::Nonnegative,
            (false, true) => ObjectKind::Real,
            (false, false) => ObjectKind::Complex,
        }
    }

    pub fn must_be_complex(&self) -> bool {
        let is_lopsided = self
            .pattern
            .autocorrelation
            .as_ref()
            .is_some_and(|own| own.symmetry < SYMMETRIC);
        is_lopsided || self.pattern.model.problem.complex
    }

    /// Most starts take the kind of the best fit so far, and at first the narrowest that the
    /// pattern allows, which is the easiest to find. Every fourth takes another.
    fn kind(&self, index: usize, best: Option<&Image>) -> ObjectKind {
        let freest = self.freest_kind();
        let pattern = self.pattern;
        if freest == ObjectKind::Complex && self.must_be_complex() {
            return freest;
        }
        // Only the far field's twin makes a complex object harder to find, unless the data is scarce.
        if !pattern.symmetries.moves {
            let is_real_turn = freest == ObjectKind::Complex && index >= ROUND && index % 4 == 3;
            return if is_real_turn {
                ObjectKind::Real
            } else {
                best.map_or(freest, |best| {
                    if index.is_multiple_of(2) {
                        best.kind
                    } else {
                        freest
                    }
                })
            };
        }
        let usual = best.map_or(ObjectKind::Nonnegative, |best| best.kind);
        let kinds = [
            ObjectKind::Nonnegative,
            ObjectKind::Real,
            ObjectKind::Complex,
        ];
        let allowed = &kinds[..=kinds.iter().position(|&kind| kind == freest).unwrap_or(0)];
        let others: Vec<_> = allowed
            .iter()
            .rev()
            .filter(|&&kind| kind != usual)
            .collect();
        if index % 4 == 3 && !others.is_empty() {
            *others[index / 4 % others.len()]
        } else {
            usual
        }
    }
}

#[cfg(test)]
mod tests {
    use prmodel::Problem;
    use prmodel::measurement::model::{Form, Model};

    use super::*;

    #[test]
    fn most_starts_follow_a_tighter_box_and_one_in_four_keeps_the_whole_extent() {
        let problem = Problem::fourier(&[64, 64], vec![1.0; 64 * 64]).unwrap();
        let model = Model::new(&problem, Form::Lifted).unwrap();
        let mut pattern = Pattern::new(&model);
        pattern.autocorrelation.as_mut().unwrap().extent = vec![24, 24];
        let planner = Planner {
            pattern: &pattern,
            settings: &Settings::default(),
            is_field: false,
            is_nonnegative: false,
        };
        let mut best = Image::default();
        best.scene.shape = vec![16, 60];
        for index in 4..12 {
            let shape = planner.plan(index, Some(&best)).image.scene.shape;
            assert_eq!(shape[0] < 24, index % 4 != 1);
            assert!((24..40).contains(&shape[1]));
        }
    }
}
