//! Images laid over one another, with shift, twin and phase taken out.

use prmodel::base::grid::{frequency, places};
use prmodel::base::real::{narrow, widen};
use prmodel::base::vector::{add, direction, distance_sqr, energy};
use prmodel::measurement::registration::{in_phase, register, shift};
use prmodel::measurement::window::Window;
use prmodel::{Complex64, Dft, LinearOperator};
use properators::fft::fast_len;
use properators::shape::{axes, signed};
use rayon::prelude::*;

use crate::data::pattern::Pattern;
use crate::data::propagator::Symmetries;
use crate::fit::{Image, project};

/// Curves have this many shells from zero frequency to the edge, or one a bin on a smaller box.
const SHELLS: usize = 32;

/// An image's weight in a blend falls as this power of its local misfit, which some 25 bins decide.
const SELECTIVITY: f64 = 12.0;

/// Spectra on a grid just large enough for the objects.
pub struct Overlay<'a> {
    first: &'a Image,
    shape: Vec<usize>,
    reference: Vec<Complex64>,
    spectra: Vec<Vec<Complex64>>,
}

impl<'a> Overlay<'a> {
    /// `images`, each laid over `first`.
    pub fn new(pattern: &Pattern, first: &'a Image, images: &[Image]) -> Self {
        let side = |axis: usize| {
            fast_len(
                images
                    .iter()
                    .chain([first])
                    .map(|image| image.scene.shape[axis])
                    .max()
                    .unwrap_or(1),
            )
        };
        let shape: Vec<_> = (0..first.scene.shape.len()).map(side).collect();
        let Ok(dft) = Dft::new(&shape) else {
            return Self {
                first,
                shape,
                reference: Vec::new(),
                spectra: Vec::new(),
            };
        };
        let spectrum = |image: &Image, conjugates: bool| {
            let scene = &image.scene;
            let excess: Vec<_> = scene
                .geometry
                .iter()
                .zip(&first.scene.geometry)
                .map(|(own, common)| own - common)
                .collect();
            let tilted = scene.x.iter().zip(pattern.tilt(&scene.shape, &excess));
            let x: Vec<_> = tilted
                .map(|(x, tilt)| widen(if conjugates { x.conj() } else { *x } * tilt))
                .collect();
            dft.apply(&Window::corner(&scene.shape).paste(&x, &shape))
                .unwrap_or_default()
        };
        let reference = spectrum(first, false);
        let Symmetries { moves, conjugates } = pattern.symmetries;
        let laid_over = |image: &Image, conjugates: bool| match spectrum(image, conjugates) {
            own if moves => register(&dft, own, &reference, true),
            own => in_phase(own, &reference),
        };
        let nearest = |image: &Image| {
            let own = laid_over(image, false);
            let other = conjugates.then(|| laid_over(image, true));
            other
                .filter(|other| distance_sqr(other, &reference) < distance_sqr(&own, &reference))
                .unwrap_or(own)
        };
        let spectra = images.par_iter().map(nearest).collect();
        Self {
            first,
            shape,
            reference,
            spectra,
        }
    }

    /// The distance of each image from the first, relative to the size of that.
    pub fn distances(&self) -> Vec<f64> {
        let size = energy(&self.reference).max(f64::MIN_POSITIVE);
        self.spectra
            .iter()
            .map(|spectrum| (distance_sqr(spectrum, &self.reference) / size).sqrt())
            .collect()
    }

    /// The relative distance between the first two images.
    pub fn gap(&self) -> f64 {
        (distance_sqr(&self.spectra[0], &self.spectra[1])
            / energy(&self.reference).max(f64::MIN_POSITIVE))
        .sqrt()
    }

    /// A blend of the images, in the box of the first. Each frequency comes from those that fit the
    /// data best around it, by the `misfits` on the pattern's `grid`. Starts go wrong in different
    /// speckles, so the blend is better than any.
    pub fn blend(&self, misfits: &[Vec<f32>], grid: &[usize]) -> Image {
        let shape = &self.shape;
        let frequency =
            |axis: usize, at| signed(at, shape[axis]) * grid[axis] as f64 / shape[axis] as f64;
        let bins = places(shape, grid, frequency);
        let blended = |m: usize| {
            let bin = bins[m];
            let least = misfits
                .iter()
                .map(|misfit| misfit[bin])
                .fold(f32::MAX, f32::min);
            let weights = misfits
                .iter()
                .map(|misfit| f64::from((1.0 + least) / (1.0 + misfit[bin])).powf(SELECTIVITY));
            let sum: Complex64 = weights
                .clone()
                .zip(&self.spectra)
                .map(|(weight, spectrum)| weight * spectrum[m])
                .sum();
            sum / weights.sum::<f64>()
        };
        self.image_of(&(0..self.reference.len()).map(blended).collect::<Vec<_>>())
    }

    /// The first image, half a pixel further along each axis.
    pub fn shifted(&self) -> Image {
        let mut spectrum = self.reference.clone();
        axes(&self.shape).for_each(|axis| shift(&mut spectrum, axis, 0.5));
        self.image_of(&spectrum)
    }

    /// The image of a spectrum, on the support of the first.
    fn image_of(&self, spectrum: &[Complex64]) -> Image {
        let mut image = self.first.clone();
        let Ok(x) = Dft::new(&self.shape).and_then(|dft| dft.apply_adjoint(spectrum)) else {
            return image;
        };
        let x = Window::corner(&image.scene.shape).cut(&x, &self.shape, true);
        for (value, x) in image
            .scene
            .x
            .iter_mut()
            .zip(x)
            .filter(|(value, _)| value.norm_sqr() > 0.0)
        {
            *value = project(image.kind, narrow(x));
        }
        image
    }

    /// The phase retrieval transfer function: the length of the images' mean phasor. It is 1 where
    /// they agree, and about 1/√count where they do not.
    pub fn transfer_function(&self) -> Vec<(f64, f64)> {
        let count = self.spectra.len() as f64;
        self.by_shell(|m| {
            [
                self.spectra
                    .iter()
                    .map(|spectrum| direction(spectrum[m]))
                    .sum::<Complex64>()
                    .norm(),
                count,
            ]
        })
    }

    /// The Fourier shell correlation of the first two images.
    pub fn correlation(&self) -> Vec<(f64, f64)> {
        self.by_shell(|m| {
            let [a, b] = [self.spectra[0][m], self.spectra[1][m]];
            [(a * b.conj()).re, a.norm_sqr().midpoint(b.norm_sqr())]
        })
    }

    /// The squared relative distance of one of the images from the first, shell by shell.
    pub fn departure(&self, index: usize) -> Vec<(f64, f64)> {
        self.by_shell(|m| {
            let [own, first] = [self.spectra[index][m], self.reference[m]];
            [(own - first).norm_sqr(), first.norm_sqr()]
        })
    }

    /// The ratio of two sums over each shell, beside its frequency.
    fn by_shell(&self, terms: impl Fn(usize) -> [f64; 2]) -> Vec<(f64, f64)> {
        let grid = &self.shape;
        let count = grid
            .iter()
            .map(|side| side / 2)
            .max()
            .unwrap_or(1)
            .clamp(1, SHELLS);
        let mut sums = vec![[0.0; 2]; count + 1];
        for m in 0..self.reference.len() {
            if let Some(sum) =
                sums.get_mut((frequency(m, grid) * 2.0 * count as f64).round() as usize)
            {
                add(sum, 1.0, &terms(m));
            }
        }
        let filled = sums.iter().enumerate().filter(|(_, sum)| sum[1] > 0.0);
        filled
            .map(|(shell, sum)| (shell as f64 / (2 * count) as f64, sum[0] / sum[1]))
            .collect()
    }
}
