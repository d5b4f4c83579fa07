//! What holds for every method, whatever noise it fitted.
//!
//! 1. A fit that leaves most of the data's variation unexplained is not solved.
//! 2. Misfit far above the counting noise is a fault of the model, and enters the error.
//! 3. Values that the fit throws away must look like faults of a detector.
//! 4. Measurements that repeat one another count once.
//!
//! To change the amplitudes by some share, an object must change by about that share. That makes
//! distances of the second and third.

use properators::shape::axes;

use super::{Advice, Findings, Rival};
use crate::base::vector::signed_power;
use crate::measurement::model::Model;

/// A variance this many times that of the counts is more than a camera's gain explains.
const BEYOND_COUNTING: f64 = 100.0;
/// A fault has a sharp edge. A patch is no fault if the sound values around it lean its way by this
/// many deviations, beyond three standard errors.
const LEANING: f64 = 1.0;

/// One measurement beside the fit.
#[derive(Clone, Copy)]
pub struct Compared {
    /// The measured and the fitted intensity, in the data's units.
    pub pair: [f64; 2],
    pub deviations: f64,
    pub is_outlier: bool,
}

impl Compared {
    /// The squared difference of the amplitudes.
    fn gap(&self) -> f64 {
        (signed_power(self.pair[0], 0.5) - signed_power(self.pair[1], 0.5)).powi(2)
    }
}

/// Adds what the rules find of a fit with so many `parameters`. `bins` has a place for each of the model's.
pub fn apply(model: &Model, bins: &[Option<Compared>], parameters: f64, findings: &mut Findings) {
    let inliers = bins.iter().flatten().filter(|own| !own.is_outlier);
    let sum = |term: &dyn Fn(&Compared) -> f64| inliers.clone().map(term).sum::<f64>();
    let (count, light) = (sum(&|_| 1.0), sum(&|own| own.pair[1].max(0.0)));
    let mean = sum(&|own| own.pair[0]) / count;
    let unexplained = sum(&|own| ((own.pair[0] - own.pair[1]) / mean).powi(2));
    // One point has a flat pattern, and so no variation to explain.
    if 2.0 * unexplained > sum(&|own| (own.pair[0] / mean - 1.0).powi(2)) && parameters > 2.0 {
        findings.breach = Some(Advice::Weak);
    }
    // No measurement sees the global phase.
    if count * model.distinct_share() < parameters - 1.0 {
        findings.breach = Some(Advice::Underdetermined);
    }

    // The root of a count has a variance of ¼. Among the bright ones, no other noise of a detector matters.
    let is_bright = |own: &Compared| f64::from(own.pair[1] > mean);
    let misfit = sum(&|own| is_bright(own) * own.gap());
    let is_whole = |y: &f64| y.is_nan() || y.fract() == 0.0 && y.abs() < f64::from(u32::MAX);
    let are_counts = model.problem.power == 2.0 && model.problem.y.iter().all(is_whole);
    findings.misfit = (are_counts && 4.0 * misfit > BEYOND_COUNTING * sum(&is_bright))
        .then(|| (misfit / light).sqrt());

    let dismissed = (dismissed_signal(bins, model.grid()) / light).sqrt();
    if dismissed > 0.0 {
        findings
            .rivals
            .push(Rival::new(dismissed, None, Advice::PatternedOutliers));
    }
}

/// The gaps of the outliers that lie together as the tip of a wider misfit. The fit that trusts them is a rival.
fn dismissed_signal(bins: &[Option<Compared>], grid: &[usize]) -> f64 {
    let mut is_taken = vec![false; bins.len()];
    let mut total = 0.0;
    for (first, seed) in bins.iter().enumerate() {
        let Some(seed) = seed.filter(|own| own.is_outlier && !is_taken[first]) else {
            continue;
        };
        let sign = seed.deviations.signum();
        let (mut patch, mut gaps, mut lean, mut rim) = (vec![first], 0.0, 0.0, 0.0_f64);
        is_taken[first] = true;
        while let Some(bin) = patch.pop() {
            gaps += bins[bin].map_or(0.0, |own| own.gap());
            let around = axes(grid).flat_map(|(len, stride)| {
                [1, len - 1].map(|step| {
                    bin - bin / stride % len * stride + (bin / stride + step) % len * stride
                })
            });
            for (other, own) in around.filter_map(|other| Some((other, bins[other]?))) {
                if !own.is_outlier {
                    (lean, rim) = (lean + sign * own.deviations, rim + 1.0);
                } else if own.deviations.signum() == sign
                    && !std::mem::replace(&mut is_taken[other], true)
                {
                    patch.push(other);
                }
            }
        }
        if lean > LEANING * rim + 3.0 * rim.sqrt() && gaps > seed.gap() {
            total += gaps;
        }
    }
    total
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measurement::model::Form;
    use crate::{Complex64, Dft, Problem, Settings, coded_diffraction};

    const SIDE: usize = 24;

    /// Fringes of about 10⁶ counts, whose noise is 10³.
    fn fitted(bin: usize) -> f64 {
        (1e6 * (1.0 + 0.5 * (bin as f64).sin())).round()
    }

    fn found(
        problem: impl Fn(Vec<f64>) -> Problem,
        residual: impl Fn(usize) -> f64,
        noise: f64,
    ) -> Findings {
        let y: Vec<_> = (0..SIDE * SIDE)
            .map(|bin| (fitted(bin) + residual(bin)).round())
            .collect();
        let compared = |bin: usize| {
            let deviations = residual(bin) / noise;
            Some(Compared {
                pair: [y[bin], fitted(bin)],
                deviations,
                is_outlier: deviations.abs() > 5.0,
            })
        };
        let bins: Vec<_> = (0..y.len()).map(compared).collect();
        let mut findings = Findings::new(&Settings::default());
        apply(
            &Model::new(&problem(y.clone()), Form::Lifted).unwrap(),
            &bins,
            200.0,
            &mut findings,
        );
        findings
    }

    fn far_field(y: Vec<f64>) -> Problem {
        Problem::fourier(&[SIDE; 2], y).unwrap()
    }

    fn jitter(bin: usize) -> f64 {
        ((bin * bin) as f64).sin()
    }

    #[test]
    fn counting_noise_breaks_no_rule_and_more_is_the_model_s_fault() {
        let sound = found(far_field, |bin| 1e3 * jitter(bin), 1e3);
        assert!(sound.breach.is_none() && sound.misfit.is_none() && sound.rivals.is_empty());
        let loose = found(far_field, |bin| 1e5 * jitter(bin), 1e5);
        assert!(loose.breach.is_none() && (0.02..0.03).contains(&loose.misfit.unwrap()));
        assert_eq!(
            found(far_field, |bin| 6e5 * jitter(bin), 6e5).breach,
            Some(Advice::Weak)
        );
    }

    #[test]
    fn a_patch_with_a_soft_edge_is_a_rival_and_one_with_a_sharp_edge_a_fault() {
        let radius = |bin: usize| ((bin / SIDE) as f64 - 12.0).hypot((bin % SIDE) as f64 - 12.0);
        let sharp = found(far_field, |bin| -4e5 * f64::from(radius(bin) < 4.0), 3e4);
        let soft = found(
            far_field,
            |bin| -4e5 * (-(radius(bin) / 4.0).powi(2)).exp(),
            3e4,
        );
        assert!(sharp.rivals.is_empty() && soft.rivals[0].distance > 0.03);
    }

    #[test]
    fn patterns_through_one_mask_count_once_whatever_their_gain() {
        let breach = |mask: fn(usize, usize) -> Complex64| {
            let masks =
                Vec::from_iter((0..4).map(|at| Vec::from_iter((0..144).map(|j| mask(at, j)))));
            let operator =
                || coded_diffraction(&Dft::new(&[12, 12]).unwrap(), masks.clone()).unwrap();
            found(|y| Problem::new(operator(), y).unwrap(), jitter, 1.0).breach
        };
        assert_eq!(
            breach(|at, j| Complex64::cis((j * j * (at + 1)) as f64)),
            None
        );
        let same = |at, j| Complex64::from_polar(1.0 + at as f64, (j * j + at) as f64);
        assert_eq!(breach(same), Some(Advice::Underdetermined));
    }
}
