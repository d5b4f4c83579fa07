//! The starts for light in the dark. A descent cannot make or undo a vortex, so guesses with several
//! charges race by Gerchberg and Saxton's projections, with momentum, and the best go on.

use primage::data::pattern::Status;
use primage::data::prediction::{Differentiable, Scene};
use prmodel::base::real::phasor;
use prmodel::base::vector::{add, dot, lowest, single_energy};
use prmodel::{Complex32, Error, Observer};
use properators::fft::vectorised;
use properators::shape::outer;
use rayon::prelude::*;

use super::pictures::Pictures;
use crate::fit::{Scenery, Wave};
use crate::near_field::{NearField, poses};

/// At least this share of a picture is dark.
const DARK: f64 = 0.25;
/// Light under this share of the peak is left out of a beam's width, since noise would swamp that.
const FAINT: f32 = 0.05;
/// A beam ends within this many of its standard deviations.
const WIDTHS: f64 = 4.0;
/// The share of the last step that the next one repeats.
const MOMENTUM: f32 = 0.9;
/// The steps of each heat of the race, and the guesses that survive it.
const HEATS: [(usize, usize); 2] = [(20, 3), (20, 2)];

/// The centroid and the standard deviation of a plane's light along each axis, in pixels.
type Moments = [[f64; 2]; 2];

/// The two most promising waves. The `pictures` lose the margin that those do not need.
pub fn starts(pictures: &mut Pictures, observer: &dyn Observer) -> Result<Vec<Wave>, Error> {
    let count = pictures.space.distances().len();
    let floors = Vec::from_iter((0..count).map(|plane| pictures.quantile(plane, DARK)));
    let (amplitudes, moments) = light(pictures, &floors);
    pictures.space = pictures.space.narrowed(overflow(pictures, &moments))?;
    let (pictures, planes) = (&*pictures, NearField::new(&pictures.space));
    let mut order = pictures.measured.clone();
    let area = |plane: usize| moments[plane][0][1] * moments[plane][1][1];
    order.sort_by(|&a, &b| area(a).total_cmp(&area(b)));

    let (tilts, drifts) = path(pictures, &moments);
    let empty = pictures.empty(Scenery::Beam, &floors, &drifts);
    // The amplitude of one plane with a curved front and a vortex, carried back.
    let guess = |(&plane, charge): (&usize, f64)| {
        let fronts = [0, 1].map(|axis| front(pictures, &moments, plane, axis, tilts[axis]));
        let ([[row, _], [column, _]], width) = (moments[plane], planes.camera[1]);
        let value = |(j, (amplitude, turns)): (usize, (&f32, f64))| {
            let angle = ((j / width) as f64 - row).atan2((j % width) as f64 - column);
            let turns = turns + charge * angle / std::f64::consts::TAU;
            phasor(turns.fract() as f32) * amplitude.max(0.0)
        };
        let phase = outer(&fronts, 0.0, |a, b| a + b);
        let field = amplitudes[pictures.bins(plane)]
            .iter()
            .zip(phase)
            .enumerate();
        let (mut wave, pose) = (empty.clone(), poses(&empty.scene)[plane]);
        wave.scene.x = planes
            .clone()
            .back_project(&Vec::from_iter(field.map(value)), &[pose], [&[]; 2])
            .x;
        (0.0, wave)
    };
    let narrowest = order.first().unwrap_or(&0);
    let charges = [0.0, 1.0, -1.0, 2.0, -2.0].map(|charge| (narrowest, charge));
    let mut racing = Vec::from_iter(
        charges
            .into_iter()
            .chain(order.last().zip(Some(0.0)))
            .map(guess),
    );
    for (steps, survivors) in HEATS {
        racing.par_iter_mut().for_each(|(misfit, wave)| {
            *misfit = project(
                pictures,
                &amplitudes,
                (&mut wave.scene, planes.clone()),
                steps,
                observer,
            );
        });
        racing.sort_by(|a, b| a.0.total_cmp(&b.0));
        racing.truncate(survivors);
    }
    Ok(racing.into_iter().map(|(_, wave)| wave).collect())
}

/// The amplitude in each bin without the camera's floor and gain, or NaN; and the moments of each plane.
fn light(pictures: &Pictures, floors: &[f64]) -> (Vec<f32>, Vec<Moments>) {
    let (pattern, width) = (pictures.pattern, pictures.space.camera()[1]);
    let parameters = pattern.instrument.for_planes(floors);
    let [dark, bright] = [0.0, 1.0].map(|intensity| {
        let mut counts = vec![intensity; pattern.y.len()];
        pattern
            .instrument
            .apply(&parameters, &mut counts, &mut Vec::new());
        counts
    });
    let light = |bin: usize, y: &[f32]| {
        (y[bin] - dark[bin]).max(0.0) / (bright[bin] - dark[bin]).max(f32::EPSILON)
    };
    let moments = |plane: usize| {
        let levels = pictures.bins(plane).map(|bin| light(bin, &pictures.levels));
        let faint = FAINT * levels.clone().fold(0.0, f32::max);
        let weights = Vec::from_iter(levels.map(|own| f64::from((own - faint).max(0.0))));
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        [0, 1].map(|axis| {
            let places = (0..weights.len()).map(|j| [j / width, j % width][axis] as f64);
            let [first, second] = [1, 2].map(|power| {
                dot(
                    &weights,
                    &Vec::from_iter(places.clone().map(|at| at.powi(power))),
                ) / total
            });
            [first, (second - first * first).max(1.0).sqrt()]
        })
    };
    let amplitude = |bin: usize| match pattern.status[bin] {
        Status::Good | Status::Saturated => light(bin, &pattern.y).sqrt(),
        _ => f32::NAN,
    };
    (
        (0..pattern.y.len()).map(amplitude).collect(),
        (0..floors.len()).map(moments).collect(),
    )
}

/// How many pixels the light may reach beyond the camera, on a plane or at distance 0.
fn overflow(pictures: &Pictures, moments: &[Moments]) -> usize {
    let distances = pictures
        .measured
        .iter()
        .map(|&plane| pictures.space.distances()[plane]);
    let first = distances.clone().fold(f64::MAX, f64::min);
    let last = distances.fold(f64::MIN, f64::max);
    let growth = 1.0 + 2.0 * first.max(-last).max(0.0) / (last - first).max(f64::MIN_POSITIVE);
    let beyond = |([centroid, width], side): ([f64; 2], usize)| {
        growth * WIDTHS * width - centroid.min(side as f64 - centroid)
    };
    let planes = pictures
        .measured
        .iter()
        .flat_map(|&plane| moments[plane].into_iter().zip(pictures.space.camera()));
    (2.0 * planes.map(beyond).fold(0.0, f64::max)).min(u32::MAX.into()) as usize
}

/// The pixels that the beam moves along each axis in a unit of distance, and how far each picture has
/// jumped from that line.
fn path(
    Pictures {
        space, measured, ..
    }: &Pictures,
    moments: &[Moments],
) -> ([f64; 2], Vec<[f64; 2]>) {
    let centred = |of: &dyn Fn(usize) -> f64| {
        let mean = measured.iter().map(|&plane| of(plane)).sum::<f64>() / measured.len() as f64;
        let own = |plane| (of(plane) - mean) * f64::from(measured.contains(&plane));
        Vec::from_iter((0..moments.len()).map(own))
    };
    let distances = centred(&|plane| space.distances()[plane]);
    let places = [0, 1].map(|axis| centred(&|plane| moments[plane][axis][0]));
    let tilts = [0, 1].map(|axis| {
        let slope =
            dot(&places[axis], &distances) / dot(&distances, &distances).max(f64::MIN_POSITIVE);
        // The pixels show no steeper tilt, so the camera has made that.
        slope * f64::from(2.0 * slope.abs() < space.optics().spread(axis, 1.0))
    });
    let jump =
        |plane: usize| [0, 1].map(|axis| places[axis][plane] - tilts[axis] * distances[plane]);
    (tilts, (0..distances.len()).map(jump).collect())
}

/// The phase along an axis, in turns, whose rays have this `tilt` and take a plane's width to that of the
/// nearest other plane.
fn front(
    Pictures {
        space, measured, ..
    }: &Pictures,
    moments: &[Moments],
    plane: usize,
    axis: usize,
    tilt: f64,
) -> Vec<f64> {
    let gap = |other: usize| space.distances()[other] - space.distances()[plane];
    let others = measured.iter().copied().filter(|&other| gap(other) != 0.0);
    let [centroid, width] = moments[plane][axis];
    let growth = lowest(others, |&other| gap(other).abs()).map_or(0.0, |other| {
        (moments[other][axis][1] / width - 1.0) / gap(other)
    });
    let scale = space.optics().wavenumber() * space.optics().pixel()[axis].powi(2);
    let turns = |x: f64| scale * x * (tilt + x / 2.0 * growth);
    (0..space.camera()[axis])
        .map(|at| turns(at as f64 - centroid))
        .collect()
}

/// Takes so many `steps` toward the `amplitudes`, and returns their misfit.
fn project(
    pictures: &Pictures,
    amplitudes: &[f32],
    (scene, mut planes): (&mut Scene, NearField),
    steps: usize,
    observer: &dyn Observer,
) -> f64 {
    let [mut fields, mut step] =
        [amplitudes.len(), scene.x.len()].map(|len| vec![Complex32::ZERO; len]);
    for _ in (0..steps).take_while(|_| !observer.cancelled()) {
        step.iter_mut().for_each(|step| *step *= MOMENTUM);
        add(&mut scene.x, 1.0, &step);
        planes.forward(scene, &mut fields);
        let bins = fields
            .iter_mut()
            .zip(amplitudes)
            .zip(&pictures.pattern.status);
        vectorised!(for ((u, amplitude), &status) in bins {
            let growth = amplitude / (u.norm_sqr() + f32::MIN_POSITIVE).sqrt() - 1.0;
            let is_bound = status == Status::Saturated && growth < 0.0;
            *u *= if is_bound || growth.is_nan() {
                0.0
            } else {
                growth
            };
        });
        let correction = planes.back_project(&fields, poses(scene), [&[]; 2]).x;
        for values in [&mut scene.x, &mut step] {
            add(
                values,
                (pictures.measured.len() as f32).recip(),
                &correction,
            );
        }
    }
    single_energy(&fields)
}
