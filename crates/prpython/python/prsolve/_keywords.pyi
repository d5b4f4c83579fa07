# Made by write_keywords.py.
# fmt: off
# ruff: noqa: E501
from collections.abc import Sequence
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

class Keywords(TypedDict, total=False):
    mask: ArrayLike | None
    """Pixels to leave out: nonzero is bad."""
    valid: ArrayLike | None
    """Pixels to use: nonzero is good."""
    support: ArrayLike | None
    """The object is zero wherever this is."""
    atom: ArrayLike | None
    """The object is made of shifted copies of this array."""
    matrix: Any
    """Measures instead of the DFT: an array, a sparse matrix, or a SciPy `LinearOperator` with `matvec` and `rmatvec`."""
    modulation: ArrayLike | None
    """Masks along the first axis. `y` then holds one far-field pattern for each."""
    shape: int | Sequence[int] | None
    """The shape of the object behind a matrix; by default that of its support."""
    start: Literal['random', 'spectral'] | ArrayLike | None
    """How the first start begins. As an array: An estimate for the first start. A good one shortens the run."""
    dark: ArrayLike | None
    """What the detector reads without light."""
    flat: ArrayLike | None
    """Each pixel's sensitivity, on any scale."""
    flux: ArrayLike | None
    """The flux during each frame of a scan or a stack, as a monitor reads it."""
    background: Literal['auto', 'none', 'constant', 'smooth'] | ArrayLike | None
    """The background to fit. As an array: The mean counts that do not come from the object, with the dark taken off."""
    operator: Any
    """Another name for `matrix`."""
    power: float
    """The data is ``|Ax|`` to this power."""
    saturation: float | None
    """Values at or above this are only lower bounds."""
    centered: bool
    """Zero frequency is in the middle, where `fftshift` puts it."""
    center: float | Sequence[float] | None
    """The pixel coordinates of zero frequency, or with planes of the middle of the crop."""
    crop: int | Sequence[int] | Literal['auto'] | None
    """The pixels to keep around zero frequency, for all axes or for each, or "auto"."""
    bin: int | Sequence[int] | Literal['auto']
    """Sum blocks of this many pixels a side, for all axes or for each, or "auto"."""
    detect: bool
    """Recognise a raw frame, and find its centre, crop, bin, saturation and compactness."""
    recorded_center: Sequence[float] | float | None
    """Where a file's header puts the beam. Unlike `center`, it is checked."""
    recorded_saturation: float | None
    """The saturation level in a file's header, which is checked likewise."""
    blur: float | Sequence[float] | Literal['auto', 'none', 'fitted']
    """The blur to fit, or its Gaussian widths in pixels."""
    linear_response: bool
    """The response is linear up to saturation: fit no bend."""
    dead_time: float | None
    """A counter's dead time over the exposure time."""
    steady_flux: bool
    """The flux is the same in every frame of a scan: fit no gains."""
    single_source: bool
    """All the light comes from one object: leave no patch out."""
    wavelength: float | None
    """In metres. With `distance` and `pixel` it gives the resolution in metres."""
    energy: float | None
    """The photons' energy in keV, in place of the wavelength."""
    distance: float | None
    """From the object to the detector, in metres."""
    pixel: float | None
    """The width of the detector's pixels, in metres."""
    pixel_height: float | None
    """Their height, if it differs."""
    planes: float | Sequence[float] | Literal['auto'] | None
    """The data is pictures at these distances in metres, or "auto" for one hologram."""
    fixed_distances: bool
    """The pictures lie exactly at those distances: fit no error in them."""
    index: float | None
    """The refractive index of the medium between the planes."""
    aperture: float | None
    """The numerical aperture of the lens whose focus the planes show."""
    obstruction: float | None
    """The radius of its central obstruction over that of the pupil; found by default."""
    bead: float | None
    """The diameter of the bead in metres; found by default."""
    norm: Literal['ortho', 'backward']
    """The scale of the DFT, as in `numpy.fft`."""
    real: bool
    """The object is real."""
    nonnegative: bool
    """The object is real and nonnegative."""
    complex: bool
    """The object is complex, however real it looks."""
    sparse: bool
    """The object is scattered points, however its pattern looks."""
    on_grid: bool
    """The object is points on pixels."""
    off_grid: bool
    """The object is points that may lie between pixels."""
    shrinkwrap: bool
    """The object is compact: learn its support."""
    sparsity: int | None
    """A hint of the number of nonzeros, or with `shrinkwrap` the area."""
    prior: Literal['l1', 'tv', 'undecimated', 'wavelet']
    """What is sparse: the pixels, the gradient, or wavelet coefficients."""
    method: Literal['auto', 'mm']
    """"auto" needs no tuning; "mm" is the paper's method."""
    effort: float
    """Scales the budget of "auto"."""
    time_limit: float | None
    """Seconds after which a run ends with its best answer so far."""
    largest_error: float
    """The largest estimated relative error that counts as solved."""
    restarts: int | None
    """The number of starts; for "auto", the most."""
    warm_start: bool
    """Each frame of a stack starts from the answer to the one before."""
    seed: int
    """The seed of every random choice."""
    loss: Literal['laplace', 'gaussian', 'poisson']
    """The loss of "mm"."""
    beta: float | None
    """The paper's beta, in the data's units."""
    mu: float | None
    """ADMM's penalty, fixed unless `adapt_mu` is true."""
    adapt_mu: bool | None
    """Whether the penalty follows the residuals."""
    x_update: Literal['auto', 'fista']
    """"fista" is the paper's nested solver, also where an exact step exists."""
    mm_iterations: int | None
    """The most MM iterations in one start."""
    admm_iterations: int | None
    """The most ADMM iterations in one MM iteration."""
    tolerance: float | None
    """"mm" stops when relative changes fall below this."""
