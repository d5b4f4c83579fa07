//! The options that go to the library as they are. A new one needs only its entry here.

use prcore::pipeline::{Norm, Planes, PriorKind, RecipeBuilder};
use prcore::{Blur, Loss, Method, Settings, SettingsBuilder, XUpdate};

use crate::forwarded::forwarded;
use crate::words::{blur, energy, length, one_of, planes};

forwarded! {
    RecipeOptions to RecipeBuilder:
    /// Values at or above this are lower bounds [default: found in a frame]
    #[arg(long, value_name = "LEVEL", help_heading = "Data")]
    saturation: Option<f64>,
    /// Zero frequency is in the middle, where fftshift puts it
    #[arg(long, help_heading = "Data")]
    centered: bool,
    /// Zero frequency, or with --planes the middle of the crop, is at this pixel, counted from 0
    #[arg(
        long,
        value_name = "ROW,COLUMN",
        value_delimiter = ',',
        help_heading = "Data"
    )]
    center: Option<Vec<f64>>,
    /// The scale of the DFT, named as in NumPy
    #[arg(long, default_value = "ortho", value_parser = one_of::<Norm>(&["ortho", "backward"]), help_heading = "Data")]
    norm: Norm,
    /// The blur: auto, none, fitted, or Gaussian widths in pixels such as 0.8 or 0.8,0.5
    #[arg(long, default_value = "auto", value_parser = blur, help_heading = "Instrument")]
    blur: Blur,
    /// The response is linear up to saturation: fit no bend
    #[arg(long, help_heading = "Instrument")]
    linear_response: bool,
    /// A counter's dead time over the exposure time
    #[arg(long, value_name = "SHARE", help_heading = "Instrument")]
    dead_time: Option<f64>,
    /// The flux is the same in every frame of a scan: fit no gains
    #[arg(long, help_heading = "Instrument")]
    steady_flux: bool,
    /// All the light comes from one object: leave no patch out
    #[arg(long, help_heading = "Instrument")]
    single_source: bool,
    /// The wavelength, such as 633nm; a bare length is in metres
    #[arg(long, value_name = "LENGTH", value_parser = length, help_heading = "Instrument")]
    wavelength: Option<f64>,
    /// The photons' energy, in place of the wavelength
    #[arg(long, value_name = "KEV", value_parser = energy, help_heading = "Instrument")]
    energy: Option<f64>,
    /// From the object to the detector
    #[arg(long, value_name = "LENGTH", value_parser = length, help_heading = "Instrument")]
    distance: Option<f64>,
    /// The width of the detector's pixels
    #[arg(long, value_name = "LENGTH", value_parser = length, help_heading = "Instrument")]
    pixel: Option<f64>,
    /// Their height, if it differs
    #[arg(long, value_name = "LENGTH", value_parser = length, help_heading = "Instrument")]
    pixel_height: Option<f64>,
    /// The input is pictures taken at these distances: a list such as 0,2mm,4mm, START:STEP, or auto for one hologram
    #[arg(long, value_name = "LENGTHS", value_parser = planes, allow_hyphen_values = true, help_heading = "Near field")]
    planes: Option<Planes>,
    /// The pictures lie exactly at those distances: fit no error in them
    #[arg(long, requires = "planes", help_heading = "Near field")]
    fixed_distances: bool,
    /// The refractive index of the medium [default: 1]
    #[arg(long, value_name = "N", help_heading = "Near field")]
    index: Option<f64>,
    /// The field is the focus of a lens with this numerical aperture: report its wavefront
    #[arg(long, value_name = "NA", help_heading = "Near field")]
    aperture: Option<f64>,
    /// The radius of its central obstruction, over that of the pupil [default: found]
    #[arg(long, value_name = "SHARE", requires = "aperture", help_heading = "Near field")]
    obstruction: Option<f64>,
    /// The diameter of the bead that it looks at [default: found]
    #[arg(long, value_name = "DIAMETER", value_parser = length, requires = "aperture", help_heading = "Near field")]
    bead: Option<f64>,
    /// With --stack, start each frame from the answer to the one before
    #[arg(long, requires = "stack", help_heading = "Solver")]
    warm_start: bool,
    /// The object is real
    #[arg(long, help_heading = "Object")]
    real: bool,
    /// The object is real and nonnegative
    #[arg(long, help_heading = "Object")]
    nonnegative: bool,
    /// The object is complex, however real it looks
    #[arg(long, help_heading = "Object")]
    complex: bool,
    /// The object is compact: learn its support from the data
    #[arg(long, help_heading = "Object")]
    shrinkwrap: bool,
    /// The object is scattered points, however its pattern looks
    #[arg(long, help_heading = "Object")]
    sparse: bool,
    /// The object is points on pixels
    #[arg(long, help_heading = "Object")]
    on_grid: bool,
    /// The object is points that may lie between pixels
    #[arg(long, help_heading = "Object")]
    off_grid: bool,
    /// What is sparse: the pixels, the gradient, or undecimated or orthogonal wavelets
    #[arg(long, default_value = "l1", value_parser = one_of::<PriorKind>(&["l1", "tv", "undecimated", "wavelet"]), help_heading = "Object")]
    prior: PriorKind,
}

forwarded! {
    SolverOptions to SettingsBuilder:
    /// A hint of the number of nonzeros, or with --shrinkwrap the area
    #[arg(long, value_name = "K", help_heading = "Object")]
    sparsity: Option<usize>,
    /// auto needs no tuning; mm is the paper's method
    #[arg(long, default_value = "auto", value_parser = one_of::<Method>(&["auto", "mm"]), help_heading = "Solver")]
    method: Method,
    /// Scales the budget of auto
    #[arg(long, default_value_t = 1.0, help_heading = "Solver")]
    effort: f64,
    /// The largest estimated relative error that counts as solved
    #[arg(long, default_value_t = *Settings::default().largest_error(), value_name = "E", help_heading = "Solver")]
    largest_error: f64,
    /// End with the best answer so far after this long
    #[arg(long, value_name = "SECONDS", help_heading = "Solver")]
    time_limit: Option<f64>,
    /// The number of starts: for auto the most, for mm 50, or 8 above 4096 values
    #[arg(long, value_name = "R", help_heading = "Solver")]
    restarts: Option<usize>,
    /// The seed of every random choice
    #[arg(long, default_value_t = 0, value_name = "S", help_heading = "Solver")]
    seed: u64,
    /// The loss on each residual
    #[arg(long, default_value = "laplace", value_parser = one_of::<Loss>(&["laplace", "gaussian", "poisson"]), help_heading = "Method mm")]
    loss: Loss,
    /// The paper's beta, in the data's units [default: picked from the data]
    #[arg(long, value_name = "B", help_heading = "Method mm")]
    beta: Option<f64>,
    /// Fix ADMM's penalty, on the paper's nested schedule [default: from the data's scale]
    #[arg(long, help_heading = "Method mm")]
    mu: Option<f64>,
    /// fista is the paper's nested solver, also where an exact step exists
    #[arg(long, default_value = "auto", value_parser = one_of::<XUpdate>(&["auto", "fista"]), help_heading = "Method mm")]
    x_update: XUpdate,
    /// The most MM iterations in one start
    #[arg(long, default_value_t = *Settings::default().mm_iterations(), value_name = "N", help_heading = "Method mm")]
    mm_iterations: usize,
    /// The most ADMM iterations in one MM iteration, on the nested schedule alone [default: 100 in the first, then 30]
    #[arg(long, value_name = "N", help_heading = "Method mm")]
    admm_iterations: Option<usize>,
    /// Stop when relative changes fall below this
    #[arg(long, default_value_t = *Settings::default().tolerance(), help_heading = "Method mm")]
    tolerance: f64,
}
