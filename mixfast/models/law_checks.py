"""Whether the user's functions are a law: finite, of mass 1 and mean 0, with a matching sampler."""

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mixfast._kernels import CompiledLaw
from mixfast.arrays import Floats

_BULK = 5.0  # the density must be positive this far out; further on, it may underflow
_STEP = 2.0**-11
_TOLERANCE = 1e-6
_DRAWS = 20_000
# A right sampler strays this far from the cdf with a probability under 1e-9 (Massart 1990).
_STRAY = math.sqrt(math.log(2e9) / (2 * _DRAWS))


def log_densities(logpdf: Any, z: Floats, shapes: Sequence[float]) -> Floats:
    arrays = np.ascontiguousarray(z), np.array([*shapes, 0.0, 0.0, 0.0]), np.empty(len(z))
    logpdf.ctypes(*(a.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for a in arrays), len(z))
    return arrays[2]


def check_values(logpdf: Any, shapes: Sequence[float], place: str) -> None:
    sizes = np.concatenate([np.arange(0, 10, 1 / 16), np.geomspace(10, 1e13, 120)])
    z = np.column_stack([sizes, -sizes]).ravel() + 0.0
    # One at a time, since an exception spoils a whole call.
    if not np.isfinite(log_densities(logpdf, z, shapes)).all():
        for x in z:
            (value,) = log_densities(logpdf, np.array([x]), shapes)
            if np.isnan(value) or value == np.inf:
                fault = "is infinite" if value == np.inf else "returns NaN or raises"
                raise ValueError(
                    f"{place}: logpdf {fault} at z={x:g}. It must give a number at every z; "
                    "work in logarithms, so that nothing overflows"
                )
            if value == -np.inf and abs(x) <= _BULK:
                raise ValueError(
                    f"{place}: the density is 0 at z={x:g}, but an innovation's must be positive "
                    "on the whole line"
                )


def has_kink(logpdf: Any, shapes: Sequence[float]) -> bool:
    """Whether the second derivative jumps anywhere in the bulk of the law."""
    values = log_densities(logpdf, np.arange(-16, 16, _STEP), shapes)
    bend = np.diff(np.where(values > -100, values, np.nan), 2) / _STEP**2
    return bool((np.abs(np.diff(bend)) > 0.02 * (1 + np.abs(bend[1:]))).any())


def has_power_tails(logpdf: Any, shapes: Sequence[float]) -> bool:
    """Whether a tail falls more slowly than any exponential that a series' scale could offset."""
    return bool(log_densities(logpdf, np.array([-1e9, 1e9]), shapes).max() > -1e6)


def check_moments(law: CompiledLaw, shapes: Sequence[float], place: str) -> None:
    with np.errstate(over="ignore"):
        mass, mean = np.exp([[law.log_integral(shapes, 0, s, p) for s in (-1, 1)] for p in (0, 1)])
    if not abs(mass.sum() - 1) < _TOLERANCE:
        raise ValueError(
            f"{place}: the density integrates to {mass.sum():.7g}, not 1. "
            "logpdf must include the normalising constant"
        )
    if not np.isfinite(mean).all():
        raise ValueError(f"{place}: the tails are too heavy for a mean, which must exist and be 0")
    if not 0.1 < mean.sum() < 20:
        raise ValueError(
            f"{place}: the mean of |z| is {mean.sum():.3g}, but must lie between 0.1 and 20. "
            "Standardise the law: sigma2 carries the scale"
        )
    if abs(mean[1] - mean[0]) > _TOLERANCE * mean.sum():
        raise ValueError(
            f"{place}: the mean is {mean[1] - mean[0]:.7g}, not 0. "
            "Add it to z in logpdf, and subtract it in the sampler"
        )


def check_sampler(law: CompiledLaw, shapes: Sequence[float], place: str) -> None:
    draws = np.sort(law.draw(shapes, _DRAWS))
    if not np.isfinite(draws).all():
        raise ValueError(f"{place}: the sampler raises, or returns NaN or an infinite number")
    if not np.array_equal(draws, np.sort(law.draw(shapes, _DRAWS))):
        raise ValueError(
            f"{place}: the sampler must draw from its `rng` argument only, or seeds have no effect"
        )
    for rank in range(_DRAWS // 40, _DRAWS, _DRAWS // 20):
        x = draws[rank]
        tail = math.exp(law.log_integral(shapes, x, -1 if x < 0 else 1, 0))
        below = tail if x < 0 else 1 - tail
        if abs(below - rank / _DRAWS) > _STRAY:
            raise ValueError(
                f"{place}: the sampler does not follow logpdf: {rank / _DRAWS:.1%} of its draws "
                f"lie below {x:.3g}, where the density has {below:.1%}"
            )
