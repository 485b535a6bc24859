"""Lists of models to choose from, and which of them contain which."""

import inspect
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mixfast.checks import flag, whole_number
from mixfast.limits import MAX_CANDIDATES, MAX_COMPONENTS
from mixfast.models.base import Model
from mixfast.models.mar import MAR
from mixfast.models.mingarch import MINGARCH
from mixfast.models.notation import as_model
from mixfast.models.panel import PanelMAR

# Each family's orders, with the values that a grid tries unless told otherwise.
_ORDERS: dict[type[Model], dict[str, tuple[int, ...]]] = {
    MAR: {"ar": (0, 1, 2), "arch": (0,), "garch": (0,)},
    MINGARCH: {"p": (0, 1, 2), "q": (0,)},
    PanelMAR: {"ar": (0, 1, 2)},
}
_TOO_MANY = f"there are more than {MAX_CANDIDATES:,} models, which is the limit: try fewer"


def grid(
    family: type[Model] | str | None = None,
    *,
    components: int | Iterable[int] = (1, 2, 3),
    mixed: bool = False,
    **options: Any,
) -> list[Model]:
    """Every combination of the options, as a list of models for `select`.

    Combinations that cannot be identified (`garch` without `arch`, `q` without `p`) are left out.

    Args:
        family: `MAR`, `MINGARCH` or `PanelMAR`. By default the first that takes the options.
        components: The numbers of components to try.
        mixed: Also let the orders differ between the components of one model.
        **options: The family's arguments, each one value or a list of values to try, such as
            `ar=range(4), arch=[0, 1], innovations=["normal", "t"]`. Lags default to 0, 1 and 2.
    """
    chosen = _family(family, options)
    flag("mixed", mixed)
    values = {name: _values(name, given) for name, given in (_ORDERS[chosen] | options).items()}
    orders = {name: values.pop(name) for name in _ORDERS[chosen]}
    for name, tried in orders.items():
        for order in tried:
            whole_number(f"each of a grid's {name}", order)
    kinds = [k for k in _limited(itertools.product(*orders.values())) if _identified(k)]
    if not kinds:
        raise ValueError("the grid is empty: garch needs arch above 0, and q needs p above 0")
    shapes = _limited(
        shape
        for count in _values("components", components)
        for shape in _shapes(
            kinds, whole_number("components", count, 1, MAX_COMPONENTS), mixed, chosen is PanelMAR
        )
    )
    models = []
    for shape, *rest in _limited(itertools.product(shapes, *values.values())):
        arguments = dict(zip(values, rest, strict=True))
        if len(shape) == 1:
            arguments.pop("weight_lags", None)
        models.append(chosen(**dict(zip(orders, np.transpose(shape), strict=True)), **arguments))
    return list(dict.fromkeys(models))


def _family(family: Any, options: dict[str, Any]) -> type[Model]:
    named = [kind for kind in _ORDERS if family in (None, kind, kind.__name__)]
    if not named:
        raise ValueError(f"family must be MAR, MINGARCH or PanelMAR, not {family!r}")
    unknown = {kind: set(options) - set(inspect.signature(kind).parameters) for kind in named}
    nearest = min(named, key=lambda kind: len(unknown[kind]))
    if unknown[nearest]:
        known = ", ".join(inspect.signature(nearest).parameters)
        raise TypeError(
            f"{nearest.__name__} has no argument {min(unknown[nearest])!r}: it takes {known}"
        )
    return nearest


def _values(name: str, given: Any) -> list[Any]:
    values = _limited(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not values:
        raise ValueError(f"{name} lists no values to try")
    return values


def _limited(items: Iterable[Any]) -> list[Any]:
    taken = list(itertools.islice(items, MAX_CANDIDATES + 1))
    if len(taken) > MAX_CANDIDATES:
        raise ValueError(_TOO_MANY)
    return taken


def _identified(orders: tuple[int, ...]) -> bool:
    """A family's last order is its feedback, which needs the one before to drive it."""
    return len(orders) == 1 or orders[-1] == 0 or orders[-2] > 0


def _shapes(kinds: list[Any], count: int, mixed: bool, last_differs: bool) -> Iterator[Any]:
    if not mixed:
        return ((kind,) * count for kind in kinds)
    sets = itertools.combinations_with_replacement(kinds, count - last_differs)
    if last_differs:
        return ((*own, last) for own in sets for last in kinds)
    return (shape[::-1] for shape in sets)


def as_models(models: Any) -> list[Model]:
    """One model or several, each as itself or in its notation, without repeats."""
    return list(dict.fromkeys(map(as_model, _values("models", models))))


def one_component(model: Model) -> Model:
    """The model's plain counterpart: one component with the highest of each order."""
    return with_components(model, 1)


def with_components(model: Model, count: int) -> Model:
    """The same family and law with `count` components, each with the highest of each order."""
    changes: dict[str, Any] = {
        name: [max(model._arguments[name])] * count for name in _ORDERS[type(model)]
    }
    if count == 1:
        plain = {"weight_lags": None, "zero_inflated": False, "weights": "common"}
        changes |= {name: value for name, value in plain.items() if name in model._arguments}
    return model._replace(**changes)
