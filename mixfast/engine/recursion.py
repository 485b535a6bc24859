"""What the simulation and forecast kernels need to know of a structure."""

import math
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mixfast.engine.layout import gather, layout_of
from mixfast.engine.structure import Structure

# These three follow the enums of kernels/forecast.h.
METHODS = ("auto", "exact", "simulate", "naive")
ROUTES = ("exact", "merged", "simulated", "naive")


class ForecastStatus(IntEnum):
    DONE = 0
    NO_ORIGIN = 1  # too few values follow the last gap
    EXPLODED = 2
    INEXACT = 3  # the method "exact" cannot reach the horizon


_SHORTEST_BURN, _LONGEST_BURN, _UNKNOWN_BURN = 100, 10_000, 500
_FORGOTTEN = 1e-4


@lru_cache(maxsize=1024)
def recursion_table(structure: Structure) -> NDArray[np.int64]:
    """`Orders` of kernels/recursion.h, then each coefficient's position. Do not write to it."""
    s, at = structure, layout_of(structure)
    tables = (at.weight, at.weight_slopes, at.const, at.ar, at.exog, at.sigma2, at.arch)
    positions = np.concatenate([table.ravel() for table in (*tables, at.feedback, at.shape)])
    head = (
        *(s.components, len(s.ar)),
        *(s.period, max(s.ar), max(s.arch), max(s.feedback), len(s.exog)),
        *(s.logistic, s.weight_lags or 0, len(s.weight_exog)),
        *(s.law.kind, len(s.law.shapes), s.counts, s.log_link),
        *(s.presample, len(positions)),
    )
    return np.concatenate([np.array(head, np.int64), positions])


def default_burn(structure: Structure, values: NDArray[np.float64]) -> int:
    """Steps after which a simulation of these (series, size) values has forgotten its start."""
    s, at = structure, layout_of(structure)
    lags = max(*s.ar, *s.arch, *s.feedback, 1)
    if s.logistic:
        return max(_UNKNOWN_BURN, 10 * lags)
    weights = values[:, at.weight]
    ar, arch = gather(values, at.ar).mean(axis=2), gather(values, at.arch).mean(axis=2)
    feedback = gather(values, at.feedback)
    slopes = np.zeros((2, len(values), lags))  # of the average mean and of the average variance
    for row, part in ((0, ar), (1, arch), (0 if s.counts else 1, feedback)):
        slopes[row, :, : part.shape[2]] += np.einsum("jk,jkl->jl", weights, part)
    rate = np.abs(slopes).max()
    if lags > 1 and rate < np.inf:
        companion = np.tile(np.eye(lags, k=-1), (2, len(values), 1, 1))
        companion[:, :, 0] = slopes
        rate = np.abs(np.linalg.eigvals(companion)).max()
    if not rate < 1:
        return _UNKNOWN_BURN
    steps = math.log(_FORGOTTEN) / math.log(max(rate, 0.5))
    return min(_SHORTEST_BURN * math.ceil(steps / _SHORTEST_BURN), _LONGEST_BURN)
