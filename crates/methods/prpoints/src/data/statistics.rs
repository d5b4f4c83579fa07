//! What the data shows before any fitting. Arrays here have one value per measurement.

use std::borrow::Cow;
use std::sync::OnceLock;

use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::real::narrow;
use prmodel::base::vector::{gathered, quantile, quantile_of};
use prmodel::measurement::instrument::{Instrument, Parameters};
use prmodel::measurement::model::Model;
use prmodel::{Complex32, Complex64};
use properators::shape::mirror;

use super::mixture::evidence_of_offset;
use super::null_model::NullModel;

/// A value below this share of its envelope is dark. So is that share of a speckle pattern.
const DARK: f64 = 0.03;
/// Random probes that estimate a general operator's row and column norms.
const PROBES: usize = 24;
/// The column energies, against their mean, that so few probes give when all are equal.
const PROBE_SCATTER: std::ops::Range<f64> = 0.3..2.2;
/// With fewer measurements than this, wrong fits can be exact by luck and starts are cheap.
const FEW: usize = 1024;
/// A median of this many values is within 2% or so.
const SAMPLE: usize = 4096;
/// The brightest of M speckles is about ln M envelopes, and this many more once in 150 patterns.
const BEYOND_SPECKLE: f64 = 5.0;
/// Dark values beyond this share are the pattern's own, not dead pixels.
const MOST_DEAD: f64 = 0.4;
/// Spikes end at a gap this many times the mean of the next `USUAL_GAPS`, which is a step of at
/// least `SPIKE_STEP` from a level of at least `SPIKE_FLOOR` envelopes.
const SPIKE_GAP: f64 = 5.0;
const USUAL_GAPS: usize = 16;
const SPIKE_STEP: f64 = 1.3;
const SPIKE_FLOOR: f64 = 1.5;
/// Even a pattern that is nearly all noise resolves this share of its pixels.
const LEAST_RESOLVED: f64 = 0.02;
/// The median contrast below which mirror images match. A few pairs could by luck, so under
/// `MANY_PAIRS` the limit is stricter.
const MIRROR_CONTRAST: f64 = 0.12;
const STRICT_MIRROR_CONTRAST: f64 = 0.02;
const MANY_PAIRS: usize = 8;

pub struct Statistics<'a> {
    pub model: &'a Model<'a>,
    pub instrument: Instrument<f64>,
    /// The data as intensities, whatever q is.
    pub intensity: Vec<f64>,
    pub gain: Vec<f64>,
    /// The bin and the intensity of each measurement, and then of each saturated value.
    pub rows: Vec<(usize, f64)>,
    /// The bins that those depend on: their own, or all of them behind an instrument.
    pub needed: Vec<usize>,
    pub null: NullModel,
    /// The least relative variance of a value, from the precision it was stored in.
    pub rounding: f64,
    /// Measurements in order of falling brightness against their envelope.
    pub brightest: Vec<usize>,
    /// How many of those stand apart from the rest.
    pub spikes: usize,
    /// How many are too bright for speckle, or tied at the top as saturated values are. They may
    /// also be the true peaks of a regular object.
    pub peaks: usize,
    /// Whether most of those lie side by side, as the peaks of a regular object do and faults do not.
    pub has_broad_peaks: bool,
    /// The values near zero, if there are too many for speckle: dead pixels, or dark fringes.
    pub dark: Vec<usize>,
    /// The measurement at the opposite frequency, where there is one.
    pub partner: Vec<Option<usize>>,
    /// Whether opposite frequencies match, as they do for a real object.
    pub symmetric: bool,
    /// The share of the measurements that are not repeats of their mirror image, or of another row.
    pub independence: f64,
    /// The mean of |Aₘⱼ|² along each measured row, gain included.
    pub row_energy: Vec<f64>,
    /// Each column's energy against the average; empty if they are all alike.
    column_energy: Vec<f64>,
    /// The number of points where x may be nonzero.
    pub room: usize,
    /// The share of a parameter that each value of x amounts to. A compact object whose pattern
    /// sinks into the noise is resolved more coarsely than its pixels.
    pub resolved: f64,
    blank: OnceLock<f64>,
}

impl<'a> Statistics<'a> {
    pub fn new(model: &'a Model) -> Self {
        let intensity: Vec<_> = model
            .measured
            .iter()
            .map(|&m| model.intensity(model.y[m]))
            .collect();
        let gain: Vec<_> = gathered(&model.gain, &model.measured);
        let null = NullModel::new(model, &intensity, &gain);
        let NullModel {
            ref envelope,
            quantum,
            counted,
            ..
        } = null;

        let brightness: Vec<_> = intensity
            .iter()
            .zip(envelope)
            .map(|(y, envelope)| y / envelope)
            .collect();
        let mut brightest: Vec<_> = (0..intensity.len()).collect();
        brightest.sort_by(|&a, &b| brightness[b].total_cmp(&brightness[a]));
        let spikes = count_spikes(&gathered(&brightness, &brightest));

        let peaks = brightness
            .iter()
            .filter(|&&ratio| ratio > (brightness.len() as f64).ln() + BEYOND_SPECKLE)
            .count();
        let mut bins = gathered(&model.measured, &brightest[..peaks]);
        bins.sort_unstable();
        let beside = bins.windows(2).filter(|pair| pair[1] == pair[0] + 1);
        let has_broad_peaks = 2 * beside.count() > peaks.max(MANY_PAIRS);
        let top = intensity.iter().copied().fold(0.0, f64::max);
        let tied = intensity.iter().filter(|&&y| y == top).count();
        let peaks = peaks.max(if tied > 2 { tied } else { 0 });
        let mut dark: Vec<_> = (0..intensity.len())
            .filter(|&i| brightness[i] < DARK)
            .collect();
        if counted
            || !(3.0 + 2.0 * DARK * intensity.len() as f64..MOST_DEAD * intensity.len() as f64)
                .contains(&(dark.len() as f64))
        {
            dark.clear();
        }

        let partner = partners(model);
        let symmetric = model.problem.constraints.is_real()
            || mirror_image_matches(&intensity, envelope, &partner);
        let paired = if symmetric {
            partner.iter().flatten().count()
        } else {
            0
        };
        let unpaired = 1.0 - paired as f64 / (2 * intensity.len()) as f64;
        let independence = unpaired * model.distinct_share();
        let (row_energy, column_energy) = energies(model, &gain);
        let resolved = if model.is_far_field() && model.is_compact() {
            share_above_noise(&intensity, envelope, counted.then_some(quantum))
        } else {
            1.0
        };
        let instrument = Instrument::new(model, 1.0, None);
        let bounds = model
            .bounds
            .iter()
            .map(|bound| (bound.bin, model.intensity(bound.y)));
        let rows: Vec<_> = model
            .measured
            .iter()
            .copied()
            .zip(intensity.clone())
            .chain(bounds)
            .collect();
        Self {
            model,
            needed: match instrument.is_ideal() {
                true => rows.iter().map(|&(bin, _)| bin).collect(),
                false => (0..model.y.len()).collect(),
            },
            rows,
            instrument,
            intensity,
            gain,
            null,
            rounding: rounding(&model.problem.y),
            brightest,
            spikes,
            peaks,
            has_broad_peaks,
            dark,
            partner,
            symmetric,
            independence,
            row_energy,
            column_energy,
            room: model.room(),
            resolved,
            blank: OnceLock::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.intensity.len()
    }

    /// The intensity that `x` is expected to give in each bin, measured or not.
    pub fn expected_everywhere(&self, x: &[Complex64], parameters: &Parameters) -> Vec<f64> {
        let field = self.model.forward(x);
        let mut values = field
            .iter()
            .zip(&self.model.gain)
            .map(|(u, gain)| gain * u.norm_sqr())
            .collect();
        self.instrument
            .apply(parameters, &mut values, &mut Vec::new());
        values
    }

    /// The same in each measurement.
    pub fn expected(&self, x: &[Complex64], parameters: &Parameters) -> Vec<f64> {
        let values = self.expected_everywhere(x, parameters);
        self.model
            .measured
            .iter()
            .map(|&m| values[m].max(0.0))
            .collect()
    }

    /// The intensities that an ideal instrument would have measured.
    pub fn ideal(&self, parameters: &Parameters) -> Cow<'_, [f64]> {
        if self.instrument.is_ideal() {
            return Cow::Borrowed(&self.intensity);
        }
        let y: Vec<_> = self.model.intensities().collect();
        let mut used: Vec<_> = y.iter().map(|y| !y.is_nan()).collect();
        self.brightest[..self.spikes]
            .iter()
            .for_each(|&i| used[self.model.measured[i]] = false);
        let ideal = self
            .instrument
            .undo(parameters, &y, &used, |_| self.model.gain.clone());
        self.model.measured.iter().map(|&m| ideal[m]).collect()
    }

    /// The evidence of the detector alone.
    pub fn blank(&self) -> f64 {
        *self.blank.get_or_init(|| evidence_of_offset(self))
    }

    pub fn are_few(&self) -> bool {
        self.len() < FEW
    }

    /// Evenly spaced measurements, enough for a median.
    pub fn sample(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        (0..self.len()).step_by(self.len() / SAMPLE + 1)
    }

    pub fn column_energy(&self, j: usize) -> f64 {
        self.column_energy.get(j).copied().unwrap_or(1.0)
    }
}

/// Single precision rounds by 3·10⁻⁸. The margin is for patterns that repeat, whose rounding
/// errors repeat too and would pass for further points.
fn rounding(y: &[f64]) -> f64 {
    let single = y.iter().all(|&y| y.is_nan() || f64::from(y as f32) == y);
    if single { 1e-13 } else { 1e-26 }
}

/// In an exponential sample sorted downwards, j times the j-th gap is exponential too. Spikes end
/// at the last gap far wider than those after it.
fn count_spikes(falling: &[f64]) -> usize {
    let most = falling.len() / 3;
    let gap = |j: usize| j as f64 * (falling[j - 1] - falling[j]);
    let stands_out = |&j: &usize| {
        let later = j + 1..(j + 1 + USUAL_GAPS).min(falling.len());
        let usual = later.clone().map(gap).sum::<f64>() / later.len().max(1) as f64;
        falling[j - 1] > SPIKE_STEP * falling[j].max(SPIKE_FLOOR) && gap(j) > SPIKE_GAP * usual
    };
    (1..=most).rev().find(stands_out).unwrap_or(0)
}

/// The mean of signal/(signal + noise), where the noise shows as counts or as negative values.
fn share_above_noise(intensity: &[f64], envelope: &[f64], count: Option<f64>) -> f64 {
    let floor = count.unwrap_or(-quantile_of(
        intensity.iter().copied().filter(|&y| y < 0.0),
        0.5,
    ));
    let shares = envelope
        .iter()
        .map(|envelope| (1.0 - floor / envelope).max(0.0));
    (shares.sum::<f64>() / envelope.len() as f64).max(LEAST_RESOLVED)
}

fn partners(model: &Model) -> Vec<Option<usize>> {
    if !model.has_twin() {
        return vec![None; model.measured.len()];
    }
    let mut rank = vec![None; model.y.len()];
    model
        .measured
        .iter()
        .enumerate()
        .for_each(|(i, &m)| rank[m] = Some(i as u32));
    let partner = |&m: &usize| {
        Some(mirror(m, model.grid()))
            .filter(|&other| other != m)
            .and_then(|other| rank[other])
    };
    model
        .measured
        .iter()
        .map(|m| partner(m).map(|i| i as usize))
        .collect()
}

/// Unrelated exponential values differ by half their sum, as a median; mirror images by far less.
/// Only pairs in the brighter half of the pattern count, since the others may be mostly noise.
fn mirror_image_matches(intensity: &[f64], envelope: &[f64], partner: &[Option<usize>]) -> bool {
    let bright = quantile(&mut envelope.to_vec(), 0.5);
    let contrast = |(i, other): (usize, &Option<usize>)| {
        let a = intensity[i];
        let b = intensity[other.filter(|&other| other > i && envelope[i] >= bright)?];
        (a + b > 0.0).then(|| (a - b).abs() / (a + b))
    };
    let mut contrasts: Vec<_> = partner.iter().enumerate().filter_map(contrast).collect();
    let limit = if contrasts.len() < MANY_PAIRS {
        STRICT_MIRROR_CONTRAST
    } else {
        MIRROR_CONTRAST
    };
    contrasts.len() >= 3 && quantile(&mut contrasts, 0.5) < limit
}

fn energies(model: &Model, gain: &[f64]) -> (Vec<f64>, Vec<f64>) {
    if model.sees_points_alike() {
        return (
            gain.iter()
                .map(|gain| gain / model.y.len() as f64)
                .collect(),
            Vec::new(),
        );
    }
    let mut rng = random::stream(0, Purpose::Probe, 1);
    let mut rows = vec![0.0; gain.len()];
    let mut columns = vec![0.0; model.len()];
    let mut probe = |len| {
        random::phases(len, &mut rng)
            .into_iter()
            .map(narrow)
            .collect::<Vec<_>>()
    };
    let [mut image, mut back] = [model.y.len(), model.len()].map(|len| vec![Complex32::ZERO; len]);
    for _ in 0..PROBES {
        model
            .operator
            .forward_single(&probe(model.len()), &mut image);
        rows.iter_mut()
            .zip(&model.measured)
            .for_each(|(row, &m)| *row += f64::from(image[m].norm_sqr()));
        model
            .operator
            .adjoint_single(&probe(model.y.len()), &mut back);
        columns
            .iter_mut()
            .zip(&back)
            .for_each(|(column, value)| *column += f64::from(value.norm_sqr()));
    }
    rows.iter_mut()
        .for_each(|row| *row /= (PROBES * model.len()) as f64);
    let mean = columns.iter().sum::<f64>() / columns.len() as f64;

    let alike = columns
        .iter()
        .all(|&column| PROBE_SCATTER.contains(&(column / mean)));
    let relative = columns.iter().map(|column| (column / mean).max(1e-12));
    (
        rows,
        if alike {
            Vec::new()
        } else {
            relative.collect()
        },
    )
}
