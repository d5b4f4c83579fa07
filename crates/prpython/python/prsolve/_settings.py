from __future__ import annotations

import dataclasses
import json
import types
import typing
from collections.abc import Callable, Sequence
from typing import Any, Literal, get_args, get_origin

import numpy as np

from . import _native
from ._arrays import finite, suggestion, whole


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The command line's options that are not arrays. `None` leaves a choice to the solver.

    Attributes:
        power: The data is ``|Ax|`` to this power.
        saturation: Values at or above this are only lower bounds.
        centered: Zero frequency is in the middle, where `fftshift` puts it.
        center: The pixel coordinates of zero frequency, or with planes of the middle of the crop.
        crop: The pixels to keep around zero frequency, for all axes or for each, or "auto".
        bin: Sum blocks of this many pixels a side, for all axes or for each, or "auto".
        detect: Recognise a raw frame, and find its centre, crop, bin, saturation and compactness.
        recorded_center: Where a file's header puts the beam. Unlike `center`, it is checked.
        recorded_saturation: The saturation level in a file's header, which is checked likewise.
        background: The background to fit.
        blur: The blur to fit, or its Gaussian widths in pixels.
        linear_response: The response is linear up to saturation: fit no bend.
        dead_time: A counter's dead time over the exposure time.
        steady_flux: The flux is the same in every frame of a scan: fit no gains.
        single_source: All the light comes from one object: leave no patch out.
        wavelength: In metres. With `distance` and `pixel` it gives the resolution in metres.
        energy: The photons' energy in keV, in place of the wavelength.
        distance: From the object to the detector, in metres.
        pixel: The width of the detector's pixels, in metres.
        pixel_height: Their height, if it differs.
        planes: The data is pictures at these distances in metres, or "auto" for one hologram.
        fixed_distances: The pictures lie exactly at those distances: fit no error in them.
        index: The refractive index of the medium between the planes.
        aperture: The numerical aperture of the lens whose focus the planes show.
        obstruction: The radius of its central obstruction over that of the pupil; found by default.
        bead: The diameter of the bead in metres; found by default.
        norm: The scale of the DFT, as in `numpy.fft`.
        real: The object is real.
        nonnegative: The object is real and nonnegative.
        complex: The object is complex, however real it looks.
        sparse: The object is scattered points, however its pattern looks.
        on_grid: The object is points on pixels.
        off_grid: The object is points that may lie between pixels.
        shrinkwrap: The object is compact: learn its support.
        sparsity: A hint of the number of nonzeros, or with `shrinkwrap` the area.
        prior: What is sparse: the pixels, the gradient, or wavelet coefficients.
        method: "auto" needs no tuning; "mm" is the paper's method.
        effort: Scales the budget of "auto".
        time_limit: Seconds after which a run ends with its best answer so far.
        largest_error: The largest estimated relative error that counts as solved.
        restarts: The number of starts; for "auto", the most.
        start: How the first start begins.
        warm_start: Each frame of a stack starts from the answer to the one before.
        seed: The seed of every random choice.
        loss: The loss of "mm".
        beta: The paper's beta, in the data's units.
        mu: ADMM's penalty, fixed unless `adapt_mu` is true.
        adapt_mu: Whether the penalty follows the residuals.
        x_update: "fista" is the paper's nested solver, also where an exact step exists.
        mm_iterations: The most MM iterations in one start.
        admm_iterations: The most ADMM iterations in one MM iteration.
        tolerance: "mm" stops when relative changes fall below this.
    """

    power: float = 2.0
    saturation: float | None = None
    centered: bool = False
    center: float | Sequence[float] | None = None
    crop: int | Sequence[int] | Literal["auto"] | None = None
    bin: int | Sequence[int] | Literal["auto"] = 1
    detect: bool = True
    recorded_center: Sequence[float] | float | None = None
    recorded_saturation: float | None = None
    background: Literal["auto", "none", "constant", "smooth"] = "auto"
    blur: float | Sequence[float] | Literal["auto", "none", "fitted"] = "auto"
    linear_response: bool = False
    dead_time: float | None = None
    steady_flux: bool = False
    single_source: bool = False
    wavelength: float | None = None
    energy: float | None = None
    distance: float | None = None
    pixel: float | None = None
    pixel_height: float | None = None
    planes: float | Sequence[float] | Literal["auto"] | None = None
    fixed_distances: bool = False
    index: float | None = None
    aperture: float | None = None
    obstruction: float | None = None
    bead: float | None = None
    norm: Literal["ortho", "backward"] = "ortho"
    real: bool = False
    nonnegative: bool = False
    complex: bool = False
    sparse: bool = False
    on_grid: bool = False
    off_grid: bool = False
    shrinkwrap: bool = False
    sparsity: int | None = None
    prior: Literal["l1", "tv", "undecimated", "wavelet"] = "l1"
    method: Literal["auto", "mm"] = "auto"
    effort: float = 1.0
    time_limit: float | None = None
    largest_error: float = 0.1
    restarts: int | None = None
    start: Literal["random", "spectral"] = "random"
    warm_start: bool = False
    seed: int = 0
    loss: Literal["laplace", "gaussian", "poisson"] = "laplace"
    beta: float | None = None
    mu: float | None = None
    adapt_mu: bool | None = None
    x_update: Literal["auto", "fista"] = "auto"
    mm_iterations: int | None = None
    admm_iterations: int | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        _native.check_recipe(recipe(self))


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


_SCALARS: dict[object, Callable[[str, Any], object]] = {bool: _flag, int: whole, float: finite}
_KINDS = typing.get_type_hints(Settings)
# The engine knows which options belong to its solver.
_SOLVER = set(json.loads(_native.default_recipe())["solver"])


def _plain(name: str, kind: Any, value: Any) -> object:
    """`value` as JSON holds it, if the annotation `kind` allows it."""
    kinds = get_args(kind) if get_origin(kind) in (typing.Union, types.UnionType) else (kind,)
    words = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
    scalar = next((_SCALARS[kind] for kind in kinds if kind in _SCALARS), None)
    if words and isinstance(value, str):
        if value not in words:
            expected = ", ".join(words) + suggestion(value, words)
            raise ValueError(f"{name}: unknown value {value!r}, expected one of {expected}")
        return value
    if scalar is None:
        raise TypeError(f"{name} must be a string, not {value!r}")
    if any(get_origin(kind) is Sequence for kind in kinds):
        return [scalar(name, each) for each in np.ravel(value).tolist()]
    return scalar(name, value)


def recipe(settings: Settings) -> str:
    """The settings as the JSON that the engine reads and the command line's report holds."""
    fields = ((name, kind, getattr(settings, name)) for name, kind in _KINDS.items())
    given = {name: _plain(name, kind, value) for name, kind, value in fields if value is not None}
    for name in ("crop", "bin"):
        if given.get(name) == "auto":
            del given[name]
            given[f"auto_{name}"] = True
    if isinstance(bins := given.pop("bin", None), list):
        given.update({"bin": bins[0]} if len(bins) == 1 else {"bins": bins})
    solver = {name: given.pop(name) for name in _SOLVER & set(given)}
    return json.dumps({**given, "solver": solver})
