"""The steps of a transform, each of which remembers enough of the past to be undone."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mixfast.arrays import Floats
from mixfast.checks import whole_number
from mixfast.limits import MAX_PERIOD, MAX_TRANSFORM_STEPS

# Each logarithm, its inverse, and the value that the data must exceed.
LOGS: dict[str, tuple[Callable[..., Any], Callable[..., Any], int]] = {
    "log": (np.log, np.exp, 0),
    "log10": (np.log10, lambda z: 10.0**z, 0),
    "log1p": (np.log1p, np.expm1, -1),
}
SEASONAL = ("sdiff", "airline")
_ALIASES = {"logdiff": ("log", "diff"), "none": ()}
_NAMES = (*LOGS, "diff", *SEASONAL, "trend", *_ALIASES)
_INVERTIBLE = 0.99  # the airline coefficients stay inside this


@dataclass(frozen=True)
class Step:
    """A logarithm, or the filter `differences(L) x = line + averages(L) z`."""

    name: str
    period: int = 0
    coefficients: tuple[float, ...] = ()  # a trend's level and slope, or the airline's two thetas
    seen: int = 0  # values that have gone in
    inputs: tuple[float, ...] = ()  # the latest x, oldest first
    outputs: tuple[float, ...] = ()  # the latest z

    def __str__(self) -> str:
        return f"{self.name}({self.period})" if self.period else self.name

    @property
    def lags(self) -> tuple[int, ...]:
        """The lags of the differences taken."""
        by_name = {"diff": (1,), "sdiff": (self.period,), "airline": (1, self.period)}
        return by_name.get(self.name, ())

    def _averages(self) -> Floats:
        return _polynomial(self.lags, self.coefficients)

    def _line(self, count: int) -> Floats:
        level, slope = self.coefficients
        return level + slope * np.arange(self.seen, self.seen + count, dtype=float)

    def estimated(self, x: Floats) -> Step:
        """This step with its coefficients, if it has any, fitted to x by least squares."""
        if self.name == "trend":
            time = np.flatnonzero(~np.isnan(x))
            slope = np.cov(time, x[time])[0, 1] / np.var(time, ddof=1)
            level = x[time].mean() - slope * time.mean()
            return replace(self, coefficients=(float(level), float(slope)))
        if self.name == "airline":
            from scipy.optimize import least_squares

            changes = _differenced(x, self.lags)
            changes = changes / (changes.std() or 1.0)

            def shocks(thetas: Floats) -> Floats:
                return _solved(_polynomial(self.lags, thetas), changes, ())

            found = least_squares(shocks, [-0.1, -0.1], bounds=(-_INVERTIBLE, _INVERTIBLE))
            return replace(self, coefficients=tuple(found.x.tolist()))
        return self

    def forward(self, x: Floats) -> tuple[Floats, Step]:
        """Transform the next values. Also gives the step as it stands after them."""
        if self.name in LOGS:
            return LOGS[self.name][0](x), self
        if self.name == "trend":
            return x - self._line(len(x)), replace(self, seen=self.seen + len(x))
        joined, memory = np.r_[self.inputs, x], sum(self.lags)
        z = _differenced(joined, self.lags)
        after = replace(self, inputs=tuple(joined[-memory:].tolist()))
        if self.name == "airline":
            z = _solved(self._averages(), z, self.outputs)
            outputs = np.r_[np.zeros(memory), self.outputs, z][-memory:]
            after = replace(after, outputs=tuple(outputs.tolist()))
        return z, after

    def backward(self, z: Floats) -> Floats:
        """The next values of x, given those of z along the last axis."""
        if self.name in LOGS:
            return np.asarray(LOGS[self.name][1](z))
        if self.name == "trend":
            return z + self._line(z.shape[-1])
        if self.name == "airline":
            past = np.broadcast_to(self.outputs, (*z.shape[:-1], len(self.outputs)))
            z = _differenced(np.concatenate([past, z], axis=-1), self.lags, self.coefficients)
        for place in reversed(range(len(self.lags))):
            lag = self.lags[place]
            z = _summed(z, _differenced(np.array(self.inputs), self.lags[:place])[-lag:])
        return z


def _polynomial(lags: Sequence[int], coefficients: Any) -> Floats:
    """The product of (1 + c·L^lag), from the constant up."""
    product = np.ones(1)
    for lag, coefficient in zip(lags, coefficients, strict=True):
        product = np.convolve(product, np.r_[1, np.zeros(lag - 1), coefficient])
    return product


def _differenced(
    x: Floats, lags: Sequence[int], coefficients: Sequence[float] = (-1, -1)
) -> Floats:
    for lag, coefficient in zip(lags, coefficients, strict=False):
        x = x[..., lag:] + coefficient * x[..., :-lag]
    return x


def _summed(changes: Floats, last: Floats) -> Floats:
    """Undo one difference whose lag is the length of `last`."""
    *rows, count = changes.shape
    padded = np.pad(changes, [(0, 0)] * len(rows) + [(0, -count % len(last))])
    cycles = padded.reshape(*rows, -1, len(last))
    return np.asarray((last + cycles.cumsum(axis=-2)).reshape(*rows, -1)[..., :count])


def _solved(polynomial: Floats, x: Floats, past: Sequence[float]) -> Floats:
    """The z with polynomial(L) z = x, after `past` or else after zeros."""
    from scipy.signal import lfilter, lfiltic

    state = lfiltic([1.0], polynomial, np.array(past)[::-1])
    return np.asarray(lfilter([1.0], polynomial, x, zi=state)[0])


def parse_steps(steps: str | Sequence[str], period: int | None = None) -> list[Step]:
    """Read "log, sdiff(12)" or a list of such names. `period` serves steps that give none."""
    if isinstance(steps, list | tuple) and all(isinstance(step, str) for step in steps):
        steps = ",".join(steps) or "none"
    if not isinstance(steps, str):
        raise TypeError(f"a transform must be text such as 'log,diff', not {steps!r}")
    parsed = []
    for text in steps.split(","):
        match = re.fullmatch(r"([a-z0-9]+)(?:\(\s*([0-9]{1,9})\s*\))?", text.strip().lower())
        if not match or match[1] not in _NAMES:
            raise ValueError(
                f"unknown transform {text.strip()!r}: join any of {', '.join(_NAMES)} with "
                "commas, such as 'log,sdiff(12)'"
            )
        name, given = match[1], match[2] and int(match[2])
        if name in SEASONAL:
            if given is None and period is None:
                raise ValueError(f"{name} needs a period that no dates give: write {name}(12)")
            length = period if given is None else given
            parsed.append(Step(name, whole_number(f"the period of {name}", length, 2, MAX_PERIOD)))
        elif given is not None:
            raise ValueError(f"{name} takes no number: for a seasonal difference write sdiff(12)")
        else:
            parsed += [Step(part) for part in _ALIASES.get(name, (name,))]
    whole_number("the number of transforms", len(parsed), 0, MAX_TRANSFORM_STEPS)
    return parsed
