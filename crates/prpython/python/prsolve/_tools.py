"""Simulating and comparing."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Complex, Real, as_complex, finite, whole
from ._settings import Settings, recipe

_BENCH = {"planes": (0.0, 2e-3, 4e-3, 7e-3), "wavelength": 633e-9, "pixel": 5e-6}


@dataclasses.dataclass(frozen=True, eq=False)
class Simulation:
    """A test problem.

    Attributes:
        y: The measurements, with NaN where there is none.
        truth: The object.
        outliers: The flat indices of the corrupted measurements.
        atom: The star's disc, to pass to `reconstruct`.
        optics: For planes, the keywords that `reconstruct` needs.
    """

    y: Real
    truth: Complex
    outliers: NDArray[np.intp]
    atom: Real | None
    optics: dict[str, Any] = dataclasses.field(default_factory=dict)


def simulate(
    kind: Literal["sparse", "points", "star", "frame", "planes"] = "sparse",
    *,
    size: int | None = None,
    sparsity: int = 5,
    measurements: int | None = None,
    outliers: int | None = None,
    fault: Literal["spike", "dead", "in-range"] = "spike",
    snr: float | None = None,
    power: float = 2.0,
    seed: int = 0,
    planes: Sequence[float] | None = None,
    wavelength: float | None = None,
    pixel: float | None = None,
    index: float | None = None,
    aperture: float | None = None,
    sample: bool = False,
) -> Simulation:
    """Draw the same problem as `prsolve simulate`.

    Args:
        kind: A few complex spikes on a line, points between the pixels of an image, the paper's
            image of 30 discs, a raw detector frame, or pictures at several distances. The last two
            take no measurements, outliers, snr or power, and their truth has a picture's shape.
        size: The length (128), or the side of the points (64), the star (512), the frame (192)
            or a picture (128).
        sparsity: The number of spikes or points.
        measurements: The number of bins measured; half by default.
        outliers: The number of wrong values: 5, or 10 for the star.
        fault: What a wrong value reads.
        snr: Add Gaussian noise this many dB below the data.
        power: Measure ``|Ax|`` to this power.
        seed: The seed of every random choice.
        planes: The distances of the pictures in metres; 0, 2, 4 and 7 mm by default.
        wavelength: In metres; 633 nm by default.
        pixel: The side of a pixel in metres; 5 µm by default.
        index: The refractive index of the medium.
        aperture: Draw the focus of a lens with this numerical aperture, in place of a laser beam.
        sample: Draw cells in a full beam, in place of a laser beam.
    """
    seed, atom = whole("seed", seed), None
    names, values = ("planes", "wavelength", "pixel"), (planes, wavelength, pixel)
    stated = [*zip(names, values, strict=True), ("index", index), ("aperture", aperture)]
    optics = {name: value for name, value in stated if value is not None}
    is_sampled = (measurements, outliers, snr, power) != (None, None, None, 2.0)
    if is_sampled and kind in ("frame", "planes"):
        raise ValueError("a frame takes no measurements, outliers, snr or power, nor do planes")
    if kind == "planes":
        return _series(whole("size", 128 if size is None else size), _BENCH | optics, sample, seed)
    if optics or sample:
        raise ValueError('the optics and sample are for the kind "planes"')
    if kind == "frame":
        side = whole("size", 192 if size is None else size)
        y, truth, bad = _native.raw_frame(side, seed)
        square = (side, side)
        return Simulation(y.reshape(square), truth.reshape(square), np.array(bad, np.intp), None)
    if kind == "sparse":
        shape = [whole("size", 128 if size is None else size)]
        truth = _native.sparse_signal(shape[0], whole("sparsity", sparsity), seed)
    elif kind == "points":
        shape = [whole("size", 64 if size is None else size)] * 2
        truth = _native.points(shape, whole("sparsity", sparsity), seed)
    elif kind == "star":
        shape = [whole("size", 512 if size is None else size)] * 2
        truth, disc, side = _native.star(shape[0])
        atom = disc.real.reshape(side, side).copy()
    else:
        raise ValueError(
            f'kind must be "sparse", "points", "star", "frame" or "planes", not {kind!r}'
        )
    count = whole("measurements", (truth.size + 1) // 2 if measurements is None else measurements)
    wrong = whole("outliers", (5 if atom is None else 10) if outliers is None else outliers)
    noise = None if snr is None else finite("snr", snr)
    y, corrupted = _native.measure(truth, shape, count, (wrong, fault), noise, power, seed)
    return Simulation(y.reshape(shape), truth.reshape(shape), np.array(corrupted, np.intp), atom)


def _series(side: int, optics: dict[str, Any], sample: bool, seed: int) -> Simulation:
    y, truth, bad = _native.series(side, recipe(Settings(**optics)), sample, seed)
    outliers = np.add.outer(np.arange(0, y.size, truth.size), np.array(bad, np.intp)).ravel()
    shape = (side, side) if y.size == truth.size else (-1, side, side)
    return Simulation(y.reshape(shape), truth.reshape(side, side), outliers, None, optics)


def _same_shape(estimate: ArrayLike, reference: ArrayLike) -> tuple[Complex, Complex]:
    ours, theirs = as_complex("estimate", estimate), as_complex("reference", reference)
    if ours.shape != theirs.shape:
        raise ValueError(f"the estimate has shape {ours.shape}, but the reference {theirs.shape}")
    return ours, theirs


def align(
    estimate: ArrayLike,
    reference: ArrayLike,
    ambiguity: Literal["fourier", "subpixel", "phase"] = "fourier",
) -> Complex:
    """The version of `estimate` nearest `reference`, among those that magnitudes cannot tell apart.

    Args:
        estimate: The array to move.
        reference: The array to match.
        ambiguity: "fourier" tries every shift, the conjugate reversal and the global phase;
            "subpixel" adds fractional shifts; "phase" suits data from a matrix.
    """
    ours, theirs = _same_shape(estimate, reference)
    return _native.align(ours.ravel(), theirs.ravel(), ours.shape, ambiguity).reshape(ours.shape)


def psnr(aligned: ArrayLike, reference: ArrayLike) -> float:
    """The peak signal-to-noise ratio of an aligned estimate in dB, against the reference's peak."""
    ours, theirs = _same_shape(aligned, reference)
    return _native.psnr(ours.ravel(), theirs.ravel(), float(np.abs(theirs).max()))
