"""What the readers of all workbook formats give: sheets, and cells that show more than a value."""

import functools
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from beacontrade.data.errors import InputError
from beacontrade.data.reading.text import MAX_BYTES
from beacontrade.data.reading.units import AS_IT_IS, parse_unit

MAX_ROWS = 200_000
MAX_COLUMNS = 500
MAX_CELLS = 10_000_000
HEADER_WITHIN = 200

# A row's number in its file, and its cells.
Line = tuple[int, Sequence[Any]]


class Merge(NamedTuple):
    """Rows count from 1 and columns from 0. All four ends belong to it."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass(frozen=True)
class Sheet:
    """`merges` and `hidden`, which has row numbers, are whole once `lines` has been read."""

    title: str
    is_visible: bool
    lines: Callable[[], Iterable[Line]]
    merges: list[Merge] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class Unreadable:
    """A cell that holds something other than a value."""

    cause: str


NO_VALUE = Unreadable("a formula with no stored value; open the workbook and save it again")


class Shown(float):
    """A number whose format shows leading zeros, as `007` does, or a unit, as `5 mW` does."""

    text = ""
    unit = ""


def as_shown(value: float, number_format: str) -> float:
    digits, unit = _read_format(number_format)
    if not (digits or unit):
        return value
    shown = Shown(value)
    shown.unit = unit
    if digits and shown.is_integer():
        shown.text = str(int(value)).zfill(digits)
    return shown


@functools.lru_cache(maxsize=256)
def _read_format(number_format: str) -> tuple[int, str]:
    first = number_format.partition(";")[0]
    literal = "".join(map("".join, re.findall(r'"([^"]*)"|\\(.)', first))).strip()
    if parse_unit(literal):
        return 0, literal
    # A cell that shows 60% holds 0.6.
    return len(first) * bool(re.fullmatch("00+", first)), AS_IT_IS * ("%" in first)


def open_archive(content: bytes, source: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError(
            f"{source}: unpacks to more than the limit of {MAX_BYTES // 10**6} MB; "
            "save the sheet as CSV"
        )
    return archive


def too_many_rows(source: str) -> InputError:
    return InputError(
        f"{source}: more than the limit of {MAX_ROWS:,} rows; merge like rows by count"
    )


def too_many_cells(source: str) -> InputError:
    return InputError(
        f"{source}: more than the limit of {MAX_CELLS:,} cells; keep only the device table"
    )
