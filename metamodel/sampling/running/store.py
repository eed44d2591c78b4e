"""Finished runs, kept in SQLite as they arrive, so that no crash can lose or tear one."""

import errno
import json
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

from metamodel.errors import InputError
from metamodel.sampling.running.orders import Piece
from metamodel.sampling.workers.contract import Failure

FORMAT_VERSION = 1
# Every commit outlives the process. One in this long also waits for the disk, against power cuts.
_SECONDS_BETWEEN_SYNCS = 1.0

_SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS pieces (
    key BLOB, first INTEGER, size INTEGER, numbers BLOB, method TEXT, seconds REAL, notes TEXT,
    failure TEXT
);
CREATE INDEX IF NOT EXISTS by_key ON pieces (key);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Store:
    """With no path it is in memory. Only one process can have a file open."""

    def __init__(self, path: Path | None = None) -> None:
        self._path, self._synced = path, time.monotonic()
        with self._explaining():
            self._db = sqlite3.connect(path or ":memory:", timeout=0)
        try:
            with self._explaining():
                # An exclusive log needs no shared memory, so it works on a network disk too.
                self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
                self._db.execute("PRAGMA trusted_schema = OFF")
                self._check_format()
                self._db.execute("PRAGMA journal_mode = WAL")
                self._db.executescript(_SCHEMA)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._db.close()

    def pieces(self, key: bytes) -> list[Piece]:
        with self._explaining():
            rows = self._db.execute("SELECT * FROM pieces WHERE key = ?", (key,)).fetchall()
        return [
            Piece._make([*row[1:-1], row[-1] and Failure(*json.loads(row[-1]))]) for row in rows
        ]

    def add(self, pieces: Iterable[tuple[bytes, Piece]]) -> None:
        rows = [
            (key, *piece[:-1], piece.failure and json.dumps(astuple(piece.failure)))
            for key, piece in pieces
        ]
        with self._writing(sync=time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS):
            self._db.executemany("INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def forget_failures(self, kind: str | None = None) -> None:
        """So that they are tried again."""
        start = json.dumps([kind])[:-1] if kind else ""
        with self._writing():
            self._db.execute("DELETE FROM pieces WHERE failure LIKE ?", (f"{start}%",))

    def has_runs(self) -> bool:
        with self._explaining():
            return bool(self._db.execute("SELECT 1 FROM pieces").fetchone())

    def seconds_of_work(self) -> float:
        with self._explaining():
            return self._db.execute("SELECT total(seconds) FROM pieces").fetchone()[0]

    def note(self, name: str, default: Any = None) -> Any:
        with self._explaining():
            row = self._db.execute("SELECT value FROM notes WHERE name = ?", (name,)).fetchone()
        return json.loads(row[0]) if row else default

    def set_note(self, name: str, value: Any) -> None:
        with self._writing():
            self._db.execute("REPLACE INTO notes VALUES (?, ?)", (name, json.dumps(value)))

    def _check_format(self) -> None:
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self._path} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade des-metamodel."
            )
        if not version and self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise InputError(f"{self._path} is another program's. Name another folder.")

    @contextmanager
    def _writing(self, sync: bool = True) -> Iterator[None]:
        with self._explaining():
            self._db.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
            with self._db:
                yield
        if sync:
            self._synced = time.monotonic()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code, path = getattr(error, "sqlite_errorcode", 0) & 0xFF, str(self._path)
            if code == sqlite3.SQLITE_BUSY:
                message = f"{path} is in use by another campaign. Wait, or name another folder."
                raise InputError(message) from error
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                message = f"{path} is damaged. Delete it, and its runs will be made again."
                raise InputError(message) from error
            number = errno.ENOSPC if code == sqlite3.SQLITE_FULL else errno.EIO
            raise OSError(number, str(error), path) from error


def store_folder(out: str | os.PathLike[str] | None) -> Path | None:
    if out is None:
        return None
    if Path(out).is_file():
        raise InputError(f"{out} is a file. out takes a folder.")
    Path(out).mkdir(parents=True, exist_ok=True)
    return Path(out)
