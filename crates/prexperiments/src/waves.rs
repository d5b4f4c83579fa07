//! Samples and beams at several distances, with every property drawn at random.

use std::f64::consts::{PI, TAU};

use prcore::pipeline::{Planes, Recipe, RecipeBuilder};
use prcore::{Complex64, FreeSpace, LinearOperator, Optics};
use rand::RngExt;
use rand_chacha::ChaCha8Rng as Rng;
use rand_distr::{Poisson, StandardNormal};

use crate::Outcome;

const WAVELENGTH: f64 = 633e-9;
const PIXEL: f64 = 4e-6;
/// The field goes on for this many pixels around the camera.
const BEYOND: usize = 40;
/// The camera's offset and read noise.
const OFFSET: f64 = 80.0;
const READ_NOISE: f64 = 2.0;
/// In a full beam the error leaves out this share of the side at each edge, where light is lost.
const EDGE: f64 = 0.125;

/// What a series shows.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Small cells that delay the light by up to a radian and a half.
    Cells,
    /// One wide cell that delays it by two to seven radians.
    Thick,
    /// Nearly opaque discs.
    Opaque,
    /// An aberrated beam, Gaussian or with two lobes.
    Beam,
    /// The same with a vortex of charge 1 or 2.
    Vortex,
}

/// Pictures, and what is behind them.
pub struct Series {
    /// The pictures, one after another.
    pub counts: Vec<f64>,
    /// The field at distance 0 on the camera.
    pub truth: Vec<Complex64>,
    /// The pixels that are stuck in every picture.
    pub bad: Vec<usize>,
    /// What the camera reads without light.
    pub offset: f64,
    /// The distances as they are stated.
    pub distances: Vec<f64>,
}

/// A function of the place x + iy.
type Map = Box<dyn Fn(Complex64) -> Complex64>;

/// Real values of deviation 1 that change over about this `length`.
fn texture(length: f64, rng: &mut Rng) -> impl Fn(Complex64) -> f64 + use<> {
    let mut wave = |_| {
        (
            Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) / length,
            rng.random_range(0.0..TAU),
        )
    };
    let waves: [_; 18] = std::array::from_fn(&mut wave);
    move |at| {
        waves
            .iter()
            .map(|(rate, phase)| ((rate * at).re + phase).cos() / 3.0)
            .sum()
    }
}

fn sample(kind: Kind, side: f64, rng: &mut Rng) -> Map {
    let (count, radii, thickness) = match kind {
        Kind::Thick => (
            1,
            side / 7.0..side / 4.0,
            Complex64::new(rng.random_range(-0.4..0.0), rng.random_range(2.0..7.0)),
        ),
        Kind::Opaque => (
            rng.random_range(4..12),
            3.0..9.0,
            Complex64::new(rng.random_range(-3.0..-1.0), 0.5),
        ),
        _ => (
            rng.random_range(6..30),
            3.0..7.0,
            Complex64::new(rng.random_range(-0.5..0.0), rng.random_range(0.5..1.5)),
        ),
    };
    let reach = if kind == Kind::Thick {
        side / 10.0
    } else {
        side / 2.0
    };
    let disc = |_| {
        let [x, y] = [(); 2].map(|()| rng.random_range(-reach..reach));
        (Complex64::new(x, y), rng.random_range(radii.clone()))
    };
    let (discs, lumps) = (Vec::from_iter((0..count).map(disc)), texture(4.0, rng));
    Box::new(move |at| {
        let depth = |&(middle, radius): &(Complex64, f64)| {
            (-((at - middle).norm_sqr() / (radius * radius)).powi(3)).exp()
        };
        (thickness * discs.iter().map(depth).fold(0.0, f64::max) * (0.12 * lumps(at)).exp()).exp()
    })
}

fn beam(kind: Kind, waist: f64, rng: &mut Rng) -> Map {
    let (lumps, front) = (texture(waist / 2.0, rng), texture(waist, rng));
    let (radians, order, turn) = (
        rng.random_range(0.3..0.9),
        rng.random_range(0..2),
        [1.0, -1.0][rng.random_range(0..2)],
    );
    Box::new(move |at| {
        let own = Complex64::new(at.re, turn * at.im) / waist;
        let profile = if kind == Kind::Vortex {
            own.powi(order + 1)
        } else {
            own.re.powi(order).into()
        };
        profile * Complex64::new(0.1 * lumps(at) - own.norm_sqr(), radians * front(at)).exp()
    })
}

impl Kind {
    /// Whether the light fills the frame.
    pub fn is_lit(self) -> bool {
        !matches!(self, Self::Beam | Self::Vortex)
    }
}

impl Series {
    /// Three to six pictures of this `side`, with about `peak` photons in the brightest pixel. Their flux
    /// flickers by 5%, their distances are off by up to 3% of a step, and up to 0.3% of the pixels are stuck.
    pub fn draw(kind: Kind, side: usize, peak: f64, rng: &mut Rng) -> Outcome<Self> {
        let waist = side as f64 * rng.random_range(0.07..0.11);
        let (field, fringe) = match kind.is_lit() {
            true => (sample(kind, side as f64, rng), rng.random_range(4.0..8.0)),
            false => (
                beam(kind, waist, rng),
                waist * (PI * rng.random_range(0.4..0.9)).sqrt(),
            ),
        };
        let (count, first) = (rng.random_range(3..7), [-1.0, 0.2][rng.random_range(0..2)]);
        let furthest = (fringe * PIXEL).powi(2) / WAVELENGTH;
        let step = furthest * (1.0 - first) / (count - 1) as f64;
        let distances =
            Vec::from_iter((0..count).map(|plane| furthest * first + plane as f64 * step));
        let misses = Vec::from_iter((0..count).map(|_| step * rng.random_range(-0.03..0.03)));
        // An error that all distances share could not be told from another field.
        let shared = misses.iter().sum::<f64>() / count as f64;
        let taken = distances
            .iter()
            .zip(&misses)
            .map(|(z, miss)| z + miss - shared);

        let wide = side + 2 * BEYOND;
        let space = FreeSpace::new(
            [wide; 2],
            Optics::new(WAVELENGTH, PIXEL),
            &Vec::from_iter([0.0].into_iter().chain(taken)),
        )?;
        let (width, middle) = (space.input_shape()[1], wide as f64 / 2.0);
        let value = |j: usize| {
            field(Complex64::new(
                (j % width) as f64 - middle,
                (j / width) as f64 - middle,
            ))
        };
        let fields = space.apply(&Vec::from_iter((0..space.input_len()).map(value)))?;
        let len = side * side;
        let seen = |j: usize| {
            fields[(j / len * wide + j % len / side + BEYOND) * wide + j % side + BEYOND]
        };
        let mut truth = Vec::from_iter((0..len * (count + 1)).map(seen));
        let pictures = truth.split_off(len);

        let scale = peak / pictures.iter().map(Complex64::norm_sqr).fold(0.0, f64::max);
        let faulty = rng.random_range(0.0..0.003);
        let bad = Vec::from_iter((0..len).filter(|_| rng.random_bool(faulty)));
        let stuck = Vec::from_iter(
            bad.iter()
                .map(|_| (rng.random_range(-1.0..1.0_f64).max(0.0) * peak).round()),
        );
        let mut counts = Vec::new();
        for plane in pictures.chunks(len) {
            let (gain, first) = (
                scale * (1.0 + 0.05 * rng.sample::<f64, _>(StandardNormal)),
                counts.len(),
            );
            for u in plane {
                let photons = Poisson::new(gain * u.norm_sqr()).map_or(0.0, |law| rng.sample(law));
                counts.push(
                    (photons + OFFSET + READ_NOISE * rng.sample::<f64, _>(StandardNormal)).round(),
                );
            }
            bad.iter()
                .zip(&stuck)
                .for_each(|(pixel, &value)| counts[first + pixel] = value);
        }
        Ok(Self {
            counts,
            truth,
            bad,
            offset: OFFSET,
            distances,
        })
    }

    /// Its optics and its distances.
    pub fn recipe(&self) -> RecipeBuilder {
        Recipe::builder()
            .wavelength(WAVELENGTH)
            .pixel(PIXEL)
            .planes(Planes::Given(self.distances.clone()))
    }
}

/// The relative error of a square `field` after the best complex factor. If the light `is_full`, it is that
/// of the contrast.
pub fn error(field: &[Complex64], truth: &[Complex64], is_full: bool) -> f64 {
    let side = truth.len().isqrt();
    let edge = (f64::from(is_full) * EDGE * side as f64) as usize;
    let [ours, theirs] = [field, truth].map(|values| {
        let inside = (0..values.len()).filter(|at| {
            [at / side, at % side]
                .iter()
                .all(|place| (edge..side - edge).contains(place))
        });
        let mean =
            inside.clone().map(|at| values[at]).sum::<Complex64>() / inside.clone().count() as f64;
        inside
            .map(|at| values[at] - mean * f64::from(is_full))
            .collect::<Vec<_>>()
    });
    let inner = |a: &[Complex64], b: &[Complex64]| {
        a.iter()
            .zip(b)
            .map(|(a, b)| a.conj() * b)
            .sum::<Complex64>()
            .norm()
    };
    (1.0 - inner(&ours, &theirs).powi(2) / (inner(&ours, &ours) * inner(&theirs, &theirs)))
        .clamp(0.0, 1.0)
        .sqrt()
}
