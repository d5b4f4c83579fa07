"""From the image of a rocking curve to a crystal's shape and strain."""

import json
from typing import Any

import numpy as np

from . import _native
from ._arrays import Real
from ._figure import Figure
from ._result import Path, Result


class Geometry:
    """A diffractometer during one rocking curve. Vectors are x, y, z in radians a metre.

    Args:
        path: The geometry file.
        scan: A scan in a SPEC or NeXus file, as ``"FILE:NUMBER"``, that gives the angles.

    Attributes:
        bragg_vector: The Bragg vector.
        steps: As rows, its change over a frame, a row and a column.
        flux: The monitor's readings, to pass to `reconstruct`, if the geometry names one.
        notices: What was assumed or looked odd.
    """

    def __init__(self, path: Path, scan: Path | None = None) -> None:
        self._native = _native.Geometry(path, scan)
        bragg, steps, flux, self.notices = self._native.parts()
        self.bragg_vector: Real = np.array(bragg)
        self.steps: Real = np.array(steps)
        self.flux: Real | None = None if flux is None else np.array(flux)


class Crystal:
    """A crystal on cubic voxels in the laboratory's frame, with axes z, y, x.

    Args:
        image: The result for a rocking curve, or the file that it was saved to.
        geometry: A `Geometry`, or its file.
        report: The JSON report of the run, for a file that does not hold its own.

    Attributes:
        amplitude: The amplitude, against that which is typical inside the crystal.
        support: Where the crystal is. The arrays below are NaN more than a voxel outside it.
        phase: In radians, without its ramp.
        displacement: Along the Bragg vector, in metres.
        strain: Positive where the lattice is stretched. Its mean is not measured, and is 0.
        strain_error: The standard error of that.
        voxel: The side of a voxel in metres.
        report: The Bragg vector, the spacing, the size, the resolution and notices.
    """

    def __init__(
        self, image: Result | Path, geometry: Geometry | Path, report: Path | None = None
    ) -> None:
        own = (geometry if isinstance(geometry, Geometry) else Geometry(geometry))._native
        if isinstance(image, Result):
            x = image.x
            shapes = (x.shape, image._layout.frame if image._layout else ())
            self._native = _native.Crystal(shapes, x.ravel(), image._halves, image._report(), own)
        else:
            self._native = _native.Crystal.read(image, report, own)
        shape, flat, text = self._native.parts()
        arrays = {name: values.reshape(shape) for name, values in flat.items()}
        self.amplitude = arrays["amplitude"]
        self.support = arrays["support"] > 0
        self.phase = arrays["phase"]
        self.displacement = arrays["displacement"]
        self.strain = arrays["strain"]
        self.strain_error = arrays["strain_error"]
        self.report: dict[str, Any] = json.loads(text)
        self.voxel: float = self.report["voxel"]

    def plot(self) -> Figure:
        """Three slices of the amplitude and the strain, true to scale."""
        return Figure(self._native.draw())

    def save(self, path: Path) -> None:
        """Write every array as ``.h5``, ``.vti`` or ``.cxi``."""
        self._native.save(path)

    def __repr__(self) -> str:
        return f"Crystal(shape {self.support.shape}, voxel {self.voxel:.3g} m)"

    def _repr_png_(self) -> bytes:
        return self.plot().png()
