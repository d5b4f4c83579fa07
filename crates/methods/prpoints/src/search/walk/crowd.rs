//! The search by a crowd of walkers, for hard problems on a short Fourier grid.
//!
//! The walkers share a plan and differ in their random phases, so they fill the SIMD lanes. In
//! place of the k largest values, each keeps those above the level that k of N would pass if all
//! were noise: ln(N/k) mean energies. That needs no sorting, and forgives a k that is a third off.

use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::real::widen;
use prmodel::base::sparse::Sparse;
use prmodel::base::vector::energy;
use prmodel::{Complex32, Complex64};
use properators::fft::lanes::{LANES, LaneFft, Lanes, values};
use pulp::{Simd, WithSimd};
use rand::RngExt;

use super::targets::targets;
use crate::data::statistics::Statistics;
use crate::search::Plan;

/// A value fades in over this share of the level, which finds answers sooner than a sharp edge.
const FADE: f32 = 0.8;
/// The share of a full reflection. Less keeps a walker nearer to good fits, and much less traps it.
const REFLECTION: f32 = 0.8;
/// Some problems yield to a calmer walk, so each crowd draws a share of these three: a leak of z
/// toward its projection, as in Luke's RAAR (2005); an overshoot of the move toward the data; and
/// a shrinkage of the projection, for each share of unmeasured bins.
const MOST_LEAK: f32 = 0.06;
const MOST_OVERSHOOT: f32 = 0.15;
const MOST_SHRINKAGE: f32 = 0.12;

/// Whether a crowd can search for this problem's points.
pub fn suits(stats: &Statistics) -> bool {
    let model = stats.model;
    model.is_periodic() && !model.is_compact() && !stats.symmetric && LaneFft::suits(model.grid())
}

/// The points of the walker that came nearest the data.
pub fn search(stats: &Statistics, plan: &Plan, seed: u64) -> Sparse {
    let crowd = Crowd::new(stats, plan, seed);
    let nearest = pulp::Arch::new().dispatch(&crowd);
    let x = stats.model.adjoint(&nearest);
    let level = f64::from(crowd.level) * energy(&x);
    Sparse::on(
        (0..x.len()).filter(|&j| x[j].norm_sqr() > level).collect(),
        &x,
    )
}

struct Crowd {
    steps: usize,
    relaxation: f32,
    fft: LaneFft,
    len: usize,
    /// The bins that are pulled toward the data. The others follow the object.
    /// Each has its amplitude and its cap.
    targets: Vec<(usize, [f32; 2])>,
    /// For each of those, where each walker starts.
    starts: Vec<[Complex32; LANES]>,
    /// The share of the energy at which a value is half kept.
    level: f32,
    boost: f32,
    /// The factor on a value that is kept. A round trip multiplies by N, which this takes out again.
    whole: f32,
    leak: f32,
    pull: f32,
}

impl WithSimd for &Crowd {
    type Output = Vec<Complex64>;

    /// The spectrum whose projection came nearest the data.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Complex64> {
        let mut nearest = vec![Complex64::ZERO; self.len];
        let mut least_gap = f32::INFINITY;
        for first in (0..LANES).step_by(S::F32_LANES) {
            let start =
                |walkers: &[Complex32; LANES]| Lanes::from_fn(simd, |lane| walkers[first + lane]);
            let mut z: Vec<_> = self.starts.iter().map(start).collect();
            let mut p = vec![Lanes::from_fn(simd, |_| Complex32::ZERO); self.len];
            for (&(bin, _), &z) in self.targets.iter().zip(&z) {
                p[bin] = z;
            }
            for _ in 0..self.steps {
                self.project(simd, &mut p);
                let gaps = self.reflect(simd, &mut z, &mut p);
                for (lane, &gap) in values::<S>(&gaps).iter().enumerate() {
                    if gap < least_gap {
                        least_gap = gap;
                        for (kept, p) in nearest.iter_mut().zip(&p) {
                            *kept = widen(p.get(lane));
                        }
                    }
                }
            }
        }
        nearest
    }
}

impl Crowd {
    fn new(stats: &Statistics, plan: &Plan, seed: u64) -> Self {
        let len = stats.model.len();
        let all = targets(stats, plan, 0..len);
        let pulled = (0..len).filter(|&bin| all.cap[bin] > 0.0);
        let targets: Vec<_> = pulled
            .map(|bin| (bin, [all.amplitude[bin], all.cap[bin]]))
            .collect();
        let mut rng = random::stream(seed, Purpose::Start, plan.index);
        let unmeasured = 1.0 - targets.len() as f32 / len as f32;
        let calm = rng.random::<f32>();
        let starts = |&(bin, _): &(usize, _)| {
            std::array::from_fn(|_| {
                Complex32::from_polar(
                    all.first_amplitude(bin, plan.cap),
                    rng.random_range(0.0..std::f32::consts::TAU),
                )
            })
        };
        Self {
            steps: plan.steps,
            relaxation: plan.relaxation as f32,
            fft: LaneFft::new(stats.model.grid()),
            len,
            whole: (1.0 - calm * MOST_SHRINKAGE * unmeasured) / len as f32,
            leak: calm * MOST_LEAK,
            pull: 1.0 + calm * MOST_OVERSHOOT,
            starts: targets.iter().map(starts).collect(),
            level: (len as f32 / plan.sparsity as f32).ln() / len as f32,
            boost: (len as f64 / targets.len().max(1) as f64).powf(plan.boost) as f32,
            targets,
        }
    }

    #[inline(always)]
    fn project<S: Simd>(&self, simd: S, p: &mut [Lanes<S>]) {
        self.fft.inverse(p);
        let zero = simd.splat_f32s(0.0);
        let mut total = simd.splat_f32s(f32::EPSILON);
        for x in &*p {
            total = simd.add_f32s(total, x.energy_plus(zero));
        }
        let whole = self.whole;
        let slope = simd.div_f32s(simd.splat_f32s(whole / (FADE * self.level)), total);
        let offset = simd.splat_f32s(whole * (0.5 - 1.0 / FADE));
        let whole = simd.splat_f32s(whole);
        for x in &mut *p {
            let share = simd.mul_add_e_f32s(x.energy_plus(zero), slope, offset);
            *x = x.scaled(simd.min_f32s(simd.max_f32s(share, zero), whole));
        }
        self.fft.forward(p);
    }

    /// Updates z, replaces p by the next point to project, and returns the squared gaps ‖m − p‖².
    #[inline(always)]
    fn reflect<S: Simd>(&self, simd: S, z: &mut [Lanes<S>], p: &mut [Lanes<S>]) -> S::f32s {
        let mut gaps = simd.splat_f32s(0.0);
        for (&(bin, [amplitude, cap]), z) in self.targets.iter().zip(z) {
            let p = &mut p[bin];
            let r = p.plus(REFLECTION, *p - *z);
            let length = simd.sqrt_f32s(r.energy_plus(simd.splat_f32s(1e-30)));
            let push = simd.sub_f32s(simd.splat_f32s(amplitude), length);
            let push = simd.max_f32s(push, simd.splat_f32s(-cap));
            let push = simd.min_f32s(push, simd.splat_f32s(cap));
            let moved = simd.mul_add_e_f32s(push, simd.splat_f32s(self.pull), length);
            let gap = r.scaled(simd.div_f32s(moved, length)) - *p;
            *z = z.plus(self.relaxation, gap).plus(self.leak, *p - *z);
            *p = p.plus(self.boost, *z - *p);
            gaps = gap.energy_plus(gaps);
        }
        gaps
    }
}

#[cfg(test)]
mod tests {
    use prmodel::base::real::narrow;
    use prmodel::{Dft, LinearOperator};

    use super::*;

    /// Each step of one walker by its definition: the squared gap, and the next point.
    fn walk(crowd: &Crowd, dft: &Dft, walker: usize) -> Vec<(f32, Vec<Complex32>)> {
        let mut z: Vec<_> = crowd.starts.iter().map(|start| start[walker]).collect();
        let mut p = vec![Complex32::ZERO; crowd.len];
        for (&(bin, _), &z) in crowd.targets.iter().zip(&z) {
            p[bin] = z;
        }
        let step = |_| {
            let mut x = dft
                .apply_adjoint(&p.iter().map(|&p| widen(p)).collect::<Vec<_>>())
                .unwrap();
            let level = f64::from(crowd.level) * energy(&x);
            for x in &mut x {
                let kept = 0.5 + (x.norm_sqr() / level - 1.0) / f64::from(FADE);
                *x *= kept.clamp(0.0, 1.0) * f64::from(crowd.whole) * crowd.len as f64;
            }
            p = dft.apply(&x).unwrap().into_iter().map(narrow).collect();
            let mut gaps = 0.0;
            for (&(bin, [amplitude, cap]), z) in crowd.targets.iter().zip(&mut z) {
                let (length, angle) = (p[bin] + REFLECTION * (p[bin] - *z)).to_polar();
                let push = (amplitude - length).clamp(-cap, cap);
                let gap = Complex32::from_polar(length + crowd.pull * push, angle) - p[bin];
                *z += crowd.relaxation * gap + crowd.leak * (p[bin] - *z);
                p[bin] = p[bin] + crowd.boost * (*z - p[bin]);
                gaps += gap.norm_sqr();
            }
            (gaps, p.clone())
        };
        (0..crowd.steps).map(step).collect()
    }

    #[test]
    fn the_lanes_give_the_best_step_of_any_walker_at_any_width() {
        let shape = [6, 10];
        let mut rng = random::stream(1, Purpose::Probe, 0);
        let target = |bin| (bin, [rng.random_range(0.0..2.0), 0.5]);
        let targets: Vec<_> = (0..60).step_by(2).map(target).collect();
        let crowd = Crowd {
            steps: 4,
            relaxation: 0.6,
            fft: LaneFft::new(&shape),
            len: 60,
            starts: targets
                .iter()
                .map(|_| std::array::from_fn(|_| narrow(random::phase(&mut rng))))
                .collect(),
            targets,
            level: 0.03,
            boost: 1.8,
            whole: 0.95 / 60.0,
            leak: 0.05,
            pull: 1.1,
        };
        let dft = Dft::new(&shape).unwrap();
        let steps = (0..LANES).flat_map(|walker| walk(&crowd, &dft, walker));
        let (_, wanted) = steps.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        for found in [
            pulp::Arch::new().dispatch(&crowd),
            pulp::Scalar::new().vectorize(&crowd),
        ] {
            assert!(
                found
                    .iter()
                    .zip(&wanted)
                    .all(|(&a, &b)| (a - widen(b)).norm() < 1e-3)
            );
        }
    }
}
