"""Where each parameter sits in the one flat vector, and what it is called.

A process holds a (series, size) matrix of such vectors in the data's units: one row, or for a
panel one row per series with the shared columns equal. The vector includes the last weight.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from mixfast.arrays import Floats, Integers
from mixfast.engine.structure import Structure
from mixfast.limits import MAX_PARAMETERS

ABSENT = -1


@dataclass(frozen=True)
class Parameter:
    key: str  # the keyword of with_params
    stem: str  # the label without its brackets, such as "ar2"
    component: int | None  # None where all components share it
    season: int | None = None


class Layout:
    """The parameters of a structure, and tables of their positions, with ABSENT for none.

    For counts, `ar` holds the alphas and `feedback` the betas.
    """

    def __init__(self, structure: Structure) -> None:
        s = self.structure = structure
        self.parameters: list[Parameter] = []
        components, seasons = s.components, s.period
        self.weight = _table(components)
        # Columns: the constant, the lags of y, then weight_exog. The last row stays absent.
        self.weight_slopes = _table(components, 1 + (s.weight_lags or 0) + len(s.weight_exog))
        self.const = _table(components, seasons)
        self.ar = _table(components, seasons, max(s.ar))
        self.exog = _table(components, len(s.exog))
        self.sigma2 = _table(components, seasons)
        self.arch = _table(components, seasons, max(s.arch))
        self.feedback = _table(components, max(s.feedback))
        self.shape = _table(components, len(s.law.shapes))  # in the order of law.shapes
        self._add_weights()
        for k in range(len(s.ar)):
            self._add_component(k)
        for place, shape in enumerate(s.law.shapes):
            if shape.is_tail and s.shared_tails:
                self.shape[:, place] = self._add(shape.name, shape.name, None)
        self.size = len(self.parameters)

    def _add(self, key: str, stem: str, component: int | None, season: int | None = None) -> int:
        if len(self.parameters) == MAX_PARAMETERS:
            raise ValueError(
                f"the model has more than {MAX_PARAMETERS} parameters, which is the limit: "
                "use fewer components, lags or seasons"
            )
        self.parameters.append(Parameter(key, stem, component, season))
        return len(self.parameters) - 1

    def _add_weights(self) -> None:
        s = self.structure
        if s.weight_lags is None:
            self.weight[:] = [self._add("weights", "weight", k) for k in range(s.components)]
            return
        names = [("weight_const", "weight_const")]
        names += [("weight_ar", f"weight_ar{lag + 1}") for lag in range(s.weight_lags)]
        names += [("weight_exog", _regressor_stem("weight_exog", n)) for n in s.weight_exog]
        for k in range(s.components - 1):
            self.weight_slopes[k] = [self._add(key, stem, k) for key, stem in names]

    def _add_component(self, k: int) -> None:
        s = self.structure
        lags, feedback = ("alpha", "beta") if s.counts else ("ar", "garch")
        for place in range(s.period):
            season = place if s.period > 1 else None
            if s.intercept:
                self.const[k, place] = self._add("const", "const", k, season)
            for lag in range(s.ar[k]):
                self.ar[k, place, lag] = self._add(lags, f"{lags}{lag + 1}", k, season)
            if not s.counts:
                self.sigma2[k, place] = self._add("sigma2", "sigma2", k, season)
            for lag in range(s.arch[k]):
                self.arch[k, place, lag] = self._add("arch", f"arch{lag + 1}", k, season)
        for lag in range(s.feedback[k]):
            self.feedback[k, lag] = self._add(feedback, f"{feedback}{lag + 1}", k)
        self.exog[k] = [self._add("exog", _regressor_stem("exog", name), k) for name in s.exog]
        for place, shape in enumerate(s.law.shapes):
            if not (shape.is_tail and s.shared_tails):
                self.shape[k, place] = self._add(shape.name, shape.name, k)

    @cached_property
    def shared(self) -> NDArray[np.bool_]:
        """Which parameters all series have in common: every one, outside a panel."""
        if self.structure.panel is None:
            return np.ones(self.size, dtype=bool)
        shared = np.zeros(self.size, dtype=bool)
        shared[present(self.const[-1], self.ar[-1])] = True
        shared[self.weight] = self.structure.panel == "common"
        return shared

    @cached_property
    def exchangeable(self) -> tuple[tuple[int, ...], ...]:
        """The sets of two or more components that differ only in their labels."""
        s = self.structure
        groups: dict[tuple[int, ...], list[int]] = {}
        for k in range(len(s.ar) - (s.panel is not None)):
            groups.setdefault((s.ar[k], s.arch[k], s.feedback[k]), []).append(k)
        return tuple(tuple(group) for group in groups.values() if len(group) > 1)

    def of_component(self, k: int) -> Integers:
        """Component k's own positions; exchangeable components list theirs in the same order."""
        return np.array([i for i, p in enumerate(self.parameters) if p.component == k], np.int64)

    def labels(self, ids: Sequence[Hashable] | None = None) -> list[str]:
        """The labels of `flatten`'s entries."""
        pairs = list(zip(self.parameters, self.shared, strict=True))
        labels = [_label(parameter) for parameter, shared in pairs if shared]
        own = [parameter for parameter, shared in pairs if not shared]
        return labels + [_label(parameter, str(name)) for name in ids or () for parameter in own]

    def flatten(self, values: Floats) -> Floats:
        """Turn (..., series, size) into one entry per label: shared ones, then series by series."""
        own = values[..., ~self.shared].reshape(*values.shape[:-2], -1)
        return np.concatenate([values[..., 0, self.shared], own], axis=-1)

    def unflatten(self, flat: Floats) -> Floats:
        """The (series, size) matrix of one vector in label order."""
        common = int(self.shared.sum())
        if common == self.size:
            return flat[None].copy()
        own = flat[common:].reshape(-1, self.size - common)
        values = np.empty((len(own), self.size))
        values[:, self.shared] = flat[:common]
        values[:, ~self.shared] = own
        return values


@lru_cache(maxsize=1024)
def layout_of(structure: Structure) -> Layout:
    return Layout(structure)


def present(*tables: Integers) -> Integers:
    """The positions that the tables hold, in order."""
    positions = np.concatenate([np.ravel(table) for table in tables])
    return positions[positions != ABSENT]


def gather(values: Floats, table: Integers) -> Floats:
    """The values at a table's positions along the last axis, with 0 for absent ones."""
    return np.where(table == ABSENT, 0.0, values[..., table])


def _table(*shape: int) -> Integers:
    return np.full(shape, ABSENT, dtype=np.int64)


def _regressor_stem(prefix: str, name: str) -> str:
    return f"{prefix}{name}" if name.isdigit() else f"{prefix}_{name}"


def _label(parameter: Parameter, series: str | None = None) -> str:
    if parameter.component is None:
        return parameter.stem
    parts = [str(parameter.component + 1)]
    if parameter.season is not None:
        parts.append(f"s{parameter.season + 1}")
    if series is not None:
        parts.append(series)
    return f"{parameter.stem}[{','.join(parts)}]"
