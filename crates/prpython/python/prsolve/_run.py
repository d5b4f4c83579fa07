"""One run of the native solver, as `reconstruct` and Dask's tasks share it."""

import dataclasses
import json
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ._arrays import suggestion, whole
from ._operator import calls_python
from ._problem import Problem, engine, measurements, stack_flux
from ._result import Layout, Patterns, StackResult
from ._settings import Settings
from ._signature import keywords

_OWN_KEYWORDS = ["settings", "stack", "threads", "progress", "client"]


def combine(y: Any, settings: Settings | None, options: dict[str, Any]) -> tuple[Problem, Settings]:
    """Sorts keyword options into the problem and the settings."""
    if not isinstance(settings, Settings | None):
        raise TypeError(f"settings must be a Settings, not {type(settings).__name__}")
    options = dict(options)
    if "operator" in options:
        if options.get("matrix") is not None:
            raise TypeError("give matrix or operator, not both")
        options["matrix"] = options.pop("operator")
    names = [field.name for field in dataclasses.fields(Problem)]
    # These two are settings when they are words, and otherwise arrays.
    for name in ("start", "background"):
        if isinstance(options.get(name), str):
            names.remove(name)
    arrays = {name: options.pop(name) for name in names if name in options}
    unknown = sorted(set(options) - {field.name for field in dataclasses.fields(Settings)})
    if unknown:
        hint = suggestion(unknown[0], [*keywords(), *_OWN_KEYWORDS])
        raise TypeError(f"unknown options: {', '.join(unknown)}{hint}")
    problem = dataclasses.replace(y if isinstance(y, Problem) else Problem(y), **arrays)
    return problem, dataclasses.replace(settings or Settings(), **options)


def solve(
    problem: Problem,
    settings: Settings,
    threads: int | None,
    progress: Callable[[float], object] | None = None,
    scheduler: Callable[[list[bytes]], list[bytes]] | None = None,
    deciding: Problem | bool = True,
    errors: dict[int, str] | None = None,
    flux: list[float] | None = None,
) -> tuple[StackResult, list[str]]:
    """The results of the frames, even if there is only one, and notices about the whole.

    The grid is decided from the frames of `deciding`: by default these, and if false none.
    `errors` says why some frames could not be read. `flux` is these frames' part of a longer
    stack's.
    """
    if threads is not None:
        threads = whole("threads", threads)
    elif calls_python(problem.matrix):
        threads = 1
    y, frame, notices = measurements(problem)
    seen = measurements(deciding)[0] if isinstance(deciding, Problem) else y if deciding else None
    if problem.stack and flux is None:
        problem, flux = stack_flux(problem, y.size // math.prod(frame), frame)
    native = engine(problem, frame, seen, settings)
    x, coefficients, reports, fit = native.run(y, flux, threads, progress, scheduler)
    for at, error in (errors or {}).items():
        reports[at] = json.dumps({**json.loads(reports[at]), "error": error})
    shape = (len(reports), *native.shape)
    shaped = coefficients.reshape(shape) if coefficients.size else None
    layout = Layout.of(native, np.shape(problem.y)[1:] if problem.stack else np.shape(problem.y))
    frames = (len(reports), *layout.frame)
    patterns = Patterns(y.reshape(frames), fit[0].reshape(frames), fit[1].reshape(frames))
    halves = np.split(fit[2], 2) if fit[2].size else []
    return StackResult(x.reshape(shape), shaped, reports, layout, patterns, halves), notices


def warn(notices: Iterable[str], by_frame: Iterable[list[str]] = ()) -> None:
    """Raises each notice once, as a warning at the caller of the public function."""
    frames: dict[str, list[int]] = {}
    for frame, own in enumerate(by_frame):
        for notice in own:
            frames.setdefault(notice, []).append(frame)
    lines = list(dict.fromkeys(notices))
    for notice, where in frames.items():
        more = f" and {len(where) - 1} more" if len(where) > 1 else ""
        lines.append(f"{notice} (frame {where[0]}{more})")
    for line in lines:
        warnings.warn(line, stacklevel=3)
