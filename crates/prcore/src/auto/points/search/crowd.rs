//! The search by a crowd of walkers, for hard problems on a short Fourier grid.
//!
//! The walkers share a plan and differ in their random phases, so they fill the SIMD lanes. In
//! place of the k largest values, each keeps those above the level that k of N would pass if all
//! were noise: ln(N/k) mean energies. That needs no sorting, and forgives a k that is a third off.

use pulp::{Simd, WithSimd};
use rand::RngExt;

use super::lanes::{LaneFft, Lanes, values};
use super::targets::{Target, targets};
use crate::auto::points::Plan;
use crate::base::random;
use crate::base::random::Purpose;
use crate::base::real::widen;
use crate::base::sparse::Sparse;
use crate::base::vector::energy;
use crate::measurement::statistics::Statistics;
use crate::{Complex32, Complex64};

/// As many as the widest registers hold. Narrower ones take them in turns.
pub const WALKERS: usize = 16;
/// On a larger grid the walkers no longer fit in the cache.
const LARGEST_GRID: usize = 1024;
/// A value fades in over this share of the level, which finds answers sooner than a sharp edge.
const FADE: f32 = 0.8;
/// The share of a full reflection. Less keeps a walker nearer to good fits, and much less traps it.
const REFLECTION: f32 = 0.78;
/// Each step also draws z this share of the way to its projection, as in Luke's RAAR (2005).
const LEAK: f32 = 0.04;
/// The move toward the data overshoots by this factor, which makes up for those two.
const OVERSHOOT: f32 = 1.1;
/// A boosted step is near instability, and some problems are solved only if the projection is
/// shrunk. Crowds draw a share up to this, times that of the unmeasured bins.
const MOST_SHRINKAGE: f32 = 0.13;

/// Whether a crowd can search for this problem's points.
pub fn suits(stats: &Statistics) -> bool {
    let model = stats.model;
    model.is_periodic()
        && !model.is_compact()
        && !stats.symmetric
        && model.len() <= LARGEST_GRID
        && LaneFft::suits(model.grid())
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

struct Crowd<'a> {
    plan: &'a Plan,
    fft: LaneFft,
    len: usize,
    /// The bins that are pulled toward the data. The others follow the object.
    targets: Vec<(usize, Target)>,
    /// For each of those, where each walker starts.
    starts: Vec<[Complex32; WALKERS]>,
    /// The share of the energy at which a value is half kept.
    level: f32,
    boost: f32,
    /// The factor on a value that is kept. A round trip multiplies by N, which this takes out again.
    whole: f32,
}

impl WithSimd for &Crowd<'_> {
    type Output = Vec<Complex64>;

    /// The spectrum whose projection came nearest the data.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Complex64> {
        let mut nearest = vec![Complex64::ZERO; self.len];
        let mut least_gap = f32::INFINITY;
        for first in (0..WALKERS).step_by(S::F32_LANES) {
            let start =
                |walkers: &[Complex32; WALKERS]| Lanes::from_fn(simd, |lane| walkers[first + lane]);
            let mut z: Vec<_> = self.starts.iter().map(start).collect();
            let mut p = vec![Lanes::from_fn(simd, |_| Complex32::ZERO); self.len];
            for (&(bin, _), &z) in self.targets.iter().zip(&z) {
                p[bin] = z;
            }
            for _ in 0..self.plan.steps {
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

impl<'a> Crowd<'a> {
    fn new(stats: &Statistics, plan: &'a Plan, seed: u64) -> Self {
        let len = stats.model.len();
        let bins = targets(stats, plan).into_iter().enumerate();
        let targets: Vec<_> = bins.filter(|(_, target)| target.cap > 0.0).collect();
        let mut rng = random::stream(seed, Purpose::Start, plan.index);
        let unmeasured = 1.0 - targets.len() as f32 / len as f32;
        let shrinkage = MOST_SHRINKAGE * unmeasured * rng.random::<f32>();
        let starts = |(_, target): &(usize, Target)| {
            std::array::from_fn(|_| {
                Complex32::from_polar(
                    target.first_amplitude(plan),
                    rng.random_range(0.0..std::f32::consts::TAU),
                )
            })
        };
        Self {
            plan,
            fft: LaneFft::new(stats.model.grid()),
            len,
            whole: (1.0 - shrinkage) / len as f32,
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
        for (&(bin, target), z) in self.targets.iter().zip(z) {
            let p = &mut p[bin];
            let r = p.plus(REFLECTION, *p - *z);
            let length = simd.sqrt_f32s(r.energy_plus(simd.splat_f32s(1e-30)));
            let push = simd.sub_f32s(simd.splat_f32s(target.amplitude), length);
            let push = simd.max_f32s(push, simd.splat_f32s(-target.cap));
            let push = simd.min_f32s(push, simd.splat_f32s(target.cap));
            let moved = simd.mul_add_e_f32s(push, simd.splat_f32s(OVERSHOOT), length);
            let gap = r.scaled(simd.div_f32s(moved, length)) - *p;
            *z = z.plus(self.plan.relaxation as f32, gap).plus(LEAK, *p - *z);
            *p = p.plus(self.boost, *z - *p);
            gaps = gap.energy_plus(gaps);
        }
        gaps
    }
}
