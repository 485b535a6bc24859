"""Finished chunks of a run, kept in SQLite. docs/studies.md describes the format."""

import errno
import io
import json
import os
import sqlite3
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixfast import __version__

Arrays = dict[str, NDArray[Any]]

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"mxfc")
_TABLES = (
    "CREATE TABLE run (kind TEXT NOT NULL, design TEXT NOT NULL, mixfast TEXT NOT NULL)",
    "CREATE TABLE chunks (stream TEXT NOT NULL, start INTEGER NOT NULL, stop INTEGER NOT NULL, "
    "crc32 INTEGER NOT NULL, arrays BLOB NOT NULL, UNIQUE (stream, start))",
)
_DISK_FAULTS = {
    sqlite3.SQLITE_FULL: errno.ENOSPC,
    sqlite3.SQLITE_IOERR: errno.EIO,
    sqlite3.SQLITE_CANTOPEN: errno.EACCES,
    sqlite3.SQLITE_READONLY: errno.EACCES,
    sqlite3.SQLITE_PERM: errno.EACCES,
    sqlite3.SQLITE_BUSY: errno.EBUSY,
}
_START_AGAIN = "delete it, or give another path, to start again"


class Checkpoint:
    """The chunks of one run. `design` is everything that decides their contents, as JSON data."""

    def __init__(self, path: str | os.PathLike[str], kind: str, design: Mapping[str, Any]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a file's path, not {path!r}")
        self.path = Path(path).expanduser()
        if self.path.is_dir():
            raise ValueError(f"the checkpoint {self.path} is a folder: give a file's path")
        if not self.path.parent.is_dir():
            raise ValueError(f"the folder of the checkpoint {self.path} does not exist")
        with self._named_errors():
            # The default rollback journal, unlike WAL, works on a cluster's shared disks.
            self._db = sqlite3.connect(self.path.absolute(), isolation_level=None)
            try:
                self._open(kind, json.loads(json.dumps(design)))
            except BaseException:
                self._db.close()
                raise

    def _open(self, kind: str, design: dict[str, Any]) -> None:
        db = self._db
        with db:
            db.execute("BEGIN IMMEDIATE")
            if self.path.stat().st_size == 0:
                db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                for table in _TABLES:
                    db.execute(table)
                row = (kind, json.dumps(design), __version__)
                db.execute("INSERT INTO run VALUES (?, ?, ?)", row)
            elif db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise ValueError(f"{self.path} is not a mixfast checkpoint: give another path")
        if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
            raise ValueError(
                f"the checkpoint {self.path} has format version {version}, and this mixfast reads "
                f"up to {FORMAT_VERSION}: upgrade mixfast"
            )
        try:
            stored_kind, text, release = db.execute("SELECT * FROM run").fetchone()
            stored = dict(json.loads(text))
        except (TypeError, ValueError):
            raise self._damaged("its design cannot be read") from None
        changes = list(_differences(stored, design))
        if stored_kind != kind:
            changes = [f"it holds a {stored_kind}, not a {kind}"]
        if changes:
            more = f"; and {len(changes) - 5} more" if len(changes) > 5 else ""
            raise ValueError(
                f"the checkpoint {self.path} is from another design "
                f"({'; '.join(changes[:5])}{more}): {_START_AGAIN}"
            )
        if release != __version__:
            warnings.warn(
                f"the checkpoint {self.path} was begun by mixfast {release}, and this is "
                f"{__version__}: the result may differ from an unbroken run's",
                stacklevel=2,
            )

    def next_span(self, stream: str, start: int, stop: int) -> tuple[int, int] | None:
        """The first stored chunk that lies within `start` and `stop`."""
        query = (
            "SELECT start, stop FROM chunks WHERE stream = ? AND start >= ? AND stop <= ? "
            "ORDER BY start LIMIT 1"
        )
        with self._named_errors():
            span = self._db.execute(query, (stream, start, stop)).fetchone()
        if span and not (set(map(type, span)) == {int} and start <= span[0] < span[1] <= stop):
            raise self._damaged("a chunk has an impossible range")
        return span

    def load(self, stream: str, start: int, stop: int) -> Arrays:
        query = "SELECT crc32, arrays FROM chunks WHERE stream = ? AND start = ?"
        with self._named_errors():
            crc, blob = self._db.execute(query, (stream, start)).fetchone() or (None, None)
        if not isinstance(blob, bytes) or crc != _crc(stream, start, stop, blob):
            raise self._damaged(f"items {start} to {stop - 1} fail their checksum")
        try:
            with np.load(io.BytesIO(blob), allow_pickle=False) as stored:
                return dict(stored)
        except Exception:  # zipfile and NumPy raise many kinds
            raise self._damaged(f"items {start} to {stop - 1} cannot be read") from None

    def save(self, stream: str, start: int, stop: int, arrays: Arrays) -> None:
        for name, array in arrays.items():
            if array.dtype.hasobject:
                raise TypeError(f"{name} holds Python objects, which a checkpoint cannot store")
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)  # type: ignore[arg-type]
        blob = buffer.getvalue()
        row = (stream, start, stop, _crc(stream, start, stop, blob), blob)
        with self._named_errors():
            self._db.execute("INSERT OR IGNORE INTO chunks VALUES (?, ?, ?, ?, ?)", row)

    def close(self) -> None:
        self._db.close()

    def _damaged(self, cause: str) -> ValueError:
        return ValueError(f"the checkpoint {self.path} is damaged ({cause}): {_START_AGAIN}")

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in _DISK_FAULTS:
                raise OSError(
                    _DISK_FAULTS[code],
                    f"cannot write the checkpoint {self.path} ({error}). What it holds is safe: "
                    "make room or fix the cause, then run the same command to resume",
                ) from None
            if code == sqlite3.SQLITE_NOTADB:
                raise ValueError(
                    f"{self.path} is not a mixfast checkpoint, or is damaged: give another path"
                ) from None
            raise self._damaged(str(error)) from None


def _crc(stream: str, start: int, stop: int, blob: bytes) -> int:
    return zlib.crc32(blob, zlib.crc32(f"{stream}:{start}:{stop}".encode()))


def _differences(then: Any, now: Any, place: str = "") -> Iterator[str]:
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then | now:
            yield from _differences(then.get(key), now.get(key), f"{place} {key}".strip())
    elif json.dumps(then, sort_keys=True) != json.dumps(now, sort_keys=True):
        yield f"{place} was {_brief(then)}, and is now {_brief(now)}"


def _brief(value: Any) -> str:
    text = "not set" if value is None else str(value)
    return text if len(text) <= 120 else f"{text[:117]}..."
