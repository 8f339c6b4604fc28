"""The finished points of a study, safe against a kill, a full disk and a second run."""

import contextlib
import errno
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from beacontrade.data.errors import InputError, warn
from beacontrade.data.version import FORMAT, format_fault
from beacontrade.data.writing.files import PARTIAL_SUFFIX
from beacontrade.runs.sweeps.jobs import Answer

DATABASE, LOCK = "points.sqlite", ".lock"
# SQLite's header has room for a number that says whose file it is.
_APPLICATION_ID = int.from_bytes(b"bctr")
# A viewer that holds the file is waited for: briefly in silence, and then with a word.
BUSY_SECONDS, QUIET_TRIES, MOST_TRIES = 0.5, 4, 7200
_CAUSES = {
    sqlite3.SQLITE_FULL: (errno.ENOSPC, "the disk is full; free some space"),
    sqlite3.SQLITE_BUSY: (errno.EBUSY, "another program has held this file for an hour; close it"),
    sqlite3.SQLITE_READONLY: (errno.EACCES, "the file is read-only; allow writing to it"),
    sqlite3.SQLITE_CANTOPEN: (errno.EACCES, "the file cannot be opened; check its permissions"),
}


class Store:
    """Each `put` is one transaction: a point is there in whole, or not at all."""

    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self._path = database, path

    def get(self, key: str) -> Answer | None:
        """A point of the first release knows the version of beacontrade alone."""
        rows = self._run("SELECT version, answer FROM points WHERE key = ?", key)
        return {"versions": {"beacontrade": rows[0][0]}} | json.loads(rows[0][1]) if rows else None

    def is_done(self, key: str) -> bool:
        """A failed point is kept for the table, but is not done."""
        answer = self.get(key)
        return answer is not None and answer["status"] != "failed"

    def put(self, key: str, answer: Answer) -> None:
        row = (key, answer["versions"]["beacontrade"], json.dumps(answer))
        self._run("INSERT OR REPLACE INTO points VALUES (?, ?, ?)", *row)

    def prepare(self) -> None:
        if not self._run("SELECT name FROM sqlite_master"):
            for statement in (
                "BEGIN EXCLUSIVE",
                f"PRAGMA application_id = {_APPLICATION_ID}",
                f"PRAGMA user_version = {FORMAT}",
                "CREATE TABLE points (key TEXT PRIMARY KEY, version TEXT, answer TEXT)",
                "COMMIT",
            ):
                self._run(statement)
        if self._run("PRAGMA application_id")[0][0] != _APPLICATION_ID:
            raise InputError(
                f"{self._path}: beacontrade did not write this file; choose another folder"
            )
        if fault := format_fault(self._run("PRAGMA user_version")[0][0]):
            raise InputError(f"{self._path}: {fault}")

    def _run(self, statement: str, *values: str) -> list[Any]:
        for tries in range(1, MOST_TRIES):
            try:
                return self._database.execute(statement, values).fetchall()
            except sqlite3.OperationalError as error:
                if _code(error) != sqlite3.SQLITE_BUSY:
                    raise
            if tries == QUIET_TRIES:
                warn(f"{self._path}: waiting for another program, which holds this file open")
        return self._database.execute(statement, values).fetchall()


def _code(error: sqlite3.Error) -> int:
    return error.sqlite_errorcode & 0xFF


@contextlib.contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Hold the folder for this run alone. The system frees the lock if the run is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / DATABASE
    try:
        with (
            FileLock(folder / LOCK, timeout=0),
            contextlib.closing(
                sqlite3.connect(path, timeout=BUSY_SECONDS, isolation_level=None)
            ) as database,
        ):
            store = Store(database, path)
            store.prepare()
            for leftover in folder.glob(f"**/.{'[0-9a-f]' * 32}{PARTIAL_SUFFIX}"):
                leftover.unlink()
            yield store
    except Timeout:
        raise InputError(
            f"{folder}: another run is using this folder; wait for it to end"
        ) from None
    except sqlite3.OperationalError as error:
        code, cause = _CAUSES.get(
            _code(error), (errno.EIO, f"{error}; check the disk and any quota")
        )
        advice = "and run the same command again; finished points are kept"
        raise OSError(code, f"{cause}, {advice}", str(path)) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: {error}; move it away to run the study afresh") from None
