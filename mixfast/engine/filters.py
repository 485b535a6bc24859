"""Each component's mean, variance or intensity, and their derivatives, as tape operations."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import IntEnum

from mixfast.arrays import Integers
from mixfast.engine.layout import ABSENT, Layout
from mixfast.engine.tape import ONES, UNIT, Column, Tape, Term


class Source(IntEnum):
    """What a column of the data holds. Matches kernels/series.pxi."""

    STANDARDISED = 0
    COUNT = 1
    COUNT_CONSTANT = 2
    LOG_COUNT = 3
    REGRESSOR = 4
    SEASON = 5


@dataclass
class Channel:
    """One argument of a density: its derivatives by the locals, first and second."""

    first: dict[int, Column]
    second: dict[tuple[int, int], Column] = field(default_factory=dict)


@dataclass
class Predictor:
    """A sum of parameters times columns, to which its own lags may be added.

    `squares` lists the ARCH terms: (local, gate, residual, the lagged mean's derivatives).
    """

    linear: dict[int, Column]
    squares: list[tuple[int, Column, Column, dict[int, Column]]] = field(default_factory=list)
    feedback: list[int] = field(default_factory=list)

    def value(self, tape: Tape) -> Column:
        terms = [Term(column, local=local) for local, column in self.linear.items()]
        terms += [
            Term(tape.combine([Term(gate, residual)]), residual, local)
            for local, gate, residual, _ in self.squares
        ]
        return tape.filtered([terms], self.feedback, level=True)[0]

    def derivatives(self, tape: Tape, value: Column) -> Channel:
        first: dict[int, list[Term]] = defaultdict(list)
        second: dict[tuple[int, int], list[Term]] = defaultdict(list)
        for local, column in self.linear.items():
            first[local].append(Term(column))
        for local, gate, residual, mean in self.squares:
            gated = tape.combine([Term(gate, residual)])
            first[local].append(Term(gated, residual))
            for i, x in mean.items():
                first[i].append(Term(gated, x, local, -2))
                second[_pair(local, i)].append(Term(gated, x, factor=-2))
                gated_x = tape.combine([Term(gate, x)])
                for j in (j for j in mean if j <= i):
                    second[i, j].append(Term(gated_x, mean[j], local, 2))
        for lag, local in enumerate(self.feedback, 1):
            first[local].append(Term(value.lagged(lag)))
        slopes = dict(zip(first, tape.filtered(list(first.values()), self.feedback), strict=True))
        for lag, local in enumerate(self.feedback, 1):
            for i, slope in slopes.items():
                second[_pair(local, i)].append(Term(slope.lagged(lag), factor=1 + (i == local)))
        curvatures = tape.filtered(list(second.values()), self.feedback)
        return Channel(slopes, dict(zip(second, curvatures, strict=True)))


class Filters:
    """Turns a layout's tables into predictors over the columns of the data."""

    def __init__(self, layout: Layout, tape: Tape) -> None:
        self.layout, self.tape = layout, tape
        s = self.structure = layout.structure
        # A recursion needs the terms in order of time, so there indicators pick the season.
        self.phases = 1 if any(s.feedback) else s.period
        self.sources: dict[tuple[Source, int], int] = {}
        self.target = self.data(Source.COUNT if s.counts else Source.STANDARDISED)
        self.lagged = self.data(Source.LOG_COUNT) if s.log_link else self.target
        regressors = range(len(s.exog + s.weight_exog))
        self.regressors = [self.data(Source.REGRESSOR, j) for j in regressors]

    def data(self, kind: Source, which: int = 0) -> Column:
        return Column(False, self.sources.setdefault((kind, which), len(self.sources)))

    def local(self, position: int) -> int:
        return self.tape.local([int(position)] * self.phases)

    def gates(self) -> list[Column]:
        """One indicator per season where the seasons' terms are interleaved, else just ONES."""
        if self.phases == self.structure.period:
            return [ONES]
        return [self.data(Source.SEASON, season) for season in range(self.structure.period)]

    def _seasonal(self, by_season: Integers, column: Column, lag: int = 0) -> dict[int, Column]:
        """`column` times the parameter of the season `lag` terms back."""
        positions = by_season.tolist()
        if positions[0] == ABSENT:
            return {}
        positions = [positions[(season - lag) % len(positions)] for season in range(len(positions))]
        if self.phases == len(positions):
            return {self.tape.local(positions): column}
        return {
            self.local(position): self.tape.combine([Term(gate, column)])
            for position, gate in zip(positions, self.gates(), strict=True)
        }

    def mean(self, k: int, lag: int = 0) -> dict[int, Column]:
        """The regressors of component k's mean or intensity, `lag` terms back."""
        s, layout = self.structure, self.layout
        columns = self._seasonal(
            layout.const[k], UNIT if s.counts and not s.log_link else ONES, lag
        )
        for i in range(s.ar[k]):
            columns |= self._seasonal(layout.ar[k, :, i], self.lagged.lagged(lag + i + 1), lag)
        for position, regressor in zip(layout.exog[k], self.regressors, strict=False):
            columns[self.local(position)] = regressor.lagged(lag)
        return columns

    def residual(self, mean: dict[int, Column], lag: int = 0) -> Column:
        fitted = [Term(column, local=local, factor=-1) for local, column in mean.items()]
        return self.tape.combine([Term(self.target.lagged(lag)), *fitted])

    def _feedback(self, k: int) -> list[int]:
        return [self.local(p) for p in self.layout.feedback[k, : self.structure.feedback[k]]]

    def intensity(self, k: int) -> Predictor:
        return Predictor(self.mean(k), feedback=self._feedback(k))

    def variance(self, k: int) -> Predictor:
        variance = Predictor(self._seasonal(self.layout.sigma2[k], ONES), [], self._feedback(k))
        for lag in range(1, self.structure.arch[k] + 1):
            mean = self.mean(k, lag)
            residual = self.residual(mean, lag)
            for local, gate in self._seasonal(self.layout.arch[k, :, lag - 1], ONES).items():
                variance.squares.append((local, gate, residual, mean))
        return variance

    def log_odds(self, k: int) -> dict[int, Column]:
        """The regressors of component k's logistic weight; the last component has none."""
        s = self.structure
        lags = [self.lagged.lagged(lag + 1) for lag in range(s.weight_lags or 0)]
        columns = zip(
            self.layout.weight_slopes[k],
            [ONES, *lags, *self.regressors[len(s.exog) :]],
            strict=True,
        )
        return {self.local(position): column for position, column in columns if position != ABSENT}


def _pair(i: int, j: int) -> tuple[int, int]:
    return max(i, j), min(i, j)
