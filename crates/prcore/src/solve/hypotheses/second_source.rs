//! The rival account of a pattern with a second peak: that light comes from another source, such as
//! a second crystal, and does not interfere with the object's. An image can mimic it with stripes.

use primage::data::likelihood::DOUBTFUL;
use prmodel::Error;
use prmodel::base::filter::{local_mean, smoothed};
use prmodel::base::grid::wrapped;
use prmodel::base::vector::highest;
use prmodel::measurement::model::{Form, Model};
use prmodel::measurement::noise::Law;
use prmodel::verdict::Advice;
use prmodel::{Amend, Answer, Settings, Start};
use properators::shape::{mirror, remap, signed};

use super::second_opinion::aside;
use super::{Hypothesis, Ruling};
use crate::solve::Run;

/// A peak is suspect if it is this many times as bright as the pattern opposite it, and brighter
/// than halfway to the centre. Strain makes a pattern lopsided too, but in lobes of the main peak.
const LOPSIDED: f32 = 6.0;
/// It matters if a speckle of it holds this share of the light, which changes the image by 0.07.
const NOTABLE: f32 = 5e-3;
/// Leaving it out must remove this share of the misfit beyond noise elsewhere. Two fits of one
/// measured pattern differ by less.
const DECISIVE: f64 = 0.4;
/// The gain in χ² must also be this much for each speckle left out. Chance gives about 2.
const FREED: f64 = 3.0;
/// The other source's streaks reach beyond the patch, with about this share of its amplitude.
const STREAKS: f64 = 0.5;

/// The bins of the suspect peaks with a speckle's width around them, and their share of the light.
fn patch(model: &Model, answer: &Answer) -> Option<(Vec<bool>, f64)> {
    let grid = model.grid();
    let mut used = vec![false; model.y.len()];
    for (&bin, origin) in model.measured.iter().zip(&model.origin) {
        used[bin] = answer.report.outliers.binary_search(origin).is_err();
    }
    let y: Vec<_> = model.intensities().map(|y| y as f32).collect();
    let speckle = (y.len() as f64 / answer.nonzeros().max(1) as f64).powf(1.0 / grid.len() as f64);
    let reach = (speckle as usize).min(grid.iter().min()? / 4);
    let level = local_mean(&y, &used, grid, reach);
    let total: f32 = level.iter().sum();
    let least = NOTABLE * total / (reach + 1).pow(grid.len() as u32) as f32;
    // A second peak pulls the centre off the main one, which then looks lopsided too.
    let summit = highest(0..y.len(), |&bin| f64::from(level[bin]))?;
    let marked = (0..y.len()).map(|bin| f32::from(bin == summit));
    let main = smoothed(marked.collect(), grid, 2 * reach);
    let is_core = |bin: usize| {
        let halfway = remap(bin, grid, grid, |axis, at| {
            wrapped((signed(at, grid[axis]) / 2.0).floor(), grid[axis])
        });
        let opposite = level[mirror(bin, grid)];
        opposite > 0.0
            && level[bin]
                > (LOPSIDED * opposite)
                    .max(level[halfway])
                    .max(opposite + least)
    };
    let cores: Vec<_> = (0..y.len())
        .map(|bin| f32::from(level[bin] > least && main[bin] == 0.0 && is_core(bin)))
        .collect();
    let around = cores.contains(&1.0).then(|| smoothed(cores, grid, reach))?;
    let patch: Vec<_> = around.into_iter().map(|share| share > 0.0).collect();
    let excess = |bin: usize| (level[bin] - level[mirror(bin, grid)]).max(0.0);
    let light: f32 = (0..y.len()).filter(|&bin| patch[bin]).map(excess).sum();
    // The brighter of two peaks is the object's own.
    (2.0 * light < total).then(|| (patch, f64::from(light / total)))
}

pub struct SecondSource<'a> {
    model: &'a Model<'a>,
    settings: &'a Settings,
    patch: Option<(Vec<bool>, f64)>,
}

impl<'a> SecondSource<'a> {
    pub fn new(model: &'a Model, settings: &'a Settings) -> Self {
        Self {
            model,
            settings,
            patch: None,
        }
    }
}

impl Hypothesis for SecondSource<'_> {
    fn is_open(&mut self, best: &Answer) -> bool {
        let model = self.model;
        if model.is_far_field() && best.report.object.is_some() && !model.problem.detector.is_single
        {
            self.patch = patch(model, best);
        }
        self.patch.is_some()
    }

    /// The patch's light is an error of the answer, and some of it even of one that leaves it out.
    fn trial(&mut self, best: &mut Answer, run: Run) -> Result<Ruling, Error> {
        let (patch, share) = self.patch.take().unwrap_or_default();
        best.findings.bias = Some((share.sqrt(), Advice::SecondSource));
        let Some(mut rival) = left_out(self.model, &patch, self.settings, best, run) else {
            return Ok(Ruling::Keep);
        };
        rival.findings.bias = Some((share.sqrt() * STREAKS, Advice::SecondSource));
        Ok(Ruling::Adopt(rival.after(best).into()))
    }
}

/// The answer without the patch, if that explains the rest of the pattern plainly better.
fn left_out(
    model: &Model,
    patch: &[bool],
    settings: &Settings,
    answer: &Answer,
    run: Run,
) -> Option<Answer> {
    let pairs = model.measured.iter().zip(&model.origin);
    let foreign: Vec<_> = pairs
        .filter(|(bin, _)| patch[**bin])
        .map(|(_, &m)| m)
        .collect();
    let mut problem = model.problem.clone();
    foreign
        .iter()
        .for_each(|&m| problem.amend().y[m] = f64::NAN);
    let rest = Model::new(&problem, Form::Lifted).ok()?;
    let afresh = settings.amended(|own| own.start = Start::Random);
    let mut rival = aside(&rest, &afresh, run)?;
    let instrument = &rival.report.instrument;
    let law = Law::new(
        [
            instrument.read_noise?.powi(2),
            instrument.photon_scale?,
            0.0,
        ],
        0.0,
    );
    let misfit = |solution: &Answer| -> f64 {
        let square = |&bin: &usize| {
            let y = rest.recorded(bin, rest.y[bin]) * rest.amplitude.powi(2);
            law.deviations(y, solution.comparison.expected[bin])
                .powi(2)
                .min(DOUBTFUL.into())
        };
        rest.measured.iter().map(square).sum()
    };
    let gain = misfit(answer) - misfit(&rival);
    let speckles = (foreign.len() * rival.nonzeros()) as f64 / model.len() as f64;
    let beyond_noise = misfit(answer) - rest.measured.len() as f64;
    if gain < (DECISIVE * beyond_noise).max(FREED * speckles) {
        return None;
    }

    let report = &mut rival.report;
    report.notices.push(format!(
        "a patch of {} values seems to come from another source, such as a second crystal, and was left out",
        foreign.len()
    ));
    report.outliers.extend(foreign);
    report.outliers.sort_unstable();
    Some(rival)
}

#[cfg(test)]
mod tests {
    use prmodel::{Complex64, Problem};

    use super::*;

    #[test]
    fn the_patch_is_the_second_peak_even_if_that_has_pulled_the_centre_aside() {
        let peak = |bin: usize, row: f64| {
            let distance = (signed(bin / 48, 48) - row).hypot(signed(bin % 48, 48));
            (-distance * distance / 4.0).exp()
        };
        let y = (0..48 * 48).map(|bin| 1.0 + 1e5 * peak(bin, 4.0) + 3e4 * peak(bin, -14.0));
        let problem = Problem::fourier(&[48, 48], y.collect()).unwrap();
        let model = Model::new(&problem, Form::Lifted).unwrap();
        // So many points make a speckle three bins wide.
        let answer = Answer {
            x: vec![Complex64::ONE; 16 * 16],
            ..Answer::new(&Settings::default())
        };
        let (patch, share) = patch(&model, &answer).unwrap();
        assert!(patch[(48 - 14) * 48] && !patch[4 * 48]);
        assert!((share - 3.0 / 13.0).abs() < 0.02, "{share}");
    }
}
