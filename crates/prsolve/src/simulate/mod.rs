//! `prsolve simulate`.

mod planes;

use std::path::PathBuf;

use prcore::Dft;
use prcore::simulate::{
    Detector, Exposure, ExposureBuilder, Fault, Noise, render, scattered_points, sparse_signal,
    star,
};
use prfiles::Output;

use self::planes::PlanesOptions;
use crate::forwarded::forwarded;
use crate::{Outcome, idle, words};

/// The bytes that a signal, an image or a frame takes for each value while it is simulated.
const VALUE_BYTES: u64 = 90;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Object {
    /// A few complex spikes on a line
    Sparse,
    /// A few points between the pixels of a line, an image or a volume
    Points,
    /// The paper's image of 30 discs
    Star,
    /// A raw detector frame or volume of a compact object
    Frame,
    /// Pictures at several distances, or one hologram
    Planes,
}

#[derive(clap::Args)]
pub struct Options {
    /// What to simulate
    #[arg(default_value = "sparse")]
    object: Object,
    /// Where to write the measurements
    #[arg(short, long)]
    output: PathBuf,
    /// Where to write the object
    #[arg(long)]
    truth: Option<PathBuf>,
    /// Where to write the star's disc, for reconstruct --atom
    #[arg(long)]
    atom: Option<PathBuf>,
    /// The length, the star's side, or a shape such as 64x80x80 [default: 128, 64x64 for points, 512, or 192x192]
    #[arg(long)]
    size: Option<words::Sides>,
    /// The number of spikes or points
    #[arg(long, default_value_t = 5)]
    sparsity: usize,
    /// The number of bins measured [default: half]
    #[arg(long)]
    measurements: Option<usize>,
    /// The number of wrong values [default: 5, or 10 for the star]
    #[arg(long)]
    outliers: Option<usize>,
    /// What a wrong value reads
    #[arg(long, default_value = "spike", value_parser = words::one_of::<Fault>(&["spike", "dead", "in-range"]))]
    fault: Fault,
    /// Add Gaussian noise this many dB below the data
    #[arg(long, value_name = "DB")]
    snr: Option<f64>,
    /// Measure |Ax| to this power
    #[arg(long, default_value_t = 2.0, value_name = "Q")]
    power: f64,
    /// The seed of every random choice
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    exposure: ExposureOptions,
    #[command(flatten)]
    planes: PlanesOptions,
}

forwarded! {
    ExposureOptions to ExposureBuilder:
    /// The object's width as a share of the field
    #[arg(long, default_value_t = *Exposure::default().share(), help_heading = "Frame")]
    share: f64,
    /// The deviation of the object's phase in radians
    #[arg(long, default_value_t = *Exposure::default().strain(), help_heading = "Frame")]
    strain: f64,
    /// The photons from the object
    #[arg(long, default_value_t = *Exposure::default().photons(), help_heading = "Frame")]
    photons: f64,
    /// The beamstop's radius in pixels
    #[arg(long, default_value_t = *Exposure::default().beamstop(), help_heading = "Frame")]
    beamstop: f64,
    /// The stray photons on a pixel far from the beam
    #[arg(long, default_value_t = *Exposure::default().background(), help_heading = "Frame")]
    background: f64,
    /// The deviation of a Gaussian blur in pixels
    #[arg(long, default_value_t = *Exposure::default().blur(), help_heading = "Frame")]
    blur: f64,
    /// The share of hot and dead pixels
    #[arg(long, default_value_t = *Exposure::default().faulty(), help_heading = "Frame")]
    faulty: f64,
    /// The deviation of the read noise in photons
    #[arg(long, default_value_t = *Exposure::default().read_noise(), help_heading = "Frame")]
    read_noise: f64,
    /// Add a ray of stray light
    #[arg(long, help_heading = "Frame")]
    streak: bool,
    /// The largest value that a pixel holds
    #[arg(long, help_heading = "Frame")]
    saturation: Option<f64>,
}

/// Refuses arrays of these shapes, with so many bytes for each value, unless they fit.
fn ensure_memory(arrays: &[(&[usize], u64)]) -> Outcome {
    let mut needed = 0;
    for (shape, bytes) in arrays {
        needed += bytes * prcore::properators::shape::checked_len(shape)? as u64;
    }
    Ok(prfiles::ensure_memory(needed)?)
}

pub fn run(options: &Options, given: &clap::ArgMatches) -> Outcome {
    let open = |path: &Option<PathBuf>| path.as_deref().map(Output::for_array).transpose();
    let data_file = Output::for_array(&options.output)?;
    let truth_file = open(&options.truth)?;
    let atom_file = open(&options.atom)?;
    let sides = options.size.as_ref().map(|size| &size.0[..]);
    if atom_file.is_some() && options.object != Object::Star {
        return Err("--atom is for the star".into());
    }
    if options.object != Object::Planes && options.planes != PlanesOptions::default() {
        return Err("the options under Planes are for simulate planes".into());
    }
    let is_sampled = options.measurements.is_some()
        || options.outliers.is_some()
        || options.snr.is_some()
        || options.power != 2.0;
    if is_sampled && matches!(options.object, Object::Frame | Object::Planes) {
        return Err("a frame takes the options under Frame, and planes those under Planes, not --measurements, --outliers, --snr or --power".into());
    }
    let has_points = matches!(options.object, Object::Sparse | Object::Points);
    let is_detector = matches!(options.object, Object::Frame | Object::Planes);
    idle::print(&idle::notices(
        given,
        &[
            (
                &["sparsity"],
                !has_points,
                "except on a sparse signal or points",
            ),
            (&["fault"], is_detector, "on a frame or planes"),
            (&["fault"], options.outliers == Some(0), "without outliers"),
        ],
    ));
    if options.object == Object::Frame {
        return frame(options, sides, data_file, truth_file);
    }
    if options.exposure.apply(Exposure::builder()).build()? != Exposure::default() {
        return Err("the options under Frame are for simulate frame".into());
    }
    if options.object == Object::Planes {
        return planes::run(&options.planes, sides, options.seed, data_file, truth_file);
    }
    let size = match sides {
        None => None,
        _ if options.object == Object::Points => None,
        Some(&[size]) => Some(size),
        Some(_) => return Err("--size takes one number, except for a frame or points".into()),
    };
    let mut files = Vec::new();
    let (shape, truth, outliers) = if options.object == Object::Star {
        let side = size.unwrap_or(512);
        ensure_memory(&[(&[side; 2], VALUE_BYTES)])?;
        let star = star(side)?;
        let atom: Vec<_> = star.atom.iter().map(|value| value.re).collect();
        files.extend(
            atom_file
                .map(|file| file.with_real_array(&[star.atom_side; 2], &atom))
                .transpose()?,
        );
        (vec![side; 2], star.image, 10)
    } else if options.object == Object::Points {
        let shape = sides.unwrap_or(&[64, 64]);
        ensure_memory(&[(shape, VALUE_BYTES)])?;
        let points = scattered_points(shape, options.sparsity, options.seed)?;
        (shape.to_vec(), render(&points, shape)?, 5)
    } else {
        let len = size.unwrap_or(128);
        ensure_memory(&[(&[len], VALUE_BYTES)])?;
        (
            vec![len],
            sparse_signal(len, options.sparsity, options.seed)?,
            5,
        )
    };
    let detector = Detector::new()
        .power(options.power)
        .measurements(options.measurements.unwrap_or(truth.len().div_ceil(2)))
        .outliers(options.outliers.unwrap_or(outliers), options.fault)
        .noise(options.snr.map_or(Noise::None, Noise::Gaussian));
    let (y, _) = detector.measure(&Dft::new(&shape)?, &truth, options.seed)?;
    files.push(data_file.with_real_array(&shape, &y)?);
    files.extend(
        truth_file
            .map(|file| file.with_array(&shape, &truth))
            .transpose()?,
    );
    Ok(Output::commit_all(files)?)
}

fn frame(
    options: &Options,
    sides: Option<&[usize]>,
    data_file: Output,
    truth_file: Option<Output>,
) -> Outcome {
    let shape = match sides.unwrap_or(&[192]) {
        &[side] => vec![side; 2],
        sides => sides.to_vec(),
    };
    ensure_memory(&[(&shape, VALUE_BYTES)])?;
    let frame = options
        .exposure
        .apply(Exposure::builder())
        .build()?
        .record(&shape, options.seed)?;
    let mut files = vec![data_file.with_real_array(&shape, &frame.counts)?];
    if let Some(file) = truth_file {
        files.push(file.with_array(&shape, &frame.truth(&shape, &frame.grid())?)?);
    }
    Output::commit_all(files)?;
    let center: Vec<_> = frame.center.iter().map(|at| format!("{at:.3}")).collect();
    eprintln!(
        "zero frequency at {}, {} bad pixels",
        center.join(","),
        frame.bad.len()
    );
    Ok(())
}
