//! The search for an image or a field: reflections between the magnitudes and the objects within a
//! mask, which shrinkwrap (Marchesini et al. 2003) may learn on the way.
//!
//! The magnitudes are those of an ideal instrument, with the blur and the background of the best
//! fit so far taken out.

use std::f32::consts::TAU;

use prmodel::base::filter::{SPECKLE_REACH, local_mean, smoothed};
use prmodel::base::grid::profile;
use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::vector::{add, quantile_of, single_energy, squares};
use prmodel::measurement::offset::tilt;
use prmodel::measurement::window::Window;
use prmodel::starts::reflect::{Targets, gap};
use prmodel::{Complex32, Observer};
use properators::fft::{Pass, vectorised};
use properators::shape::axes;
use rand::RngExt;

use super::plan::{Origin, Plan};
use super::spectral;
use crate::data::pattern::Pattern;
use crate::data::prediction::Scene;
use crate::data::propagator::Propagator;
use crate::fit::{Image, project, typical};

/// Steps between updates of the mask.
const REWRAP_EVERY: usize = 10;
/// The shares of a run after which the mask starts to follow the object, has become tight, and
/// stands still while the iterates are averaged.
const WRAPPING_FROM: f64 = 0.1;
const TIGHT_FROM: f64 = 0.7;
const AVERAGING_FROM: f64 = 0.9;
/// The mask comes from the amplitude smoothed over this many more points at first than at last.
const EXTRA_REACH: f64 = 3.0;
/// A field that moves by less than this share in so many steps has come to rest. A search that is
/// still wandering moves by about half.
const RESTING: f64 = 0.2;
const RESTING_STEPS: usize = 6;
/// A fixed mask needs less time to settle.
const FIXED_AVERAGING_FROM: f64 = 0.6;
/// A given area starts this many times larger.
const LOOSEST: f64 = 2.5;

fn targets(pattern: &Pattern, plan: &Plan) -> Targets {
    let used = pattern.good();
    let mut intensity =
        pattern
            .instrument
            .undo(&plan.image.scene.parameters, &pattern.y, &used, |signal| {
                local_mean(signal, &used, pattern.grid(), 1)
            });
    let level = local_mean(&intensity, &used, pattern.grid(), SPECKLE_REACH + 1);
    let grain = pattern.darkness.grain;
    let cap = |(level, &used): (&f32, &bool)| {
        f32::from(used) * plan.cap as f32 * (level + grain / 4.0).sqrt()
    };
    let mut cap: Vec<_> = level.iter().zip(&used).map(cap).collect();
    for bound in &pattern.model.bounds {
        intensity[bound.bin] = pattern.y[bound.bin].max(0.0);
        // A hot pixel saturates too, so the push is no harder than its neighbours warrant.
        let around = level[bound.bin].min(intensity[bound.bin]);
        cap[bound.bin] = -plan.cap as f32
            * if around > 0.0 {
                around
            } else {
                intensity[bound.bin]
            }
            .sqrt();
    }
    Targets {
        amplitude: intensity.iter().map(|intensity| intensity.sqrt()).collect(),
        cap,
    }
}

struct Search<'a> {
    pattern: &'a Pattern<'a>,
    plan: &'a Plan,
    /// Between steps its object is that of z, unnormalised.
    propagator: Box<dyn Propagator>,
    z: Vec<Complex32>,
    tilt: Vec<Complex32>,
    /// 1 where x may be nonzero, otherwise 0.
    mask: Vec<f32>,
}

/// An image that nearly agrees with the data.
pub fn search(pattern: &Pattern, plan: &Plan, seed: u64, observer: &dyn Observer) -> Image {
    let targets = targets(pattern, plan);
    let mut search = Search::new(pattern, plan, &targets, seed, observer);
    let mut sum = vec![Complex32::ZERO; search.mask.len()];
    let mut terms = 0.0;
    let relaxation = plan.relaxation as f32;
    let wraps = pattern.model.problem.shrinkwrap
        && !plan.image.is_field
        && matches!(plan.origin, Origin::Random);

    let mut earlier = sum.clone();
    let mut steps = 0;
    for step in 0..plan.steps {
        steps += 1;
        let progress = step as f64 / plan.steps as f64;
        let mut last = step + 1 == plan.steps || observer.cancelled();
        if step % REWRAP_EVERY == 0 && (WRAPPING_FROM..AVERAGING_FROM).contains(&progress) && wraps
        {
            search.rewrap((1.0 - progress / TIGHT_FROM).max(0.0));
        }
        search.constrain();
        if plan.image.is_field && step % RESTING_STEPS == 0 {
            let x = search.propagator.object();
            add(&mut earlier, -1.0, x);
            last |= single_energy(&earlier) < RESTING * RESTING * single_energy(x);
            earlier.copy_from_slice(x);
        }
        if progress
            >= if wraps {
                AVERAGING_FROM
            } else {
                FIXED_AVERAGING_FROM
            }
            || last
        {
            add(&mut sum, 1.0, search.propagator.object());
            terms += 1.0;
        }
        if last {
            break;
        }
        search
            .propagator
            .visit(Pass::Both, &mut search.z, &|start, p, z| {
                let own = targets.amplitude[start..].iter().zip(&targets.cap[start..]);
                vectorised!(
                    for ((p, z), (&amplitude, &cap)) in p.iter_mut().zip(z).zip(own) {
                        *z += gap(*p, *z, amplitude, cap) * relaxation;
                        *p = *z;
                    }
                );
            });
    }
    let scale = (pattern.y.len() as f32).sqrt() / terms;
    let x = sum
        .iter()
        .zip(&search.tilt)
        .map(|(sum, tilt)| project(plan.image.kind, sum * tilt.conj() * scale))
        .collect();
    let Image {
        scene,
        kind,
        is_field,
        threshold,
        ..
    } = plan.image.clone();
    Image {
        scene: Scene { x, ..scene },
        kind,
        is_field,
        threshold,
        steps,
        ..Image::default()
    }
}

impl<'a> Search<'a> {
    fn new(
        pattern: &'a Pattern,
        plan: &'a Plan,
        targets: &Targets,
        seed: u64,
        observer: &dyn Observer,
    ) -> Self {
        let (
            Scene {
                shape, x, geometry, ..
            },
            kind,
        ) = (&plan.image.scene, plan.image.kind);
        let tilt = pattern.tilt(shape, geometry);
        let mut propagator = pattern.propagator();
        propagator.set_box(shape);
        let (x, mask): (Vec<_>, Vec<_>) = if let Origin::Rough(reach) = plan.origin {
            let energy = squares(x);
            let faint = (plan.level as f32 * typical(&energy)).powi(2);
            let is_inside = |j: usize| {
                if plan.whole_support {
                    pattern.allows(j)
                } else {
                    energy[j] > faint
                }
            };
            let part =
                |part: fn(&Complex32) -> f32| smoothed(x.iter().map(part).collect(), shape, reach);
            let (re, im) = (part(|x| x.re), part(|x| x.im));
            (0..x.len())
                .map(|j| (Complex32::new(re[j], im[j]), f32::from(is_inside(j))))
                .unzip()
        } else {
            // The phases of a random object in the box are smooth, as the true ones are.
            let mut rng = random::stream(seed, Purpose::Start, plan.index);
            // An object that may lie anywhere begins in the middle half of a frame that it cannot fill.
            let is_loose = pattern.symmetries.moves
                && !pattern.model.is_far_field()
                && pattern.model.problem.shrinkwrap
                && 2 * tilt.len() > pattern.y.len();
            let is_central = |j: usize| {
                axes(shape)
                    .all(|(len, stride)| (len / 4..len - len / 4).contains(&(j / stride % len)))
            };
            let draw = |j: usize| {
                let mask = f32::from(pattern.allows(j) && (!is_loose || is_central(j)));
                (
                    project(kind, Complex32::from_polar(mask, TAU * rng.random::<f32>())),
                    mask,
                )
            };
            (0..tilt.len()).map(draw).unzip()
        };
        let unitary = (pattern.y.len() as f32).sqrt().recip();
        propagator
            .object()
            .iter_mut()
            .zip(x.iter().zip(&tilt))
            .for_each(|(out, (x, tilt))| *out = x * tilt * unitary);
        let mut z = vec![Complex32::ZERO; pattern.y.len()];
        if matches!(plan.origin, Origin::Spectral) {
            spectral::improve(&mut *propagator, targets, &mut z, plan.steps / 10, observer);
        }
        propagator.visit(Pass::Both, &mut z, &|start, piece, z| {
            for (bin, (value, z)) in (start..).zip(piece.iter_mut().zip(z)) {
                if !matches!(plan.origin, Origin::Rough(_)) {
                    *value *=
                        targets.first_amplitude(bin, plan.cap) / (value.norm_sqr() + 1e-30).sqrt();
                }
                *z = *value;
            }
        });
        Self {
            pattern,
            plan,
            propagator,
            z,
            tilt,
            mask,
        }
    }

    /// Projects the object on its kind and its mask.
    fn constrain(&mut self) {
        let scale = 1.0 / self.z.len() as f32;
        let kind = self.plan.image.kind;
        vectorised!(for ((x, tilt), mask) in self
            .propagator
            .object()
            .iter_mut()
            .zip(&self.tilt)
            .zip(&self.mask)
        {
            *x = project(kind, *x * tilt.conj()) * tilt * (mask * scale);
        });
    }

    /// Shrinkwrap: the mask becomes the bright part of a smoothed copy. `looseness` falls from 1 to 0.
    fn rewrap(&mut self, looseness: f64) {
        let plan = self.plan;
        let values = self.propagator.object().iter().zip(&self.tilt);
        let amplitude =
            values.map(|(x, tilt)| project(plan.image.kind, x * tilt.conj()).norm_sqr().sqrt());
        let mut smooth = smoothed(
            amplitude.collect(),
            &plan.image.scene.shape,
            1 + (looseness * EXTRA_REACH).round() as usize,
        );
        if let Some((_, allowed)) = &self.pattern.support {
            smooth
                .iter_mut()
                .zip(allowed)
                .for_each(|(value, &allowed)| *value *= f32::from(allowed));
        }
        let threshold = match plan.area.map(|area| area as f64 * LOOSEST.powf(looseness)) {
            Some(area) => {
                quantile_of(smooth.iter().copied(), 1.0 - area / smooth.len() as f64) as f32
            }
            None => {
                plan.level as f32 * typical(&Vec::from_iter(smooth.iter().map(|own| own * own)))
            }
        };
        self.mask = smooth
            .iter()
            .map(|&value| f32::from(value > threshold))
            .collect();
        if self.pattern.support.is_none() {
            self.recentre();
        }
    }

    /// Moves the object to the middle of its box, so that it has room on every side.
    fn recentre(&mut self) {
        let shape = &self.plan.image.scene.shape;
        let grid = self.pattern.grid();
        let inside: Vec<_> = self.mask.iter().map(|&mask| mask > 0.0).collect();
        let mut window = Window::around(&inside, shape, false).resized(shape.clone());
        for (origin, (len, stride)) in window.origin.iter_mut().zip(axes(shape)) {
            // An object that spans its box moves toward the wall that it presses on less.
            let along = profile(&self.mask, (len, stride));
            let [low, high] = [along[0], along[len - 1]];
            if *origin == 0 {
                *origin = isize::from(high > 2.0 * low) - isize::from(low > 2.0 * high);
            }
        }
        if window.origin.iter().all(|&origin| origin == 0) {
            return;
        }
        self.mask = window.cut(&self.mask, shape, false);
        let shift: Vec<_> = window.origin.iter().map(|&origin| -origin as f64).collect();
        let turns: f64 = (0..grid.len())
            .map(|axis| shift[axis] * self.plan.image.scene.geometry[axis] / grid[axis] as f64)
            .sum();
        let ramp = tilt::<f32>(grid, grid, &shift);
        let phase = Complex32::cis(-TAU * turns as f32);
        self.propagator
            .visit(Pass::Inverse, &mut self.z, &|start, piece, z| {
                for ((value, z), ramp) in piece.iter_mut().zip(z).zip(&ramp[start..]) {
                    *z *= ramp * phase;
                    *value = *z;
                }
            });
    }
}
