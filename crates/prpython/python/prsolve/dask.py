"""Reconstruction on Dask: a stack chunk by chunk, or one problem's starts across a cluster.

Every task is a pure function of its arguments, so Dask may rerun it wherever it likes, and the
results equal those of a local run.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

try:
    import dask.array as da
    from dask.base import compute
    from dask.delayed import delayed
except ImportError as error:
    raise ImportError('prsolve.dask needs the extra "dask": install prsolve[dask]') from error

from ._problem import Problem, engine, frame_shape, measurements
from ._reconstruct import combine, solve
from ._result import StackResult
from ._settings import Settings

__all__ = ["LazyStack", "reconstruct_stack"]

# More batches than threads even out starts of unequal length.
_BATCHES_PER_THREAD = 2


@dataclasses.dataclass(frozen=True, eq=False)
class LazyStack:
    """The answers for a stack, not yet computed. Compute the parts you need in one call to
    `dask.compute`, so that each frame is solved once.

    Attributes:
        x: The objects, chunked like the frames.
        coefficients: Their coefficients, if they are built from an atom or wavelets.
        verdict: Each frame's verdict.
        reports: Each frame's report as JSON text.
    """

    x: da.Array
    coefficients: da.Array | None
    verdict: da.Array
    reports: da.Array

    def compute(self, **options: Any) -> StackResult:
        """Everything, in memory. `options` go to `dask.compute`."""
        x, coefficients, reports = compute(self.x, self.coefficients, self.reports, **options)
        return StackResult(x, coefficients, reports.tolist())


def reconstruct_stack(
    frames: da.Array, settings: Settings | None = None, *, threads: int = 1, **options: Any
) -> LazyStack:
    """Reconstruct a Dask array of frames lazily, with one task for each chunk of the first axis.

    No frame is read in advance, so raw frames are centred but neither cropped nor binned unasked.

    Args:
        frames: The frames, along the first axis.
        settings: As for `prsolve.reconstruct`.
        threads: The threads inside each task. One suits Dask's default of a task for each core.
        **options: As for `prsolve.reconstruct`. A mask has the shape of one frame; mark other
            bad pixels with NaN.
    """
    if not isinstance(frames, da.Array):
        raise TypeError(f"frames must be a Dask array, not {type(frames).__name__}")
    if frames.dtype.kind not in "biuf":
        raise TypeError(f"frames must hold real numbers, not {frames.dtype}")
    if any(math.isnan(side) for side in frames.shape):
        raise ValueError("the size of frames is unknown; call its compute_chunk_sizes() first")
    if frames.size == 0:
        raise ValueError("frames is empty")
    frame = frame_shape(frames.shape, stack=True)
    # One blank frame lets bad options fail now, rather than on a worker.
    problem, settings = combine(np.ones((1, *frame)), settings, {**options, "stack": True})
    native = engine(problem, measurements(problem)[1], None, settings)
    shape = tuple(native.shape)

    counts = tuple(count for count in frames.chunks[0] if count)
    blocks = frames.rechunk((counts, *frames.shape[1:])).to_delayed().ravel()
    shared = delayed(_Job(problem, settings), traverse=False)
    results = [delayed(_solve_chunk)(shared, block, threads) for block in blocks]

    def gather(part: str, inner: tuple[int, ...], dtype: Any) -> da.Array:
        pieces = [
            da.from_delayed(delayed(_part)(result, part), (count, *inner), dtype)
            for result, count in zip(results, counts, strict=True)
        ]
        joined: da.Array = da.concatenate(pieces)
        return joined

    return LazyStack(
        gather("x", shape, np.complex128),
        gather("coefficients", shape, np.complex128) if native.has_dictionary else None,
        gather("verdict", (), "U9"),
        gather("reports", (), object),
    )


class _Job:
    """What every task needs. Dask takes dataclasses apart, and leaves this whole."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings


def _solve_chunk(job: _Job, frames: NDArray[Any], threads: int) -> StackResult:
    return solve(dataclasses.replace(job.problem, y=frames), job.settings, threads, look=False)[0]


def _part(result: StackResult, name: str) -> NDArray[Any]:
    return np.asarray(getattr(result, name), object if name == "reports" else None)


def _keep(job: _Job) -> _Job:
    return job


def _run_tasks(job: _Job, tasks: list[bytes]) -> list[bytes]:
    y, frame, _ = measurements(job.problem)
    return engine(job.problem, frame, y, job.settings).run_tasks(y, tasks, 1)


def _spread(
    client: Any, problem: Problem, settings: Settings
) -> Callable[[list[bytes]], list[bytes]]:
    """A scheduler that runs each round of starts on the client's workers."""
    if not hasattr(client, "submit") or not hasattr(client, "nthreads"):
        raise TypeError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
    # Unlike scattered data, a task's result can be made again if its worker dies.
    job = client.submit(_keep, _Job(problem, settings), pure=False)

    def run(tasks: list[bytes]) -> list[bytes]:
        size = math.ceil(len(tasks) / (_BATCHES_PER_THREAD * sum(client.nthreads().values()) or 1))
        batches = [tasks[first : first + size] for first in range(0, len(tasks), size)]
        futures = [client.submit(_run_tasks, job, batch, pure=False) for batch in batches]
        return [outcome for batch in client.gather(futures) for outcome in batch]

    return run
