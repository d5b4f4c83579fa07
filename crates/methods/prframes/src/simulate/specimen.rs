//! A compact object to take frames of. It is sampled more finely than any image of it, so that,
//! like a real one, it does not sit on a reconstruction's pixels.

use std::f64::consts::TAU;

use prmodel::Complex64;
use prmodel::base::random::Stream;
use prmodel::base::vector::zeros;
use properators::shape::outer;
use rand::RngExt;
use rand_distr::StandardNormal;

/// Samples for each pixel of an image at the frame's own resolution.
const FINENESS: f64 = 1.7;
/// The object is a few overlapping grains, each a ball cut by some facets.
const GRAINS: usize = 3;
const FACETS: usize = 7;
/// Its density and its phase are sums of this many waves.
const WAVES: usize = 8;

#[derive(Debug, Clone)]
pub struct Specimen {
    /// Where the samples lie along each axis, as shares of the field of view.
    places: Vec<Vec<f64>>,
    values: Vec<Complex64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn normals(rng: &mut Stream, deviation: f64) -> [f64; 3] {
    std::array::from_fn(|_| deviation * rng.sample::<f64, _>(StandardNormal))
}

/// A smooth random function of unit variance, with about this many radians across a radius.
fn ripples(rng: &mut Stream, pitch: f64) -> impl Fn(&[f64; 3]) -> f64 + use<> {
    let waves: Vec<_> = (0..WAVES)
        .map(|_| (normals(rng, pitch), TAU * rng.random::<f64>()))
        .collect();
    move |at| {
        waves
            .iter()
            .map(|(wave, phase)| (dot(wave, at) + phase).cos())
            .sum::<f64>()
            * (2.0 / WAVES as f64).sqrt()
    }
}

/// The depth of a point inside a random grain; negative outside.
fn grain(rng: &mut Stream, rank: usize) -> impl Fn(&[f64; 3]) -> f64 + use<> {
    let radius = rng.random_range(0.45..0.7);
    let mut within = |draw: &mut dyn FnMut(&mut Stream) -> [f64; 3]| {
        let mut vector = draw(rng);
        vector[rank..].fill(0.0);
        vector
    };
    let middle =
        within(&mut |rng| std::array::from_fn(|_| (1.0 - radius) * rng.random_range(-1.0..1.0)));
    let facets: Vec<_> = (0..FACETS)
        .map(|_| within(&mut |rng| normals(rng, 1.0)))
        .collect();
    move |at| {
        let at: [f64; 3] = std::array::from_fn(|axis| at[axis] - middle[axis]);
        let below =
            |normal: &[f64; 3]| 0.7 * radius - dot(normal, &at) / dot(normal, normal).sqrt();
        facets
            .iter()
            .map(below)
            .fold(radius - dot(&at, &at).sqrt(), f64::min)
    }
}

impl Specimen {
    /// An object that fills up to `share` of the field of a frame of this `shape`, and whose phase
    /// has a deviation of about `strain`.
    pub fn new(shape: &[usize], share: f64, strain: f64, rng: &mut Stream) -> Self {
        let counts: Vec<_> = shape
            .iter()
            .map(|&len| (len as f64 * share * FINENESS).ceil() as usize + 1)
            .collect();
        let across = |&count: &usize| {
            (0..count)
                .map(|at| 2.0 * at as f64 / (count - 1) as f64 - 1.0)
                .collect()
        };
        let coordinates: Vec<Vec<f64>> = counts.iter().map(across).collect();
        let points = outer(&coordinates, ([0.0; 3], 0), |(mut point, axis), at| {
            point[axis] = at;
            (point, axis + 1)
        });
        let grains: Vec<_> = (0..GRAINS).map(|_| grain(rng, shape.len())).collect();
        let density = ripples(rng, 4.0);
        let phase = ripples(rng, 1.5);
        // Edges are about one and a half pixels soft.
        let steepness = counts[0] as f64 / (3.0 * FINENESS);
        let value = |(at, _): &([f64; 3], usize)| {
            let depth = grains.iter().map(|depth| depth(at)).fold(0.0, f64::max);
            Complex64::from_polar(
                (depth * steepness).min(1.0) * (0.25 * density(at)).exp(),
                strain * phase(at),
            )
        };
        let places = coordinates
            .iter()
            .map(|along| along.iter().map(|at| at * share / 2.0).collect())
            .collect();
        Self {
            places,
            values: points.iter().map(value).collect(),
        }
    }

    pub fn scale(&mut self, factor: f64) {
        self.values.iter_mut().for_each(|value| *value *= factor);
    }

    /// The far field on a grid of frequencies, given for each axis in detector pixels.
    pub fn field(&self, frequencies: &[Vec<f64>]) -> Vec<Complex64> {
        // Each pass sums over the first axis, and appends its frequencies as the last.
        self.places.iter().zip(frequencies).fold(
            self.values.clone(),
            |values, (places, frequencies)| {
                let rest = values.len() / places.len();
                let mut sums = zeros(rest * frequencies.len());
                for (slab, place) in values.chunks(rest).zip(places) {
                    let wave: Vec<_> = frequencies
                        .iter()
                        .map(|frequency| Complex64::cis(-TAU * frequency * place))
                        .collect();
                    for (sums, value) in sums.chunks_mut(wave.len()).zip(slab) {
                        sums.iter_mut()
                            .zip(&wave)
                            .for_each(|(sum, wave)| *sum += value * wave);
                    }
                }
                sums
            },
        )
    }
}
