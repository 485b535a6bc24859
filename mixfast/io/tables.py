"""The one table reader: files as people save them."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixfast.checks import flag, one_of, whole_number
from mixfast.io import times
from mixfast.io.cells import BLANK, NUMBER, TEXT
from mixfast.io.sources import source_name
from mixfast.io.splitting import read_cells
from mixfast.io.typed import Columns
from mixfast.results.columns import listed

_FOR_MANY = "use mf.read_table, `mixfast batch` or a PanelMAR"


class Table:
    """A file's columns, and the part that each plays: id, time or values."""

    def __init__(
        self,
        source: Any,
        *,
        id: str | None = None,
        time: str | None = None,
        sep: str | None = None,
        decimal: str | None = None,
        dayfirst: bool | None = None,
        header: int | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
    ) -> None:
        self.source = source_name(source)
        decimal = None if decimal is None else one_of("decimal", decimal, (".", ","))
        header = None if header is None else whole_number("header", header)
        self._dayfirst = None if dayfirst is None else flag("dayfirst", dayfirst)
        ids = {"unique_id", "id", str(id or "id").lower()}
        with self._naming_the_file():
            found = read_cells(source, ids, sep, decimal, header, sheet, encoding)
            self._columns = columns = Columns(found, ids, decimal)
            self._id = columns.names.index("unique_id") if "unique_id" in columns.names else None
            if id not in (None, "unique_id"):
                self._id = columns.find(id)
            self._time = times.find_time_columns(columns, None if time is None else str(time))
            self._labels = [*self._time, *([0] if times.is_row_number(columns) else [])]
            self._values = [
                j for j in columns.of_kind(NUMBER, BLANK) if j not in (*self._labels, self._id)
            ]
            self._texts = [j for j in columns.of_kind(TEXT) if j not in self._time]
            self._name_the_rest()
        self.names = columns.names

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if str(error).startswith(f"{self.source}: "):
                raise
            raise ValueError(f"{self.source}: {error}") from None

    def _name_the_rest(self) -> None:
        """Name unnamed columns by their part, or else by their number."""
        names = self._columns.names
        parts = {"ds": self._time[:1], "y": self._values}
        parts["unique_id"] = self._texts if self._time and not any(names) else []
        for name, places in parts.items():
            if len(places) == 1 and not names[places[0]] and name not in names:
                names[places[0]] = name
                self._id = places[0] if name == "unique_id" else self._id
        names[:] = [name or f"column {j + 1}" for j, name in enumerate(names)]

    @property
    def _time_name(self) -> str:
        return self.names[self._time[0]] if len(self._time) == 1 or "ds" in self.names else "ds"

    def _frame(self, numbers: Sequence[int], texts: Sequence[int | None]) -> pd.DataFrame:
        """The times, if there are any, and these columns, in the file's order."""
        read: dict[str, Any] = {}
        numeric = set(numbers)
        for j, name in enumerate(self.names):
            if j in self._time[:1]:
                read[self._time_name] = times.read_times(self._columns, self._time, self._dayfirst)
            elif j in numeric:
                read[name] = self._columns.numbers(j)
            elif j in texts:
                read[name] = self._columns.texts(j)
        table = pd.DataFrame(read, copy=False)
        unlabelled = not self._time or pd.isna(table[self._time_name].iloc[-1])
        if unlabelled and _ends_in_total(table.select_dtypes(float).to_numpy()):
            table, line = table[:-1], self._columns.line(len(table) - 1)
            message = f"{self.source}: {line} is the sum of the rest, and is left out"
            warnings.warn(message, stacklevel=4)
        if not self._time:
            return table
        when = table[self._time_name]
        if when.hasnans:
            place = self._columns.where(self._time[0], int(np.argmax(when.isna())))
            raise ValueError(f"{place}: the date is missing")
        if when.dtype == "Int64":
            table = table.astype({self._time_name: np.int64})
        newest_first = when.is_monotonic_decreasing and not when.is_monotonic_increasing
        return table[::-1].reset_index(drop=True) if newest_first else table

    def whole(self) -> pd.DataFrame:
        """Every column, with series that run across the page turned to run down it."""
        with self._naming_the_file():
            rest = set(range(len(self.names))) - {*self._labels, *self._values}
            table = self._frame(self._values, list(rest))
            across = self._across()
            if not across:
                return table
            if self._time:
                return times.unfolded(table, self._time_name, across)
            label = self._id if self._id is not None else next(iter(self._texts), None)
            ids = table.index if label is None else table[self.names[label]]
            return times.turned(table[across].set_axis(list(ids)), self._dayfirst)

    def _across(self) -> list[str]:
        """The headings of the values, if they are times."""
        names = [self.names[j] for j in self._values]
        if self._time:
            return times.months_among(names) if self._id is None else []
        return names if times.are_dates(names) else []

    def find(self, name: str | int) -> str:
        with self._naming_the_file():
            return self.names[self._columns.find(name)]

    def numbers(self, names: Sequence[str]) -> pd.DataFrame:
        """These columns, indexed by time if the file has times."""
        with self._naming_the_file():
            places = [self._columns.find(name) for name in names]
            for j in set(places) & {*self._time, self._id}:
                raise ValueError(f"the column {self.names[j]!r} holds labels, not values")
            table = self._frame(places, [self._id])
            if self._id is not None and (count := table[self.names[self._id]].nunique()) > 1:
                raise ValueError(f"it holds {count:,} series: {_FOR_MANY}")
            if self._time:
                table = table.set_index(self._time_name).sort_index(kind="stable")
            if self._texts and self._id is None and self._times_repeat():
                raise ValueError(
                    f"its dates repeat, as in a table of many series: {_FOR_MANY}, and name "
                    "the column of ids with id= (--id)"
                )
            return table[list(dict.fromkeys(self.names[j] for j in places))]

    def series(self, column: str | int | None = None, others: Sequence[str] = ()) -> pd.DataFrame:
        """One series as the first column, with the columns `others`, indexed by time."""
        with self._naming_the_file():
            if column is None and not others and self._across():
                table = self.whole()
                if table.shape[1] > 2 or "ds" not in table:
                    raise ValueError(f"it holds {table.shape[1] - 1:,} series: {_FOR_MANY}")
                table = table.set_index("ds")
            else:
                table = self.numbers([self._value_name(column, others), *others])
            if table.iloc[:, 0].isna().all():
                raise ValueError(f"the column {table.columns[0]!r} is empty: it has no values")
            return table

    def panel(self, column: str | int | None = None, others: Sequence[str] = ()) -> pd.DataFrame:
        """A long table of unique_id, ds, y and `others`, or a wide one of times and values."""
        with self._naming_the_file():
            if self._across():
                return self.whole()
            id = self._id if self._id is not None else next(iter(self._texts), None)
            if id is not None and (id == self._id or self._times_repeat()):
                value = self._value_name(column, others)
                table = self._frame([self._columns.find(n) for n in (value, *others)], [id])
                names = {self.names[id]: "unique_id", value: "y"}
                return table.rename(columns=names | self._as_ds())
            if column is not None:
                raise ValueError("a wide table has a series in every column: leave out --column")
            return self._frame(self._values, []).rename(columns=self._as_ds())

    def _times_repeat(self) -> bool:
        if not self._time:
            return False
        when = times.read_times(self._columns, self._time, self._dayfirst)
        return 2 * when.nunique() <= len(when)

    def _as_ds(self) -> dict[str, str]:
        return {self._time_name: "ds"} if self._time else {}

    def _value_name(self, column: str | int | None, others: Sequence[str]) -> str:
        if column is not None or "y" in self.names:
            return self.find("y" if column is None else column)
        taken = [*self._labels, self._id, *map(self._columns.find, others)]
        found = [self.names[j] for j in self._columns.of_kind(NUMBER) if j not in taken]
        if len(found) > 1:
            halves = self.names == ["column 1", "column 2"] and self._columns.separator == ","
            hint = ", or pass decimal=',' (--decimal) if each line is one number" if halves else ""
            raise ValueError(
                f"the columns {listed(found)} hold numbers: "
                f"choose one with column= (--column){hint}"
            )
        rest = [name for j, name in enumerate(self.names) if j not in taken]
        if not rest:
            raise ValueError("it has no column of values")
        return (found or rest)[-1]  # if it is text, reading it names the first line at fault


def _ends_in_total(values: np.ndarray) -> bool:
    """Whether the last row is the sum of the others, and too large to be so by chance."""
    if np.count_nonzero(values[:-1]) < 8 or not np.isfinite(values[-1]).all():
        return False
    with np.errstate(all="ignore"):
        sums = np.nansum(values[:-1], axis=0)
        largest = np.nanmax(np.abs(values[:-1]), initial=0, axis=0)
        return (np.abs(sums) > 3 * largest).any() and np.allclose(values[-1], sums, 1e-6, 0)


def value_span(series: pd.Series) -> slice:
    """The rows from the first value to the last: blanks before and after them are no gaps."""
    seen = np.flatnonzero(series.notna().to_numpy())
    return slice(int(seen[0]), int(seen[-1]) + 1)


def warn_of_blanks(name: Any, count: int) -> None:
    if count:
        rows = "1 row" if count == 1 else f"{count:,} rows"
        warnings.warn(
            f"{name!r} has no value in {rows} at its start or end, left out", stacklevel=3
        )


def read_table(
    source: Any,
    *,
    id: str | None = None,
    time: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read CSV in any usual form, Excel, OpenDocument or Parquet, with dates and numbers parsed.

    Every option is found from the file. Where the file is ambiguous, a ValueError names the
    option that settles it.

    Args:
        source: A path, an open file, or "-" for standard input. It may be compressed.
        id: The column of series ids, which stays text. `unique_id` and `id` always do.
        time: The column of dates, or "none" to take the rows as consecutive.
        sep: The separator: one character, "tab", "space" or "none".
        decimal: The decimal mark, "." or ",".
        dayfirst: Whether 03/04/2020 is the 3rd of April.
        header: The header's line, from 1; 0 if there is none.
        sheet: A workbook's sheet, by name or by number from 1.
        encoding: The text's encoding, if not UTF-8, UTF-16 or Windows-1252.
    """
    return Table(
        source,
        id=id,
        time=time,
        sep=sep,
        decimal=decimal,
        dayfirst=dayfirst,
        header=header,
        sheet=sheet,
        encoding=encoding,
    ).whole()


def read_series(source: Any, column: str | int | None = None, **options: Any) -> pd.Series:
    """Read one series, oldest value first, indexed by its dates if the file has any.

    Args:
        source: A path, an open file, or "-" for standard input.
        column: The values' column, by name or by number from 1; by default `y`, or else the
            only column of numbers.
        **options: Those of `read_table`.
    """
    column_read = Table(source, **options).series(column).iloc[:, 0]
    series = column_read.iloc[value_span(column_read)]
    warn_of_blanks(series.name, len(column_read) - len(series))
    return series
