"""A mixture autoregression driven by noise that was drawn beforehand."""

import numpy as np
from numpy.typing import NDArray

from mixfast.engine.jit import entry


@entry
def add_lags(y: NDArray[np.float64], drawn: NDArray[np.int64], ar: NDArray[np.float64]) -> None:
    """Turn shocks into a series, in place, with the (component, lag) slopes of those `drawn`."""
    for t in range(len(y)):
        for lag in range(min(t, ar.shape[1])):
            y[t] += ar[drawn[t], lag] * y[t - 1 - lag]
