//! Fits held against one another: by the length of their descriptions, and by how they predict a plane
//! that they have not seen.

use std::ops::Range;

use primage::data::likelihood::{DOUBTFUL, Likelihood};
use primage::data::pattern::Status;
use primage::data::prediction::Scene;
use primage::findings::Overlay;
use primage::fit::Image;
use prmodel::Observer;
use prmodel::base::filter::{SPECKLE_REACH, inner, smoothed, triangle};
use prmodel::base::vector::{add, lowest};
use rayon::prelude::*;

use crate::fit::{Scenery, WaveFit, side_by_side};

/// A sample leaves at least this share of the camera clear, or it is a field like any other.
const CLEAR: f32 = 0.25;
/// A fit whose smoothed residual is this many times that of white noise has missed something.
pub const PLAINLY_CLUMPED: f64 = 2.0;

/// What an error is measured on, as an image that can be laid over others.
pub fn as_image(fit: &WaveFit, scene: &Scene) -> Image {
    let mut image = Image::default();
    image.scene.x = fit.measured_part(scene);
    (image.scene.shape, image.scene.geometry) = (fit.space.camera().to_vec(), vec![0.0; 2]);
    image
}

pub fn is_crowded(fit: &WaveFit) -> bool {
    fit.scenery == Scenery::Sample && fit.cover() > 1.0 - CLEAR
}

/// The residual of the `counts` on whole planes from the `first` bin on, in deviations: its energy once
/// it is smoothed over a few pixels, and the part of that which white noise would have. The errors of
/// a field or a model gather like that, and noise does not. No residual counts for more than the `widest`.
pub fn smoothed_residual(
    likelihood: &Likelihood,
    first: usize,
    counts: &[f32],
    widest: f32,
) -> [f64; 2] {
    let camera = &likelihood.pattern.grid()[1..];
    let (taps, len) = (triangle(SPECKLE_REACH), camera[0] * camera[1]);
    // A pixel of the camera is bad on every plane. What a fit dismisses on only some still counts.
    let mut trust = vec![0.0_f32; len];
    for plane in likelihood.trust.chunks(len) {
        trust
            .iter_mut()
            .zip(plane)
            .for_each(|(most, own)| *most = most.max(*own));
    }
    let residual =
        |((bin, &count), trust): ((usize, &f32), &f32)| match likelihood.pattern.status[bin] {
            Status::Good => trust * likelihood.residual(bin, count).clamp(-widest, widest),
            _ => 0.0,
        };
    let passed = (2.0 * inner(&taps, &taps) - f64::from(taps[0] * taps[0])).powi(2);
    let [mut clumped, mut white] = [0.0, f64::MIN_POSITIVE];
    for (first, plane) in (first..).step_by(len).zip(counts.chunks(len)) {
        let own = Vec::from_iter((first..).zip(plane).zip(&trust).map(residual));
        white += passed * inner(&own, &own);
        let local = smoothed(own, camera, SPECKLE_REACH);
        clumped += inner(&local, &local);
    }
    [clumped, white]
}

/// How far the `predicted` counts miss the planes from the `first` bin on beyond the noise, against how far the
/// `blank` ones do.
pub fn prediction_error(
    likelihood: &Likelihood,
    first: usize,
    [predicted, blank]: [&[f32]; 2],
) -> f64 {
    let [missed, whole] = [predicted, &blank[first..][..predicted.len()]].map(|counts| {
        let [clumped, white] = smoothed_residual(likelihood, first, counts, f32::MAX);
        (clumped - white).max(0.0)
    });
    (missed / whole).sqrt()
}

/// The smoothed residual on every plane, where an outlier counts as just a doubtful value.
pub fn clumps(judge: &WaveFit, counts: &[f32]) -> [f64; 2] {
    smoothed_residual(&judge.refiner.likelihood, 0, counts, DOUBTFUL.sqrt())
}

/// How fits that hold their counts stand against the best of them.
pub struct Contest {
    pub best: usize,
    pub distances: Vec<f64>,
    /// How much worse each is: in nats for each free value, or as a share of the best one's smoothed residual.
    pub excesses: Vec<f64>,
    /// Whether even the best has missed something.
    pub is_clumped: bool,
    /// The plane that they have predicted, if they are judged by that.
    pub left_out: Option<usize>,
}

/// The fit with the least noise, whose likelihood judges them all.
fn judge<'a, 'b>(fits: &'a [WaveFit<'b>]) -> &'a WaveFit<'b> {
    let variance = |fit: &&WaveFit| fit.refiner.likelihood.noise.law(1.0).variance(1.0);
    lowest(fits, variance).unwrap_or(&fits[0])
}

pub fn bins(fit: &WaveFit, plane: usize) -> Range<usize> {
    let [rows, columns] = fit.space.camera();
    plane * rows * columns..(plane + 1) * rows * columns
}

impl Contest {
    /// By their residuals. Any field fits a single plane, so there the lengths of their descriptions decide.
    pub fn of_fits(fits: &[WaveFit]) -> Self {
        let judge = judge(fits);
        if !judge.is_single() {
            let miss = |fit: &WaveFit| clumps(judge, &fit.refiner.prediction.counts);
            let misses = Vec::from_iter(fits.iter().map(miss));
            return Self::of_misses(fits, &misses);
        }
        let length = |fit: &WaveFit| {
            if is_crowded(fit) {
                f64::MAX
            } else {
                fit.length(&judge.refiner)
            }
        };
        let lengths = Vec::from_iter(fits.iter().map(length));
        Self::new(fits, &lengths, |fit, _| {
            fit.refiner.image.effective_dof.max(1.0)
        })
    }

    fn of_misses(fits: &[WaveFit], misses: &[[f64; 2]]) -> Self {
        let scores = Vec::from_iter(misses.iter().map(|own| own[0]));
        let mut contest = Self::new(fits, &scores, |_, least| least.max(f64::MIN_POSITIVE));
        contest.is_clumped = scores[contest.best] > PLAINLY_CLUMPED * misses[contest.best][1];
        contest
    }

    /// Each fit goes on without the plane that is `left_out`. If there is none, they are judged as they are.
    pub fn of_predictions(
        fits: &mut [WaveFit],
        left_out: Option<usize>,
        observer: &dyn Observer,
    ) -> Self {
        let Some(plane) = left_out.filter(|_| !observer.cancelled()) else {
            return Self::of_fits(fits);
        };
        let bins = bins(&fits[0], plane);
        side_by_side(fits)
            .filter(|fit| fit.predicted.is_empty())
            .for_each(|fit| {
                fit.refiner.likelihood.leave_out(bins.clone());
                fit.excursion(
                    fit.scene().clone(),
                    fit.scenery.budget().1 * 3 / 5,
                    None,
                    observer,
                );
                fit.predicted = fit.refiner.prediction.counts[bins.clone()].to_vec();
                fit.reweigh();
            });
        let (judge, widest) = (&judge(fits).refiner.likelihood, DOUBTFUL.sqrt());
        // A fit that has given up another plane may still predict this one, so the mean plane counts too.
        let miss = |fit: &WaveFit| {
            let counts = &fit.refiner.prediction.counts;
            let mut own = smoothed_residual(judge, bins.start, &fit.predicted, widest);
            let share = bins.len() as f64 / counts.len() as f64;
            add(
                &mut own,
                share,
                &smoothed_residual(judge, 0, counts, widest),
            );
            own
        };
        let misses = Vec::from_iter(fits.iter().map(miss));
        Self {
            left_out,
            ..Self::of_misses(fits, &misses)
        }
    }

    /// The distance and the excess of the fit that comes second.
    pub fn runner_up(&self) -> Option<[f64; 2]> {
        let others = (0..self.distances.len()).filter(|&at| at != self.best);
        lowest(others, |&at| self.excesses[at]).map(|at| [self.distances[at], self.excesses[at]])
    }

    /// By these `scores`, whose differences count in the `unit` of the best fit and its score.
    fn new(fits: &[WaveFit], scores: &[f64], unit: impl Fn(&WaveFit, f64) -> f64) -> Self {
        let best = lowest(0..fits.len(), |&at| scores[at]).unwrap_or(0);
        let unit = unit(&fits[best], scores[best]);
        let images = Vec::from_iter(fits.iter().map(|fit| as_image(fit, fit.scene())));
        Self {
            best,
            distances: Overlay::new(fits[0].refiner.pattern, &images[best], &images).distances(),
            excesses: scores
                .iter()
                .map(|own| (own - scores[best]) / unit)
                .collect(),
            is_clumped: false,
            left_out: None,
        }
    }
}
