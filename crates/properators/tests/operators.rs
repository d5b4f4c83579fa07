//! Every operator against its definition, and through one shared adjoint and structure check.

mod common;

use std::sync::Arc;

use common::{assert_close, coordinates, naive_dft, random};
use nalgebra::DMatrix;
use properators::*;

/// Checks the adjoint entry by entry, with dirty buffers, and every claim about the structure.
#[track_caller]
fn check_adjoint_and_structure(a: &dyn LinearOperator) {
    let m = a.output_len();
    let n = a.input_len();
    let unit = |len, at| {
        (0..len)
            .map(|i| Complex64::from(f64::from(i == at)))
            .collect::<Vec<_>>()
    };
    let mut scratch = random(a.scratch_len(), 1);
    let mut dense = random(m * n, 2);
    let mut adjoint = random(m * n, 3);
    for (j, column) in dense.chunks_mut(m).enumerate() {
        a.forward(&unit(n, j), column, &mut scratch);
    }
    for (i, column) in adjoint.chunks_mut(n).enumerate() {
        a.adjoint(&unit(m, i), column, &mut scratch);
    }
    let dense = DMatrix::from_vec(m, n, dense);
    assert_close(&adjoint, dense.adjoint().as_slice(), 1e-12);

    check_other_paths(a);
    let sigma = dense.singular_values().max();
    assert!((sigma * (1.0 - 1e-12)..=sigma * 1.051).contains(&norm_bound(a)));
    assert!((sigma * 0.97..=sigma * (1.0 + 1e-12)).contains(&power_iteration(a, 200)));
    let structure = a.structure();
    if let Some(norm) = structure.norm() {
        assert!(
            (norm - sigma).abs() < 1e-10 * sigma,
            "claimed {norm}, true {sigma}"
        );
    }
    if let Some(c) = structure.scalar_gram() {
        let identity = DMatrix::identity(n, n) * Complex64::from(c);
        assert_close(
            (dense.adjoint() * &dense).as_slice(),
            identity.as_slice(),
            1e-11,
        );
    }
    if let Some(form) = structure.fourier() {
        let x = random(n, 4);
        let grid = form.dft().apply(&x).unwrap();
        let bins = form.bins().map_or((0..m).collect(), <[usize]>::to_vec);
        let gain = |bin: usize| form.transfer().map_or(Complex64::ONE, |d| d[bin]);
        let expected: Vec<_> = bins.iter().map(|&bin| grid[bin] * gain(bin)).collect();
        assert_close(&a.apply(&x).unwrap(), &expected, 1e-11);
    }
}

/// Single precision, and the adjoint at a few points, against the plain products.
#[track_caller]
fn check_other_paths(a: &dyn LinearOperator) {
    let (x, y) = (random(a.input_len(), 6), random(a.output_len(), 7));
    let narrow = |z: &[Complex64]| {
        Vec::from_iter(z.iter().map(|z| Complex32::new(z.re as f32, z.im as f32)))
    };
    let widen = |z: &[Complex32]| {
        Vec::from_iter(z.iter().map(|z| Complex64::new(z.re.into(), z.im.into())))
    };
    let (mut ax, mut back) = (narrow(&y), narrow(&x));
    a.forward_single(&narrow(&x), &mut ax);
    a.adjoint_single(&narrow(&y), &mut back);
    let whole = a.apply_adjoint(&y).unwrap();
    assert_close(&widen(&ax), &a.apply(&x).unwrap(), 1e-3);
    assert_close(&widen(&back), &whole, 1e-3);
    let (mut part, last) = (x.clone(), x.len() - 1);
    a.adjoint_at(&[last], &y, &mut part, &mut random(a.scratch_len(), 8));
    assert_close(&part[last..], &whole[last..], 1e-11);
}

#[test]
fn a_large_matrix_multiplies_alike_in_bands() {
    check_other_paths(&Matrix::new(2500, 451, &random(2500 * 451, 1)).unwrap());
}

#[test]
fn one_skewed_column_of_an_orthogonal_matrix_is_noticed() {
    let wave =
        |at: usize| Complex64::cis(std::f64::consts::TAU * (at / 40 * (at % 40)) as f64 / 40.0);
    let mut entries: Vec<_> = (0..1600).map(wave).collect();
    let gram = |entries: &[Complex64]| {
        Matrix::new(40, 40, entries)
            .unwrap()
            .structure()
            .scalar_gram()
    };
    assert!((gram(&entries).unwrap() - 40.0).abs() < 1e-9);
    entries[1599] *= 1.000_001;
    assert_eq!(gram(&entries), None);
}

#[track_caller]
fn check(a: &dyn LinearOperator, definition: impl Fn(&[Complex64]) -> Vec<Complex64>) {
    let x = random(a.input_len(), 5);
    assert_close(&a.apply(&x).unwrap(), &definition(&x), 1e-11);
    check_adjoint_and_structure(a);
}

#[test]
fn dfts_match_the_naive_sum() {
    let cases: [(&[usize], &[usize]); 8] = [
        (&[1], &[1]),
        (&[37], &[37]),
        (&[5], &[12]),
        (&[5, 19], &[5, 19]),
        (&[3, 4], &[7, 8]),
        (&[6, 1], &[6, 1]),
        (&[3, 4, 5], &[3, 4, 5]),
        (&[2, 3, 2], &[4, 3, 5]),
    ];
    for (object, grid) in cases {
        check(&Dft::oversampled(object, grid).unwrap(), |x| {
            naive_dft(x, object, grid)
        });
    }
}

#[test]
fn subsampled_dft_picks_bins_in_order() {
    let bins = [17, 0, 5, 29, 6];
    for object in [[5, 6], [3, 4]] {
        let a = SubsampledDft::new(Dft::oversampled(&object, &[5, 6]).unwrap(), &bins).unwrap();
        check(&a, |x| {
            bins.map(|bin| naive_dft(x, &object, &[5, 6])[bin]).to_vec()
        });
    }
}

#[test]
fn matrices_and_explicit_dictionaries_multiply() {
    let entries = random(19 * 7, 6);
    check(&Matrix::new(19, 7, &entries).unwrap(), |x| {
        entries
            .chunks(7)
            .map(|row| row.iter().zip(x).map(|(a, x)| a * x).sum())
            .collect()
    });
    let atoms = [random(6, 7), random(6, 8)];
    check(&Matrix::dictionary(&[2, 3], &atoms).unwrap(), |x| {
        (0..6)
            .map(|i| atoms[0][i] * x[0] + atoms[1][i] * x[1])
            .collect()
    });
    let rotation = Matrix::new(2, 2, &[3.0, 4.0, -4.0, 3.0].map(Complex64::from)).unwrap();
    assert_eq!(rotation.structure().scalar_gram(), Some(25.0));
}

#[test]
fn convolution_centres_the_atom_and_composes_into_a_fourier_form() {
    let shape = [5, 6];
    let atom = random(6, 9);
    let definition = |x: &[Complex64]| {
        let mut image = vec![Complex64::ZERO; 30];
        for (n, j) in (0..30).flat_map(|n| (0..6).map(move |j| (n, j))) {
            let at = coordinates(n, &shape);
            let offset = coordinates(j, &[3, 2]);
            image[(at[0] + offset[0] + 4) % 5 * 6 + (at[1] + offset[1] + 5) % 6] += x[n] * atom[j];
        }
        image
    };
    let dictionary = Convolution::new(&shape, &atom, &[3, 2]).unwrap();
    check(&dictionary, definition);
    let sampled = SubsampledDft::new(Dft::new(&shape).unwrap(), &[3, 8]).unwrap();
    let both = Composition::new(sampled, dictionary).unwrap();
    assert!(both.structure().fourier().is_some());
    check(&both, |x| {
        [3, 8]
            .map(|bin| naive_dft(&definition(x), &shape, &shape)[bin])
            .to_vec()
    });
}

#[test]
fn coded_diffraction_stacks_masked_transforms() {
    let phases = |seed| {
        random(6, seed)
            .iter()
            .map(|z| z / z.norm())
            .collect::<Vec<_>>()
    };
    for (masks, tight) in [
        ([random(6, 1), random(6, 2)], false),
        ([phases(1), phases(2)], true),
    ] {
        let a = coded_diffraction(&Dft::new(&[2, 3]).unwrap(), masks.to_vec()).unwrap();
        assert_eq!(a.output_shape(), [2, 2, 3]);
        assert_eq!(a.structure().scalar_gram().is_some(), tight);
        let masked = |mask: &[Complex64], x: &[Complex64]| -> Vec<_> {
            mask.iter().zip(x).map(|(m, x)| m * x).collect()
        };
        check(&Diagonal::new(&[6], masks[0].clone()).unwrap(), |x| {
            masked(&masks[0], x)
        });
        check(&a, |x| {
            masks
                .iter()
                .flat_map(|m| naive_dft(&masked(m, x), &[2, 3], &[2, 3]))
                .collect()
        });
    }
}

#[test]
fn differences_wrap_around() {
    check(&Differences::new(&[3, 4]).unwrap(), |x| {
        let down = (0..12).map(|i| x[(i + 4) % 12] - x[i]);
        down.chain((0..12).map(|i| x[i / 4 * 4 + (i + 1) % 4] - x[i]))
            .collect()
    });
}

#[test]
fn wavelets_are_tight_and_match_haar_by_hand() {
    let h = 0.5_f64.sqrt();
    check(&Wavelet::new(&[4], WaveletFamily::Haar, 2).unwrap(), |c| {
        let left = (c[0] + c[1]) / 2.0;
        let right = (c[0] - c[1]) / 2.0;
        vec![
            left + c[2] * h,
            left - c[2] * h,
            right + c[3] * h,
            right - c[3] * h,
        ]
    });
    check(
        &UndecimatedWavelet::new(&[3], WaveletFamily::Haar, 1).unwrap(),
        |x| {
            [-1.0, 1.0]
                .iter()
                .flat_map(|s| (0..3).map(move |i| (x[i] + s * x[(i + 1) % 3]) / 2.0))
                .collect()
        },
    );
    for family in [WaveletFamily::Haar, WaveletFamily::Daubechies2] {
        for shape in [&[16][..], &[8, 6], &[4, 3, 2]] {
            check_adjoint_and_structure(&Wavelet::new(shape, family, 3).unwrap());
            check_adjoint_and_structure(&UndecimatedWavelet::new(shape, family, 2).unwrap());
        }
    }
}

#[test]
fn daubechies_details_vanish_on_a_ramp() {
    let ramp: Vec<_> = (0..16).map(|i| Complex64::from(f64::from(i))).collect();
    let wavelet = Wavelet::new(&[16], WaveletFamily::Daubechies2, 1).unwrap();
    assert_close(
        &wavelet.apply_adjoint(&ramp).unwrap()[8..15],
        &[Complex64::ZERO; 7],
        1e-13,
    );
}

#[test]
fn bad_input_names_its_cause() {
    let dft = || Dft::new(&[4]).unwrap();
    let errors = [
        (Dft::new(&[3, 0]).err(), "no values"),
        (Dft::new(&[usize::MAX, 4]).err(), "over the limit"),
        (Dft::oversampled(&[5], &[4]).err(), "does not fit"),
        (SubsampledDft::new(dft(), &[1, 1]).err(), "twice"),
        (SubsampledDft::new(dft(), &[4]).err(), "outside"),
        (Matrix::new(1, 1, &[f64::NAN.into()]).err(), "NaN"),
        (
            Convolution::new(&[4], &[Complex64::ZERO], &[1]).err(),
            "zero everywhere",
        ),
        (
            Composition::new(dft(), Dft::new(&[5]).unwrap()).err(),
            "inner operator",
        ),
        (
            Stack::new(vec![Arc::new(dft()), Arc::new(Dft::new(&[5]).unwrap())]).err(),
            "stacked",
        ),
        (dft().apply(&[]).err(), "4 are needed"),
    ];
    for (error, cause) in errors {
        assert!(error.unwrap().to_string().contains(cause), "{cause}");
    }
}

#[test]
fn free_space_has_its_adjoint() {
    let optics = Optics::new(0.5, 1.0).with_pixel_height(0.8);
    for optics in [optics, optics.with_index(1.3).with_aperture(0.2)] {
        check_adjoint_and_structure(&FreeSpace::new([3, 4], optics, &[-2.0, 50.0]).unwrap());
    }
}

/// A Gaussian beam of this waist, which leaves `start` with a slope of `tilt` cycles per pixel.
fn gaussian_beam(space: &FreeSpace, waist: f64, start: [f64; 2], tilt: f64) -> Vec<Complex64> {
    let grid = space.input_shape();
    let value = |at: usize| {
        let [down, across] = [
            (at / grid[1]) as f64 - start[0],
            (at % grid[1]) as f64 - start[1],
        ];
        Complex64::new(
            -(down * down + across * across) / (waist * waist),
            std::f64::consts::TAU * tilt * across,
        )
        .exp()
    };
    (0..space.input_len()).map(value).collect()
}

#[test]
fn a_gaussian_beam_spreads_as_its_closed_form_says() {
    let (wavelength, index, waist) = (0.1, 1.25, 6.0);
    let rayleigh = std::f64::consts::PI * waist * waist * index / wavelength;
    let distances = [-700.0, 1000.03];
    let space = FreeSpace::new(
        [64, 72],
        Optics::new(wavelength, 1.0).with_index(index),
        &distances,
    )
    .unwrap();
    let expected = |at: usize| {
        let z = distances[at / (64 * 72)];
        let square = ((at / 72 % 64) as f64 - 32.0).powi(2) + ((at % 72) as f64 - 36.0).powi(2);
        let q = Complex64::new(1.0, z / rayleigh);
        (-square / (waist * waist) / q).exp() / q
            * Complex64::cis(std::f64::consts::TAU * z * index / wavelength)
    };
    let found = space
        .apply(&gaussian_beam(&space, waist, [32.0, 36.0], 0.0))
        .unwrap();
    assert_close(
        &found,
        &(0..found.len()).map(expected).collect::<Vec<_>>(),
        1e-4,
    );
    assert!(space.warnings().is_empty());
}

#[test]
fn light_that_leaves_the_camera_does_not_come_round_again() {
    // This beam moves by about 30 pixels in each 1,000, and is gone after the first plane.
    let distances: Vec<_> = (0..12).map(|plane| f64::from(plane) * 1500.0).collect();
    let space = FreeSpace::new([48, 48], Optics::new(0.1, 1.0), &distances).unwrap();
    let fields = space
        .apply(&gaussian_beam(&space, 7.0, [24.0, 28.0], 0.3))
        .unwrap();
    let energies: Vec<f64> = fields
        .chunks(48 * 48)
        .map(|plane| plane.iter().map(Complex64::norm_sqr).sum())
        .collect();
    assert!(
        energies[1..]
            .iter()
            .all(|energy| *energy < 1e-3 * energies[0]),
        "{energies:?}"
    );
    assert!(space.warnings()[0].contains("too coarse for a distance"));
}
