//! The smoothest of the images that have the same magnitudes as a soft one.
//!
//! An object without edges can take on a smooth odd phase φ(k) and stay compact and nonnegative
//! (Barnett, Epstein, Greengard and Magland, "Geometry of the phase retrieval problem"). A fit ends where that has made one flank as
//! steep as it can be. This looks among polynomials φ for the least Fisher information instead:
//!
//! ```text
//! Σ (xⱼ₊₁ − xⱼ)²/(xⱼ₊₁ + xⱼ + floor)
//! ```

use prmodel::base::grid::{frequency, tabulate};
use prmodel::base::real::{narrow, widen};
use prmodel::base::vector::energy;
use prmodel::measurement::window::Window;
use prmodel::optimise::directions::orthonormal;
use prmodel::{Complex64, Dft, LinearOperator, Observer};
use properators::fft::fast_len;
use properators::shape::{axes, signed};

use super::{Image, project};

/// The polynomials' degrees. The first only shifts the image, and is kept out of the others.
const DEGREES: [usize; 4] = [1, 3, 5, 7];
/// They fade out at this many times the spectrum's width, beyond which there is only noise.
const REACH: f64 = 3.5;
/// The floor as a share of the peak, about where a fit's tails end.
const FLOOR: f64 = 3e-3;
/// The relative changes tried along each polynomial, in turn.
const STRIDES: [f64; 10] = [
    0.03, 0.03, 0.02, 0.02, 0.01, 0.01, 0.01, 0.005, 0.005, 0.003,
];
/// The empty points added along each axis, for the tails to move into.
const ROOM: usize = 8;

/// The phases, each of which changes the image by its own size and by nothing that another does.
fn phases(spectrum: &[Complex64], grid: &[usize]) -> Vec<Vec<f64>> {
    let total = energy(spectrum);
    let weight: Vec<_> = spectrum.iter().map(|u| u.norm_sqr() / total).collect();
    let moments = weight
        .iter()
        .enumerate()
        .map(|(m, weight)| weight * frequency(m, grid).powi(2));
    let reach = REACH * moments.sum::<f64>().sqrt();
    let monomial = |powers: &Vec<usize>| {
        let factor = |axis: usize, at: usize| {
            (signed(at, grid[axis]) / grid[axis] as f64 / reach).powi(powers[axis] as i32)
        };
        let values = tabulate(grid, factor, 1.0, |a, b| a * b);
        let fade = |m: usize| (-0.5 * (frequency(m, grid) / reach).powi(4)).exp();
        values
            .iter()
            .enumerate()
            .map(|(m, value)| value * fade(m))
            .collect()
    };
    let choices = vec![DEGREES[DEGREES.len() - 1] + 1; grid.len()];
    let powers = |index: usize| {
        axes(&choices)
            .map(|(len, stride)| index / stride % len)
            .collect::<Vec<_>>()
    };
    let mut all: Vec<_> = (0..choices.iter().product()).map(powers).collect();
    all.retain(|powers| DEGREES.contains(&powers.iter().sum()));
    all.sort_by_key(|powers| powers.iter().sum::<usize>());
    let directions = orthonormal(all.iter().map(monomial).collect(), &weight);
    directions
        .into_iter()
        .skip(grid.len())
        .map(|direction| direction.column)
        .collect()
}

fn information(x: &[Complex64], grid: &[usize], floor: f64) -> f64 {
    let along = |(_, stride): (usize, usize)| -> f64 {
        let pairs = x.iter().zip(&x[stride..]);
        pairs
            .map(|(a, b)| (a.re - b.re).powi(2) / ((a.re + b.re).max(0.0) + floor))
            .sum()
    };
    axes(grid).map(along).sum()
}

/// For a nonnegative `image`. It needs a refit, since its faintest points have moved.
pub fn smoothest(mut image: Image, observer: &dyn Observer) -> Image {
    let scene = &mut image.scene;
    let grid: Vec<_> = scene
        .shape
        .iter()
        .map(|side| fast_len(side + ROOM))
        .collect();
    let Ok(dft) = Dft::new(&grid) else {
        return image;
    };
    let window = Window::corner(&grid).resized(scene.shape.clone());
    let mut x = window.paste(
        &scene.x.iter().map(|&x| widen(x)).collect::<Vec<_>>(),
        &grid,
    );
    let mut spectrum = dft.apply(&x).unwrap_or_default();
    let floor = FLOOR * x.iter().map(|x| x.re).fold(f64::MIN_POSITIVE, f64::max);
    let mut least = information(&x, &grid, floor);
    let phases = phases(&spectrum, &grid);
    for stride in STRIDES {
        for phase in phases.iter().take_while(|_| !observer.cancelled()) {
            for step in [stride, -stride] {
                let turned = spectrum
                    .iter()
                    .zip(phase)
                    .map(|(u, phase)| u * Complex64::cis(step * phase));
                let turned: Vec<_> = turned.collect();
                let moved = dft.apply_adjoint(&turned).unwrap_or_default();
                let value = information(&moved, &grid, floor);
                if value < least {
                    (least, spectrum, x) = (value, turned, moved);
                    break;
                }
            }
        }
    }
    let inside = window.cut(&x, &grid, false);
    scene.x = inside
        .into_iter()
        .map(|x| project(image.kind, narrow(x)))
        .collect();
    image
}
