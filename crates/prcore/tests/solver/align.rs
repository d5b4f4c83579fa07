use prcore::align::{Ambiguity, psnr, support};
use prcore::simulate::Detector;
use prcore::{Complex64, Dft, Settings};

use prtesting::{Known, error, normals};

#[test]
fn shift_twin_and_phase_are_undone_in_three_dimensions() {
    let shape = [3, 4, 5];
    let truth = normals(60, 1);
    for sign in [1, -1] {
        let source = |i: i32| {
            [(i / 20, 3, 1), (i / 5, 4, 3), (i, 5, 2)]
                .iter()
                .fold(0, |flat, (at, len, by)| {
                    flat * len + (sign * at + by).rem_euclid(*len)
                })
        };
        let value = |i| {
            Complex64::new(
                truth[source(i) as usize].re,
                f64::from(sign) * truth[source(i) as usize].im,
            )
        };
        let moved: Vec<_> = (0..60).map(|i| value(i) * Complex64::cis(2.0)).collect();
        assert!(error(&moved, &truth, &shape, Ambiguity::Fourier) < 1e-14);
        assert!(error(&moved, &truth, &shape, Ambiguity::Phase) > 1.0);
    }
}

#[test]
fn a_fractional_shift_is_undone_only_when_asked() {
    let bump = |centre: f64| {
        (0..64)
            .map(|i| (-(f64::from(i) - centre).powi(2) / 18.0).exp().into())
            .collect::<Vec<_>>()
    };
    assert!(error(&bump(35.375), &bump(30.0), &[64], Ambiguity::Subpixel) < 1e-9);
    assert!(error(&bump(35.375), &bump(30.0), &[64], Ambiguity::Fourier) > 0.05);
}

#[test]
fn support_and_psnr_follow_their_definitions() {
    let truth = [1.0, 0.0, 0.0, 0.5].map(Complex64::from);
    let x = [1.0, 0.02, 0.0, 0.5].map(Complex64::from);
    assert_eq!(support(&x, 0.05), [0, 3]);
    assert!((psnr(&x, &truth, 1.0).unwrap() - 40.0).abs() < 1e-12);
}

#[test]
fn the_answer_is_centred_real_and_the_same_for_any_seed() {
    let mut truth = vec![Complex64::ZERO; 64];
    truth[61] = Complex64::I;
    truth[0] = Complex64::I * 0.5;
    truth[7] = Complex64::I * 0.8;
    let known = Known::new(Dft::new(&[64]).unwrap(), truth, Detector::new(), 1);
    let answers = [1, 2, 3, 4].map(|seed| known.solve(Settings::builder().seed(seed)).0.x);
    assert_eq!(support(&answers[0], 0.0), [27, 30, 37]);
    assert!(
        answers[0]
            .iter()
            .all(|value| value.im.abs() < 1e-12 && value.re >= 0.0)
    );
    assert!(
        answers
            .iter()
            .all(|answer| prtesting::distance(answer, &answers[0]) < 1e-9)
    );
}
