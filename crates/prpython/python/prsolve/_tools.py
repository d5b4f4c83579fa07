"""Simulating and comparing."""

import dataclasses
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Complex, Real, as_complex, finite, whole


@dataclasses.dataclass(frozen=True, eq=False)
class Simulation:
    """A test problem.

    Attributes:
        y: The measurements, with NaN where there is none.
        truth: The object.
        outliers: The flat indices of the corrupted measurements.
        atom: The star's disc, to pass to `reconstruct`.
    """

    y: Real
    truth: Complex
    outliers: NDArray[np.intp]
    atom: Real | None


def simulate(
    kind: Literal["sparse", "points", "star", "frame"] = "sparse",
    *,
    size: int | None = None,
    sparsity: int = 5,
    measurements: int | None = None,
    outliers: int | None = None,
    fault: Literal["spike", "dead", "in-range"] = "spike",
    snr: float | None = None,
    power: float = 2.0,
    seed: int = 0,
) -> Simulation:
    """Draw the same problem as `prsolve simulate`.

    Args:
        kind: A few complex spikes on a line, points between the pixels of an image, the paper's
            image of 30 discs, or a raw detector frame. That takes only `size` and `seed`, and
            its truth has the frame's shape.
        size: The length (128), or the side of the points (64), the star (512) or the frame (192).
        sparsity: The number of spikes or points.
        measurements: The number of bins measured; half by default.
        outliers: The number of wrong values: 5, or 10 for the star.
        fault: What a wrong value reads.
        snr: Add Gaussian noise this many dB below the data.
        power: Measure ``|Ax|`` to this power.
        seed: The seed of every random choice.
    """
    seed, atom = whole("seed", seed), None
    if kind == "frame":
        if (measurements, outliers, snr, power) != (None, None, None, 2.0):
            raise ValueError("a frame takes no measurements, outliers, snr or power")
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
        raise ValueError(f'kind must be "sparse", "points", "star" or "frame", not {kind!r}')
    count = whole("measurements", (truth.size + 1) // 2 if measurements is None else measurements)
    wrong = whole("outliers", (5 if atom is None else 10) if outliers is None else outliers)
    noise = None if snr is None else finite("snr", snr)
    y, corrupted = _native.measure(truth, shape, count, (wrong, fault), noise, power, seed)
    return Simulation(y.reshape(shape), truth.reshape(shape), np.array(corrupted, np.intp), atom)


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
