"""Turn a delimited text file, a workbook or a DataFrame into rows of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.data.errors import InputError, warn
from beacontrade.data.reading.text import MAX_BYTES, decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 200_000
MAX_COLUMNS = 500
HEADER_WITHIN = 200

# How many of a row's cells are known column names.
HeaderScore = Callable[[Sequence[Any]], int]


@dataclass(frozen=True)
class Unreadable:
    """A cell that holds something other than a value."""

    cause: str


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its number in the file."""

    source: str
    rows: list[tuple[int, Sequence[Any]]]
    delimiter: str = ""


class PaddedNumber(int):
    """A workbook's whole number that is shown with leading zeros, as `007` is."""

    shown: str


def read_grid(path: Path, score: HeaderScore) -> Grid:
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _workbook_grid(content, str(path), score)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as .xlsx or CSV")
    return _text_grid(decode(content, str(path)), str(path), score)


def frame_grid(frame: pd.DataFrame) -> Grid:
    if str(frame.index.name).strip().lower() == "name" and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = itertools.chain([list(frame.columns)], cells)
    return Grid("DataFrame", _filled(enumerate(rows), "DataFrame"))


def _filled(
    rows: Iterable[tuple[int, Sequence[Any]]], source: str
) -> list[tuple[int, Sequence[Any]]]:
    kept = []
    for number, cells in rows:
        if any(cell is not None and str(cell).strip() for cell in cells):
            kept.append((number, cells))
            if len(kept) > MAX_ROWS + HEADER_WITHIN:
                raise too_many_rows(source)
    return kept


def too_many_rows(source: str) -> InputError:
    return InputError(
        f"{source}: more than the limit of {MAX_ROWS:,} rows; merge like rows by count"
    )


def _text_grid(text: str, source: str, score: HeaderScore) -> Grid:
    lines = io.StringIO(text).readlines()
    declared = re.match(r'\s*"?sep=(.)"?[,;\t ]*$', text[:200].split("\n")[0], re.IGNORECASE)
    delimiters = declared[1] if declared else ",;\t|"
    # Lines are tried one by one, so that a stray quote in a title cannot swallow the header.
    head = itertools.islice(
        ((n, line) for n, line in enumerate(lines) if line.strip()), HEADER_WITHIN
    )
    trials = [
        (score(next(csv.reader([line[:20_000]], delimiter=mark, skipinitialspace=True))), -n, mark)
        for n, line in head
        for mark in delimiters
    ]
    _, before, delimiter = max(trials, key=lambda trial: trial[:2], default=(0, 0, ","))
    return Grid(
        source, _filled(_records(lines[-before:], delimiter, -before, source), source), delimiter
    )


def _records(
    lines: list[str], delimiter: str, skipped: int, source: str
) -> Iterator[tuple[int, Sequence[Any]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number, first_line = skipped, 0
    try:
        for number, cells in enumerate(reader, skipped + 1):
            spans_lines = reader.line_num > first_line + 1
            if spans_lines and "".join(lines[first_line : reader.line_num]).count('"') % 2:
                raise InputError(f'{source}: row {number}: a quote (") is never closed')
            first_line = reader.line_num
            yield number, cells
    except csv.Error as error:
        raise InputError(f"{source}: row {number + 1}: {error}; is a quote left open?") from None


def _workbook_grid(content: bytes, source: str, score: HeaderScore) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(
                    f"{source}: unpacks to more than the limit of {MAX_BYTES // 10**6} MB; "
                    "save the sheet as CSV"
                )
            sheets = [name for name in archive.namelist() if "worksheets/" in name]
            has_formulas = any(re.search(rb"<(\w+:)?f[ >]", archive.read(name)) for name in sheets)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which do not matter to a reader of values.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _best_sheet(content, source, score, has_formulas)
    except (InputError, Warning):
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in zipfile or the XML parser.
        raise InputError(
            f"{source}: not a readable .xlsx workbook ({error}); save it again"
        ) from None


def _best_sheet(content: bytes, source: str, score: HeaderScore, has_formulas: bool) -> Grid:
    from openpyxl import load_workbook

    def rows_of(sheet: Any) -> Any:
        sheet.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
        return sheet.iter_rows()

    def sheet_score(sheet: Any) -> int:
        head = itertools.islice(rows_of(sheet), HEADER_WITHIN)
        return max((score([cell.value for cell in row]) for row in head), default=0)

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = [sheet for sheet in visible if sheet_score(sheet) >= 2] or visible[:1]
    sheet = tables[0]
    if len(tables) > 1:
        warn(f"{source}: several sheets hold a table; only the first, {sheet.title!r}, is read")
    typed: Any = itertools.repeat(())
    if has_formulas:
        typed = rows_of(load_workbook(io.BytesIO(content), read_only=True)[sheet.title])
    rows = (
        [
            _cell_value(*pair)
            for pair in itertools.zip_longest(row[: MAX_COLUMNS + 1], formulas[: MAX_COLUMNS + 1])
        ]
        for row, formulas in zip(rows_of(sheet), typed, strict=False)
    )
    return Grid(source, _filled(enumerate(rows, 1), source))


def _cell_value(cell: Any, typed: Any) -> Any:
    value = cell.value
    if value is None and typed is not None and typed.data_type == "f" and cell.data_type != "str":
        return Unreadable("a formula with no stored value; open the workbook and save it again")
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        padded = PaddedNumber(value)
        padded.shown = str(value).zfill(len(cell.number_format))
        return padded
    return value
