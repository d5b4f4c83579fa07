//! `prsolve strain`, and the options for a crystal that `reconstruct` shares with it.

use std::path::PathBuf;

use prfigure::Figure;
use prfiles::{Output, Source};
use prphysics::{Crystal, CrystalReport, Geometry, Volume};

use crate::inputs::ensure_distinct;
use crate::reconstruct::plot;
use crate::{Outcome, words};

#[derive(clap::Args)]
#[command(next_help_heading = "Crystal")]
pub struct CrystalOptions {
    /// The diffractometer behind a rocking curve, as a .toml file
    #[arg(long, value_name = "FILE")]
    pub geometry: Option<PathBuf>,
    /// Take its angles from this scan of a SPEC or NeXus file
    #[arg(long, value_name = "FILE:NUMBER", value_parser = words::source(), requires = "geometry")]
    pub scan: Option<Source>,
    /// Write the shape and the strain in the laboratory's frame: .h5, .vti or .cxi
    #[arg(long, value_name = "FILE", requires = "geometry")]
    pub lab: Option<PathBuf>,
}

impl CrystalOptions {
    pub fn geometry(&self) -> Outcome<Option<Geometry>> {
        Ok(self
            .geometry
            .as_ref()
            .map(|path| Geometry::read(path, self.scan.as_ref()))
            .transpose()?)
    }

    /// The files that are read.
    pub fn files(&self) -> Vec<PathBuf> {
        self.geometry
            .iter()
            .cloned()
            .chain(self.scan.as_ref().map(|scan| scan.path().to_owned()))
            .collect()
    }

    pub fn output(&self) -> Outcome<Option<Output>> {
        Ok(self.lab.as_deref().map(Output::for_fields).transpose()?)
    }
}

#[derive(clap::Args)]
pub struct Options {
    /// The image that reconstruct wrote for a rocking curve, best as .h5 or .cxi
    #[arg(value_parser = words::source(), requires = "geometry")]
    image: Source,
    /// The report of that run, if the image's format does not hold it
    #[arg(long, value_name = "FILE")]
    from_report: Option<PathBuf>,
    /// Draw slices of the shape and the strain as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    crystal: CrystalOptions,
}

pub fn print(report: &CrystalReport) {
    eprintln!("{}", report.summary());
    report
        .notices
        .iter()
        .for_each(|notice| eprintln!("note: {notice}"));
}

pub fn run(options: &Options) -> Outcome {
    let geometry = options.crystal.geometry()?.ok_or("--geometry is needed")?;
    let (lab, drawing) = (
        options.crystal.output()?,
        options.plot.as_deref().map(plot::open).transpose()?,
    );
    let mut inputs = [options.image.open()?.files(), options.crystal.files()].concat();
    inputs.extend(options.from_report.clone());
    ensure_distinct([lab.as_ref(), drawing.as_ref()], &inputs)?;
    let volume = Volume::read(&options.image, options.from_report.as_deref())?;
    let crystal = Crystal::new(&volume, &geometry)?;
    let lab = lab.map(|file| crystal.write(file)).transpose()?;
    let drawing = drawing
        .map(|file| plot::write(file, &Figure::of_crystal(&crystal, None, volume.report())))
        .transpose()?;
    Output::commit_all(lab.into_iter().chain(drawing))?;
    eprintln!("the image is {}", words::word(volume.report().verdict));
    print(&crystal.report);
    Ok(())
}
