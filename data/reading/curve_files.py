"""Read a harvester's curve as a digitiser or a spreadsheet saves it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from beacontrade.data.errors import InputError, some, warn
from beacontrade.data.reading.numbers import decimal_mark
from beacontrade.data.reading.units import converter, parse_unit
from beacontrade.data.tables.grids import Grid, clean, read_grid
from beacontrade.data.tables.rows import cell_quantity
from beacontrade.data.tables.sheets import HEADER_WITHIN, Line
from beacontrade.data.tables.vocabulary import slug

# A digitiser's first point can lie this far below the axis.
SLIGHTLY = 0.02
MOST_POINTS = 10_000
# For each key, the patterns of its title, from the surest to the loosest.
_TITLES = {
    "input_dbm": (
        "^input dbm$",
        r"^(?!.*(out|dc|eff))(?=.*\b(input|p?in|rf|rfin|received|incident|level)\b)(?=.*dbm)",
        r"^(?!.*(out|dc|eff)).*dbm",
        r"^(?!.*(out|dc|eff|volt|freq)).*\b(input|p ?in|rfin|received|incident|level|power)\b",
        "^x$",
    ),
    "efficiency": ("^efficiency$", r"\b(eff|effic\w*|pce|eta|η|wirkungsgrad)\b", "%", "^y$"),
}
_NUMBER = re.compile(r"[-+−–]?[.,]?\d[-+.,\deE]*\s*(%|\w{1,3})?")


def read_curve(path: Path) -> dict[str, list[float]]:
    """The lists `input_dbm` and `efficiency`. A file without a header has just those, in order."""
    grid = read_grid(path, _score)
    titles, body = _split(grid)
    places = [_place(titles, key, grid.source) for key in _TITLES] if titles else [0, 1]
    units = [_unit(titles[place]) if titles else "" for place in places]
    pairs = [(n, [c[at] if at < len(c) else None for at in places]) for n, c in body]
    pairs = [(n, pair) for n, pair in pairs if any(map(clean, pair))]
    texts = [clean(cell) for _, pair in pairs for cell in pair if isinstance(cell, str)]
    mark = decimal_mark(texts, point_is_usual=grid.delimiter != ";")
    levels, shares, is_bare = [], [], True
    for number, pair in pairs:
        try:
            (level, level_unit), (share, unit) = (cell_quantity(c, clean(c), mark) for c in pair)
            levels.append(converter(level_unit or units[0], "input_dbm")(level))
            shares.append(converter(unit or units[1], "efficiency")(share))
        except ValueError as error:
            raise InputError(f"{grid.source}: row {number}: {error}") from None
        is_bare &= not (unit or units[1])
    if not 0 < len(levels) <= MOST_POINTS:
        raise InputError(f"{grid.source}: a curve needs from 1 to {MOST_POINTS:,} points")
    if is_bare and max(shares) > 1:
        warn(f"{grid.source}: the efficiencies are above 1, so they are read as percentages")
        shares = list(map(converter("%", "efficiency"), shares))
    elif not is_bare and max(shares) <= 0.01:
        warn(f"{grid.source}: no efficiency is above 1%; are they shares, and not percentages?")
    if low := [
        f"{at:g}" for at, share in zip(levels, shares, strict=True) if -SLIGHTLY <= share < 0
    ]:
        warn(f"{grid.source}: the efficiency at {some(low)} dBm is just below 0, and taken as 0")
    return {"input_dbm": levels, "efficiency": [0.0 if -SLIGHTLY <= s < 0 else s for s in shares]}


def _matches(titles: Sequence[str], key: str) -> list[int]:
    words = [slug(title).replace("_", " ") + " %" * ("%" in title) for title in titles]
    for pattern in _TITLES[key]:
        if found := [place for place, text in enumerate(words) if re.search(pattern, text)]:
            return found
    return []


def _score(cells: Sequence[Any]) -> int:
    """A header scores most; else the first row of numbers does."""
    texts = [clean(cell)[:100] for cell in cells[:100]]
    if sum(bool(_NUMBER.fullmatch(text)) for text in texts) >= 2:
        return 3 if len(texts) == 2 else 2
    found = [_matches(texts, key) for key in _TITLES]
    return 4 if all(found) and found[0] != found[1] else 0


def _split(grid: Grid) -> tuple[list[str], list[Line]]:
    scores = [_score(cells) for _, cells in grid.rows[:HEADER_WITHIN]]
    at = next((n for n, score in enumerate(scores) if score), None)
    if at is not None and scores[at] == 4:
        titles, body = list(map(clean, grid.rows[at][1])), grid.rows[at + 1 :]
        if body and not any(re.search(r"\d", clean(cell)) for cell in body[0][1]):
            units = [clean(cell).strip("()[]") for cell in body.pop(0)[1]] + [""] * len(titles)
            titles = [
                f"{t} ({unit})" if unit else t for t, unit in zip(titles, units, strict=False)
            ]
        return titles, body
    if at is None or any(any(map(clean, cells[2:])) for _, cells in grid.rows[at:]):
        raise InputError(
            f"{grid.source}: no curve found; it needs the columns input_dbm and efficiency"
        )
    if at:
        warn(f"{grid.source}: its two columns are read as input_dbm and efficiency, in that order")
    return [], grid.rows[at:]


def _place(titles: list[str], key: str, source: str) -> int:
    found = _matches(titles, key)
    if len(found) > 1:
        named = " and ".join(repr(titles[place]) for place in found)
        raise InputError(f"{source}: {named} may each be {key}; give one of them that name")
    return found[0]


def _unit(title: str) -> str:
    stated = re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]", title)
    last = stated[1] if stated else re.split(r"[\s_/,]+", title)[-1]
    return "%" if "%" in title else last * bool(last.lower() != "in" and parse_unit(last))
