import dataclasses
from typing import Any

import numpy as np

from ._arrays import Complex, Real


@dataclasses.dataclass(frozen=True, eq=False)
class Points:
    """The points of a sparse object, from the brightest down, with a row for each.

    Attributes:
        position: Along each axis of the object, in pixels from 0.
        position_error: The standard error of that; 0 for points on pixels.
        amplitude: The value that its pixel would have if it lay on one.
        amplitude_error: The standard error of that.
        position_metres: The position in metres, if the geometry is known.
        position_error_metres: Its standard error in metres.
    """

    position: Real
    position_error: Real
    amplitude: Complex
    amplitude_error: Real
    position_metres: Real | None
    position_error_metres: Real | None

    def __len__(self) -> int:
        return len(self.amplitude)


def as_arrays(listed: list[dict[str, Any]], rank: int) -> Points:
    """From the report's list."""

    def rows(name: str, width: int = rank) -> Real:
        return np.array([point[name] for point in listed], np.float64).reshape(-1, width)

    has_metres = any("position_metres" in point for point in listed)
    return Points(
        rows("position"),
        rows("position_error"),
        rows("amplitude", 2).view(np.complex128).ravel(),
        rows("amplitude_error", 1).ravel(),
        rows("position_metres") if has_metres else None,
        rows("position_error_metres") if has_metres else None,
    )
