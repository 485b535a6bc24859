"""The one table reader: files as people save them."""

from __future__ import annotations

import contextlib
import functools
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixfast.checks import flag, one_of, whole_number
from mixfast.io import cells, times
from mixfast.io.cells import BLANK, DATE, NUMBER, TEXT
from mixfast.io.sources import source_name
from mixfast.io.splitting import Coded, cell_text, read_cells
from mixfast.results.columns import listed

_STANDARD = ("unique_id", "ds", "y")


class Table:
    """A file's columns, each interpreted when asked for: a fault in another does no harm."""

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
        self._decimal = decimal and one_of("decimal", decimal, (".", ","))
        self.dayfirst = None if dayfirst is None else flag("dayfirst", dayfirst)
        header = None if header is None else whole_number("header", header)
        self._ids = {"unique_id", "id", (id or "id").lower()}
        with self.naming_the_file():
            self._cells = read_cells(source, self._is_id, sep, decimal, header, sheet, encoding)
            self.names = [
                name.lower()
                if name.lower() in _STANDARD and name.lower() not in self._cells.names
                else name
                for name in self._cells.names
            ]
            self.kinds = [self._kind(j) for j in range(len(self.names))]
            self.id = self._id_column(id)
            self.time_columns = times.find_time_columns(self, time)
            self._name_the_rest()

    @contextlib.contextmanager
    def naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if str(error).startswith(f"{self.source}: "):
                raise
            raise ValueError(f"{self.source}: {error}") from None

    def _is_id(self, name: str) -> bool:
        return name.lower() in self._ids

    def _id_column(self, id: str | None) -> int | None:
        if id is not None and id != "unique_id":
            return self.find(id)
        return self.names.index("unique_id") if "unique_id" in self.names else None

    def _kind(self, j: int) -> str:
        column = self._cells.columns[j]
        if self._is_id(self.names[j]):
            return TEXT
        if not isinstance(column, Coded):
            return NUMBER if column.dtype.kind in "biuf" else DATE
        sample = column.cells[:100]
        rows = np.bincount(column.codes[:1000], minlength=len(sample))
        counts: Counter[str] = Counter()
        for cell, count in zip(sample, rows.tolist(), strict=False):
            counts[cells.kind(cell)] += max(count, 1)
        usual = max((NUMBER, DATE, TEXT), key=counts.__getitem__)
        padded = any(re.fullmatch(r"0\d+", cell_text(cell)) for cell in sample)
        if usual == NUMBER and padded and self.names[j] != "y" and len(self.names) > 1:
            return TEXT
        return usual if counts[usual] else BLANK

    def _name_the_rest(self) -> None:
        """Name unnamed columns by their part, or else by their number."""
        parts: dict[str, list[int]] = {"ds": self.time_columns[:1], "y": self.value_columns()}
        texts = [
            j for j, kind in enumerate(self.kinds) if kind == TEXT and j not in self.time_columns
        ]
        parts["unique_id"] = texts if not any(self.names) and parts["ds"] else []
        for name, places in parts.items():
            if len(places) == 1 and not self.names[places[0]] and name not in self.names:
                self.names[places[0]] = name
                self.id = places[0] if name == "unique_id" else self.id
        self.names = [name or f"column {j + 1}" for j, name in enumerate(self.names)]

    def find(self, name: str | int) -> int:
        """A column by its name, in any case, or by its number from 1."""
        for spelling in (str, lambda text: " ".join(str(text).lower().split())):
            known = [spelling(other) for other in self.names]
            if spelling(name) in known:
                return known.index(spelling(name))
        if re.fullmatch(r"[0-9]{1,9}", str(name)) and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        with self.naming_the_file():
            raise ValueError(f"there is no column {name!r}, only {listed(self.names)}")

    def where(self, j: int, row: int) -> str:
        return (
            f"{self._cells.line_word} {self._cells.lines[row]}, column {self.names[j] or j + 1!r}"
        )

    def raw(self, j: int) -> Any:
        return self._cells.columns[j]

    def numbers(self, j: int) -> np.ndarray:
        column = self.raw(j)
        with self.naming_the_file():
            if not isinstance(column, Coded):
                if column.dtype.kind not in "biuf":
                    raise ValueError(f"the column {self.names[j]!r} holds dates, not numbers")
                return pd.Series(column, copy=False).to_numpy(np.float64, na_value=np.nan)
            values = cells.read_numbers(
                column.cells,
                self._decimal,
                self._cells.separator,
                lambda: self._mark_anywhere,
                lambda code: self.where(j, column.first_row(code)),
            )
        return values[column.codes]

    @functools.cached_property
    def _mark_anywhere(self) -> str | None:
        marks = {
            cells.proven_mark(column.cells) if isinstance(column, Coded) else None
            for column, kind in zip(self._cells.columns, self.kinds, strict=True)
            if kind == NUMBER
        } - {None}
        return marks.pop() if len(marks) == 1 else None

    def texts(self, j: int) -> Any:
        column = self.raw(j)
        if not isinstance(column, Coded):
            return column
        return pd.Index([cell_text(cell) or None for cell in column.cells]).array.take(column.codes)

    def value_columns(self) -> list[int]:
        """The columns of numbers, other than times and unnamed row numbers."""
        found = [j for j, kind in enumerate(self.kinds) if kind in (NUMBER, BLANK)]
        return [j for j in found if j not in self.time_columns and not self._numbers_rows(j)]

    def _numbers_rows(self, j: int) -> bool:
        return (
            j == 0
            and len(self.names) > 1
            and self.names[0] in ("", "column 1")
            and times.counts_rows(self, 0)
        )

    def frame(self, columns: Sequence[int] | None = None) -> pd.DataFrame:
        """The times, if there are any, with these columns as numbers; by default with all."""
        with self.naming_the_file():
            numeric = set(self.value_columns() if columns is None else columns)
            read: dict[str, Any] = {}
            for j, name in enumerate(self.names):
                if j in self.time_columns[:1]:
                    read[self.time_name] = times.read_times(self)
                elif j in numeric:
                    read[name] = self.numbers(j)
                elif j == self.id or (
                    columns is None and j not in self.time_columns and not self._numbers_rows(j)
                ):
                    read[name] = self.texts(j)
            table = pd.DataFrame(read, copy=False)
            table = self._without_total(table, [self.names[j] for j in numeric])
            if self.time_name is not None:
                undated = table[self.time_name].isna().to_numpy()
                if undated.any():
                    place = self.where(self.time_columns[0], int(np.argmax(undated)))
                    raise ValueError(f"{place}: the date is missing")
                if table[self.time_name].dtype == "Int64":
                    table[self.time_name] = table[self.time_name].astype(np.int64)
                when = table[self.time_name]
                if when.is_monotonic_decreasing and not when.is_monotonic_increasing:
                    table = table[::-1].reset_index(drop=True)
            return table

    @property
    def time_name(self) -> str | None:
        if not self.time_columns:
            return None
        j = self.time_columns[0]
        return self.names[j] if len(self.time_columns) == 1 or "ds" in self.names else "ds"

    def _without_total(self, table: pd.DataFrame, numeric: list[str]) -> pd.DataFrame:
        """Without a last row that has no label and is the sum of the others."""
        if self.time_name is not None and not pd.isna(table[self.time_name].iloc[-1]):
            return table
        values = table[[name for name in numeric if name in table]].to_numpy(np.float64)
        if (
            not values.size
            or np.count_nonzero(values[:-1]) < 8
            or not np.isfinite(values[-1]).all()
        ):
            return table
        with np.errstate(all="ignore"):
            above = np.nansum(values[:-1], axis=0)
            stands_out = (
                np.abs(above) > 3 * np.nanmax(np.abs(values[:-1]), initial=0, axis=0)
            ).any()
            if not stands_out or not np.allclose(values[-1], above, rtol=1e-6, atol=0):
                return table
        place = f"{self._cells.line_word} {self._cells.lines[len(table) - 1]}"
        warnings.warn(
            f"{self.source}: {place} is the sum of the rest, and is left out", stacklevel=2
        )
        return table[:-1]

    def whole(self) -> pd.DataFrame:
        """Every column, with series that run across the page turned to run down it."""
        with self.naming_the_file():
            return times.turned(self.frame(), self)

    def series(self, column: str | int | None = None, others: Sequence[int] = ()) -> pd.DataFrame:
        """One series as the first column, with the columns `others`, indexed by time."""
        with self.naming_the_file():
            if column is None and not others and times.runs_across(self):
                table = self.whole()
                if table.shape[1] == 2 and "ds" in table and table.iloc[:, 1].notna().any():
                    return table.set_index("ds")
            j = self._value_column(others) if column is None else self.find(column)
            if j in self.time_columns or j == self.id:
                raise ValueError(f"the column {self.names[j]!r} holds labels, not values")
            table = self.frame([j, *others])
            if self.id is not None and (count := table[self.names[self.id]].nunique()) > 1:
                raise ValueError(
                    f"it holds {count:,} series: use mf.read_table, `mixfast batch` or a PanelMAR"
                )
            if self.time_name is not None:
                table = table.set_index(self.time_name).sort_index(kind="stable")
            if table[self.names[j]].isna().all():
                raise ValueError(f"the column {self.names[j]!r} is empty: it has no values")
            return table[list(dict.fromkeys(self.names[k] for k in (j, *others)))]

    def _value_column(self, others: Sequence[int]) -> int:
        if "y" in self.names:
            return self.names.index("y")
        found = [j for j in self.value_columns() if j not in others and self.kinds[j] != BLANK]
        if len(found) > 1:
            names = listed(self.names[j] for j in found)
            halves = self.names == ["column 1", "column 2"] and self._cells.separator == ","
            hint = ", or pass decimal=',' (--decimal) if each line is one number" if halves else ""
            raise ValueError(
                f"the columns {names} hold numbers: choose one with column= (--column){hint}"
            )
        rest = [
            j for j in range(len(self.names)) if j not in (*self.time_columns, self.id, *others)
        ]
        if not found and not rest:
            raise ValueError("it has no column of values")
        return (found or rest)[-1]  # if it is text, reading it names the first line at fault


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
