//! The distance of a single hologram.
//!
//! It is first put where the picture, carried back, has the steepest edges or gathers its fine fringes into
//! the sharpest peaks. A fit then moves it to where the field is nowhere brighter than the beam, since a thin
//! sample adds no light.

use primage::descent::Refiner;
use prmodel::base::filter::smoothed;
use prmodel::base::vector::{lowest, quantile_of};
use prmodel::verdict::{Advice, Rival};
use prmodel::{Answer, Complex32, Error, Observer};
use properators::{FreeSpace, Optics};
use rayon::prelude::*;

use crate::fit::{Wave, WaveFit};
use crate::near_field::NearField;

/// The search looks at a square of at most this side, in the middle of the picture.
const LARGEST_SIDE: usize = 512;
/// Each distance of the first scan is this many times the one before.
const RATIO: f64 = 1.02;
/// That scan begins where the finest detail has spread by this many pixels. Nearer, a picture looks
/// sharp as it is.
const NEAREST_SPREAD: f64 = 4.0;
/// It looks for peaks only in fringes within this many pixels, since a smooth object focuses light like a lens.
const FINE: usize = 4;
/// The spread in pixels between the first start and the second.
const FURTHER: f64 = 7.0;
/// A fit tries so many distances on either side of its own, each a spread of so many pixels apart.
const NEARBY: i32 = 32;
const NEARBY_STEP: f64 = 0.25;
/// A distance that was found is off by up to half the depth of focus, which changes a sample this much.
const FOCUS_ERROR: f64 = 0.04;

/// The distance over which the finest detail spreads by one pixel, at small angles.
fn depth(optics: &Optics) -> f64 {
    2.0 * optics.wavenumber() * optics.pixel()[1].powi(2)
}

/// So many rows and columns of the field that `planes` have transformed, after it has gone back so far.
fn carried_back(
    planes: &mut NearField,
    [rows, columns]: [usize; 2],
    distance: f64,
) -> Vec<Complex32> {
    let mut field = vec![Complex32::ZERO; rows * columns];
    planes.carry([-distance, 0.0, 0.0], (&mut field, columns));
    field
}

/// The area over which the `squares` are spread. Only their peaks stand out from the twin image and the noise.
fn area(squares: impl Iterator<Item = f32>) -> f64 {
    let add = |[sum, of_squares]: [f64; 2], own: f64| [sum + own, of_squares + own * own];
    let [sum, of_squares] = squares.map(f64::from).fold([0.0, f64::MIN_POSITIVE], add);
    sum * sum / of_squares
}

/// The one of these distances back at which the contrast on the camera has the least `blur`. They are
/// tried from coarse steps to fine ones, so that a search that is cancelled has seen the whole range.
fn sharpest(
    planes: &mut NearField,
    contrast: &[Complex32],
    blur: impl Fn(&[Complex32]) -> f64 + Sync,
    distances: &[f64],
    observer: &dyn Observer,
) -> Option<f64> {
    let mut order: Vec<_> = (0..distances.len()).collect();
    order.sort_by_key(|at| at.reverse_bits());
    planes.transform(contrast, 0.0);
    let spread = |planes: &mut NearField, &at: &usize| {
        let score = || {
            (
                blur(&carried_back(planes, planes.camera, distances[at])),
                at,
            )
        };
        (!observer.cancelled()).then(score)
    };
    let scores = order.par_iter().map_init(|| planes.clone(), spread);
    let mut scores: Vec<_> = scores.flatten().collect();
    scores.sort_by_key(|&(_, at)| at);
    lowest(scores, |&(blur, _)| blur).map(|(_, at)| distances[at])
}

/// The rough distance of `picture`, which has this shape and NaN where nothing was measured.
pub fn focus(
    picture: &[f32],
    shape: [usize; 2],
    optics: Optics,
    observer: &dyn Observer,
) -> Result<f64, Error> {
    let camera = shape.map(|side| side.min(LARGEST_SIDE));
    let typical = quantile_of(picture.iter().copied().filter(|y| !y.is_nan()), 0.5) as f32;
    let at = |place: usize| {
        picture
            .get(place)
            .copied()
            .filter(|y| !y.is_nan())
            .unwrap_or(typical)
    };
    // A bad pixel is sharper than any sample, so each value is held within its neighbours'.
    let amplitude = |j: usize| {
        let place = (j / camera[1] + (shape[0] - camera[0]) / 2) * shape[1]
            + j % camera[1]
            + (shape[1] - camera[1]) / 2;
        let around = [1, shape[1]]
            .map(|step| [at(place.wrapping_sub(step)), at(place + step)])
            .concat();
        let [least, most] =
            [f32::min, f32::max].map(|pick| around.iter().copied().fold(around[0], pick));
        at(place).clamp(least, most).max(0.0).sqrt()
    };
    let amplitude = Vec::from_iter((0..camera[0] * camera[1]).map(amplitude));

    let per_pixel = depth(&optics);
    let furthest = (shape[0].max(shape[1]) as f64).max(NEAREST_SPREAD) * per_pixel;
    let space = FreeSpace::new(camera, optics, &[furthest])?;
    let mut planes = NearField::new(&space);
    let distances = std::iter::successors(Some(NEAREST_SPREAD * per_pixel), |z| Some(z * RATIO));
    let distances = Vec::from_iter(distances.take_while(|&z| z <= furthest));
    let mut scan = |lighting: Vec<f32>, blur: &(dyn Fn(&[Complex32]) -> f64 + Sync)| {
        let contrast = amplitude
            .iter()
            .zip(lighting)
            .map(|(own, around)| (own - around).into());
        let contrast = space.with_margin(&Vec::from_iter(contrast), Complex32::ZERO);
        sharpest(&mut planes, &contrast, blur, &distances, observer).unwrap_or(distances[0])
    };
    let (beam, width) = (typical.max(0.0).sqrt(), camera[1]);
    let edges = |field: &[Complex32]| {
        let own = Vec::from_iter(field.iter().map(|x| (x + beam).norm_sqr().sqrt()));
        let slope = |j: usize| (own[j] - own[j - 1]).powi(2) + (own[j] - own[j - width]).powi(2);
        area((width..own.len()).filter(|j| j % width > 0).map(slope))
    };
    let peaks = |field: &[Complex32]| area(field.iter().map(Complex32::norm_sqr));
    // Edges suit an opaque sample and peaks a clear one. Either errs toward the camera, where its fringes are sharp.
    let by_peaks = scan(smoothed(amplitude.clone(), &camera, FINE), &peaks);
    Ok(scan(vec![beam; amplitude.len()], &edges).max(by_peaks))
}

/// `wave` and a second start further from the camera, since cells gather light on its way there.
pub fn candidates(wave: Wave, optics: &Optics) -> Vec<Wave> {
    let mut further = wave.clone();
    further.scene.geometry[1] += FURTHER * depth(optics);
    vec![wave, further]
}

/// Moves a fit to where its sample is sharpest. That shows only once the twin image is gone.
/// Returns whether it moved by more than the finest step, or may yet have to.
pub fn refocus(fit: &mut WaveFit, observer: &dyn Observer) -> bool {
    let changes =
        (-NEARBY..=NEARBY).map(|step| depth(fit.space.optics()) * NEARBY_STEP * f64::from(step));
    let beam = fit.plane_wave();
    let excess = |field: &[Complex32]| {
        let added = |x: &Complex32| f64::from(((x + beam).norm_sqr() - beam * beam).max(0.0));
        field.iter().map(|x| added(x).powi(2)).sum()
    };
    let Refiner {
        image, prediction, ..
    } = &mut fit.refiner;
    let (planes, changes) = (&mut prediction.propagator, Vec::from_iter(changes));
    let change = sharpest(planes, &image.scene.x, excess, &changes, observer);
    let Some(change) = change.filter(|_| !observer.cancelled()) else {
        return true;
    };
    image.scene.x = carried_back(planes, planes.grid, change);
    image.scene.geometry[1] += change;
    fit.reweigh();
    change.abs() > 1.5 * NEARBY_STEP * depth(fit.space.optics())
}

/// Adds the doubt about a distance that was `first` put there, and has come to rest if it `is_settled`. The
/// further that a fit has had to move it, the less it is known.
pub fn judge(is_settled: bool, first: f64, answer: &mut Answer) {
    let found = answer
        .report
        .instrument
        .distances
        .as_ref()
        .map_or(first, |own| own[0]);
    let (moved, findings) = ((first / found - 1.0).abs(), &mut answer.findings);
    let error = FOCUS_ERROR.hypot(moved / 5.0);
    findings
        .rivals
        .push(Rival::new(error, None, Advice::RoughDistance));
    if !is_settled || (moved > RATIO - 1.0 && findings.is_in_doubt()) {
        findings.objections.push(Advice::DistanceNotFound);
    }
}
