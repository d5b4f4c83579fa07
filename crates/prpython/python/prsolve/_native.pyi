import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Complex, Real

VERSION: str

_Map = Callable[[Complex], Complex]

class Engine:
    def __init__(
        self,
        frames: tuple[Sequence[int], Real | None],
        recipe: str,
        matrix: tuple[Complex, Sequence[int]] | None,
        operator: tuple[_Map, _Map, int, Sequence[int]] | None,
        arrays: tuple[Complex | None, Complex | None, NDArray[np.bool_] | None],
        calibrations: Sequence[Real | None],
        start: Complex | None,
    ) -> None: ...
    @property
    def shape(self) -> list[int]: ...
    @property
    def has_dictionary(self) -> bool: ...
    @property
    def pixel_size(self) -> list[float] | None: ...
    @property
    def rim(self) -> list[float] | None: ...
    @property
    def has_center(self) -> bool: ...
    def run(
        self,
        frames: Real,
        stack: Sequence[float] | None,
        threads: int | None,
        progress: Callable[[float], object] | None,
        scheduler: Callable[[list[bytes]], list[bytes]] | None,
    ) -> tuple[Complex, Complex, list[str], tuple[Real, NDArray[np.float32], Complex]]: ...
    def run_tasks(self, frame: Real, tasks: list[bytes], threads: int | None) -> list[bytes]: ...

def flux_of_stack(
    readings: Sequence[float], count: int, pictures: int | None
) -> list[float] | None: ...

class Loaded:
    values: NDArray[Any]
    shape: list[int]
    dtype: str
    notices: list[str]
    masks: list[tuple[NDArray[np.bool_], list[int]]]

class Described:
    shape: list[int]
    header: dict[str, float | None]
    center: list[float] | None
    oblong_pixel: list[float] | None
    power: float | None

class Drawing:
    def encode(self, svg: bool) -> bytes: ...
    def save(self, path: str | os.PathLike[str]) -> None: ...

_Path = str | os.PathLike[str]

class Geometry:
    def __init__(self, path: _Path, scan: _Path | None) -> None: ...
    def parts(self) -> tuple[list[float], list[list[float]], list[float] | None, list[str]]: ...

class Crystal:
    def __init__(
        self,
        shapes: tuple[Sequence[int], Sequence[int]],
        x: Complex,
        halves: list[Complex],
        report: str,
        geometry: Geometry,
    ) -> None: ...
    @staticmethod
    def read(path: _Path, report: _Path | None, geometry: Geometry) -> Crystal: ...
    def parts(self) -> tuple[list[int], dict[str, Real], str]: ...
    def draw(self) -> Drawing: ...
    def save(self, path: _Path) -> None: ...

def draw_frame(
    shape: Sequence[int],
    x: Complex,
    pixel_size: Sequence[float] | None,
    frame: tuple[Sequence[int], Real, Real, NDArray[np.float32], bool] | None,
    report: str,
    rim: Sequence[float] | None,
) -> Drawing: ...
def draw_stack(shape: Sequence[int], x: Complex, reports: list[str]) -> Drawing: ...
def save(
    path: str | os.PathLike[str],
    shape: tuple[Sequence[int], bool],
    x: Complex,
    reports: list[str],
    pixel_size: Sequence[float] | None,
    bad: tuple[Sequence[int], NDArray[np.bool_]],
    halves: list[Complex],
) -> None: ...
def default_recipe() -> str: ...
def check_recipe(recipe: str) -> None: ...
def describe(path: str | os.PathLike[str], stack: bool) -> Described: ...
def load(
    path: str | os.PathLike[str],
    name: str | None,
    size: Sequence[int] | None,
    frames: tuple[int, int] | None,
    is_masked: bool,
) -> Loaded: ...
def mark_gaps(values: Real, shape: Sequence[int], signed: bool, bits: int) -> str | None: ...
def apply_mask(
    data: Real, frame: Sequence[int], bad: NDArray[np.bool_], shape: Sequence[int]
) -> str | None: ...
def sparse_signal(len: int, sparsity: int, seed: int) -> Complex: ...
def points(shape: Sequence[int], count: int, seed: int) -> Complex: ...
def pupil(x: Complex, shape: Sequence[int], rim: Sequence[float]) -> Complex: ...
def raw_frame(side: int, seed: int) -> tuple[Real, Complex, list[int]]: ...
def series(
    side: int, recipe: str, is_sample: bool, seed: int
) -> tuple[Real, Complex, list[int]]: ...
def unwrapped_phase(x: Complex, shape: Sequence[int]) -> Real: ...
def star(side: int) -> tuple[Complex, Complex, int]: ...
def measure(
    x: Complex,
    shape: Sequence[int],
    measurements: int,
    outliers: tuple[int, str],
    snr: float | None,
    power: float,
    seed: int,
) -> tuple[Real, list[int]]: ...
def align(
    estimate: Complex, reference: Complex, shape: Sequence[int], ambiguity: str
) -> Complex: ...
def psnr(aligned: Complex, reference: Complex, peak: float) -> float: ...
