//! Search: relaxed reflect-reflect (RRR) between the object's constraints and the magnitudes.
//!
//! ```text
//! p = project(z),  r = 2p − z,  m = r with |r| moved toward the data,  z ← z + relaxation·(m − p)
//! ```
//!
//! The move is capped, which makes it the proximal map of a Laplace loss on amplitudes: a wrong
//! bin pulls no harder than a right one. Unlike a descent method, RRR does not rest in local
//! minima; it wanders until the two sets meet.

mod keep;
mod projection;
mod targets;

use properators::fft::vectorised;
use rand::RngExt;

use self::keep::{Keep, larger};
use self::projection::narrow;
use super::{Plan, survey::Survey};
use crate::random::{self, Purpose};
use crate::{Complex32, Complex64, Observer};

/// Steps between updates of a shrinkwrap mask.
const REWRAP_EVERY: usize = 10;

/// The iterate that came nearest the data, its support, and the number of steps taken.
pub fn search(
    survey: &Survey,
    plan: &Plan,
    seed: u64,
    observer: &dyn Observer,
) -> (Vec<Complex64>, Vec<usize>, usize) {
    let model = survey.model;
    let mut projection = projection::choose(survey, plan.real);
    let shrinkwrap = model.problem.shrinkwrap;
    let largest = Some(plan.sparsity).filter(|&count| !shrinkwrap && count < survey.room);
    let mut keep = Keep::new(model, projection.slots(), largest, plan.real);
    let (bins, targets) = (projection.bins(), targets::targets(survey, plan));
    let (amplitude, cap): (Vec<_>, Vec<_>) =
        bins.iter().map(|&m| (targets[m].amplitude, targets[m].cap)).unzip();
    drop(targets);

    let mut rng = random::stream(seed, Purpose::Start, plan.index);
    let mut z: Vec<_> = match &plan.from {
        Some(x) => {
            let ax = model.forward(&x.dense(model.len()));
            bins.iter().map(|&m| narrow(ax[m])).collect()
        }
        None => {
            let mut phase = || Complex32::cis(rng.random_range(0.0..std::f32::consts::TAU));
            amplitude
                .iter()
                .zip(&cap)
                .map(|(a, &cap)| a.min(4.0 * cap / plan.cap as f32) * phase())
                .collect()
        }
    };
    let (mut p, mut best) = (z.clone(), (f32::INFINITY, z.clone()));
    let (mut taken, poll_every) = (0, (1 << 14) / z.len() + 1);
    // A fresh mask tightens over the first part of the run, and iterates count only after that.
    let tightening = if shrinkwrap && plan.from.is_none() { plan.steps * 2 / 3 } else { 0 };
    while taken < plan.steps
        && (taken % poll_every != 1 % poll_every || taken == 0 || !observer.cancelled())
    {
        if shrinkwrap && taken % REWRAP_EVERY == 0 {
            let left = tightening.saturating_sub(taken) as f64 / tightening.max(1) as f64;
            let loosest = (3 * plan.sparsity).min(model.y.len() * 2 / 5).max(plan.sparsity);
            let area = plan.sparsity as f64 * (loosest as f64 / plan.sparsity as f64).powf(left);
            keep.rewrap = Some((area as usize, 1 + (left * super::knob("BLUR", 5.0)) as usize));
        }
        projection.project(&mut p, &mut keep);
        let previous = (taken >= tightening).then_some(());
        let gap = vectorised!(reflect(&mut z, &p, (&amplitude, &cap), plan.relaxation as f32));
        if gap < best.0 || previous.is_none() {
            best.0 = previous.map_or(f32::INFINITY, |()| gap);
            std::mem::swap(&mut best.1, &mut p);
        }
        p.copy_from_slice(&z);
        taken += 1;
    }
    let x = projection.object(&mut best.1, &mut keep);
    let kept =
        |&j: &usize| if largest.is_some() { x[j] != Complex64::ZERO } else { keep.allows(j) };
    let support = (0..x.len()).filter(kept).collect();
    (x, support, taken)
}

/// Updates z and returns the squared gap ‖m − p‖².
#[inline(always)]
fn reflect(
    z: &mut [Complex32],
    p: &[Complex32],
    (amplitude, cap): (&[f32], &[f32]),
    relaxation: f32,
) -> f32 {
    const BLOCK: usize = 128;
    let mut sums = [0.0; BLOCK];
    let data = amplitude.chunks(BLOCK).zip(cap.chunks(BLOCK));
    for ((z, p), (amplitude, cap)) in z.chunks_mut(BLOCK).zip(p.chunks(BLOCK)).zip(data) {
        for (((z, p), (amplitude, cap)), sum) in
            z.iter_mut().zip(p).zip(amplitude.iter().zip(cap)).zip(&mut sums)
        {
            let r = p * 2.0 - *z;
            let length = (r.norm_sqr() + 1e-30).sqrt();
            let push = -larger(-larger(amplitude - length, -cap), -cap);
            let gap = r * (1.0 + push / length) - p;
            *z += gap * relaxation;
            *sum += gap.norm_sqr();
        }
    }
    let mut lanes = [0.0; 16];
    for block in sums.as_chunks::<16>().0 {
        (0..16).for_each(|lane| lanes[lane] += block[lane]);
    }
    lanes.iter().sum()
}
