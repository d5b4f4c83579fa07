import dataclasses
import json
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import finite, whole


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The command line's options that are not arrays. `None` leaves a choice to the solver.

    Attributes:
        power: The data is ``|Ax|`` to this power.
        saturation: Values at or above this count as unmeasured.
        centered: Zero frequency is in the middle, where `fftshift` puts it.
        center: The pixel coordinates of zero frequency.
        crop: The pixels to keep around zero frequency, for all axes or for each.
        bin: Sum blocks of this many pixels a side.
        norm: The scale of the DFT, as in `numpy.fft`.
        real: The object is real.
        nonnegative: The object is real and nonnegative.
        shrinkwrap: The object is compact: learn its support.
        sparsity: A hint of the number of nonzeros, or with `shrinkwrap` the area.
        prior: What is sparse: the pixels, the gradient, or wavelet coefficients.
        method: "auto" needs no tuning; "mm" is the paper's method.
        effort: Scales the budget of "auto".
        restarts: The number of starts; for "auto", the most.
        start: How the first start begins. An array goes to `Problem.start`.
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
    crop: int | Sequence[int] | None = None
    bin: int = 1
    norm: Literal["ortho", "backward"] = "ortho"
    real: bool = False
    nonnegative: bool = False
    shrinkwrap: bool = False
    sparsity: int | None = None
    prior: Literal["l1", "tv", "undecimated", "wavelet"] = "l1"
    method: Literal["auto", "mm"] = "auto"
    effort: float = 1.0
    restarts: int | None = None
    start: Literal["random", "spectral"] = "random"
    seed: int = 0
    loss: Literal["laplace", "gaussian"] = "laplace"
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


def _word(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {value!r}")
    try:
        _native.check_recipe(json.dumps({name: value} if name in _RECIPE else _as_mm(name, value)))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return value


def _as_mm(name: str, value: str) -> dict[str, Any]:
    return {"solver": {"method": "mm", name: value}}


def _each(convert: Callable[[str, object], object]) -> Callable[[str, Any], object]:
    return lambda name, values: [convert(name, value) for value in np.ravel(values).tolist()]


_RECIPE: dict[str, Callable[[str, Any], object]] = {
    **dict.fromkeys(["power", "saturation"], finite),
    **dict.fromkeys(["centered", "real", "nonnegative", "shrinkwrap"], _flag),
    **dict.fromkeys(["norm", "prior"], _word),
    "center": _each(finite),
    "crop": _each(whole),
    "bin": whole,
}
_SOLVER: dict[str, Callable[[str, Any], object]] = {
    **dict.fromkeys(["effort", "beta", "mu", "tolerance"], finite),
    **dict.fromkeys(["sparsity", "restarts", "seed", "mm_iterations", "admm_iterations"], whole),
    **dict.fromkeys(["method", "start", "loss", "x_update"], _word),
    "adapt_mu": _flag,
}


def recipe(settings: Settings) -> str:
    """The settings as the JSON that the engine reads and the command line's report holds."""

    def given(converters: dict[str, Callable[[str, Any], object]]) -> dict[str, object]:
        values = {name: getattr(settings, name) for name in converters}
        return {name: converters[name](name, v) for name, v in values.items() if v is not None}

    return json.dumps({**given(_RECIPE), "solver": given(_SOLVER)})
