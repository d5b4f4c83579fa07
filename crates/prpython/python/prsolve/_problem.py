from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Real, as_complex, long_axes, nonzero, numeric
from ._operator import calls_python, maps, object_shape
from ._settings import Settings, recipe


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """Measurements and the arrays that go with them. Nothing here is ever changed.

    Attributes:
        y: ``|Ax|`` to some power, by default intensities: a raw detector frame, or the unitary
            DFT with zero frequency first. NaN, masked entries and integer gap markers are
            unmeasured.
        stack: Whether the first axis of `y` counts independent frames.
        mask: Pixels to leave out: nonzero is bad.
        valid: Pixels to use: nonzero is good.
        support: The object is zero wherever this is.
        atom: The object is made of shifted copies of this array.
        matrix: Measures instead of the DFT: an array, a sparse matrix, or a SciPy
            `LinearOperator` with `matvec` and `rmatvec`.
        modulation: Masks along the first axis. `y` then holds one far-field pattern for each.
        shape: The shape of the object behind a matrix; by default that of its support.
        start: An estimate for the first start. A good one shortens the run.
        dark: What the detector reads without light.
        flat: Each pixel's sensitivity, on any scale.
        flux: The flux during each frame of a scan or a stack, as a monitor reads it.
        background: The mean counts that do not come from the object, with the dark taken off.
    """

    y: ArrayLike
    _: dataclasses.KW_ONLY
    stack: bool = False
    mask: ArrayLike | None = None
    valid: ArrayLike | None = None
    support: ArrayLike | None = None
    atom: ArrayLike | None = None
    matrix: Any = None
    modulation: ArrayLike | None = None
    shape: int | Sequence[int] | None = None
    start: ArrayLike | None = None
    dark: ArrayLike | None = None
    flat: ArrayLike | None = None
    flux: ArrayLike | None = None
    background: ArrayLike | None = None


def frame_shape(shape: tuple[int, ...], stack: bool) -> tuple[int, ...]:
    frame = long_axes(shape[1:] if stack else shape)
    if not frame:
        raise ValueError(f"y of shape {shape} gives frames of a single value")
    return frame


def _with_gaps(given: NDArray[Any], frame: Sequence[int]) -> tuple[Real, list[str | None]]:
    """A flat copy with NaN for masked entries and gap markers, and notices."""
    y = np.array(np.ma.getdata(given), np.float64, order="C").ravel()
    if np.ma.is_masked(given):
        y[np.ma.getmaskarray(given).ravel()] = np.nan
    notices = []
    if given.dtype.kind in "iu":
        signed, bits = given.dtype.kind == "i", 8 * given.dtype.itemsize
        notices.append(_native.mark_gaps(y, frame, signed, bits))
    return y, notices


def measurements(problem: Problem) -> tuple[Real, tuple[int, ...], list[str]]:
    """A flat copy of the data with NaN where nothing was measured, a frame's shape, and notices."""
    given = numeric("y", problem.y)
    if given.dtype.kind == "c":
        raise TypeError("y is complex, but measurements are magnitudes; pass abs(y) with power=1")
    frame = frame_shape(given.shape, problem.stack)
    y, notices = _with_gaps(given, frame)
    masks = []
    if problem.mask is not None:
        masks.append(np.ma.filled(numeric("mask", problem.mask), 1) != 0)
    if problem.valid is not None:
        masks.append(~nonzero("valid", problem.valid))
    notices += [_native.apply_mask(y, frame, np.ravel(bad), np.shape(bad)) for bad in masks]
    return y, frame, [notice for notice in notices if notice]


def _calibration(name: str, values: ArrayLike | None) -> Real | None:
    if values is None:
        return None
    given = numeric(name, values)
    if given.dtype.kind == "c":
        raise TypeError(f"{name} must be real")
    return _with_gaps(given, ())[0].reshape(given.shape)


def stack_flux(problem: Problem, count: int, frame: tuple[int, ...]) -> tuple[Problem, list[float]]:
    """The problem without its flux, and that flux, if it is one for each of `count` frames."""
    readings = _calibration("flux", problem.flux)
    if readings is None:
        return problem, []
    pictures = frame[0] if len(frame) == 3 or problem.modulation is not None else None
    flux = _native.flux_of_stack(readings.ravel().tolist(), count, pictures)
    return (problem, []) if flux is None else (dataclasses.replace(problem, flux=None), flux)


def engine(
    problem: Problem, frame: tuple[int, ...], y: Real | None, settings: Settings
) -> _native.Engine:
    """The solver for frames of this shape. What the settings leave open is decided from `y`."""
    given, matrix, operator = problem.matrix, None, None
    shape = frame
    if calls_python(given):
        shape = object_shape(int(given.shape[1]), problem.shape, problem.support)
        operator = (*maps(given), int(given.shape[0]), shape)
    elif given is not None:
        entries = as_complex("matrix", given)
        if entries.ndim != 2:
            raise ValueError(f"matrix must have 2 axes, not shape {entries.shape}")
        shape = object_shape(entries.shape[1], problem.shape, problem.support)
        matrix = (entries, shape)
    elif problem.shape is not None:
        raise ValueError("shape is for a matrix or operator; a pattern's own decides the object's")
    masks = None
    if problem.modulation is not None:
        masks = as_complex("modulation", problem.modulation).squeeze()
        shape = masks.shape[1:]
    atom = None if problem.atom is None else as_complex("atom", problem.atom)
    if atom is not None and atom.ndim != len(shape):
        atom = np.atleast_1d(atom.squeeze())
    support = None if problem.support is None else nonzero("support", problem.support).squeeze()
    start = None if problem.start is None else as_complex("start", problem.start).ravel()
    names = ("dark", "flat", "flux", "background")
    calibrations = [_calibration(name, getattr(problem, name)) for name in names]
    return _native.Engine(
        (frame, y), recipe(settings), matrix, operator, (masks, atom, support), calibrations, start
    )
