"""Read a table of named rows as people save it: find the header, match columns, parse cells."""

from __future__ import annotations

import difflib
import numbers
import os
import re
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.data.errors import InputError, some, warn
from beacontrade.data.reading import grids
from beacontrade.data.reading.numbers import decimal_mark, parse_number
from beacontrade.data.reading.validation import Row

if TYPE_CHECKING:
    import pandas as pd

_TEXT_KEYS = ("name", "kind", "harvester", "gateway")
_FRACTIONS = ("harvest_efficiency", "reflection_difference")
_LOOK_ALIKES = {"height", "eight", "country", "county", "amount", "mount", "account", "frame"}
_LIMIT_LIKE = re.compile(
    r"(?=.*(min|max|limit|floor))(?=.*(energy|power|snr|throughput|rate|tx))|^(snr|throughput)"
)
_SPACES = str.maketrans(
    dict.fromkeys("\xa0\u2007\u2009\u202f", " ") | dict.fromkeys("\u200b\ufeff")
)


def read_table(
    table: str | os.PathLike[str] | pd.DataFrame, keys: Collection[str]
) -> tuple[list[Row], list[str]]:
    """The table's rows, with cells under `keys`, and the faults of its header."""
    spellings = {key.replace("_", ""): key for key in keys}

    def score(cells: Sequence[Any]) -> int:
        return len(
            {_key(cell).replace("_", "") for cell in cells[: grids.MAX_COLUMNS]} & spellings.keys()
        )

    if isinstance(table, str | os.PathLike):
        grid = grids.read_grid(Path(table), score)
    else:
        grid = grids.frame_grid(table)
    scores = [score(cells) for _, cells in grid.rows[: grids.HEADER_WITHIN]]
    if not any(scores):
        raise InputError(
            f"{grid.source}: no header row found; it needs columns such as name and kind"
        )
    first = scores.index(max(scores))
    header, body = (
        grid.rows[first][1],
        [row for row in grid.rows[first + 1 :] if not _is_comment(row[1])],
    )
    if len(body) > grids.MAX_ROWS:
        raise grids.too_many_rows(grid.source)
    if any(_clean(cell) for cell in header[grids.MAX_COLUMNS :]):
        raise InputError(f"{grid.source}: more than the limit of {grids.MAX_COLUMNS} columns")
    columns, faults = _columns(header, spellings, grid.source)
    if "name" not in columns.values():
        raise InputError(
            *faults, f"{grid.source}: no name column; add one with a unique name in each row"
        )
    if not body:
        faults.append(f"{grid.source}: no devices below the header; add at least one row")
    faults += _stray_cells(grid, header, body)

    numeric = [index for index, key in columns.items() if key not in _TEXT_KEYS]
    texts = (
        _clean(cells[index])
        for _, cells in body
        for index in numeric
        if index < len(cells) and isinstance(cells[index], str)
    )
    mark = decimal_mark(texts, point_is_usual=grid.delimiter != ";")
    return [_row(f"{grid.source}: row {n}", cells, columns, mark) for n, cells in body], faults


def _clean(cell: Any) -> str:
    return "" if cell is None else str(cell).translate(_SPACES).strip()


def _key(cell: Any) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", _clean(cell)[:200]).lower()).strip(
        "_"
    )


def _is_comment(cells: Sequence[Any]) -> bool:
    return _clean(cells[0]).startswith("# ") and not any(_clean(cell) for cell in cells[1:])


def _columns(
    header: Sequence[Any], spellings: dict[str, str], source: str
) -> tuple[dict[int, str], list[str]]:
    columns: dict[int, str] = {}
    faults, ignored = [], []
    for index, cell in enumerate(header):
        title, word = _clean(cell), _key(cell)
        key = spellings.get(word.replace("_", ""))
        if key in columns.values():
            faults.append(f"{source}: column {title!r}: {key} appears twice; keep one")
        elif key:
            columns[index] = key
        elif not word.startswith("note") and (meant := _meant(word, list(spellings.values()))):
            faults.append(
                f"{source}: column {title!r}: unknown; did you mean {meant}? Use that name and "
                "its unit, or start the header with 'note' to have the column ignored"
            )
        elif title:
            ignored.append(repr(title))
    if ignored:
        warn(f"{source}: ignored unknown columns: {some(ignored, 10)}")
    return columns, faults


def _meant(word: str, keys: list[str]) -> str | None:
    """The key that an unknown header seems to be a slip for: a typo, or another unit."""
    if not word or word in _LOOK_ALIKES:
        return None
    for key in difflib.get_close_matches(word, keys, n=len(keys), cutoff=0.75):
        if "_" in key or abs(len(key) - len(word)) <= 1:
            return key
    stems = [key for key in keys if key.count("_") > 1 and word.startswith(key.rpartition("_")[0])]
    limits = [key for key in keys if key.startswith(("min_", "max_")) and _LIMIT_LIKE.match(word)]
    nearest = difflib.get_close_matches(word, stems or limits, n=1, cutoff=0)
    return nearest[0] if nearest else None


def _stray_cells(
    grid: grids.Grid, header: Sequence[Any], body: list[tuple[int, Sequence[Any]]]
) -> list[str]:
    """Report cells with no header. A number there may be a limit, or half of a split decimal."""
    titled = {index for index, cell in enumerate(header) if _clean(cell)}
    first = min(titled)
    faults, notes = [], []
    for number, cells in body:
        for index, cell in enumerate(cells):
            if index in titled or not (text := _clean(cell)):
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


def _row(place: str, cells: Sequence[Any], columns: dict[int, str], mark: str) -> Row:
    values, unread = {}, {}
    for index, key in columns.items():
        if index < len(cells) and (text := _clean(cells[index])):
            try:
                values[key] = _value(key, cells[index], text, mark)
            except ValueError as error:
                unread[key] = str(error)
    return Row(place, values, unread, is_in_table=True)


def _value(key: str, cell: Any, text: str, mark: str) -> str | float:
    if isinstance(cell, grids.Unreadable):
        raise ValueError(cell.cause)
    if key in _TEXT_KEYS:
        if isinstance(cell, float) and cell.is_integer():
            return str(int(cell))
        return cell.shown if isinstance(cell, grids.PaddedNumber) else text
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        return float(cell)
    return parse_number(text, mark, is_fraction=key in _FRACTIONS)
