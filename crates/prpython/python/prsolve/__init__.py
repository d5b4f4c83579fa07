"""Robust sparse phase retrieval: a signal or image from undersampled magnitudes with outliers.

>>> import prsolve
>>> test = prsolve.simulate(sparsity=5, measurements=64, outliers=5)
>>> prsolve.reconstruct(test.y).verdict
'solved'

Stacks that outgrow one machine go through :mod:`prsolve.dask`.
"""

from ._crystal import Crystal, Geometry
from ._figure import Figure
from ._files import load
from ._native import VERSION as __version__
from ._points import Points
from ._problem import Problem
from ._reconstruct import reconstruct
from ._result import Result, StackResult
from ._settings import Settings
from ._tools import Simulation, align, psnr, simulate

__all__ = [
    "Crystal",
    "Figure",
    "Geometry",
    "Points",
    "Problem",
    "Result",
    "Settings",
    "Simulation",
    "StackResult",
    "__version__",
    "align",
    "load",
    "psnr",
    "reconstruct",
    "simulate",
]
