//! The blur from a lamp of some size, whose width grows with a plane's distance. θ is σ² on the furthest.
//!
//! It is a diffusion, I ← I + Δσ²/2·∇²I, in which no light crosses the camera's edges.

use std::ops::RangeInclusive;

use properators::fft::vectorised;

use prmodel::base::filter::inner;
use prmodel::base::real::Real;
use prmodel::base::vector::add;
use prmodel::measurement::instrument::Effect;
use prmodel::measurement::model::Model;
use prmodel::{Blur, InstrumentReport};

/// A longer step Δσ² would turn the finest fringes over.
const LONGEST_STEP: f64 = 0.25;
/// A wider blur than three pixels leaves no fringes to fit.
const WIDEST: f64 = 9.0;

pub struct Lamp {
    camera: [usize; 2],
    /// Each plane's σ² over θ.
    shares: Vec<f64>,
}

impl Lamp {
    pub fn new(model: &Model) -> Option<Self> {
        let space = model.free_space.as_ref()?;
        let squares = space.distances().iter().map(|z| z * z);
        let furthest = squares.clone().fold(f64::MIN_POSITIVE, f64::max);
        // One picture does not tell a blur from a smoother sample.
        let is_open = model.problem.detector.blur == Blur::Auto && squares.len() > 1;
        is_open.then(|| Self {
            camera: space.camera(),
            shares: squares.map(|own| own / furthest).collect(),
        })
    }

    /// ∇² of a plane, in the first part of `spare`.
    fn laplacian<'a, T: Real>(&self, plane: &[T], spare: &'a mut Vec<T>) -> &'a [T] {
        let [rows, width] = self.camera;
        spare.resize(plane.len().max(spare.len()), T::zero());
        vectorised!(
            for (row, out) in spare.chunks_mut(width).take(rows).enumerate() {
                let [above, own, below] = [row.max(1) - 1, row, (row + 1).min(rows - 1)]
                    .map(|at| &plane[at * width..][..width]);
                for (out, (own, (&above, &below))) in
                    out.iter_mut().zip(own.iter().zip(above.iter().zip(below)))
                {
                    *out = above + below - T::of(4.0) * *own;
                }
                add(&mut out[1..], T::one(), own);
                add(out, T::one(), &own[1..]);
                out[0] += own[0];
                out[width - 1] += own[width - 1];
            }
        );
        &spare[..plane.len()]
    }
}

impl<T: Real> Effect<T> for Lamp {
    fn sizes(&self) -> Vec<usize> {
        vec![0, 1]
    }

    fn guess(&self, _: &[f64]) -> Vec<f64> {
        vec![0.0]
    }

    fn scale(&self, theta: &[f64], values: &mut Vec<T>, spare: &mut Vec<T>) {
        let furthest = theta
            .first()
            .map_or(0.0, |own| own.clamp(-LONGEST_STEP, WIDEST));
        for (plane, share) in values
            .chunks_mut(self.camera[0] * self.camera[1])
            .zip(&self.shares)
        {
            let mut left = share * furthest;
            while left.abs() > 0.0 {
                let (step, bends) = (left.min(LONGEST_STEP), self.laplacian(plane, spare));
                vectorised!(add(plane, T::of(step / 2.0), bends));
                left -= step;
            }
        }
    }

    fn pull_back(
        &self,
        theta: &[f64],
        slope: &mut Vec<T>,
        spare: &mut Vec<T>,
        intensity: &[T],
    ) -> Vec<f64> {
        self.scale(theta, slope, spare);
        let len = self.camera[0] * self.camera[1];
        let mut along = |_| {
            let planes = slope
                .chunks(len)
                .zip(intensity.chunks(len))
                .zip(&self.shares);
            planes
                .map(|((slope, own), share)| share * inner(slope, self.laplacian(own, spare)) / 2.0)
                .sum()
        };
        theta.iter().map(&mut along).collect()
    }

    fn range(&self, _: usize) -> RangeInclusive<f64> {
        0.0..=WIDEST
    }

    fn describe(&self, theta: &[f64], _: f64, report: &mut InstrumentReport) {
        report.furthest_blur = theta.first().map(|variance| variance.sqrt());
    }
}
