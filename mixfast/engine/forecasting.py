"""The forecast kernel, for compiled callers: batches and backtests.

`table` is `recursion_table(structure)`, and `values` one series' parameter vector.
"""

# mypy: disable-error-code="empty-body"
from mixfast.arrays import Floats, Integers
from mixfast.engine.jit import kernel

# The columns of `out`; a column per level follows from QUANTILES on.
MEAN, VARIANCE, LOG_DENSITY, BELOW, CDF, CRPS, QUANTILES = range(7)
# A fast setting of `paths`. docs/forecasts.md gives its error.
BATCH_PATHS = 1024


@kernel
def forecast_work(table: Integers, paths: int) -> int:
    """The number of doubles that `forecast_series` needs as `work`."""


@kernel
def forecast_series(
    table: Integers,
    values: Floats,
    y: Floats,
    regressors: Floats,
    stride: int,
    start: int,
    stop: int,
    season: int,
    presample: int,
    initial: float,
    horizon: int,
    lead: int,
    method: int,
    paths: int,
    seed: int,
    task: int,
    levels: Floats,
    level_count: int,
    realised: Floats,
    out: Floats,
    work: Floats,
) -> int:
    """Forecast `horizon` >= 1 steps on from y[start:stop], and return a `ForecastStatus`.

    Args:
        regressors: (len(exog) + len(weight_exog), stride), aligned with y and running on to
            stop + horizon at least.
        season: That of y[start], from 0.
        presample: At least the structure's.
        initial: The variance or intensity before the first term.
        lead: The total covers this many steps, up to `horizon`; 0 for no total.
        method: A place in `METHODS`.
        paths: How many are simulated; a sum of normals keeps an eighth as many terms.
        realised: horizon + 1 values to score, the total's last, with NaN for none.
        out: (horizon + 1, QUANTILES + level_count), the total's row last; NaN where nothing was
            asked. BELOW is P(Y < realised) and CDF is P(Y <= realised).
    """
