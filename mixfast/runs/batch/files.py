"""A batch's input file. A large Parquet file is read in parts; any other, whole."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixfast import limits
from mixfast.io.sources import parquet_modules
from mixfast.io.tables import Table
from mixfast.results.columns import find_column, listed, time_column
from mixfast.runs.batch.reading import File, Names, part_bounds
from mixfast.runs.batch.series import groups
from mixfast.runs.batch.shelf import Shelf, Shelved

_USUAL = Names()


def tables_in(file: File, names: Names) -> Iterator[tuple[pd.DataFrame, Names]]:
    names = names._replace(value=file.column or names.value)
    id, time, value = (
        None if name == usual else str(name)
        for name, usual in zip(names[:3], _USUAL[:3], strict=True)
    )
    given = {key: option for key, option in file.options.items() if option is not None}
    options: dict[str, Any] = {"id": id, "time": time} | given
    if _is_parquet(file.source):
        yield from _parquet_tables(Path(file.source).expanduser(), names, options, value)
    else:
        yield _whole(file.source, names, options, value)


def _whole(
    source: Any, names: Names, options: dict[str, Any], value: str | None
) -> tuple[pd.DataFrame, Names]:
    table = Table(source, **options).panel(value, names.regressors)
    return table, Names(exog=names.exog, weight_exog=names.weight_exog)


def _is_parquet(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike) or not Path(source).expanduser().is_file():
        return False
    with open(Path(source).expanduser(), "rb") as file:
        return file.read(4) == b"PAR1"


def _parquet_tables(
    path: Path, names: Names, options: dict[str, Any], value: str | None
) -> Iterator[tuple[pd.DataFrame, Names]]:
    pyarrow, parquet = parquet_modules()
    try:
        with parquet.ParquetFile(path, pre_buffer=False, buffer_size=1 << 20) as file:
            blank = _as_pandas(file.schema_arrow.empty_table())
            names = names._replace(id=options["id"] or names.id, time=options["time"] or names.time)
            id = find_column(blank, names.id) or find_column(blank, "id")
            time = None if names.time == "none" else time_column(blank, names.time)
            large = file.metadata.num_rows * blank.shape[1] > limits.BATCH_PART_CELLS
            if id is None and not large:
                yield _whole(path, names, options, value)
                return
            for name, usual in zip(names[:3], _USUAL[:3], strict=True):
                if name not in (usual, "none") and find_column(blank, name) is None:
                    raise ValueError(f"{path} has no column {name!r}, only {listed(blank.columns)}")
            labels = [str(label) for label in (id, time) if label is not None]
            own = names._replace(id=id or "unique_id", time=time or "ds")
            if id is None:
                tables = _wide_parts(file, labels, [n for n in blank.columns if n not in labels])
            else:
                found = [find_column(blank, name) for name in (names.value, *names.regressors)]
                wanted = list(blank.columns) if None in found else [*labels, *map(str, found)]
                tables = _long_parts(file, str(id), list(dict.fromkeys(wanted)))
            for table in tables:
                yield _as_pandas(table), own
    except (pyarrow.ArrowException, OSError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        raise ValueError(f"{path}: the Parquet file is damaged ({error})") from None


def _as_pandas(table: Any) -> pd.DataFrame:
    """Every stored column as a column, with dates as NumPy's and not as objects."""
    frame = table.to_pandas(ignore_metadata=True, date_as_object=False)
    numbering = [n for n in frame if n.startswith("__index_level") and frame[n].dtype.kind == "i"]
    return frame.drop(columns=numbering)


def _wide_parts(file: Any, labels: list[str], columns: list[str]) -> Iterator[Any]:
    width = max(1, limits.BATCH_PART_CELLS // max(file.metadata.num_rows, 1))
    for start in range(0, len(columns), width):
        yield file.read([*labels, *columns[start : start + width]])


def _long_parts(file: Any, id: str, columns: list[str]) -> Iterator[Any]:
    """Count each id's rows, deal the rows out to parts on disk, then take up each part."""
    import pyarrow

    def pieces(wanted: list[str]) -> Iterator[tuple[Any, np.ndarray, pd.Index]]:
        size = max(1, limits.BATCH_PART_CELLS // 4)
        for piece in file.iter_batches(size, columns=wanted, use_threads=False):
            if piece.column(id).null_count:
                raise ValueError(f"the column {id!r} has a row with no id")
            coded = piece.column(id).dictionary_encode()
            yield piece, coded.indices.to_numpy(), pd.Index(coded.dictionary.to_pandas())

    counts = None
    for _, codes, ids in pieces([id]):
        found = pd.Series(np.bincount(codes, minlength=len(ids)), ids)
        counts = found if counts is None else counts.add(found, fill_value=0)
    if counts is None:
        return
    counts = counts.sort_index()
    bounds = part_bounds(counts.to_numpy(np.int64), max(1, len(columns) - 2))
    shelf = Shelf(0 if len(bounds) > 2 else None)
    dealt: dict[int, list[Shelved]] = {}
    for piece, codes, ids in pieces(columns):
        numbers = np.searchsorted(bounds, counts.index.get_indexer(ids), "right")
        for number, rows in groups(numbers[codes]):
            sink = pyarrow.BufferOutputStream()
            with pyarrow.ipc.new_stream(sink, piece.schema) as writer:
                writer.write(piece.take(rows))
            stored = shelf.put(np.frombuffer(sink.getvalue(), np.uint8)[None])
            dealt.setdefault(number, []).append(stored)
    for number in sorted(dealt):
        streams = (pyarrow.ipc.open_stream(pyarrow.py_buffer(s.get()[0])) for s in dealt[number])
        yield pyarrow.concat_tables([stream.read_all() for stream in streams])
