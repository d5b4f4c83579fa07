//! The search for points: reflections between the magnitudes and the objects of k points.
//!
//! Only the measured bins should count in the projection. With M of N measured, a gradient step of
//! length N/M from the last p comes close to that, so the point projected is p + (N/M)(z − p) on
//! those bins and p elsewhere.

mod constraint;
pub mod crowd;
mod projection;
mod targets;

use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::real::narrow;
use prmodel::base::sparse::Sparse;
use prmodel::starts::reflect::{Targets, gap};
use prmodel::{Complex32, Complex64, Observer};
use properators::fft::vectorised;
use rand::RngExt;

use self::constraint::Constraint;
use super::Plan;
use crate::data::statistics::Statistics;

/// The observer is polled after about this many bins' worth of steps.
const POLL_WORK: usize = 1 << 14;

/// The points of the iterate that came nearest the data.
pub fn search(stats: &Statistics, plan: &Plan, seed: u64, observer: &dyn Observer) -> Sparse {
    let model = stats.model;
    let mut projection = projection::choose(stats, plan.real);

    let largest = Some(plan.sparsity).filter(|&count| count < stats.room);
    let mut constraint = Constraint::new(model, projection.slots(), largest, plan.real);
    let bins = projection.bins();
    let targets = targets::targets(stats, plan, bins.iter().copied());
    let Targets { amplitude, cap } = &targets;
    let mut rng = random::stream(seed, Purpose::Start, plan.index);
    // In the model's units, this value alone gives as much light as was measured.
    let alone = |j: usize| Sparse {
        support: vec![j],
        values: vec![
            (model.y.len() as f64 / stats.column_energy(j))
                .sqrt()
                .into(),
        ],
    };
    let mut z: Vec<_> = match plan.from.clone().or(plan.first_point.map(alone)) {
        Some(x) => {
            let ax = model.forward(&x.dense(model.len()));
            bins.iter().map(|&m| narrow(ax[m])).collect()
        }
        None => {
            let mut phase = || Complex32::cis(rng.random_range(0.0..std::f32::consts::TAU));
            (0..bins.len())
                .map(|at| targets.first_amplitude(at, plan.cap) * phase())
                .collect()
        }
    };

    let boost = if model.has_fft() {
        (cap.len() as f64 / cap.iter().filter(|&&cap| cap > 0.0).count().max(1) as f64)
            .powf(plan.boost)
    } else {
        1.0
    };
    let step = Step {
        amplitude,
        cap,
        relaxation: plan.relaxation as f32,
        boost: boost as f32,
    };
    let mut p = z.clone();
    let mut next = z.clone();
    let mut best = z.clone();
    let mut least_gap = f32::INFINITY;
    let poll_every = (POLL_WORK / z.len()).next_power_of_two();
    for taken in 1..=plan.steps {
        projection.project(&mut p, &mut constraint);
        let gap = vectorised!(step.reflect(&mut z, &p, &mut next));
        if gap < least_gap {
            least_gap = gap;
            std::mem::swap(&mut best, &mut p);
        }
        std::mem::swap(&mut p, &mut next);

        if taken & (poll_every - 1) == 0 && observer.cancelled() {
            break;
        }
    }
    let x = projection.object(&mut best, &mut constraint);
    let kept = |&j: &usize| {
        if largest.is_some() {
            x[j] != Complex64::ZERO
        } else {
            constraint.allows(j)
        }
    };
    Sparse::on((0..x.len()).filter(kept).collect(), &x)
}

struct Step<'a> {
    amplitude: &'a [f32],
    cap: &'a [f32],
    relaxation: f32,
    boost: f32,
}

impl Step<'_> {
    /// Updates z, writes the next point to project, and returns the squared gap ‖m − p‖².
    #[inline(always)]
    fn reflect(&self, z: &mut [Complex32], p: &[Complex32], next: &mut [Complex32]) -> f32 {
        const BLOCK: usize = 128;
        let mut sums = [0.0; BLOCK];
        for start in (0..z.len()).step_by(BLOCK) {
            let here = start..z.len().min(start + BLOCK);
            let amplitude = &self.amplitude[here.clone()];
            let cap = &self.cap[here.clone()];
            let z = &mut z[here.clone()];
            let p = &p[here.clone()];
            let next = &mut next[here];
            for i in 0..z.len().min(BLOCK) {
                let gap = gap(p[i], z[i], amplitude[i], cap[i]);
                z[i] += gap * self.relaxation;
                next[i] = p[i] + (z[i] - p[i]) * if cap[i] > 0.0 { self.boost } else { 0.0 };
                sums[i] += gap.norm_sqr();
            }
        }
        let mut lanes = [0.0; 16];
        for block in sums.as_chunks::<16>().0 {
            (0..16).for_each(|lane| lanes[lane] += block[lane]);
        }
        lanes.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_step_matches_its_definition() {
        let mut rng = random::stream(1, Purpose::Probe, 0);
        let mut draw = |top: f32| {
            (0..300)
                .map(|_| rng.random_range(-0.5..top).max(0.0))
                .collect::<Vec<_>>()
        };
        let amplitude = draw(3.0);
        let cap = draw(1.0);
        let [before, p] = [1.0, 0.7].map(|size| {
            random::phases(300, &mut rng)
                .iter()
                .map(|&phase| narrow(phase * size))
                .collect::<Vec<_>>()
        });
        let mut z = before.clone();
        let mut next = before.clone();
        let mut energy = 0.0;
        let gap = Step {
            amplitude: &amplitude,
            cap: &cap,
            relaxation: 0.6,
            boost: 2.0,
        }
        .reflect(&mut z, &p, &mut next);
        for i in 0..300 {
            let (length, angle) = (2.0 * p[i] - before[i]).to_polar();
            let m = Complex32::from_polar(
                length + (amplitude[i] - length).clamp(-cap[i], cap[i]),
                angle,
            );
            energy += (m - p[i]).norm_sqr();
            assert!((z[i] - before[i] - 0.6 * (m - p[i])).norm() < 1e-5);
            assert!(
                (next[i]
                    - if cap[i] > 0.0 {
                        2.0 * z[i] - p[i]
                    } else {
                        p[i]
                    })
                .norm()
                    < 1e-5
            );
        }
        assert!((gap / energy - 1.0).abs() < 1e-5);
    }
}
