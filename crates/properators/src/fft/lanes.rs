//! Many short transforms side by side, one in each SIMD lane.
//!
//! No value crosses lanes, so nothing is shuffled. The inverse transform leaves the object in
//! digit-reversed order and the forward one takes it so, which a point-wise step cannot tell.

use std::f64::consts::TAU;
use std::ops::{Add, Mul, Sub};

use pulp::Simd;

use crate::shape::axes;
use crate::{Complex32, Complex64};

/// The radices, in the order they are taken out of a length. Larger primes transform too slowly.
const RADICES: [usize; 5] = [4, 2, 3, 5, 7];
const LARGEST_RADIX: usize = 7;

/// As many lanes as the widest registers have. Narrower ones take them in turns.
pub const LANES: usize = 16;
/// On a larger grid they no longer fit in the cache.
const LARGEST_GRID: usize = 1024;

/// One complex number in each lane. A load that straddles two cache lines costs double.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lanes<S: Simd> {
    pub simd: S,
    pub re: S::f32s,
    pub im: S::f32s,
}

impl<S: Simd> Lanes<S> {
    pub fn from_fn(simd: S, value: impl FnMut(usize) -> Complex32) -> Self {
        let (re, im): (Vec<_>, Vec<_>) = (0..S::F32_LANES).map(value).map(|z| (z.re, z.im)).unzip();
        Self {
            simd,
            re: simd.partial_load_f32s(&re),
            im: simd.partial_load_f32s(&im),
        }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Complex32 {
        Complex32::new(values::<S>(&self.re)[lane], values::<S>(&self.im)[lane])
    }

    /// A number in each lane, in an order that only `store` knows.
    #[inline(always)]
    pub fn load(simd: S, numbers: &[Complex32]) -> Self {
        let pairs: [S::f32s; 2] = bytemuck::pod_read_unaligned(bytemuck::cast_slice(numbers));
        let [re, im] = simd.deinterleave_shfl_f32s(pairs);
        Self { simd, re, im }
    }

    /// The reverse of `load`.
    #[inline(always)]
    pub fn store(self, numbers: &mut [Complex32]) {
        let pairs = self.simd.interleave_shfl_f32s([self.re, self.im]);
        numbers.copy_from_slice(bytemuck::cast_slice(&pairs));
    }

    /// `sum` + |z|².
    #[inline(always)]
    pub fn energy_plus(self, sum: S::f32s) -> S::f32s {
        let Self { simd, re, im } = self;
        simd.mul_add_e_f32s(re, re, simd.mul_add_e_f32s(im, im, sum))
    }

    #[inline(always)]
    pub fn scaled(self, factor: S::f32s) -> Self {
        let Self { simd, re, im } = self;
        Self {
            simd,
            re: simd.mul_f32s(re, factor),
            im: simd.mul_f32s(im, factor),
        }
    }

    /// z + factor·other.
    #[inline(always)]
    pub fn plus(self, factor: f32, other: Self) -> Self {
        let Self { simd, re, im } = self;
        let factor = simd.splat_f32s(factor);
        Self {
            simd,
            re: simd.mul_add_e_f32s(factor, other.re, re),
            im: simd.mul_add_e_f32s(factor, other.im, im),
        }
    }

    /// z + i·other and z − i·other.
    #[inline(always)]
    fn with_quarter_turns(self, other: Self) -> (Self, Self) {
        let Self { simd, re, im } = self;
        (
            Self {
                simd,
                re: simd.sub_f32s(re, other.im),
                im: simd.add_f32s(im, other.re),
            },
            Self {
                simd,
                re: simd.add_f32s(re, other.im),
                im: simd.sub_f32s(im, other.re),
            },
        )
    }
}

/// The number in each lane.
#[inline(always)]
pub fn values<S: Simd>(lanes: &S::f32s) -> &[f32] {
    bytemuck::cast_slice(std::slice::from_ref(lanes))
}

impl<S: Simd> Add for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let Self { simd, re, im } = self;
        Self {
            simd,
            re: simd.add_f32s(re, other.re),
            im: simd.add_f32s(im, other.im),
        }
    }
}

impl<S: Simd> Sub for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        let Self { simd, re, im } = self;
        Self {
            simd,
            re: simd.sub_f32s(re, other.re),
            im: simd.sub_f32s(im, other.im),
        }
    }
}

impl<S: Simd> Mul<Complex32> for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, turn: Complex32) -> Self {
        let Self { simd, re, im } = self;
        let cos = simd.splat_f32s(turn.re);
        let sin = simd.splat_f32s(turn.im);
        Self {
            simd,
            re: simd.negate_mul_add_e_f32s(im, sin, simd.mul_f32s(re, cos)),
            im: simd.mul_add_e_f32s(re, sin, simd.mul_f32s(im, cos)),
        }
    }
}

/// One Cooley-Tukey pass, over blocks of `radix` equal parts.
struct Pass {
    radix: usize,
    /// For each place in a part, the turn of each part.
    twiddles: Vec<[Complex32; LARGEST_RADIX]>,
    roots: [Complex32; LARGEST_RADIX],
}

/// The unnormalised FFT of a grid.
pub struct LaneFft(Vec<Pass>);

impl LaneFft {
    /// Whether the grid is short, and every axis is a product of the radices.
    pub fn suits(shape: &[usize]) -> bool {
        let is_smooth = |&len: &usize| radices(len).product::<usize>() == len;
        shape.iter().product::<usize>() <= LARGEST_GRID && shape.iter().all(is_smooth)
    }

    /// For a shape that [suits](Self::suits).
    pub fn new(shape: &[usize]) -> Self {
        let narrow = |z: Complex64| Complex32::new(z.re as f32, z.im as f32);
        let turns =
            |share: f64| std::array::from_fn(|k| narrow(Complex64::cis(TAU * share * k as f64)));
        let mut passes = Vec::new();
        for (mut span, stride) in axes(shape) {
            for radix in radices(span) {
                let twiddle = |place: usize| turns((place / stride) as f64 / span as f64);
                passes.push(Pass {
                    radix,
                    twiddles: (0..span / radix * stride).map(twiddle).collect(),
                    roots: turns(1.0 / radix as f64),
                });
                span /= radix;
            }
        }
        Self(passes)
    }

    #[inline(always)]
    pub fn inverse<S: Simd>(&self, data: &mut [Lanes<S>]) {
        for pass in &self.0 {
            pass.run::<S, true>(data);
        }
    }

    #[inline(always)]
    pub fn forward<S: Simd>(&self, data: &mut [Lanes<S>]) {
        for pass in self.0.iter().rev() {
            pass.run::<S, false>(data);
        }
    }
}

fn radices(mut len: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let radix = RADICES
            .into_iter()
            .find(|&radix| len.is_multiple_of(radix))?;
        len /= radix;
        Some(radix)
    })
}

impl Pass {
    #[inline(always)]
    fn run<S: Simd, const INVERSE: bool>(&self, data: &mut [Lanes<S>]) {
        match self.radix {
            2 => self.butterflies::<S, INVERSE, 2>(data),
            3 => self.butterflies::<S, INVERSE, 3>(data),
            4 => self.butterflies::<S, INVERSE, 4>(data),
            5 => self.butterflies::<S, INVERSE, 5>(data),
            _ => self.butterflies::<S, INVERSE, LARGEST_RADIX>(data),
        }
    }

    /// The inverse turns its parts after each small transform, and its adjoint before.
    #[inline(always)]
    fn butterflies<S: Simd, const INVERSE: bool, const R: usize>(&self, data: &mut [Lanes<S>]) {
        let part = self.twiddles.len();
        for block in data.chunks_exact_mut(R * part) {
            for (place, twiddles) in self.twiddles.iter().enumerate() {
                let mut x = [block[place]; R];
                for k in 1..R {
                    x[k] = block[place + k * part];
                    if !INVERSE && place > 0 {
                        x[k] = x[k] * twiddles[k].conj();
                    }
                }
                let x = self.small_transform::<S, INVERSE, R>(x);
                block[place] = x[0];
                for k in 1..R {
                    block[place + k * part] = if INVERSE && place > 0 {
                        x[k] * twiddles[k]
                    } else {
                        x[k]
                    };
                }
            }
        }
    }

    #[inline(always)]
    fn small_transform<S: Simd, const INVERSE: bool, const R: usize>(
        &self,
        x: [Lanes<S>; R],
    ) -> [Lanes<S>; R] {
        let mut out = [x[0]; R];
        match x[..] {
            [a, b] => out.copy_from_slice(&[a + b, a - b]),
            [a, b, c, d] => {
                let (ahead, behind) = (a - c).with_quarter_turns(b - d);
                let (first, third) = if INVERSE {
                    (ahead, behind)
                } else {
                    (behind, ahead)
                };
                out.copy_from_slice(&[(a + c) + (b + d), first, (a + c) - (b + d), third]);
            }
            _ => {
                for (k, sum) in out.iter_mut().enumerate() {
                    for (j, &x) in x.iter().enumerate().skip(1) {
                        let root = self.roots[j * k % R];
                        *sum = *sum + x * if INVERSE { root } else { root.conj() };
                    }
                }
            }
        }
        out
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Dft, LinearOperator};

    fn narrow(z: Complex64) -> Complex32 {
        Complex32::new(z.re as f32, z.im as f32)
    }

    #[test]
    fn what_is_loaded_is_stored_again_in_its_order() {
        struct RoundTrip;
        impl pulp::WithSimd for RoundTrip {
            type Output = ();
            fn with_simd<S: Simd>(self, simd: S) {
                let numbers = Vec::from_iter(
                    (0..S::F32_LANES).map(|at| Complex32::new(at as f32, 0.5 - at as f32)),
                );
                let mut stored = vec![Complex32::ZERO; numbers.len()];
                (Lanes::load(simd, &numbers) * Complex32::I).store(&mut stored);
                assert_eq!(
                    stored,
                    Vec::from_iter(numbers.iter().map(|z| z * Complex32::I))
                );
            }
        }
        pulp::Arch::new().dispatch(RoundTrip);
        pulp::Arch::Scalar.dispatch(RoundTrip);
    }

    #[test]
    fn a_point_wise_step_gives_what_it_does_between_plain_transforms() {
        let simd = pulp::Scalar::new();
        for shape in [&[128][..], &[2], &[210], &[6, 1, 20], &[4, 9, 7]] {
            assert!(LaneFft::suits(shape));
            let dft = Dft::new(shape).unwrap();
            let len = dft.input_len();
            let spectrum = Vec::from_iter((0..len).map(|at| Complex64::cis((at * at) as f64)));
            let squares: Vec<_> = dft
                .apply_adjoint(&spectrum)
                .unwrap()
                .iter()
                .map(|x| x * x)
                .collect();

            let fft = LaneFft::new(shape);
            let lanes = |z: Complex32| Lanes::from_fn(simd, |_| z);
            let mut data: Vec<_> = spectrum.iter().map(|&z| lanes(narrow(z))).collect();
            fft.inverse(&mut data);
            data.iter_mut().for_each(|x| *x = *x * x.get(0));
            fft.forward(&mut data);
            for (found, wanted) in data.iter().zip(dft.apply(&squares).unwrap()) {
                assert!((found.get(0) / (len as f32).powf(1.5) - narrow(wanted)).norm() < 1e-4);
            }
        }
        assert!(!LaneFft::suits(&[8, 22]));
    }
}
