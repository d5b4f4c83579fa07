"""Dask's cost for each task, against the same work without Dask. Needs a release build."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import prsolve
from prsolve.dask import reconstruct_stack

WORKERS = 2
FRAMES = 4000


def seconds(work: Callable[[], object]) -> float:
    """The best of three runs."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def solve_chunks(frames: Any, size: int) -> None:
    reconstruct_stack(da.from_array(frames, (size, -1))).compute()


def stack() -> None:
    frames = np.array([prsolve.simulate(seed=seed).y for seed in range(FRAMES)])
    local = seconds(partial(prsolve.reconstruct, frames, stack=True, threads=WORKERS))
    print(f"{FRAMES} frames on {WORKERS} threads: {local:.2f} s")
    for size in (4, 40, 400):
        spent = seconds(partial(solve_chunks, frames, size))
        extra = 1e3 * (spent - local) * size / FRAMES
        print(f"chunks of {size}: {spent:.2f} s, {spent / local:.2f}x, {extra:.1f} ms more a chunk")


def starts(client: Client) -> None:
    noise = np.random.default_rng(0).exponential(size=128)
    solve = partial(prsolve.reconstruct, noise, effort=5)
    local, spread = seconds(partial(solve, threads=WORKERS)), seconds(partial(solve, client=client))
    print(f"{solve().starts} starts: {local:.2f} s on threads, {spread:.2f} s on workers")


def main() -> None:
    cluster = LocalCluster(
        n_workers=WORKERS, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        stack()
        starts(client)


if __name__ == "__main__":
    main()
