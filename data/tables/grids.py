"""Turn a delimited text file, a workbook or a DataFrame into rows of cells."""

from __future__ import annotations

import bisect
import contextlib
import csv
import io
import itertools
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.data.errors import InputError, some, suggestion, warn
from beacontrade.data.parsing.text import decode, read_bytes
from beacontrade.data.tables import sheets
from beacontrade.data.tables.file_kinds import COMPOUND, ZIP, other_format
from beacontrade.data.tables.sheets import HEADER_WITHIN, MAX_COLUMNS, MAX_ROWS, Line, Merge, Sheet

if TYPE_CHECKING:
    import pandas as pd

# How many of a row's cells are known column names.
HeaderScore = Callable[[Sequence[Any]], int]


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its number in the file."""

    source: str
    rows: list[Line]
    delimiter: str = ""
    hidden: Collection[int] = ()
    # The rows that are one cell, merged across several columns.
    banners: Collection[int] = ()
    # The lines of a text file that stand above its rows.
    preamble: Sequence[str] = ()


def read_grid(
    path: Path, score: HeaderScore, sheet: str | None = None, *, can_choose: bool = False
) -> Grid:
    content = read_bytes(path)
    if other := other_format(content):
        raise InputError(f"{path}: is {other}, which is not read; save the table as .xlsx or CSV")
    if content.startswith((ZIP, COMPOUND)):
        return _workbook_grid(content, str(path), score, sheet, can_choose)
    if sheet is not None:
        raise InputError(f"{path}: is no workbook, so it has no sheet {sheet!r}; leave that out")
    return _text_grid(decode(content, str(path)), str(path), score)


def frame_grid(frame: pd.DataFrame) -> Grid:
    if str(frame.index.name).strip().lower() == "name" and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    levels = range(-frame.columns.nlevels, 0)
    header = [(level + 1, list(frame.columns.get_level_values(level))) for level in levels]
    return Grid("DataFrame", _filled(itertools.chain(header, enumerate(cells, 1)), "DataFrame"))


def clean(cell: Any) -> str:
    """A cell's text, with every kind of space and line break made a plain one."""
    text = "" if cell is None else str(cell)
    text = re.sub("\r\n?", "\n", text) if "\r" in text else text
    return (text if text.isascii() else text.translate(_SPACES)).strip()


_SPACES = str.maketrans(
    dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F], " ")
    | dict.fromkeys([0x200B, 0x2060, 0xFEFF])
)


def _filled(rows: Iterable[Line], source: str) -> list[Line]:
    kept = []
    for number, cells in rows:
        if any(cell is not None and str(cell).strip() for cell in cells):
            kept.append((number, cells))
            if len(kept) > MAX_ROWS + HEADER_WITHIN:
                raise sheets.too_many_rows(source)
    return kept


def _text_grid(text: str, source: str, score: HeaderScore) -> Grid:
    lines = io.StringIO(text).readlines()
    declared = re.match(r'\s*"?sep=(.)"?[,;\t ]*$', text[:200].split("\n")[0], re.IGNORECASE)
    delimiters = declared[1] if declared else ",;\t|"
    # Lines are tried one by one, so that a stray quote in a title cannot swallow the header.
    head = itertools.islice(
        ((n, line) for n, line in enumerate(lines) if line.strip()), HEADER_WITHIN
    )
    split = [
        (next(csv.reader([line[:20_000]], delimiter=mark, skipinitialspace=True)), n, mark)
        for n, line in head
        for mark in delimiters
        if mark in line or mark == delimiters[0]
    ]
    trials = [(score(cells), -n, len(cells), mark, n) for cells, n, mark in split]
    *_, delimiter, start = max(trials, key=lambda trial: trial[:3], default=(0, 0, 0, ",", 0))
    # The line before may be the header's upper row, or the start of a cell that wraps.
    if start and delimiter in lines[start - 1] and not lines[start - 1].count('"') % 2:
        start -= not (declared and start == 1)
    elif start and lines[start].count('"') % 2:
        opening = [n for n in range(max(start - 20, 0), start) if lines[n].count('"') % 2]
        start = opening[-1] if opening else start
    rows = _filled(_records(lines[start:], delimiter, start, source), source)
    return Grid(source, rows, delimiter, preamble=lines[:start])


def _records(lines: list[str], delimiter: str, skipped: int, source: str) -> Iterator[Line]:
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


def _workbook_grid(
    content: bytes, source: str, score: HeaderScore, wanted: str | None, can_choose: bool
) -> Grid:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which do not matter to a reader of values.
            warnings.filterwarnings("ignore", module="openpyxl")
            sheet = _chosen(_sheets(content, source), source, score, wanted, can_choose)
            rows = _filled(sheet.lines(), source)
    except (InputError, Warning):
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in its reader.
        kind = ".xlsx or .ods" if content.startswith(ZIP) else ".xls"
        raise InputError(
            f"{source}: not a readable {kind} workbook ({str(error)[:200]}); if it is damaged or "
            "encrypted, save it again without a password"
        ) from None
    banners = _fill_merges(rows, sheet.merges, source)
    return Grid(source, rows, hidden=sheet.hidden, banners=banners)


def _sheets(content: bytes, source: str) -> list[Sheet]:
    """Each format's reader is loaded only when a file needs it."""
    if content.startswith(COMPOUND):
        from beacontrade.data.tables.xls import xls_sheets

        return xls_sheets(content, source)
    archive = sheets.open_archive(content, source)
    if "content.xml" in archive.namelist():
        from beacontrade.data.tables.ods import ods_sheets

        return ods_sheets(archive, source)
    from beacontrade.data.tables.xlsx import xlsx_sheets

    return xlsx_sheets(content, archive, source)


def _chosen(
    every: list[Sheet], source: str, score: HeaderScore, wanted: str | None, can_choose: bool
) -> Sheet:
    if wanted is not None:
        titled = {sheet.title.strip().lower(): sheet for sheet in every}
        if wanted.strip().lower() not in titled:
            titles = [sheet.title for sheet in every]
            raise InputError(f"{source}: has no sheet {wanted!r}; {suggestion(wanted, titles)}")
        return titled[wanted.strip().lower()]

    def holds_a_table(sheet: Sheet) -> bool:
        # A sheet that nobody needs may be damaged. One with a header is, too, only if it is read.
        with contextlib.suppress(ValueError, OverflowError):
            head = itertools.islice(sheet.lines(), HEADER_WITHIN)
            return any(score(cells) >= 2 for _, cells in head)
        return False

    visible = [sheet for sheet in every if sheet.is_visible]
    if {"contract", "schedule"} <= (titled := {sheet.title: sheet for sheet in visible}).keys():
        return titled["schedule"]  # A result of ours, whose other sheets only restate it.
    first, *others = list(filter(holds_a_table, visible)) or visible[:1]
    if others:
        fix = f'Choose one with device_sheet, as in --set "device_sheet={others[0].title}"'
        warn(
            f"{source}: several sheets hold a table; the first, {first.title!r}, is read, and not "
            f"{some([repr(sheet.title) for sheet in others], 10)}. "
            + (fix if can_choose else "To read another, move it to the front")
        )
    return first


def _fill_merges(rows: list[Line], merges: list[Merge], source: str) -> set[int]:
    """Give each cell of a merged range its value, and return the rows that are banners."""
    numbers, banners, filled = [number for number, _ in rows], set(), 0
    for top, bottom, left, right in merges:
        first, end = bisect.bisect_left(numbers, top), bisect.bisect_right(numbers, bottom)
        if first >= end or numbers[first] != top or not 0 <= left < len(rows[first][1]):
            continue
        value, width = rows[first][1][left], min(right, MAX_COLUMNS - 1) + 1 - left
        if (filled := filled + (end - first) * (left + max(width, 1))) > sheets.MAX_CELLS:
            raise sheets.too_many_cells(source)
        if width > 1 and clean(value) and sum(bool(clean(c)) for c in rows[first][1]) == 1:
            banners.add(top)
        for index in range(first, end):
            cells = [*rows[index][1], *[None] * (left + width - len(rows[index][1]))]
            cells[left : left + width] = [value] * width
            rows[index] = numbers[index], cells
    return banners
