//! The priors on the logarithm ψ of a field in a full beam. It has no vortices to fall into, and its phase
//! is unwrapped.
//!
//! ```text
//! ½ Σⱼ wⱼ·‖∇ψⱼ‖² + ½ Σⱼ cⱼ·‖ψⱼ − ψ₀‖²
//! ```
//!
//! The weights fall as the local means of their terms grow, and are renewed in each round. So the first sum
//! prefers flat regions, and the second a clear beam ψ₀. The norm is learned too: a sample that absorbs
//! where it delays shows its smooth phase in its shadow.
//!
//! Both sums also gain if the whole sample grows thinner. The data resists that only weakly, since a brighter
//! beam on a lower offset, or planes further apart, give nearly the same fringes. So a force pushes back.

use std::f32::consts::TAU;

use prmodel::base::filter::smoothed;
use prmodel::base::random::{self, Purpose};
use prmodel::base::real::{narrow, widen};
use prmodel::base::vector::{add, quantile_of, single_energy};
use prmodel::{Complex32, Complex64};
use properators::FreeSpace;
use properators::fft::vectorised;
use rand::RngExt;

use super::exponent::Symmetric;

/// The share of the likeness between absorption and delay that the norm takes on. The rest lets a sample differ.
const LIKENESS: f32 = 0.98;

/// That force is no exact cure, so draws from the posterior have this share more and less of it.
const DOUBT: f32 = 0.5;

/// One of the two sums. A weight is strength/floor where the local mean of its term is zero.
struct Sum {
    strength: f32,
    /// As a share of the term's mean.
    floor: f32,
    /// The reach of the local mean, and the power of it by which the weight falls.
    reach: usize,
    power: i32,
    /// Before this round the field says too little, and all weights are this share of the data's curvature.
    first_round: usize,
    first_share: f32,
}

/// The second falls faster, or it would shrink the smooth phase of a wide sample, which the data holds weakly.
const SUMS: [Sum; 2] = [
    Sum {
        strength: 1.0,
        floor: 0.03,
        reach: 2,
        power: 1,
        first_round: 1,
        first_share: 4e-4,
    },
    Sum {
        strength: 0.3,
        floor: 0.03,
        reach: 4,
        power: 2,
        first_round: 2,
        first_share: 2e-5,
    },
];
/// Each term's mean counts as at least this, so that a blank frame gives no infinite weights.
const LEAST_MEAN: f32 = 1e-3;

#[derive(Clone)]
pub struct Logarithm {
    grid: [usize; 2],
    values: Vec<Complex32>,
    /// ψ₀.
    pub clear: Complex32,
    /// ‖ψ‖² is the real part of conj ψ times this map of ψ.
    metric: Symmetric,
    /// w and c.
    weights: [Vec<f32>; 2],
    /// The force against thinning, and in a draw from the posterior a random one.
    force: Vec<Complex32>,
    /// The share of that force which is in doubt.
    pub doubt: f32,
}

impl Logarithm {
    /// That of a field with less than half a turn of phase.
    pub fn of(field: &[Complex32], grid: [usize; 2]) -> Self {
        let mut logarithm = Self {
            grid,
            values: vec![Complex32::ZERO; field.len()],
            clear: Complex32::ZERO,
            metric: Symmetric(1.0, Complex32::ZERO),
            weights: Default::default(),
            force: Vec::new(),
            doubt: DOUBT,
        };
        logarithm.follow(field, &[]);
        logarithm
    }

    /// Becomes the logarithm of `field`, on the branch that is nearest after this `change`.
    pub fn follow(&mut self, field: &[Complex32], change: &[Complex32]) {
        add(&mut self.values, 1.0, change);
        for (value, x) in self.values.iter_mut().zip(field) {
            let turns = ((value.im - x.arg()) / TAU).round();
            *value = Complex32::new(
                x.norm_sqr().max(f32::MIN_POSITIVE).ln() / 2.0,
                x.arg() + TAU * turns,
            );
        }
    }

    /// Follows a field that is turned so that its clear beam has no phase.
    pub fn straighten(&mut self) {
        let phase = std::mem::take(&mut self.clear.im);
        self.values.iter_mut().for_each(|value| value.im -= phase);
    }

    /// The field of a sample whose delay is greater by this `share`.
    pub fn thickened(&self, share: f32) -> Vec<Complex32> {
        let field = |own: &Complex32| (own + Complex32::I * share * (own - self.clear).im).exp();
        self.values.iter().map(field).collect()
    }

    /// The differences to the next row and to the next column.
    fn edges(&self, values: &[Complex32]) -> [Vec<Complex32>; 2] {
        [self.grid[1], 1].map(|stride| {
            let mut edges = [&values[stride..], &values[..stride]].concat();
            vectorised!(add(&mut edges, -1.0, values));
            edges
        })
    }

    /// Adds the adjoint of those to `slopes`, with each of the `edges` times its weight.
    fn spread(&self, edges: [Vec<Complex32>; 2], weights: &[f32], slopes: &mut [Complex32]) {
        for (mut edges, stride) in edges.into_iter().zip([self.grid[1], 1]) {
            vectorised!({
                edges
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(edge, weight)| *edge *= weight);
                add(slopes, -1.0, &edges);
                add(&mut slopes[stride..], 1.0, &edges);
                add(&mut slopes[..stride], 1.0, &edges[edges.len() - stride..]);
            });
        }
    }

    /// Renews the priors after so many `rounds`, for data that gives ψ this `curvature`.
    pub fn learn(&mut self, space: &FreeSpace, rounds: usize, curvature: f32) {
        let edges = self.edges(&self.values);
        let seen = edges.each_ref().map(|own| space.on_camera(own)).concat();
        let lean: Complex64 = seen.iter().map(|own| widen(own * own)).sum();
        let lean = narrow::<f32>(lean / single_energy(&seen).max(f64::MIN_POSITIVE));
        let share = LIKENESS * f32::from(rounds >= SUMS[1].first_round);
        self.metric = Symmetric(1.0, lean * share).map(f32::recip);
        let (metric, grid) = (self.metric, self.grid);
        let square = |value: Complex32| (value.conj() * metric.of(value)).re;
        let weights = |sum: &Sum, squares: Vec<f32>| {
            if rounds < sum.first_round {
                return vec![sum.first_share * curvature; squares.len()];
            }
            let local = smoothed(squares, &grid, sum.reach);
            let inside = space.on_camera(&local);
            let floor = sum.floor * (inside.iter().sum::<f32>() / inside.len() as f32 + LEAST_MEAN);
            let weight = |own: &f32| sum.strength / floor * (floor / (own + floor)).powi(sum.power);
            local.iter().map(weight).collect()
        };
        let slopes = edges[0].iter().zip(&edges[1]);
        self.weights[0] = weights(
            &SUMS[0],
            slopes.map(|(&a, &b)| square(a) + square(b)).collect(),
        );
        // Until it has weights of its own, the beam is clear where it is flattest.
        let votes = match rounds > SUMS[1].first_round && !self.weights[1].is_empty() {
            true => self.weights[1].clone(),
            false => self.weights[0].iter().map(|own| own.powi(4)).collect(),
        };
        self.clear = mean(&space.on_camera(&self.values), &space.on_camera(&votes));
        let departures = self.values.iter().map(|own| square(own - self.clear));
        self.weights[1] = weights(&SUMS[1], departures.collect());
        self.force.clear();
        if rounds >= SUMS[1].first_round {
            self.force = self.against_thinning(edges);
        }
    }

    /// The force that cancels the priors' pull P on the logarithm of the sample's thickness. Half of it steepens
    /// the `edges`, and half dims the beam, whose amplitude goes as the inverse root of the thickness.
    fn against_thinning(&self, edges: [Vec<Complex32>; 2]) -> Vec<Complex32> {
        let (slopes, clear) = (self.slopes(&[]), &self.weights[1]);
        let work =
            |(slope, own): (&Complex32, &Complex32)| widen(slope.conj() * (own - self.clear));
        let pull = slopes
            .iter()
            .zip(&self.values)
            .map(work)
            .sum::<Complex64>()
            .re;
        let roughness = single_energy(&edges[0]) + single_energy(&edges[1]);
        let dimming = (pull / clear.iter().copied().map(f64::from).sum::<f64>()) as f32;
        let steepening = (-pull / 2.0 / roughness.max(f64::MIN_POSITIVE)) as f32;
        let mut force = Vec::from_iter(clear.iter().map(|own| Complex32::from(own * dimming)));
        self.spread(edges, &vec![steepening; clear.len()], &mut force);
        force
    }

    /// About the priors' curvature at a frequency whose differences have this `roughness`.
    pub fn curvature(&self) -> impl Fn(f32) -> Symmetric + use<> {
        let ([flat, clear], Symmetric(alpha, beta)) = (&self.weights, self.metric);
        let flat = flat.iter().sum::<f32>() / flat.len() as f32;
        let clear = quantile_of(clear.iter().copied(), 0.5) as f32;
        move |roughness| {
            let weight = flat * roughness + clear;
            Symmetric(alpha * weight, beta * weight)
        }
    }

    /// The priors' gradient after a `change` of ψ, with the ψ₀ that is then best.
    pub fn slopes(&self, change: &[Complex32]) -> Vec<Complex32> {
        let [flat, clear] = &self.weights;
        let mut values = self.values.clone();
        vectorised!(add(&mut values, 1.0, change));
        let (middle, edges) = (mean(&values, clear), self.edges(&values));
        vectorised!(
            values
                .iter_mut()
                .zip(clear)
                .for_each(|(own, weight)| *own = (*own - middle) * weight)
        );
        self.spread(edges, flat, &mut values);
        vectorised!(
            values
                .iter_mut()
                .for_each(|own| *own = self.metric.of(*own))
        );
        add(&mut values, 1.0, &self.force);
        values
    }

    /// Gives the priors random errors of their own size, times `sign`.
    pub fn shake(&mut self, sign: f32, seed: u64) {
        let mut rng = random::stream(seed, Purpose::Probe, 4);
        let root = self.metric.map(f32::sqrt);
        let mut errors = |weights: &[f32]| {
            let mut draw = || if rng.random() { sign } else { -sign };
            Vec::from_iter(
                weights
                    .iter()
                    .map(|own| root.of(Complex32::new(draw(), draw())) * own.sqrt()),
            )
        };
        let [flat, clear] = &self.weights;
        let mut force = errors(clear);
        let middle = force.iter().sum::<Complex32>() / clear.iter().sum::<f32>();
        force
            .iter_mut()
            .zip(clear)
            .for_each(|(own, weight)| *own -= middle * weight);
        self.spread(
            [errors(flat), errors(flat)],
            &vec![1.0; flat.len()],
            &mut force,
        );
        add(&mut force, 1.0 + sign * self.doubt, &self.force);
        self.force = force;
    }
}

fn mean(values: &[Complex32], weights: &[f32]) -> Complex32 {
    let (mut sum, mut total) = (Complex64::ZERO, f64::MIN_POSITIVE);
    for (value, &weight) in values.iter().zip(weights) {
        (sum, total) = (sum + widen(value * weight), total + f64::from(weight));
    }
    narrow(sum / total)
}
