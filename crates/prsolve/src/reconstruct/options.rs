use std::path::PathBuf;

use prcore::pipeline::Recipe;
use prcore::{Background, Settings, Start};
use prfiles::Source;

use super::forwarded::{RecipeOptions, SolverOptions};
use crate::crystal::CrystalOptions;
use crate::words::{Chosen, source};
use crate::{Outcome, frames};

/// The options that take several files.
pub const AVERAGED: [&str; 2] = ["dark", "flat"];

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[group(skip)]
pub struct Options {
    #[command(flatten)]
    pub data: frames::Options,
    /// Where to write the object: .npy, .mat, .tif, .csv, .h5, .cxi, .mrc or .vti
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// Write a JSON report
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Draw the summary figure as .png or .svg, and refresh it while the run goes on
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Write the coefficients of --atom or --prior wavelet
    #[arg(long, value_name = "FILE")]
    pub coefficients: Option<PathBuf>,
    /// Write the points of a sparse object as a .csv table, with their errors
    #[arg(long, value_name = "FILE", conflicts_with_all = ["matrix", "modulation", "shrinkwrap", "planes"])]
    pub points: Option<PathBuf>,
    /// Write the pupil of a lens, on a square grid that its rim just touches
    #[arg(
        long,
        value_name = "FILE",
        requires = "aperture",
        conflicts_with = "stack",
        help_heading = "Near field"
    )]
    pub pupil: Option<PathBuf>,
    /// Write the field's unwrapped phase, in radians
    #[arg(
        long,
        value_name = "FILE",
        requires = "planes",
        conflicts_with = "stack",
        help_heading = "Near field"
    )]
    pub phase: Option<PathBuf>,
    /// Write a sample's amplitude over that of the clear beam
    #[arg(long, value_name = "FILE", requires = "planes", conflicts_with_all = ["stack", "aperture"], help_heading = "Near field")]
    pub transmission: Option<PathBuf>,
    /// Take the first axis as independent frames
    #[arg(long, conflicts_with = "geometry")]
    pub stack: bool,
    /// Keep the frames that an unfinished run of the same command has solved
    #[arg(long, requires = "stack")]
    pub resume: bool,

    /// The data is |Ax| to this power: 2 for intensities, 1 for amplitudes [default: as the file says, or 2]
    #[arg(long, value_name = "Q", help_heading = "Data")]
    pub power: Option<f64>,
    /// Keep this many pixels around the centre, such as 256 or 256x128, or auto
    #[arg(long, value_name = "SIZE", help_heading = "Data")]
    crop: Option<Chosen>,
    /// Sum blocks of this many pixels a side, such as 2 or 2x1, or auto
    #[arg(long, value_name = "B", help_heading = "Data")]
    bin: Option<Chosen>,
    /// Take the data as it is: find no centre, crop, bin, saturation or compactness
    #[arg(long, help_heading = "Data")]
    no_detect: bool,
    /// Measure through this matrix instead of the DFT, one row for each value
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Data")]
    pub matrix: Option<Source>,
    /// Masks along the first axis; the input holds one far-field pattern for each
    #[arg(long, value_name = "FILE", value_parser = source(), conflicts_with = "matrix", help_heading = "Data")]
    pub modulation: Option<Source>,

    /// What the detector reads without light; several exposures are averaged
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Instrument")]
    pub dark: Vec<Source>,
    /// Each pixel's sensitivity; several exposures are averaged
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Instrument")]
    pub flat: Vec<Source>,
    /// The flux during each frame of a scan or a stack, as a monitor reads it
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Instrument")]
    pub flux: Option<Source>,
    /// The background: auto, none, constant, smooth, or a file of its mean counts
    #[arg(long, default_value = "auto", value_parser = source(), help_heading = "Instrument")]
    background: Source,

    /// The object is made of shifted copies of this array
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Object")]
    pub atom: Option<Source>,
    /// The object is zero wherever this array is
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Object")]
    pub support: Option<Source>,

    /// The first start: random, spectral, or a file
    #[arg(long, value_parser = source(), help_heading = "Solver")]
    pub start: Option<Source>,
    /// The number of threads [default: every core]
    #[arg(long, value_name = "T", help_heading = "Solver")]
    pub threads: Option<usize>,

    /// Let the penalty adapt, from --mu if that is given, on the nested schedule alone
    #[arg(long, help_heading = "Method mm")]
    adapt_mu: bool,

    #[command(flatten)]
    recipe: RecipeOptions,
    #[command(flatten)]
    solver: SolverOptions,
    #[command(flatten)]
    pub crystal: CrystalOptions,
}

impl Options {
    pub fn recipe(&self) -> Outcome<Recipe> {
        let start = match self
            .start
            .as_ref()
            .map(|source| (source, source.path().to_str()))
        {
            None | Some((_, Some("random"))) => Start::Random,
            Some((_, Some("spectral"))) => Start::Spectral,
            Some((source, _)) => Start::Given(source.read()?.iter().collect()),
        };
        let solver = self
            .solver
            .apply(Settings::builder())
            .start(start)
            .adapt_mu(self.adapt_mu.then_some(true));
        let mut recipe = self
            .recipe
            .apply(Recipe::builder())
            .solver(solver.build()?)
            .detect(!self.no_detect)
            .background(self.fitted_background().unwrap_or_default());
        if let Some(power) = self.power {
            recipe = recipe.power(power);
        }
        recipe = match &self.crop {
            Some(Chosen::Auto) => recipe.auto_crop(true),
            Some(Chosen::Given(sides)) => recipe.crop(sides.clone()),
            None => recipe,
        };
        recipe = match &self.bin {
            Some(Chosen::Auto) => recipe.auto_bin(true),
            Some(Chosen::Given(sides)) if sides.len() == 1 => recipe.bin(sides[0]),
            Some(Chosen::Given(sides)) => recipe.bins(sides.clone()),
            None => recipe,
        };
        Ok(recipe.build()?)
    }

    fn fitted_background(&self) -> Option<Background> {
        serde_json::from_value(self.background.path().to_str()?.into()).ok()
    }

    pub fn background_file(&self) -> Option<&Source> {
        self.fitted_background()
            .is_none()
            .then_some(&self.background)
    }

    /// The arrays that are read, each with its option's name, as the report and the journal list them.
    pub fn sources(&self) -> impl Iterator<Item = (&'static str, &Source)> {
        let optional = [
            ("mask", self.data.mask.as_slice()),
            ("valid", self.data.valid.as_slice()),
            ("matrix", self.matrix.as_slice()),
            ("modulation", self.modulation.as_slice()),
            ("atom", self.atom.as_slice()),
            ("support", self.support.as_slice()),
            ("dark", &self.dark),
            ("flat", &self.flat),
            ("flux", self.flux.as_slice()),
        ];
        let given = optional
            .into_iter()
            .flat_map(|(name, sources)| sources.iter().map(move |source| (name, source)));
        let is_file =
            |start: &&Source| !matches!(start.path().to_str(), Some("random" | "spectral"));
        let start = self
            .start
            .as_ref()
            .filter(is_file)
            .map(|source| ("start", source));
        [("input", &self.data.input)]
            .into_iter()
            .chain(given)
            .chain(start)
            .chain(self.background_file().map(|source| ("background", source)))
    }
}
