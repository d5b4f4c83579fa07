//! `prsolve simulate planes`.

use prcore::pipeline::Recipe;
use prcore::simulate::{Subject, series};
use prfiles::Output;

use crate::Outcome;
use crate::words::length;

/// The photons in the brightest pixel.
const PEAK: f64 = 10_000.0;
const SIDE: usize = 128;
/// The bytes that it takes for each point of the wave, and for each pixel of the pictures.
const WAVE_BYTES: u64 = 90;
const PIXEL_BYTES: u64 = 70;

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Planes")]
pub struct PlanesOptions {
    /// The distances of the pictures [default: 0,2e-3,4e-3,7e-3]
    #[arg(
        long,
        value_name = "LENGTHS",
        value_parser = length,
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    planes: Option<Vec<f64>>,
    /// The wavelength [default: 633e-9]
    #[arg(long, value_name = "LENGTH", value_parser = length)]
    wavelength: Option<f64>,
    /// The side of a pixel [default: 5e-6]
    #[arg(long, value_name = "LENGTH", value_parser = length)]
    pixel: Option<f64>,
    /// The refractive index of the medium [default: 1]
    #[arg(long, value_name = "N")]
    index: Option<f64>,
    /// Draw the focus of a lens with this numerical aperture, in place of a laser beam
    #[arg(long, value_name = "NA")]
    aperture: Option<f64>,
    /// Draw cells in a full beam, in place of a laser beam
    #[arg(long, conflicts_with = "aperture")]
    sample: bool,
}

pub fn run(
    options: &PlanesOptions,
    sides: Option<&[usize]>,
    seed: u64,
    data_file: Output,
    truth_file: Option<Output>,
) -> Outcome {
    let camera = match *sides.unwrap_or(&[SIDE]) {
        [side] => [side; 2],
        [rows, columns] => [rows, columns],
        _ => return Err("--size takes the side of a picture, or its rows and columns".into()),
    };
    let (wavelength, pixel) = (
        options.wavelength.unwrap_or(633e-9),
        options.pixel.unwrap_or(5e-6),
    );
    let recipe = Recipe::builder().wavelength(wavelength).pixel(pixel);
    let optics = recipe
        .index(options.index)
        .aperture(options.aperture)
        .build()?
        .optics()?;
    let distances = options
        .planes
        .as_deref()
        .unwrap_or(&[0.0, 2e-3, 4e-3, 7e-3]);
    let [least, most] = [f64::min, f64::max].map(|pick| distances.iter().copied().fold(0.0, pick));
    // The wave has a margin for the light that leaves the camera, of at most the camera's size.
    let grid = [0, 1].map(|axis| {
        camera[axis].saturating_add((optics.spread(axis, most - least) as usize).min(camera[axis]))
    });
    let shape = [distances.len(), camera[0], camera[1]];
    super::ensure_memory(&[(&grid, WAVE_BYTES), (&shape, PIXEL_BYTES)])?;
    let subject = if options.sample {
        Subject::Sample
    } else {
        Subject::Beam
    };
    let drawn = series(subject, camera, optics, distances, (PEAK, seed))?;
    let data =
        data_file.with_real_array(&shape[usize::from(distances.len() == 1)..], &drawn.counts)?;
    let truth = truth_file
        .map(|file| file.with_array(&camera, &drawn.truth))
        .transpose()?;
    Output::commit_all([data].into_iter().chain(truth))?;
    let listed: Vec<_> = distances
        .iter()
        .map(|distance| format!("{distance:e}"))
        .collect();
    eprintln!(
        "drawn for --planes {} --wavelength {wavelength:e} --pixel {pixel:e}",
        listed.join(",")
    );
    Ok(())
}
