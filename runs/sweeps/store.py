"""The finished points of a study, safe against a kill, a full disk and a second run."""

import contextlib
import errno
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from beacontrade.data.errors import InputError
from beacontrade.data.version import FORMAT, VERSION
from beacontrade.data.writing.files import PARTIAL_SUFFIX
from beacontrade.runs.sweeps.jobs import Answer

DATABASE, LOCK = "points.sqlite", ".lock"
# SQLite's header has room for a number that says whose file it is.
_APPLICATION_ID = int.from_bytes(b"bctr")


class Store:
    """Each `put` is one transaction: a point is there in whole, or not at all."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def get(self, key: str) -> Answer | None:
        row = self._database.execute("SELECT answer FROM points WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else None

    def is_done(self, key: str) -> bool:
        """A failed point is kept for the table, but is not done."""
        answer = self.get(key)
        return answer is not None and answer["status"] != "failed"

    def put(self, key: str, answer: Answer) -> None:
        row = (key, VERSION, json.dumps(answer))
        self._database.execute("INSERT OR REPLACE INTO points VALUES (?, ?, ?)", row)


@contextlib.contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Hold the folder for this run alone. The system frees the lock if the run is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / DATABASE
    try:
        with (
            FileLock(folder / LOCK, timeout=0),
            contextlib.closing(sqlite3.connect(path, isolation_level=None)) as database,
        ):
            _prepare(database, path)
            for leftover in folder.glob(f"**/.{'[0-9a-f]' * 32}{PARTIAL_SUFFIX}"):
                leftover.unlink()
            yield Store(database)
    except Timeout:
        raise InputError(
            f"{folder}: another run is using this folder; wait for it to end"
        ) from None
    except sqlite3.OperationalError as error:
        code = errno.ENOSPC if error.sqlite_errorcode == sqlite3.SQLITE_FULL else errno.EIO
        advice = "finished points are kept, so free some space and run the same command again"
        raise OSError(code, f"{error}; {advice}", str(path)) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: {error}; move it away to run the study afresh") from None


def _prepare(database: sqlite3.Connection, path: Path) -> None:
    def ask(query: str) -> int:
        return int(database.execute(query).fetchone()[0])

    if not ask("SELECT count(*) FROM sqlite_master"):
        database.executescript(
            f"BEGIN; PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
            "CREATE TABLE points (key TEXT PRIMARY KEY, version TEXT, answer TEXT); COMMIT;"
        )
    if ask("PRAGMA application_id") != _APPLICATION_ID:
        raise InputError(f"{path}: beacontrade did not write this file; choose another folder")
    if (stored := ask("PRAGMA user_version")) != FORMAT:
        raise InputError(f"{path}: has format {stored}, and this version reads {FORMAT}; upgrade")
