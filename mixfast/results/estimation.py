"""From checked observations to a Fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixfast import _kernels
from mixfast.engine.fitting import NO_ERRORS, NO_TRACE, fit_series
from mixfast.engine.problem import new_problem
from mixfast.engine.search import LOG_COLUMNS
from mixfast.engine.settings import (
    MOST_AUTO_STARTS,
    NO_MEMORY,
    NOT_FINITE,
    STATUS_NAMES,
    TOO_SHORT,
)
from mixfast.engine.structure import Structure
from mixfast.results.fit import Fit, Outcome
from mixfast.results.observations import Observations
from mixfast.results.options import Options
from mixfast.results.process import Process

if TYPE_CHECKING:
    from mixfast.models.base import Model


def estimate(
    model: Model,
    structure: Structure,
    observations: Observations,
    options: Options,
    inits: NDArray[np.float64],
    threads: int = 1,
) -> Fit:
    """Fit, with no warning. `inits` is (starts, series, size), as `starting_values` gives it."""
    o, settings = observations, options.settings
    problem = new_problem(structure, options.restrictions, threads=threads)
    values = np.empty(inits.shape[1:])
    log = np.empty((len(inits) + 1 + (settings.starts or MOST_AUTO_STARTS), LOG_COLUMNS))
    traces = np.empty((2, settings.max_iter + 1)) if settings.em else NO_TRACE
    status, loglik, iterations, terms, starts = fit_series(
        problem.handle,
        o.y,
        o.regressors,
        0,
        len(o.y),
        o.first_season,
        inits.reshape(len(inits), values.size),
        settings,
        values[0],
        NO_ERRORS,
        log,
        traces,
    )
    if status == TOO_SHORT:
        raise ValueError(_why_too_short(model, problem, o, settings.presample))
    if status == NO_MEMORY:
        raise MemoryError(f"there is no memory to fit a series of {len(o.y):,} values")
    if status == NOT_FINITE or not np.isfinite(values).all():
        raise ValueError(
            "no start has a finite likelihood and estimate: rescale the data, and check that any "
            "init or fixed values suit them"
        )
    trace = traces[0, : iterations + 1].copy() if settings.em else None
    outcome = Outcome(STATUS_NAMES[status], loglik, terms, iterations, log[:starts].copy(), trace)
    return Fit(Process(model, structure, values, o.ids), o, options, outcome)


def _why_too_short(
    model: Model, problem: _kernels.Problem, observations: Observations, presample: int
) -> str:
    season, terms, needed = _kernels.shortage(problem)
    values = int(np.isfinite(observations.y).sum())
    what = f"season {season + 1}" if model._structure.period > 1 else "the series"
    return (
        f"{what} is too short for {model!r}: it needs {needed} terms, but the {values:,} values "
        f"give it {terms} after a presample of {presample}. Use fewer components or lags"
    )
