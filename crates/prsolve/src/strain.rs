//! `prsolve strain`.

use std::path::PathBuf;

use prfigure::Figure;
use prfiles::{Output, Source};
use prphysics::{Crystal, Volume};

use crate::crystal::{self, CrystalOptions};
use crate::{Outcome, drawing, words};

#[derive(clap::Args)]
pub struct Options {
    /// The image that reconstruct wrote for a rocking curve, best as .h5 or .cxi
    #[arg(value_parser = words::source(), requires = "geometry")]
    image: Source,
    /// The report of that run, if the image's format does not hold it
    #[arg(long, value_name = "FILE", value_parser = words::file())]
    from_report: Option<Source>,
    /// Draw slices of the shape and the strain as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    crystal: CrystalOptions,
}

pub fn run(options: &Options) -> Outcome {
    let geometry = options.crystal.geometry()?.ok_or("--geometry is needed")?;
    let (lab, plot) = (
        options.crystal.output()?,
        options.plot.as_deref().map(drawing::open).transpose()?,
    );
    let volume = Volume::read(
        &options.image,
        options.from_report.as_ref().map(Source::path),
    )?;
    let crystal = Crystal::new(&volume, &geometry)?;
    let lab = lab.map(|file| crystal.write(file)).transpose()?;
    let plot = plot
        .map(|file| drawing::write(file, &Figure::of_crystal(&crystal, None, volume.report())))
        .transpose()?;
    Output::commit_all(lab.into_iter().chain(plot))?;
    eprintln!("the image is {}", words::word(volume.report().verdict));
    crystal::print(&crystal.report);
    Ok(())
}
