"""The compiled loops over a batch's series, which lie end to end in `y`."""

import numpy as np

from mixfast.arrays import Floats, Integers
from mixfast.engine import calls as k
from mixfast.engine.fitting import fit_series
from mixfast.engine.forecasting import MEAN, forecast_series, forecast_work
from mixfast.engine.jit import entry
from mixfast.engine.search import LOG_COLUMNS
from mixfast.engine.settings import BOUNDARY, Settings

# The columns of `outcomes`.
STATUS, LOGLIK, ITERATIONS, TERMS, INITIAL, WARM, OUTCOME_COLUMNS = range(7)
# How a forecast ended, after the kernel's own codes.
DONE, NO_ORIGIN, FILLED = 0, 1, -1


@entry
def fit_each(
    problem: int,
    y: Floats,
    regressors: Floats,
    offsets: Integers,
    chosen: Integers,
    seasons: Integers,
    cold: Settings,
    warm: Settings,
    values: Floats,
    outcomes: Floats,
) -> None:
    """Fit the series `chosen`. Each has an entry in `seasons`, `values` and `outcomes`.

    A row of `values` that is not NaN on entry is a start for a search with the settings `warm`.
    If that does not end in a sound maximum, the series gets the full search.
    """
    guide, errors = np.empty((1, values.shape[1])), np.empty(0)
    log, traces = np.empty((0, LOG_COLUMNS)), np.empty((2, 0))
    for i in range(len(chosen)):
        start, end = offsets[chosen[i]], offsets[chosen[i] + 1]
        given = 0 if np.isnan(values[i, 0]) else 1
        for place in range(values.shape[1]):
            guide[0, place] = values[i, place]
        while True:
            settings = warm if given else cold
            status, loglik, iterations, terms, _ = fit_series(
                problem, y, regressors, start, end, seasons[i], guide[:given], settings,
                values[i], errors, log, traces,
            )  # fmt: skip
            if status <= BOUNDARY or not given:
                break
            given = 0
        row = outcomes[i]
        row[STATUS], row[LOGLIK], row[ITERATIONS], row[TERMS] = status, loglik, iterations, terms
        row[INITIAL], row[WARM] = k.recursion_start(problem), given


@entry
def forecast_each(
    table: Integers,
    values: Floats,
    initial: Floats,
    seasons: Integers,
    block: Floats,
    starts: Integers,
    ends: Integers,
    future: Floats,
    least: int,
    presample: int,
    lead: int,
    paths: int,
    seed: int,
    levels: Floats,
    out: Floats,
    ended: Integers,
) -> None:
    """Forecast series i, block[0, starts[i]:ends[i]], into out[i] as `forecast_series` does.

    The other rows of `block` are regressors, and future[i] is (regressors, horizon). `least` is the
    model's own presample. Where gaps leave no origin, each is filled with its one-step mean.
    """
    horizon, room = out.shape[1] - 1, 0
    for i in range(len(starts)):
        room = max(room, ends[i] - starts[i] + horizon)
    work, realised = np.empty(forecast_work(table, paths)), np.empty(horizon + 1)
    for step in range(horizon + 1):
        realised[step] = np.nan
    own = np.empty((len(block), room))
    y, x = own[0], own[1:]
    for i in range(len(starts)):
        n = ends[i] - starts[i]
        for row in range(len(block)):
            for t in range(n):
                own[row, t] = block[row, starts[i] + t]
            for step in range(horizon if row else 0):
                own[row, n + step] = future[i, row - 1, step]
        stop, run = n, 0  # the last place that enough values lead up to
        while run < max(least, 1) and stop > run:
            stop, run = (stop - run - 1, 0) if np.isnan(y[stop - run - 1]) else (stop, run + 1)
        while run < presample and stop > run and not np.isnan(y[stop - run - 1]):
            run += 1
        status, first = DONE, stop
        while stop <= n and status == DONE:
            if stop == n or np.isnan(y[stop]):
                last = stop == n
                status = forecast_series(
                    table, values[i], y, x, room, 0, stop, seasons[i],
                    max(least, min(presample, run)), initial[i], horizon if last else 1,
                    lead if last else 0, 0, paths, seed, 0, levels, len(levels) if last else 0,
                    realised, out[i], work,
                )  # fmt: skip
                y[stop] = out[i, 0, MEAN]
            stop += 1
        ended[i] = FILLED if status == DONE and first < n else status
