//! The fast FFT plumbing against the plain transform.

mod common;

use common::{assert_close, naive_dft, random};
use num_complex::Complex32;
use properators::fft::{Pass, PictureFft, PrunedFft, RealFft, Sweep};
use properators::{Complex64, Dft, LinearOperator};

#[test]
fn a_sweep_is_a_round_trip_and_skips_empty_slabs() {
    for shape in [
        &[9][..],
        &[1, 9],
        &[7, 5],
        &[5, 4, 3],
        &[260, 259],
        &[41, 40, 42],
    ] {
        let dft = Dft::new(shape).unwrap();
        let len = dft.input_len();
        let mut sweep = Sweep::<f64>::new(shape);
        let slab = len / shape[0];
        let mut x = random(len, 1);
        x.chunks_mut(slab)
            .skip(1)
            .step_by(3)
            .for_each(|slab| slab.fill(Complex64::ZERO));
        let mut out = vec![Complex64::ZERO; len];
        sweep.visit_object(&mut out, |start, piece, _| {
            piece.copy_from_slice(&x[start..][..piece.len()]);
            piece.iter().any(|value| *value != Complex64::ZERO)
        });
        let mut seen: Vec<_> = sweep
            .bands()
            .map(|band| vec![Complex64::ZERO; band.len()])
            .collect();
        sweep.visit_spectrum(&mut seen, |seen, start, piece| {
            piece.iter_mut().for_each(|bin| *bin /= (len as f64).sqrt());
            seen[start..][..piece.len()].copy_from_slice(piece);
        });
        let spectrum = dft.apply(&x).unwrap();
        let reordered: Vec<_> = (0..len).map(|at| spectrum[sweep.bin(at)]).collect();
        assert_close(&seen.concat(), &reordered, 1e-12);
        sweep.visit_object(&mut out, |_, piece, out| {
            out.iter_mut()
                .zip(piece)
                .for_each(|(out, x)| *out = *x / (len as f64).sqrt());
            true
        });
        assert_close(&out, &x, 1e-12);
    }
}

#[test]
fn the_real_transform_matches_the_naive_sum_and_inverts() {
    assert!(RealFft::new(&[8]).is_none() && RealFft::new(&[3, 8]).is_none());
    for shape in [&[4, 6][..], &[10, 7], &[3, 2, 5]] {
        let len = shape.iter().product();
        let fft = RealFft::new(shape).unwrap();
        let x: Vec<Complex64> = random(len, 2).iter().map(|z| z.re.into()).collect();
        let mut packed = vec![Complex32::ZERO; fft.packed_len()];
        for (i, x) in x.iter().enumerate() {
            bytemuck::cast_slice_mut(&mut packed)[fft.slot(i)] = x.re as f32;
        }
        let mut spectrum = vec![Complex32::ZERO; fft.spectrum_len()];
        let mut scratch = vec![Complex32::ZERO; fft.scratch_len()];
        fft.forward(&mut packed, &mut spectrum, &mut scratch);
        let naive = naive_dft(&x, shape, shape);
        for (at, found) in spectrum.iter().enumerate() {
            let found = Complex64::new(found.re.into(), found.im.into()) / (len as f64).sqrt();
            assert_close(&[found], &[naive[fft.bin(at)]], 1e-6);
        }
        fft.inverse(&mut spectrum, &mut packed, &mut scratch);
        let reals: &[f32] = bytemuck::cast_slice(&packed);
        let back: Vec<_> = (0..len)
            .map(|i| (f64::from(reals[fft.slot(i)]) / len as f64).into())
            .collect();
        assert_close(&back, &x, 1e-6);
    }
}

#[test]
fn a_pruned_transform_matches_the_padded_one_and_its_adjoint() {
    let narrow = |z: &Complex64| Complex32::new(z.re as f32, z.im as f32);
    for (corner, grid) in [
        (vec![5], vec![12]),
        (vec![3, 7], vec![10, 7]),
        (vec![9, 20, 11], vec![40, 54, 64]),
    ] {
        let dft = Dft::oversampled(&corner, &grid).unwrap();
        let wave = |i: usize| Complex64::cis((i * i % 101) as f64);
        let x: Vec<_> = (0..dft.input_len()).map(wave).collect();
        let weights: Vec<_> = (0..dft.output_len()).map(wave).collect();
        let len = weights.len() as f32;
        let mut fft = PrunedFft::new(&grid);
        fft.set_corner(&corner);
        fft.object()
            .iter_mut()
            .zip(&x)
            .for_each(|(out, x)| *out = narrow(x));
        let mut spectrum = vec![Complex32::ZERO; weights.len()];
        fft.visit(Pass::Both, &mut spectrum, |start, piece, copy| {
            copy.copy_from_slice(piece);
            piece
                .iter_mut()
                .zip(&weights[start..])
                .for_each(|(value, weight)| *value = narrow(weight));
        });
        let pairs = [
            (&spectrum[..], dft.apply(&x).unwrap()),
            (&*fft.object(), dft.apply_adjoint(&weights).unwrap()),
        ];
        for (ours, exact) in pairs {
            assert!(
                ours.iter()
                    .zip(&exact)
                    .all(|(ours, exact)| (ours / len.sqrt() - narrow(exact)).norm() < 1e-4),
                "{grid:?}"
            );
        }
    }
}

#[test]
fn a_picture_s_spectrum_lies_column_by_column_and_leads_back_to_it() {
    for ([rows, columns], grid) in [([3, 7], [10, 7]), ([150, 190], [200, 216])] {
        let x = random(rows * columns, 1);
        let dft = Dft::oversampled(&[rows, columns], &grid).unwrap();
        let (exact, len) = (dft.apply(&x).unwrap(), grid[0] * grid[1]);
        let x = Vec::from_iter(x.iter().map(|z| Complex32::new(z.re as f32, z.im as f32)));
        let mut fft = PictureFft::new(grid);
        let mut spectrum = vec![Complex32::ZERO; len];
        let order = fft.forward(
            [rows, columns],
            &|row, line| line.copy_from_slice(&x[row * columns..][..columns]),
            (&mut spectrum, grid[0]),
            &|column, line, out| {
                out.copy_from_slice(line);
                column
            },
        );
        assert!(order.into_iter().eq(0..grid[1]));
        for (bin, ours) in spectrum.iter().enumerate() {
            let ours = Complex64::new(ours.re.into(), ours.im.into()) / (len as f64).sqrt();
            assert!((ours - exact[bin % grid[0] * grid[1] + bin / grid[0]]).norm() < 1e-4);
        }
        let mut back = x.clone();
        back.fill(Complex32::ZERO);
        fft.inverse(
            [grid[1], grid[0]],
            &|column, line| line.copy_from_slice(&spectrum[column * grid[0]..][..grid[0]]),
            (&mut back, columns),
        );
        assert!(
            back.iter()
                .zip(&x)
                .all(|(back, x)| (back / len as f32 - x).norm() < 1e-4)
        );
    }
}
