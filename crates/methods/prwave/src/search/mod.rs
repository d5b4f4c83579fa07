//! The automatic method for pictures taken at several distances.
//!
//! Two starts are fitted side by side. In a full beam they are a sample on a clear background and a
//! field that fills the frame; in the dark they are beams from two planes. The shorter description wins.

mod focus;
mod start;

use primage::data::pattern::Pattern;
use prmodel::base::observer::send;
use prmodel::measurement::model::Model;
use prmodel::starts::ranking::SAME;
use prmodel::verdict::Advice;
use prmodel::{Answer, Observer, Settings, Stage, Stop};
use properators::FreeSpace;
use rayon::prelude::*;

pub use self::focus::focus;
use self::start::Starts;
use crate::findings::{Contest, answer};
use crate::fit::{HELD_ROUNDS, WaveFit};
use crate::near_field::NearField;

/// Before this round, how a start stands says little of how it will end.
const FIRST_COMPARISON: usize = 4;
/// A start whose description is longer by this many nats for each free value is far behind.
const FAR_BEHIND: f64 = 0.5;
/// A rough distance is mended after every other round: at least up to the first of these, and up to the
/// second while it keeps moving. So many rounds then let the fit settle.
const REFOCUS_ROUNDS: [usize; 2] = [14, 50];
const SETTLING_ROUNDS: usize = 6;

/// The answer, with x in the model's units. The fits end early if `hurried` is cancelled.
pub fn solve(
    model: &Model,
    space: &FreeSpace,
    settings: &Settings,
    observer: &dyn Observer,
    hurried: &dyn Observer,
) -> Answer {
    let pattern = Pattern::new(model);
    let mut planes = NearField::new(space);
    let mut waves = Starts::new(&pattern, space).waves(&mut planes);
    let mut is_focusing = model.problem.detector.is_focus_rough;
    if is_focusing {
        waves = focus::candidates(waves.swap_remove(0), space.optics());
    }
    let (most, steps) = waves[0].scenery.budget();
    let fit = |wave| WaveFit::new(&pattern, space, planes.clone(), wave);
    let mut fits: Vec<_> = waves
        .into_iter()
        .take(settings.restarts.unwrap_or(usize::MAX))
        .map(fit)
        .collect();
    drop(planes);
    fits.par_iter_mut().for_each(|fit| fit.begin(hurried));
    let mut rounds = (most as f64 * settings.effort).ceil() as usize;

    let mut is_running = vec![true; fits.len()];
    let mut stop = Stop::Budget;
    for round in (1..).take_while(|&round| round == 1 || !hurried.cancelled()) {
        let running = fits
            .par_iter_mut()
            .zip(&is_running)
            .filter(|(_, is_running)| **is_running);
        running.for_each(|(fit, _)| fit.advance(hurried));
        send::progress(observer, round as f64 / rounds as f64);
        if is_focusing && round <= REFOCUS_ROUNDS[1] {
            if round % 2 == 0 {
                let has_moved: Vec<_> = fits
                    .iter_mut()
                    .map(|fit| focus::refocus(fit, hurried))
                    .collect();
                is_focusing = round < REFOCUS_ROUNDS[0] || has_moved[Contest::new(&mut fits).best];
            }
            rounds = rounds.max(round + SETTLING_ROUNDS);
        } else if round >= FIRST_COMPARISON + HELD_ROUNDS * usize::from(fits[0].delay != 0.0) {
            // A start that has come to the same field, or is far behind, rests.
            let Contest {
                best,
                distances,
                excesses,
            } = Contest::new(&mut fits);
            is_running = (0..fits.len())
                .map(|at| at == best || (distances[at] > SAME && excesses[at] < FAR_BEHIND))
                .collect();
            if fits
                .iter()
                .zip(&is_running)
                .all(|(fit, is_running)| !is_running || fit.is_settled())
            {
                stop = Stop::Converged;
                break;
            }
        }
        if round == rounds {
            break;
        }
    }
    send::stage(observer, Stage::Checking);
    let (starts, rounds) = (fits.len(), fits.iter().map(|fit| fit.rounds).sum::<usize>());
    let mut answer = answer(fits, settings, observer);
    if is_focusing {
        answer.findings.objections.push(Advice::DistanceNotFound);
    }
    answer.report.starts = starts;
    answer.report.iterations = (rounds * steps) as u64;
    answer.report.stop = if hurried.cancelled() {
        Stop::Interrupted
    } else {
        stop
    };
    answer
}
