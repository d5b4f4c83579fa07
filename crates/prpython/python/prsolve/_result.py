import dataclasses
import json
import math
import os
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, SupportsIndex, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Complex, Real, long_axes
from ._figure import Figure
from ._points import Points, as_arrays

Mask = NDArray[np.bool_]
Path = str | os.PathLike[str]

# An imaginary part up to this share of the object is rounding.
_ROUNDING = 1e-6
# One above this share is more than noise, however uncertain the answer.
_MOST_NOISE = 0.1
_NOT_REPORTED = ("x", "coefficients", "_layout", "_patterns", "_points", "_halves")


class Layout(NamedTuple):
    """What the frames of a run share."""

    frame: tuple[int, ...]
    pixel_size: list[float] | None
    has_center: bool
    rim: list[float] | None = None

    @staticmethod
    def of(engine: _native.Engine, frame: Sequence[int]) -> "Layout":
        return Layout(tuple(frame), engine.pixel_size, engine.has_center, engine.rim)


class Patterns(NamedTuple):
    """Arrays in the shape of a frame, or of a stack."""

    measured: Real
    fitted: Real
    residual: NDArray[np.float32]

    def at(self, frames: SupportsIndex | slice) -> "Patterns":
        return Patterns(self.measured[frames], self.fitted[frames], self.residual[frames])


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """One frame's answer, with the fields of the command line's report.

    Attributes:
        x: The object; all NaN for a frame of a stack that could not be used.
        coefficients: The object's coefficients, if it is built from an atom or wavelets.
        verdict: Whether the data supports the answer.
        stop: Why the run ended: "converged", "budget", "collapsed", "time-limit" or "error".
        interrupted: Whether the run was cut short.
        objective: The paper's objective; for "auto", with the Laplace loss and no penalty.
        iterations: ADMM iterations or search steps, over all starts.
        starts: The number of starts run.
        beta: The beta that "mm" used.
        sparsity: The number of nonzeros, or of points between pixels.
        noise: The estimated deviation of the noise, in the data's units.
        outliers: Flat indices into the frame of the values far outside the noise.
        evidence: The nats saved by describing the data with this answer.
        r_factor: The summed amplitude error over the summed amplitude, on the good values.
        prtf: Rows of frequency and phase retrieval transfer function, for compact objects.
        object: The values that a compact object was found to take.
        instrument: The fitted background, blur, flux, response, photon scale and read noise.
        grid: Bin k of the object's DFT stands for position ``center + k * bin`` of the frame.
        relative_error: An estimate of the distance from the truth, relative to its size.
        ambiguities: What else explains the data: "conjugate", "twin", "shift", "unseen" or "rival".
        resolution: The finest detail on which two halves of the data agree, for an image.
        wavefront: With an aperture, the Zernike terms with their errors, the rms and the Strehl
            ratio.
        wave: With planes, their stated distances, the clear beam, the error on a plane that was
            left out, and the distance to an independent start.
        beam: For a laser beam, its waist, divergence and M² along both principal axes.
        decisions: What was decided about the frame without being told, a line each.
        advice: What may help, when the verdict is not "solved".
        notices: Warnings about the frame's data.
        error: Why a frame of a stack could not be used.
    """

    x: Complex
    coefficients: Complex | None
    verdict: Literal["solved", "uncertain", "failed"]
    stop: str
    interrupted: bool
    objective: float | None
    iterations: int
    starts: int
    beta: float | None
    sparsity: int
    noise: float | None
    outliers: NDArray[np.intp]
    evidence: float | None
    r_factor: float | None
    prtf: Real
    object: Literal["complex", "real", "nonnegative"] | None = None
    instrument: dict[str, Any] = dataclasses.field(default_factory=dict)
    grid: dict[str, Any] | None = None
    relative_error: float | None = None
    ambiguities: list[str] = dataclasses.field(default_factory=list)
    resolution: dict[str, Any] | None = None
    wavefront: dict[str, Any] | None = None
    wave: dict[str, Any] | None = None
    beam: dict[str, Any] | None = None
    decisions: list[str] = dataclasses.field(default_factory=list)
    advice: list[str]
    notices: list[str]
    error: str | None
    _layout: Layout | None = None
    _patterns: Patterns | None = None
    _points: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    _halves: list[Complex] = dataclasses.field(default_factory=list)

    @property
    def points(self) -> Points:
        """The points of a sparse object behind a DFT, with their errors; otherwise none."""
        return as_arrays(self._points, self.x.ndim)

    @property
    def pupil(self) -> Complex | None:
        """With an aperture, the lens's pupil on a square grid that its rim just touches."""
        if self._layout is None or self._layout.rim is None:
            return None
        flat = _native.pupil(self.x.ravel(), self.x.shape, self._layout.rim)
        return flat.reshape(math.isqrt(flat.size), -1)

    @property
    def phase(self) -> Real:
        """The unwrapped phase of `x` in radians, and NaN where that is zero."""
        return _native.unwrapped_phase(self.x.ravel(), self.x.shape).reshape(self.x.shape)

    @property
    def transmission(self) -> Real | None:
        """For a sample in a full beam, its amplitude over that of the clear beam."""
        clear: float | None = (self.wave or {}).get("clear_beam")
        return None if clear is None else np.abs(self.x) / clear

    @property
    def real(self) -> Real:
        """A view of `x` as real numbers.

        Raises:
            ValueError: If its imaginary part is more than the estimated error.
        """
        allowed = min(max(self.relative_error or 0.0, _ROUNDING), _MOST_NOISE)
        if np.linalg.norm(self.x.imag) > allowed * np.linalg.norm(self.x):
            raise ValueError("the object is complex; use abs(result.x), or state real=True")
        return self.x.real

    @property
    def support(self) -> Mask:
        """Where the object is not zero."""
        return np.abs(self.x) > 0

    @property
    def outlier_mask(self) -> Mask:
        """True at the outliers, in the shape of the frame."""
        if self._layout is None:
            raise ValueError("this result does not know the shape of its frame; use outliers")
        mask = np.zeros(self._layout.frame, bool)
        mask.flat[self.outliers] = True
        return mask

    @property
    def fitted(self) -> Real | None:
        """What each pixel of the frame should read, as the mean over its bin. It is NaN outside
        the crop. Dask does not send it back."""
        return None if self._patterns is None else self._patterns.fitted

    @property
    def residual(self) -> NDArray[np.float32] | None:
        """Likewise the residual of each pixel's bin, in standard deviations."""
        return None if self._patterns is None else self._patterns.residual

    @property
    def pixel_size(self) -> list[float] | None:
        """The side of the object's pixels along each axis, in metres, if the geometry is known."""
        return None if self._layout is None else self._layout.pixel_size

    def plot(self) -> Figure:
        """The summary figure: the pattern and its fit, the object, and the verdict."""
        frame = None
        if self._layout is not None and self._patterns is not None:
            measured, fitted, residual = self._patterns
            zero_first = self.grid is not None and not self._layout.has_center
            shape = long_axes(self._layout.frame)
            frame = (shape, measured.ravel(), fitted.ravel(), residual.ravel(), zero_first)
        x, rim = self.x.ravel(), None if self._layout is None else self._layout.rim
        return Figure(
            _native.draw_frame(self.x.shape, x, self.pixel_size, frame, self._report(), rim)
        )

    def save(self, path: Path) -> None:
        """Write the object in any format of the command line, or the figure as PNG or SVG."""
        _save(path, self, [self], [self._report()])

    def _report(self) -> str:
        fields = {name: value for name, value in vars(self).items() if name not in _NOT_REPORTED}
        fields.update({"points": self._points} if self._points else {})
        for name in ("wavefront", "wave", "beam"):
            if fields[name] is None:
                del fields[name]
        return json.dumps(fields, default=np.ndarray.tolist)

    def __repr__(self) -> str:
        parts = [self.error or self.verdict, f"shape {self.x.shape}"]
        if self.relative_error is not None:
            parts.append(f"relative error {self.relative_error:.2g}")
        return f"Result({', '.join(parts)}, {len(self.outliers)} outliers)"

    def _repr_png_(self) -> bytes:
        return self.plot().png()


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class StackResult:
    """The answers for a stack. Indexing or iterating gives each frame's `Result`, and a slice
    gives another stack.

    Attributes:
        x: The objects, along the first axis.
        coefficients: Their coefficients, if they are built from an atom or wavelets.
        reports: Each frame's report as JSON text, which is smaller than its `Result`.
    """

    x: Complex
    coefficients: Complex | None
    reports: list[str]
    _layout: Layout | None = None
    _patterns: Patterns | None = None
    _halves: list[Complex] = dataclasses.field(default_factory=list)

    def __len__(self) -> int:
        return len(self.reports)

    @overload
    def __getitem__(self, frame: SupportsIndex) -> Result: ...
    @overload
    def __getitem__(self, frame: slice) -> "StackResult": ...
    def __getitem__(self, frame: SupportsIndex | slice) -> "Result | StackResult":
        x = self.x[frame]
        coefficients = None if self.coefficients is None else self.coefficients[frame]
        patterns = None if self._patterns is None else self._patterns.at(frame)
        if isinstance(frame, slice):
            return StackResult(x, coefficients, self.reports[frame], self._layout, patterns)
        fields = json.loads(self.reports[frame])
        fields["_points"] = fields.pop("points", [])
        fields["_halves"] = self._halves
        fields["outliers"] = np.array(fields["outliers"], np.intp)
        fields["prtf"] = np.array(fields["prtf"], np.float64).reshape(-1, 2)
        return Result(
            x=x, coefficients=coefficients, _layout=self._layout, _patterns=patterns, **fields
        )

    def __iter__(self) -> Iterator[Result]:
        return (self[frame] for frame in range(len(self)))

    def __repr__(self) -> str:
        return f"StackResult({len(self)} frames, {np.sum(self.verdict == 'solved')} solved)"

    @property
    def verdict(self) -> NDArray[np.str_]:
        """Each frame's verdict."""
        return np.array([frame.verdict for frame in self], "U9")

    @property
    def outliers(self) -> list[NDArray[np.intp]]:
        """Each frame's outliers."""
        return [frame.outliers for frame in self]

    @property
    def notices(self) -> list[list[str]]:
        """Each frame's notices."""
        return [json.loads(report)["notices"] for report in self.reports]

    def plot(self) -> Figure:
        """A contact sheet of the objects, with their verdicts."""
        return Figure(_native.draw_stack(self.x.shape[1:], self.x.ravel(), self.reports))

    def save(self, path: Path) -> None:
        """Write the objects in any format of the command line, or the figure as PNG or SVG."""
        _save(path, self, self, self.reports)

    def _repr_png_(self) -> bytes:
        return self.plot().png()


def _save(
    path: Path, whole: Result | StackResult, frames: list[Result] | StackResult, reports: list[str]
) -> None:
    if os.fspath(path).lower().endswith((".png", ".svg")):
        return whole.plot().save(path)
    if not reports:
        raise ValueError("the stack is empty")
    layout, patterns = whole._layout, whole._patterns
    bad: tuple[tuple[int, ...], Mask] = ((), np.zeros(0, bool))
    # Without the measurements, a mask would pass the unmeasured pixels as good.
    if layout is not None and patterns is not None:
        outliers = np.ravel([frame.outlier_mask for frame in frames])
        bad = (long_axes(layout.frame), outliers | np.isnan(patterns.measured).ravel())
    shape = (frames[0].x.shape, isinstance(whole, StackResult))
    _native.save(path, shape, whole.x.ravel(), reports, frames[0].pixel_size, bad, whole._halves)
