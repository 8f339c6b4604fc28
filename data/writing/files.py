"""Write files so that nothing is half written, and nothing of the user's is lost."""

import contextlib
import csv
import hashlib
import io
import json
import math
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from beacontrade.data.errors import InputError
from beacontrade.data.version import FORMAT

RECEIPT = ".beacontrade.json"
PARTIAL_SUFFIX = ".partial"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextlib.contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole and on disk."""
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, content: bytes) -> None:
    with atomic_file(path) as file:
        file.write(content)


def write_new(files: Mapping[Path, bytes], *, force: bool) -> None:
    """Write files that the user named. One with other content is replaced only by force."""
    for path, content in files.items():
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file")
        if path.exists() and not force and path.read_bytes() != content:
            raise InputError(f"{path}: already exists; choose another name, or pass --force")
    for path, content in files.items():
        write_atomically(path, content)


def as_json(document: Any) -> bytes:
    return (json.dumps(document, indent=1, allow_nan=False) + "\n").encode("utf-8")


def csv_bytes(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode("utf-8")


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return None if isinstance(value, float) and math.isnan(value) else value


class OutputFolder:
    """A folder in which only our own, unedited files are ever replaced.

    A receipt in the folder holds the digest of each file that we wrote.
    """

    def __init__(self, path: str | os.PathLike[str], kind: str) -> None:
        self.path, self.kind = Path(path), kind

    def check(self, names: Iterable[str], *, force: bool) -> None:
        """Raise InputError if `write` would refuse, so that no work is wasted."""
        nearest = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest}: is a file; name a folder for the output")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"{nearest}: cannot be written to; name another folder")
        ours = self._ours()
        if ours and (kind := self._receipt().get("kind")) != self.kind:
            raise InputError(f"{self.path}: holds the output of a {kind}; choose another folder")
        for name in names:
            if os.path.lexists(self.path / name) and name not in ours:
                raise InputError(
                    f"{self.path / name}: beacontrade did not write this file, or it was edited "
                    "since; move it, or choose another folder"
                )
        if ours and not force:
            raise InputError(
                f"{self.path}: holds earlier output; choose another folder, or pass --force"
            )

    def write(self, files: Mapping[str, bytes], *, force: bool) -> list[Path]:
        """Write the files, and remove those of an earlier output that they leave stale."""
        self.check(files, force=force)
        earlier = self._ours()
        digests = {name: [_digest(content)] for name, content in files.items()}
        # Until the end the receipt vouches for both versions, so a crash orphans nothing.
        self._write_receipt({n: digests.get(n, []) + earlier.get(n, []) for n in digests | earlier})
        for name, content in files.items():
            write_atomically(self.path / name, content)
        for name in earlier.keys() - files.keys():
            (self.path / name).unlink()
        self._write_receipt(digests)
        return [self.path / name for name in files]

    def _receipt(self) -> dict[str, Any]:
        try:
            receipt = json.loads((self.path / RECEIPT).read_bytes())
            return {"kind": receipt["kind"], "files": dict(receipt["files"])}
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def _ours(self) -> dict[str, list[str]]:
        receipt = self._receipt().get("files", {})
        inside = self.path.resolve()
        files = {name: (self.path / name).resolve() for name in receipt}
        found = {
            n: _digest(f.read_bytes())
            for n, f in files.items()
            if f.is_file() and inside in f.parents
        }
        return {name: [digest] for name, digest in found.items() if digest in receipt[name]}

    def _write_receipt(self, digests: Mapping[str, list[str]]) -> None:
        receipt = {"format": FORMAT, "kind": self.kind, "files": digests}
        write_atomically(
            self.path / RECEIPT, json.dumps(receipt, indent=1, sort_keys=True).encode()
        )


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
