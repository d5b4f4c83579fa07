//! From a pupil to the pictures about its focus:
//!
//! ```text
//! P(ρ) = a·exp(−α·ρ²)·open(ρ)·exp(2πi·Σⱼ cⱼ·Zⱼ(ρ))·(1 + x(ρ))
//! ```
//!
//! ρ is the spatial frequency over NA/λ, and x is zero until the pupil is set free. A plane sees P times
//! exp(2πi·((z − focus)·w − f·place)), so the exact refocusing term w stands in for Z₄.
//!
//! Dipoles that point every way send five fields that do not interfere: their three axes, each seen in two
//! polarisations, of which two are equal (Richards and Wolf 1959).

use std::f64::consts::{SQRT_2, TAU};
use std::sync::Arc;

use primage::data::prediction::{Differentiable, Gradient, Scene};
use prmodel::Complex32;
use prmodel::base::filter::inner;
use prmodel::base::real::phasor;
use prmodel::base::vector::add;
use properators::FreeSpace;
use properators::fft::{PictureFft, fast_len, vectorised};
use rayon::prelude::*;

use super::zernike;

/// The places in a scene's geometry: ln a; the focus in depths of focus and its place in pixels; the
/// obstruction's radius; the pixels that the place moves in each depth; α; and Z₅ to Z₃₆. Each plane's own
/// three departures from that focus and place follow.
pub const FOCUS: usize = 1;
pub const OBSTRUCTION: usize = 4;
pub const SHEAR: usize = 5;
const APODISATION: usize = 7;
pub const TERMS: std::ops::Range<usize> = 8..40;

/// What does not change during a fit, for each frequency inside the aperture.
pub struct Points {
    /// Its place in the transform's corner, which lies column by column.
    places: Vec<usize>,
    pub radius: Vec<f32>,
    pub azimuth: Vec<f32>,
    /// The turns for a depth of focus, for a pixel down and across, and for a wave of each term.
    pub turns: Vec<Vec<f32>>,
    /// The step of ρ between neighbours.
    step: f32,
}

#[derive(Clone)]
pub struct Pupil {
    pub points: Arc<Points>,
    /// Each field's factor at each point.
    pub modes: Arc<Vec<Vec<f32>>>,
    /// The depth of focus, in which w changes by one turn across the pupil, and each plane's distance in it.
    pub depth: f64,
    pub distances: Vec<f64>,
    pub grid: [usize; 2],
    camera: [usize; 2],
    /// NA/index.
    pub sine: f64,
    /// The highest frequency of the corner, in bins.
    reach: [usize; 2],
    fft: PictureFft,
}

impl Pupil {
    /// One of coherent light, with distances counted from `origin`.
    pub fn new(space: &FreeSpace, cutoff: f64, origin: f64) -> Self {
        let (optics, camera) = (space.optics(), space.camera());
        let (k, pixel) = (optics.wavenumber(), optics.pixel());
        let furthest = space
            .distances()
            .iter()
            .fold(0.0, |most, z| (z - origin).abs().max(most));
        let side = |axis: usize| {
            fast_len(
                camera[axis]
                    + (optics.spread(axis, furthest) as usize)
                        .clamp(camera[axis] / 2, camera[axis]),
            )
        };
        let grid = [0, 1].map(side);
        let rim = [0, 1].map(|axis| cutoff * pixel[axis] * grid[axis] as f64);
        let reach = [0, 1].map(|axis| (rim[axis] as usize + 1).min((grid[axis] - 1) / 2));
        let corner = reach.map(|own| 2 * own + 1);
        let (step, sine) = (rim[0].midpoint(rim[1]).recip(), cutoff / k);
        let bins = |at: usize| {
            [0, 1].map(|axis| [at % corner[0], at / corner[0]][axis] as f64 - reach[axis] as f64)
        };
        let place = |at: usize| [1, 0].map(|axis| bins(at)[axis] / rim[axis]);
        let radius = |at: usize| place(at)[0].hypot(place(at)[1]);
        let places =
            Vec::from_iter((0..corner[0] * corner[1]).filter(|&at| radius(at) < 1.0 + step / 2.0));
        let table =
            |of: &dyn Fn(usize) -> f64| Vec::from_iter(places.iter().map(|&at| of(at) as f32));
        let sag = |radius: f64| 1.0 - (1.0 - (sine * radius).powi(2)).max(0.0).sqrt();
        let mut turns = vec![table(&|at| sag(radius(at)) / sag(1.0))];
        turns.extend([0, 1].map(|axis| table(&|at| -bins(at)[axis] / grid[axis] as f64)));
        turns.extend((5..5 + TERMS.len()).map(|noll| table(&|at| zernike::value(noll, place(at)))));
        let azimuth = table(&|at| place(at)[1].atan2(place(at)[0]));
        let (radius, depth) = (table(&radius), (k * sag(1.0)).recip());
        Self {
            modes: vec![vec![1.0; places.len()]].into(),
            points: Points {
                places,
                radius,
                azimuth,
                turns,
                step: step as f32,
            }
            .into(),
            distances: space
                .distances()
                .iter()
                .map(|z| (z - origin) / depth)
                .collect(),
            depth,
            grid,
            camera,
            sine,
            reach,
            fft: PictureFft::new(grid),
        }
    }

    /// The same pupil in the light of dipoles.
    pub fn of_dipoles(&self) -> Self {
        let factors = |(&radius, &azimuth): (&f32, &f32)| {
            let sine = (self.sine * f64::from(radius)).min(0.99);
            let (cosine, (s, c)) = ((1.0 - sine * sine).sqrt(), f64::from(azimuth).sin_cos());
            let mixed = SQRT_2 * (cosine - 1.0) * s * c;
            let fields = [
                cosine * c * c + s * s,
                cosine * s * s + c * c,
                mixed,
                sine * c,
                sine * s,
            ];
            fields.map(|own| (own / (2.0 * cosine).sqrt()) as f32)
        };
        let all = Vec::from_iter(
            self.points
                .radius
                .iter()
                .zip(&self.points.azimuth)
                .map(factors),
        );
        let modes = (0..5).map(|mode| Vec::from_iter(all.iter().map(|own| own[mode])));
        Self {
            modes: Arc::new(modes.collect()),
            ..self.clone()
        }
    }

    /// The open share of each point.
    pub fn open(&self, scene: &Scene) -> Vec<f32> {
        let within =
            |rim: f32, radius: f32| ((rim - radius) / self.points.step + 0.5).clamp(0.0, 1.0);
        let hole = scene.geometry[OBSTRUCTION] as f32
            - self.points.step / 2.0 * f32::from(scene.geometry[OBSTRUCTION] <= 0.0);
        self.points
            .radius
            .iter()
            .map(|&own| within(1.0, own) - within(hole, own))
            .collect()
    }

    /// P without its open share and its free part.
    pub fn smooth(&self, scene: &Scene) -> Vec<Complex32> {
        let (Points { radius, turns, .. }, geometry) = (&*self.points, &scene.geometry);
        let mut phase = vec![0.0; radius.len()];
        for (turns, &waves) in turns[3..].iter().zip(&geometry[TERMS]) {
            vectorised!(add(&mut phase, waves as f32, turns));
        }
        let amplitude = |radius: f32| {
            (geometry[0] as f32 - geometry[APODISATION] as f32 * radius * radius).exp()
        };
        let mut values = Vec::from_iter(radius.iter().map(|&own| Complex32::from(amplitude(own))));
        vectorised!(for (value, turns) in values.iter_mut().zip(phase) {
            *value = phasor(turns) * value.re;
        });
        values
    }

    /// P.
    pub fn values(&self, scene: &Scene) -> Vec<Complex32> {
        let points = self
            .smooth(scene)
            .into_iter()
            .zip(self.open(scene))
            .zip(&scene.x);
        points
            .map(|((smooth, open), x)| smooth * open * (1.0 + x))
            .collect()
    }

    /// The focus beyond a plane in depths, and the place of the spot there in pixels.
    pub fn pose(&self, scene: &Scene, plane: usize) -> [f64; 3] {
        let (geometry, distance) = (&scene.geometry, self.distances[plane]);
        let along = [-1.0, geometry[SHEAR], geometry[SHEAR + 1]];
        let own = &geometry[TERMS.end + 3 * plane..];
        std::array::from_fn(|part| geometry[FOCUS + part] + along[part] * distance + own[part])
    }

    /// The factor on each point on the way to a `pose`.
    fn transfer(&self, pose: [f64; 3]) -> Vec<Complex32> {
        let (turns, [focus, down, across]) = (&self.points.turns, pose.map(|own| own as f32));
        let mut out = vec![Complex32::ZERO; turns[0].len()];
        vectorised!(for (out, ((a, b), c)) in out
            .iter_mut()
            .zip(turns[0].iter().zip(&turns[1]).zip(&turns[2]))
        {
            *out = phasor(focus * a + down * b + across * c);
        });
        out
    }

    /// The columns of the corner, and the bins in each.
    fn corner(&self) -> [usize; 2] {
        [1, 0].map(|axis| 2 * self.reach[axis] + 1)
    }

    /// Writes the field of these `values` on the camera, but for a tilt that no picture shows.
    fn render(
        &self,
        fft: &mut PictureFft,
        values: impl Iterator<Item = Complex32>,
        out: &mut [Complex32],
    ) {
        let [columns, rows] = self.corner();
        let mut corner = vec![Complex32::ZERO; columns * rows];
        for (&at, value) in self.points.places.iter().zip(values) {
            corner[at] = value;
        }
        let fill = |column: usize, line: &mut [Complex32]| {
            line.copy_from_slice(&corner[column * rows..][..rows])
        };
        fft.inverse([columns, rows], &fill, (out, self.camera[1]));
    }

    /// The field of P on the camera, at this `distance` in depths.
    pub fn field(&self, scene: &Scene, distance: f64) -> Vec<Complex32> {
        let (own, width) = (&scene.geometry[FOCUS..], self.camera[1]);
        let transfer = self.transfer([own[0] - distance, own[1], own[2]]);
        let values = self
            .values(scene)
            .into_iter()
            .zip(transfer)
            .map(|(a, b)| a * b);
        let mut field = vec![Complex32::ZERO; self.camera[0] * width];
        self.render(&mut self.fft.clone(), values, &mut field);
        let tilt = |axis: usize, at: usize| {
            (self.reach[axis] * at % self.grid[axis]) as f32 / self.grid[axis] as f32
        };
        let untilted =
            |(j, u): (usize, Complex32)| u * phasor(-tilt(0, j / width) - tilt(1, j % width));
        field.into_iter().enumerate().map(untilted).collect()
    }
}

impl Differentiable for Pupil {
    fn spectrum_len(&self) -> usize {
        0
    }

    fn modes(&self) -> usize {
        self.modes.len()
    }

    fn forward(&mut self, scene: &Scene, fields: &mut [Complex32]) {
        let (values, count) = (self.values(scene), self.distances.len());
        let transfers =
            Vec::from_iter((0..count).map(|plane| self.transfer(self.pose(scene, plane))));
        let pictures = fields
            .par_chunks_mut(self.camera[0] * self.camera[1])
            .enumerate();
        pictures.for_each_init(
            || self.fft.clone(),
            |fft, (at, out)| {
                let points = values
                    .iter()
                    .zip(&transfers[at % count])
                    .zip(&self.modes[at / count]);
                self.render(
                    fft,
                    points.map(|((value, transfer), mode)| value * transfer * mode),
                    out,
                );
            },
        );
    }

    fn pull_back(
        &mut self,
        scene: &Scene,
        fields: &mut [Complex32],
        [slopes, _]: [&[f32]; 2],
    ) -> Gradient {
        let Points {
            places,
            radius,
            turns,
            step,
            ..
        } = &*self.points;
        let ([rows, width], [columns, height]) = (self.camera, self.corner());
        let (count, values) = (self.distances.len(), self.values(scene));
        let of_plane = |fft: &mut PictureFft, plane: usize| {
            let mut total = vec![Complex32::ZERO; places.len()];
            let mut corner = vec![Complex32::ZERO; columns * height];
            for (mode, factors) in self.modes.iter().enumerate() {
                let fill = |row: usize, line: &mut [Complex32]| {
                    let field = &fields[((mode * count + plane) * rows + row) * width..];
                    let own = field.iter().zip(&slopes[(plane * rows + row) * width..]);
                    vectorised!(for (out, (u, slope)) in line.iter_mut().zip(own) {
                        *out = u * (2.0 * slope);
                    });
                };
                let take = |_, bins: &[Complex32], out: &mut [Complex32]| {
                    out.copy_from_slice(&bins[..height])
                };
                fft.forward(self.camera, &fill, (&mut corner, height), &take);
                for (total, (&at, factor)) in total.iter_mut().zip(places.iter().zip(factors)) {
                    *total += corner[at] * factor;
                }
            }
            let transfer = self.transfer(self.pose(scene, plane));
            Vec::from_iter(
                total
                    .iter()
                    .zip(transfer)
                    .map(|(slope, own)| slope * own.conj()),
            )
        };
        let planes: Vec<_> = (0..count)
            .into_par_iter()
            .map_init(|| self.fft.clone(), of_plane)
            .collect();
        // The slope along a change of ln P at each point.
        let along = |slopes: &[Complex32], values: &[Complex32], part: fn(Complex32) -> f32| {
            Vec::from_iter(
                slopes
                    .iter()
                    .zip(values)
                    .map(|(slope, value)| part(slope * value.conj())),
            )
        };
        let mut rest = vec![0.0; scene.geometry.len()];
        let mut total = vec![Complex32::ZERO; places.len()];
        for (plane, slopes) in planes.iter().enumerate() {
            let torque = along(slopes, &values, |own| own.im);
            let own = [0, 1, 2].map(|part| TAU * inner(&torque, &turns[part]));
            add(&mut rest[FOCUS..], 1.0, &own);
            add(&mut rest[SHEAR..], self.distances[plane], &own[1..]);
            add(&mut rest[TERMS.end + 3 * plane..], 1.0, &own);
            add(&mut total, 1.0, slopes);
        }
        let torque = along(&total, &values, |own| own.im);
        let growth = along(&total, &values, |own| own.re);
        rest[TERMS]
            .iter_mut()
            .zip(&turns[3..])
            .for_each(|(slope, turns)| *slope = TAU * inner(&torque, turns));
        let (smooth, open) = (self.smooth(scene), self.open(scene));
        for (j, &radius) in radius.iter().enumerate() {
            let is_edge = (radius - scene.geometry[OBSTRUCTION] as f32).abs() < step / 2.0;
            let of_edge = (total[j] * (smooth[j] * (1.0 + scene.x[j])).conj()).re / step;
            rest[0] += f64::from(growth[j]);
            rest[APODISATION] -= f64::from(radius * radius * growth[j]);
            rest[OBSTRUCTION] -= f64::from(of_edge * f32::from(is_edge));
        }
        let x = total
            .iter()
            .zip(smooth)
            .zip(open)
            .map(|((slope, own), open)| slope * own.conj() * open);
        Gradient {
            x: x.collect(),
            rest,
        }
    }

    fn of_spectrum(&mut self, _: &mut [Complex32]) -> Vec<Complex32> {
        vec![Complex32::ZERO; self.points.places.len()]
    }
}

#[cfg(test)]
mod tests {
    use properators::Optics;

    use super::*;

    const PIXEL: f64 = 0.11;

    fn example(side: usize, distances: &[f64]) -> (Pupil, Scene) {
        let optics = Optics::new(0.52, PIXEL)
            .with_index(1.518)
            .with_aperture(1.4);
        let space = FreeSpace::new([side; 2], optics, distances).unwrap();
        let pupil = Pupil::new(&space, 1.4 / 0.52, 0.0).of_dipoles();
        let mut scene = Scene {
            x: vec![Complex32::ZERO; pupil.points.places.len()],
            geometry: vec![0.0; TERMS.end + 3 * distances.len()],
            ..Scene::default()
        };
        scene.geometry[FOCUS + 1..OBSTRUCTION].fill(side as f64 / 2.0);
        (pupil, scene)
    }

    fn intensity(pupil: &mut Pupil, scene: &Scene, len: usize) -> (Vec<Complex32>, Vec<f64>) {
        let mut fields = vec![Complex32::ZERO; 5 * len];
        pupil.forward(scene, &mut fields);
        let sum = |j: usize| {
            fields[j..]
                .iter()
                .step_by(len)
                .map(|u| f64::from(u.norm_sqr()))
                .sum()
        };
        let sums = (0..len).map(sum).collect();
        (fields, sums)
    }

    /// |I₀|² + 2|I₁|² + |I₂|², by the midpoint rule in θ and in the Bessel functions' own integral.
    fn richards_wolf(radius: f64, distance: f64) -> f64 {
        let (k, widest) = (TAU * 1.518 / 0.52, (1.4_f64 / 1.518).asin());
        let nodes = |end: f64| (0..400).map(move |at| (f64::from(at) + 0.5) / 400.0 * end);
        let bessel = |order: f64, x: f64| {
            nodes(TAU / 2.0)
                .map(|t| (order * t - x * t.sin()).cos())
                .sum::<f64>()
        };
        let integral = |order: usize| {
            let term = |angle: f64| {
                let (sin, cos) = angle.sin_cos();
                let weight = cos.sqrt() * sin * [1.0 + cos, sin, 1.0 - cos][order];
                prmodel::Complex64::cis(k * distance * cos)
                    * weight
                    * bessel(order as f64, k * radius * sin)
            };
            nodes(widest)
                .map(term)
                .sum::<prmodel::Complex64>()
                .norm_sqr()
        };
        integral(0) + 2.0 * integral(1) + integral(2)
    }

    #[test]
    fn the_focus_of_dipoles_is_that_of_richards_and_wolf() {
        let (mut pupil, scene) = example(128, &[0.0, 0.45]);
        let (_, ours) = intensity(&mut pupil, &scene, 2 * 128 * 128);
        let (peak, exact_peak) = (ours[64 * 128 + 64], richards_wolf(0.0, 0.0));
        for (plane, distance) in [(0, 0.0), (1, 0.45)] {
            for (down, across) in [(0, 0), (0, 1), (1, 1), (2, 0), (1, 3), (4, 3)] {
                let exact = richards_wolf(PIXEL * (down as f64).hypot(across as f64), distance)
                    / exact_peak;
                let own = ours[(plane * 128 + 64 + down) * 128 + 64 + across] / peak;
                assert!(
                    (own - exact).abs() < 2e-3,
                    "{plane} {down} {across}: {own} {exact}"
                );
            }
        }
    }

    #[test]
    fn every_derivative_matches_finite_differences() {
        let (mut pupil, mut scene) = example(16, &[-0.3, 0.4]);
        (0..scene.geometry.len()).for_each(|k| scene.geometry[k] += 0.03 * (k as f64).sin());
        (scene.geometry[0], scene.geometry[OBSTRUCTION]) = (-4.0, 0.33);
        let weight = Vec::from_iter((0..512).map(|at| (at as f32).sin()));
        let mut fields = intensity(&mut pupil, &scene, 512).0;
        let gradient = pupil.pull_back(&scene, &mut fields, [&weight, &[]]);
        let mut check = |exact: f64, nudge: &dyn Fn(&mut Scene, f64)| {
            let [up, down] = [1e-3, -1e-3].map(|step| {
                let mut scene = scene.clone();
                nudge(&mut scene, step);
                let sums = intensity(&mut pupil, &scene, 512).1;
                sums.iter()
                    .zip(&weight)
                    .map(|(a, &b)| a * f64::from(b))
                    .sum::<f64>()
            });
            let estimate = (up - down) / 2e-3;
            assert!(
                (estimate - exact).abs() < 0.01 + 5e-3 * exact.abs(),
                "{estimate} {exact}"
            );
        };
        check(gradient.x[30].im.into(), &|scene, step| {
            scene.x[30].im += step as f32
        });
        for (k, &exact) in gradient.rest.iter().enumerate() {
            check(exact, &|scene, step| scene.geometry[k] += step);
        }
    }
}
