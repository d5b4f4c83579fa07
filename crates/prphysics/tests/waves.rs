//! Beams and samples whose properties are known in closed form.

use std::f64::consts::PI;

use prcore::{Complex64, Optics};
use prphysics::{Beam, BeamAxis, unwrapped_phase};

const WAVELENGTH: f64 = 633e-9;
const PIXEL: f64 = 5e-6;
const SHAPE: [usize; 2] = [120, 128];

/// `field` is given the place x + iy in metres, a little off the middle.
fn drawn(field: impl Fn(Complex64) -> Complex64) -> Vec<Complex64> {
    let place = |j: usize| Complex64::new((j % 128) as f64 - 61.3, (j / 128) as f64 - 62.0) * PIXEL;
    (0..120 * 128).map(place).map(field).collect()
}

/// A Hermite-Gauss mode along one axis, whose Gaussian has this `waist` at this `place`.
fn hermite(order: usize, waist: f64, place: f64, x: f64) -> Complex64 {
    let range = PI * waist * waist / WAVELENGTH;
    let s = 2_f64.sqrt() * x / (waist * (place / range).hypot(1.0));
    let polynomial = [1.0, s, 2.0 * s * s - 1.0][order];
    polynomial * (Complex64::I * PI * x * x / WAVELENGTH / Complex64::new(-place, -range)).exp()
}

fn axes(field: &[Complex64]) -> [BeamAxis; 2] {
    Beam::new(field, SHAPE, &Optics::new(WAVELENGTH, PIXEL), None)
        .unwrap()
        .axes
}

fn assert_mode(axis: &BeamAxis, m_squared: f64, waist: f64, place: f64) {
    let found = [axis.m_squared, axis.waist, axis.divergence].map(|own| own.value);
    let expected = [
        m_squared,
        m_squared.sqrt() * waist,
        m_squared.sqrt() * WAVELENGTH / PI / waist,
    ];
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a / b - 1.0).abs() < 1e-4),
        "{axis:?}"
    );
    assert!((axis.place.value - place).abs() < 1e-6, "{axis:?}");
}

#[test]
fn hermite_gauss_modes_have_their_orders_along_turned_axes() {
    for (orders, degrees) in [([0, 0], 30.0_f64), ([1, 0], 0.0), ([2, 1], -20.0)] {
        let field = drawn(|at| {
            let own = at * Complex64::cis(-degrees.to_radians());
            // A tilt changes none of them.
            hermite(orders[0], 40e-6, 3e-3, own.re)
                * hermite(orders[1], 55e-6, -2e-3, own.im)
                * Complex64::cis(4e4 * at.re)
        });
        let [first, second] = axes(&field);
        assert!((first.angle - degrees).abs() < 0.01, "{first:?}");
        assert_mode(&first, 2.0 * orders[0] as f64 + 1.0, 40e-6, 3e-3);
        assert_mode(&second, 2.0 * orders[1] as f64 + 1.0, 55e-6, -2e-3);
    }
}

#[test]
fn laguerre_gauss_modes_have_theirs_along_both() {
    for (rings, charge) in [(0, 1), (0, 3), (1, 0), (1, 2)] {
        let field = drawn(|at| {
            let at = at / 50e-6;
            let polynomial = [1.0, 1.0 + f64::from(charge) - 2.0 * at.norm_sqr()][rings];
            at.powi(charge) * polynomial * (-at.norm_sqr()).exp()
        });
        for axis in axes(&field) {
            assert_mode(
                &axis,
                2.0 * rings as f64 + f64::from(charge) + 1.0,
                50e-6,
                0.0,
            );
        }
    }
    let optics = Optics::new(WAVELENGTH, PIXEL);
    assert!(Beam::new(&drawn(|_| Complex64::ZERO), SHAPE, &optics, None).is_err());
    assert!(Beam::new(&[Complex64::ONE; 3], SHAPE, &optics, None).is_err());
}

#[test]
fn a_thick_sample_is_unwrapped_from_its_clear_background() {
    let delay = |at: Complex64| 15.0 * (-(at.norm() / 120e-6).powi(2)).exp();
    // It is brightest where it is thickest, so the path begins two turns up.
    let field = drawn(|at| Complex64::new(0.01 * delay(at), delay(at)).exp());
    let (phase, truth) = (
        unwrapped_phase(&field, &SHAPE).unwrap(),
        drawn(|at| delay(at).into()),
    );
    assert!(
        phase
            .iter()
            .zip(truth)
            .all(|(a, b)| (a - b.re).abs() < 1e-9)
    );
    assert!(unwrapped_phase(&field, &[7, 7]).is_err());
}
