"""What the readers of all workbook formats give: sheets, and cells that show more than a value."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from beacontrade.data.errors import InputError
from beacontrade.data.parsing.text import MAX_BYTES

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
    """A cell that holds something other than a value. It matters only if a column needs it."""

    cause: str
    text: str = "?"

    def __str__(self) -> str:
        return self.text


class Dated(Unreadable):
    """A date or a time. It is no number, however it is shown, but it may be a name."""

    def __init__(self, text: str) -> None:
        super().__init__(f"holds the date or time {text}; format the cell as a number", text)


NO_VALUE = Unreadable(
    "a formula that was never calculated, so it has no stored value; open the workbook in a "
    "spreadsheet, and save it again"
)
# As the spreadsheets of the commonest languages show them, and export them to text.
ERROR_TEXT = re.compile(
    r"#(N/[AD]|NV|DIV/0!|[^\W\d_a-z]{3,12}[!?]|¡[^\W\d_a-z]+(/0)?!)|Err\s?:\s?\d{3}"
)


def error_cell(text: str) -> Unreadable:
    return Unreadable(f"holds the error {text}; mend it", text)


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
        f"{source}: more than the limit of {MAX_ROWS:,} rows; "
        "merge like devices by count, or thin it"
    )


def too_many_cells(source: str) -> InputError:
    return InputError(f"{source}: more than the limit of {MAX_CELLS:,} cells; keep only the table")
