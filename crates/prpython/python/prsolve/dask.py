"""Reconstruction on Dask: a stack chunk by chunk, or one problem's starts across a cluster.

Every task is a pure function of its arguments, so Dask may rerun it wherever it likes, and the
results equal those of a local run.
"""

import dataclasses
import itertools
import math
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

try:
    import dask.array as da
    from dask.base import compute
    from dask.delayed import delayed
except ImportError as error:
    raise ImportError('prsolve.dask needs the extra "dask": install prsolve[dask]') from error

from . import _native
from ._arrays import whole
from ._files import Frames, read_frames, with_header
from ._problem import Problem, engine, frame_shape, measurements, stack_flux
from ._result import Layout, StackResult
from ._run import combine, solve, warn
from ._settings import Settings
from ._spread import Job

__all__ = ["LazyStack", "reconstruct_stack"]

# Enough work to keep Dask's own overhead small.
_CHUNK_VALUES = 2**20
# As many as the solver looks at.
_DECIDING_FRAMES = 16

# What the tasks share, the frames in each, and each one's frames.
_Plan = tuple[Job, tuple[int, ...], list[Any]]


@dataclasses.dataclass(frozen=True, eq=False)
class LazyStack:
    """The answers for a stack, not yet computed. Compute the parts you need in one call to
    `dask.compute`, so that each frame is solved once.

    Attributes:
        x: The objects, chunked like the frames.
        coefficients: Their coefficients, if they are built from an atom or wavelets.
        verdict: Each frame's verdict.
        reports: Each frame's report as JSON text.
        notices: Each frame's list of notices. Those about a chunk's data go with its first frame.
    """

    x: da.Array
    coefficients: da.Array | None
    verdict: da.Array
    reports: da.Array
    notices: da.Array | None = None
    _layout: Layout | None = dataclasses.field(default=None, repr=False)

    def compute(self, **options: Any) -> StackResult:
        """Everything, in memory, with the notices as warnings. `options` go to `dask.compute`."""
        parts = (self.x, self.coefficients, self.reports, self.notices)
        x, coefficients, reports, notices = compute(*parts, **options)
        warn([], () if notices is None else notices)
        return StackResult(x, coefficients, reports.tolist(), self._layout)


def reconstruct_stack(
    frames: da.Array | str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    threads: int = 1,
    chunk: int | None = None,
    **options: Any,
) -> LazyStack:
    """Reconstruct a stack of frames lazily, with one task for each chunk of the first axis.

    Args:
        frames: A Dask array with the frames along its first axis, or their place as for
            `prsolve.load`, such as ``"run.h5:/data[100:]"``. Each worker then reads its own, and
            the file's first frames decide the grid, as on the command line. Nothing of an array
            is read in advance, so its raw frames are centred but not cropped or binned unasked.
        settings: As for `prsolve.reconstruct`.
        threads: The threads inside each task. One suits Dask's default of a task for each core.
        chunk: The frames in each task, for a file. By default they hold a million values.
        **options: As for `prsolve.reconstruct`. A mask has the shape of one frame; mark other
            bad pixels with NaN.
    """
    options = {**options, "stack": True}
    if isinstance(frames, str | os.PathLike):
        job, counts, blocks = _from_file(os.fspath(frames), chunk, settings, options)
    elif chunk is not None:
        raise ValueError("chunk is for a file; rechunk an array instead")
    else:
        job, counts, blocks = _from_array(frames, settings, options)
    if job.settings.warm_start:
        raise ValueError("warm_start solves frames in turn; use prsolve.reconstruct(stack=True)")
    job.problem, flux = stack_flux(job.problem, sum(counts), np.shape(job.problem.y)[1:])
    # Bad options fail now, rather than on a worker.
    deciding = _deciding(job)
    y, frame, _ = measurements(deciding or job.problem)
    native = engine(job.problem, frame, y if deciding else None, job.settings)
    shape = tuple(native.shape)
    shared = delayed(job, traverse=False)
    results = [
        delayed(_solve_chunk)(shared, block, threads, flux[end - count : end])
        for block, count, end in zip(blocks, counts, itertools.accumulate(counts), strict=True)
    ]

    def gather(part: str, inner: tuple[int, ...], dtype: Any) -> da.Array:
        pieces = [
            da.from_delayed(result[part], (count, *inner), dtype)
            for result, count in zip(results, counts, strict=True)
        ]
        joined: da.Array = da.concatenate(pieces)
        return joined

    return LazyStack(
        gather("x", shape, np.complex128),
        gather("coefficients", shape, np.complex128) if native.has_dictionary else None,
        gather("verdict", (), "U9"),
        gather("reports", (), object),
        gather("notices", (), object),
        Layout.of(native, frame),
    )


def _deciding(job: Job) -> Problem | None:
    """The frames that decide the grid, if they come from a file."""
    if not job.path:
        return None
    head = read_frames(job.path, job.problem, (0, job.head))
    head.ensure_any()
    return dataclasses.replace(
        job.problem,
        y=np.delete(head.values, list(head.errors), axis=0) if head.errors else head.values,
    )


def _from_array(frames: da.Array, settings: Settings | None, options: dict[str, Any]) -> _Plan:
    if not isinstance(frames, da.Array):
        raise TypeError(f"frames must be a Dask array or a file, not {type(frames).__name__}")
    if frames.dtype.kind not in "biuf":
        raise TypeError(f"frames must hold real numbers, not {frames.dtype}")
    if any(math.isnan(side) for side in frames.shape):
        raise ValueError("the size of frames is unknown; call its compute_chunk_sizes() first")
    if frames.size == 0:
        raise ValueError("frames is empty")
    blank = np.ones((1, *frame_shape(frames.shape, stack=True)))
    counts = tuple(count for count in frames.chunks[0] if count)
    blocks = frames.rechunk((counts, *frames.shape[1:])).to_delayed().ravel()
    return Job(*combine(blank, settings, options)), counts, list(blocks)


def _from_file(
    path: str, chunk: int | None, settings: Settings | None, options: dict[str, Any]
) -> _Plan:
    # A worker may have another working folder.
    path = os.path.join(os.getcwd(), path)
    described = _native.describe(path, True)
    frame = frame_shape(tuple(described.shape), stack=True)
    total = described.shape[0]
    size = max(_CHUNK_VALUES // math.prod(frame), 1) if chunk is None else whole("chunk", chunk)
    if size == 0:
        raise ValueError("chunk must be 1 or more")
    problem, settings = combine(np.ones((1, *frame)), settings, options)
    settings = with_header(settings, path, True, "power" in options)
    job = Job(problem, settings, path, min(total, _DECIDING_FRAMES))
    spans = [range(first, min(first + size, total)) for first in range(0, total, size)]
    return job, tuple(map(len, spans)), spans


def _solve_chunk(
    job: Job, frames: NDArray[Any] | range, threads: int, flux: list[float]
) -> dict[str, Any]:
    if isinstance(frames, range):
        read = read_frames(job.path, job.problem, (frames.start, frames.stop))
    else:
        read = Frames(frames, [], {})
    problem = dataclasses.replace(job.problem, y=read.values)
    deciding = _deciding(job) or False
    result, shared = solve(
        problem, job.settings, threads, deciding=deciding, errors=read.errors, flux=flux
    )
    notices = np.empty(len(result), object)
    for frame, own in enumerate(result.notices):
        notices[frame] = own if frame else read.notices + shared + own
    return {
        "x": result.x,
        "coefficients": result.coefficients,
        "verdict": result.verdict,
        "reports": np.array(result.reports, object),
        "notices": notices,
    }
