"""What every model family has in common."""

from __future__ import annotations

import dataclasses
import inspect
from typing import Any

from mixfast.checks import whole_number
from mixfast.engine.layout import layout_of
from mixfast.engine.structure import Structure
from mixfast.limits import MAX_COMPONENTS, MAX_REGRESSORS
from mixfast.results.keywords import from_keywords, regressor_names
from mixfast.results.process import Process


class Model:
    """A structure without numbers: immutable, hashable and picklable."""

    _arguments: dict[str, Any]
    _structure: Structure

    def _define(self, structure: Structure, **arguments: Any) -> None:
        if structure.logistic and structure.components == 1:
            raise ValueError("weight_lags needs two or more components")
        layout_of(structure)  # refuses a model with too many parameters
        self.__dict__.update(arguments, _arguments=arguments, _structure=structure)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a model is immutable: make a new one to change {name!r}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._structure == other._structure

    def __hash__(self) -> int:
        return hash(self._structure)

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        shown = [
            f"{name}={list(value) if isinstance(value, tuple) else getattr(value, 'name', value)!r}"
            for name, value in self._arguments.items()
            if (set(value) if isinstance(value, tuple) else {value}) != {defaults[name].default}
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    def _replace(self, **changes: Any) -> Model:
        """The same family with some arguments changed."""
        return type(self)(**{**self._arguments, **changes})

    def _with_regressors(self, exog: tuple[str, ...], weight_exog: tuple[str, ...]) -> Structure:
        s = self._structure
        if not exog and not weight_exog:
            return s
        if s.panel:
            raise ValueError("PanelMAR takes no regressors")
        if exog and s.counts and not s.log_link:
            raise ValueError("regressors in a count model need link='log'")
        if weight_exog and s.components == 1:
            raise ValueError("weight_exog needs two or more components")
        whole_number("the number of regressors", len(exog + weight_exog), 0, MAX_REGRESSORS)
        lags = (s.weight_lags or 0) if weight_exog else s.weight_lags
        return dataclasses.replace(s, exog=exog, weight_exog=weight_exog, weight_lags=lags)

    def with_params(self, **values: Any) -> Process:
        """The process with these parameter values, each a list indexed by component."""
        structure = self._with_regressors(
            regressor_names("exog", values.get("exog")),
            regressor_names("weight_exog", values.get("weight_exog")),
        )
        return Process(self, structure, from_keywords(layout_of(structure), values))


def read_orders(**orders: tuple[Any, int]) -> list[tuple[int, ...]]:
    """Spread (order, limit) pairs over the components: a single number serves them all."""
    lists = {
        name: list(order)
        for name, (order, _) in orders.items()
        if isinstance(order, list | tuple) or getattr(order, "ndim", 0) > 0
    }
    lengths = {name: len(order) for name, order in lists.items()}
    if len(set(lengths.values())) > 1:
        told = " and ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"orders need one entry per component, but {told}")
    count = next(iter(lengths.values()), 1)
    whole_number("the number of components", count, 1, MAX_COMPONENTS)
    return [
        tuple(whole_number(f"{name}[{k}]", o, 0, limit) for k, o in enumerate(lists[name]))
        if name in lists
        else (whole_number(name, order, 0, limit),) * count
        for name, (order, limit) in orders.items()
    ]
