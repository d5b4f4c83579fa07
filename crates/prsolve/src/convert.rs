//! `prsolve convert`.

use std::io;
use std::path::PathBuf;

use prfiles::{Complex64, Kind, Output, Results};

use crate::Outcome;
use crate::frames::{self, Frames};

/// An array of three axes or more with more values than this is copied a frame at a time.
const STREAMED_ABOVE: f64 = 3e7;

#[derive(clap::Args)]
#[group(skip)]
pub struct Options {
    #[command(flatten)]
    data: frames::Options,
    /// Where to write: .npy, .mat, .tif, .csv, .h5, .cxi, .mrc or .vti
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

impl Results for Frames {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn stack(&self) -> Option<usize> {
        self.stack
    }

    fn values(&mut self, frame: usize) -> io::Result<Vec<Complex64>> {
        let values = self.read(frame..frame + 1).map_err(io::Error::other)?;
        Ok(values.into_iter().map(Complex64::from).collect())
    }

    fn is_real(&self) -> bool {
        true
    }
}

pub fn run(Options { data, output }: &Options) -> Outcome {
    let output = Output::for_array(output)?;
    let mut dataset = data.open()?;
    let entry = dataset.entry().clone();
    let shape = entry.squeezed();
    if matches!(entry.kind, Kind::Complex(_)) && !data.has_mask() {
        let array = dataset.read()?;
        prfiles::ensure_memory((size_of::<Complex64>() * array.iter().len()) as u64)
            .map_err(|cause| data.input.error(cause))?;
        output
            .with_array(&shape, &array.iter().collect::<Vec<_>>())?
            .commit()?;
        array
            .notices()
            .iter()
            .for_each(|notice| eprintln!("note: {}: {notice}", data.input.path().display()));
        return Ok(());
    }
    let len: f64 = shape.iter().map(|&side| side as f64).product();
    let streamed = shape.len() > 2 && dataset.frame_count() > 1 && len > STREAMED_ABOVE;
    let mut frames = Frames::new(dataset, data, streamed)?;

    // A fault of the input shows here, under the input's name.
    let first = frames.read(0..1)?;
    let written = if streamed {
        output.with_results(&mut frames)
    } else {
        output.with_real_array(&shape, &first)
    };
    written?.commit()?;
    frames.print_notices(&data.input);
    Ok(())
}
