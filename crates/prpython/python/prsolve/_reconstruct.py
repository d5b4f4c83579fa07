import dataclasses
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, overload

from numpy.typing import ArrayLike

from ._files import read_frames, with_header
from ._problem import Problem
from ._result import Result, StackResult
from ._run import combine, solve, warn
from ._settings import Settings
from ._signature import spell_out
from ._spread import spread

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._keywords import Keywords

Progress = bool | Callable[[float], object]


@overload
def reconstruct(
    y: "ArrayLike | Problem | str | os.PathLike[str]",
    settings: Settings | None = None,
    *,
    stack: Literal[True],
    threads: int | None = None,
    progress: Progress = False,
    **options: "Unpack[Keywords]",
) -> StackResult: ...
@overload
def reconstruct(
    y: "ArrayLike | Problem | str | os.PathLike[str]",
    settings: Settings | None = None,
    *,
    stack: Literal[False] = False,
    threads: int | None = None,
    progress: Progress = False,
    client: Any = None,
    **options: "Unpack[Keywords]",
) -> Result: ...
def reconstruct(
    y: "ArrayLike | Problem | str | os.PathLike[str]",
    settings: Settings | None = None,
    *,
    stack: bool = False,
    threads: int | None = None,
    progress: Progress = False,
    client: Any = None,
    **options: Any,
) -> Result | StackResult:
    """Recover an object from its measurements.

    The GIL is released meanwhile, and Ctrl-C raises `KeyboardInterrupt`. The same seed gives the
    same answer as the command line, at any number of threads.

    Args:
        y: The measurements, as described for `Problem`, or a whole `Problem`. A file, named as
            for `load`, is read with its mask and header.
        settings: The settings; the defaults need no tuning. Keywords override them.
        stack: Take the first axis as independent frames. A frame that cannot be used gets an
            `error` in its result and does not stop the others.
        threads: The number of threads: by default every core, or one for a Python operator.
        progress: True for a bar on stderr, or a function that receives the fraction done.
        client: A `dask.distributed.Client` to spread one problem's starts over.
        **options: Any field of `Settings` or `Problem`.

    Raises:
        ValueError: If an array or setting cannot be used.
        TypeError: If an argument is unknown or of the wrong type.
    """
    options = {**options, "stack": True} if stack else options
    problem, settings = combine(y, settings, options)
    read: list[str] = []
    errors: dict[int, str] = {}
    if isinstance(path := problem.y, str | os.PathLike):
        settings = with_header(settings, path, problem.stack, "power" in options)
        frames = read_frames(path, problem)
        frames.ensure_any()
        read, errors = frames.notices, frames.errors
        problem = dataclasses.replace(problem, y=frames.values)
    if problem.stack and hasattr(problem.y, "__dask_graph__"):
        raise TypeError("for a Dask array of frames, use prsolve.dask.reconstruct_stack")
    if problem.stack and client is not None:
        raise ValueError("client spreads one problem; for frames, use prsolve.dask")
    if not (isinstance(progress, bool) or callable(progress)):
        raise TypeError(f"progress must be True, False or a function, not {progress!r}")
    scheduler = None if client is None else spread(client, problem, settings)
    show = _draw_bar if progress is True else progress or None
    try:
        results, notices = solve(problem, settings, threads, show, scheduler, errors=errors)
    finally:
        if progress is True:
            print(file=sys.stderr)
    if problem.stack:
        warn(read + notices, results.notices)
        return results
    warn(read + notices + results.notices[0])
    return results[0]


spell_out(reconstruct)


def _draw_bar(fraction: float) -> None:
    print(f"\r[{'#' * round(30 * fraction):30}] {fraction:4.0%}", end="", file=sys.stderr)
