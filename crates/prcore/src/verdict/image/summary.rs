//! The report on an image, in the data's units.

use properators::shape::axes;

use super::halves::Halves;
use super::{REPEATS, SAME, Shortlist, Stack, limits, r_factor};
use crate::base::vector::finite;
use crate::fit::image::{Image, Refiner, Scorer, softness};
use crate::measurement::pattern::{Pattern, Status};
use crate::measurement::prediction::Prediction;
use crate::report::Comparison;
use crate::verdict::{LARGEST_ERROR, LARGEST_ESTIMATE};
use crate::{Grid, Observer, Preview, Report, Unresolved, Verdict};

/// An object without edges takes on a smooth change of its spectrum's phase without a trace in the
/// data. Every start makes about the same one, which leaves sums of Gaussians off by up to this.
const SOFT_ERROR: f64 = 0.1;
/// An image with edges and an R factor below this needs no second start to confirm it.
const EXACT: f64 = 3e-5;
/// Starts this near differ only in faint speckles, if the image leaves nothing but noise.
const NEARLY_CLOSE: f64 = 0.06;
/// Blending mends most of that. This share of it counts as error.
const LEFT_BY_BLENDING: f64 = 0.5;
/// A start that is worse than the image by more than this many nats for each free value has errors
/// of its own, and its distance counts for less.
const COMPARABLE: f64 = 0.1;
/// By this many times that, it is plainly wrong.
const OUTDONE: f64 = 10.0;
/// Starts may scatter by this many times the error from noise, or by this much in any case.
const SCATTER_OVER_NOISE: f64 = 3.0;
const HARMLESS_SCATTER: f64 = 0.05;
/// A residual this many deviations out marks an outlier.
const OUTLIER_DEVIATIONS: f32 = 5.0;
/// No model of a bright fringe is exact, so an outlier must also be off by this many times the
/// model's relative error, of the level around it.
const BEYOND_MODEL: f32 = 5.0;
/// Data without noise can be darker than the fit resolves, which is this share of its peak.
const DYNAMIC_RANGE: f32 = 1e-8;
/// Where the residual is the fit's own misfit, only a lone pixel is an outlier below this share.
const MISFIT_RANGE: f32 = 1e-6;
/// A value that equals its mirror image to this share is sound, and the fit at fault, if the misfit
/// is below this share of the peak. A larger one may be clipping, which is symmetric too.
const MIRRORED: f32 = 1e-3;
const MIRRORED_RANGE: f32 = 1e-4;
const CUT_SHORT: &str = "The run ended before the image could be confirmed.";

/// The report on `image`, which was refined from the best of the `starts`, and its pattern.
pub fn report(
    pattern: &Pattern,
    image: &Image,
    starts: &Shortlist,
    seed: u64,
    observer: &dyn Observer,
) -> (Report, Comparison) {
    let mut report = Report {
        object: Some(image.kind),
        ..Report::default()
    };
    let mut scorer = Scorer::coarse(pattern, image);
    let start_lengths: Vec<_> = starts
        .images
        .iter()
        .take_while(|_| !observer.cancelled())
        .map(|start| scorer.length(start))
        .collect();
    let evidence = scorer.evidence(image);
    // This comes last, so that the refiner is left with the image's own counts.
    let length = scorer.length(image);
    let comparable = COMPARABLE * scorer.inflation() * scorer.0.freedom.max(1.0);
    let Scorer(refiner) = scorer;
    let mut sharp = (image.lowerings > 0 && pattern.photon.is_none())
        .then(|| Refiner::new(pattern, image.clone()));
    sharp.iter_mut().for_each(Refiner::reweigh);
    describe_fit(
        pattern,
        image,
        sharp.as_ref().unwrap_or(&refiner),
        &mut report,
    );
    report.evidence = finite(evidence);
    let comparison = compare(pattern, sharp.as_ref().unwrap_or(&refiner));

    if observer.cancelled() {
        report.verdict = if evidence > 0.0 {
            Verdict::Uncertain
        } else {
            Verdict::Failed
        };
        report.advice = vec![CUT_SHORT.into()];
        return (report, comparison);
    }
    let limit = limits::exceeded(pattern, &refiner);
    if evidence <= 0.0 || evidence.is_nan() {
        report.advice = ["No image explains the data better than chance.".into()]
            .into_iter()
            .chain(limit)
            .collect();
        return (report, comparison);
    }
    let stack = Stack::new(pattern, image, &starts.images);
    let mut distances = stack.distances();

    let white = refiner.likelihood.is_white(&refiner.prediction.counts);
    let unseen = SOFT_ERROR * f64::from(softness(&image.scene.x, &image.scene.shape));
    let exact = unseen == 0.0
        && report.outliers.is_empty()
        && report.r_factor.is_some_and(|misfit| misfit < EXACT);
    let outdone = white
        && start_lengths
            .iter()
            .all(|start| start - length > OUTDONE * comparable);
    let mended = outdone
        || starts.is_repeated()
            && distances
                .iter()
                .filter(|&&distance| distance < NEARLY_CLOSE)
                .count()
                >= REPEATS
            && white;
    if mended {
        for (distance, start_length) in distances.iter_mut().zip(start_lengths) {
            *distance /= (1.0 + (start_length - length).max(0.0) / comparable).sqrt();
        }
    }
    distances.sort_by(f64::total_cmp);
    if distances.len() > 1 {
        report.prtf = stack.transfer_function();
    }
    let scatter = if mended {
        LEFT_BY_BLENDING * distances.get(1).copied().unwrap_or(0.0)
    } else {
        // Two independent errors of one size are √2 of it apart.
        distances
            .get(REPEATS - 1)
            .or(distances.last())
            .copied()
            .unwrap_or(0.0)
            / std::f64::consts::SQRT_2
    };
    // Starts that the image has left far behind are no rivals of it.
    let spread = if outdone || exact {
        0.0
    } else {
        starts.spread()
    };
    let scatter = if exact {
        0.0
    } else {
        scatter.max(spread / 2.0)
    };

    let halves =
        Some(Halves::new(pattern, image, seed, observer)).filter(|_| !observer.cancelled());
    report.relative_error = halves
        .as_ref()
        .and_then(|halves| finite(halves.error.hypot(scatter).hypot(unseen)));
    // The starts differ by more than noise explains, and the data cannot tell them apart.
    let beyond_noise =
        |halves: &Halves| scatter > (SCATTER_OVER_NOISE * halves.error).max(HARMLESS_SCATTER);
    let ambiguous = spread > SAME || (white && halves.as_ref().is_some_and(beyond_noise));
    let noise = halves.as_ref().map_or(0.0, |halves| halves.error);
    report.resolution = halves.map(|halves| halves.resolution);

    let is_soft = unseen > SOFT_ERROR / 2.0;
    let open = [
        (is_soft, Unresolved::Unseen),
        (ambiguous, Unresolved::Rival),
    ];
    report.ambiguities = open
        .into_iter()
        .filter_map(|(holds, kind)| holds.then_some(kind))
        .collect();

    // A structured residual widens the fitted noise, which is margin enough.
    let largest = if white {
        LARGEST_ESTIMATE
    } else {
        LARGEST_ERROR
    };
    let doubts = [
        (limit.is_some(), limit.as_deref().unwrap_or_default()),
        (
            ambiguous,
            "Different images fit the data equally well. More photons or a support are needed to choose.",
        ),
        (
            !starts.is_repeated() && !exact,
            "Independent starts did not find this image often enough to confirm it. A larger effort may help.",
        ),
        (report.relative_error.is_none(), CUT_SHORT),
        (
            is_soft && report.relative_error > Some(largest),
            "The object has no edge, so the data leaves its exact shape open. A tight support or an aperture would fix it.",
        ),
        (
            report.relative_error > Some(largest) && scatter > noise,
            "Independent starts agree only roughly. A larger effort may help.",
        ),
        (
            report.relative_error > Some(largest),
            "Starts agree, but the image depends too much on the noise. More photons are needed.",
        ),
    ];
    let doubt = doubts.into_iter().find(|(holds, ..)| *holds);
    report.verdict = doubt.map_or(Verdict::Solved, |_| Verdict::Uncertain);
    report.advice = doubt
        .map(|(.., advice)| advice.to_owned())
        .into_iter()
        .chain(limit.clone())
        .collect();
    report.advice.dedup();
    (report, comparison)
}

fn compare(pattern: &Pattern, refiner: &Refiner) -> Comparison {
    let counts = &refiner.prediction.counts;
    let deviation = |bin: usize| {
        let is_measured = matches!(pattern.status[bin], Status::Good | Status::Suspect);
        Some(refiner.likelihood.residual(bin, counts[bin]))
            .filter(|residual| is_measured && residual.is_finite())
    };
    let unit = pattern.data_unit();
    Comparison {
        expected: counts
            .iter()
            .map(|&count| f64::from(count) * unit)
            .collect(),
        deviations: (0..counts.len()).map(deviation).collect(),
    }
}

/// Shows `image` to an observer that wants it.
pub fn preview(pattern: &Pattern, image: &Image, observer: &dyn Observer) {
    if observer.cancelled() || !observer.wants_preview() {
        return;
    }
    observer.preview(Preview {
        x: image.dense(pattern),
        shape: pattern.model.shape().to_vec(),
        r_factor: r_factor(&mut Prediction::new(pattern), pattern, image),
    });
}

/// Whether the opposite bin reads the same, which a fault of the detector would not bring about.
fn is_mirrored(pattern: &Pattern, bin: usize) -> bool {
    let opposite: usize = axes(pattern.grid())
        .map(|(len, stride)| (len - bin / stride % len) % len * stride)
        .sum();
    opposite != bin && (pattern.y[opposite] - pattern.y[bin]).abs() < MIRRORED * pattern.y[bin]
}

/// The outliers, the noise and the instrument. `refiner` holds the counts of `image`.
fn describe_fit(pattern: &Pattern, image: &Image, refiner: &Refiner, report: &mut Report) {
    let model = pattern.model;
    let likelihood = &refiner.likelihood;
    let counts = &refiner.prediction.counts;
    let [additive, counting, relative] = likelihood.noise.terms();
    let tolerance = (BEYOND_MODEL * relative.sqrt() as f32).min(0.5);
    let peak = counts.iter().copied().fold(0.0, f32::max);
    let is_noise = pattern.photon.is_some() || likelihood.is_white(counts);
    let is_outlier = |bin: usize| {
        let far = likelihood.residual(bin, counts[bin]).abs() > OUTLIER_DEVIATIONS;
        let plain = (pattern.y[bin] - counts[bin]).abs() > tolerance * likelihood.level[bin];
        let range = if is_noise || pattern.status[bin] == Status::Suspect {
            DYNAMIC_RANGE
        } else {
            MISFIT_RANGE
        };
        let [measured, fitted] = [pattern.y[bin], counts[bin]].map(|y| y.abs().sqrt().copysign(y));
        let visible = (measured - fitted).powi(2) > range * peak;
        let is_suspect = pattern.status[bin] == Status::Suspect;
        let is_slight =
            pattern.photon.is_none() && (measured - fitted).powi(2) < MIRRORED_RANGE * peak;
        far && visible && (is_suspect || plain) && !(is_slight && is_mirrored(pattern, bin))
    };
    let q = model.problem.power;
    let [mut squares, mut gaps, mut amplitudes, mut inliers] = [0.0; 4];
    for (&bin, &origin) in model.measured.iter().zip(&model.origin) {
        if is_outlier(bin) {
            report.outliers.push(origin);
            continue;
        }
        let [y, count] = [pattern.y[bin], counts[bin]].map(f64::from);
        let [measured, fitted] = [y, count].map(|value| value.max(0.0).sqrt());
        squares += if q == 2.0 {
            y - count
        } else {
            measured.powf(q) - fitted.powf(q)
        }
        .powi(2);
        gaps += (measured - fitted).abs();
        amplitudes += measured;
        inliers += 1.0;
    }
    report.outliers.sort_unstable();
    let unit = pattern.data_unit();
    report.noise = finite((squares / inliers).sqrt() * unit.powf(q / 2.0));
    report.r_factor = finite(gaps / amplitudes);
    report.instrument = pattern.instrument.describe(&image.scene.parameters);
    report.instrument.photon_scale = finite(pattern.photon.unwrap_or(counting) * unit);
    report.instrument.read_noise = finite(additive.sqrt() * unit);
    let center = image
        .scene
        .offset
        .iter()
        .map(|offset| 0.0 - offset)
        .collect();
    report.grid = Some(Grid {
        center,
        bin: vec![1; pattern.grid().len()],
    });
}
