//! Faults that show in an oversampled pattern before any fit. NaN marks what was not measured.

use properators::fft::in_bands;
use properators::shape::axes;

use super::shells::Shells;
use crate::base::filter::BAND;
use crate::base::vector::{highest, quantile, quantile_of};

/// Enough pixels for steady quantiles.
const SAMPLE: usize = 1 << 16;
/// This share of the pixels lies below the floor.
const FLOOR_SHARE: f64 = 0.05;
/// The noise is read from this darkest share of the pixels.
const DARK_SHARE: f64 = 0.3;
/// The median size of the second difference of unit Gaussian noise, 0.6745·√6.
const MEDIAN_SECOND_DIFFERENCE: f64 = 1.65;
/// Sampled twice over, the sharpest speckle is 2.5 times its neighbours. A hot pixel is this many
/// times them, plus this many grains.
const HOT_RATIO: f32 = 4.0;
const HOT_GRAINS: f32 = 8.0;
/// A dead pixel has less than this share of its neighbours, which have this many grains. A mean
/// of 12 photons gives none once in 160,000 times.
const DEAD_SHARE: f32 = 1.0 / 16.0;
const DEAD_GRAINS: f32 = 12.0;
/// The parabola through its neighbours must also miss it by this share of their height.
const SUDDEN: f32 = 0.5;
/// Zeros are not the pattern's own where under this share of the other pixels are this faint.
const FAINT_SHARE: f32 = 0.02;
const FAINT_GRAINS: f32 = 2.5;
/// A pixel inside the brightest shell is shadowed if it and its shell have under this share of that.
const SHADOW_SHARE: f32 = 0.02;
/// More dark frames than this are fringes.
const MOST_DARK_FRAMES: usize = 1;

/// The scale of a pattern where it is dark.
#[derive(Clone, Copy)]
pub struct Darkness {
    /// Its level there, such as a camera's pedestal.
    pub floor: f32,
    /// The least change that means something: one photon, or the noise.
    pub grain: f32,
}

impl Darkness {
    pub fn new(y: &[f32]) -> Self {
        let triples = y
            .windows(3)
            .step_by((y.len() / SAMPLE) | 1)
            .filter(|y| y.iter().all(|y| !y.is_nan()));
        let pairs = triples.map(|y| [y[0] + y[1] + y[2], y[0] - 2.0 * y[1] + y[2]].map(f64::from));
        let dark = quantile_of(pairs.clone().map(|[sum, _]| sum), DARK_SHARE);
        let bends = pairs
            .filter(|&[sum, _]| sum <= dark)
            .map(|[_, bend]| bend.abs());
        let noise = quantile_of(bends, 0.5) / MEDIAN_SECOND_DIFFERENCE;
        let sample = y
            .iter()
            .step_by((y.len() / SAMPLE) | 1)
            .filter(|y| !y.is_nan());
        let mut values: Vec<_> = sample.map(|&y| f64::from(y)).collect();
        let least = values.iter().copied().filter(|&y| y > 0.0).reduce(f64::min);
        // Where most values are zero, the noise shows only as single photons.
        let photon = least
            .filter(|_| noise < least.unwrap_or(0.0) && quantile(&mut values, FLOOR_SHARE) == 0.0);
        values.retain(|&y| y != 0.0 || photon.is_some());
        Self {
            floor: quantile(&mut values, FLOOR_SHARE) as f32,
            grain: photon.unwrap_or(noise) as f32,
        }
    }
}

/// Whether a value is the top of a range of 8 bits or more.
pub fn is_full_scale(value: f64) -> bool {
    value.fract() == 0.0 && (255.0..1e18).contains(&value) && (value as u64 + 1).is_power_of_two()
}

/// The frames of a volume that are far brighter or darker all over than those around them. One of
/// those may be as bad.
pub fn wild_frames(y: &[f32], frame_len: usize, Darkness { floor, grain }: Darkness) -> Vec<usize> {
    // Roots let the many faint pixels count, rather than the few bright ones.
    let light = |frame: &[f32]| {
        let roots = frame
            .iter()
            .filter(|y| !y.is_nan())
            .map(|y| (y - floor).max(0.0).sqrt());
        (roots.clone().sum::<f32>() / roots.count().max(1) as f32).powi(2)
    };
    let lights: Vec<_> = y.chunks(frame_len).map(light).collect();
    let count = lights.len();
    let stand_out = |differs: &dyn Fn(f32, f32) -> bool| -> Vec<_> {
        let is_wild = |&frame: &usize| {
            let around = [count - 2, count - 1, 1, 2].map(|step| lights[(frame + step) % count]);
            around
                .iter()
                .filter(|&&other| !differs(lights[frame], other))
                .count()
                <= 1
        };
        (0..count).filter(|_| count > 4).filter(is_wild).collect()
    };
    let bright = stand_out(&|own, other| own > HOT_RATIO * other + grain);
    // A facet along the frames makes whole frames dark too, but at every fringe.
    let dark = stand_out(&|own, other| other > HOT_RATIO * own + grain);
    if dark.len() <= MOST_DARK_FRAMES {
        [bright, dark].concat()
    } else {
        bright
    }
}

/// The pixels that stand far above or below their neighbours in the last two axes. One neighbour
/// may be as bad.
pub fn isolated(y: &[f32], shape: &[usize], Darkness { floor, grain }: Darkness) -> Vec<usize> {
    let width = shape[shape.len() - 1];
    let steps = [1, width - 1, width, width + 1];
    let is_hot = |value: f32, around: f32| {
        value - floor > HOT_RATIO * (around - floor).max(0.0) + HOT_GRAINS * grain
    };
    let is_dead = |value: f32, around: f32| {
        value - floor < DEAD_SHARE * (around - floor) && around - value > DEAD_GRAINS * grain
    };
    let is_fault = |&pixel: &usize| {
        let at = |other: usize| y.get(other).copied().unwrap_or(f32::NAN);
        let beside = [at(pixel.wrapping_sub(1)), at(pixel + 1)];
        let value = y[pixel];
        if value.is_nan()
            || beside
                .iter()
                .all(|&other| !other.is_nan() && !is_hot(value, other) && !is_dead(value, other))
        {
            return false;
        }
        let around = steps
            .iter()
            .flat_map(|&step| [at(pixel.wrapping_sub(step)), at(pixel + step)]);
        let around = around.filter(|other| !other.is_nan());
        let count = around.clone().count();
        let nearly_all = |test: &dyn Fn(f32, f32) -> bool| {
            around.clone().filter(|&other| !test(value, other)).count() <= 1
        };
        // A true zero of the pattern lies on a parabola through its neighbours.
        let is_sudden = |step: usize| {
            let [near, far] = [step, 2 * step]
                .map(|step| at(pixel.wrapping_sub(step)) + at(pixel + step) - 2.0 * value);
            (4.0 * near - far) / 3.0 > SUDDEN * near
        };
        count >= steps.len()
            && (nearly_all(&is_hot) || (nearly_all(&is_dead) && is_sudden(1) && is_sudden(width)))
    };
    let find = |start: usize, band: &mut [()]| {
        (start..start + band.len())
            .filter(is_fault)
            .collect::<Vec<_>>()
    };
    in_bands(&mut vec![(); y.len()], BAND, y.len(), find).concat()
}

/// The pixels of a beamstop or a gap that reads dark: zeros where the pattern is bright, whole
/// lines or planes of zeros through those, and a shadow on the middle.
pub fn shadowed(y: &[f32], shape: &[usize], shells: &Shells, darkness: Darkness) -> Vec<usize> {
    let Darkness { floor, grain } = darkness;
    let is_faint = |&y: &f32| {
        if y == 0.0 || y.is_nan() {
            f32::NAN
        } else {
            f32::from(y < FAINT_GRAINS * grain)
        }
    };
    let faint = shells.profile(y.iter().map(is_faint));
    let level = shells.profile(y.iter().map(|&y| if y < floor { 0.0 } else { y - floor }));
    let brightest = highest((0..level.len()).rev(), |&shell| level[shell]).unwrap_or(0);
    let shadow = SHADOW_SHARE * level[brightest];
    let is_dark = |pixel: usize| {
        let shell = shells.of(pixel);
        (y[pixel] == 0.0 && faint[shell] < FAINT_SHARE)
            || (shell < brightest && level[shell] < shadow && y[pixel] - floor < shadow)
    };
    let mut dark: Vec<_> = (0..y.len()).map(is_dark).collect();
    for (len, stride) in axes(shape) {
        let mut lit = vec![false; len];
        let mut suspect = vec![false; len];
        for ((run, dark), at) in y
            .chunks(stride)
            .zip(dark.chunks(stride))
            .zip((0..len).cycle())
        {
            lit[at] = lit[at] || run.iter().any(|y| y.abs() > 0.0);
            suspect[at] = suspect[at] || dark.contains(&true);
        }
        for (run, at) in dark.chunks_mut(stride).zip((0..len).cycle()) {
            if suspect[at] && !lit[at] {
                run.fill(true);
            }
        }
    }
    (0..y.len())
        .filter(|&pixel| dark[pixel] && !y[pixel].is_nan())
        .collect()
}
