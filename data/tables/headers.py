"""Find a table's header, which may have a row of groups above it and a row of units below."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from beacontrade.data.errors import InputError
from beacontrade.data.parsing.units import is_unit
from beacontrade.data.tables.grids import Grid, HeaderScore, clean
from beacontrade.data.tables.sheets import HEADER_WITHIN, MAX_COLUMNS, Line

# Whether a title means exactly one thing.
IsKnown = Callable[[str], bool]
_NO_UNIT = {"", "-", "–", "—", "#", "unit", "units", "text", "n/a"}
# A group of one of these names changes what the titles under it mean.
_TELLING = re.compile(r"beacon|gateway|\bm(in|ax)", re.IGNORECASE)


class Header(NamedTuple):
    """`groups` has the text that stands over each column. `notes` has all else above it."""

    titles: list[str]
    groups: list[str]
    notes: list[str]
    # The header's rows, by which its repeats are known.
    rows: list[list[str]]


def split_header(
    grid: Grid, score: HeaderScore, is_known: IsKnown, usual_columns: str
) -> tuple[Header, list[Line]]:
    """The header, and the rows below it."""
    head = grid.rows[:HEADER_WITHIN]
    scores = [score(cells) for _, cells in head]
    if not any(scores):
        raise InputError(
            f"{grid.source}: no header row found; it needs columns such as {usual_columns}"
        )
    at = scores.index(max(scores))
    if any(map(clean, head[at][1][MAX_COLUMNS:])):
        raise InputError(f"{grid.source}: more than the limit of {MAX_COLUMNS} columns")
    titles, start, end = row_texts(head[at][1]), at, at + 1
    upper: list[str] = []

    def is_better(joined: list[str]) -> bool:
        return len(set(filter(is_known, joined))) > len(set(filter(is_known, titles)))

    if at:
        above = row_texts(head[at - 1][1])
        if head[at - 1][0] not in grid.banners and is_better(
            joined := _joined(above, titles, is_known)
        ):
            titles = joined
        if any(above[1:]) and not (head[at - 1][0] in grid.banners and above[0]):  # No title.
            upper, start = above, at - 1
    for _, cells in grid.rows[end : end + 2]:
        below = row_texts(cells)
        own = [text for text, title in _pairs(below, titles) if text != title]
        if _are_units(own, is_first=bool(below[0])):
            titles = [_with_unit(title, text) for text, title in _pairs(below, titles)]
        elif not any(map(_is_number, own)) and is_better(
            joined := _joined(titles, below, is_known)
        ):
            upper, titles = titles, joined
        else:
            break
        end += 1
    groups = list(itertools.accumulate((above for above, _ in _pairs(upper, titles)), _or_before))
    notes = [*grid.preamble, *(text for _, cells in head[:start] for text in row_texts(cells))]
    rows = [row_texts(cells) for _, cells in grid.rows[start:end]]
    return Header(titles, groups, list(filter(None, notes)), rows), grid.rows[end:]


def _or_before(before: str, own: str) -> str:
    return own or before


def row_texts(cells: Sequence[Any]) -> list[str]:
    return [" ".join(clean(cell).split()) for cell in cells[:MAX_COLUMNS]]


def _pairs(one: list[str], other: list[str]) -> list[tuple[str, str]]:
    width = max(len(one), len(other))
    return list(zip(*(row + [""] * (width - len(row)) for row in (one, other)), strict=True))


def _is_number(text: str) -> bool:
    return bool(re.match(r"[-+−]?[.,]?\d", text))


def _bare(text: str) -> str:
    return text.strip("()[]（） ").removeprefix("in ")


def _are_units(texts: list[str], *, is_first: bool) -> bool:
    """Most must be units: a wrong one among them is then refused by name, not read as a value."""
    said = [_bare(text) for text in texts if _bare(text).lower() not in _NO_UNIT]
    known = sum(map(is_unit, said))
    has_kind = any(text.lower() in ("active", "passive", "hybrid") for text in said)
    is_lone_name = is_first and texts[:1] == said != [] and said[0].isalpha()
    return 0 < known >= len(said) / 2 and not (
        has_kind or is_lone_name or any(map(_is_number, said))
    )


def _with_unit(title: str, text: str) -> str:
    unit = _bare(text)
    is_said = unit.lower() in _NO_UNIT or title == text or f"({unit})" in title
    return title if is_said else f"{title} ({unit})"


def _joined(upper: list[str], lower: list[str], is_known: IsKnown) -> list[str]:
    """In a text file, a group stands only over the first of its columns."""
    titles, group = [], ""
    for above, below in _pairs(upper, lower):
        group = (above or group) if below and below != above else ""
        is_telling = _TELLING.search(above) and not _TELLING.search(below)
        if not group:
            titles.append(below or above)
        elif is_unit(_bare(below)) and not is_known(below):
            titles.append(_with_unit(group, below))
        elif is_known(whole := f"{group} {below}") or not is_known(below) or is_telling:
            titles.append(whole)
        else:
            titles.append(below)
    return titles
