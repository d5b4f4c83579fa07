//! The options for a crystal, which `reconstruct` and `strain` share.

use std::path::PathBuf;

use prfiles::{Output, Source};
use prphysics::{CrystalReport, Geometry};

use crate::{Outcome, idle, words};

#[derive(clap::Args)]
#[command(next_help_heading = "Crystal")]
pub struct CrystalOptions {
    /// The diffractometer behind a rocking curve, as a .toml file
    #[arg(long, value_name = "FILE", value_parser = words::file())]
    pub geometry: Option<Source>,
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
            .map(|file| Geometry::read(file.path(), self.scan.as_ref()))
            .transpose()?)
    }

    pub fn output(&self) -> Outcome<Option<Output>> {
        Ok(self.lab.as_deref().map(Output::for_fields).transpose()?)
    }
}

pub fn print(report: &CrystalReport) {
    eprintln!("{}", report.summary());
    idle::print(&report.notices);
}
