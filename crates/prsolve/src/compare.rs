//! `prsolve compare`.

use std::io::Write;
use std::path::PathBuf;

use prcore::align::{Ambiguity, align, psnr, support};
use prfiles::{Output, Source};

use crate::{Outcome, words};

#[derive(clap::Args)]
pub struct Options {
    /// The estimate
    #[arg(value_parser = words::source())]
    estimate: Source,
    /// The reference
    #[arg(value_parser = words::source())]
    reference: Source,
    /// Align the global phase only, as suits data from --matrix
    #[arg(long)]
    phase_only: bool,
    /// Also try shifts by fractions of a pixel, as suits images and points between pixels
    #[arg(long, conflicts_with = "phase_only")]
    subpixel: bool,
    /// A value is in the support above this share of the reference's peak
    #[arg(long, default_value_t = 0.05)]
    threshold: f64,
    /// Write the aligned estimate here
    #[arg(short, long)]
    output: Option<PathBuf>,
}

pub fn run(options: &Options) -> Outcome {
    if !(0.0..1.0).contains(&options.threshold) {
        return Err(format!(
            "threshold must be from 0 to below 1, not {}",
            options.threshold
        )
        .into());
    }
    let output = options
        .output
        .as_deref()
        .map(Output::for_array)
        .transpose()?;
    let finite = |source: &Source| {
        let array = source.read()?;
        let values: Vec<_> = array.iter().collect();
        let finite = values.iter().all(|value| value.is_finite());
        finite
            .then(|| (array.shape(), values))
            .ok_or_else(|| source.error("the array holds NaN or infinity"))
    };
    let (found, estimate) = finite(&options.estimate)?;
    let (shape, reference) = finite(&options.reference)?;
    if found != shape {
        return Err(options
            .estimate
            .error(format!(
                "its shape is {found:?}, but the reference's is {shape:?}"
            ))
            .into());
    }
    let ambiguity = if options.phase_only {
        Ambiguity::Phase
    } else if options.subpixel {
        Ambiguity::Subpixel
    } else {
        Ambiguity::Fourier
    };
    let aligned = align(&estimate, &reference, &shape, ambiguity)?;
    let peak = reference
        .iter()
        .map(|value| value.norm())
        .fold(0.0, f64::max);
    let decibels =
        psnr(&aligned, &reference, peak).map_err(|error| options.reference.error(error))?;
    let error: f64 = aligned
        .iter()
        .zip(&reference)
        .map(|(a, b)| ((a - b) / peak).norm_sqr())
        .sum();
    let size: f64 = reference
        .iter()
        .map(|value| (value / peak).norm_sqr())
        .sum();
    let ours = support(&aligned, options.threshold * peak);
    let theirs = support(&reference, options.threshold * peak);
    let shared = ours
        .iter()
        .filter(|index| theirs.binary_search(index).is_ok())
        .count();
    if let Some(output) = output {
        output.with_array(&shape, &aligned)?.commit()?;
    }
    let mut out = std::io::stdout();
    writeln!(
        out,
        "PSNR: {decibels:.1} dB\nrelative error: {:.2e}",
        (error / size).sqrt()
    )?;
    let verdict = if ours == theirs { "correct" } else { "wrong" };
    Ok(writeln!(
        out,
        "support: {verdict} ({shared} of {} found, {} extra)",
        theirs.len(),
        ours.len() - shared
    )?)
}
