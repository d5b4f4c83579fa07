//! The findings on a lens: its terms with their errors, and what the pictures show besides.

use std::f64::consts::TAU;

use primage::data::likelihood::DOUBTFUL;
use primage::data::prediction::Scene;
use primage::descent::Refiner;
use primage::findings::describe_fit;
use prmodel::base::filter::smoothed;
use prmodel::base::grid::nearest;
use prmodel::base::real::widen;
use prmodel::base::vector::{add, direction, energy, finite, highest};
use prmodel::verdict::{ABOVE_CHANCE, Advice, PRICE, Rival, credence};
use prmodel::{Answer, Complex64, LensReport, Observer, Report, Settings, Unresolved, WaveReport};
use properators::FreeSpace;

use super::fit::LensFit;
use super::pupil::{FOCUS, OBSTRUCTION, SHEAR, TERMS};
use super::spot::without_spikes;
use crate::findings::{COMPARABLE, prediction_error, smoothed_residual};
use crate::fit::{brightness, counts_of};

/// A pupil whose free part keeps less to one phase than this has no one wavefront.
const COHERENT: f32 = 0.8;
/// Pictures change by about twice the radians by which a wavefront does, so a misfit may hide this share of itself.
const MISFIT_SHARE: f64 = 0.5;
/// The pupil's rim is sampled on a grid, which moves a wavefront by about this many radians however bright the light.
const SAMPLING_ERROR: f64 = 0.005;
/// Light that the fit leaves over is a second bead if its peak is this share of the first one's.
const SECOND_BEAD: f32 = 0.08;

/// A fit with its halves, and what each expects on the planes that it has not seen.
pub struct Tested<'a> {
    pub fit: LensFit<'a>,
    halves: [Scene; 2],
    predicted: Vec<f32>,
}

impl<'a> Tested<'a> {
    pub fn new(mut fit: LensFit<'a>, seed: u64, observer: &dyn Observer) -> Self {
        let [(one, mut predicted), (other, of_odd)] = fit.halves(seed, observer);
        fit.every_other(1)
            .for_each(|bins| predicted[bins.clone()].copy_from_slice(&of_odd[bins]));
        Self {
            fit,
            halves: [one, other],
            predicted,
        }
    }

    /// The logarithm of how much worse it predicts than `other`, by the noise of both.
    pub fn excess_over(&self, other: &Self) -> f64 {
        let miss = |judge: &Self, own: &Self| {
            smoothed_residual(
                &judge.fit.refiner.likelihood,
                0,
                &own.predicted,
                DOUBTFUL.sqrt(),
            )[0]
        };
        let [one, two] = [self, other].map(|judge| (miss(judge, self) / miss(judge, other)).ln());
        one.midpoint(two)
    }

    /// Its terms as a rival to the `best` ones.
    pub fn rival_of(&self, best: &Self) -> Rival {
        let mut gaps = self.fit.scene().geometry[TERMS].to_vec();
        add(&mut gaps, -1.0, &best.fit.scene().geometry[TERMS]);
        // Wavefronts that differ by over a radian are simply different.
        let distance =
            (TAU * energy(&gaps).sqrt()).min(1.0) * credence(self.excess_over(best), COMPARABLE);
        Rival::new(distance, Some(Unresolved::Rival), Advice::RivalField)
    }

    /// Each term's standard error in waves, for a residual that is this many times `clumped`.
    fn errors(&self, clumped: f64) -> Vec<f64> {
        let [one, other] = self.halves.each_ref().map(|half| &half.geometry);
        let directions = self.fit.refiner.directions.iter();
        let variance =
            |at: usize| clumped * directions.clone().map(|own| own[at].powi(2)).sum::<f64>();
        let scatter = |at: usize| (one[at] - other[at]).powi(2) / 4.0;
        // One pair of halves may leave a term alike by chance, so their scatter is pooled.
        let pooled = TERMS.map(scatter).sum::<f64>() / TERMS.map(variance).sum::<f64>();
        let of_sampling = (SAMPLING_ERROR / TAU).powi(2) / TERMS.len() as f64;
        TERMS
            .map(|at| (variance(at) * pooled.max(1.0) + of_sampling).sqrt())
            .collect()
    }

    /// The place of a second bead in the box, if there is one.
    pub fn second_bead(&self, space: &FreeSpace) -> Option<[f64; 2]> {
        let (camera, optics) = (space.camera(), space.optics());
        let apart = (optics.cutoff()? * optics.pixel()[1]).recip();
        let Refiner {
            pattern,
            prediction,
            ..
        } = &self.fit.refiner;
        let len = camera[0] * camera[1];
        let [mut left, mut first] = [(); 2].map(|()| vec![0.0; len]);
        for (bin, y) in pattern.y.iter().enumerate() {
            left[bin % len] += y - prediction.counts[bin];
            first[bin % len] += prediction.intensity[bin];
        }
        let left = smoothed(without_spikes(left, camera[1]), &camera, 1);
        let peak = smoothed(first, &camera, 1).into_iter().fold(0.0, f32::max);
        let place = |j: usize| [j / camera[1], j % camera[1]].map(|at| at as f64);
        let spot = &self.fit.scene().geometry[FOCUS + 1..];
        let is_apart = |&j: &usize| (place(j)[0] - spot[0]).hypot(place(j)[1] - spot[1]) > apart;
        // What a pupil's own pattern scatters lies on both sides of the spot.
        let opposite = |j: usize| {
            nearest(
                [0, 1].map(|axis| 2.0 * spot[axis] - 1.0 - place(j)[axis]),
                &camera,
            )
        };
        let alone = |&j: &usize| left[j] - left[opposite(j)].max(0.0);
        let found = highest((0..len).filter(is_apart), alone)?;
        (alone(&found) > SECOND_BEAD * peak).then(|| place(found))
    }
}

/// The `best` fit with its findings, for distances that it counts from a rough `focus`. The pictures may hold a
/// `second` bead.
pub fn answer(
    (best, second): (Tested, Option<[f64; 2]>),
    (space, focus): (&FreeSpace, f64),
    settings: &Settings,
    observer: &dyn Observer,
) -> Answer {
    let (fit, optics) = (&best.fit, space.optics());
    let (pattern, pupil, scene) = (fit.refiner.pattern, fit.pupil(), fit.scene());
    let mut answer = describe_fit(&fit.refiner, settings);
    let Answer {
        report, findings, ..
    } = &mut answer;
    let blank = counts_of(&fit.refiner, &[brightness(&fit.refiner)]);
    let evidence = fit.gain_over(&blank) - PRICE * fit.refiner.directions.len() as f64;
    let errors = best.errors(fit.clumping().max(1.0));
    let misfit = prediction_error(&fit.refiner.likelihood, 0, [&best.predicted, &blank]);
    findings.noise = Some(TAU * energy(&errors).sqrt()).filter(|_| !observer.cancelled());
    findings
        .rivals
        .push(Rival::new(misfit * MISFIT_SHARE, None, Advice::Clumped));
    let mut distances = space.distances().iter();
    let sides = pupil
        .distances
        .iter()
        .map(|&own| own > scene.geometry[FOCUS]);
    let has_terms = evidence > ABOVE_CHANCE && fit.coherence() > COHERENT;
    if !has_terms {
        findings.doubt = Some(if evidence > ABOVE_CHANCE {
            Advice::NoWavefront
        } else {
            Advice::Chance
        });
    } else if distances
        .next()
        .is_none_or(|first| distances.all(|own| own == first))
    {
        // The even terms would give the same picture with the other sign, on the other side of the focus.
        findings.ambiguities.push(Unresolved::Twin);
        findings.doubt = Some(Advice::OnePlane);
    } else if fit.is_free() && !sides.clone().any(|own| Some(own) != sides.clone().next()) {
        // From one side of the focus, a free pupil can make up for wrong terms.
        findings.doubt = Some(Advice::Unrepeated);
    }
    let corner = [0, 1].map(|axis| pattern.model.problem.detector.placement(axis).0);
    let in_frame = |place: &[f64]| [0, 1].map(|axis| place[axis] + corner[axis]);
    let second = second.filter(|_| has_terms);
    findings
        .objections
        .extend(second.map(|own| Advice::SecondBead(in_frame(&own))));

    let mut lens = LensReport::default();
    lens.focus = focus + scene.geometry[FOCUS] * pupil.depth;
    lens.centre = in_frame(&scene.geometry[FOCUS + 1..]);
    lens.shear =
        [0, 1].map(|axis| scene.geometry[SHEAR + axis] * optics.pixel()[axis] / pupil.depth);
    let terms = scene.geometry[TERMS]
        .iter()
        .zip(errors)
        .map(|(&waves, error)| [waves, error]);
    lens.zernike = terms.filter(|_| has_terms).collect();
    lens.obstruction = scene.geometry[OBSTRUCTION].max(0.0);
    (lens.has_dipoles, lens.is_free) = (pupil.modes.len() > 1, fit.is_free());
    // A pixel has a variance of 1/12 of its side squared, and a ball of 1/20 of its diameter squared.
    let of_bead = |(blur, side): (&f64, f64)| 10.0 * (blur * blur - 1.0 / 12.0) * side * side;
    lens.bead = report
        .instrument
        .blur
        .iter()
        .flatten()
        .zip(optics.pixel())
        .map(of_bead)
        .sum::<f64>()
        .max(0.0)
        .sqrt();
    describe(fit, (space, corner), lens, report);
    report.evidence = finite(evidence);
    report.wave.iter_mut().for_each(|wave| {
        wave.prediction_error = finite(misfit).filter(|_| wave.distances.len() >= 4)
    });
    let on_grid = |scene: &Scene| {
        let field = pupil.field(scene, -focus / pupil.depth);
        let field = Vec::from_iter(field.into_iter().map(widen));
        let turn = direction(field.iter().map(|x| x * x.norm()).sum()).conj();
        let factor = turn * pattern.data_unit().sqrt() / pattern.model.unit;
        space.with_margin(
            &Vec::from_iter(field.iter().map(|u| u * factor)),
            Complex64::ZERO,
        )
    };
    Answer {
        x: on_grid(scene),
        draws: best.halves.iter().map(on_grid).collect(),
        ..answer
    }
}

/// Puts the `lens` and the planes' places into the report.
fn describe(
    fit: &LensFit,
    (space, [row, column]): (&FreeSpace, [f64; 2]),
    lens: LensReport,
    report: &mut Report,
) {
    let (pupil, scene, stated) = (fit.pupil(), fit.scene(), space.distances());
    let departures = scene.geometry[TERMS.end..].iter().step_by(3);
    report.instrument.distances = Some(
        stated
            .iter()
            .zip(departures)
            .map(|(z, own)| z - own * pupil.depth)
            .collect(),
    );
    let drift = |plane: usize| {
        [1, 2].map(|part| pupil.pose(scene, plane)[part] - scene.geometry[FOCUS + part])
    };
    report.instrument.drift = Some((0..stated.len()).map(drift).collect());
    let [rows, columns] = space.camera();
    let light = if lens.has_dipoles {
        "dipoles that point every way"
    } else {
        "coherent"
    };
    let pupil = if lens.is_free {
        "free"
    } else {
        "Zernike terms"
    };
    report.decisions.extend([
        format!(
            "box: {rows} × {columns} pixels from {row},{column}; whatever lies outside is left out"
        ),
        format!(
            "focus: at {:.3e} m, in pixel {:.1},{:.1}",
            lens.focus, lens.centre[0], lens.centre[1]
        ),
        format!("light: {light}, from a bead of {:.2e} m", lens.bead),
        format!(
            "pupil: {pupil}, obstructed to {:.2} of its radius",
            lens.obstruction
        ),
    ]);
    let wave = report.wave.insert(WaveReport::default());
    (wave.distances, wave.lens) = (stated.to_vec(), Some(lens));
}
