//! `prsolve simulate`.

use std::path::PathBuf;

use prcore::Dft;
use prcore::simulate::{Detector, Fault, Noise, sparse_signal, star};
use prfiles::Output;

use crate::{Outcome, words};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Object {
    /// A few complex spikes on a line
    Sparse,
    /// The paper's image of 30 discs
    Star,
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
    /// The length, or the star's side [default: 128, or 512]
    #[arg(long)]
    size: Option<usize>,
    /// The number of spikes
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
}

pub fn run(options: &Options) -> Outcome {
    let open = |path: &Option<PathBuf>| path.as_deref().map(Output::for_array).transpose();
    let data_file = Output::for_array(&options.output)?;
    let truth_file = open(&options.truth)?;
    let atom_file = open(&options.atom)?;
    crate::reconstruct::ensure_distinct(
        [Some(&data_file), truth_file.as_ref(), atom_file.as_ref()],
        [],
    )?;
    let mut files = Vec::new();
    let (shape, truth, outliers) = if options.object == Object::Star {
        let side = options.size.unwrap_or(512);
        let star = star(side)?;
        let atom: Vec<_> = star.atom.iter().map(|value| value.re).collect();
        files.extend(
            atom_file
                .map(|file| file.with_real_array(&[star.atom_side; 2], &atom))
                .transpose()?,
        );
        (vec![side; 2], star.image, 10)
    } else if atom_file.is_some() {
        return Err("--atom is for the star".into());
    } else {
        let len = options.size.unwrap_or(128);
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
    Ok(files.into_iter().try_for_each(Output::commit)?)
}
