"""Regressor values for steps that have no data: those of a simulation or a forecast."""

from typing import Any

import numpy as np
import pandas as pd

from mixfast.arrays import Floats
from mixfast.engine.structure import Structure
from mixfast.results.regressors import read_regressors


def future_regressors(
    structure: Structure, steps: int, exog: Any, weight_exog: Any, dates: pd.Index | None = None
) -> Floats:
    """A (len(exog) + len(weight_exog), steps) matrix. Dated rows are matched to `dates`."""
    parts = [np.empty((0, steps))]
    for key, given in (("exog", exog), ("weight_exog", weight_exog)):
        names = getattr(structure, key)
        if not names and given is not None:
            raise ValueError(f"{key} was given, but this process has no such regressors")
        if names and given is None:
            raise ValueError(
                f"{key} is needed: give the values of {', '.join(map(repr, names))} "
                f"at each of the {steps:,} steps to come"
            )
        parts.append(read_regressors(key, given, names, steps, dates)[1])
        if not np.isfinite(parts[-1]).all():
            column, step = np.argwhere(~np.isfinite(parts[-1]))[0]
            raise ValueError(
                f"{key} column {names[column]!r} is {parts[-1][column, step]} at step {step + 1}: "
                "every step needs a value"
            )
    return np.concatenate(parts)
