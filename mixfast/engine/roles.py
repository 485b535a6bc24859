"""What the kernels must know of each parameter: its role, bounds, chart and units."""

from enum import IntEnum
from typing import Any

import numpy as np

from mixfast.arrays import Integers
from mixfast.engine.filters import Filters
from mixfast.engine.laws import Chart
from mixfast.engine.layout import ABSENT, Layout, present

# Bounds in internal units, where the data have standard deviation 1 and counts have mean 1.
_VARIANCE_FLOOR = 1e-18
_INTENSITY_FLOOR = 1e-10
_WEIGHT_FLOOR = 1e-10
_LOG_ODDS_CAP = 40.0


class Role(IntEnum):
    """Matches kernels/problem.pxi."""

    CONST = 0
    SLOPE = 1
    VARIANCE = 2
    ARCH = 3
    FEEDBACK = 4
    SHAPE = 5
    WEIGHT = 6
    LOG_ODDS = 7


def internal_order(layout: Layout) -> Integers:
    """Layout positions season by season, then what all seasons or all series share.

    That keeps the information matrix a band with a border, which factors in linear time.
    """
    last = layout.structure.period
    seasons = [last if p.season is None else p.season for p in layout.parameters]
    return np.lexsort((np.array(seasons), layout.shared))


def describe_parameters(filters: Filters, place: Integers) -> dict[str, Any]:
    """Tables by internal position. `place` maps layout positions to those, and ABSENT to itself."""
    layout, s = filters.layout, filters.structure
    size = layout.size
    role, chart, power, lag = np.zeros((4, size), np.int64)
    source, variance_of = np.full((2, size), ABSENT)
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    start_range = np.zeros((size, 2))

    def at(*tables: Integers) -> Integers:
        return place[present(*tables)]

    for table, kind in (
        (layout.ar, Role.SLOPE),
        (layout.exog, Role.SLOPE),
        (layout.sigma2, Role.VARIANCE),
        (layout.arch, Role.ARCH),
        (layout.feedback, Role.FEEDBACK),
        (layout.shape, Role.SHAPE),
        (layout.weight, Role.WEIGHT),
        (layout.weight_slopes, Role.LOG_ODDS),
    ):
        role[at(table)] = kind
    lower[at(layout.weight)], chart[at(layout.weight)] = _WEIGHT_FLOOR, Chart.WEIGHT
    lower[at(layout.weight_slopes)], upper[at(layout.weight_slopes)] = -_LOG_ODDS_CAP, _LOG_ODDS_CAP
    for column, shape in enumerate(s.law.shapes):
        where = at(layout.shape[:, column])
        lower[where], upper[where] = shape.caps
        chart[where], start_range[where] = shape.chart, shape.starts
    if not s.counts:
        power[at(layout.const, layout.ar, layout.exog)] = 1
        where = at(layout.sigma2)
        power[where], lower[where], chart[where] = 2, _VARIANCE_FLOOR, Chart.LOG
        lower[at(layout.arch, layout.feedback)] = 0
        for k, season in np.ndindex(layout.sigma2.shape):
            means = at(layout.const[k, season], layout.ar[k, season], layout.exog[k])
            variance_of[means] = place[layout.sigma2[k, season]]
    elif not s.log_link:
        power[at(layout.const)], lower[at(layout.const)] = 1, _INTENSITY_FLOOR
        lower[at(layout.ar, layout.feedback)] = 0

    # Centring a slope's column moves the constant beside it: (slope, constant) pairs.
    couplings: list[tuple[int, int]] = []
    regressors = [column.place for column in filters.regressors]
    lags = s.weight_lags or 0
    for k in range(s.components):
        groups = [(layout.ar[k, season], layout.const[k, season]) for season in range(s.period)]
        groups += [(layout.exog[k], const) for const in layout.const[k]]
        groups += [(layout.weight_slopes[k, 1:], layout.weight_slopes[k, 0])]
        couplings += [(i, place[c]) for slopes, c in groups if c != ABSENT for i in at(slopes)]
        source[at(layout.ar[k], layout.weight_slopes[k, 1 : 1 + lags])] = filters.lagged.place
        named = [*layout.exog[k], *layout.weight_slopes[k, 1 + lags :]]
        for position, regressor in zip(named, regressors, strict=True):
            if position != ABSENT:
                source[place[position]] = regressor
    for i in range(max(s.ar)):
        lag[at(layout.ar[:, :, i])] = i + 1

    parameters = [layout.parameters[position] for position in np.argsort(place[:-1])]
    return {
        "role": role,
        "chart": chart,
        "power": power,
        "lag": lag,
        "source": source,
        "variance_of": variance_of,
        "lower": lower,
        "upper": upper,
        "start_range": start_range,
        "couplings": np.array(couplings, np.int64).reshape(-1, 2),
        "component": np.array([ABSENT if p.component is None else p.component for p in parameters]),
        "season": np.array([ABSENT if p.season is None else p.season for p in parameters]),
    }


def describe_components(layout: Layout, place: Integers, fixed: tuple[int, ...]) -> dict[str, Any]:
    """Tables by component, and by season where they depend on it."""
    s = layout.structure
    exog = np.broadcast_to(layout.exog[:, None], (s.components, s.period, len(s.exog)))
    kind = np.arange(s.components)
    if not any(layout.parameters[position].key.startswith("weight_") for position in fixed):
        held = {layout.parameters[position].component for position in fixed}
        for group in layout.exchangeable:
            alike = [k for k in group if k not in held]
            kind[alike] = alike[:1]
    own = [
        [i for i in layout.of_component(k) if not layout.parameters[i].key.startswith("weight_")]
        for k in range(s.components)
    ]
    members = np.full((s.components, max(map(len, own))), ABSENT)
    for k, positions in enumerate(own):
        members[k, : len(positions)] = positions
    # What the soundness rule counts: one season's parameters, and in a panel one series' own.
    counted = np.array([p.key != "weights" and not p.season for p in layout.parameters])
    counted &= ~layout.shared | (s.panel is None)
    return {
        "weight": place[layout.weight],
        "log_odds": place[layout.weight_slopes],
        # The columns of a start's regression: the constant, the lags, the regressors.
        "means": place[np.concatenate([layout.const[..., None], layout.ar, exog], axis=2)],
        "variances": place[layout.sigma2],
        "members": place[members],  # exchangeable components list theirs in the same order
        "kind": kind,  # equal for exchangeable components
        "own_count": np.array([counted[positions].sum() for positions in own]),
        "arch_order": np.array([*s.arch, 0][: s.components]),
        "feedback_order": np.array([*s.feedback, 0][: s.components]),
        "law_kind": np.array([s.law_of(k).kind for k in range(s.components)]),
    }
