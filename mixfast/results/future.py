"""Regressor values for steps that have no data: those of a simulation or a forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mixfast.engine.structure import Structure


def future_regressors(
    structure: Structure, steps: int, exog: Any, weight_exog: Any
) -> NDArray[np.float64]:
    """A (len(exog) + len(weight_exog), steps) matrix. Named columns are matched by name."""
    rows = _columns("exog", structure.exog, exog, steps)
    rows += _columns("weight_exog", structure.weight_exog, weight_exog, steps)
    return np.array(rows, dtype=float).reshape(len(rows), steps)


def _columns(key: str, names: tuple[str, ...], given: Any, steps: int) -> list[NDArray[np.float64]]:
    listed = ", ".join(map(repr, names))
    if not names:
        if given is not None:
            raise ValueError(f"{key} was given, but this process has no such regressors")
        return []
    if given is None:
        raise ValueError(f"{key} is needed: give values of {listed} for each of the {steps} steps")
    numbered = names == tuple(str(j + 1) for j in range(len(names)))
    if isinstance(given, pd.DataFrame) and (numbered or isinstance(given.columns, pd.RangeIndex)):
        given = given if set(names) <= set(map(str, given.columns)) else given.to_numpy()
    if isinstance(given, pd.DataFrame | Mapping):
        columns = {str(name): column for name, column in given.items()}
    else:
        matrix = np.asarray(given)
        if matrix.ndim < 2:
            matrix = matrix.reshape((1, -1) if steps == 1 and len(names) > 1 else (-1, 1))
        if matrix.ndim != 2 or matrix.shape[1] != len(names):
            raise ValueError(
                f"{key} must have a row per step and a column for each of {listed}, "
                f"but its shape is {np.shape(given)}"
            )
        columns = dict(zip(names, matrix.T, strict=True))
    for name in names:
        if name not in columns:
            raise ValueError(f"{key} has no column {name!r}: it needs {listed}")
    return [_column(f"{key} column {name!r}", columns[name], steps) for name in names]


def _column(place: str, given: Any, steps: int) -> NDArray[np.float64]:
    try:
        values = pd.Series(given).to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise TypeError(f"{place} must hold one number per step") from None
    if len(values) != steps:
        raise ValueError(f"{place} has {len(values)} values, but there are {steps} steps")
    if not np.isfinite(values).all():
        step = int(np.argmin(np.isfinite(values)))
        raise ValueError(f"{place} is {values[step]} at step {step + 1}: every step needs a value")
    return values
