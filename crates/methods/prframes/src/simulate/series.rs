//! Pictures at several distances, as a camera with faults records them.

use std::f64::consts::TAU;

use prmodel::base::error::require;
use prmodel::base::filter::smoothed;
use prmodel::base::random;
use prmodel::base::random::{Purpose, Stream};
use prmodel::{Complex64, Dft, Error, FreeSpace, LinearOperator, Optics};
use properators::shape::signed;
use rand::RngExt;
use rand_distr::{Poisson, StandardNormal};

/// The field goes on for this many pixels around the camera, so that light comes in from there.
const BEYOND: usize = 48;
/// The camera's offset and read noise, the flicker of the light, and the share of bad pixels.
const OFFSET: f64 = 80.0;
const READ_NOISE: f64 = 2.0;
const FLICKER: f64 = 0.05;
const FAULTY: f64 = 0.003;
/// A sample has a cell in so many pixels, with a radius in this range.
const PIXELS_PER_CELL: usize = 2000;
const RADII: std::ops::Range<f64> = 3.0..7.0;

/// What a series shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subject {
    /// A lumpy laser beam, or with an aperture the focus of a lens with astigmatism and coma.
    Beam,
    /// Cells that absorb and delay a plane wave.
    Sample,
}

/// A simulated focus series or hologram.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Series {
    /// The pictures, one after another.
    pub counts: Vec<f64>,
    /// The field at distance 0 on the camera's pixels, in roots of photons.
    pub truth: Vec<Complex64>,
    /// The hot and dead pixels, which are the same in each picture.
    pub bad: Vec<usize>,
    /// What the camera reads without light.
    pub offset: f64,
}

/// Random values of deviation 1 that change over about `reach` pixels.
fn texture(grid: &[usize], reach: usize, rng: &mut Stream) -> Vec<f64> {
    let white = (0..grid[0] * grid[1])
        .map(|_| rng.sample(StandardNormal))
        .collect();
    let smooth = smoothed(smoothed(white, grid, reach), grid, reach);
    let deviation =
        (smooth.iter().map(|value| value * value).sum::<f32>() / smooth.len() as f32).sqrt();
    smooth
        .iter()
        .map(|value| f64::from(value / deviation))
        .collect()
}

fn field(
    subject: Subject,
    space: &FreeSpace,
    width: f64,
    rng: &mut Stream,
) -> Result<Vec<Complex64>, Error> {
    let (grid, len) = (space.input_shape(), space.input_len());
    let middle = space.camera().map(|side| side as f64 / 2.0);
    let from = |[row, column]: [f64; 2], j: usize| {
        ((j / grid[1]) as f64 - row).hypot((j % grid[1]) as f64 - column)
    };
    if subject == Subject::Sample {
        require!(
            space.optics().cutoff().is_none(),
            Setting,
            "an aperture is for the focus of a lens, not for a sample"
        );
        let mut thickness = vec![0.0; len];
        for _ in 0..len / PIXELS_PER_CELL {
            let centre = [0, 1].map(|axis| rng.random_range(0.0..grid[axis] as f64));
            let radius = rng.random_range(RADII);
            let rows = (centre[0] - radius) as usize * grid[1]
                ..((centre[0] + radius + 1.0) as usize * grid[1]).min(len);
            rows.for_each(|j| {
                thickness[j] += (1.0 - (from(centre, j) / radius).powi(2)).max(0.0).sqrt()
            });
        }
        return Ok(thickness
            .iter()
            .map(|depth| (Complex64::new(-0.5, 0.7) * depth).exp())
            .collect());
    }
    let Some(cutoff) = space.optics().cutoff() else {
        let (lumps, front) = (texture(grid, 5, rng), texture(grid, 12, rng));
        let value = |j: usize| {
            Complex64::new(
                0.2 * lumps[j] - (from(middle, j) / (width / 5.0)).powi(4),
                front[j],
            )
            .exp()
        };
        return Ok((0..len).map(value).collect());
    };
    let [astigmatism, coma] = [(); 2].map(|()| rng.random_range(-0.5..0.5));
    let pupil = |j: usize| {
        let cycles = [
            signed(j / grid[1], grid[0]) / grid[0] as f64,
            signed(j % grid[1], grid[1]) / grid[1] as f64,
        ];
        let [y, x] = [0, 1].map(|axis| cycles[axis] / (cutoff * space.optics().pixel()[axis]));
        let waves = astigmatism * (x * x - y * y) + coma * (3.0 * (x * x + y * y) - 2.0) * y;
        Complex64::cis(TAU * (waves - cycles[0] * middle[0] - cycles[1] * middle[1]))
    };
    Ok(Dft::new(grid)?.apply_adjoint(&(0..len).map(pupil).collect::<Vec<_>>())?)
}

/// Pictures whose brightest pixel gets about `peak` photons. The light flickers by 5%, and the camera
/// has an offset, read noise and 0.3% of bad pixels.
pub fn series(
    subject: Subject,
    camera: [usize; 2],
    optics: Optics,
    distances: &[f64],
    (peak, seed): (f64, u64),
) -> Result<Series, Error> {
    require!(
        peak > 0.0 && peak < 1e15,
        Setting,
        "the peak must be from 0 to 1e15 photons, not {peak}"
    );
    let pixels = properators::shape::checked_len(&camera)?;
    let mut rng = random::stream(seed, Purpose::Signal, 0);
    let wide = camera.map(|side| side + 2 * BEYOND);
    let space = FreeSpace::new(wide, optics, &[&[0.0], distances].concat())?;
    let fields = space.apply(&field(
        subject,
        &space,
        camera[0].min(camera[1]) as f64,
        &mut rng,
    )?)?;
    let place = |j: usize| {
        (j / pixels * wide[0] + j % pixels / camera[1] + BEYOND) * wide[1] + j % camera[1] + BEYOND
    };
    let mut truth: Vec<_> = (0..pixels * (1 + distances.len()))
        .map(|j| fields[place(j)])
        .collect();
    let scale = peak
        / truth[pixels..]
            .iter()
            .map(Complex64::norm_sqr)
            .fold(f64::MIN_POSITIVE, f64::max);
    let bad: Vec<_> = (0..pixels).filter(|_| rng.random_bool(FAULTY)).collect();
    let stuck: Vec<_> = bad
        .iter()
        .map(|_| (f64::from(rng.random_bool(0.5)) * rng.random_range(0.2..1.0) * peak).round())
        .collect();
    let mut counts = Vec::new();
    for plane in truth.split_off(pixels).chunks(pixels) {
        let gain = scale * (1.0 + FLICKER * rng.sample::<f64, _>(StandardNormal));
        let first = counts.len();
        for u in plane {
            let photons = Poisson::new(gain * u.norm_sqr()).map_or(0.0, |law| rng.sample(law));
            counts.push(
                (photons + OFFSET + READ_NOISE * rng.sample::<f64, _>(StandardNormal)).round(),
            );
        }
        bad.iter()
            .zip(&stuck)
            .for_each(|(pixel, &value)| counts[first + pixel] = value);
    }
    truth.iter_mut().for_each(|u| *u *= scale.sqrt());
    Ok(Series {
        counts,
        truth,
        bad,
        offset: OFFSET,
    })
}
