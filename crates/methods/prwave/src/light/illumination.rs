//! Light that is uneven across a camera, and alike on every plane:
//!
//! ```text
//! gain(row, column) = 1 + Σ θᵢⱼ·Pᵢ(row)·Pⱼ(column)
//! ```
//!
//! The Pᵢ are Legendre polynomials. A sample in a full beam is sparse only once this is taken out.

use primage::data::pattern::{Pattern, Status};
use prmodel::base::real::{Real, lane_sum};
use prmodel::base::vector::{add, dot, finite, quantile_of};
use prmodel::measurement::instrument::Effect;
use prmodel::optimise::directions::{combined, orthonormal};
use properators::fft::vectorised;

/// Polynomials up to this degree follow a Gaussian beam that falls to a third in the corners.
const DEGREE: usize = 4;
/// The first guess looks at about this many pixels, and renews their weights so many times.
const PIXELS: usize = 1500;
const REWEIGHINGS: usize = 12;
/// It compares each with those that lie these shares of the frame further down and along.
const LAGS: [f64; 2] = [0.125, 0.4];
/// At least this share of such pairs is taken to lie behind the same thickness of the sample.
const ALIKE: f64 = 0.25;
/// The logarithm of a Gaussian beam needs only the first so many terms, up to the second degree.
const OF_A_GAUSSIAN: usize = 5;

pub struct Illumination<T> {
    /// Each polynomial down the rows, and along the columns.
    down: Vec<Vec<f64>>,
    along: Vec<Vec<T>>,
    len: usize,
    /// Some pairs of pixels, each with the logarithm of the ratio of their means over the planes.
    pairs: Vec<([usize; 2], f64)>,
}

/// The degrees i and j of each parameter.
fn terms() -> impl Iterator<Item = (usize, usize)> {
    (1..=DEGREE).flat_map(|total| (0..=total).map(move |i| (i, total - i)))
}

/// By Bonnet's recursion, on `len` points from −1 to 1.
fn legendre(len: usize) -> Vec<Vec<f64>> {
    let x: Vec<_> = (0..len)
        .map(|at| (2 * at + 1) as f64 / len as f64 - 1.0)
        .collect();
    let mut all = vec![vec![1.0; len], x.clone()];
    for degree in 1..DEGREE {
        let n = degree as f64;
        let next = |at: usize| {
            ((2.0 * n + 1.0) * x[at] * all[degree][at] - n * all[degree - 1][at]) / (n + 1.0)
        };
        all.push((0..len).map(next).collect());
    }
    all
}

/// The factors of the `columns` whose sum is nearest to the `values`.
fn least_squares(columns: &[Vec<f64>], weights: &[f64], values: &[f64]) -> Vec<f64> {
    let weighted = Vec::from_iter(values.iter().zip(weights).map(|(a, b)| a * b));
    let found = orthonormal(columns.to_vec(), weights);
    combined(
        found.iter().map(|own| &own.change),
        found.iter().map(|own| dot(&own.column, &weighted)),
    )
}

impl<T: Real> Illumination<T> {
    pub fn new(pattern: &Pattern, [rows, columns]: [usize; 2]) -> Option<Self> {
        let mean = |pixel: usize| {
            let bins = (pixel..pattern.y.len()).step_by(rows * columns);
            let sound = bins.filter(|&bin| pattern.status[bin] == Status::Good);
            let values = sound.map(|bin| f64::from(pattern.y[bin] / pattern.gain(bin)));
            values.clone().sum::<f64>() / values.count() as f64
        };
        let pairs = |pixel: usize| {
            let partners = LAGS.into_iter().flat_map(move |lag| {
                let [down, along] = [rows, columns].map(|len| (lag * len as f64).ceil() as usize);
                [
                    (pixel / columns + down < rows).then_some(pixel + down * columns),
                    (pixel % columns + along < columns).then_some(pixel + along),
                ]
            });
            let pair =
                move |other| Some(([pixel, other], finite((mean(pixel) / mean(other)).ln())?));
            partners.flatten().filter_map(pair)
        };
        // A stride with no factor in common with the width visits every column.
        let stride = (1 + rows * columns / PIXELS..)
            .find(|own| (2..=*own).all(|by| own % by + columns % by > 0))?;
        let narrowed = |values: Vec<f64>| values.into_iter().map(T::of).collect();
        Some(Self {
            down: legendre(rows),
            along: legendre(columns).into_iter().map(narrowed).collect(),
            len: pattern.y.len(),
            pairs: (0..rows * columns)
                .step_by(stride)
                .flat_map(pairs)
                .collect(),
        })
    }
}

impl<T: Real> Effect<T> for Illumination<T> {
    fn sizes(&self) -> Vec<usize> {
        vec![0, terms().count()]
    }

    /// The Gaussian beam that the ratios between pixels agree with. A fit to their levels would take a wide
    /// sample's shadow for the light.
    fn guess(&self, _: &[f64]) -> Vec<f64> {
        let width = self.along[0].len();
        let column = |(i, j): (usize, usize)| {
            let value =
                |&pixel: &usize| self.down[i][pixel / width] * self.along[j][pixel % width].into();
            Vec::from_iter(self.pairs.iter().flat_map(|own| &own.0).map(value))
        };
        let columns = Vec::from_iter([(0, 0)].into_iter().chain(terms()).map(column));
        let across =
            |column: &Vec<f64>| Vec::from_iter(column.chunks(2).map(|own| own[0] - own[1]));
        let differences = Vec::from_iter(columns[1..=OF_A_GAUSSIAN].iter().map(across));
        let ratios = Vec::from_iter(self.pairs.iter().map(|own| own.1));
        let mut exponent = vec![0.0; OF_A_GAUSSIAN];
        for _ in 0..REWEIGHINGS {
            let mut misses = ratios.clone();
            add(&mut misses, -1.0, &combined(&differences, exponent));
            let typical =
                quantile_of(misses.iter().map(|own| own.abs()), ALIKE).max(f64::MIN_POSITIVE);
            let weight = |miss: &f64| (1.0 + (miss / typical / 2.0).powi(2)).powi(-2);
            exponent = least_squares(
                &differences,
                &Vec::from_iter(misses.iter().map(weight)),
                &ratios,
            );
        }
        let light = Vec::from_iter(combined(&columns[1..], exponent).into_iter().map(f64::exp));
        let factors = least_squares(&columns, &vec![1.0; light.len()], &light);
        let theta = |at: usize| finite(factors.get(at)? / factors[0]);
        (1..columns.len())
            .map(|at| theta(at).unwrap_or(0.0))
            .collect()
    }

    fn is_dormant(&self) -> bool {
        true
    }

    fn scale(&self, theta: &[f64], values: &mut Vec<T>, _: &mut Vec<T>) {
        if theta.is_empty() {
            return;
        }
        let (rows, width) = (self.down[0].len(), self.along[0].len());
        let mut gains = vec![T::one(); width];
        vectorised!(for row in 0..rows {
            let mut factors = [0.0; DEGREE + 1];
            for ((i, j), theta) in terms().zip(theta) {
                factors[j] += theta * self.down[i][row];
            }
            gains.fill(T::one());
            for (&factor, along) in factors.iter().zip(&self.along) {
                add(&mut gains, T::of(factor), along);
            }
            for plane in values.chunks_mut(rows * width) {
                for (value, &gain) in plane[row * width..].iter_mut().zip(&gains) {
                    *value *= gain;
                }
            }
        });
    }

    fn pull_back(
        &self,
        theta: &[f64],
        slope: &mut Vec<T>,
        spare: &mut Vec<T>,
        input: &[T],
    ) -> Vec<f64> {
        let (rows, width) = (self.down[0].len(), self.along[0].len());
        let (mut gradient, mut products) = (vec![0.0; theta.len()], vec![T::zero(); width]);
        vectorised!(for row in (0..rows).filter(|_| !theta.is_empty()) {
            products.fill(T::zero());
            for first in (row * width..slope.len()).step_by(rows * width) {
                let pairs = slope[first..].iter().zip(&input[first..]);
                for (sum, (&slope, &value)) in products.iter_mut().zip(pairs) {
                    *sum += slope * value;
                }
            }
            let mut sums = [0.0; DEGREE + 1];
            for (sum, along) in sums.iter_mut().zip(&self.along) {
                *sum = lane_sum(&products, along, |a, b| a * b);
            }
            for ((i, j), total) in terms().zip(&mut gradient) {
                *total += self.down[i][row] * sums[j];
            }
        });
        self.scale(theta, slope, spare);
        gradient
    }

    fn moves(&self, information: &dyn Fn(usize) -> f64) -> Vec<Vec<f64>> {
        let total = 1.0 + (0..self.len).map(information).sum::<f64>();
        // The polynomials are orthogonal, and the mean square of Pᵢ is 1/(2i + 1).
        let alone = |(index, (i, j)): (usize, (usize, usize))| {
            let size = (((2 * i + 1) * (2 * j + 1)) as f64 / total).sqrt();
            (0..terms().count())
                .map(|other| size * f64::from(other == index))
                .collect()
        };
        terms().enumerate().map(alone).collect()
    }
}
