use std::collections::HashSet;

use prcore::majorizer::{Majorizer, misfit};
use prcore::objective::{phi, psi};
use prcore::{Complex64, Loss, roots, u_solver};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use prtesting::{Known, normals, rng};

const POWERS: [f64; 5] = [1.0, 1.3, 2.0, 3.0, 4.5];

fn size(rng: &mut ChaCha8Rng, decades: f64) -> f64 {
    10_f64.powf(rng.random_range(-decades..decades))
}

/// Often zero or real, which are the special cases of the closed forms.
fn point(rng: &mut ChaCha8Rng, decades: f64) -> Complex64 {
    let length = size(rng, decades);
    match rng.random_range(0..10) {
        0 => Complex64::ZERO,
        1 => length.into(),
        2 => (-length).into(),
        _ => Complex64::from_polar(length, rng.random_range(0.0..7.0)),
    }
}

fn measurement(rng: &mut ChaCha8Rng, decades: f64) -> f64 {
    size(rng, decades) * [-1.0, 0.0, 1.0][rng.random_range(0..10).min(2)]
}

#[test]
fn the_majorizer_touches_bounds_and_is_convex() {
    let mut rng = rng(1);
    for q in POWERS.repeat(4000) {
        let y = measurement(&mut rng, 1.0);
        let [s, a, b] = [(); 3].map(|()| point(&mut rng, 1.0));
        let phi = Majorizer::new(s, y, q);
        let slack = 1e-9;
        assert!((phi.value(s) - misfit(s, y, q)).abs() < slack);
        assert!(phi.value(a) >= misfit(a, y, q) - slack);
        assert!(phi.value((a + b) / 2.0) <= (phi.value(a) + phi.value(b)) / 2.0 + slack);
    }
}

#[test]
fn the_surrogate_touches_and_bounds_the_objective() {
    let problem = Known::paper(5, 64, 1).problem;
    let x = normals(128, 1);
    let other = normals(128, 2);
    let s = problem.operator().apply(&x).unwrap();
    for loss in [Loss::Laplace, Loss::Gaussian] {
        let ratio = |x: &[_]| {
            phi(&problem, loss, 0.3, x, &s).unwrap() / psi(&problem, loss, 0.3, x).unwrap()
        };
        assert!((ratio(&x) - 1.0).abs() < 1e-12 && ratio(&other) > 1.0);
    }
}

/// The minimum of a convex function on [−reach, reach], by ternary search.
fn least(reach: f64, f: impl Fn(f64) -> f64) -> f64 {
    let mut low = -reach;
    let mut high = reach;
    for _ in 0..70 {
        let left = low + 0.4 * (high - low);
        let right = high - 0.4 * (high - low);
        if f(left) < f(right) {
            high = right
        } else {
            low = left
        }
    }
    f(low)
}

#[test]
fn every_u_solver_matches_brute_force_on_all_three_branches() {
    for (q, loss) in POWERS
        .into_iter()
        .flat_map(|q| [(q, Loss::Laplace), (q, Loss::Gaussian)])
    {
        let mut rng = rng(2);
        let mut branches = HashSet::new();
        for decades in [0.5, 3.0].repeat(if q.fract() == 0.0 && q < 3.0 {
            400
        } else {
            100
        }) {
            let y = measurement(&mut rng, decades);
            let s = point(&mut rng, decades);
            let d = point(&mut rng, decades);
            let mu = size(&mut rng, decades);
            let phi = Majorizer::new(s, y, q);
            let cost = |u: Complex64| loss.of(phi.value(u)) + mu / 2.0 * (u - d).norm_sqr();
            let (u, branch) = u_solver::solve(&phi, loss, d, mu);
            let reach = 2.0 * d.norm() + 4.0 * y.abs().powf(1.0 / q);
            let best = least(reach, |re| least(reach, |im| cost(Complex64::new(re, im))));
            let slack = 1e-7 * best + loss.of(1e-12 * y.abs());
            assert!(
                cost(u) <= best + slack,
                "{loss:?} q={q} y={y} s={s} d={d} mu={mu} {branch:?}: {} > {best}",
                cost(u)
            );
            branches.insert(branch);
        }
        assert_eq!(branches.len(), 3, "{loss:?}, q = {q}");
    }
}

#[track_caller]
fn assert_roots(found: &[f64], expected: &[f64], tolerance: f64) {
    let near = found
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= tolerance * b.abs());
    assert!(
        found.len() == expected.len() && near,
        "{found:?} for {expected:?}"
    );
}

fn expand(roots: [f64; 4]) -> [f64; 5] {
    roots.iter().fold([0.0, 0.0, 0.0, 0.0, 1.0], |c, root| {
        std::array::from_fn(|i| c.get(i + 1).unwrap_or(&0.0) - root * c[i])
    })
}

#[test]
fn roots_many_orders_of_magnitude_apart_are_accurate() {
    let mut rng = rng(3);
    for _ in 0..2000 {
        let mut expected = [-18.0, -6.0, 6.0, 18.0].map(|decade| {
            10_f64.powf(decade) * size(&mut rng, 5.0) * if rng.random() { 1.0 } else { -1.0 }
        });
        expected.sort_by(f64::total_cmp);
        assert_roots(&roots::quartic(expand(expected)), &expected, 1e-12);
    }
}

#[test]
fn repeated_roots_and_vanishing_leading_coefficients_are_handled() {
    assert_roots(
        &roots::quartic(expand([0.1, 0.1, 0.7, 0.7])),
        &[0.1, 0.7],
        1e-12,
    );
    assert_roots(
        &roots::quartic(expand([-2.0, 0.3, 0.3, 0.3])),
        &[-2.0, 0.3],
        1e-12,
    );
    assert_roots(&roots::quartic(expand([1.7; 4])), &[1.7], 1e-12);
    assert_roots(
        &roots::quartic([0.0, 0.0, 1.0, -3.0, 2.0]),
        &[1.0, 2.0],
        1e-14,
    );
    assert_roots(
        &roots::cubic([1e-200, 1.0, -3.0, 2.0]),
        &[-1e200, 1.0, 2.0],
        1e-14,
    );
    assert_roots(&roots::cubic([1.0, 0.0, 0.0, 0.0]), &[0.0], 0.0);
    assert_roots(&roots::quartic([1.0, 0.0, 0.0, 0.0, 1.0]), &[], 0.0);
    assert_roots(&roots::cubic([0.0; 4]), &[], 0.0);
}
