"""A mixture autoregression driven by noise that was drawn beforehand."""

from mixfast.arrays import Floats, Integers
from mixfast.engine.jit import entry


@entry
def add_lags(y: Floats, drawn: Integers, ar: Floats) -> None:
    """Turn shocks into a series, in place, with the (component, lag) slopes of those `drawn`."""
    for t in range(len(y)):
        for lag in range(min(t, ar.shape[1])):
            y[t] += ar[drawn[t], lag] * y[t - 1 - lag]
