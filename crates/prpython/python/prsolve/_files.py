"""Arrays from files."""

import dataclasses
import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import long_axes, whole
from ._problem import Problem, measurements
from ._settings import Settings


@dataclasses.dataclass(frozen=True)
class Frames:
    """What was read, the reader's notices, and why each unreadable frame is so."""

    values: NDArray[Any]
    notices: list[str]
    errors: dict[int, str]

    def ensure_any(self) -> None:
        """Raises the first error if no frame could be read."""
        if self.errors and len(self.errors) == len(self.values):
            raise ValueError(self.errors[0])


def load(
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    size: int | Sequence[int] | None = None,
) -> NDArray[Any]:
    """Read an array from any file that the command line reads, without axes of length 1.

    The stored type is kept, so `reconstruct` sees an integer detector's gap markers. Data with
    a mask in its file comes as a masked array, and a CXI mask as booleans, true where bad.

    Args:
        path: The file, ``"FILE:NAME"``, a folder or a pattern. ``[2:5]`` after it chooses frames.
        name: The array, in a file that holds several.
        size: The shape of an ``index,value`` list.

    Raises:
        OSError: If the file is not there.
        ValueError: If it cannot be read, with the cause.
    """
    sides = None if size is None else [whole("size", side) for side in np.ravel(size).tolist()]
    loaded = _native.load(path, name, sides, None, True)
    for notice in loaded.notices:
        warnings.warn(f"{path}: {notice}", stacklevel=2)
    return _array(loaded, path)


def read_frames(
    path: str | os.PathLike[str], problem: Problem, span: tuple[int, int] | None = None
) -> Frames:
    """The data of `problem`, or a `span` of its frames. A frame that cannot be read is NaN."""
    if problem.stack and span is None:
        span = (0, (_native.describe(path, True).shape or [1])[0])
    # As on the command line, a mask that is given takes the place of the file's.
    is_masked = problem.mask is None and problem.valid is None
    try:
        loaded = _native.load(path, None, None, span, is_masked)
    except ValueError as error:
        if span is None or "limit" in str(error) or "of memory" in str(error):
            raise
        return _read_singly(path, problem, range(*span), str(error))
    values = _array(loaded, path)
    notices = [f"{path}: {notice}" for notice in loaded.notices]
    return Frames(values[None] if span and span[1] - span[0] == 1 else values, notices, {})


def _read_singly(path: str | os.PathLike[str], problem: Problem, span: range, error: str) -> Frames:
    if len(span) == 1:
        frame = long_axes(tuple(_native.describe(path, True).shape[1:]))
        return Frames(np.full((1, *frame), np.nan), [], {0: error})
    frames = [read_frames(path, problem, (frame, frame + 1)) for frame in span]
    # Gap markers are known by the type, which the NaN of another frame would change.
    plain = [measurements(Problem(frame.values, stack=True))[0] for frame in frames]
    return Frames(
        np.reshape(plain, (len(span), *frames[0].values.shape[1:])),
        list(dict.fromkeys(notice for frame in frames for notice in frame.notices)),
        {at: frame.errors[0] for at, frame in enumerate(frames) if frame.errors},
    )


def with_header(
    settings: Settings, path: str | os.PathLike[str], stack: bool, has_power: bool
) -> Settings:
    """The settings with the file's values where they have none."""
    described = _native.describe(path, stack)
    if described.power and not has_power and settings.power == Settings().power:
        settings = dataclasses.replace(settings, power=described.power)
    read: dict[str, Any] = {**described.header, "recorded_center": described.center}
    if described.oblong_pixel and settings.pixel is None:
        read["pixel_height"], read["pixel"] = described.oblong_pixel
    if settings.energy is not None:
        del read["wavelength"]
    wanted = {name: value for name, value in read.items() if getattr(settings, name) is None}
    return dataclasses.replace(settings, **wanted) if settings.detect else settings


def _array(loaded: _native.Loaded, path: object) -> NDArray[Any]:
    values = loaded.values.reshape(loaded.shape)
    # Whole numbers cannot mark what the file leaves unmeasured.
    has_gaps = not loaded.dtype.startswith(("float", "complex")) and np.isnan(values).any()
    if loaded.dtype in ("int64", "uint64") and not has_gaps:
        # The largest of these round up as floats, out of the type's range.
        top = np.iinfo(loaded.dtype).max
        over = values >= float(top)
        values = np.where(over, 0, values).astype(loaded.dtype)
        values[over] = top
    elif loaded.dtype not in ("float128", "complex32", "complex256") and not has_gaps:
        values = values.astype(loaded.dtype, copy=False)
    if not loaded.masks:
        return values
    masked = np.zeros(values.shape, bool)
    for flat, shape in loaded.masks:
        bad = flat.reshape(shape)
        if bad.shape != values.shape[-bad.ndim :]:
            raise ValueError(f"{path}: the mask has shape {bad.shape}, but the data {values.shape}")
        masked |= bad
    return np.ma.MaskedArray(values, masked)
