"""Read a table of named rows as people save it: find the header, match columns, parse cells."""

from __future__ import annotations

import functools
import numbers
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.data.errors import InputError, some, warn
from beacontrade.data.reading.numbers import decimal_mark, parse_quantity
from beacontrade.data.reading.units import converter
from beacontrade.data.reading.validation import Row
from beacontrade.data.schema import FLAG_KEYS, TEXT_KEYS, unit_of
from beacontrade.data.tables import sheets
from beacontrade.data.tables.columns import FLAG_WORDS, Column, Columns
from beacontrade.data.tables.grids import Grid, clean, frame_grid, read_grid
from beacontrade.data.tables.headers import split_header
from beacontrade.data.tables.sheets import Line, Shown
from beacontrade.data.tables.totals import total_rows
from beacontrade.data.tables.vocabulary import Vocabulary

if TYPE_CHECKING:
    import pandas as pd

CellReader = Callable[[Any, str], Any]


def read_table(
    table: str | os.PathLike[str] | pd.DataFrame,
    keys: Collection[str],
    *,
    sheet: str | None = None,
    mapping: Mapping[str, str] | None = None,
    has_totals: bool = True,
) -> tuple[list[Row], list[str]]:
    """The table's rows, with cells under `keys`, and the faults of its header."""
    header = Columns(Vocabulary(keys), mapping or {})
    if isinstance(table, str | os.PathLike):
        grid = read_grid(Path(table), header.score, sheet)
    else:
        grid = frame_grid(table)
    titles, below = split_header(grid, header.score, header.is_known)
    body = [line for line in below if not (line[0] in grid.banners or _is_comment(line[1]))]
    if len(body) > sheets.MAX_ROWS:
        raise sheets.too_many_rows(grid.source)

    @functools.cache
    def texts(index: int) -> list[str]:
        return [text for _, cells in body if index < len(cells) and (text := clean(cells[index]))]

    columns, faults = header.read(titles, texts, grid.source), header.faults
    if not any(column.key == "name" for column in columns):
        raise InputError(
            *faults, f"{grid.source}: no name column; add one with a unique name in each row"
        )
    faults += _stray_cells(grid, titles, body)
    rows = _rows(grid, columns, body)
    if has_totals:
        rows = _without_totals(grid, rows, body)
    if not rows:
        faults.append(f"{grid.source}: no devices below the header; add at least one row")
    _tell_of_layout(grid, below, rows)
    return rows, faults


def _is_comment(cells: Sequence[Any]) -> bool:
    return clean(cells[0]).startswith("# ") and not any(clean(cell) for cell in cells[1:])


def _without_totals(grid: Grid, rows: list[Row], body: list[Line]) -> list[Row]:
    labels = [
        row.values.get("name") or next(filter(None, map(clean, cells)), "")
        for row, (_, cells) in zip(rows, body, strict=True)
    ]
    if totals := total_rows(rows, labels):
        named = [f"{body[n][0]} ({labels[n][:30]!r})" for n in sorted(totals)]
        warn(
            f"{grid.source}: left out as totals: row {some(named, 5)}; a device of such a name "
            "needs its kind, and its own distance or position"
        )
    return [row for n, row in enumerate(rows) if n not in totals]


def _tell_of_layout(grid: Grid, below: list[Line], rows: list[Row]) -> None:
    for marked, what in (
        (grid.banners, "left out as headings, being one merged cell"),
        (grid.hidden, "hidden, but read like the others"),
    ):
        if marked and (found := [str(number) for number, _ in below if number in marked]):
            warn(f"{grid.source}: {what}: row {some(found, 5)}")
    bare = [row.values["name"] for row in rows if len(row.values) == 1 and "name" in row.values]
    if 0 < len(bare) < len(rows) / 2:
        warn(
            f"{grid.source}: {some([repr(name[:40]) for name in bare])}: a name alone, read as a "
            "device with the defaults; start a heading or a note with '# '"
        )


def _stray_cells(grid: Grid, titles: list[str], body: list[Line]) -> list[str]:
    """Report cells with no header. A number there may be a limit, or half of a split decimal."""
    titled = {index for index, title in enumerate(titles) if title}
    first = min(titled)
    faults, notes = [], []
    for number, cells in body:
        if len(cells) <= len(titles) == len(titled):
            continue
        for index, cell in enumerate(cells):
            if index in titled or not (text := clean(cell)):
                continue
            # Numbers to the left of the table are a row counter, such as pandas writes.
            if index > first and re.fullmatch(r"[-+−]?[.,]?\d[-+.,\deE]*", text):
                faults.append(
                    f"{grid.source}: row {number}, column {index + 1}: {text!r} has no header; "
                    "name the column, or quote numbers that contain the separator"
                )
            else:
                notes.append(str(number))
    if notes:
        warn(f"{grid.source}: ignored cells with no header, in rows {some(notes)}")
    return faults


def _rows(grid: Grid, columns: list[Column], body: list[Line]) -> list[Row]:
    numeric = [column.index for column in columns if column.key not in TEXT_KEYS | FLAG_KEYS]
    texts = {c[n] for _, c in body for n in numeric if n < len(c) and isinstance(c[n], str)}
    mark = decimal_mark(map(clean, texts), point_is_usual=grid.delimiter != ";")
    readers = [(c.index, *c.key.partition(".")[::2], _reader(c, mark)) for c in columns]
    rows = []
    for number, cells in body:
        values: dict[str, Any] = {}
        unread = {}
        for index, key, beacon, read in readers:
            if index < len(cells) and (text := clean(cell := cells[index])):
                try:
                    if isinstance(cell, sheets.Unreadable):
                        raise ValueError(cell.cause)
                    if beacon:
                        values.setdefault(key, {})[beacon] = read(cell, text)
                    else:
                        values[key] = read(cell, text)
                except ValueError as error:
                    unread[key] = str(error)
        rows.append(Row(f"{grid.source}: row {number}", values, unread, is_in_table=True))
    return rows


def _reader(column: Column, mark: str) -> CellReader:
    if column.key in TEXT_KEYS:
        return _text
    if column.key in FLAG_KEYS:
        return _flag
    key, needs_units = column.key, column.needs_units

    def number(cell: Any, text: str) -> float:
        value, unit = cell_quantity(cell, text, mark)
        if needs_units and not unit and value:
            raise ValueError(
                f"{text} under {column.title!r} has no unit; did you mean {key}? Use that name, "
                f"or add a unit such as ({unit_of(key)}) to the header"
            )
        return converter(unit or column.unit, key)(value)

    return number


def cell_quantity(cell: Any, text: str, mark: str) -> tuple[float, str]:
    """A cell's number, and its own unit if it shows one."""
    if not isinstance(cell, str | bool) and isinstance(cell, numbers.Real):
        return float(cell), cell.unit if isinstance(cell, Shown) else ""
    return parse_quantity(text, mark)


def _text(cell: Any, text: str) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return getattr(cell, "text", "") or str(int(cell))
    return text


def _flag(_cell: Any, text: str) -> bool:
    if text.lower() not in FLAG_WORDS:
        raise ValueError(f"{text[:40]!r} is neither yes nor no; write one of them")
    return FLAG_WORDS[text.lower()]
