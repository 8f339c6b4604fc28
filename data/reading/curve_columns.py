"""Find the columns of a curve file, which may hold a curve for each of several frequencies."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from beacontrade.data.errors import InputError, warn
from beacontrade.data.parsing.numbers import parse_number
from beacontrade.data.parsing.quantities import converter, fits
from beacontrade.data.parsing.unit_words import in_title
from beacontrade.data.tables.grids import Grid, clean
from beacontrade.data.tables.sheets import HEADER_WITHIN, Line
from beacontrade.data.tables.vocabulary import slug

LEVEL, EFFICIENCY, FREQUENCY, OUTPUT = "input_dbm", "efficiency", "frequency_mhz", "output_w"
_NOT_INPUT = r"(?!.*(out|dc|eff|harvest|deliver|reflect|loss|err|dev|volt|freq|\bload))"
_NOT_EFFICIENCY = r"(?!.*(err|dev|std|uncert|toler|humid|duty|loss))"
_EFFICIENCY_WORDS = r"eff|effic\w*|eficiencia|pce|eta|η|wirkungsgrad|rendement|rendimento|кпд|效率"
# For each key, the patterns of its title from the surest on, and then those that are only a hint.
_TITLES = {
    LEVEL: (
        "input dbm$",
        rf"{_NOT_INPUT}.*\b(input|p ?in|rf|rfin|received|incident|level)\b(?<!\bin).*dbm",
        rf"{_NOT_INPUT}.*\b(input|p ?in|rf|rfin|received|incident|level)\b",
    ),
    EFFICIENCY: ("efficiency$", rf"{_NOT_EFFICIENCY}.*\b({_EFFICIENCY_WORDS})\b"),
    FREQUENCY: (r"(?!.*\d).*\b(f|freq\w*|fréquence|carrier|[kmg]?hz)\b",),
    OUTPUT: (r"(?!.*(input|\bp ?in\b|level|eff)).*\b(p?out\w*|p?dc|harvested|pwr)\b",),
}
_HINTS = {
    LEVEL: (f"{_NOT_INPUT}.*dbm", rf"{_NOT_INPUT}.*\bpower\b", r"x\b"),
    EFFICIENCY: (f"{_NOT_EFFICIENCY}.*%", r"y\b"),
}
_NUMBER = re.compile(r"[-+−–]?[.,]?\d[-+.,\deE]*\s*(%|\w{1,3})?")
_A_FREQUENCY = re.compile(r"(\d[\d.,]*)[\s_]*([kmg]?hz)\b", re.IGNORECASE)
_HEADER = 4


class Column(NamedTuple):
    place: int
    unit: str


class Series(NamedTuple):
    """The two columns of a curve, with the frequency in MHz that their header names."""

    level: Column
    efficiency: Column
    frequency: float | None = None


class Layout(NamedTuple):
    series: list[Series]
    rows: list[Line]
    # The columns that give each row's frequency, and the power that was harvested.
    frequency: Column | None = None
    output: Column | None = None


def header_score(cells: Sequence[Any]) -> int:
    """A header scores most; else the first row of numbers does."""
    texts = [clean(cell)[:100] for cell in cells[:100]]
    if sum(bool(_NUMBER.fullmatch(text)) and not _A_FREQUENCY.match(text) for text in texts) >= 2:
        return 3 if len(texts) == 2 else 2
    found = [_matches(texts, key)[0] for key in (LEVEL, EFFICIENCY)]
    return _HEADER if all(found) and found[0] != found[1] else 0


def find_layout(grid: Grid) -> Layout:
    """A file without a header has just the level and the efficiency, in that order."""
    scores = [header_score(cells) for _, cells in grid.rows[:HEADER_WITHIN]]
    at = next((n for n, score in enumerate(scores) if score), None)
    if at is not None and scores[at] == _HEADER:
        return _under_header(grid, at)
    if at is None or any(any(map(clean, cells[2:])) for _, cells in grid.rows[at:]):
        raise InputError(
            f"{grid.source}: no curve found; it needs the columns input_dbm and efficiency"
        )
    above = [clean(cell) for cell in grid.rows[at - 1][1]] if at else []
    if at or any(line.strip() for line in grid.preamble):
        warn(f"{grid.source}: its two columns are read as input_dbm and efficiency, in that order")
    titles = above[:2] if len(above) > 1 else ["", ""]
    level, efficiency = (_column(grid, titles, n, key) for n, key in enumerate((LEVEL, EFFICIENCY)))
    return Layout([Series(level, efficiency)], grid.rows[at:])


def _under_header(grid: Grid, at: int) -> Layout:
    titles, rows = list(map(clean, grid.rows[at][1])), grid.rows[at + 1 :]
    if rows and not any(re.search(r"\d", clean(cell)) for cell in rows[0][1]):
        units = [clean(cell).strip("()[]") for cell in rows[0][1]] + [""] * len(titles)
        titles = [f"{t} ({unit})" if unit else t for t, unit in zip(titles, units, strict=False)]
        rows = rows[1:]
    above = list(map(clean, grid.rows[at - 1][1])) if at else []
    levels, efficiencies = (_places(grid, titles, key) for key in (LEVEL, EFFICIENCY))
    series = []
    for place in efficiencies:
        level = max((n for n in levels if n < place), default=levels[0])
        names = [titles[place], *above[place : place + 1], *above[level : level + 1]]
        columns = _column(grid, titles, level, LEVEL), _column(grid, titles, place, EFFICIENCY)
        series.append(Series(*columns, next(filter(None, map(_frequency_in, names)), None)))
    frequencies = {each.frequency for each in series} - {None}
    for key, places in ((EFFICIENCY, efficiencies), (LEVEL, levels)):
        if len(places) > max(len(frequencies), 1):
            named = " and ".join(repr(titles[place]) for place in places[:5])
            raise InputError(
                f"{grid.source}: {named} may each be {key}; give one of them that name"
            )
    others = [
        next((Column(n, in_title(titles[n], key).unit) for n in _matches(titles, key)[0]), None)
        for key in (FREQUENCY, OUTPUT)
    ]
    output = others[1] if others[1] and fits(others[1].unit, OUTPUT) else None
    return Layout(series, rows, others[0], output)


def _matches(titles: Sequence[str], key: str) -> tuple[list[int], bool]:
    """The columns with the surest kind of title, and whether that is only a hint."""
    words = [slug(title).replace("_", " ") + " %" * ("%" in title) for title in titles]
    for pattern in (*_TITLES[key], *_HINTS.get(key, ())):
        if found := [place for place, text in enumerate(words) if re.match(pattern, text)]:
            return found, pattern not in _TITLES[key]
    return [], False


def _places(grid: Grid, titles: list[str], key: str) -> list[int]:
    places, is_hint = _matches(titles, key)
    if is_hint and len(places) == 1 and sum(map(bool, titles)) > 2:
        warn(
            f"{grid.source}: the column {titles[places[0]]!r} is read as {key}; if it is another, "
            "give that one this name"
        )
    return places


def _column(grid: Grid, titles: list[str], place: int, key: str) -> Column:
    unit, doubt = in_title(_A_FREQUENCY.sub("", titles[place]), key)
    try:
        converter(key, unit)
    except ValueError as error:
        raise InputError(f"{grid.source}: column {titles[place]!r}: {error}") from None
    if doubt:
        warn(f"{grid.source}: column {titles[place]!r}: {doubt!r} is not a known unit")
    return Column(place, unit)


def _frequency_in(title: str) -> float | None:
    if not (found := _A_FREQUENCY.search(title)):
        return None
    try:
        return float(converter(FREQUENCY, found[2])(parse_number(found[1], ".")))
    except ValueError:
        return None
