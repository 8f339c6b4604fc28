"""Read a table of named rows as people save it: find the header, match columns, parse cells."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.data.errors import InputError, some, warn
from beacontrade.data.parsing.currencies import unlike_currencies
from beacontrade.data.parsing.quantities import noted_units
from beacontrade.data.parsing.validation import Row
from beacontrade.data.scenario.schema import FLAG_KEYS, LEVEL, TEXT_KEYS
from beacontrade.data.tables import sheets
from beacontrade.data.tables.cells import CellReader
from beacontrade.data.tables.columns import Column, Columns
from beacontrade.data.tables.grids import Grid, clean, frame_grid, read_grid
from beacontrade.data.tables.headers import Header, row_texts, split_header
from beacontrade.data.tables.sheets import Line
from beacontrade.data.tables.totals import total_rows, unlabelled_totals
from beacontrade.data.tables.vocabulary import Vocabulary

if TYPE_CHECKING:
    import pandas as pd

_NO_NUMBERS = TEXT_KEYS | FLAG_KEYS | {"aims_deg"}
_USUAL_COLUMNS = {
    "devices": "name and kind",
    "beacons": "name and x_m",
    "walls": "x0_m and loss_db",
    "readings": "x_m, y_m and one for each station",
}


def read_table(
    table: str | os.PathLike[str] | pd.DataFrame,
    keys: Collection[str],
    *,
    sheet: str | None = None,
    mapping: Mapping[str, str] | None = None,
    has_known_names: bool = False,
    holds: str = "devices",
    stations: Sequence[str] = (),
) -> tuple[list[Row], list[str]]:
    """The table's rows, with cells under `keys`, and the faults of its header.

    Known names are checked by the caller, so one may look like a total or like an error.
    """
    reader = Columns(Vocabulary(keys, stations), mapping)
    if isinstance(table, str | os.PathLike):
        grid = read_grid(Path(table), reader.score, sheet, can_choose=mapping is not None)
    else:
        grid = frame_grid(table)
    header, below = split_header(grid, reader.score, reader.is_known, _USUAL_COLUMNS[holds])
    body = [line for line in below if not (line[0] in grid.banners or _is_comment(line[1]))]
    body = _without_repeats(grid, header, body)
    if len(body) > sheets.MAX_ROWS:
        raise sheets.too_many_rows(grid.source)

    @functools.cache
    def texts(index: int) -> list[str]:
        return [text for _, cells in body if index < len(cells) and (text := clean(cells[index]))]

    columns, faults = reader.read(header, texts, grid.source), reader.faults
    if "name" in keys and holds != "walls" and not any(column.key == "name" for column in columns):
        raise InputError(
            *faults, f"{grid.source}: no name column; add one with a unique name in each row"
        )
    faults += _stray_cells(grid, header.titles, body)
    with noted_units() as units:
        rows = _rows(grid, columns, body, reader.refused, takes_any_text=has_known_names)
    if named := unlike_currencies(unit.currency for _, unit in units):
        faults.append(f"{grid.source}: has money in {named}; convert it all to one currency")
    if not has_known_names:
        rows = _without_totals(grid, rows, body, holds.removesuffix("s"))
    if not rows:
        faults.append(f"{grid.source}: no {holds} below the header; add at least one row")
    _tell_of_layout(grid, below, rows)
    return rows, faults


def _is_comment(cells: Sequence[Any]) -> bool:
    return clean(cells[0]).startswith("# ") and not any(clean(cell) for cell in cells[1:])


def _without_repeats(grid: Grid, header: Header, body: list[Line]) -> list[Line]:
    """Pages that were joined each bring their header."""
    firsts = {row[0] for row in header.rows if row}
    known = {"\t".join(row).rstrip() for row in header.rows}
    repeats = [
        number
        for number, cells in body
        if row_texts(cells[:1])[0] in firsts and "\t".join(row_texts(cells)).rstrip() in known
    ]
    if repeats:
        warn(f"{grid.source}: left out as repeats of the header: row {some([*map(str, repeats)])}")
    return [line for line in body if line[0] not in repeats] if repeats else body


def _without_totals(grid: Grid, rows: list[Row], body: list[Line], thing: str) -> list[Row]:
    labels = [
        row.values.get("name") or next(filter(None, map(clean, cells)), "")
        for row, (_, cells) in zip(rows, body, strict=True)
    ]
    # These need no name, so the lack of one is no sign of a total there.
    named_rows = [
        row._replace(values={"name": label} | row.values) if thing in ("wall", "reading") else row
        for row, label in zip(rows, labels, strict=True)
    ]
    totals = total_rows(named_rows, labels)
    sure, doubtful = unlabelled_totals(rows, totals)
    if doubtful:
        named = [f"{body[n][0]} ({labels[n][:30]!r})" for n in doubtful]
        warn(
            f"{grid.source}: row {some(named, 5)} holds the sum of other rows, and is read as a "
            f"{thing}; if it is a total, remove it or name it Total"
        )
    if totals := totals | sure:
        named = [f"{body[n][0]} ({labels[n][:30]!r})" for n in sorted(totals)]
        warn(
            f"{grid.source}: left out as totals: row {some(named, 5)}; a {thing} of such a name "
            f"needs its {'kind, and its own distance or' if thing == 'device' else 'own'} position"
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


def _rows(
    grid: Grid,
    columns: list[Column],
    body: list[Line],
    refused: set[str],
    *,
    takes_any_text: bool,
) -> list[Row]:
    """A key whose column was `refused` is unread in every row, with nothing more to say."""
    numeric = [column.index for column in columns if column.key not in _NO_NUMBERS]
    numbers = (cells[n] for _, cells in body for n in numeric if n < len(cells))
    cells_of = CellReader(grid, numbers, takes_any_text=takes_any_text)
    readers = [(c.index, *c.key.partition(".")[::2], cells_of.column(c)) for c in columns]
    rows = []
    for number, cells in body:
        values: dict[str, Any] = {}
        unread = dict.fromkeys(refused, "")
        for index, key, beacon, read in readers:
            if beacon and key == LEVEL:  # An empty cell says something too.
                values.setdefault(key, {})[beacon] = None
            if index < len(cells) and (text := clean(cell := cells[index])):
                try:
                    if beacon:
                        values.setdefault(key, {})[beacon] = read(cell, text)
                    else:
                        values[key] = read(cell, text)
                except ValueError as error:
                    unread[key] = str(error)
        rows.append(Row(f"{grid.source}: row {number}", values, unread, is_in_table=True))
    if cells_of.dates:
        warn(f"{grid.source}: {some(cells_of.dates)}: a date, read as a name; format it as text")
    return rows
