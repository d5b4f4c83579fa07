use std::path::PathBuf;

use prcore::pipeline::{Norm, PriorKind, Recipe};
use prcore::{Loss, Method, Settings, Start, XUpdate};
use prfiles::Source;

use crate::Outcome;
use crate::words::{Sides, one_of, source};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Options {
    /// The measurements, as FILE or FILE:NAME: |Ax|^Q, zero frequency first, NaN where unmeasured
    #[arg(value_parser = source())]
    pub input: Source,
    /// Where to write the object: .npy, .mat, .tif or .csv
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// Write a JSON report
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Draw the pattern, amplitude and phase (of the first usable frame) as PNG
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Write the coefficients of --atom or --prior wavelet
    #[arg(long, value_name = "FILE")]
    pub coefficients: Option<PathBuf>,
    /// Take the first axis as independent frames
    #[arg(long)]
    pub stack: bool,

    /// The data is |Ax| to this power: 2 for intensities, 1 for amplitudes
    #[arg(long, default_value_t = 2.0, value_name = "Q", help_heading = "Data")]
    power: f64,
    /// Pixels to leave out: nonzero is bad
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Data")]
    pub mask: Option<Source>,
    /// Pixels to use: nonzero is good
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Data")]
    pub valid: Option<Source>,
    /// Leave out values at or above this
    #[arg(long, value_name = "LEVEL", help_heading = "Data")]
    saturation: Option<f64>,
    /// Zero frequency is in the middle, where fftshift puts it
    #[arg(long, help_heading = "Data")]
    pub centered: bool,
    /// Zero frequency is at this pixel, counted from 0
    #[arg(
        long,
        value_name = "ROW,COLUMN",
        value_delimiter = ',',
        help_heading = "Data"
    )]
    pub center: Option<Vec<f64>>,
    /// Keep this many pixels around zero frequency, such as 256 or 256x128
    #[arg(long, value_name = "SIZE", help_heading = "Data")]
    crop: Option<Sides>,
    /// Sum blocks of this many pixels a side
    #[arg(long, default_value_t = 1, value_name = "B", help_heading = "Data")]
    bin: usize,
    /// The scale of the DFT, named as in NumPy
    #[arg(long, default_value = "ortho", value_parser = one_of::<Norm>(&["ortho", "backward"]), help_heading = "Data")]
    norm: Norm,
    /// The shape of an index,value list, such as 128 or 64x64
    #[arg(long, help_heading = "Data")]
    pub size: Option<Sides>,
    /// Measure through this matrix instead of the DFT, one row for each value
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Data")]
    pub matrix: Option<Source>,

    /// The object is made of shifted copies of this array
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Object")]
    pub atom: Option<Source>,
    /// The object is zero wherever this array is
    #[arg(long, value_name = "FILE", value_parser = source(), help_heading = "Object")]
    pub support: Option<Source>,
    /// The object is real
    #[arg(long, help_heading = "Object")]
    real: bool,
    /// The object is real and nonnegative
    #[arg(long, help_heading = "Object")]
    nonnegative: bool,
    /// The object is compact: learn its support from the data
    #[arg(long, help_heading = "Object")]
    shrinkwrap: bool,
    /// A hint of the number of nonzeros, or with --shrinkwrap the area
    #[arg(long, value_name = "K", help_heading = "Object")]
    sparsity: Option<usize>,
    /// What is sparse: the pixels, the gradient, or undecimated or orthogonal wavelets
    #[arg(long, default_value = "l1", value_parser = one_of::<PriorKind>(&["l1", "tv", "undecimated", "wavelet"]), help_heading = "Object")]
    prior: PriorKind,

    /// auto needs no tuning; mm is the paper's method
    #[arg(long, default_value = "auto", value_parser = one_of::<Method>(&["auto", "mm"]), help_heading = "Solver")]
    method: Method,
    /// Scales the budget of auto
    #[arg(long, default_value_t = 1.0, help_heading = "Solver")]
    effort: f64,
    /// The number of starts: for auto the most, for mm 50, or 8 above 4096 values
    #[arg(long, value_name = "R", help_heading = "Solver")]
    restarts: Option<usize>,
    /// The first start: random, spectral, or a file
    #[arg(long, value_parser = source(), help_heading = "Solver")]
    pub start: Option<Source>,
    /// The seed of every random choice
    #[arg(long, default_value_t = 0, value_name = "S", help_heading = "Solver")]
    seed: u64,
    /// The number of threads [default: every core]
    #[arg(long, value_name = "T", help_heading = "Solver")]
    pub threads: Option<usize>,

    /// The loss on each residual
    #[arg(long, default_value = "laplace", value_parser = one_of::<Loss>(&["laplace", "gaussian"]), help_heading = "Method mm")]
    loss: Loss,
    /// The paper's beta, in the data's units [default: picked from the data]
    #[arg(long, value_name = "B", help_heading = "Method mm")]
    beta: Option<f64>,
    /// Fix ADMM's penalty [default: adaptive, from the data's scale]
    #[arg(long, help_heading = "Method mm")]
    mu: Option<f64>,
    /// Let the penalty adapt from --mu
    #[arg(long, help_heading = "Method mm")]
    adapt_mu: bool,
    /// fista is the paper's nested solver, also where an exact step exists
    #[arg(long, default_value = "auto", value_parser = one_of::<XUpdate>(&["auto", "fista"]), help_heading = "Method mm")]
    x_update: XUpdate,
    /// The most MM iterations in one start
    #[arg(long, default_value_t = *Settings::default().mm_iterations(), value_name = "N", help_heading = "Method mm")]
    mm_iterations: usize,
    /// The most ADMM iterations in one MM iteration [default: 100 in the first, then 30]
    #[arg(long, value_name = "N", help_heading = "Method mm")]
    admm_iterations: Option<usize>,
    /// Stop when relative changes fall below this
    #[arg(long, default_value_t = *Settings::default().tolerance(), help_heading = "Method mm")]
    tolerance: f64,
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
        let solver = Settings::builder()
            .method(self.method)
            .seed(self.seed)
            .effort(self.effort)
            .sparsity(self.sparsity)
            .restarts(self.restarts)
            .start(start)
            .loss(self.loss)
            .beta(self.beta)
            .mu(self.mu)
            .adapt_mu(self.adapt_mu.then_some(true))
            .x_update(self.x_update)
            .mm_iterations(self.mm_iterations)
            .admm_iterations(self.admm_iterations)
            .tolerance(self.tolerance);
        let recipe = Recipe::builder()
            .solver(solver.build()?)
            .power(self.power)
            .real(self.real)
            .nonnegative(self.nonnegative)
            .shrinkwrap(self.shrinkwrap)
            .prior(self.prior)
            .centered(self.centered)
            .center(self.center.clone())
            .crop(self.crop.clone().map(|sides| sides.0))
            .bin(self.bin)
            .saturation(self.saturation)
            .norm(self.norm);
        Ok(recipe.build()?)
    }

    /// The files that are read, each with its option's name.
    pub fn sources(&self) -> impl Iterator<Item = (&'static str, &Source)> {
        let optional = [
            ("mask", &self.mask),
            ("valid", &self.valid),
            ("matrix", &self.matrix),
            ("atom", &self.atom),
            ("support", &self.support),
        ];
        let given = optional
            .into_iter()
            .filter_map(|(name, source)| Some((name, source.as_ref()?)));
        [("input", &self.input)].into_iter().chain(given)
    }
}
